"""The small instances of the paper's problems, among which `cachegap worst` searches."""

from pathlib import Path
from typing import Any

import numpy as np

from cachegap.bench.problems.space import Field, Numbers, Space, proven_gain
from cachegap.instances.scenarios.case import Case
from cachegap.instances.scenarios.keys import Scenario, SmallCells
from cachegap.instances.tables.table import Table
from cachegap.models import linear
from cachegap.models.checker import check
from cachegap.models.demand import layer_demand
from cachegap.models.exact.solver import exact
from cachegap.models.instance import Instance
from cachegap.models.solution import Settings

_DEFAULT = SmallCells()
_FIXED_WATTS = _DEFAULT.fixed_w, 60.0, 600.0  # the higher ones make switching a cluster on costly


class PaperSpace(Space):
    """Instances with the paper's prices, rates and split of a video's requests among its layers."""

    longest = {"videos": 8, "quality levels": 3, "clusters": 3}

    def __init__(self, problem: str, equal_sizes: bool) -> None:
        self._problem = problem
        self.fields = {
            "views": Field(("videos",), 1, 20),
            "layers": Field(("quality levels",), 0, 0),  # its length is all that counts
            "size": Field(() if equal_sizes else ("videos", "quality levels"), 1, 20),
            "cells": Field(("clusters",), 1, 3),
            "power": Field((), 0, len(_FIXED_WATTS) - 1),
        }
        if problem == "joint":
            self.fields["capacity"] = Field((), 1, 120)
            self.fields["above_minimum"] = Field(self.fields["size"].axes, 0, 20)
        else:
            self.fields["capacity"] = Field(("clusters",), 1, 40)

    def build(self, numbers: Numbers) -> Instance:
        return self._case(numbers, "worst").build()

    def write(self, numbers: Numbers, folder: Path, stem: str) -> Path:
        return self._case(numbers, stem).write(folder, stem)

    def _case(self, numbers: Numbers, name: str) -> Case:
        order = np.argsort(-numbers["views"], kind="stable")
        videos, layers = shape = len(order), len(numbers["layers"])
        demand = layer_demand(numbers["views"][order].astype(float), layers).ravel()
        requests = np.rint(demand * 2 * max(videos - 1, 1) * max(layers - 1, 1)).astype(int)
        size, extra = (
            np.broadcast_to(numbers.get(key, 0), shape)[order].ravel() * 1.0
            for key in ("size", "above_minimum")
        )
        table = Table(
            ids=[str(rank + 1) for rank in range(videos)],
            video=np.arange(videos).repeat(layers),
            layer=np.tile(np.arange(1, layers + 1), videos),
            demand=requests / np.gcd.reduce(requests),
            size_mbit=size + extra,
            min_mbit=size if self._problem == "joint" else None,
        )
        cells = numbers["cells"].tolist()
        small = {"per_cluster": cells, "radius_m": _DEFAULT.radius_m[: len(cells)]}
        keys: dict[str, Any] = {"name": name, "problem": self._problem}
        keys["small_cells"] = small | {"fixed_w": _FIXED_WATTS[numbers["power"]]}
        if self._problem == "joint":
            keys["cache"] = {"total_mbit": float(numbers["capacity"])}
        else:
            keys["cache"] = {"per_cell_mbit": numbers["capacity"].tolist()}
        return Case(Scenario(**keys), table, name)

    def optimal_gain(self, instance: Instance) -> float | None:
        answer = exact(instance, Settings(time_limit=1.0))
        gain = proven_gain(check(instance, answer), answer.gain_bound)
        return gain if gain >= _least_gain(instance) else None


def _least_gain(instance: Instance) -> float:
    """Return the optimal gain below which a gap would mostly show how small its denominator is.

    It is a tenth of the cost of fetching every request over backhaul, or twice what a placement
    could lose against empty caches, whichever is more.
    """
    per_bit = linear.coefficients(instance).backhaul * instance.demand
    spare_bits = instance.video_bits - np.bincount(instance.video, instance.size_bits)
    could_lose = (
        linear.cluster_charges(instance).sum()
        - linear.layer_values(instance).min(axis=1, initial=0.0).sum()
        + linear.miss_count(instance) * per_bit @ spare_bits[instance.video]
    )
    return float(max(per_bit @ instance.size_bits / 10, 2 * could_lose))
