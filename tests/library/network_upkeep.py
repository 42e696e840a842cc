"""Improves the records of `network-library`, for `make network-library`, and lists them.

It runs each prover on the networks that it has not proved. A gain only ever rises, and a bound only
ever falls.
"""

import argparse
import re
import tempfile
from dataclasses import replace

from library import upkeep

import cachegap
from cachegap.bench.store.codec import signature
from cachegap.instances.networks import library
from cachegap.instances.suites.suite import open_suite
from support import ROOT, slack

PAGE = ROOT / "docs" / "network-library.md"


def improved(record, network, holds, prover=None, bound=None):
    score = cachegap.check(network, holds)
    if score.gain > record.gain:
        placement = library.as_placement(score.solution.holds)
        record = replace(record, gain=score.gain, tolerance=slack(score), placement=placement)
    return upkeep.with_bound(record, prover, bound)


def listing(records):
    proven = [record for record in records if record.proved_by]
    lines = [
        f"Of its {len(records)} networks, {len(proven)} have a proven optimum, "
        f"{sum(map(upkeep.twice_proved, proven))} of them by two independent methods. "
        "Gains are in ms.\n",
        "| Network | Groups | Best gain | Certified gap | Proved by | `marginal` loses |",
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
    given = parser.parse_args()
    networks = [case.build() for case in open_suite("network-library").cases()]
    found = {record.name: record for record in library.records().values()}
    for network in networks:
        new = library.NetworkRecord(network.name, signature(network), 0.0, 0.0, {}, "")
        if found.setdefault(network.name, new).signature != new.signature:
            raise SystemExit(f"{network.name}: is not the network that its record is for")
    for prover in given.solver or upkeep.PROVERS:
        if wanted := [n for n in networks if prover not in found[n.name].proved_by]:
            with tempfile.TemporaryDirectory() as out:
                how = {"time_limit": given.seconds, "jobs": 2, "reference": False, "report": False}
                results = cachegap.run(*wanted, out=out, solvers=[prover], progress=True, **how)
                for n in wanted:
                    if (run := results.run(n.name, prover)).solution is not None:
                        holds = run.solution.holds
                        found[n.name] = improved(found[n.name], n, holds, prover, run.bound)
            upkeep.write_records([r for r in found.values() if r.bounds], library)
    text = PAGE.read_text()
    start = re.search(r"^Of its \d+", text, re.MULTILINE).start()
    PAGE.write_text(text[:start] + listing(list(library.records().values())))


if __name__ == "__main__":
    main()
