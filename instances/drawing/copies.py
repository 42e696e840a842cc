"""Shuffled, perturbed and per-period variants of an instance, used to measure stability."""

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

_LEAST_CHANCE_STEPS = 6  # period-to-period steps needed to estimate the random variation


def shuffled(instance: Instance, number: int) -> Instance:
    """Return the same problem with its layers and videos in a random order, seeded by `number`."""
    rows, videos = stream_for(instance, number).permutations(
        instance.n_layers, len(instance.video_bits)
    )
    ids = np.arange(1, len(videos) + 1).astype(np.dtypes.StringDType())
    labels = dict(instance._labels)
    if len(labels.get("layer", ())) == len(rows):
        labels["layer"] = [labels["layer"][i] for i in rows]
    return replace(
        instance,
        _labels=labels,
        name=f"{instance.name}~shuffle{number}",
        video=np.argsort(videos)[instance.video[rows]],
        layer=instance.layer[rows],
        demand=instance.demand[rows],
        size_bits=instance.size_bits[rows],
        video_bits=instance.video_bits[videos],
        video_ids=(ids if instance.video_ids is None else instance.video_ids)[videos],
    )


def perturbed(instance: Instance, number: int, noise: float) -> Instance:
    """Return a variant with each video's demand multiplied by a random log-normal factor. The
    factor's logarithm has standard deviation `noise`. The total demand is unchanged."""
    factor = stream_for(instance, number).lognormal(0, noise, len(instance.video_bits))
    demand = instance.demand * factor[instance.video]
    demand *= instance.demand.sum() / demand.sum()
    return replace(instance, name=f"{instance.name}~noise{number}", demand=demand)


def periods(instance: Instance) -> Iterator[Instance]:
    """Yield an instance for each non-empty period of the request log behind `instance`, if any.

    Each has the whole log's catalogue. A video keeps its split of demand over its layers, so that
    all drift comes from the log.
    """
    if instance in PERIODS:
        yield from _period_instances(instance, PERIODS[instance], "period")


def chance_periods(instance: Instance) -> Iterator[Instance]:
    """Yield an instance for each period of the request log behind `instance`, after shuffling the
    requests among periods so that demand varies only by chance. Few periods get several
    shuffles."""
    if instance not in PERIODS:
        return
    steps = np.count_nonzero((real := PERIODS[instance]).requests.any(axis=1)) - 1
    deals = math.ceil(_LEAST_CHANCE_STEPS / steps) if steps > 0 else 0
    for deal in range(1, deals + 1):
        # The seed is only the shuffle's number, so that renaming an instance changes no result.
        yield from _period_instances(instance, real.dealt(Stream(deal)), f"chance{deal}-period")


def _period_instances(instance: Instance, cut: Periods, kind: str) -> Iterator[Instance]:
    for number, factors in enumerate(cut.factors(), 1):
        if factors.any():
            demand = instance.demand * factors[instance.video]
            yield replace(instance, name=f"{instance.name}~{kind}{number}", demand=demand)


def stream_for(instance: AnyInstance, number: int) -> Stream:
    return Stream(zlib.crc32(instance.name.encode()), number)
