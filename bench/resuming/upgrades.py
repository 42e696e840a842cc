"""Reusing stored runs after cachegap is upgraded, instead of running them again."""

from collections import defaultdict
from dataclasses import replace

from cachegap.bench.planning.plan import Plan, run_key
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import scored
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.solvers.spec import SolverSpec, helpers_hash
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import FAILED, Run, Slot, claimed_bound
from cachegap.models.errors import Rejected
from cachegap.models.protocols import AnyInstance, tolerance

# Three releases were numbered 0.1.0. The first put the hash of all its source, and the version of
# every library, into each fingerprint. These are that release's source hash and `helpers_hash`.
_FIRST_SOURCE, _FIRST_HELPERS = "d1561de8362cabcb", "6e7ea6ab07d39a39"


def earlier_runs(database: Database, plan: Plan, slots: list[Slot]) -> dict[str, str]:
    """Map each planned run's key to the key under which an earlier cachegap release stored it.

    The first release's late and failed runs are left out, since it enforced the limits differently.
    """
    specs = {slot.version: plan.specs[slot.version] for slot in slots}
    stored = database.versions_made_with(_FIRST_SOURCE) if specs else []
    second = {version: _second_fingerprint(spec) for version, spec in specs.items()}
    first = {
        version: [
            _first_fingerprint(spec, then) for then in stored if _same_library_versions(spec, then)
        ]
        for version, spec in specs.items()
        if not (spec.command or spec.our_code or spec.changed)
        and spec.helpers in ("", _FIRST_HELPERS)
    }
    found = {}
    for slot in slots:
        for fingerprint in [*first.get(slot.version, []), second[slot.version]]:
            setup = replace(slot.setup, fingerprint=fingerprint)
            key = run_key(plan.infos[slot.instance], slot.solver, setup, slot.seed)
            if (run := database.find_run(key)) is not None and (
                fingerprint == second[slot.version]
                or (run.status not in FAILED and not slot.is_late(run))
            ):
                found[slot.key] = key
    return found


def keep_crlf_runs(database: Database, plan: Plan, slots: list[Slot]) -> None:
    """Copy stored runs to their current keys if an earlier cachegap release gave the solver another
    fingerprint only because its source has CRLF line ends."""
    third = {v: _third_fingerprint(plan.specs[v]) for v in {slot.version for slot in slots}}
    moves = {}
    for slot in slots:
        if third[slot.version] != slot.setup.fingerprint:
            setup = replace(slot.setup, fingerprint=third[slot.version])
            moves[run_key(plan.infos[slot.instance], slot.solver, setup, slot.seed)] = slot.key
    keys = database.run_keys() if moves else []
    have = {key.partition("+")[0] for key in keys}
    copies = {}
    for key in keys:
        start, plus, lists = key.partition("+")
        if plus and start in moves and moves[start] not in have:
            copies[f"{moves[start]}+{lists}"] = key
    database.copy_runs(copies)


def _third_fingerprint(spec: SolverSpec) -> str:
    """Return the solver's hash as cachegap's third release made it, with line ends unnormalised."""
    if spec.command is None:
        return spec.digest(spec.surroundings)
    return spec.digest([spec.command.words, spec.command.code, helpers_hash()])


def _second_fingerprint(spec: SolverSpec) -> str:
    """Return the solver's hash as cachegap's second release made it, data files included."""
    if spec.command is None:
        return _third_fingerprint(spec)
    return spec.digest([spec.command.words, spec.command.files, helpers_hash()])


def _same_library_versions(spec: SolverSpec, then: dict[str, str]) -> bool:
    then = then | {"python": then["python"].rpartition(".")[0]}
    return all(then.get(name, version) == version for name, version in spec.libraries().items())


def _first_fingerprint(spec: SolverSpec, versions: dict[str, str]) -> str:
    scip = spec.options.get("backend") == "scip"
    return spec.digest(
        [{k: v for k, v in versions.items() if k != "pyscipopt" or scip}, _FIRST_SOURCE]
    )


def rescore(database: Database) -> int:
    """Rescore in the database the runs that another checker version scored, and return how many."""
    stale, by_instance = database.keys_scored_by_other_checker(checker_hash()), defaultdict(list)
    for slot in database.slots() if stale else []:
        if slot.key in stale:
            by_instance[slot.instance].append(slot.key)
    infos = database.instances() if by_instance else {}
    for name, keys in by_instance.items():
        instance = database.instance(infos[name])
        runs = {key: _rescored(instance, database.run(key)) for key in keys}
        database.update(replace(infos[name], empty=problem_of(instance).empty(instance)), runs)
    return sum(map(len, by_instance.values()))


def _rescored(instance: AnyInstance, run: Run) -> Run:
    assert run.solution is not None
    answer = replace(run.solution, gain_bound=claimed_bound(run))
    run = replace(run, provenance={**run.provenance, "checker": checker_hash()})
    try:
        new = scored(run, instance, answer)
    except Rejected as error:  # keep the placement, in case a later checker accepts it
        run = replace(run, ece=None, gain=None, bound=None, breakdown=None, size_loss=None)
        run = replace(run, hit_ratio=None, byte_hit_ratio=None)
        return replace(run, status="invalid", message=str(error), trace=[], stability={})
    assert new.gain is not None
    noise = tolerance(new.gain, problem_of(instance).empty(instance))
    if run.gain is not None and abs(new.gain - run.gain) <= noise:
        return new
    # Earlier incumbents were not stored, so their gains cannot be corrected.
    return replace(
        new,
        message="" if run.gain is None else run.message,
        trace=[(run.seconds, new.gain)] if run.trace else [],
        traced=run.traced if len(run.trace) == 1 and not run.late else False,
    )
