"""Simulated changes to a random solver, for measuring the gate over seeds.

A draw gives the gaps of a solver as an array of seeds by instances.
"""

import numpy as np

from cachegap.bench.gate.baseline import Baseline, InstanceLine, RunLine
from cachegap.bench.gate.comparison import compare_baselines

INSTANCES = 6


def _usual(luck):
    """Gaps of 2% to 20%, which a seed moves alike on every instance, and a little on each."""

    def draw(rng, seeds):
        own = rng.normal(0, 0.02, (seeds, INSTANCES))
        return np.geomspace(0.02, 0.2, INSTANCES) * np.exp(luck(rng, (seeds, 1)) + own)

    return draw


LUCK = {
    "normal": _usual(lambda rng, shape: rng.normal(0, 0.2, shape)),
    "uniform": _usual(lambda rng, shape: rng.uniform(-0.35, 0.35, shape)),
    "one of two outcomes": _usual(lambda rng, shape: rng.choice([-0.2, 0.2], shape)),
    "rare disasters": _usual(lambda rng, shape: 1.5 * (rng.random(shape) < 0.1)),
}


def baseline(gaps, best_gain=1.0):
    """`gaps` is an array for one solver, or maps solvers to theirs."""
    gaps = gaps if isinstance(gaps, dict) else {"mine": gaps}
    same = {"signature": "", "best_gain": best_gain, "gain_bound": best_gain, "tolerance": 1e-9}
    names = [f"i{n}" for n in range(max(np.shape(own)[1] for own in gaps.values()))]
    runs = [
        RunLine(
            instance=names[n],
            solver=solver,
            seed=seed,
            status="feasible",
            gain=best_gain - gap,
            time=None,
        )
        for solver, own in gaps.items()
        for seed, row in enumerate(np.asarray(own, dtype=float).tolist())
        for n, gap in enumerate(row)
    ]
    return Baseline(format=1, instances=[InstanceLine(name=n, **same) for n in names], runs=runs)


def over_seeds(then, now, **options):
    old, new = baseline(then, **options), baseline(now, **options)
    return compare_baselines(old, new, 1e-6, {}, over_seeds=True)


def alarm_rate(draw, seeds, trials, factor=1.0):
    """How often the gate fails when the solver's luck is new, and its gaps grow by `factor`."""
    rng = np.random.default_rng(0)
    passed = [bool(over_seeds(draw(rng, seeds), factor * draw(rng, seeds))) for _ in range(trials)]
    return 1 - np.mean(passed)


def detected_rise(draw, seeds):
    """The share by which all gaps must grow for the gate to fail four times in five."""
    low, high = 0.0, 4.0
    for _ in range(10):
        middle = (low + high) / 2
        found = alarm_rate(draw, seeds, 300, factor=1 + middle) >= 0.8
        low, high = (low, middle) if found else (middle, high)
    return high if high < 4 else np.inf
