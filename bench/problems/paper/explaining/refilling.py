"""The best use of a placement's free capacity, found by `exact` on a smaller instance."""

from dataclasses import replace

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.checker import check
from cachegap.models.exact.quickly import solve_quickly
from cachegap.models.instance import FIT_TOLERANCE, Instance
from cachegap.models.linear import layer_values
from cachegap.models.room import USABLE, capacity_of


def refill(
    instance: Instance,
    start: Ints,
    layers: Bools,
    clusters: Bools,
    seconds: float,
    most_room: Floats | None = None,
) -> tuple[Ints, float]:
    """Add the best choice of `layers` to `clusters` in the placement `start`, ignoring charges.

    Return the new placement, and how much more might be gained, in CNY/s, if time ran out before a
    proof. `most_room` limits the bits that may be added to each capacity constraint.
    """
    capacity = capacity_of(instance)
    room = capacity.room / (1 + FIT_TOLERANCE) * USABLE - capacity.load(instance.size_bits, start)
    room = np.clip(room, 0.0, most_room if most_room is None else most_room * USABLE)
    useful = replace(capacity, room=room).fits(instance.size_bits) & (layer_values(instance) > 0)
    if not len(chosen := np.flatnonzero(layers & useful[:, clusters].any(axis=1))):
        return start, 0.0
    room /= 1 + FIT_TOLERANCE  # the smaller instance adds this tolerance again
    money = instance.economics
    smaller = replace(
        instance,
        video=np.arange(len(chosen)),
        layer=np.ones(len(chosen), dtype=np.int64),
        demand=instance.demand[chosen],
        size_bits=instance.size_bits[chosen],
        video_bits=instance.size_bits[chosen],
        video_ids=None,
        cells=instance.cells[clusters],
        rate_bit_s=instance.rate_bit_s[clusters],
        capacity_bits=(room[capacity.row] / capacity.copies)[clusters],
        total_bits=float(room[0]),
        economics=replace(money, small=replace(money.small, amplifier=0.0, fixed_w=0.0)),
    )
    answer = solve_quickly(smaller, seconds)
    score, found = check(smaller, answer), start.copy()
    found[chosen] = np.append(np.flatnonzero(clusters), -1)[score.solution.cluster]
    return found, np.inf if answer.gain_bound is None else answer.gain_bound - score.gain
