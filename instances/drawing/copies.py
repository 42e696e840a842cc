"""Variants of an instance, on which stability is measured."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cachegap.instances.drawing.periods import Periods
from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.suites.origins import PERIODS
from cachegap.models.instance import Instance
from cachegap.models.protocols import AnyInstance

_LEAST_CHANCE_STEPS = 6  # from one period to the next, to tell how much chance varies


def shuffled(instance: Instance, number: int) -> Instance:
    """The same problem, with its layers and its videos listed in another order."""
    rows, videos = stream_for(instance, number).permutations(
        instance.n_layers, len(instance.video_bits)
    )
    ids = np.arange(1, len(videos) + 1).astype(np.dtypes.StringDType())
    return replace(
        instance,
        name=f"{instance.name}~shuffle{number}",
        video=np.argsort(videos)[instance.video[rows]],
        layer=instance.layer[rows],
        demand=instance.demand[rows],
        size_bits=instance.size_bits[rows],
        video_bits=instance.video_bits[videos],
        video_ids=(ids if instance.video_ids is None else instance.video_ids)[videos],
    )


def perturbed(instance: Instance, number: int, noise: float) -> Instance:
    """Each video's demand times a log-normal factor of spread `noise`, with the total kept."""
    factor = stream_for(instance, number).lognormal(0, noise, len(instance.video_bits))
    demand = instance.demand * factor[instance.video]
    demand *= instance.demand.sum() / demand.sum()
    return replace(instance, name=f"{instance.name}~noise{number}", demand=demand)


def periods(instance: Instance) -> Iterator[Instance]:
    """Each period of a request log that has requests, over the whole log's catalogue.

    A video keeps its split of demand over its layers, so that only the log makes anything drift.
    """
    if instance in PERIODS:
        yield from _cut(instance, PERIODS[instance], "period")


def chance_periods(instance: Instance) -> Iterator[Instance]:
    """The same with the requests dealt at random: once, or more often if the periods are few."""
    if instance not in PERIODS:
        return
    steps = np.count_nonzero((real := PERIODS[instance]).requests.any(axis=1)) - 1
    deals = math.ceil(_LEAST_CHANCE_STEPS / steps) if steps > 0 else 0
    for deal in range(1, deals + 1):
        # Seeded by the deal alone, so that the instance's name changes no figure.
        yield from _cut(instance, real.dealt(Stream(deal)), f"chance{deal}-period")


def _cut(instance: Instance, cut: Periods, kind: str) -> Iterator[Instance]:
    for number, factors in enumerate(cut.factors(), 1):
        if factors.any():
            demand = instance.demand * factors[instance.video]
            yield replace(instance, name=f"{instance.name}~{kind}{number}", demand=demand)


def stream_for(instance: AnyInstance, number: int) -> Stream:
    return Stream(zlib.crc32(instance.name.encode()), number)
