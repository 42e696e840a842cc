"""A planted drift, whose churn and regret are worked out from the paper's formula alone."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap.instances.drawing import periods
from cachegap.instances.drawing.random_numbers import Stream
from support import run
from tables import RATES

# Requests in three periods. The one cache holds two videos, and d is new in the second period.
COUNTS = [{"a": 6, "b": 3, "c": 1}, {"a": 5, "b": 1, "d": 4}, {"b": 2, "c": 5, "d": 3}]


def gain(hit_ratio):
    """Of two 50 Mbit videos in a cluster of three cells, at the default prices."""

    def utility(mhz, sir_db, rate):
        reference = mhz * 1e6 * math.log2(1 + 10 ** (sir_db / 10))
        return reference * math.log2(1 + rate / reference)

    per_hit = 1.41e-8 * (utility(10, 10, 163e6) - utility(50, 5, 177e6)) + 3.87e-4 * 5e-4 * 50e6
    return hit_ratio * per_hit - 3.87e-4 * 3 * (6.25e-12 * 100e6 + 4 * 10**2.3 / 1000 + 6.8)


def scenario(folder, periods):
    rows = [
        f"2031-04-0{day + 1},{name}\n" * n
        for day, counts in enumerate(COUNTS)
        for name, n in counts.items()
    ]
    (folder / "log.csv").write_text("date,video\n" + "".join(rows[::-1]))
    (path := folder / "log.toml").write_text(
        f'[catalogue]\nfile = "log.csv"\nrows = "requests"\nlayers = 1\nperiods = {periods}\n'
        f"[cache]\nper_cell_mbit = [100.0, 0.0, 0.0]\n{RATES}"
    )
    return path


@pytest.mark.usefixtures("undrawn")
@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
def test_churn_regret_and_what_the_last_placement_earns(tmp_path):
    def stubborn(instance):
        return [0 if name in "ab" else -1 for name in instance.video_ids[instance.video]]

    results = run(
        tmp_path, scenario(tmp_path, 3), solvers=["lfu", stubborn], reference=True, report=True
    )
    first = results.instance("log~period1")
    assert dict(zip(first.video_ids, first.demand, strict=True)) == pytest.approx(
        {"a": 0.6, "b": 0.3, "c": 0.1, "d": 0}
    )
    assert results.summary()["instances"].tolist() == [1, 1]

    columns = [
        "churn",
        "kept_hit_ratio",
        "kept_gain",
        "best_hit_ratio",
        "best_gain",
        "regret",
        "kept_gap",
    ]
    found = results.under_drift().set_index(["solver", "period"])
    # lfu holds ab, then ad, then cd.
    for solver, period, churn, kept, best in [
        ("lfu", 2, 0.5, 0.6, 0.9),
        ("lfu", 3, 0.5, 0.3, 0.8),
        ("stubborn", 3, 0, 0.2, 0.8),
    ]:
        lost = 1 - gain(kept) / gain(best)
        expected = [churn, kept, gain(kept), best, gain(best), lost * (solver == "lfu"), lost]
        assert found.loc[(solver, period), columns].tolist() == pytest.approx(expected)

    drawn = pd.read_csv(tmp_path / "figures/drift-1.csv").set_index(["solver", "period"])
    assert drawn[columns].to_numpy() == pytest.approx(found[columns].to_numpy())
    churn_panel = results.figures()["drift-1"].axes[2]
    assert [list(line.get_ydata()) for line in churn_panel.lines[:2]] == [[50, 50], [0, 0]]
    assert "figures/drift-1.svg" in (tmp_path / "report.md").read_text()

    # Periods of two cuts are never mixed.
    (old := tmp_path / "old").mkdir()
    shutil.copy(tmp_path / "results.sqlite", old)
    run(tmp_path, scenario(tmp_path, 2), solvers=["lfu"])
    merged = cachegap.merge(tmp_path, old, out=tmp_path, report=False)
    assert merged.under_drift()[["solver", "period"]].to_numpy().tolist() == [["lfu", 2]]
    assert not merged.frame["instance"].str.endswith("period3").any()


@pytest.mark.parametrize("at_once", [10**6, 1000])
def test_a_deal_keeps_every_request_and_the_size_of_each_period(monkeypatch, at_once):
    monkeypatch.setattr(periods, "_REQUESTS_PER_CHUNK", at_once)
    requests = np.array([[3000.0, 0, 0], [0, 0, 0], [0, 600, 400]])
    dealt = periods.Periods(requests, np.ones(3)).dealt(Stream(1)).requests
    assert dealt.sum(axis=0).tolist() == [3000, 600, 400]
    assert dealt.sum(axis=1).tolist() == [3000, 0, 1000]
    assert dealt[0] / [3000, 600, 400] == pytest.approx(0.75, abs=0.05)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize("shift", [0, 7])
def test_drift_is_reported_only_above_chance(tmp_path, shift):
    share = np.arange(1, 301) ** -0.8
    asked = np.random.default_rng(0).choice(300, 2000, p=share / share.sum())
    asked += shift * (np.arange(2000) // 500)
    rows = "".join(f"{time},v{video}\n" for time, video in enumerate(asked))
    (tmp_path / "log.csv").write_text(f"time,video\n{rows}")
    (tmp_path / "log.toml").write_text(
        f'[catalogue]\nfile = "log.csv"\nrows = "requests"\nperiods = 4\n{RATES}'
    )
    results = run(tmp_path, tmp_path / "log.toml", solvers=["lfu"], reference=True, report=True)
    means, text = (
        results.under_drift().mean(numeric_only=True),
        (tmp_path / "report.md").read_text(),
    )
    assert min(means["churn"], means["chance_churn"]) > 0.1
    assert ("Demand drifts" in text, "shows no drift" in text) == (bool(shift), not shift)
    assert means["chance_regret"] > 0
    assert (means["regret"] > 5 * means["chance_regret"]) == bool(shift)
    assert f"| lfu | 3 | {100 * means['kept_gap']:.2g}% |" in text
