"""An instance of four layers, to warm a solver up on and to see what our helpers compute."""

import numpy as np

from cachegap.models.instance import Economics, Instance, Tier


def toy_instance() -> Instance:
    small, macro, size = Tier(1.0, 0.01, 2.0, 0.1), Tier(1.1, 0.3, 3.0, 0.2), np.arange(2.0, 6.0)
    return Instance(
        name="",
        family="",
        problem="fixed",
        video=np.arange(4),
        layer=np.ones(4, dtype=np.int64),
        demand=np.array([0.4, 0.3, 0.2, 0.1]),
        size_bits=size,
        video_bits=size,
        video_ids=None,
        cells=np.array([1, 2]),
        rate_bit_s=np.array([3.0, 2.0]),
        capacity_bits=np.array([4.0, 4.0]),
        total_bits=12.0,
        economics=Economics(small, macro, 0.9, 0.001, 1.2, 1.3, 0.8, misses_once=False),
    )
