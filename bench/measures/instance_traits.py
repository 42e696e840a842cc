"""What sets instances apart, and which of that goes with a solver's larger gaps."""

import numpy as np
import pandas as pd

from cachegap.bench.measures import statistics
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.break_even import paying_backhaul
from cachegap.models.instance import Instance

TRAITS = ["cache_share", "size_spread", "charge_share", "break_even"]
FEWEST_INSTANCES = 6  # with five, no order is unlikely enough to stand out among four tests


def instance_traits(scored: ScoredRuns, names: list[str]) -> pd.DataFrame:
    """A row for each of these instances, on all of which some placement must be known to gain.

    - `cache_share`: M over the size of the catalogue.
    - `size_spread`: the standard deviation of the layers' sizes, over their mean.
    - `charge_share`: what switching cells on takes of the best known placement's gross gain.
    - `break_even`: the backhaul coefficient from which caching pays, over the instance's own.
    """
    rows = []
    for name, instance in zip(names, scored.instances(names), strict=True):
        optimum = scored.optima[name]
        best, empty = scored.runs[scored.best[name].key].breakdown, optimum.empty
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
    return pd.DataFrame(rows, index=names, columns=TRAITS, dtype=float).round(4)


def associations(gaps: "pd.Series[float]", traits: pd.DataFrame) -> pd.DataFrame:
    """A row per trait: its rank correlation with the gaps, that one's Holm-adjusted p, and the
    median gaps below and above `cut`, which parts the instances as evenly as the trait allows."""
    rows, y = [], np.asarray(gaps.round(9), dtype=float)
    for trait in TRAITS:
        x = traits.loc[gaps.index, trait].to_numpy()
        row = dict(zip(["rho", "p"], statistics.rank_correlation(x, y), strict=True))
        values, counts = np.unique(x, return_counts=True)
        if len(values) > 1:
            cut = values[np.abs(counts.cumsum()[:-1] - len(x) / 2).argmin()]
            row |= {"cut": cut, "below": np.median(y[x <= cut]), "above": np.median(y[x > cut])}
        rows.append(row)
    found = pd.DataFrame(rows, index=TRAITS, columns=["rho", "p", "cut", "below", "above"])
    return found.assign(p=statistics.holm(found["p"].to_numpy()))


def has_equal_layers(instance: Instance) -> bool:
    """Within each video, and with caches of one size: what the paper's Section IV assumes."""
    mean = np.bincount(instance.video, instance.size_bits) / np.bincount(instance.video)
    room = instance.capacity_bits
    return np.allclose(instance.size_bits, mean[instance.video]) and np.allclose(room, room[0])
