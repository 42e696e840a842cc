"""The networks and the requests that the arguments of `replay` stand for."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cachegap.instances.networks.case import NetworkCase, catalogue_keys, with_capacity
from cachegap.instances.networks.keys import GroupedCatalogue
from cachegap.instances.networks.requests import Requests, from_frame, item_column
from cachegap.instances.scenarios.announcing import announced
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.suites.cases import read_case
from cachegap.instances.tables.importer import import_table
from cachegap.instances.tables.logs import Log
from cachegap.instances.tables.names import is_known
from cachegap.instances.tables.reading import with_detected_row_kind
from cachegap.instances.tables.table import Table
from cachegap.models.arguments import id_order
from cachegap.models.arrays import TEXT
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.labels import as_id
from cachegap.models.network.instance import Network
from cachegap.models.network.validity import checked
from cachegap.models.notices import tell

# These keys turn a drawn network into one cache that saves 1 on every hit.
_ONE_CACHE = {"groups": 1, "caches": 1, "reach_m": 1e6, "near_ms": 1, "far_ms": 1}


@dataclass(frozen=True)
class ReplayInput:
    networks: dict[Any, Network]  # by the value of `key`; they differ only in their capacities
    key: str  # the name of the cache size, or "" if there is only one size
    requests: Requests


def read_input(given: Any, requests: Any, vary: Mapping[str, Iterable[Any]] | None) -> ReplayInput:
    """Read a network, a scenario or capacities in items, and a table or a log of requests."""
    sizes: list[Any] = []
    if isinstance(given, Network | str | os.PathLike):
        network, case = network_of(given)
        if requests is None and case is not None:
            requests = _own_log(case)
        frame = _as_frame(requests, has_groups=network.n_groups > 1)
    else:
        sizes, frame = _capacities(given), _as_frame(requests, has_groups=False)
        if any(size % 1 for size in sizes):
            raise InputError(f"network: a capacity must be a whole number of items, not {given}")
        network, frame = _one_cache(frame, sizes[0])
    try:
        found = from_frame(network, frame, frame.attrs.get("where", "requests"))
    except InputError as error:
        advice = ". To take the items from a log, make it a scenario's catalogue"
        raise InputError(f"{error}{advice * ('no item is called' in str(error))}") from None
    if vary and (sizes or len(vary) > 1):
        raise InputError("vary: takes one key, and no capacity in items beside it")
    for key, values in (vary or {}).items():
        if key not in ("network.cache_share", "network.capacity_mbit"):
            raise InputError(f"vary: {key}: must be network.cache_share or network.capacity_mbit")
        values = _capacities(values, f"vary: {key}")
        return ReplayInput({v: with_capacity(network, key, v) for v in values}, key, found)
    if len(sizes) > 1:
        sized = {n: replace(network, capacity_bits=np.array([n * 1.0])) for n in sizes}
        return ReplayInput(sized, "capacity", found)
    return ReplayInput({None: network}, "", found)


def network_of(given: Any) -> tuple[Network, NetworkCase | None]:
    """Return a validated network, and its scenario if `given` is a scenario file."""
    if isinstance(given, Network):
        return checked(given), None
    case = read_case(Path(given)) if isinstance(given, str | os.PathLike) else None
    if not isinstance(case, NetworkCase):
        where = "network" if case is None else given
        raise InputError(f'{where}: must be a Network, or a scenario with problem = "network"')
    keys = announced(case).scenario.network
    if keys.model_fields_set - {"capacity_mbit", "cache_share"} or not _log_keys(case):
        return case.build(), case
    tell(f"{case.where} describes no links, so replay uses one cache; `run` would draw a network")
    scenario = case.scenario.model_copy(update={"network": keys.model_copy(update=_ONE_CACHE)})
    network = replace(case, scenario=scenario).build()
    return replace(network, unit="hits", group_xy=None, cache_xy=None), case


def _log_keys(case: NetworkCase) -> Catalogue | None:
    """Return the settings with which the scenario's catalogue is read, if it is a request log."""
    if (file := case.named.get("catalogue.file")) is None:
        return None
    keys = with_detected_row_kind(file, catalogue_keys(case.scenario))
    return keys if keys.rows == "requests" else None


def _own_log(case: NetworkCase) -> pd.DataFrame:
    if (keys := _log_keys(case)) is None or case.table is None:
        raise InputError(
            f'{case.where}: has no request log, which is a catalogue.file with rows = "requests"; '
            "give the requests separately, or draw some"
        )
    return _log(case.named["catalogue.file"], keys, case.table)


def _log(path: Path, keys: Catalogue, table: Table) -> pd.DataFrame:
    frame: pd.DataFrame = Log(path, keys, with_times=True).in_order(table)
    frame.attrs["where"] = str(path)
    return frame


def _as_frame(requests: Any, *, has_groups: bool) -> pd.DataFrame:
    if isinstance(requests, pd.DataFrame):
        return requests
    if isinstance(requests, list | tuple | np.ndarray | pd.Series) and np.ndim(requests) == 1:
        return pd.DataFrame({"item": requests})
    if not isinstance(requests, str | os.PathLike):
        raise InputError(
            "requests: must be a DataFrame with the columns group and item, or the path of a log, "
            f"not {requests!r:.40}"
        )
    unused = dict.fromkeys(("size", "length", "layer"), "")  # the network gives the items' sizes
    kind = GroupedCatalogue if has_groups else Catalogue
    keys = kind.model_validate({"rows": "requests", "columns": unused})
    try:
        tell((table := import_table(path := Path(requests), keys)).summary())
    except InputError as error:
        advice = ". To set such keys, name the log in a scenario" * ("catalogue." in str(error))
        raise InputError(f"{error}{advice}") from None
    for note in table.notes:
        if "catalogue.video_mbit" not in note:
            warnings.warn(note, InputWarning, stacklevel=4)
    return _log(path, keys, table)


def _capacities(given: Any, where: str = "network") -> list[Any]:
    values = np.ravel(list(given) if isinstance(given, Iterable) else given)
    if values.dtype.kind not in "iuf" or not len(values) or not (values >= 0).all():
        expected = "a Network, a scenario file, or " * (where == "network")
        raise InputError(f"{where}: must be {expected}one or more capacities, not {given!r:.40}")
    return sorted(set(values.tolist()))


def _one_cache(frame: pd.DataFrame, capacity: float) -> tuple[Network, pd.DataFrame]:
    """Return one cache for the requested items, which all have the size 1, and the requests to it.
    The items are sorted by id, since the order of their first requests would reveal the future."""
    items = item_column(frame, frame.attrs.get("where", "requests"))
    if sized := [name for name in frame if is_known("size", name)]:
        text = f"requests: column {sized[0]!r} is not used, since the capacity counts items"
        warnings.warn(text, InputWarning, stacklevel=4)
    ids = sorted(set(map(as_id, items.unique())), key=id_order)
    network = Network(
        name="one cache",
        family="own",
        demand=csr_array(np.ones((1, len(ids)))),
        saving=csr_array(np.ones((1, 1))),
        size_bits=np.ones(len(ids)),
        capacity_bits=np.array([capacity * 1.0]),
        unit="hits",
        item_ids=np.array(ids, dtype=TEXT),
    )
    return checked(network, "network"), frame.assign(group=0)
