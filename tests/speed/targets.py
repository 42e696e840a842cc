"""Measures the speed and memory targets, for `make speed`. Arguments choose which, by name.

docs/performance.md gives the measurements. Solvers run through the harness.
"""

import itertools
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from networks import networks
from proofs import hard_kinds, open_range, proofs, tail

import cachegap
from cachegap.bench.solvers import provenance
from cachegap.instances.drawing.families import generate
from cachegap.instances.scenarios.case import build, write_case
from cachegap.instances.suites.suite import open_suite
from commands import cli_process as cli
from gate_trials import LUCK, alarm_rate, detected_rise
from oracle import draw
from support import FIXTURES, REFERENCE, ROOT, TINY, family, run

# The peak is read from /proc, since getrusage would include that of the parent process.
END_TO_END = """
import sys, time, psutil, cachegap
from cachegap.heuristics.lagrangian import lagrangian
from cachegap.instances.scenarios import case
idle, start = psutil.Process().memory_info().rss, time.perf_counter()
instance = cachegap.load_scenario(sys.argv[1])
read = time.perf_counter() - start
solution = lagrangian(instance, cachegap.Settings(), rounds=2)
gap = solution.gain_bound / cachegap.check(instance, solution).gain - 1
peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(time.perf_counter() - start, (peak - idle) / 1e6, read, gap)
"""


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def median_run(instance, solver, repeats=5):
    runs = [cachegap.solve(instance, solver, time_limit=300) for _ in range(repeats)]
    return sorted(runs, key=lambda found: found.seconds)[repeats // 2]


def equal_sizes(_):
    instance = family("paper", catalogue__videos=2000, cache_share=0.2)
    ours, theirs = median_run(instance, "exact"), median_run(instance, "milp", 3)
    same = ours.status == theirs.status == "optimal" and abs(ours.ece - theirs.ece) < 1e-8
    ratio = theirs.seconds / ours.seconds
    measured = f"{ratio:,.0f}x ({1000 * ours.seconds:.2f} ms against {theirs.seconds:.1f} s)"
    yield (
        "Equal sizes, 10,000 layers",
        "`exact` 1,000x faster than `milp`, same optimum",
        measured,
        same and ratio >= 1000,
    )
    for share, which in ((0.2, "a fifteenth"), (3.0, "all")):
        found = median_run(family("paper", catalogue__videos=200_000, cache_share=share), "exact")
        numbers = np.random.default_rng(0).random(10**6)
        ratio = found.seconds / np.median([timed(np.sort, numbers)[0] for _ in range(9)])
        measured = f"{ratio:.1f}x ({1000 * found.seconds:.0f} ms), {found.peak_mb:.0f} MB"
        met = found.status == "optimal" and ratio <= 10 and found.peak_mb < 1000
        yield (
            f"Equal sizes, 1,000,000 layers, capacity for {which}",
            "proven in 10x a sort, under 1 GB",
            measured,
            met,
        )


def large(_):
    floors = {
        "catalogue__min_layer_mbit": [12.0, 9.0, 7.0, 6.0, 5.0],
        "small_cells__per_cluster": [4, 2, 1],
    }
    cases = {
        "Unequal sizes, 1,000,000 layers": family("unequal", catalogue__videos=200_000),
        "Joint, 100,000 layers, five floors": family(
            "joint", catalogue__videos=20_000, cache_share=0.2, **floors
        ),
        "Joint, 100,000 layers, each its own floor": family(
            "joint-unequal", catalogue__videos=20_000
        ),
    }
    for case, instance in cases.items():
        found = cachegap.solve(instance, time_limit=5)
        measured = f"{open_range(found):.1e} in {found.seconds:.2f} s, {found.peak_mb:.0f} MB"
        met = open_range(found) <= 1e-5 and found.seconds <= 5 and found.peak_mb < 2000
        yield case, "an open range of 1e-5 in 5 s, under 2 GB", measured, met
    found = cachegap.solve(family("unequal", catalogue__videos=20_000), "greedy")
    yield (
        "`greedy`, 100,000 layers",
        "answers in the default 60 s",
        f"{found.seconds:.0f} s",
        found.status == "feasible",
    )


def hard(folder):
    given = [cachegap.load_scenario(path) for path in sorted((FIXTURES / "hard").glob("*.toml"))]
    fresh = [
        replace(family("rings", seed, catalogue__videos=videos), name=f"rings-{5 * videos}-s{seed}")
        for videos in (300, 1000)
        for seed in (101, 102, 103)
    ]
    run(folder, *given, *fresh, solvers=["lagrangian"], time_limit=1)
    frame = run(folder, *given, *fresh, solvers=["milp", "milp[backend=scip]"], time_limit=30).frame
    gains = frame.pivot(index="instance", columns="solver", values="gain")
    print(gains.to_string(float_format="%.8f"), file=sys.stderr)
    lead = gains["lagrangian"] / gains.drop(columns="lagrangian").max(axis=1) - 1
    slowest = frame[frame["solver"] == "lagrangian"]["seconds"].max()
    measured = (
        f"ahead on {(lead > 1e-8).sum()}, level on {(lead.abs() <= 1e-8).sum()}, "
        f"behind on {(lead < -1e-8).sum()}"
    )
    measured += f"; by {lead.min():.1e} to {lead.max():.1e} of the gain"
    lacking = gains.isna().to_numpy().sum()
    measured += f"; its longest run {slowest:.2f} s; {lacking} runs without an answer"
    met = lead.min() >= -1e-8 and slowest <= 1 and not lacking
    yield (
        "Hard rings: 3 given, 6 fresh",
        "`lagrangian` in 1 s matches HiGHS and SCIP in 30 s",
        measured,
        met,
    )


def standard(folder):
    instances = [i for i in map(build, open_suite("standard").cases()) if i.family != "paper"]
    frame = run(folder, *instances, solvers=["milp", "exact"], time_limit=10).frame
    ours, theirs = (
        frame[frame["solver"] == name].set_index("instance") for name in ("exact", "milp")
    )
    proven = theirs["status"] == "optimal"
    ratios = (theirs["seconds"] / ours["seconds"])[proven]
    mean, ours_too = np.exp(np.log(ratios).mean()), ours["status"] == "optimal"
    measured = (
        f"{mean:.0f}x on {len(ratios)} (least {ratios.min():.1f}x); "
        f"`exact` proves {ours_too.sum()} of all {len(ours)}"
    )
    yield (
        "`standard`, unequal and joint, where `milp` proves",
        "`exact` 10x faster, geometric mean",
        measured,
        mean >= 10 and ours_too[proven].all(),
    )


def near_ties(folder):
    instances = [replace(draw("near_ties", seed)[0], name=f"tie-{seed}") for seed in range(200)]
    proven = (
        run(folder, *instances, solvers=["milp"], time_limit=2).frame["status"] == "optimal"
    ).sum()
    yield "200 near ties", "`milp` proves 95% in 2 s", f"{proven} proven", proven >= 190


def growth(folder):
    figures = []
    for videos in (20_000, 200_000):
        path = write_case(
            generate("unequal", 1, {"catalogue.videos": videos, "name": "layers"}, ""),
            folder,
            "layers",
        )
        lines = [
            subprocess.check_output([sys.executable, "-P", "-c", END_TO_END, path]).split()
            for _ in range(3)
        ]
        figures.append(np.median(np.array(lines, dtype=float), axis=0))
    seconds, memory = figures[1][:2] / figures[0][:2]
    measured = (
        f"{seconds:.1f}x the time ({figures[1][0]:.1f} s), "
        f"{memory:.1f}x the memory ({figures[1][1]:.0f} MB)"
    )
    met = seconds <= 15 and memory <= 12 and max(figures[0][3], figures[1][3]) <= 1e-5
    yield (
        "100,000 to 1,000,000 layers: read, solve, check",
        "at most 15x the time, 12x the memory",
        measured,
        met,
    )
    yield (
        "Reading a 1,000,000-row layer table",
        "under 5 s",
        f"{figures[1][2]:.1f} s",
        figures[1][2] < 5,
    )
    rows = (f"clip {n};{n * 7919 % 10**6:,};{n % 60}:{n % 59:02}\r\n" for n in range(10**6))
    (folder / "layers.csv").write_text(
        "Video ID;Views;Duration\r\n" + "".join(rows).replace(",", ".")
    )
    (folder / "layers.toml").write_text('[catalogue]\nfile = "layers.csv"')
    seconds = timed(cachegap.load_scenario, folder / "layers.toml")[0]
    yield (
        "Reading 1,000,000 videos, with 1.234 and 4:12",
        "under 5 s",
        f"{seconds:.1f} s",
        seconds < 5,
    )


LOAD_LOG = """
import logging, sys, time, warnings
import pandas, pyarrow.csv, cachegap.functions
warnings.simplefilter("ignore")
logging.getLogger("cachegap").setLevel("WARNING")
start = time.perf_counter()
(pandas.read_csv if sys.argv[1].endswith(".csv") else cachegap.load_scenario)(sys.argv[1])
print(time.perf_counter() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def logs(folder):
    def load(path):
        runs = [
            subprocess.check_output([sys.executable, "-P", "-c", LOAD_LOG, path]).split()
            for _ in range(3)
        ]
        return np.median(np.array(runs, dtype=float), axis=0) / [1, 1000]

    rng, keys = np.random.default_rng(0), '[catalogue]\nfile = "log.csv"\nrows = "requests"\n'
    (folder / "log.toml").write_text(keys)
    (folder / "periods.toml").write_text(keys + "periods = 10")
    for videos in (100_000, 1_000_000):
        sizes, share = rng.integers(10**6, 10**8, videos), np.arange(1, videos + 1) ** -0.8
        for rows in (2_500_000, 10_000_000):
            asked = rng.choice(videos, rows, p=share / share.sum())
            table = {
                "time": 1_900_000_000 + np.arange(rows),
                "id": asked,
                "size_bytes": sizes[asked],
            }
            pd.DataFrame(table).to_csv(folder / "log.csv", index=False)
            seconds, memory = load(folder / "log.toml")
            if rows < 10_000_000:
                less = memory
        peer, cut = load(folder / "log.csv")[0], load(folder / "periods.toml")[0]
        case = f"A log of 10,000,000 requests for {videos:,} videos"
        measured = f"{seconds / peer:.1f}x ({seconds:.1f} s); {cut / peer:.1f}x with periods"
        yield case, "at most 3x `pandas.read_csv`", measured, seconds <= 3 * peer
        measured = f"{memory / less:.2f}x ({memory:.0f} MB)"
        yield (
            "Its memory, beside a quarter of its rows",
            "at most 1.5x",
            measured,
            memory <= 1.5 * less,
        )


def harness(folder):
    network = cachegap.make_network(
        demand=[[5, 3], [1, 4]], saving=[[9, 0], [4, 7]], size_bits=1, capacity_bits=1
    )
    cases = {
        "a NumPy solver": (f"{ROOT}/api/starter/mine.py:solve", TINY, 60),
        "a NumPy solver on a network": (f"{ROOT}/api/starter/network/mine.py:solve", network, 60),
        "a built-in solver": ("mplp", TINY, 20),
    }
    for case, (solver, instance, most) in cases.items():
        seconds, results = timed(run, folder / case, instance, solvers=[solver], seeds=1000)
        assert not results.failures
        each = seconds - results.frame["seconds"].sum()  # in ms, since there are 1,000 runs
        target = f"at most {most} ms of overhead each"
        yield f"1,000 runs of {case}", target, f"{each:.1f} ms", each <= most
    scenario = FIXTURES / "hard/rings3-500.toml"
    # Without this run, the first of the timed runs alone would pay for importing the solver.
    run(folder / "warm", scenario, solvers=["milp"], seeds=2, jobs=2)
    one, two = (
        timed(run, folder / str(n), scenario, solvers=["milp"], seeds=32, jobs=n)[0] for n in (1, 2)
    )
    yield (
        "`--jobs 2`, 32 MILP runs",
        "1.7x faster",
        f"{one / two:.2f}x ({one:.0f} s to {two:.0f} s)",
        one / two >= 1.7,
    )


def evaluation(folder):
    """Beside the time that the same call spends in the solver."""
    mine = runpy.run_path(str(ROOT / "api/starter/mine.py"))["solve"]
    cases = {
        "a function, on `library`": (lambda n: partial(mine, power=n / 20), "library"),
        "a function, on one scenario file": (lambda n: partial(mine, power=n / 20), TINY),
        "a file with options, on one instance of 500 layers": (
            lambda n: f"{ROOT}/api/starter/mine.py:solve[power={n / 20}]",
            family("unequal"),
        ),
        "a built-in solver, on one of 10,000 layers": (
            lambda n: "mplp",
            family("paper", catalogue__videos=2000),
        ),
    }
    for case, (solver, source) in cases.items():
        cachegap.evaluate(solver(0), source)
        each = []
        for n in range(1, 10):
            start = time.perf_counter()
            found = cachegap.evaluate(solver(n), source)
            assert found.typical_gap >= 0
            seconds = time.perf_counter() - start
            each.append(1000 * (seconds - found.frame["seconds"].sum()) / len(found.frame))
        overhead = np.median(each)
        yield (
            f"`evaluate` of {case}",
            "at most 5 ms an instance",
            f"{overhead:.2f} ms",
            overhead <= 5,
        )


def replay(_):
    """A policy that takes no time alternates between two placements that differ in 20 copies."""
    rng, periods = np.random.default_rng(0), 100_000
    network = cachegap.make_network(
        demand=np.ones((50, 1000)), saving=rng.random((50, 20)), size_bits=1, capacity_bits=50
    )
    requests = cachegap.draw_requests(network, periods)
    for kind in (bool, float):
        pair = np.zeros((2, 1000, 20), dtype=kind)
        pair[0, :50], pair[1, 1:51] = 1, 1

        class Flipping:
            def __init__(self, network, settings, placements=tuple(pair)):
                self._placements = itertools.cycle(placements)

            def update(self, group, item):
                return next(self._placements)

        _, one, many = (
            timed(cachegap.replay, network, requests, [Flipping], period, time_limit=1)[0]
            for period in (periods, periods, 1)  # the first call loads the solver
        )
        overhead = 1e6 * (many - one) / periods
        case = f"Replay with 1,000 items and 20 caches, placements of type {kind.__name__}"
        yield case, "at most 50 microseconds a period", f"{overhead:.0f}", overhead <= 50


def big_folder(folder):
    (folder / "suite.toml").write_text(
        "seeds = 2\n"
        + "".join(
            f'[[group]]\nfamily = "{name}"\ninstances = 250\nset.catalogue.videos = 8\n'
            for name in ("unequal", "svc", "loose", "joint-unequal")
        )
    )
    starter = cli("init", folder / "starter").stdout.split()[0]
    solvers = ["exact", "mplp", *(f"{starter}:solve[power={power}]" for power in (0, 0.5, 1))]
    words = [
        "run",
        folder / "suite.toml",
        "--out",
        folder,
        "--jobs",
        2,
        "--no-report",
        *(f"--solver={s}" for s in solvers),
    ]
    cli(*words)
    seconds, done = timed(cli, *words)
    yield (
        "Resuming 10,000 finished runs",
        "under 5 s",
        f"{seconds:.1f} s",
        seconds < 5 and "0 runs to do, 10,000" in done.stderr,
    )
    seconds, size = timed(cli, "report", folder)[0], (folder / "report.html").stat().st_size / 1e6
    yield (
        "Their report",
        "under 30 s and 10 MB",
        f"{seconds:.0f} s, {size:.1f} MB",
        seconds < 30 and size < 10,
    )


def commands(folder):
    lines = [
        ("`cachegap --help`", 0.5, ["--help"]),
        ("`cachegap links`, the paper's four", 1, ["links", REFERENCE / "paper.toml"]),
        ("`cachegap run quick`", 120, ["run", "quick", "--out", folder / "quick"]),
        ("`cachegap paper`", 300, ["paper", "--out", folder / "paper"]),
    ]
    for case, limit, words in lines:
        seconds = timed(cli, *words)[0]
        yield case, f"under {limit} s", f"{seconds:.{2 if seconds < 10 else 0}f} s", seconds < limit


def over_seeds(folder):
    """Simulated luck, and that of a real solver: its runs with 400 seeds, dealt to two sides."""
    instances = [
        replace(family("unequal", seed, catalogue__videos=20), name=str(seed)) for seed in range(4)
    ]
    frame = run(folder, *instances, solvers=["random"], seeds=400, reference=True).frame
    real = frame.pivot(index="seed", columns="instance", values="gap").to_numpy()
    draws = LUCK | {"`random`": lambda rng, seeds: rng.choice(real, seeds)}
    for name, luck in draws.items():
        rates = [alarm_rate(luck, seeds, 2000) for seeds in (3, 6, 10, 20)]
        measured = ", ".join(f"{rate:.1%}" for rate in rates)
        case = f"False alarms with 3, 6, 10 and 20 seeds, {name}"
        yield case, "at most 5%", measured, max(rates) <= 0.05
    for name in ("normal", "`random`"):
        rises = [detected_rise(draws[name], seeds) for seeds in (3, 6, 10, 20)]
        measured = ", ".join(f"{rise:.0%}" for rise in rises)
        spread = np.log(draws[name](np.random.default_rng(0), 4000)).mean(axis=1).std()
        case = f"The rise found four times in five, {name} (seeds differ by {spread:.0%})"
        yield case, "less with more seeds", measured, rises == sorted(rises, reverse=True)


def main():
    groups = {
        g.__name__: g
        for g in (
            equal_sizes,
            large,
            hard,
            standard,
            proofs,
            tail,
            hard_kinds,
            near_ties,
            networks,
            growth,
            logs,
            harness,
            evaluation,
            replay,
            big_folder,
            commands,
            over_seeds,
        )
    }
    warnings.simplefilter("ignore", cachegap.InputWarning)
    print(provenance.machine()["cpu"], provenance.versions(), sep="\n", end="\n\n")
    print("| Case | Target | Measured | Met |\n|---|---|---|---|")
    for name in sys.argv[1:] or groups:
        with tempfile.TemporaryDirectory() as folder:
            for *cells, met in groups[name](Path(folder)):
                print("|", " | ".join([*cells, "yes" if met else "NO"]), "|", flush=True)


if __name__ == "__main__":
    main()
