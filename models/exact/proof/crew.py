"""Threads that share the nodes of the proofs, and now and then look for a better placement."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cachegap.models.clock import Clock
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.packing.search import Search
from cachegap.models.exact.proof.deepening import Job, Proof
from cachegap.models.exact.proof.lists import Lists
from cachegap.models.solution import Settings

_IMPROVING = 0.08  # time in neighbourhoods that bring nothing, over time in proofs


class _Crew:
    """The compiled loops release Python's lock, so threads run side by side."""

    def __init__(self, search: Search, clock: Clock) -> None:
        self._search, self._clock = search, clock
        self._proofs: dict[Leaf, Proof] = {}
        self._lock = threading.Lock()
        self._busy = 0  # jobs in hand
        self._owed = -0.002  # seconds that are due to neighbourhoods

    def work(self, rng: np.random.Generator) -> None:
        lists = Lists()
        while self._clock.left:
            with self._lock:
                if not (leaves := self._search.open_leaves()):
                    return
                taken = None if self._owed > 0 else self._take(leaves, lists)
                if taken is None and self._owed <= 0 and not self._busy:
                    return
                self._busy += taken is not None
            if taken is None:
                self._improve(max(leaves, key=lambda leaf: leaf.gain + leaf.bound), rng)
            else:
                self._expand(*taken, lists)

    def _take(self, leaves: list[Leaf], lists: Lists) -> tuple[Proof, Job] | None:
        for leaf in leaves:
            if leaf not in self._proofs:
                self._proofs[leaf] = Proof(leaf, self._search.floor, lists)
            if (job := self._proofs[leaf].take(self._search.floor)) is not None:
                return self._proofs[leaf], job
        return None

    def _improve(self, leaf: Leaf, rng: np.random.Generator) -> None:
        start, floor = time.perf_counter(), self._search.floor
        leaf.improve(floor, rng, self._clock)
        with self._lock:
            self._search.offer(leaf.choice)
            self._owed -= (time.perf_counter() - start) / (4 if self._search.floor > floor else 1)

    def _expand(self, proof: Proof, job: Job, lists: Lists) -> None:
        start, search, outcome = time.perf_counter(), self._search, None
        try:
            outcome = job.do(lists)
        finally:  # after an error too, or the other threads would wait for this one
            with self._lock:
                self._busy -= 1
                self._owed += _IMPROVING * (seconds := time.perf_counter() - start)
                found = None if outcome is None else outcome.found
                if found is not None and search.packing.fits(choice := proof.problem.choice(found)):
                    proof.leaf.offer(choice)
                    search.offer(choice)
                proof.settle(job, outcome, seconds, search.floor)


def prove(search: Search, settings: Settings, clock: Clock) -> None:
    """Until every leaf is closed or is too large for both methods, or time is up."""
    crew, count = _Crew(search, clock), min(settings.threads, os.cpu_count() or 1)
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(crew.work, np.random.default_rng(settings.seed).spawn(count)))
