"""Running the program of a `cmd:` solver inside a worker, and reading its answer."""

import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from cachegap.bench.problems.interface import Problem
from cachegap.bench.solvers.command import (
    ANSWERS,
    INSTANCES,
    PLACEHOLDER,
    Command,
    find_program,
    without_redirections,
)
from cachegap.models.clock import slack_seconds
from cachegap.models.errors import InputError, Rejected
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Settings, Solution

_POLL_SECONDS = 0.005


class ProgramFailed(Exception):
    """The program ended with an exit status other than 0."""


class Program:
    """A `cmd:` solver in a worker. Only the call is timed, and not `prepare` or `collect`."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._command, self._files = command, scratch
        self._program = find_program(command.words[0], command.folder, "on the worker")
        (self._answer,) = command.placeholders(ANSWERS)

    def prepare(self, problem: Problem[Any], instance: AnyInstance) -> None:
        self._problem = problem
        for kind in self._command.placeholders(INSTANCES):
            problem.write_instance(instance, self._files / kind)

    def __call__(self, instance: AnyInstance, settings: Settings) -> None:
        values = {kind: str(self._files / kind) for kind in (*INSTANCES, *ANSWERS)}
        values |= {"seed": str(settings.seed), "time_limit": f"{settings.time_limit:.10g}"}
        arguments, redirections = without_redirections(self._command.words[1:])
        words = [PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in arguments]
        ended = threading.Event()
        threading.Thread(target=self._poll_answer, args=[instance, settings, ended]).start()
        with ExitStack() as stack:
            stack.callback(ended.set)
            files = {
                sign: stack.enter_context(open(values[kind], "rb" if sign == "<" else "wb"))
                for sign, kind in redirections.items()
            }
            status = subprocess.call(
                [self._program, *words],
                cwd=self._command.folder,
                stdin=files.get("<"),
                stdout=files.get(">"),
            )
        if status:
            how = (
                f"was killed by signal {-status}"
                if status < 0
                else f"ended with exit status {status}"
            )
            raise ProgramFailed(f"{self._command.words[0]} {how}")

    def _poll_answer(
        self, instance: AnyInstance, settings: Settings, ended: threading.Event
    ) -> None:
        """Poll the answer file, and record the last valid answer in case the program overruns. One
        read at the time limit would not do, since the program may be rewriting the file just
        then."""
        file, copy = self._files / self._answer, self._files / f"seen-{self._answer}"
        limit = time.perf_counter() + settings.time_limit
        latest = limit + slack_seconds(settings.time_limit) / 2  # a read must end by this time
        seen, last, pause, longest = b"", None, _POLL_SECONDS, 0.0
        while not ended.wait(pause):
            if (start := time.perf_counter()) + longest < latest or last is None:
                with suppress(OSError, Rejected):
                    if (data := file.read_bytes()) not in (seen, b"") and data == file.read_bytes():
                        copy.write_bytes(seen := data)
                        self._problem.check(instance, answer := self._read(instance, copy))
                        last = answer
            if (now := time.perf_counter()) >= limit and last is not None:
                settings.record(last)
                return
            longest = max(longest, now - start)
            pause = max(_POLL_SECONDS, min(10 * (now - start), limit - longest - now))

    def collect(self, instance: AnyInstance) -> Solution:
        if not (path := self._files / self._answer).is_file() or not path.stat().st_size:
            raise Rejected(f"the program wrote no {{{self._answer}}}")
        return self._read(instance, path)

    def _read(self, instance: AnyInstance, path: Path) -> Solution:
        try:
            return self._problem.read_own_answer(instance, path)
        except InputError as error:
            raise Rejected(str(error).replace(str(path), f"{{{self._answer}}}")) from None
