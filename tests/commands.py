"""Running the command line: as a real process, or forked from one that has done the imports."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "cachegap.cli",
        "cachegap.functions",
        "cachegap.progress",
        "cachegap.reports.comparison.report",
        "scipy.stats",
    ]
)


def command(*words):
    return [sys.executable, "-P", "-m", "cachegap", *map(str, words)]


def cli(*words, status=0, cwd=None, before=None):
    """A process of its own, with its own exit status and streams. `before` runs first in it."""
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "out"), Path(folder, "err")
        arguments = [*map(str, words)], cwd or os.getcwd(), dict(os.environ), streams, before
        (process := _FORKS.Process(target=_main, args=arguments)).start()
        try:
            process.join(500)
        finally:
            process.kill()
        done = subprocess.CompletedProcess(words, process.exitcode, *map(Path.read_text, streams))
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def _main(words, cwd, environment, streams, before):
    from cachegap.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir, sys.argv = None, ["cachegap", *words]
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    if before is not None:
        before()
    main()
