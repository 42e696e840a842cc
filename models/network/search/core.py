"""The core problem: what is left of a network once most item-cache pairs are fixed in or out.

An option is a pair that is still open. A client is a request that two or more options could
improve, and it has an entry for each of them. A request that only one option could improve is
counted in that option's `own` value.
"""

from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.network.search.graph import Graph
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled

OUT, IN, OPEN = 0, 1, 2  # the states of a pair or an option
MOST_ENTRIES = 6_000_000  # in a core, which keeps its memory to a few hundred MB


class Core(NamedTuple):
    """The subproblem left once some item-cache pairs are fixed as cached or not, as flat arrays.
    The undecided pairs (options) add their gains to `base`, the gain of the fixed pairs."""

    base: float
    room: Vector  # per cache: the capacity left, negative if the fixed pairs overfill it
    cache: Indices  # per option
    size: Vector
    own: Vector  # the option's gain from requests that no other option could improve
    origin: Indices  # the option's index in the graph or core that this core was cut from
    client_start: Indices  # per client: the index of its first entry
    client_origin: Indices  # the client's index in that graph or core
    floor: Vector  # what fixed options give the client already
    level: Vector  # the client's Lagrange multiplier, less its floor
    entry_option: Indices  # per entry
    entry_value: Vector  # in descending order within each client


@compiled
def gather(graph: Graph, state: Indices, level: Vector, first: int, last: int) -> Core:
    """Return the subproblem of items `first` to `last - 1`, without the item-cache pairs whose
    `state` is `OUT`. `level` has each request's Lagrange multiplier. Pairs that are `IN` are not
    fixed yet, so the caller must pass the result to `restrict`."""
    options = 0
    for p in range(graph.pair_start[first], graph.pair_start[last]):
        options += state[p] != OUT
    clients = graph.request_start[last] - graph.request_start[first]
    cache, origin, size = (
        np.empty(options, np.int64),
        np.empty(options, np.int64),
        np.empty(options),
    )
    start, client_origin = np.zeros(clients + 1, np.int64), np.empty(clients, np.int64)
    client_level, option_at = np.empty(clients), np.full(len(graph.room), -1)
    entry_option, entry_value = np.empty(0, np.int64), np.empty(0)
    for is_filling in (False, True):  # the first pass only counts the entries
        j = c = e = 0
        for i in range(first, last):
            own = j  # the index of this item's first option
            for p in range(graph.pair_start[i], graph.pair_start[i + 1]):
                if state[p] != OUT:
                    cache[j], origin[j], size[j] = graph.pair_cache[p], p, graph.size[i]
                    option_at[cache[j]] = j
                    j += 1
            for r in range(graph.request_start[i], graph.request_start[i + 1] if j > own else 0):
                g, demand = graph.request_group[r], graph.request_demand[r]
                for link in range(graph.link_start[g], graph.link_start[g + 1]):
                    option = option_at[graph.link_cache[link]]
                    if own <= option < j and cache[option] == graph.link_cache[link]:
                        if is_filling:
                            entry_option[e] = option
                            entry_value[e] = demand * graph.link_saving[link]
                        e += 1
                        if state[origin[option]] == IN:
                            break
                client_origin[c], client_level[c], start[c + 1] = r, demand * level[r], e
                c += 1
        if not is_filling:
            entry_option, entry_value = np.empty(e, np.int64), np.empty(e)
    return Core(
        0.0, graph.room, cache, size, np.zeros(options), origin,
        start[: c + 1], client_origin[:c], np.zeros(c), client_level[:c], entry_option, entry_value,
    )  # fmt: skip


@compiled
def gain_on(core: Core, held: Mask) -> float:
    """Return the gain of the subproblem's fixed item-cache pairs plus those marked in `held`."""
    gain = core.base
    for j in range(len(held)):
        gain += core.own[j] * held[j]
    for c in range(len(core.level)):
        for e in range(core.client_start[c], core.client_start[c + 1]):
            if held[core.entry_option[e]]:
                gain += core.entry_value[e]
                break
    return gain


@compiled
def restrict(core: Core, state: Indices, level: Vector) -> Core:
    """Return the smaller subproblem left by fixing each item-cache pair whose `state` is `IN`
    (cached) or `OUT` (not cached). `level` has each request's starting Lagrange multiplier."""
    count, clients, entries = len(core.size), len(core.level), len(core.entry_option)
    base, room = core.base, core.room.copy()
    for j in range(count):
        if state[j] == IN:
            base += core.own[j]
            room[core.cache[j]] -= core.size[j]
    cache, origin, place = np.empty(count, np.int64), np.empty(count, np.int64), np.full(count, -1)
    size, own, n = np.empty(count), np.empty(count), 0
    for j in range(count):
        if state[j] == OPEN and core.size[j] <= room[core.cache[j]]:
            cache[n], size[n], own[n], origin[n] = core.cache[j], core.size[j], core.own[j], j
            place[j] = n
            n += 1
    start, client_origin = np.zeros(clients + 1, np.int64), np.empty(clients, np.int64)
    floor, new_level, m = np.empty(clients), np.empty(clients), 0
    option, value = np.empty(entries, np.int64), np.empty(entries)
    for c in range(clients):
        first, end, given = core.client_start[c], core.client_start[c + 1], 0.0
        for e in range(first, end):
            if state[core.entry_option[e]] == IN:
                given = core.entry_value[e]
                break
        base += given
        at = start[m]
        for e in range(first, end):
            if core.entry_value[e] > given and place[core.entry_option[e]] >= 0:
                option[at], value[at] = place[core.entry_option[e]], core.entry_value[e] - given
                at += 1
        if at == start[m] + 1:
            own[option[at - 1]] += value[at - 1]
        elif at > start[m]:
            client_origin[m], floor[m], start[m + 1] = c, given, at
            new_level[m] = min(max(level[c] - given, 0.0), value[start[m]])
            m += 1
    return Core(
        base, room, cache[:n], size[:n], own[:n], origin[:n],
        start[: m + 1], client_origin[:m], floor[:m], new_level[:m],
        option[: start[m]], value[: start[m]],
    )  # fmt: skip


def cut(graph: Graph, state: Ints, level: Floats) -> Core:
    """Return the subproblem left of the network by fixing each item-cache pair whose `state` is
    `IN` (cached) or `OUT` (not cached). `level` has each request's Lagrange multiplier."""
    whole = gather(graph, state, level, 0, len(graph.size))
    core = restrict(whole, state[whole.origin], whole.level)
    return core._replace(origin=whole.origin[core.origin])


def most_entries(graph: Graph, item: Ints, cache: Ints) -> Ints:
    """Return, for each item-cache pair given, an upper bound on how many groups it could serve."""
    links = np.bincount(graph.link_cache, minlength=len(graph.room))
    return np.minimum(np.diff(graph.request_start)[item], links[cache])
