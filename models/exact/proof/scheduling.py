"""Dividing the threads' time between proofs and the search for better placements.

Each second spent on a proof adds a share to two accounts: one for large neighbourhood search, and
one for annealing. A thread does those while their account is in credit, and else expands a node.
"""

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
from cachegap.models.exact.proof.repacking import Repacker
from cachegap.models.solution import Settings

_IMPROVING = 0.08  # the share for neighbourhoods. Where annealing runs too, each gets half.
_REPACKING = 1.0  # the share for annealing, where a proof is unlikely without it
_LEAST_CLUSTERS = 4  # with fewer, the neighbourhoods miss little, and there is no annealing
_PATIENCE = 12  # runs of annealing that bring nothing, after which a leaf with no proof is left


class _Scheduler:
    """The compiled loops release Python's lock, so threads run side by side."""

    def __init__(self, search: Search, clock: Clock) -> None:
        self._search, self._clock = search, clock
        self._proofs: dict[Leaf, Proof] = {}
        self._lock = threading.Lock()
        self._busy = 0  # nodes that threads are working on
        self._owed = -0.002  # the account of the neighbourhoods, in seconds
        self._repackers: dict[Leaf, Repacker] = {}
        self._owed_repacking = -0.002  # that of annealing
        self._fruitless = 0  # its runs since the last that helped

    def work(self, rng: np.random.Generator) -> None:
        lists = Lists()
        while self._clock.left:
            with self._lock:
                if not (leaves := self._search.open_leaves()):
                    return
                promising = max(leaves, key=lambda leaf: leaf.gain + leaf.bound)
                repacker = self._repacker(promising, lists)
                is_due = repacker is not None and self._owed_repacking > 0
                taken = None if is_due or self._owed > 0 else self._take(leaves, lists)
                if taken is None and not (is_due or self._owed > 0 or self._busy):
                    if repacker is None or self._fruitless >= _PATIENCE:
                        return
                    is_due = True
                self._busy += taken is not None
            if taken is not None:
                self._expand(*taken, lists)
            elif repacker is not None and is_due:
                self._repack(repacker, rng, lists)
            else:
                self._improve(promising, rng)

    def _proof(self, leaf: Leaf, lists: Lists) -> Proof:
        if leaf not in self._proofs:
            self._proofs[leaf] = Proof(leaf, self._search.cutoff, lists)
        return self._proofs[leaf]

    def _repacker(self, leaf: Leaf, lists: Lists) -> Repacker | None:
        if leaf not in self._repackers and leaf.on.sum() >= _LEAST_CLUSTERS:
            self._repackers[leaf] = Repacker(leaf, self._proof(leaf, lists).problem)
        return self._repackers.get(leaf)

    def _take(self, leaves: list[Leaf], lists: Lists) -> tuple[Proof, Job] | None:
        for leaf in leaves:
            if (job := self._proof(leaf, lists).take(self._search.cutoff)) is not None:
                return self._proofs[leaf], job
        return None

    def _improve(self, leaf: Leaf, rng: np.random.Generator) -> None:
        start, cutoff = time.perf_counter(), self._search.cutoff
        leaf.improve(cutoff, rng, self._clock)
        with self._lock:
            self._search.offer(leaf.choice)
            self._owed -= (time.perf_counter() - start) / (4 if self._search.cutoff > cutoff else 1)

    def _repack(self, repacker: Repacker, rng: np.random.Generator, lists: Lists) -> None:
        start, search, leaf = time.perf_counter(), self._search, repacker.leaf
        gap = leaf.bound - search.cutoff
        found = repacker.run(search.cutoff, rng, lists, self._clock)
        with self._lock:
            if found is not None:
                leaf.offer(found)
                search.offer(found)
            # A run that closes a tenth of the gap has paid for itself.
            if leaf.bound - search.cutoff < 0.9 * gap:
                self._fruitless = 0
            else:
                self._fruitless += 1
                self._owed_repacking -= time.perf_counter() - start

    def _expand(self, proof: Proof, job: Job, lists: Lists) -> None:
        start, search, outcome = time.perf_counter(), self._search, None
        try:
            outcome = job.do(lists)
        finally:  # after an error too, or the other threads would wait for this one
            with self._lock:
                self._busy -= 1
                self._earn(proof, seconds := time.perf_counter() - start)
                found = None if outcome is None else outcome.found
                if found is not None:
                    proof.leaf.offer(choice := proof.problem.choice(found))
                    search.offer(choice)
                proof.settle(job, outcome, seconds, search.cutoff)

    def _earn(self, proof: Proof, seconds: float) -> None:
        repacker = self._repackers.get(proof.leaf)
        share = _IMPROVING if repacker is None else _IMPROVING / 2
        self._owed += share * seconds
        if repacker is not None:
            beyond_horizon = proof.problem.lp_bound - self._search.cutoff > proof.problem.horizon
            is_best_hope = repacker.alike or beyond_horizon
            self._owed_repacking += (_REPACKING if is_best_hope else share) * seconds


def prove(search: Search, settings: Settings, clock: Clock) -> None:
    """Until every leaf is closed or is too large for both methods, or time is up."""
    scheduler, count = _Scheduler(search, clock), min(settings.threads, os.cpu_count() or 1)
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(scheduler.work, np.random.default_rng(settings.seed).spawn(count)))
