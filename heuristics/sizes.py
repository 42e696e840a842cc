"""How a heuristic that cannot choose sizes meets a joint instance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def starting_sizes(instance: Instance) -> Floats:
    """Equal layers; in a video where those break a floor, the floors plus an equal share."""
    video, floor = instance.video, instance.size_bits
    layers = np.bincount(video)
    equal = (instance.video_bits / layers)[video]
    spare = np.maximum(instance.video_bits - np.bincount(video, floor), 0.0)
    broken = np.bincount(video, equal < floor) > 0
    return np.where(broken[video], floor + (spare / layers)[video], equal)


def with_sizes(instance: Instance, size_bits: Floats, capacity_bits: Floats) -> Instance:
    """The fixed problem that is left of a joint one once the sizes are given."""
    return replace(instance, problem="fixed", size_bits=size_bits, capacity_bits=capacity_bits)


def at_fixed_sizes(instance: Instance, place: Callable[[Instance], Solution]) -> Solution:
    """As the paper's heuristics do: at Algorithm 2's starting sizes."""
    if instance.problem == "fixed":
        return place(instance)
    size_bits = starting_sizes(instance)
    solution = place(with_sizes(instance, size_bits, instance.capacity_bits))
    return replace(
        solution, size_bits=size_bits, cluster_bits=instance.capacity_bits * instance.cells
    )


def at_equal_split(instance: Instance, cluster: Ints) -> Solution:
    """As the usual baselines do: with layers at their floors, and M split equally among cells."""
    joint = instance.problem == "joint"
    return Solution(
        cluster, cluster_bits=instance.capacity_bits * instance.cells if joint else None
    )
