"""Video popularity and its split over layers (Section II-B)."""

import numpy as np

from cachegap.models.arrays import Floats


def zipf(videos: int, skew: float) -> Floats:
    weight = np.arange(1, videos + 1, dtype=float) ** -skew
    return np.asarray(weight / weight.sum())


def layer_demand(popularity: Floats, layers: int, *, decodable: bool = False) -> Floats:
    """p_f(l), videos by layers, for videos in falling order of popularity.

    The paper's formulas divide by zero for one video, which here is asked for in SD and HD
    equally often, and for one layer, which here serves every request.
    """
    if layers == 1:
        return popularity[:, None].copy()
    videos = len(popularity)
    sd = np.arange(videos) / (videos - 1) if videos > 1 else np.array([0.5])
    demand = np.empty((videos, layers))
    demand[:, 0] = popularity if decodable else popularity * sd
    demand[:, 1:] = (popularity * (1 - sd) / (1 if decodable else layers - 1))[:, None]
    return demand
