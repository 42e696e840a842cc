"""Running the command line: in a process of its own, or in this one, which has done the imports."""

import io
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from cachegap.cli import main


def command(*words):
    return [sys.executable, "-P", "-m", "cachegap", *map(str, words)]


def cli_process(*words, status=0, **options):
    done = subprocess.run(command(*words), capture_output=True, text=True, timeout=500, **options)
    return _checked(done, status)


def cli(*words, status=0, cwd="."):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        patch.object(sys, "argv", ["cachegap", *map(str, words)]),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    printed = (stream.buffer.getvalue().decode() for stream in (out, err))
    return _checked(subprocess.CompletedProcess(words, ending.value.code, *printed), status)


def _checked(done, status):
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def unwrapped(text):
    """The text with single spaces, since the terminal wraps its paragraphs."""
    return " ".join(text.split())
