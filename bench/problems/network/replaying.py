"""Replaying requests against online policies, and against the best placements in hindsight."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cachegap.bench.evaluating.calling import loaded
from cachegap.bench.measures.gaps import Optimum, find_optimum
from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.problems.network.policies import Policy, solve
from cachegap.bench.problems.network.problem import NETWORK
from cachegap.bench.problems.network.running_checker import RunningChecker
from cachegap.bench.store.records import claimed_bound
from cachegap.bench.workers.failure import describe
from cachegap.instances.networks.requests import Requests, with_requests
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError, InputWarning, Rejected
from cachegap.models.network.instance import Network
from cachegap.models.protocols import NoTerms, latency_after
from cachegap.models.solution import Settings, plain_copy

_POINTS = 400  # on a curve over time, and the most reports of progress for one policy


@dataclass(frozen=True)
class Outcome:
    """The means over all requests that one policy, or one yardstick, achieves."""

    gain: float
    hit_ratio: float
    latency: float | None
    loaded_bits: float
    saved_so_far: Floats  # the total saving up to each of `Replayer.points`


@dataclass(frozen=True)
class Hindsight:
    """The best placement found for each window of time, and what is proven about their gain."""

    outcome: Outcome
    optimum: Optimum
    placements: list[Bools]

    def regret(self, gain: float) -> tuple[float, float]:
        """Return the regret against the best placements found, and against the bound."""
        optimum = self.optimum
        low = optimum.best - gain if abs(optimum.best - gain) > optimum.tolerance else 0.0
        return low, low if optimum.proven else optimum.bound - gain


class Replayer:
    """Scores policies on one network and one sequence of requests, cut into periods at `edges`."""

    def __init__(self, network: Network, requests: Requests, edges: Ints) -> None:
        self._network, self._edges = network, edges
        self._group, self._item = requests.group, requests.item
        total, origin = len(self._item), network.origin_latency
        self._origin_latency = None if origin is None else float(origin[self._group].mean())
        self.points = np.unique(np.linspace(0, total, _POINTS + 1).round().astype(int))[1:]

    def play(self, policy: Policy, settings: Settings, show: Callable[[str], None]) -> Outcome:
        """Run a policy, or raise `Rejected` with the period in which it fails."""
        checker, saved = RunningChecker(self._network), np.empty(len(self._item))
        group, item, periods = self._group[:0], self._item[:0], len(self._edges) - 1
        doubts: list[str] = []
        period, step = None, max(1, periods // _POINTS)
        try:
            with policy.start(self._network, settings) as update:
                for period, (first, end) in enumerate(pairwise(map(int, self._edges))):
                    if period % step == 0:
                        show(f"{policy.label}: period {period:,} of {periods:,}")
                    # A view would let the policy reach the later requests, or change them.
                    placement = update(group.copy(), item.copy())
                    if type(placement) is not np.ndarray:
                        placement = self._as_matrix(placement, doubts)
                    checker.place(placement)
                    group, item = self._group[first:end], self._item[first:end]
                    checker.serve(group, item, saved[first:end])
        except InputError:
            raise
        except Exception as error:
            when = "at its start" if period is None else f"in period {period:,}"
            cause = error if isinstance(error, Rejected) else describe(error, None)
            raise Rejected(
                f"policy {policy.label} with seed {settings.seed}, {when}: {cause}"
            ) from error
        for doubt in doubts:
            warnings.warn(f"the placement of {policy.label} {doubt}", InputWarning, stacklevel=3)
        return self._outcome(saved, checker)

    def _as_matrix(self, answer: Any, doubts: list[str]) -> Any:
        found: list[str] = []
        matrix = plain_copy(NETWORK.in_order(self._network, answer, found)).cluster
        doubts += [doubt for doubt in found if doubt not in doubts]
        return matrix

    def hindsight(self, windows: int, settings: Settings) -> Hindsight:
        """Solve each of `windows` equally long runs of periods, with knowledge of its requests."""
        checker, saved = RunningChecker(self._network), np.empty(len(self._item))
        cuts: Sequence[int] = self._edges[
            np.arange(windows + 1) * (len(self._edges) - 1) // windows
        ].tolist()
        best, bound, placements = 0.0, 0.0, []
        for first, end in pairwise(sorted(set(cuts))):
            group, item = self._group[first:end], self._item[first:end]
            try:
                run = solve(loaded(REFERENCE), with_requests(self._network, group, item), settings)
            except Rejected as error:
                raise InputError(f"time_limit: exact found no placement ({error})") from None
            assert run.solution is not None
            assert run.gain is not None
            claim = claimed_bound(run)
            optimum = find_optimum([run.gain], [] if claim is None else [claim], NoTerms())
            share = (end - first) / len(saved)
            best += share * optimum.best
            bound += share * (optimum.best if optimum.proven else optimum.bound)
            placements.append(run.solution.holds)
            checker.place(placements[-1])
            checker.serve(group, item, saved[first:end])
        return Hindsight(self._outcome(saved, checker), Optimum(best, bound, NoTerms()), placements)

    def _outcome(self, saved: Floats, checker: RunningChecker) -> Outcome:
        gain, so_far = float(saved.mean()), saved.cumsum()[self.points - 1]
        latency = latency_after(self._origin_latency, gain)
        return Outcome(gain, float((saved > 0).mean()), latency, checker.loaded_bits, so_far)


@dataclass(frozen=True)
class Comparison:
    """The outcomes for one cache size."""

    policies: dict[str, list[Outcome]]  # by label, and then by seed
    fixed: Hindsight
    windowed: Hindsight | None
    points: Ints  # the numbers of requests at which the curves have a value


def compare(
    replayer: Replayer,
    policies: list[Policy],
    seeds: list[Settings],
    windows: int | None,
    show: Callable[[str], None],
) -> Comparison:
    """Run each policy with each seed's settings, and then find the best placements."""
    outcomes = {}
    for policy in policies:
        played = [
            replayer.play(policy, each, show) for each in seeds[: None if policy.uses_seed else 1]
        ]
        outcomes[policy.label] = played if policy.uses_seed else played * len(seeds)
    show("finding the best placements in hindsight")
    fixed = replayer.hindsight(1, seeds[0])
    windowed = None if windows is None else replayer.hindsight(windows, seeds[0])
    return Comparison(outcomes, fixed, windowed, replayer.points)
