from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.loss_parts import loss_parts
from support import brute_force, random_instance, run


def test_the_parts_against_brute_force(tmp_path):
    instances = [replace(random_instance(seed, "joint"), name=f"i{seed}") for seed in range(14)]
    results = run(tmp_path, *instances, solvers=["mplp", "alternating"], reference=True)
    parts = loss_parts(ScoredRuns(tmp_path)).set_index(["instance", "solver"])
    for instance in instances:
        for solver in ("mplp", "alternating"):
            own = results.run(instance.name, solver)
            room = own.solution.cluster_bits / instance.cells
            at_own, at_floors = (
                brute_force(
                    replace(instance, problem="fixed", size_bits=size, capacity_bits=room)
                ).ece
                for size in (own.solution.size_bits, instance.size_bits)
            )
            expected = [at_floors - at_own, brute_force(instance).ece - at_floors, at_own - own.ece]
            found = parts.loc[(instance.name, solver), ["sizes", "split", "placement"]]
            assert found.tolist() == pytest.approx(expected, abs=1e-7)
    assert np.all(parts.max() > 1e-3)

    # The runs that divide a loss are no results, and no part of a baseline.
    assert set(results.frame["instance"]) == {instance.name for instance in instances}
    cachegap.save_baseline(tmp_path, tmp_path / "baseline.json")
    assert "~" not in (tmp_path / "baseline.json").read_text()
