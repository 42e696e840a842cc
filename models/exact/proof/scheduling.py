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

_IMPROVING_SHARE = 0.08  # neighbourhood seconds per proof second; halved if annealing runs too
_REPACKING_SHARE = 1.0  # annealing seconds per proof second, where a proof is unlikely without it
_LEAST_CLUSTERS = 4  # with fewer, the neighbourhoods miss little, and there is no annealing
_PATIENCE = 12  # fruitless annealing runs, after which a leaf that has no proof is abandoned


class _Scheduler:
    """The state that threads share to choose among proof nodes, neighbourhoods and annealing. The
    compiled loops release the GIL, so the threads run in parallel."""

    def __init__(self, search: Search, clock: Clock) -> None:
        self._search, self._clock = search, clock
        self._proofs: dict[Leaf, Proof] = {}
        self._lock = threading.Lock()
        self._busy = 0  # nodes that threads are working on
        self._owed_improving = -0.002  # seconds owed to neighbourhood search
        self._repackers: dict[Leaf, Repacker] = {}
        self._owed_repacking = -0.002  # seconds owed to annealing
        self._fruitless = 0  # annealing runs since the last one that helped

    def work(self, rng: np.random.Generator) -> None:
        lists = Lists()
        while self._clock.left:
            with self._lock:
                if not (leaves := self._search.open_leaves()):
                    return
                promising = max(leaves, key=lambda leaf: leaf.gain + leaf.bound)
                repacker = self._repacker(promising, lists)
                is_due = repacker is not None and self._owed_repacking > 0
                taken = None if is_due or self._owed_improving > 0 else self._take(leaves, lists)
                if taken is None and not (is_due or self._owed_improving > 0 or self._busy):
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
            self._owed_improving -= (time.perf_counter() - start) / (
                4 if self._search.cutoff > cutoff else 1
            )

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
                self._credit_accounts(proof, seconds := time.perf_counter() - start)
                found = None if outcome is None else outcome.found
                if found is not None:
                    proof.leaf.offer(choice := proof.problem.choice(found))
                    search.offer(choice)
                proof.settle(job, outcome, seconds, search.cutoff)

    def _credit_accounts(self, proof: Proof, seconds: float) -> None:
        repacker = self._repackers.get(proof.leaf)
        share = _IMPROVING_SHARE if repacker is None else _IMPROVING_SHARE / 2
        self._owed_improving += share * seconds
        if repacker is not None:
            beyond_horizon = proof.problem.lp_bound - self._search.cutoff > proof.problem.horizon
            is_best_hope = repacker.has_one_rate or beyond_horizon
            self._owed_repacking += (_REPACKING_SHARE if is_best_hope else share) * seconds


def prove(search: Search, settings: Settings, clock: Clock) -> None:
    """Raise the incumbent and lower the bounds of `search` in place, on several threads, until each
    choice of which clusters are on is solved or too large to prove, or time is up."""
    scheduler, count = _Scheduler(search, clock), min(settings.threads, os.cpu_count() or 1)
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(scheduler.work, np.random.default_rng(settings.seed).spawn(count)))
