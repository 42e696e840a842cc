"""How much `exact` proves in 10 s, beside HiGHS and SCIP, on seeds that no tuning has seen."""

import itertools
import os
import sys
from dataclasses import replace

import numpy as np

from cachegap.instances.scenarios.case import build
from cachegap.instances.suites.suite import open_suite
from hard.kinds import many_clusters
from knapsacks import CLASSES, drawn, halving, published
from support import FIXTURES, outside, run

SEED = int(os.environ.get("SEED", "501"))
SOLVERS = {"exact": "`exact`", "milp": "HiGHS", "milp[backend=scip]": "SCIP"}
SECONDS = 10
REALISTIC = FIXTURES / "suites" / "realistic.toml"
SHAPES = ((30, 60), (15, 45), (12, 48), (15, 75), (10, 60), (10, 100))  # knapsacks and items
LARGE_SHAPES = (
    *((60, 120), (30, 90), (24, 96), (20, 120), (20, 200), (45, 135), (36, 144)),
    *((30, 150), (30, 180), (30, 300), (60, 240), (45, 225), (50, 300), (50, 500)),
)
MANY_CLUSTERS = (
    *(("alike", 12_000, 64), ("alike", 200_000, 16), ("tiers", 50_000, 32)),
    *(("mixed", 2000, 64), ("rings", 20_000, 64), ("joint", 2000, 64)),
)


def reseeded(source, seed):
    """The suite's random instances, from another first seed."""
    suite = open_suite(source)
    groups = [g.model_copy(update={"first_seed": seed}) for g in suite.groups if g.is_random]
    return [build(case) for case in replace(suite, groups=groups).cases()]


def open_range(found):
    return (found.bound - found.ece) / found.gain


def race(folder, instances, solvers=SOLVERS):
    """The runs, each with the open range between its own placement and bound."""
    results = run(folder, *instances, solvers=list(solvers), time_limit=SECONDS, jobs=2)
    assert not results.contradictions, results.contradictions
    frame = results.frame
    frame["proven"] = frame["status"] == "optimal"
    frame["open_range"] = open_range(frame).fillna(np.inf).mask(frame["proven"], 0.0)
    for row in frame[(frame["solver"] == "exact") & ~frame["proven"]].itertuples():
        print(f"open: {row.instance}, {row.open_range:.1e}", file=sys.stderr)
    return results, frame, frame[frame["solver"] == "exact"]


def summary(frame):
    return "; ".join(
        f"{SOLVERS[solver]} {runs['proven'].sum()} of {len(runs)}, "
        f"mean {runs['seconds'].mean():.2f} s, widest range {runs['open_range'].max():.1e}"
        for solver, runs in frame.groupby("solver")
    )


def judged(frame, ours):
    met = ours["proven"].mean() >= 0.5 and ours["open_range"].max() <= 2e-4
    return "half proven, widest range 2e-4", summary(frame), met


def published_knapsacks(folder):
    given = list(published(outside("multiple-knapsack")))
    results, frame, ours = race(folder, [instance for instance, _ in given])
    against, short = 0, 0
    for instance, share in given:
        for solver in SOLVERS:
            found = results.run(instance.name, solver)
            if found.gain:
                held = instance.demand[found.solution.cluster >= 0].sum()
                most = held * (1 + open_range(found))
                against += not held - 1e-12 <= share <= most + 1e-12
                short += solver == "exact" and held < share - 1e-12
    measured = f"{summary(frame)}. Answers against an optimum: {against}; `exact` short: {short}"
    met = ours["proven"].mean() >= 0.95 and not against
    return "Published multiple knapsacks", "95% proven, no answer against them", measured, met


def tail(folder):
    instances = [each for more in (10, 20, 30, 40, 50) for each in reseeded(REALISTIC, SEED + more)]
    _, frame, ours = race(folder, instances, ["exact"])
    yield "Realistic instances, on ten more seeds", *judged(frame, ours)


def hard_kinds(folder):
    """Single knapsacks of capacity 1e6, large multiple knapsacks, and many clusters."""
    shapes = itertools.product((400, 800, 1200), (6, 10, 14), (0.1, 0.3), (1e-2, 1e-4))
    singles = [halving(*shape, 300, SEED + n) for n, shape in enumerate(shapes)]
    _, frame, ours = race(folder / "single", singles, ["exact"])
    yield "Hard single knapsacks", "all proven", summary(frame), ours["proven"].all()
    large = [drawn(*shape, kind, SEED) for shape in LARGE_SHAPES for kind in CLASSES]
    _, frame, ours = race(folder / "large", large, ["exact"])
    yield "Large multiple knapsacks", "90% proven", summary(frame), ours["proven"].mean() >= 0.9
    many = [many_clusters(*size, SEED, charged=size[2] <= 16) for size in MANY_CLUSTERS]
    for row in race(folder / "many", many, ["exact"])[2].itertuples():
        yield row.instance, "an open range of 1e-3", f"{row.open_range:.1e}", row.open_range <= 1e-3


def proofs(folder):
    if "CACHEGAP_OUTSIDE_DATA" in os.environ:
        yield published_knapsacks(folder / "published")
    knapsacks = [drawn(*shape, kind, SEED) for shape in SHAPES for kind in CLASSES]
    _, frame, ours = race(folder / "drawn", knapsacks)
    yield "Drawn multiple knapsacks", "95% proven", summary(frame), ours["proven"].mean() >= 0.95
    _, frame, ours = race(folder / "realistic", reseeded(REALISTIC, SEED))
    yield "Realistic instances", *judged(frame, ours)
    for name, case, instances in (
        ("standard", "`standard`", map(build, open_suite("standard").cases())),
        ("fresh", "`standard`'s random groups, on fresh seeds", reseeded("standard", SEED)),
    ):
        _, frame, ours = race(folder / name, list(instances))
        yield case, "all proven", summary(frame), ours["proven"].all()
