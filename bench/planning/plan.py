"""Building the plan: the list of runs that a command asks for."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from cachegap.bench.dependencies.watched import Watched, require_watchable, watched_files
from cachegap.bench.planning.labels import Labels
from cachegap.bench.planning.own_files import store_own_file
from cachegap.bench.planning.sweep_points import (
    EarlierPoints,
    Source,
    points_of,
    with_distinct_names,
)
from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.problems.registry import problem_named, problem_of, validated
from cachegap.bench.scoring.execute import limits_of, run_from_record, with_module_state
from cachegap.bench.solvers.built_in import DEFAULT
from cachegap.bench.solvers.registry import Solvers, resolve, resolve_all, version_for
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store import codec
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import (
    CHANCE,
    CONTROL,
    CONTROL_NOISE,
    LIBRARY,
    PERIOD,
    SIZED,
    InstanceInfo,
    Setup,
    Slot,
)
from cachegap.instances.files.limits import MOST_RUNS
from cachegap.instances.files.settings_file import validate
from cachegap.instances.suites.origins import ORIGINS
from cachegap.instances.suites.suite import RunOptions, Suite, open_suite, with_sweeps
from cachegap.models.errors import InputError
from cachegap.models.origin import Origin
from cachegap.models.protocols import AnyInstance

_MOST_STEP_SECONDS = 5.0  # splitting a loss into parts needs three digits, and no proof


@dataclass(frozen=True)
class Batch:
    """The instances of one suite, scenario or instance argument, with their solvers and options."""

    instances: Iterable[AnyInstance]
    options: RunOptions
    solvers: list[SolverSpec]
    asked_for: bool  # the caller named the solvers, so inapplicable ones are reported, not skipped
    from_python: bool = False  # the source is an instance object rather than a file
    in_parts: bool = True  # split the losses on joint instances into parts
    watch: Sequence[Path] = ()
    file: Path | None = None  # the suite or scenario
    by_default: bool = False  # neither the caller nor the suite named any solvers


@dataclass
class Plan:
    infos: dict[str, InstanceInfo] = field(default_factory=dict)
    slots: dict[tuple[str, str, int], Slot] = field(default_factory=dict)
    specs: dict[tuple[str, str], SolverSpec] = field(default_factory=dict)  # by `Slot.version`
    watched: dict[tuple[str, str], Watched] = field(default_factory=dict)  # by `Slot.version`
    load_limits: dict[str, float] = field(default_factory=dict)  # by label
    labels: dict[str, str] = field(default_factory=dict)  # from each name of a solver to its label
    in_parts: list[Slot] = field(default_factory=list)  # the runs whose loss is to be divided
    records: dict[str, Slot] = field(default_factory=dict)  # library records, by instance
    own_files: dict[str, str] = field(default_factory=dict)  # original files' hashes, by instance


def make_batches(
    sources: Sequence[Source],
    solvers: Solvers | None,
    changes: Mapping[str, Any],
    vary: Mapping[str, Any] | None = None,
) -> list[Batch]:
    """Return the instances, solvers and run options of each suite, scenario or instance, validated
    but not yet built. `changes` overrides run options, and `vary` gives settings to sweep."""
    chosen = None if solvers is None else resolve_all(solvers)
    if chosen == []:
        raise InputError("solvers: the list is empty")
    changes = {key: value for key, value in changes.items() if value is not None}
    opened = [each for source in with_distinct_names(sources) for each in _open(source, vary or {})]
    batches: list[Batch] = []
    runs = 0
    for source in opened:
        given = {} if isinstance(source, AnyInstance) else source.options.model_dump()
        options = validate(RunOptions, given | changes, "argument")
        folder = Path() if isinstance(source, AnyInstance) else source.path.parent
        watch = [Path(path) for path in changes.get("watch", [])]
        require_watchable(watch, "argument")
        if isinstance(source, Suite):
            watch += [folder / path.replace("\\", "/") for path in source.options.watch]
            require_watchable(watch, source.path)
        if chosen is not None and not batches:
            chosen = [with_module_state(spec, limits_of(options)) for spec in chosen]
        specs = chosen or resolve_all(options.solvers or DEFAULT, folder)
        each = options.seeds + options.permutations + options.perturbations
        each += bool(options.perturbations)  # the control for churn
        runs += (1 if isinstance(source, AnyInstance) else source.size) * len(specs) * each
        if runs > MOST_RUNS:
            raise InputError(f"{runs:,} runs are asked for, over the limit of {MOST_RUNS:,}")
        instances = (
            [source]
            if isinstance(source, AnyInstance)
            else (case.build() for case in source.cases())
        )
        batches.append(
            Batch(
                instances,
                options,
                specs,
                asked_for=chosen is not None,
                from_python=isinstance(source, AnyInstance),
                watch=watch,
                file=None if isinstance(source, AnyInstance) else source.path,
                by_default=chosen is None and options.solvers is None,
            )
        )
    return batches


def _open(source: Source, vary: Mapping[str, Any]) -> Sequence[AnyInstance | Suite]:
    if not isinstance(source, AnyInstance | str | Path):
        raise InputError(
            f"run: takes suites, scenario files and instances, one by one, and not {source!r:.60}"
        )
    if not isinstance(source, AnyInstance):
        return [with_sweeps(open_suite(source), vary)]
    return points_of(validated(source), vary) if vary else [validated(source)]


def make_plan(batches: list[Batch], database: Database, *, reference: bool) -> Plan:
    plan, wanted = Plan(), []
    watch: dict[str, list[Path]] = defaultdict(list)
    labels, points, origins = Labels(database), EarlierPoints(database), []

    def enlisted(batch: Batch, given: SolverSpec) -> SolverSpec:
        spec = labels.assign(given)
        plan.labels = {given.label: spec.label, spec.argument: spec.label} | plan.labels
        plan.labels[spec.label] = spec.label
        watch[spec.label] += batch.watch
        limit = max(batch.options.load_limit, plan.load_limits.get(spec.label, 0.0))
        plan.load_limits[spec.label] = limit
        return spec

    solvers, further = [[enlisted(b, spec) for spec in b.solvers] for b in batches], cache(resolve)
    for batch, settled in zip(batches, solvers, strict=True):
        for base in batch.instances:
            problem = problem_of(base)
            names = problem.further_defaults if batch.by_default else ()
            wanted_here = settled + [enlisted(batch, further(name)) for name in names]
            specs = [
                spec
                for spec in (version_for(spec, problem) for spec in wanted_here)
                if batch.asked_for or not spec.traits or base.problem in spec.traits.problems
            ]
            for variant, instance in _variants(base, batch.options):
                info = describe_instance(instance, variant, base.name)
                if plan.infos.setdefault(info.name, info).hash != info.hash:
                    raise _name_clash(info)
                if not variant:
                    points.free_name(
                        info, origin := ORIGINS.get(base), from_python=batch.from_python
                    )
                    origins += [(info, origin)] if origin else []
                    planned = [spec.label for spec in specs]
                    file = store_own_file(database, info, problem.own_file(base), planned)
                    if plan.own_files.setdefault(info.name, file) != file:
                        raise _name_clash(info)
                elif variant == "noise":
                    origins.append(
                        (info, Origin(base.name, {}, [], {"noise": batch.options.noise}))
                    )
                database.add_content(info.hash, instance)
                for spec in specs:
                    _add_runs(plan, info, spec, batch.options, reference=False)
                    if reference and batch.in_parts and not variant and _sets_sizes(spec, base):
                        plan.in_parts.append(plan.slots[info.name, spec.label, 0])
                if variant != CONTROL:  # only its placements are used, and not its optimum
                    _add_record(plan, info, instance, database)
                    wanted.append((info, batch.options))
    for version, spec in plan.specs.items():
        if (watched := watched_files(spec, watch[spec.label])) is not None:
            plan.watched[version] = watched
    labels.separate_other_options(plan.slots.values())
    # If a request log is split into different periods, withdraw the periods of the old split.
    old_cut = [
        i
        for i in database.instances().values()
        if i.variant in (PERIOD, CHANCE) and i.base in plan.infos
    ]
    database.withdraw([], [info.name for info in old_cut if info.name not in plan.infos])
    database.describe(origins, labels.identities)
    if reference:
        _add_references(plan, wanted, database)
    return plan


def _name_clash(info: InstanceInfo) -> InputError:
    return InputError(f"two different instances are named {info.name!r}; give one a `name`")


def _add_record(plan: Plan, info: InstanceInfo, instance: AnyInstance, database: Database) -> None:
    record = problem_of(instance).record(info.signature)
    if record is None or (info.name, LIBRARY, 0) in plan.slots:
        return
    setup = Setup("library", record.fingerprint, 0.0, 0.0, 0, reference=True)
    if database.find_run(key := run_key(info, LIBRARY, setup, 0)) is None:
        if (run := run_from_record(instance, record)) is None:
            return
        database.keep_run(key, run)
    plan.records[info.name] = Slot(info.name, LIBRARY, 0, key, setup)


def _add_references(
    plan: Plan, wanted: list[tuple[InstanceInfo, RunOptions]], database: Database
) -> None:
    stored, listed, reference_for = database.instances(), defaultdict(list), cache(reference_solver)
    for slot in database.slots():
        if slot.solver != REFERENCE:
            continue
        if not slot.setup.reference:
            listed[slot.instance].append(slot)
        elif (
            slot.instance in plan.records
            and slot.setup.fingerprint
            != reference_for(plan.infos[slot.instance].problem).fingerprint
        ):
            # This reference run will not be repeated, and another version's proof may be wrong.
            database.withdraw([slot])
    for info, options in wanted:
        if (info.name, REFERENCE, 0) in plan.slots:
            continue
        exact = reference_for(info.problem)
        if info.name in listed and stored[info.name].hash == info.hash:
            _replan_outdated_exact(plan, info, exact, listed[info.name])
        elif info.variant != "shuffle" and info.name not in plan.records:
            _add_runs(plan, info, exact, options, reference=True)


def reference_solver(name: str) -> SolverSpec:
    problem = problem_named(name)
    return replace(resolve(problem.reference), label=REFERENCE).for_problem(problem)


def plan_parts(first: Plan, database: Database) -> Plan:
    """Plan the runs of `exact` that split each joint-problem shortfall from the optimum in the
    finished plan `first` into a part from cache sizes and a part from placement."""
    plan, reference_for = Plan(), cache(reference_solver)
    for name, slots in groupby(first.in_parts, lambda slot: slot.instance):
        base = database.instance(first.infos[name])
        for slot in slots:
            answer = database.run(slot.key).solution
            for step in problem_of(base).loss_steps(base, answer) if answer else ():
                if step.name in plan.infos:
                    continue
                exact = reference_for(step.problem)
                setup = replace(
                    slot.setup,
                    argument=exact.argument,
                    fingerprint=exact.fingerprint,
                    time_limit=min(slot.setup.time_limit, _MOST_STEP_SECONDS),
                    reference=True,
                )
                plan.infos[step.name] = info = describe_instance(step, SIZED, name)
                database.add_content(info.hash, step)
                _add_slot(plan, info, exact, setup, 0)
    return plan


def _sets_sizes(spec: SolverSpec, instance: AnyInstance) -> bool:
    traits = spec.traits if problem_of(instance).chooses_sizes else None
    return traits is not None and (traits.fixed_sizes or traits.chooses_sizes)


def _variants(base: AnyInstance, options: RunOptions) -> Iterator[tuple[str, AnyInstance]]:
    yield "", base
    yield from problem_of(base).copies(
        base, options.permutations, options.perturbations, options.noise
    )
    if options.perturbations:
        for _, copy in islice(problem_of(base).copies(base, 0, 1, CONTROL_NOISE), 1):
            yield CONTROL, replace(copy, name=f"{base.name}~{CONTROL}")


def describe_instance(instance: AnyInstance, variant: str, base: str) -> InstanceInfo:
    problem = problem_of(instance)
    (layers, clusters), unit = problem.size(instance), problem.unit_of(instance)
    return InstanceInfo(
        name=instance.name,
        family=instance.family,
        problem=instance.problem,
        layers=layers,
        clusters=clusters,
        variant=variant,
        base=base,
        hash=codec.content_hash(instance),
        signature=codec.signature(instance),
        empty=problem.empty(instance),
        notes=[] if variant else list(getattr(instance, "notes", ())),
        unit="" if unit == problem.unit else unit,
        origin_latency=problem.origin_latency(instance),
    )


def _add_runs(
    plan: Plan, info: InstanceInfo, spec: SolverSpec, options: RunOptions, *, reference: bool
) -> None:
    limits = options.time_limit, options.memory_mb, options.threads
    setup = Setup(spec.argument, spec.fingerprint, *limits, reference)
    for seed in range(1 if reference or info.variant else options.seeds):
        _add_slot(plan, info, spec, setup, seed)


def _replan_outdated_exact(
    plan: Plan, info: InstanceInfo, exact: SolverSpec, slots: list[Slot]
) -> None:
    """Add to `plan` a repeat of each stored run in `slots` that another version of `exact` made."""
    for slot in slots:
        if slot.setup.argument == REFERENCE and slot.setup.fingerprint != exact.fingerprint:
            _add_slot(
                plan, info, exact, replace(slot.setup, fingerprint=exact.fingerprint), slot.seed
            )


def _add_slot(plan: Plan, info: InstanceInfo, spec: SolverSpec, setup: Setup, seed: int) -> None:
    plan.specs[(label := spec.label), setup.fingerprint] = spec
    key = _key(plan, info, spec, setup, seed)
    plan.slots[info.name, label, seed] = Slot(info.name, label, seed, key, setup)


def _key(plan: Plan, info: InstanceInfo, spec: SolverSpec, setup: Setup, seed: int) -> str:
    own_file = plan.own_files.get(info.base, "") if spec.reads_own_file else ""
    return run_key(replace(info, hash=info.hash + own_file), spec.label, setup, seed)


def run_key(info: InstanceInfo, label: str, setup: Setup, seed: int) -> str:
    limits = setup.time_limit, setup.memory_mb, setup.threads
    facts = json.dumps([info.name, info.hash, label, setup.fingerprint, *limits, seed])
    return hashlib.sha256(facts.encode()).hexdigest()[:32]
