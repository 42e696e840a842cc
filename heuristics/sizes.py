"""The sizes used on a joint instance by the heuristics that cannot choose sizes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def starting_sizes(instance: Instance) -> Floats:
    """Return layer sizes in bits that split each video equally, as the paper's Algorithm 2 starts.
    If that breaks a minimum size, the video's layers get their minimums plus equal extras."""
    video, floor = instance.video, instance.size_bits
    layers = np.bincount(video)
    equal = (instance.video_bits / layers)[video]
    spare = np.maximum(instance.video_bits - np.bincount(video, floor), 0.0)
    broken = np.bincount(video, equal < floor) > 0
    return np.where(broken[video], floor + (spare / layers)[video], equal)


def with_sizes(instance: Instance, size_bits: Floats, capacity_bits: Floats) -> Instance:
    """Return the fixed-problem instance that has these layer sizes and cache capacities."""
    return replace(instance, problem="fixed", size_bits=size_bits, capacity_bits=capacity_bits)


def at_fixed_sizes(instance: Instance, place: Callable[[Instance], Solution]) -> Solution:
    """Return the solution of `place`, a solver that cannot choose sizes. A joint instance first has
    its sizes fixed, with equal caches and each video split about equally into layers."""
    if instance.problem == "fixed":
        return place(instance)
    size_bits = starting_sizes(instance)
    solution = place(with_sizes(instance, size_bits, instance.capacity_bits))
    return replace(
        solution, size_bits=size_bits, cluster_bits=instance.capacity_bits * instance.cells
    )


def at_equal_split(instance: Instance, cluster: Ints) -> Solution:
    """Wrap a placement as a solution; if joint, with minimum layer sizes and equal-sized caches."""
    joint = instance.problem == "joint"
    return Solution(
        cluster, cluster_bits=instance.capacity_bits * instance.cells if joint else None
    )
