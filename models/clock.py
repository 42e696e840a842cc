"""Keeping to a time limit."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

WORKING_SHARE = 0.95  # a solver starts to finish after this share of its time limit

Result = TypeVar("Result")


def slack_seconds(time_limit: float) -> float:
    """Return how many seconds after the time limit an answer still counts as on time."""
    return min(0.1 + 0.05 * time_limit, 1.0)


def deadline(time_limit: float) -> float:
    """Return the time limit plus its slack: the seconds after which an answer does not count."""
    return time_limit + slack_seconds(time_limit)


class Clock:
    def __init__(self, seconds: float) -> None:
        self._start, self._seconds = time.perf_counter(), seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(0.0, self._seconds - self.elapsed)


def run_for(seconds: float, work: Callable[[], Result]) -> Result | None:
    """Call `work` in a thread, and return its result, or None as soon as `seconds` have passed.

    Building a model and some phases of HiGHS never look at a clock, and cannot be interrupted.
    Such work is left behind in its thread, which ends with the run's process.
    """
    results: list[Result] = []
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=guarded)  # no daemon: HiGHS aborts if Python ends under it
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    if errors:
        raise errors[0]
    return results[0] if results else None
