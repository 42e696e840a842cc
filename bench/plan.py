"""Which runs a command asks for."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cachegap.bench.solvers.registry import (
    BUILT_IN,
    JOINT_ONLY,
    Solvers,
    SolverSpec,
    resolve,
    resolve_all,
)
from cachegap.bench.store import codec
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import InstanceInfo, Setup, Slot
from cachegap.instances.case import build
from cachegap.instances.limits import MOST_RUNS
from cachegap.instances.settings_file import validate
from cachegap.instances.suite import RunOptions, open_suite
from cachegap.instances.variants import perturbed, shuffled
from cachegap.models.checker import empty_breakdown
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance

REFERENCE = "exact"

Source = str | Path | Instance


@dataclass(frozen=True)
class Batch:
    """The instances of one source, and how they are to be run."""

    instances: Iterable[Instance]
    options: RunOptions
    solvers: list[SolverSpec]
    asked_for: bool  # then a solver that does not apply says so, in place of being left out


@dataclass
class Plan:
    infos: dict[str, InstanceInfo] = field(default_factory=dict)
    slots: dict[tuple[str, str, int], Slot] = field(default_factory=dict)
    specs: dict[str, SolverSpec] = field(default_factory=dict)  # by fingerprint


def make_batches(
    sources: Sequence[Source], solvers: Solvers | None, changes: Mapping[str, Any]
) -> list[Batch]:
    """Check all that can be checked before an instance is built."""
    chosen = None if solvers is None else resolve_all(solvers)
    if chosen == []:
        raise InputError("solvers: the list is empty")
    changes = {key: value for key, value in changes.items() if value is not None}
    opened = [source if isinstance(source, Instance) else open_suite(source) for source in sources]
    batches, runs = [], 0
    for source in opened:
        given = {} if isinstance(source, Instance) else source.options.model_dump()
        options = validate(RunOptions, given | changes, "argument")
        folder = Path() if isinstance(source, Instance) else source.path.parent
        specs = chosen or resolve_all(options.solvers or list(BUILT_IN), folder)
        each = options.seeds + options.permutations + options.perturbations
        runs += (1 if isinstance(source, Instance) else source.size) * len(specs) * each
        if runs > MOST_RUNS:
            raise InputError(f"{runs:,} runs are asked for, over the limit of {MOST_RUNS:,}")
        instances = [source] if isinstance(source, Instance) else map(build, source.cases())
        batches.append(Batch(instances, options, specs, asked_for=chosen is not None))
    return batches


def make_plan(batches: list[Batch], store: Database, *, reference: bool) -> Plan:
    plan, exact, known = Plan(), resolve(REFERENCE), store.instances()
    listed = {s.instance for s in store.slots() if s.solver == REFERENCE and not s.setup.reference}
    for batch in batches:
        for base in batch.instances:
            specs = [
                spec
                for spec in batch.solvers
                if batch.asked_for or base.problem == "joint" or spec.built_in not in JOINT_ONLY
            ]
            for variant, instance in _variants(base, batch.options):
                info = _describe(instance, variant, base.name)
                if plan.infos.setdefault(info.name, info).hash != info.hash:
                    raise InputError(
                        f"two different instances are named {info.name!r}; give one a `name`"
                    )
                store.add_content(info.hash, instance)
                for spec in specs:
                    _add(plan, info, spec, batch.options, reference=False)
                has_exact = (info.name, REFERENCE, 0) in plan.slots or (
                    info.name in listed and known[info.name].hash == info.hash
                )
                if reference and not has_exact and variant != "shuffle":
                    _add(plan, info, exact, batch.options, reference=True)
    return plan


def _variants(base: Instance, options: RunOptions) -> Iterator[tuple[str, Instance]]:
    yield "", base
    for number in range(1, options.permutations + 1):
        yield "shuffle", shuffled(base, number)
    for number in range(1, options.perturbations + 1):
        yield "noise", perturbed(base, number, options.noise)


def _describe(instance: Instance, variant: str, base: str) -> InstanceInfo:
    return InstanceInfo(
        name=instance.name,
        family=instance.family,
        problem=instance.problem,
        layers=instance.n_layers,
        clusters=instance.n_clusters,
        variant=variant,
        base=base,
        hash=codec.content_hash(instance),
        signature=codec.signature(instance),
        empty=empty_breakdown(instance),
        notes=[] if variant else list(instance.notes),
    )


def _add(
    plan: Plan, info: InstanceInfo, spec: SolverSpec, options: RunOptions, *, reference: bool
) -> None:
    limits = options.time_limit, options.memory_mb, options.threads
    setup = Setup(spec.argument, spec.fingerprint, *limits, reference)
    plan.specs.setdefault(spec.fingerprint, spec)
    for seed in range(1 if reference or info.variant else options.seeds):
        facts = json.dumps([info.name, info.hash, spec.label, spec.fingerprint, *limits, seed])
        key = hashlib.sha256(facts.encode()).hexdigest()[:32]
        plan.slots[info.name, spec.label, seed] = Slot(info.name, spec.label, seed, key, setup)
