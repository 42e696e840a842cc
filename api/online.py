"""The public functions that measure online caching policies."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from cachegap.bench.problems.network.policies import read_policies
from cachegap.bench.problems.network.replaying import Replayer, compare
from cachegap.instances.files.settings_file import Section, validate
from cachegap.instances.networks.replay_input import network_of, read_input
from cachegap.instances.networks.requests import drawn, period_edges
from cachegap.models.errors import InputError
from cachegap.models.network.instance import Network
from cachegap.models.solution import Settings
from cachegap.progress import status_line
from cachegap.reports.problems.network.replay import Replay


class _Arguments(Section):
    seeds: Annotated[int, Field(ge=1, le=10_000)] = 1
    windows: Annotated[int, Field(ge=1)] | None = None
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 10.0
    count: Annotated[int, Field(ge=1, le=100_000_000)] = 1
    shifts: Annotated[int, Field(ge=0, le=10_000)] = 0
    seed: Annotated[int, Field(ge=0)] = 0


def replay(
    network: Network | str | Path | int | Sequence[int],
    requests: pd.DataFrame | str | Path | None = None,
    policies: Mapping[str, Any] | Sequence[Any] | None = None,
    period: float | str | timedelta = 1,
    *,
    seeds: int = 1,
    windows: int | None = None,
    vary: Mapping[str, Iterable[float]] | None = None,
    time_limit: float = 10.0,
    progress: bool = False,
) -> Replay:
    """Run online policies on requests, and compare them with the best placement in hindsight.

    A policy is a class. It is created as `Policy(network, settings)`, and before each period its
    method `update(group, item)` gets the last period's requests and returns a placement. The result
    has `frame`, `best_fixed`, `figures()` and `report(folder)`. If a policy raises an exception or
    overfills a cache, `Rejected` is raised, and names the period.

    Args:
        network: A `Network` or a scenario file. A number stands for a single cache that holds that
            many items, and a list of numbers compares several such sizes.
        requests: A table in order of time, with the columns group, item and perhaps time, or the
            path of a request log. The default is the scenario's own log.
        policies: A list, or a mapping from labels. Each entry is a class, "FILE.py:CLASS", "lru",
            "lfu", a network solver to run on each period's requests, or a table or CSV file with
            the columns period, cache and item. The default is "lru" and "lfu".
        period: A number of requests, or a length of time such as "10min" or a `timedelta`.
        seeds: The number of runs of each policy. Their seeds count from 0.
        windows: Also compare with the best placement for each of this many windows of time.
        vary: Cache sizes to compare, as in {"network.cache_share": [0.05, 0.1]}. The key may also
            be "network.capacity_mbit".
        time_limit: The seconds for finding each best placement, and for each call of a solver.
        progress: Whether to show progress on standard error.
    """
    given = {"seeds": seeds, "windows": windows, "time_limit": time_limit}
    asked, source = validate(_Arguments, given, "argument"), read_input(network, requests, vary)
    edges, length = period_edges(source.requests, period)
    if (asked.windows or 1) > (periods := len(edges) - 1):
        raise InputError(f"argument: windows: must be at most the number of periods, {periods:,}")
    chosen = read_policies(policies, next(iter(source.networks.values())), periods)
    if len(source.networks) > 1 and any(policy.is_table for policy in chosen):
        raise InputError("policies: a table of placements is for one cache size, so give only one")
    settings = [Settings(time_limit=asked.time_limit, seed=seed) for seed in range(asked.seeds)]
    with status_line(progress) as show:
        by_size = {
            size: compare(Replayer(each, source.requests, edges), chosen, settings, windows, show)
            for size, each in source.networks.items()
        }
    return Replay(source, chosen, by_size, periods, length)


def draw_requests(
    network: Network | str | Path, count: int, *, shifts: int = 0, seed: int = 0
) -> pd.DataFrame:
    """Draw independent requests for `replay`, and return a table with the columns group and item.

    The requests follow the network's demand, except that the items swap their popularities at
    random. So a policy cannot tell from an item's number how popular it is. If the items' sizes
    differ, the best placement then gains more or less than on the network itself.

    Args:
        network: A `Network` or a scenario file.
        count: The number of requests.
        shifts: How often the items swap their popularities again, at equal intervals.
        seed: The random seed.
    """
    asked = validate(_Arguments, {"count": count, "shifts": shifts, "seed": seed}, "argument")
    return drawn(network_of(network)[0], asked.count, asked.shifts, asked.seed)
