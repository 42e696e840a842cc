"""Video popularity and its split over layers (Section II-B)."""

import numpy as np

from cachegap.models.arrays import Floats


def zipf(videos: int, skew: float) -> Floats:
    weight = np.arange(1, videos + 1, dtype=float) ** -skew
    return np.asarray(weight / weight.sum())


def layer_demand(popularity: Floats, layers: int, *, decodable: bool = False) -> Floats:
    """Return the demand p_f(l), videos by layers, given the videos' popularity in falling order.

    The paper's formulas divide by zero if there is one video or one layer. Here a single video is
    requested in SD and HD equally often, and a single layer serves every request.
    """
    if layers == 1:
        return popularity[:, None].copy()
    videos = len(popularity)
    sd = np.arange(videos) / (videos - 1) if videos > 1 else np.array([0.5])
    demand = np.empty((videos, layers))
    demand[:, 0] = popularity if decodable else popularity * sd
    demand[:, 1:] = (popularity * (1 - sd) / (1 if decodable else layers - 1))[:, None]
    return demand
