"""Threads that share the nodes of the proofs, and now and then look for a better placement."""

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

_IMPROVING = 0.15  # the share of time that goes to neighbourhoods


class _Crew:
    def __init__(self, search: Search, clock: Clock) -> None:
        self._search, self._clock = search, clock
        self._proofs: dict[Leaf, Proof] = {}
        self._turn = threading.Condition()
        self._busy, self._proving, self._improving = 0, 0.0, 0.0

    def work(self, rng: np.random.Generator) -> None:
        search, lists = self._search, Lists()
        while self._clock.left:
            with self._turn:
                if not (leaves := search.open_leaves()):
                    return
                taken = None
                if self._improving >= _IMPROVING * self._proving:
                    if (taken := self._take(leaves, lists)) is None:
                        if not self._busy:
                            return
                    else:
                        self._busy += 1
            start = time.perf_counter()
            if taken is None:
                leaf = max(leaves, key=lambda leaf: leaf.gain + leaf.bound)
                leaf.improve(search.floor, rng, self._clock)
                with self._turn:
                    search.offer(leaf.choice)
                    self._improving += time.perf_counter() - start
                continue
            proof, job = taken
            outcome = job.do(lists)
            with self._turn:
                self._busy -= 1
                self._proving += (seconds := time.perf_counter() - start)
                if outcome is not None and outcome.found is not None:
                    if search.packing.fits(choice := proof.problem.choice(outcome.found)):
                        proof.leaf.offer(choice)
                        search.offer(choice)
                proof.settle(job, outcome, seconds, search.floor)

    def _take(self, leaves: list[Leaf], lists: Lists) -> tuple[Proof, Job] | None:
        for leaf in leaves:
            if leaf not in self._proofs:
                self._proofs[leaf] = Proof(leaf, self._search.floor, lists)
            if (job := self._proofs[leaf].take(self._search.floor)) is not None:
                return self._proofs[leaf], job
        return None


def prove(search: Search, settings: Settings, clock: Clock) -> None:
    """Until every leaf is closed or too large for both methods, or time is up."""
    crew = _Crew(search, clock)
    generators = np.random.default_rng(settings.seed).spawn(settings.threads)
    with ThreadPoolExecutor(settings.threads) as threads:
        list(threads.map(crew.work, generators))
