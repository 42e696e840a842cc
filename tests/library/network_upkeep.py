"""Improves the records of the network suites, for `make network-library`, and lists them.

It runs each prover on the networks that it has not proved, and then polishes the placements that
have no proof. A gain only ever rises, and a bound only ever falls.
"""

import argparse
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from library import upkeep

import cachegap
from cachegap.bench.evaluating import keeping
from cachegap.bench.store.codec import signature
from cachegap.instances.networks import library
from cachegap.instances.suites.suite import open_suite
from cachegap.models.network.room import trimmed
from cachegap.models.network.search.graph import as_graph, as_holds, gain_of, pair_items
from cachegap.models.network.search.improving import Improver
from cachegap.models.network.search.relaxation import Relaxation
from support import ROOT, slack

PAGE = ROOT / "docs" / "network-library.md"
SUITES = "network-train", "network-test", "network-library"


def networks_of(suite):
    return [network for network, _ in keeping.opened(suite).instances]


def improved(record, network, holds, prover=None, bound=None):
    score = cachegap.check(network, holds)
    if score.gain > record.gain:
        placement = library.as_placement(score.solution.holds)
        record = replace(record, gain=score.gain, tolerance=slack(score), placement=placement)
    return upkeep.with_bound(record, prover, bound)


def polished(record, network, runs=40):
    """Anneal by whole caches from the record's placement, which `exact` never starts from."""
    graph, go_on, rng = as_graph(network), np.zeros(1, dtype=bool), np.random.default_rng(0)
    held = record.holds(network)[pair_items(graph), graph.pair_cache]
    (lp := Relaxation(graph, held, gain_of(graph, held))).iterate(200, go_on)
    for _ in range(runs):
        held = [held, *Improver(graph, lp, held, rng).shaken(held, 15_000_000, go_on)][-1]
    return improved(record, network, trimmed(network, as_holds(graph, held)))


def listing(everything):
    lines = [
        "| Suite | Networks | Proven | Also by a MILP solver | Widest open range |",
        "|---|--:|--:|--:|--:|",
    ]
    for suite in SUITES:
        names = {Path(group.scenario).stem for group in open_suite(suite).groups}
        records = [record for record in everything if record.name in names]
        lines.append(
            f"| `{suite}` | {len(records)} | {sum(bool(r.proved_by) for r in records)} | "
            f"{sum(map(upkeep.twice_proved, records))} | "
            f"{max(1 - r.gain / r.bound for r in records):.2%} |"
        )
    lines += [
        "\nThese are the networks of `network-library`. Gains are in ms.\n",
        "| Network | Groups | Best gain | Open range | Proved by | `marginal` loses |",
        "|---|--:|--:|--:|---|--:|",
    ]
    for r in records:
        network = r.instance()
        greedy = cachegap.evaluate("marginal", network).gap
        gap = "0" if r.proved_by else f"{1 - r.gain / r.bound:.1e}"
        provers = ", ".join(name for key, name in upkeep.PROVERS.items() if key in r.proved_by)
        lines.append(
            f"| `{r.name}` | {network.n_groups} | {r.gain:.9g} | {gap} | {provers} | {greedy:.2%} |"
        )
    return "\n".join(lines) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each run")
    parser.add_argument("--solver", action="append", choices=upkeep.PROVERS)
    parser.add_argument("--polish-only", action="store_true", help="run no prover")
    parser.add_argument("--suite", action="append", choices=SUITES)
    given = parser.parse_args()
    networks = [network for suite in given.suite or SUITES for network in networks_of(suite)]
    found = {record.name: record for record in library.records().values()}
    for network in networks:
        new = library.NetworkRecord(network.name, signature(network), 0.0, 0.0, {}, "")
        if found.setdefault(network.name, new).signature != new.signature:
            raise SystemExit(f"{network.name}: is not the network that its record is for")
    for prover in [] if given.polish_only else given.solver or upkeep.PROVERS:
        if wanted := [n for n in networks if prover not in found[n.name].proved_by]:
            with tempfile.TemporaryDirectory() as out:
                how = {"time_limit": given.seconds, "jobs": 2, "reference": False, "report": False}
                results = cachegap.run(*wanted, out=out, solvers=[prover], progress=True, **how)
                for n in wanted:
                    if (run := results.run(n.name, prover)).solution is not None:
                        holds = run.solution.holds
                        found[n.name] = improved(found[n.name], n, holds, prover, run.bound)
            upkeep.write_records([r for r in found.values() if r.bounds], library)
    found |= {n.name: polished(found[n.name], n) for n in networks if not found[n.name].proved_by}
    upkeep.write_records([r for r in found.values() if r.bounds], library)
    text = PAGE.read_text()
    start = re.search(r"^\| Suite \| Networks", text, re.MULTILINE).start()
    PAGE.write_text(text[:start] + listing(list(library.records().values())))


if __name__ == "__main__":
    main()
