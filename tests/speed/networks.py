"""The targets on networks, with HiGHS, SCIP and the greedy beside ours in one run."""

import os
from dataclasses import replace
from pathlib import Path

from proofs import SEED

import cachegap
from cachegap.instances.networks.case import generate
from network_kinds import exactly_full, hash_code_text
from support import run

SOLVERS = {
    "exact": "`exact`",
    "lagrangian": "`lagrangian`",
    "milp": "HiGHS",
    "milp[backend=scip]": "SCIP",
    "marginal": "the greedy",
}
MIDDLING = {
    "equal sizes": {},
    "unequal sizes": {"size_spread": 0.6},
    "one saving": {"far_ms": 100.0},
    "local tastes": {"size_spread": 0.6, "taste_spread": 0.7},
}


def drawn(name, seed, videos, **keys):
    changes = {f"network.{key}": value for key, value in keys.items()}
    changes |= {"name": name, "catalogue.videos": videos, "catalogue.zipf": 0.8}
    return generate(seed, changes, "speed").build()


def as_hash_code(folder, name, *shape):
    (path := folder / f"{name}.in").write_text(hash_code_text(SEED, *shape))
    return cachegap.load_scenario(path)


def race(folder, networks, seconds, target):
    """A row for each network. `target` is the open range that `exact` should reach."""
    results = run(
        folder / f"out{seconds}", *networks, solvers=list(SOLVERS), time_limit=seconds, jobs=2
    )
    assert not results.contradictions, results.contradictions
    for network in networks:
        rows = results.frame[results.frame["instance"] == network.name].set_index("solver")
        ours, cells = rows.loc["exact"], []
        for solver, row in rows.iterrows():
            if row["status"] == "optimal":
                cells.append(f"{SOLVERS[solver]} proves in {row['seconds']:.2g} s")
            elif row["status"] != "feasible":
                cells.append(f"{SOLVERS[solver]} {row['status']}")
            else:
                own = (
                    f", open range {1 - row['gain'] / row['bound']:.3%}" if row["bound"] > 0 else ""
                )
                cells.append(f"{SOLVERS[solver]} loses {row['gap_low']:.3%}{own}")
        measured = f"{'; '.join(cells)}; a gain of {ours['gain']:.7g} in {ours['peak_mb']:,.0f} MB"
        met = 1 - ours["gain"] / ours["bound"] <= target and ours["peak_mb"] <= 2000
        yield f"{network.name}, {seconds} s", f"an open range of {target:g} in 2 GB", measured, met


def networks(folder):
    """The published inputs need `CACHEGAP_OUTSIDE_DATA`."""
    if outside := os.environ.get("CACHEGAP_OUTSIDE_DATA"):
        for name, seconds, target in (
            ("me_at_the_zoo", 10, 1e-8),
            ("videos_worth_spreading", 60, 5e-3),
        ):
            network = cachegap.load_scenario(Path(outside, "hash-code", f"{name}.in"))
            yield from race(folder, [network], seconds, target)
    yield from race(folder, [replace(exactly_full(SEED), name="exactly full")], 60, 1e-4)
    middling = [
        drawn(name, SEED + n, 1000, **keys) for n, (name, keys) in enumerate(MIDDLING.items())
    ]
    yield from race(folder, middling, 10, 3e-3)
    largest = [
        as_hash_code(folder, "largest", 10_000, 1000, 200_000, 500, 6000, (200, 500)),
        drawn(
            "largest in the plane",
            SEED,
            10_000,
            caches=500,
            groups=1000,
            requests=200_000,
            reach_m=400.0,
            size_spread=0.6,
            cache_share=0.0012,
        ),
    ]
    yield from race(folder, largest, 60, 0.05)
