"""Keeping stored runs through a change in cachegap, in place of doing them again."""

from collections import defaultdict
from dataclasses import replace

from cachegap.bench.execute import scored
from cachegap.bench.plan import Plan, run_key
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import FAILED, Run, Slot, claimed_bound
from cachegap.models.checker import Rejected, empty_breakdown, tolerance
from cachegap.models.instance import Instance

# The release at commit 4300543 put the hash of all its source, and the version of every library,
# into each solver's fingerprint. These are that hash, and its `helpers_hash`.
_FIRST_SOURCE, _FIRST_HELPERS = "d1561de8362cabcb", "6e7ea6ab07d39a39"


def adopt_first_release(database: Database, plan: Plan, missing: list[Slot]) -> list[Slot]:
    """Copy that release's runs of users' unchanged solvers to their present keys.

    Returns the slots that are still missing. Its late and failed runs are among those, since it
    did not keep to the limits as we do.
    """
    specs = {slot.setup.fingerprint: plan.specs[slot.key] for slot in missing}
    specs = {
        fingerprint: spec
        for fingerprint, spec in specs.items()
        if not spec.command and not spec.our_code and spec.helpers in ("", _FIRST_HELPERS)
    }
    stored = database.versions_made_with(_FIRST_SOURCE) if specs else []
    earlier = {
        fingerprint: [_first_fingerprint(spec, then) for then in stored if _agree(spec, then)]
        for fingerprint, spec in specs.items()
    }
    adopted = {}
    for slot in missing:
        for fingerprint in earlier.get(slot.setup.fingerprint, []):
            setup = replace(slot.setup, fingerprint=fingerprint)
            key = run_key(plan.infos[slot.instance], slot.solver, setup, slot.seed)
            run = database.find_run(key)
            if run is not None and run.status not in FAILED and not slot.is_late(run):
                adopted[slot.key] = key
    database.copy_runs(adopted)
    return [slot for slot in missing if slot.key not in adopted]


def _agree(spec: SolverSpec, then: dict[str, str]) -> bool:
    then = then | {"python": then["python"].rpartition(".")[0]}
    return all(then.get(name, version) == version for name, version in spec.libraries().items())


def _first_fingerprint(spec: SolverSpec, versions: dict[str, str]) -> str:
    scip = spec.options.get("backend") == "scip"
    return spec.digest(
        [{k: v for k, v in versions.items() if k != "pyscipopt" or scip}, _FIRST_SOURCE]
    )


def rescore(database: Database) -> int:
    """Score the placements of the current runs that another checker scored. Returns how many."""
    stale, by_instance = database.scored_otherwise(checker_hash()), defaultdict(list)
    for slot in database.slots() if stale else []:
        if slot.key in stale:
            by_instance[slot.instance].append(slot.key)
    infos = database.instances() if by_instance else {}
    for name, keys in by_instance.items():
        instance = database.instance(infos[name])
        runs = {key: _rescored(instance, database.run(key)) for key in keys}
        database.update(replace(infos[name], empty=empty_breakdown(instance)), runs)
    return sum(map(len, by_instance.values()))


def _rescored(instance: Instance, run: Run) -> Run:
    assert run.solution is not None
    answer = replace(run.solution, gain_bound=claimed_bound(run))
    run = replace(run, provenance={**run.provenance, "checker": checker_hash()})
    try:
        new = scored(run, instance, answer)
    except Rejected as error:  # the placement stays, for a checker that accepts it again
        run = replace(run, ece=None, gain=None, bound=None, breakdown=None, size_loss=None)
        run = replace(run, hit_ratio=None, byte_hit_ratio=None)
        return replace(run, status="invalid", message=str(error), trace=[], stability={})
    assert new.gain is not None
    noise = tolerance(new.gain, empty_breakdown(instance))
    if run.gain is not None and abs(new.gain - run.gain) <= noise:
        return new
    # Earlier incumbents were not stored, so their gains cannot be put right.
    return replace(
        new,
        message="" if run.gain is None else run.message,
        trace=[(run.seconds, new.gain)] if run.trace else [],
        traced=run.traced if len(run.trace) == 1 and not run.late else False,
    )
