import numpy as np
import pytest

import cachegap
from cachegap.bench.gate.comparison import compare_baselines
from commands import cli
from gate_trials import LUCK, alarm_rate, baseline, over_seeds
from support import REFERENCE, run

# The best of some random orders, each filled into the caches.
SAMPLER = """
import numpy as np, cachegap

def solve(instance, settings, tries, offset=0):
    rng, answers = np.random.default_rng(settings.seed + offset), []
    for _ in range(tries):
        cluster, spare = np.full(instance.n_layers, -1), instance.capacity_bits.copy()
        for i in rng.permutation(instance.n_layers):
            if instance.size_bits[i] <= spare[k := spare.argmax()]:
                cluster[i] = k
                spare[k] -= instance.size_bits[i]
        answers.append(cluster)
    return max(answers, key=lambda cluster: cachegap.check(instance, cluster).gain)
"""


def kinds(findings):
    return [(finding.kind, finding.solver, finding.instance) for finding in findings]


def test_a_random_solver_from_the_command_line(tmp_path):
    (tmp_path / "s.py").write_text(SAMPLER)
    for name, options in (("weak", "tries=1"), ("strong", "tries=3,offset=100")):
        solvers = {"S": f"{tmp_path}/s.py:solve[{options}]"}
        sources = REFERENCE / "tiny.toml", REFERENCE / "unequal.toml"
        run(tmp_path / name, *sources, solvers=solvers, seeds=10, reference=True)
    weak, strong = tmp_path / "weak", tmp_path / "strong"
    done = cli("compare", weak, strong, status=1)  # better on the whole, but not in every run
    assert "advice: S: its answers vary by seed" in done.stdout
    assert "use --over-seeds" in done.stdout
    done = cli("compare", weak, strong, "--over-seeds")
    assert "improved: S: typical gap went from" in done.stdout
    assert "update the baseline" in done.stdout
    assert "vary by seed" not in done.stdout
    done = cli("compare", strong, weak, "--over-seeds", "--junit", tmp_path / "j.xml", status=1)
    assert "REGRESSION: worse gap: S: typical gap went from" in done.stdout
    assert 'failures="1"' in (tmp_path / "j.xml").read_text()
    assert cachegap.compare(weak, weak, over_seeds=True).notes == []


@pytest.mark.parametrize(("luck", "seeds"), [("normal", 3), ("one of two outcomes", 6)])
def test_new_luck_raises_at_most_one_false_alarm_in_twenty(luck, seeds):
    assert 0 < alarm_rate(LUCK[luck], seeds, 800) <= 0.05


def test_a_loss_of_two_fifths_is_mostly_found_with_ten_seeds():
    assert alarm_rate(LUCK["normal"], 10, 100, factor=1.4) > 0.8


def test_many_instances_with_one_luck_are_no_evidence():
    then, now = (np.outer(luck, np.ones(50)) for luck in ([0.1, 0.3, 0.2], [0.3, 0.2, 0.25]))
    (note,) = (found := over_seeds(then, now)).notes
    assert found
    assert note.kind == "within chance"
    assert "would mostly find a rise to" in note.detail


def test_a_small_loss_with_the_same_luck_is_found():
    gaps = LUCK["normal"](np.random.default_rng(0), 3)
    assert kinds(over_seeds(gaps, 1.001 * gaps).regressions) == [("worse gap", "mine", "")]
    assert over_seeds(gaps, gaps + 1e-7)


def test_harm_where_nothing_can_be_gained_is_judged_too():
    losses = LUCK["normal"](np.random.default_rng(0), 5)
    (finding,) = over_seeds(losses, 2 * losses, best_gain=0.0).regressions
    assert "loss where nothing can be gained went from" in finding.detail


def test_a_solver_with_one_seed_is_still_judged_run_by_run():
    gaps = LUCK["normal"](np.random.default_rng(0), 3)
    found = over_seeds({"mine": gaps, "plain": [[0.1, 0.3]]}, {"mine": gaps, "plain": [[0.2, 0]]})
    assert kinds(found.regressions) == [("worse gap", "plain", "i0")]


def test_failures_and_missing_runs_still_fail():
    old, new = (baseline(LUCK["normal"](np.random.default_rng(0), 4)) for _ in range(2))
    runs = [new.runs[0].model_copy(update={"status": "error", "gain": None}), *new.runs[2:]]
    found = compare_baselines(old, new.model_copy(update={"runs": runs}), 0, {}, over_seeds=True)
    assert {finding.kind for finding in found.regressions} == {"new failure", "missing run"}


def test_runs_with_too_few_seeds_are_named_or_refused():
    full = baseline(LUCK["normal"](np.random.default_rng(0), 3))
    part = full.model_copy(update={"runs": [r for r in full.runs if r.instance != "i0" or r.seed]})
    (note,) = compare_baselines(part, part, 0, {}, over_seeds=True).notes
    assert str(note).startswith("not judged: mine: the gaps of 2 runs")
    with pytest.raises(cachegap.InputError, match="answers for 3 seeds"):
        over_seeds(np.zeros((2, 50)), np.ones((2, 50)))
