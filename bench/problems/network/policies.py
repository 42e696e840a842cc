"""The kinds of policy that `replay` takes: classes, solvers, and tables of what caches held."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cachegap.bench.evaluating.calling import Callee, loaded
from cachegap.bench.problems.network.problem import NETWORK
from cachegap.bench.scoring.execute import Task, judge, limits_of, require_loaded
from cachegap.bench.solvers.registry import version_for
from cachegap.bench.store.records import Run
from cachegap.heuristics.network.eviction import LeastFrequentlyUsed, LeastRecentlyUsed
from cachegap.instances.networks.requests import matched_column, with_demand, with_requests
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.suites.suite import RunOptions
from cachegap.instances.tables.grid import read_grid
from cachegap.models.arrays import Bools, Ints
from cachegap.models.errors import InputError, InputWarning, Rejected
from cachegap.models.labels import likeness
from cachegap.models.network.instance import Network
from cachegap.models.network.labels import axes_of, copy_columns
from cachegap.models.network.validity import require_within_limits
from cachegap.models.solution import Settings

Update = Callable[[Ints, Ints], Any]  # from the last period's groups and items to a placement

YARDSTICKS = "best fixed", "best by window"  # their labels in tables and figures
_BUILT_IN = {"lru": LeastRecentlyUsed, "lfu": LeastFrequentlyUsed}
_TABLE_FILE = re.compile(r"(?!cmd:).*\.(csv|tsv|txt|xlsx)(\.gz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Policy:
    label: str
    start: Callable[[Network, Settings], AbstractContextManager[Update]]
    is_own: bool = True
    is_table: bool = False
    evicts: bool = False  # whether it is the built-in lru or lfu
    uses_seed: bool = True


def read_policies(given: Any, network: Network, periods: int) -> list[Policy]:
    """Return the policies of a list, or of a mapping from labels. The default is lru and lfu."""
    if not isinstance(given, Mapping):
        given = list(_BUILT_IN) if given is None else given
        pairs = list(map(_with_label, given if isinstance(given, list | tuple) else [given]))
    else:
        pairs = [(str(label), each) for label, each in given.items()]
    policies = [_policy(label, each, network, periods) for label, each in pairs]
    labels = [*YARDSTICKS, *(policy.label for policy in policies)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"policies: two are called {twice[0]!r}; give one of them a label")
    return policies or read_policies(None, network, periods)


def _with_label(given: Any) -> tuple[str, Any]:
    """Split "LABEL=policy" into its parts. The label is empty if there is none."""
    is_name = isinstance(given, str) and not given.startswith("cmd:") and not os.path.isfile(given)
    found = re.fullmatch(r"([^=\[]+)=(.*)", given) if is_name else None
    return (found[1].strip(), found[2].strip()) if found else ("", given)


def _policy(label: str, given: Any, network: Network, periods: int) -> Policy:
    if isinstance(given, str) and given in _BUILT_IN:
        kind = _BUILT_IN[given]
        return Policy(label or given, _simple(kind), is_own=False, evicts=True, uses_seed=False)
    where = label or "table"
    if isinstance(given, os.PathLike) or (isinstance(given, str) and _TABLE_FILE.fullmatch(given)):
        grid, where = read_grid(Path(given), Catalogue()), str(given)
        header = grid.header(0) if grid.rows else []
        rows = pd.DataFrame(grid.below(1, len(header)), grid.lines[1:], header)
        label, given = label or Path(given).name, rows.mask(rows == "")
    if isinstance(given, pd.DataFrame):
        copies = _copies_by_period(given, network, periods, where)
        start = _simple(lambda network, _: _Recorded(network, copies))
        return Policy(label or where, start, is_table=True, uses_seed=False)
    try:
        callee = loaded(given)
    except InputError as error:
        if isinstance(given, str) and re.search(r"\.py:\w+(\[.*)?$|cmd:", given):
            raise
        raise InputError(
            f"policy {given!r:.60}: must be a class, FILE.py:CLASS[key=value], lru, lfu, a table "
            "of placements, or a network solver such as exact or marginal"
        ) from error
    spec = version_for(callee.spec, NETWORK)
    if spec.traits and NETWORK.name not in spec.traits.problems:
        raise InputError(f"policy {spec.label}: is a solver for the paper's problems only")
    return Policy(label or spec.label, lambda *both: _called(callee, *both), not spec.built_in)


def _simple(make: Callable[[Network, Settings], Any]) -> Any:
    return lambda network, settings: nullcontext(make(network, settings).update)


@contextmanager
def _called(callee: Callee, network: Network, settings: Settings) -> Iterator[Update]:
    """Yield the `update` of the object that `callee` returns. If it returns a placement instead, it
    is a solver, and the function that is yielded solves each period's requests with it."""
    if not (callee.spec.built_in or callee.spec.command):
        with callee.ready(_task(callee, network, settings)) as make:
            made = make(_blind(network), settings)
            if hasattr(made, "update") and not hasattr(made, "iloc"):
                yield made.update
                return
        if isinstance(callee.function, type):
            raise Rejected("the class has no method update(group, item)")
    placement = np.zeros((network.n_items, network.n_caches), dtype=bool)

    def update(group: Ints, item: Ints) -> Bools:
        nonlocal placement
        if len(item):
            run = solve(
                callee, with_requests(replace(network, name="period"), group, item), settings
            )
            assert run.solution is not None
            placement = run.solution.holds
        return placement

    yield update


def _blind(network: Network) -> Network:
    """Return a copy of the network that tells a policy nothing about the requests."""
    shape = network.n_groups, network.n_items
    require_within_limits("a policy's uniform demand", 0, 0, 0, requests=shape[0] * shape[1])
    uniform = csr_array(np.full(shape, 1 / (shape[0] * shape[1])))
    return replace(deepcopy(with_demand(network, uniform)), name="replay")


def _task(callee: Callee, network: Network, settings: Settings) -> Task:
    limits = limits_of(RunOptions(time_limit=settings.time_limit))
    return Task(version_for(callee.spec, NETWORK), network, limits, settings.seed)


def solve(callee: Callee, network: Network, settings: Settings) -> Run:
    """Run a solver in this process, and return its checked run. Raise `Rejected` if it fails."""
    require_loaded(callee.spec, attempt := callee.attempt(task := _task(callee, network, settings)))
    if (run := judge(task, attempt, in_full=False)).gain is None:
        raise Rejected(f"{run.status}: {run.message}")
    return run


class _Recorded:
    """A policy that repeats a table. `copies` lists the items and the caches for each period."""

    def __init__(self, network: Network, copies: Callable[[], Iterator[tuple[Ints, Ints]]]) -> None:
        self._copies = copies()
        self._holds = np.zeros((network.n_items, network.n_caches), dtype=bool)

    def update(self, group: Ints, item: Ints) -> Bools:
        self._holds[:] = False
        self._holds[next(self._copies)] = True
        return self._holds


def _copies_by_period(
    table: pd.DataFrame, network: Network, periods: int, where: str
) -> Callable[[], Iterator[tuple[Ints, Ints]]]:
    """Read a table with a row for each period, cache and item that the cache held then."""
    table, axes = table.rename(columns=lambda name: likeness(str(name))), axes_of(network)
    if network.n_caches == 1 and "cache" not in table:
        table = table.assign(cache=(axes[1].ids or ["0"])[0])
    rest = table.drop(columns="period", errors="ignore")
    try:
        used = copy_columns(list(rest.columns), axes)
    except Rejected as error:
        raise InputError(f"{where}: {error}") from None
    if used is None or "period" not in table:
        raise InputError(f"{where}: needs the columns period, cache and item")
    period = pd.to_numeric(table["period"], errors="coerce")
    if (wrong := ~((period % 1 == 0) & period.between(0, periods - 1))).any():
        raise InputError(
            f"{where}: row {wrong.idxmax()}: has the period {table['period'][wrong].iloc[0]}, but "
            f"the requests make {periods:,} periods, which are numbered from 0"
        )
    item, cache = (matched_column(rest.iloc[:, used[n]], axes[n], where) for n in (0, 1))
    held = pd.to_numeric(rest.iloc[:, used[2]], errors="coerce") if used[2:] else period * 0 + 1
    if (wrong := ~held.isin([0, 1])).any():
        raise InputError(f"{where}: row {wrong.idxmax()}: column {held.name!r} must say 0 or 1")
    if len(unlisted := np.setdiff1d(np.arange(1, periods), period)):
        warnings.warn(
            f"{where}: has no row for {len(unlisted):,} of the periods, first for period "
            f"{unlisted[0]}, so the caches count as empty then",
            InputWarning,
            stacklevel=5,
        )
    rows = np.flatnonzero(held)[np.argsort(period[held == 1].to_numpy(), kind="stable")]
    edges = np.searchsorted(period.to_numpy()[rows], np.arange(periods + 1))
    item, cache = item[rows], cache[rows]
    return lambda: ((item[a:b], cache[a:b]) for a, b in pairwise(edges))
