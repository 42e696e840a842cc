"""Video popularity and its split over layers (Section II-B)."""

import numpy as np

from cachegap.models.arrays import Floats


def zipf(videos: int, skew: float) -> Floats:
    weight = np.arange(1, videos + 1, dtype=float) ** -skew
    return np.asarray(weight / weight.sum())


def layer_demand(popularity: Floats, layers: int, *, decodable: bool = False) -> Floats:
    """Return each layer's request probability, videos by layers, from popularity in falling order.

    An SD request needs the base layer, and an HD request is split among the other layers or, if
    `decodable`, needs all layers. The SD share rises from 0 for the first video to 1 for the last.
    A single video is half SD, and a single layer serves every request.
    """
    if layers == 1:
        return popularity[:, None].copy()
    videos = len(popularity)
    sd = np.arange(videos) / (videos - 1) if videos > 1 else np.array([0.5])
    demand = np.empty((videos, layers))
    demand[:, 0] = popularity if decodable else popularity * sd
    demand[:, 1:] = (popularity * (1 - sd) / (1 if decodable else layers - 1))[:, None]
    return demand
