"""A sequence of requests to a network: matched from a table, cut into periods, or drawn."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.networks.keys import GROUP_NAMES
from cachegap.instances.tables.names import NAMES, fold, is_count
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.labels import Axis, as_id, some
from cachegap.models.network.instance import Network, entries, from_entries
from cachegap.models.network.labels import axes_of, positions

_PATTERNS = {"item": ("item", *NAMES["video"]), "group": GROUP_NAMES, "time": NAMES["time"]}
_MOST_EMPTY_PERIODS = 1_000_000
_MOST_UNIX_SECONDS = 1e11
_STREAM = 7_001  # keeps drawn requests apart from what a policy draws with the same seed


@dataclass(frozen=True)
class Requests:
    """Requests in order of time, as positions among a network's groups and items."""

    group: Ints
    item: Ints
    seconds: Floats | None  # since the first request
    may_be_milliseconds: bool = False


def with_demand(network: Network, demand: Any) -> Network:
    """Return the network with another demand, and without what else records the original one."""
    return replace(network, demand=demand, notes=(), hash_code_requests=0, _hash_code_file=b"")


def with_requests(network: Network, group: Ints, item: Ints) -> Network:
    """Return the network with these requests as its demand."""
    counts = from_entries(group, item, np.ones(len(item)), (network.n_groups, network.n_items))
    counts.data /= len(item)
    return with_demand(network, counts)


def from_frame(network: Network, frame: pd.DataFrame, where: str) -> Requests:
    """Match a table with a row for each request to the network, and sort it by any times."""
    item = matched_column(item_column(frame, where), axes_of(network)[0], where)
    columns = {role: _column(frame, role, where) for role in ("group", "time")}
    if columns["group"] is not None:
        group = _groups(network, columns["group"], item, where)
    elif network.n_groups == 1:
        group = np.zeros_like(item)
    else:
        raise InputError(
            f"{where}: needs a column group, since the network has {network.n_groups:,} user groups"
        )
    if columns["time"] is None:
        return Requests(group, item, None)
    seconds = _seconds(columns["time"], where)
    if (np.diff(seconds) < 0).any():
        text, tied = f"{where}: is not in order of time, so it was sorted", pd.Index(seconds)
        if (share := tied.duplicated().mean()) > 0.1:
            text += (
                f". {share:.0%} of the requests share their time with another and keep the table's "
                "order, so the results are wrong if the table was sorted by item or by user"
            )
        warnings.warn(text, InputWarning, stacklevel=4)
    order = np.argsort(seconds, kind="stable")
    is_large = columns["time"].dtype.kind in "iuf" and columns["time"].min() > _MOST_UNIX_SECONDS
    return Requests(group[order], item[order], seconds[order], bool(is_large))


def item_column(frame: pd.DataFrame, where: str) -> "pd.Series[Any]":
    """Return the requested items, or raise `InputError` if the table is no list of requests."""
    if (items := _column(frame, "item", where)) is None or frame.empty:
        found = f"no column item among {some(map(str, frame))}" if len(frame) else "no rows"
        raise InputError(f"{where}: has {found}")
    if counts := [name for name in frame if is_count(name) or fold(name) == "demand"]:
        raise InputError(f"{where}: has a column {counts[0]!r}, but needs one row for each request")
    return _complete(items, where)


def _column(frame: pd.DataFrame, role: str, where: str) -> "pd.Series[Any] | None":
    for pattern in (role, *_PATTERNS[role]):
        if len(names := [name for name in frame if re.fullmatch(pattern, fold(name))]) > 1:
            raise InputError(
                f"{where}: {some(map(str, names))} could each be the {role}; keep only one"
            )
        if names:
            return frame[names[0]]
    return None


def matched_column(column: "pd.Series[Any]", axis: Axis, where: str) -> Ints:
    """Return the position on `axis` of each label in a column, or raise `InputError`."""
    codes, labels = pd.factorize(_complete(column, where))
    try:
        return positions([as_id(label) for label in labels], axis)[codes]
    except ValueError as error:
        raise InputError(f"{where}: column {column.name!r}: {error}") from None


def _complete(column: "pd.Series[Any]", where: str) -> "pd.Series[Any]":
    if (empty := column.isna()).any():
        raise InputError(f"{where}: row {empty.idxmax()}, column {column.name!r}: is empty")
    return column


def _groups(network: Network, users: "pd.Series[Any]", item: Ints, where: str) -> Ints:
    """Return each request's group. With several origins, it depends on the item as well."""
    ids = None if network.group_ids is None else network.group_ids.tolist()
    if (origins := _origins(network)) is not None and as_id(users.iloc[0]) not in (ids or ()):
        users = _complete(users, where).astype(object).map(as_id) + " to " + origins[item]
    return matched_column(users, Axis("group", network.n_groups, ids), where)


def _origins(network: Network) -> Any:
    """Return each item's origin if the network is from a graph with several, and otherwise None."""
    names = [] if network.group_ids is None else network.group_ids.tolist()
    if not names or not all(" to " in name for name in names):
        return None
    group, item, _ = entries(network.demand)
    of_group = np.array([name.partition(" to ")[2] for name in names], dtype=object)
    of_item = np.full(network.n_items, "its origin, which no demand reveals", dtype=object)
    of_item[item] = of_group[group]
    return of_item if (of_item[item] == of_group[group]).all() else None


def _seconds(column: "pd.Series[Any]", where: str) -> Floats:
    times: Any = _complete(column, where)
    with suppress(ValueError, TypeError):
        if times.dtype.kind not in "iufmM":
            times = pd.to_datetime(times, format="ISO8601", utc=True)
        since = times - times.min()
        seconds: Floats = (since.dt.total_seconds() if since.dtype.kind == "m" else since).to_numpy(
            dtype=float
        )
        if np.isfinite(seconds).all():
            return seconds
    raise InputError(
        f"{where}: column {column.name!r}: must hold seconds, or times such as 2024-05-31 17:05"
    )


def period_edges(requests: Requests, period: Any) -> tuple[Ints, str]:
    """Return the index of each period's first request followed by the number of requests, and the
    length of a period in words. `period` is a number of requests, or a length of time."""
    total, seconds = len(requests.item), requests.seconds
    text = str(period).strip()
    if number := re.fullmatch(r"(0*[1-9]\d*)( requests?)?", text):
        if seconds is not None and int(number[1]) > 1 and not number[2]:
            choice = f"write '{text}s' for seconds, or '{text} requests' to silence this warning"
            warnings.warn(f"period: {text} counts requests; {choice}", InputWarning, 3)
        step = int(number[1])
        words = f"{step:,} request{'s' * (step > 1)}"
        return np.append(np.arange(0, total, min(step, total)), total), words
    length = _length_in_seconds(period)
    if seconds is None:
        raise InputError(
            f"period: {text} is a length of time, but the requests have no times; for a number of "
            "requests, give an integer"
        )
    index = np.floor(seconds / length + 1e-9)
    if requests.may_be_milliseconds:
        doubt = "the times count as seconds; if they are milliseconds, give 1,000 times the period"
        warnings.warn(f"period: {doubt}", InputWarning, stacklevel=3)
    elif not index[-1]:
        doubt = f"{text} covers all the requests; times that are plain numbers count as seconds"
        warnings.warn(f"period: {doubt}", InputWarning, stacklevel=3)
    if index[-1] > total + _MOST_EMPTY_PERIODS:
        raise InputError(
            f"period: {text} gives {index[-1]:,.0f} periods for {total:,} requests; times that are "
            "plain numbers count as seconds"
        )
    units = {"d": 86400, "h": 3600, "min": 60}
    unit = next((unit for unit, seconds in units.items() if length % seconds == 0), "s")
    words = f"{length / units.get(unit, 1):,.10g} {unit}"
    return np.searchsorted(index, np.arange(index[-1] + 2)), words


def _length_in_seconds(period: Any) -> float:
    with suppress(ValueError, TypeError, OverflowError):
        is_number = re.fullmatch(r"[-+\d.e ]+", str(period))
        given = re.sub(r"d$", "D", period) if isinstance(period, str) else period
        length = float(given) if is_number else pd.Timedelta(given).total_seconds()
        if 0 < length < np.inf:
            return length
    raise InputError(
        "period: must be a number of requests from 1, or a time such as '10min', not "
        f"{period!r:.60}"
    )


def drawn(network: Network, count: int, shifts: int, seed: int) -> pd.DataFrame:
    """Draw requests from the network's demand, with its items shuffled anew after each shift."""
    group, item, share = entries(network.demand)
    stream, edges, origins = Stream(seed, _STREAM), share.cumsum(), _origins(network)
    pair = np.searchsorted(edges[:-1], stream.uniform(0, edges[-1], count), side="right")
    group, item = group[pair], item[pair]
    kind = np.zeros(network.n_items) if origins is None else pd.factorize(origins)[0]
    usual, shuffled = np.argsort(kind, kind="stable"), np.empty(network.n_items, dtype=np.int64)
    for phase in np.array_split(item, shifts + 1):  # items trade places only within one origin
        shuffled[usual] = np.lexsort((stream.uniform(0, 1, network.n_items), kind))
        phase[:] = shuffled[phase]
    columns = {"group": (group, network.group_ids), "item": (item, network.item_ids)}
    return pd.DataFrame(
        {
            name: at if ids is None else pd.Categorical.from_codes(at, ids.tolist())
            for name, (at, ids) in columns.items()
        }
    )
