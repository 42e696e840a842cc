"""What sets instances apart, for the report to hold against the gaps."""

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.break_even import paying_backhaul
from cachegap.models.checker import empty_breakdown
from cachegap.models.instance import Instance

TRAITS = ["cache_share", "size_spread", "charge_share", "break_even"]


def instance_traits(scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
    """A row for each of these instances, on all of which some placement must be known to gain.

    - `cache_share`: M over the size of the catalogue.
    - `size_spread`: the standard deviation of the layers' sizes, over their mean.
    - `charge_share`: what switching cells on takes of the best known placement's gross gain.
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
    # To four places, so that the rounding of a family's sizes does not put its instances in order.
    return pd.DataFrame(rows, index=instances, columns=TRAITS, dtype=float).round(4)


def has_equal_layers(instance: Instance) -> bool:
    """Within each video, and with caches of one size: what the paper's Section IV assumes."""
    mean = np.bincount(instance.video, instance.size_bits) / np.bincount(instance.video)
    room = instance.capacity_bits
    return np.allclose(instance.size_bits, mean[instance.video]) and np.allclose(room, room[0])
