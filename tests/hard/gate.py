"""Our own gate on `exact`, for `make hard-gate`. With --record it writes the records anew.

Each instance of the suites `hard` and `network-hard`, and each network in networks.py, has a
record: the open range that `exact` reached, which is 0 for a proof, and the time that it took.
It passes if `exact` reaches ten times that gap within ten times that time, or within the suite's
limit if that is longer. A network has a smaller margin on its gap, since ten times would let the
greedy pass.
"""

import json
import math
import sys
import tempfile
import warnings
from dataclasses import asdict, dataclass, replace

import cachegap
from cachegap.bench.store.codec import signature
from cachegap.bench.store.records import claimed_bound
from cachegap.instances.suites.suite import open_suite
from hard.networks import for_the_gate
from oracle import exact_optimum
from support import ROOT, run, slack

SUITES = {"hard": 10, "network-hard": 3, "network-kinds": 1.7}  # each with the margin on its gaps
MARGIN = 10
LEAST_GAP = 1e-5  # smaller gaps come and go by luck, so none of them fails an open instance
MOST_ORACLE_LAYERS = 40


@dataclass(frozen=True)
class Record:
    signature: str
    gap: float  # the open range: 1 - gain / bound
    seconds: float
    best_gain: float  # of any checked placement so far
    false_bound: bool  # that placement beats the bound


def measure(instance, found, best_gain):
    """A run with no answer or no bound has an infinite open range."""
    bound, gap, is_false = claimed_bound(found), math.inf, False
    if bound is not None:
        best_gain = max(best_gain, found.gain)
        is_false = bound < best_gain - slack(cachegap.check(instance, found.solution))
        gap = 0.0 if found.status == "optimal" else float(f"{1 - found.gain / bound:.3g}")
    return Record(signature(instance), gap, round(found.seconds, 2), best_gain, bool(is_false))


def fault(then, now, margin=MARGIN):
    """Why `now` fails against its record, or nothing."""
    if now.signature != then.signature:
        return "changed instance"
    if now.false_bound and not then.false_bound:
        return f"false bound: a placement gains {now.best_gain:.10g}"
    if then.gap == 0 < now.gap:
        return f"lost proof: an open range of {now.gap:.1e}"
    if then.gap > 0 and now.gap > min(max(margin * then.gap, LEAST_GAP), 1 - 1e-9):
        return f"the open range went from {then.gap:.1e} to {now.gap:.1e}"
    return ""


def is_better(then, now):
    return (then.false_bound and not now.false_bound) or MARGIN * now.gap < then.gap > LEAST_GAP


def solve_all(instances, seconds, best_gains):
    with tempfile.TemporaryDirectory() as folder:
        results = run(folder, *instances, solvers=["exact"], time_limit=seconds, jobs=2)
        return {
            i.name: measure(i, results.run(i.name, "exact"), best_gains[i.name]) for i in instances
        }


def gate(instances, records, seconds, solve=solve_all, margin=MARGIN):
    """The faults, by instance. It ends at the first that more time does not cure."""
    if strays := records.keys() ^ {instance.name for instance in instances}:
        return dict.fromkeys(strays, "in only one of the suite and the records")
    best_gains = {name: record.best_gain for name, record in records.items()}
    found = solve(instances, seconds, best_gains)
    for name, now in found.items():
        advice = "; better, so run `make hard-baseline`" if is_better(records[name], now) else ""
        print(line(name, now) + advice)
    missed = [i for i in instances if fault(records[i.name], found[i.name], margin)]
    for instance in sorted(missed, key=lambda instance: records[instance.name].seconds):
        then, now = records[instance.name], found[instance.name]
        if MARGIN * then.seconds > seconds and not now.false_bound:  # the machine may be slow
            now = solve([instance], MARGIN * then.seconds, best_gains)[instance.name]
        if why := fault(then, now, margin):
            return {instance.name: why}
    return {}


def line(name, record):
    state = f"an open range of {record.gap:.1e}" if record.gap else "proven"
    return f"{name}: {'FALSE BOUND' if record.false_bound else state} in {record.seconds:.2f} s"


def known_gain(instance, records):
    """By the earlier record, the oracle and a heuristic, none of which is the present `exact`."""
    gains = [r.best_gain for r in records.values() if r.signature == signature(instance)]
    if instance.problem != "network" and instance.n_layers <= MOST_ORACLE_LAYERS:
        gains.append(exact_optimum(instance).gain)
    return max([*gains, cachegap.solve(instance, "lfu").gain])


def records_file(suite):
    return ROOT / "tests" / "baselines" / f"{suite}.json"


def read_records(suite="hard"):
    stored = json.loads(records_file(suite).read_text())
    return {name: Record(**fields) for name, fields in stored.items()}


def record(suite, instances, seconds):
    records = read_records(suite)
    found = solve_all(instances, seconds, {i.name: known_gain(i, records) for i in instances})
    for name, each in found.items():
        if each.gap == 0 and each.seconds > 0.9 * seconds:  # it only came within the tolerance
            found[name] = replace(each, gap=1e-8)
    print(*(line(name, each) for name, each in found.items()), sep="\n")
    lines = [f'"{name}": {json.dumps(asdict(r), allow_nan=False)}' for name, r in found.items()]
    records_file(suite).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def instances_of(name):
    """The instances and their time limit. `network-kinds` is ours alone, and no released suite."""
    if name == "network-kinds":
        return for_the_gate(), 8.0
    suite = open_suite(name)
    return [case.build() for case in suite.cases()], suite.options.time_limit


def main():
    warnings.simplefilter("ignore", cachegap.InputWarning)
    faults = {}
    for name in [word for word in sys.argv[1:] if word in SUITES] or SUITES:
        instances, seconds = instances_of(name)
        if "--record" in sys.argv:
            record(name, instances, seconds)
        else:
            faults |= gate(instances, read_records(name), seconds, margin=SUITES[name])
    sys.exit("\n".join(f"REGRESSION: {name}: {why}" for name, why in faults.items()) or None)


if __name__ == "__main__":
    main()
