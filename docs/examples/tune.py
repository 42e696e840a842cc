"""Tunes a heuristic's options with Optuna on a training suite, and reports on a test suite.

pip install optuna
python tune.py [TRIALS] [library|network]
"""

import sys
from functools import partial

import numpy as np
import optuna

import cachegap


def fill_clusters(instance, power, margin):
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


def fill_caches(network, power, margin):
    """Fill the caches in turn, by value over size ** power. A request adds to an item's value only
    what the cache saves beyond `margin` times the saving that earlier caches give it."""
    demand, saving, size = network.demand.toarray(), network.saving.toarray(), network.size_bits
    holds, saved = np.zeros((network.n_items, network.n_caches), bool), np.zeros(demand.shape)
    for k, spare in enumerate(network.capacity_bits):
        value = (demand * np.maximum(saving[:, [k]] - margin * saved, 0)).sum(axis=0)
        for i in np.argsort(-value / size**power, kind="stable").tolist():
            if size[i] <= spare:
                holds[i, k], spare = True, spare - size[i]
        saved = np.maximum(saved, saving[:, [k]] * holds[:, k])
    return holds


def solve(instance, *, power=0.0, margin=0.0):
    fill = fill_caches if instance.problem == "network" else fill_clusters
    return fill(instance, power, margin)


def main(trials=40, suites="library"):
    def objective(trial):
        power, margin = trial.suggest_float("power", 0, 2), trial.suggest_float("margin", 0, 3)
        tried = partial(solve, power=power, margin=margin)
        return cachegap.evaluate(tried, f"{suites}-train").typical_gap

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=int(trials))
    # The test suite is looked at once, at the end. Its figure is the one to publish.
    before = cachegap.evaluate(solve, f"{suites}-test")
    after = cachegap.evaluate(partial(solve, **study.best_params), f"{suites}-test")
    print(f"Best options: {study.best_params}")
    print(f"Typical gap on {suites}-train: {study.best_value:.2%}")
    print(f"Typical gap on {suites}-test: {after.typical_gap:.2%}, from {before.typical_gap:.2%}")
    return before, after


if __name__ == "__main__":
    main(*sys.argv[1:])
