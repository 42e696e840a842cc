"""The network problem, behind the harness's interface.

Every worker imports this file, so whatever needs SciPy is imported where it is used.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cachegap.bench.problems.interface import FIRST_DRAWS, Problem, Record
from cachegap.bench.problems.network import local_moves
from cachegap.bench.problems.space import Space
from cachegap.instances.networks import copies
from cachegap.models.arrays import TEXT, Floats
from cachegap.models.errors import InputError, Unsupported, suggest
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, entries, from_entries
from cachegap.models.network.labels import in_network_order
from cachegap.models.protocols import AnyScore
from cachegap.models.solution import Settings, Solution, with_warnings

if TYPE_CHECKING:
    from cachegap.models.milp.formulations import Formulation

_IDS = "item_ids", "group_ids", "cache_ids"
_REQUESTS = "request_group", "request_item", "demand"
_LINKS = "link_group", "link_cache", "saving"
_ARRAYS = "size_bits", "capacity_bits", "group_xy", "cache_xy", "origin_latency", "_edge_xy"
_MOST_QUICK_PAIRS = 200_000  # item-cache pairs per second of time limit; more take too long


class NetworkProblem(Problem[Network]):
    name, title, unit = "network", "Network of caches", "ms"
    scoring_modules = checker.__name__, local_moves.__name__
    instance_class = Network
    libraries = ("scipy.sparse",)
    solvers = {
        "exact": "cachegap.models.network.search.solver:exact",
        "milp": "cachegap.models.milp.network:milp",
        "lagrangian": "cachegap.heuristics.network.lagrangian:lagrangian",
        "marginal": "cachegap.heuristics.network.marginal:marginal",
        "lfu": "cachegap.heuristics.network.alone:lfu",
        "random": "cachegap.heuristics.network.alone:random_fill",
    }
    further_defaults = ("marginal", "lfu")
    answer_suffixes = ".out", ".xlsx"  # Hash Code submissions end in .out

    def size(self, instance: Network) -> tuple[int, int]:
        return instance.n_items, instance.n_caches

    def unit_of(self, instance: Network) -> str:
        return instance.unit

    def take_apart(self, instance: Network) -> tuple[dict[str, Any], dict[str, Any]]:
        values = {
            "problem": self.name,
            "unit": instance.unit,
            "groups": instance.n_groups,
            "hash_code_requests": instance.hash_code_requests,
        }
        values |= {k: None if (ids := getattr(instance, k)) is None else ids.tolist() for k in _IDS}
        arrays = dict(
            zip(
                _REQUESTS + _LINKS, entries(instance.demand) + entries(instance.saving), strict=True
            )
        )
        given = {key: array for key in _ARRAYS if (array := getattr(instance, key)) is not None}
        if instance._hash_code_file:  # that file is stored too, and released hashes must not change
            given.pop("origin_latency", None)
        return values, arrays | given

    def put_together(self, **fields: Any) -> Network:
        groups = fields.pop("groups")
        for (row, column, key), width in ((_REQUESTS, "size_bits"), (_LINKS, "capacity_bits")):
            shape = groups, len(fields[width])
            fields[key] = from_entries(fields.pop(row), fields.pop(column), fields[key], shape)
        fields |= {key: np.array(fields[key], dtype=TEXT) for key in _IDS if fields[key]}
        return Network(**fields)

    def own_file(self, instance: Network) -> bytes:
        return instance._hash_code_file

    def with_own_file(self, instance: Network, data: bytes) -> Network:
        from cachegap.instances.networks import hash_code

        return hash_code.with_file(instance, data)

    def varied(self, instance: Network, key: str, value: Any) -> Network:
        from cachegap.instances.networks import case

        return case.with_capacity(instance, key, value)

    def origin_latency(self, instance: Network) -> float | None:
        return checker.origin_latency(instance)

    def seed_in(self, settings: Mapping[str, Any]) -> str | None:
        given = {key.removeprefix("network.") for key, value in settings.items() if value}
        is_drawn = given.isdisjoint({"file", "links", "graph", "cache_positions"})
        is_random = is_drawn or given & {"size_spread", "taste_spread", "requests"}
        return f"seed {settings['network.seed']}" if is_random and "problem" in given else None

    def drawn_data(self, instance: Network) -> list[Floats]:
        """Return the links, the latencies to the origin, the capacities, the sizes and the demand.
        Links and demand are in forms that another origin latency or Zipf law leaves unchanged."""
        (group, cache, saving), origin = entries(instance.saving), instance.origin_latency
        origin = np.zeros(instance.n_groups) if origin is None else origin
        value = abs(origin[group] - saving)
        links = group * instance.n_caches + cache + value / value.max(initial=1e-300)
        first = instance.demand[:, :FIRST_DRAWS]
        demand, corner = [first.sum(axis=0)], first[:FIRST_DRAWS].toarray()
        if corner.min() > 1e-100:  # take each group's tastes apart from its weight and popularity
            tastes = (corner / corner[0] / (corner[:, :1] / corner[0, 0])).ravel()
            demand = [tastes] if np.ptp(tastes) > 1e-9 else [*demand, corner[:, 0]]
        return [links, origin, instance.capacity_bits, instance.size_bits[:FIRST_DRAWS], *demand]

    def validated(self, instance: Network) -> Network:
        from cachegap.models.network.validity import checked

        return checked(instance)

    def copies(
        self, instance: Network, permutations: int, perturbations: int, noise: float
    ) -> Iterator[tuple[str, Network]]:
        for number in range(1, permutations + 1):
            yield "shuffle", copies.shuffled(instance, number)
        for number in range(1, perturbations + 1):
            yield "noise", copies.perturbed(instance, number, noise)

    def record(self, signature: str) -> Record | None:
        from cachegap.bench.problems.network import records

        return records.find(signature)

    def check(self, instance: Network, solution: Solution) -> checker.NetworkScore:
        return checker.check(instance, solution)

    def by_labels(self, instance: Network, answer: Solution, doubts: list[str]) -> Solution:
        return replace(answer, cluster=in_network_order(instance, answer.cluster, doubts))

    def measure(self, instance: Network, score: AnyScore, *, in_full: bool) -> dict[str, Any]:
        return {"stability": local_moves.count_moves(instance, score) if in_full else {}}

    def hit_ratios(self, instance: Network, solution: Solution) -> tuple[float, float]:
        return checker.hit_ratios(instance, solution)

    def churn(self, instance: Network, old: Solution, new: Solution) -> float:
        before, after, stayed = (
            float(instance.size_bits @ holds.sum(axis=1))
            for holds in (old.holds, new.holds, old.holds & new.holds)
        )
        return 1 - 2 * stayed / (before + after) if before + after else 0.0

    def write_instance(self, instance: Network, path: Path) -> None:
        from cachegap.instances.networks import exchange

        exchange.write_instance(instance, path)

    def read_answer(self, instance: Network, path: Path, *, knows_order: bool = False) -> Solution:
        from cachegap.instances.networks import answers

        matrix, doubts = answers.read_answer(instance, path, knows_order=knows_order)
        return with_warnings(Solution(matrix), doubts)

    def read_own_answer(self, instance: Network, path: Path) -> Solution:
        return self.read_answer(instance, path, knows_order=True)

    def formulate(
        self, instance: Network, name: str, *, integer_capacity_rows: bool
    ) -> "Formulation":
        from cachegap.models.milp.network import formulate

        if name == "milp-textbook":
            raise Unsupported("this solver needs a fixed or a joint scenario")
        if name != "milp":
            raise InputError(f"no formulation {name!r}: {suggest(name, ['milp'])}")
        return formulate(instance, integer_capacity_rows=integer_capacity_rows)

    def solve_quickly(self, instance: Network, seconds: float) -> Solution | None:
        if instance.n_items * instance.n_caches > _MOST_QUICK_PAIRS * seconds:
            return None
        from cachegap.models.network.search.solver import exact

        return exact(instance, Settings(time_limit=seconds))

    def search_space(self, equal_sizes: bool) -> Space:
        from cachegap.bench.problems.network.space import NetworkSpace

        return NetworkSpace(equal_sizes)

    def small_instances(self) -> list[Network]:
        """Return two tiny warm-up networks: one with unequal savings, and one with equal ones."""
        group, column = np.indices((2, 3)).reshape(2, -1)
        return [
            Network(
                name="",
                family="",
                demand=from_entries(group, column, np.arange(1, 7) / 21, (2, 3)),
                saving=from_entries(group, column, 1.0 + step * (group + column) % 3, (2, 3)),
                size_bits=np.array([2.0, 3.0, 4.0]),
                capacity_bits=np.array([4.0, 3.0, 1.0]),
                unit=self.unit,
            )
            for step in (1, 0)
        ]


NETWORK = NetworkProblem()
