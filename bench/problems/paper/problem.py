"""The fixed and the joint problem, behind the harness's interface."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cachegap.bench.problems.interface import FIRST_DRAWS, Column, Problem, Record
from cachegap.bench.problems.paper import hits, loss_steps
from cachegap.bench.problems.paper.local_moves import count_moves
from cachegap.bench.problems.space import Space
from cachegap.bench.store.records import CHANCE, PERIOD
from cachegap.instances.answers.files import check_answer, read_answer
from cachegap.instances.drawing import copies
from cachegap.instances.files.instance_files import write_instance
from cachegap.models import checker, linear, validity
from cachegap.models.arrays import TEXT, Floats
from cachegap.models.instance import Economics, Instance, Tier
from cachegap.models.labels import Axis, aligned, as_id, labelled
from cachegap.models.solution import Solution, with_warnings

if TYPE_CHECKING:
    from cachegap.models.milp.formulations import Formulation

_ARRAYS = ("video", "layer", "demand", "size_bits", "video_bits")
_CLUSTER_ARRAYS = ("cells", "rate_bit_s", "capacity_bits")


def _gap_of_ece(row: Any) -> float | None:
    ece = abs(row.info.empty.ece + row.optimum.best)
    return row.loss_high / ece if ece and row.optimum.proven else None


def _term_column(name: str, after: str) -> Column:
    return Column(name, "number", lambda row: getattr(row.run.breakdown, name, None), after)


def _blocking_pairs(row: Any) -> Any:
    return row.run.stability.get("blocking_pairs")


_TERMS = "revenue", "transmit", "fixed", "caching", "backhaul"
_COLUMNS = [
    Column("size_loss", "number", "run.size_loss", after="loss_high"),
    Column("gap_of_ece", "number", _gap_of_ece, after="size_loss"),
    *(_term_column(name, after) for after, name in pairwise(["clusters", *_TERMS])),
    Column("blocking_pairs", "count", _blocking_pairs, after="primal_integral"),
]


class Fixed(Problem[Instance]):
    name, title = "fixed", "Fixed layer sizes"
    unit, objective, size_names = "CNY/s", "ECE", ("Layers", "Clusters")
    terms, columns = checker.Breakdown, _COLUMNS
    scoring_modules = checker.__name__, hits.__name__, count_moves.__module__
    instance_class = Instance
    helpers = "cachegap.layer_values", "cachegap.cluster_charges", linear.__name__

    validated = staticmethod(validity.checked)
    check = staticmethod(checker.check)
    verify = staticmethod(check_answer)
    empty = staticmethod(checker.empty_breakdown)
    hit_ratios = staticmethod(hits.hit_ratios)
    churn = staticmethod(hits.churn)
    write_instance = staticmethod(write_instance)

    def size(self, instance: Instance) -> tuple[int, int]:
        return instance.n_layers, instance.n_clusters

    def take_apart(self, instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
        values = {
            "problem": instance.problem,
            "total_bits": instance.total_bits,
            "economics": asdict(instance.economics),
            "video_ids": None if instance.video_ids is None else instance.video_ids.tolist(),
        }
        values |= {"_labels": instance._labels} if instance._labels else {}
        return values, {name: getattr(instance, name) for name in _ARRAYS + _CLUSTER_ARRAYS}

    def put_together(self, **fields: Any) -> Instance:
        money, ids = fields.pop("economics"), fields.pop("video_ids")
        tiers = {tier: Tier(**money[tier]) for tier in ("small", "macro")}
        video_ids = None if ids is None else np.array(ids, dtype=TEXT)
        return Instance(economics=Economics(**money | tiers), video_ids=video_ids, **fields)

    def copies(
        self, instance: Instance, permutations: int, perturbations: int, noise: float
    ) -> Iterator[tuple[str, Instance]]:
        yield from (("shuffle", copies.shuffled(instance, n + 1)) for n in range(permutations))
        yield from (
            ("noise", copies.perturbed(instance, n + 1, noise)) for n in range(perturbations)
        )
        yield from ((PERIOD, period) for period in copies.periods(instance))
        yield from ((CHANCE, period) for period in copies.chance_periods(instance))

    def drawn_data(self, instance: Instance) -> list[Floats]:
        by_video = np.bincount(instance.video, instance.demand).astype(float), instance.video_bits
        return [values[:FIRST_DRAWS] for values in by_video]

    def record(self, signature: str) -> Record | None:
        from cachegap.bench.problems.paper import records  # it would double a worker's start-up

        return records.find(signature)

    def measure(self, instance: Instance, score: checker.Score, *, in_full: bool) -> dict[str, Any]:
        return {"stability": count_moves(instance, score) if in_full else {}}

    def read_answer(self, instance: Instance, path: Path) -> Solution:
        answer = read_answer(instance, path)
        return with_warnings(answer.solution, answer.doubts)

    def by_labels(self, instance: Instance, answer: Solution, doubts: list[str]) -> Solution:
        """Match the labels to those that the instance was built with. If it has none, match them
        to (video, layer), or to the videos' ids if each video has one layer. Positions do too."""
        names: list[Any] = [instance.video_id(video) for video in instance.video.tolist()]
        if instance.n_layers > len(instance.video_bits):
            names = list(zip(names, instance.layer.tolist(), strict=True))

        def axis(what: str, count: int, ids: list[str] | None) -> Axis:
            own = instance._labels.get(what, ())
            return Axis(what, count, own if len(own) == count else ids, by_number=True)

        layers = axis("layer", instance.n_layers, list(map(as_id, names)))
        clusters = axis("cluster", instance.n_clusters, None)
        axes = {"cluster": [layers, clusters], "size_bits": [layers], "cluster_bits": [clusters]}
        parts = {key: aligned(labelled(getattr(answer, key)), axes[key], doubts) for key in axes}
        return replace(answer, **parts)

    def formulate(
        self, instance: Instance, name: str, *, integer_capacity_rows: bool
    ) -> "Formulation":
        from cachegap.models.milp.solver import formulation_named

        return formulation_named(instance, name, integer_capacity_rows=integer_capacity_rows)

    def solve_quickly(self, instance: Instance, seconds: float) -> Solution:
        from cachegap.models.exact.quickly import solve_quickly

        return solve_quickly(instance, seconds)

    def small_instances(self) -> list[Instance]:
        return [_small(), replace(_small(), size_bits=np.ones(4))]

    def search_space(self, equal_sizes: bool) -> Space:
        from cachegap.bench.problems.paper.space import PaperSpace

        return PaperSpace(self.name, equal_sizes)

    def helper_numbers(self) -> list[float]:
        return [*linear.layer_values(_small()).ravel(), *linear.cluster_charges(_small())]


class Joint(Fixed):
    name, title = "joint", "Joint sizes and placement"
    chooses_sizes = True
    loss_steps = staticmethod(loss_steps.steps)

    def measure(self, instance: Instance, score: checker.Score, *, in_full: bool) -> dict[str, Any]:
        size_loss = checker.check(instance, score.solution.cluster).ece - score.ece
        return super().measure(instance, score, in_full=in_full) | {"size_loss": size_loss}

    def small_instances(self) -> list[Instance]:
        return [replace(_small(), problem="joint")]

    def helper_numbers(self) -> list[float]:
        return []  # the fixed problem's numbers cover both problems


def _small() -> Instance:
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


FIXED, JOINT = Fixed(), Joint()
