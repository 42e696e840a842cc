"""The worker process: loads one solver, then times it on each instance that it is sent."""

import faulthandler
import gc
import json
import os
import pickle
import random
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil

from cachegap.bench.calibration import calibrate
from cachegap.bench.loading import Loaded, load
from cachegap.bench.messages import READY, STARTED, Attempt, Limits
from cachegap.models.checker import Rejected, as_numbers
from cachegap.models.errors import InputError, Unsupported
from cachegap.models.instance import Instance
from cachegap.models.solution import Settings, Solution

_CALIBRATION_AGE = 0.5  # seconds
_MOST_INCUMBENTS = 32
_MOST_DETAILS = 100_000  # characters of JSON
_MOST_GROWTH = 200e6  # bytes that runs may leave behind in this process


def main() -> None:
    # The pipes move aside, so that nothing a solver prints or reads, even from C, touches them.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    try:
        solve = load(pickle.load(inbox))
    except BaseException as error:
        message = str(error) if isinstance(error, InputError) else _describe(error)
        _send(outbox, Attempt("error", message, bad_input=True))
        return
    gc.collect()
    gc.freeze()  # or a solver would be timed scanning the objects of its imports
    _send(outbox, READY)
    process, pid = psutil.Process(), os.getpid()
    rested, threads = process.memory_info().rss, threading.active_count()
    calibrated, calibration = -np.inf, 0.0
    while True:
        try:
            instance, limits, seed = pickle.load(inbox)
        except EOFError:
            return
        if time.monotonic() - calibrated > _CALIBRATION_AGE:
            calibration, calibrated = calibrate(), time.monotonic()
        _send(outbox, STARTED)
        attempt = _attempt(solve, instance, limits, seed)
        if os.getpid() != pid:  # the solver forked, and this is the copy
            os._exit(0)
        del instance
        gc.collect()
        attempt.calibration_seconds = calibration
        grown = process.memory_info().rss - rested > _MOST_GROWTH
        attempt.spent = grown or threading.active_count() > threads or _has_children(process)
        _send(outbox, attempt)


def _send(outbox: BinaryIO, message: object) -> None:
    pickle.dump(message, outbox, protocol=5)
    outbox.flush()


def _attempt(solve: Loaded, instance: Instance, limits: Limits, seed: int) -> Attempt:
    attempt = Attempt()

    def record(incumbent: Any) -> None:
        if len(attempt.incumbents) >= _MOST_INCUMBENTS:  # drop the one that lasted least
            times = [seconds for seconds, _ in attempt.incumbents]
            del attempt.incumbents[1 + int(np.diff(times)[1:].argmin())]
        with suppress(Rejected):
            attempt.incumbents.append((time.perf_counter() - start, _plain(incumbent)))

    settings = Settings(
        time_limit=limits.time_limit, seed=seed, threads=limits.threads, record=record
    )
    random.seed(seed)
    np.random.seed(seed % 2**32)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    answer, cpu, start = None, _cpu_seconds(), time.perf_counter()
    try:
        try:
            answer = solve(instance, settings)
        finally:
            attempt.seconds, attempt.cpu_seconds = time.perf_counter() - start, _cpu_seconds() - cpu
    except Unsupported as error:
        attempt.failure, attempt.message = "unsupported", str(error)
    except TimeoutError as error:
        attempt.failure, attempt.message = "timeout", str(error)
    except MemoryError as error:
        attempt.failure, attempt.message = "memory", _describe(error)
    except BaseException as error:
        attempt.failure, attempt.message = "error", _describe(error)
    attempt.peak_mb = _peak_bytes() / 1e6
    if attempt.failure is None:
        try:
            attempt.solution = _plain(answer)
        except Rejected as error:
            attempt.failure, attempt.message = "invalid", str(error)
    return attempt


def _plain(answer: Any) -> Solution:
    """A copy made of nothing but numbers, so that no object of the solver's leaves the process."""
    if answer is None:
        raise Rejected("the solver returned None, not a placement")
    given = answer if isinstance(answer, Solution) else Solution(answer)
    cluster = as_numbers(given.cluster, "the placement")
    small = (
        cluster.dtype.kind == "i" and cluster.size and -128 <= cluster.min() <= cluster.max() < 128
    )
    sizes = [
        None if array is None else np.array(as_numbers(array, "a list of sizes"))
        for array in (given.size_bits, given.cluster_bits)
    ]
    try:
        bound, build = (
            None if x is None else float(x) for x in (given.gain_bound, given.build_seconds)
        )
        details = json.dumps(dict(given.details), default=_jsonable)
    except (TypeError, ValueError) as error:
        raise Rejected(f"the bound, build time or details are malformed: {error}") from None
    kept = (
        json.loads(details, parse_constant=str)
        if len(details) <= _MOST_DETAILS
        else {"dropped": "too long"}
    )
    return Solution(
        np.array(cluster, dtype=np.int8 if small else None),
        size_bits=sizes[0],
        cluster_bits=sizes[1],
        gain_bound=bound,
        build_seconds=build if build is not None and 0 <= build < np.inf else None,
        details=kept,
    )


def _jsonable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "cachegap" not in Path(frame.filename).parts[-3:-1]]
    own = [frame for frame in own if "site-packages" not in frame.filename] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error)[:1000]}{place}"


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _peak_bytes() -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return int(psutil.Process().memory_info().rss)


def _has_children(process: psutil.Process) -> bool:
    if sys.platform != "linux":
        return bool(process.children())
    try:  # far cheaper than listing every process
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


if __name__ == "__main__":
    main()
