"""The instance features that the report correlates with gaps."""

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.break_even import paying_backhaul
from cachegap.models.checker import empty_breakdown
from cachegap.models.instance import Instance

TRAITS = ["cache_share", "size_spread", "charge_share", "break_even"]


def instance_traits(scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
    """Return a table of features by instance. Each instance must have a known positive gain.

    - `cache_share`: the total capacity over the size of the catalogue.
    - `size_spread`: the standard deviation of the layers' sizes, over their mean.
    - `charge_share`: the share of the best known placement's gross gain that goes on charges.
    - `break_even`: the backhaul coefficient from which caching pays, over the instance's own.
    """
    rows = []
    for name, instance in zip(instances, scored.instances(instances), strict=True):
        optimum = scored.optima[name]
        best, empty = scored.runs[scored.best[name].key].breakdown, empty_breakdown(instance)
        assert best is not None
        charge = best.transmit + best.fixed - empty.transmit - empty.fixed
        size, backhaul = instance.size_bits, instance.economics.backhaul_w_per_bit
        threshold = paying_backhaul(instance)[0]
        rows.append(
            [
                instance.total_bits / instance.video_bits.sum(),
                size.std() / size.mean(),
                charge / (charge + optimum.best),
                threshold / backhaul if backhaul > 0 and threshold > 0 else 0.0,
            ]
        )
    # Round, so that tiny differences from rounding a family's sizes do not rank its instances.
    return pd.DataFrame(rows, index=instances, columns=TRAITS, dtype=float).round(4)


def has_equal_layers(instance: Instance) -> bool:
    """Return whether the layers within each video have one size, and all caches one capacity."""
    mean = np.bincount(instance.video, instance.size_bits) / np.bincount(instance.video)
    room = instance.capacity_bits
    return np.allclose(instance.size_bits, mean[instance.video]) and np.allclose(room, room[0])
