"""Variants of an instance, on which stability is measured."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cachegap.instances.origin import PERIODS
from cachegap.instances.streams import Stream
from cachegap.models.instance import Instance


def shuffled(instance: Instance, number: int) -> Instance:
    """The same problem, with its layers and its videos listed in another order."""
    rows, videos = _stream(instance, number).permutations(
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
    factor = _stream(instance, number).lognormal(0, noise, len(instance.video_bits))
    demand = instance.demand * factor[instance.video]
    demand *= instance.demand.sum() / demand.sum()
    return replace(instance, name=f"{instance.name}~noise{number}", demand=demand)


def periods(instance: Instance) -> Iterator[Instance]:
    """Each period of a request log that has requests, over the whole log's catalogue.

    A video keeps its split of demand over its layers, so that only the log makes anything drift.
    """
    for number, shares in enumerate(PERIODS.get(instance, ()), 1):
        if shares.any():
            demand = instance.demand * shares[instance.video]
            yield replace(instance, name=f"{instance.name}~period{number}", demand=demand)


def _stream(instance: Instance, number: int) -> Stream:
    return Stream(zlib.crc32(instance.name.encode()), number)
