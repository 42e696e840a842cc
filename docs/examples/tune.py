"""Tunes a heuristic's options with Optuna on one half of the library, and reports on the other.

pip install optuna
python tune.py [TRIALS]
"""

import sys
from functools import partial

import numpy as np
import optuna

import cachegap


def solve(instance, *, power=0.0, margin=0.0):
    """Cache by value over size ** power. Then switch off each cluster that earns less than
    `margin` times its charge."""
    value, size = cachegap.layer_values(instance), instance.size_bits
    cluster = np.full(instance.n_layers, -1)
    order = np.argsort(-value.max(axis=1) / size**power, kind="stable")
    for k in np.argsort(-value.sum(axis=0)):
        spare = instance.capacity_bits[k]
        for i in order[(cluster[order] < 0) & (value[order, k] > 0)].tolist():
            if size[i] <= spare:
                cluster[i], spare = k, spare - size[i]
        if value[cluster == k, k].sum() < margin * cachegap.cluster_charges(instance)[k]:
            cluster[cluster == k] = -1
    return cluster


def objective(trial):
    power, margin = trial.suggest_float("power", 0, 2), trial.suggest_float("margin", 0, 3)
    return cachegap.evaluate(
        partial(solve, power=power, margin=margin), "library-train"
    ).typical_gap


def main(trials=40):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=trials)
    # The test half is looked at once, at the end. Its figure is the one to publish.
    before = cachegap.evaluate(solve, "library-test")
    after = cachegap.evaluate(partial(solve, **study.best_params), "library-test")
    print(f"Best options: {study.best_params}")
    print(f"Typical gap on library-train: {study.best_value:.2%}")
    print(f"Typical gap on library-test: {after.typical_gap:.2%}, from {before.typical_gap:.2%}")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
