"""Improves the library's records, for `make library`, and lists them in the manual.

It runs each prover on the instances that it has not proved. With `--from`, it runs nothing, and
takes the placements of that result folder. A gain only ever rises, and a bound only ever falls.
"""

import argparse
import json
import re
import tempfile
import warnings
from dataclasses import replace

import cachegap
from cachegap.bench.store.codec import signature
from cachegap.bench.store.records import claimed_bound
from cachegap.instances.files.text import replace_file
from cachegap.instances.scenarios.case import build
from cachegap.instances.suites import library
from cachegap.instances.suites.suite import open_suite
from support import ROOT, slack

PROVERS = {"exact": "exact", "milp": "HiGHS", "milp[backend=scip]": "SCIP"}
PAGE = ROOT / "docs" / "library-instances.md"


OUR_SEARCH = "exact"


def twice_proved(record):
    """By our search and by a MILP. Two MILP solvers would share our formulation."""
    return OUR_SEARCH in record.proved_by and len(record.proved_by) > 1


def as_marks(cluster):
    return "".join(library.MARKS[k + 1] for k in cluster.tolist())


def write_records(found, shelf=library):
    """One to a line, and with what follows from its bounds, for whoever reads the file."""
    lines = [
        json.dumps(
            {"name": r.name, "gain": r.gain, "bound": r.bound, "proved_by": r.proved_by}
            | {"twice_proved": twice_proved(r), **vars(r)},
            allow_nan=False,
        )
        for r in found
    ]
    text = '{"format": 1, "records": [\n' + ",\n".join(lines) + "\n]}\n"
    replace_file(shelf.FOLDER / "records.json", text.encode())
    shelf.records.cache_clear()


def improved(record, cluster, prover=None, bound=None):
    """With this placement if it is better, and this bound if it is lower."""
    score = cachegap.check(record.instance(), cluster)
    if score.gain > record.gain:
        noise, marks = slack(score), as_marks(score.solution.cluster)
        record = replace(record, gain=score.gain, tolerance=noise, placement=marks)
    return with_bound(record, prover, bound)


def with_bound(record, prover, bound):
    if bound is not None and bound < record.bounds.get(prover, float("inf")):
        record = replace(record, bounds={**record.bounds, prover: bound})
    for name, value in record.bounds.items():
        if value < record.gain - record.tolerance:
            raise SystemExit(f"{record.name}: a gain of {record.gain} beats {name}'s bound {value}")
    return record


def all_records():
    """In the suite's order. An instance that is new to it starts from an empty cache."""
    found = {record.name: record for record in library.records().values()}
    for instance in map(build, open_suite("library").cases()):
        empty = cachegap.check(instance, [-1] * instance.n_layers)
        mark, noise = signature(instance), slack(empty)
        new = library.Record(instance.name, mark, 0.0, noise, {}, "." * instance.n_layers)
        if found.setdefault(instance.name, new).signature != mark:
            raise SystemExit(f"{instance.name}: is not the instance that its record is for")
    return found


def take(found, results, *, bounds):
    by_signature = {record.signature: name for name, record in found.items()}
    for row in results.frame.dropna(subset="gain").itertuples():
        if name := by_signature.get(signature(results.instance(row.instance))):
            run = results.run(row.instance, row.solver, row.seed)
            bound = claimed_bound(run) if bounds else None
            try:
                found[name] = improved(found[name], run.solution.cluster, row.solver, bound)
            except cachegap.Rejected:  # it is for a near twin of that instance
                continue


def listing(records):
    """The manual's tables."""
    twice = sum(twice_proved(record) for record in records)
    still_open = [record for record in records if not record.proved_by]
    lines = [
        f"Of its {len(records)} instances, {len(records) - len(still_open)} have a proven optimum, "
        f"{twice} of them by two independent methods.",
        f"The following {len(still_open)} have no proof:\n",
        "| Instance | Layers | Clusters | Best gain | Best bound | Open range |",
        "|---|---|---|---|---|---|",
        *(f"{_start(r)} {r.bound:.9g} | {1 - r.gain / r.bound:.1e} |" for r in still_open),
        "\nThese instances have a proven optimum:\n",
        "| Instance | Layers | Clusters | Optimal gain | Proved by | Two independent proofs |",
        "|---|---|---|---|---|---|",
        *(
            f"{_start(r)} {', '.join(PROVERS[p] for p in PROVERS if p in r.proved_by)} "
            f"| {'yes' * twice_proved(r)} |"
            for r in records
            if r.proved_by
        ),
    ]
    return "\n".join(lines) + "\n"


def _start(record):
    clusters = record.instance().n_clusters
    return f"| `{record.name}` | {len(record.placement):,} | {clusters} | {record.gain:.9g} |"


def save(found):
    write_records(records := [record for record in found.values() if record.bounds])
    text = PAGE.read_text()
    PAGE.write_text(
        text[: re.search(r"^Of its \d+", text, re.MULTILINE).start()] + listing(records)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each run")
    parser.add_argument("--solver", action="append", choices=PROVERS)
    parser.add_argument("--from", dest="folder")
    given = parser.parse_args()
    warnings.simplefilter("ignore", cachegap.InputWarning)
    found = all_records()
    if given.folder:
        take(found, cachegap.Results(given.folder), bounds=False)
        save(found)
        return
    for prover in given.solver or PROVERS:
        if wanted := [r.instance() for r in found.values() if prover not in r.proved_by]:
            with tempfile.TemporaryDirectory() as out:
                how = {"time_limit": given.seconds, "jobs": 2, "reference": False, "report": False}
                results = cachegap.run(*wanted, out=out, solvers=[prover], progress=True, **how)
                take(found, results, bounds=True)
            save(found)


if __name__ == "__main__":
    main()
