"""The fixed problem's LP: a transportation problem with many sources and few sinks.

Successive shortest paths: items enter one at a time along a shortest path over the clusters, by
Dijkstra's method on reduced costs, which keeps the flow optimal.
Sink K stands for "not cached". Dual prices only rise, so flow that reaches it never leaves.
"""

import numpy as np

from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled


@compiled
def _heap_push(keys: Vector, items: Indices, length: int, key: float, item: int) -> None:
    at = length
    while at > 0 and keys[(at - 1) // 2] > key:
        keys[at], items[at] = keys[(at - 1) // 2], items[(at - 1) // 2]
        at = (at - 1) // 2
    keys[at], items[at] = key, item


@compiled
def _heap_pop(keys: Vector, items: Indices, length: int) -> None:
    last, at = length - 1, 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = keys[last], items[last]


@compiled
def transport(density: Matrix, size: Vector, spare: Vector, price: Vector, flow: Matrix) -> None:
    """Solve the transportation LP in place: fill `flow` and the duals `price`, and reduce `spare`.

    `density` is the value per unit of size. All arrays but `size` have a column for each sink.
    """
    count, sinks = density.shape
    out = sinks - 1
    # Heap (k, to) holds cluster k's items, keyed by the value lost per unit moved to sink `to`.
    keys = np.empty((out, sinks, count))
    items = np.empty((out, sinks, count), dtype=np.int64)
    length = np.zeros((out, sinks), dtype=np.int64)
    listed = np.zeros((count, out, sinks), dtype=np.int8)
    distance, settled = np.empty(sinks), np.zeros(sinks, dtype=np.int64)
    source, mover = np.zeros(sinks, dtype=np.int64), np.zeros(sinks, dtype=np.int64)
    for new in range(count):
        left = size[new]
        while left > 0:
            for k in range(sinks):
                distance[k], settled[k] = price[k] - density[new, k], 0
                source[k], mover[k] = -1, new
            while True:
                k = out
                for other in range(out):
                    if not settled[other] and distance[other] < distance[k]:
                        k = other
                if spare[k] > 0:
                    break
                settled[k] = 1
                for to in range(sinks):
                    if settled[to]:
                        continue
                    while length[k, to] > 0 and flow[items[k, to, 0], k] <= 0:
                        listed[items[k, to, 0], k, to] = 0
                        _heap_pop(keys[k, to], items[k, to], length[k, to])
                        length[k, to] -= 1
                    if length[k, to] > 0:
                        through = distance[k] + keys[k, to, 0] + price[to] - price[k]
                        if through < distance[to]:
                            distance[to], source[to], mover[to] = through, k, items[k, to, 0]
            end = k
            for k in range(out):
                if settled[k]:
                    price[k] += max(0.0, distance[end] - distance[k])
            amount, k = min(left, spare[end]), end
            while source[k] >= 0:
                if mover[source[k]] != mover[k]:  # an item that only passes through limits nothing
                    amount = min(amount, flow[mover[k], source[k]])
                k = source[k]
            left -= amount
            spare[end] -= amount
            k = end
            while k >= 0:
                item = mover[k]
                flow[item, k] += amount
                for to in range(sinks if k < out else 0):
                    if to != k and not listed[item, k, to] and density[item, to] > -np.inf:
                        key = density[item, k] - density[item, to]
                        _heap_push(keys[k, to], items[k, to], length[k, to], key, item)
                        listed[item, k, to] = 1
                        length[k, to] += 1
                k = source[k]
                while k >= 0 and mover[k] == item:
                    k = source[k]
                if k >= 0:
                    flow[item, k] -= amount
