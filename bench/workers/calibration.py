"""A fixed workload whose duration tells how fast this machine is at this moment."""

import time

import numpy as np


def calibrate() -> float:
    """Return the seconds that a fixed mix of Python and NumPy work takes, as a median of five.

    Stored timings are relative to this workload, so changing it changes the baseline format.
    """
    numbers, times = np.random.default_rng(0).random(20_000), []
    for _ in range(5):
        start = time.perf_counter()
        table = {i: i * i % 7 for i in range(10_000)}
        sum(value for value in table.values() if value)
        np.sqrt(numbers[np.argsort(numbers, kind="stable")]).cumsum()
        times.append(time.perf_counter() - start)
    return float(np.median(times))
