"""Progress on standard error: a bar on a terminal, and otherwise an occasional line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich import progress
from rich.console import Console

from cachegap.bench.running.runner import Progress
from cachegap.bench.store.records import Run, Slot
from cachegap.reports.wording import count, plain

_LINE_SECONDS = 5.0


class _ProgressDisplay(Progress):
    def __init__(self, bar: progress.Progress) -> None:
        self._bar, self._task = bar, bar.add_task("planning", total=None)
        self._done = self._missing = 0
        self._printed = time.monotonic()

    def waiting(self, reason: str) -> None:
        print(plain(f"waiting: {reason}"), file=sys.stderr)

    def rescored(self, runs: int) -> None:
        print(f"the current checker rescored {count(runs, 'stored placement')}", file=sys.stderr)

    def outdated(self, label: str, files: str) -> None:
        print(plain(f"{files} changed, so runs of {label} are done again"), file=sys.stderr)

    def planned(self, missing: int, total: int) -> None:
        self._missing = missing
        print(f"{count(missing, 'run')} to do, {total - missing:,} already stored", file=sys.stderr)
        self._bar.update(self._task, total=missing, description="starting")

    def dividing(self, missing: int, total: int) -> None:
        if missing:
            self._missing += missing
            print(
                f"{count(missing, 'more run')} of exact, to find the causes of joint losses",
                file=sys.stderr,
            )
            self._bar.update(self._task, total=self._missing)

    def finished(self, slot: Slot, run: Run) -> None:
        self._done += 1
        self._bar.update(self._task, advance=1, description=plain(slot.solver))
        due = time.monotonic() - self._printed > _LINE_SECONDS or self._done == self._missing
        if self._bar.disable and due:
            self._printed = time.monotonic()
            line = f"[{self._done}/{self._missing}] {slot.solver} on {slot.instance}: {run.status}"
            print(plain(line), file=sys.stderr)


@contextmanager
def watching(shown: bool) -> Iterator[Progress]:
    """Yield a `Progress` that reports on standard error if `shown`, and otherwise is silent."""
    if not shown:
        yield Progress()
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    hidden = not sys.stderr.isatty()
    bar = progress.Progress(
        *columns, console=Console(stderr=True), transient=True, disable=hidden, refresh_per_second=2
    )
    if hidden:
        yield _ProgressDisplay(bar)
    else:
        with bar:
            yield _ProgressDisplay(bar)


@contextmanager
def status_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress on standard error, if `shown`."""
    columns = progress.TimeElapsedColumn(), progress.TextColumn("{task.description}", markup=False)
    is_live, printed = shown and sys.stderr.isatty(), time.monotonic()
    bar = progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
    )
    task = bar.add_task("starting")

    def show(line: str) -> None:
        nonlocal printed
        bar.update(task, description=line)
        if shown and not is_live and time.monotonic() - printed > _LINE_SECONDS:
            printed = time.monotonic()
            print(line, file=sys.stderr)

    with bar if is_live else nullcontext():
        yield show
