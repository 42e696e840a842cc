"""A leaf of the branch and bound, where the set of clusters that are on is fixed.

Large neighbourhood search improves its placement, and a search of its whole core lowers its bound.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.beam import beam_search
from cachegap.models.exact.packing.core import (
    Core,
    Options,
    all_moves,
    make_core,
    open_options,
    sample_moves,
)
from cachegap.models.exact.packing.multipliers import find_multipliers
from cachegap.models.exact.packing.prices import Prices
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.exact.packing.tables import build_tables

_TABLE_STEPS = 12_000_000  # over all tables of a core: about 200 MB
_BEAM_STATES = 30_000_000  # over all stages of a beam: about 250 MB


@dataclass(frozen=True)
class Effort:
    moves: int  # options in a core
    subgradient_steps: int
    table_steps: int
    width: int


_NEIGHBOURHOODS = (Effort(60, 15, 1000, 100), Effort(100, 20, 3000, 600))


class Leaf:
    """A branch with every cluster decided as on or off, with its own incumbent and upper bound.

    The bound only falls. It covers the placements that beat the cutoff passed to `deepen`, so the
    bound on the whole problem is the highest of the cutoff and the leaves' bounds.
    """

    def __init__(self, packing: Packing, on: Bools, prices: Prices, start: Ints) -> None:
        self.packing, self.prices, self.on = packing, prices, on
        self._room: Floats = packing.capacity.usable_capacity(on)
        self.charge = float(packing.charge[on].sum())
        self.bound = self.relaxed = prices.bound - self.charge
        self._tolerance = 1e-12 * prices.bound  # exceeds the rounding error of a gain
        self._offering = threading.Lock()
        self.choice, self.gain = start, packing.value_of(start) - self.charge

    def deepen(self, level: int, cutoff: float, rng: np.random.Generator, clock: Clock) -> None:
        """Improve this branch's placement by neighbourhood search. Then, if few items can still
        move, search them all to lower its bound. A higher `level` allows more work."""
        proof = Effort(600 << level, 25 << min(level, 5), 1000 << level, 200 << 2 * level)
        options = self._options(cutoff)
        for step in range(1 << level if level < 2 else 3 << level):
            if not self._search_neighbourhood(options, cutoff, level, step, rng, clock):
                break
        moves = all_moves(options, self.choice, self._gap(cutoff))
        if moves.sum() <= proof.moves * (8 if self.packing.one_capacity else 1) and clock.left:
            core = self._core(options, moves)
            self.tighten(
                options, self._search(core, max(cutoff - self._tolerance, self.gain), proof, clock)
            )

    def improve(self, cutoff: float, rng: np.random.Generator, clock: Clock) -> None:
        """Try to improve this branch's best placement by four random neighbourhood searches."""
        options = self._options(cutoff)
        for step in range(4):
            self._search_neighbourhood(options, cutoff, 2, step, rng, clock)

    def _search_neighbourhood(
        self,
        options: Options,
        cutoff: float,
        level: int,
        step: int,
        rng: np.random.Generator,
        clock: Clock,
    ) -> bool:
        """Re-optimise a random sample of item moves, and keep any better placement. Return False
        without searching if time is up or there are too few moves to sample from."""
        home = self.choice  # another thread may change it
        moves = all_moves(options, home, self._gap(cutoff))
        effort = _NEIGHBOURHOODS[level >= 2 and step % 2]
        if moves.sum() <= effort.moves or not clock.left:
            return False
        if step % 4 >= 2 and not self.packing.one_capacity:
            moves = self._among_few_clusters(options, moves, rng)
        moves = sample_moves(options, home, moves, effort.moves, rng)
        core = make_core(self.packing, options, home, moves, self._room)
        self._search(core, self.gain + self._tolerance, effort, clock)
        return True

    def cutoff_above(self, gain: float) -> float:
        """Return a cutoff just under the next attainable gain above `gain`, or `gain` itself if
        values have no common unit."""
        unit, error = self.packing.value_unit
        if not unit:
            return gain
        steps = math.floor((gain + self.charge - error) / unit) + 1
        return max(gain, (steps - 0.01) * unit - self.charge)

    def lower(self, bound: float) -> None:
        """Lower this branch's upper bound to `bound`, rounded down to an attainable gain."""
        unit, error = self.packing.value_unit
        if unit and math.isfinite(bound):
            bound = min(bound, (bound + self.charge + error) // unit * unit + error - self.charge)
        self.bound = min(self.bound, bound)

    def tighten(self, options: Options, core_bound: float) -> None:
        """Lower this branch's upper bound, given `core_bound` on the placements that move only the
        items in `options`. Moving any other item loses at least `options.least_left_out`."""
        self.lower(max(core_bound, self.relaxed - options.least_left_out))

    def offer(self, choice: Ints) -> None:
        gain = self.packing.value_of(choice) - self.charge
        with self._offering:
            if gain > self.gain and self.packing.fits(choice):
                self.choice, self.gain = choice, gain

    def _gap(self, cutoff: float) -> float:
        return self.relaxed - max(cutoff, self.gain)

    def _options(self, cutoff: float) -> Options:
        return open_options(self.packing, self.prices, self.choice, self._gap(cutoff))

    def _core(self, options: Options, moves: Bools) -> Core:
        return make_core(self.packing, options, self.choice, moves, self._room)

    def _among_few_clusters(
        self, options: Options, moves: Bools, rng: np.random.Generator
    ) -> Bools:
        """Return the mask `moves`, keeping only the moves that stay within four random clusters
        of similar capacity price and the uncached items."""
        clusters = np.flatnonzero(self.on)
        clusters = clusters[np.argsort(self.prices.cluster[clusters], kind="stable")]
        first = int(np.clip(rng.integers(-4, len(clusters)) + 2, 0, max(0, len(clusters) - 4)))
        active = np.zeros(moves.shape[1], dtype=bool)
        active[[*clusters[first : first + 4], -1]] = True
        return moves & active & active[self.choice[options.items]][:, None]

    def _search(self, core: Core, cutoff: float, effort: Effort, clock: Clock) -> float:
        """Search the subproblem `core` for a gain above `cutoff`, and keep any better placement.
        Return an upper bound on the gain with the items outside `core` held fixed."""
        offset = core.rest_value - self.charge
        if len(core.items) == 0:
            return offset
        cutoff -= offset
        multipliers = find_multipliers(
            core, self.prices.row, cutoff, effort.subgradient_steps, clock
        )
        if multipliers.bound <= cutoff:
            return multipliers.bound + offset
        steps = min(effort.table_steps, _TABLE_STEPS // int((core.value > -np.inf).sum()))
        tables = build_tables(core, multipliers, cutoff, steps, clock)
        if tables is None:
            return multipliers.bound + offset
        width = min(effort.width, _BEAM_STATES // len(core.items), 200_000)
        inner, bound = beam_search(core, multipliers, tables, cutoff, width, clock)
        if inner is not None:
            self.offer(core.choice(inner))
        return min(bound, multipliers.bound) + offset
