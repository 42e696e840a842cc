"""The paper's assumptions, as a function for `cachegap worst --accept`."""

import numpy as np


def of_the_paper(instance):
    """Return whether an instance has Zipf popularity, at least two videos and two layers, and
    Table I's fixed power. The fixed problem also needs equal caches and equal layers in a video."""
    popularity = np.bincount(instance.video, instance.demand)
    if len(popularity) < 2 or instance.layer.max() < 2 or instance.economics.small.fixed_w != 6.8:
        return False
    skew = np.log2(popularity[0] / popularity[1])
    is_zipf = np.allclose(popularity, popularity[0] / np.arange(1, len(popularity) + 1) ** skew)
    sizes = instance.size_bits.reshape(len(popularity), -1)
    are_equal = not np.ptp(sizes, axis=1).any() and not np.ptp(instance.capacity_bits)
    return is_zipf and (are_equal or instance.problem == "joint")
