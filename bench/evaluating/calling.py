"""Loading a solver into this process, and calling it as a worker would."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cachegap.bench.problems.interface import Problem
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import Task, make_attempt
from cachegap.bench.solvers import loading
from cachegap.bench.solvers.command import PREFIX
from cachegap.bench.solvers.registry import label_of, options_in, resolve
from cachegap.bench.solvers.sources import FILE_MODULE, ShippedModules
from cachegap.bench.solvers.spec import SolverSpec, as_json
from cachegap.bench.workers.attempt import attempt_run, seed_globals
from cachegap.bench.workers.failure import describe
from cachegap.bench.workers.messages import Attempt, Job
from cachegap.instances.files import option_values
from cachegap.models.errors import InputError
from cachegap.models.solution import Settings, Solver


@dataclass(frozen=True)
class Callee:
    spec: SolverSpec
    solve: loading.Loaded | None  # None for a command, which needs a worker to stop it in time

    def for_problem(self, problem: Problem[Any]) -> "Callee":
        if (spec := self.spec.for_problem(problem)) is self.spec:
            return self
        if spec.target not in _VERSIONS:
            _VERSIONS[spec.target] = _imported(replace(spec, options={}))
        return Callee(spec, _bound(_VERSIONS[spec.target], spec))

    def attempt(self, task: Task) -> Attempt:
        if self.solve is None:
            return make_attempt(task)[0]
        assert task.instance is not None
        seed_globals(task.seed)
        recorded, problem = Attempt(), problem_of(task.instance)
        job = Job(None, _own_copy(task.instance), problem, task.limits, task.seed)
        solve = self.for_problem(problem).solve
        assert solve is not None
        found = attempt_run(solve, job, recorded.add, self.spec, in_worker=False)
        found.incumbents, found.recorded_bound = recorded.incumbents, recorded.recorded_bound
        return found

    def for_timing(self, tasks: list[Task]) -> Callable[[], None]:
        """A function that only calls the solver on each task. It ignores failures."""
        given = [
            (
                self.for_problem(problem_of(task.instance)).solve,
                _own_copy(task.instance),
                Settings(time_limit=task.limits.time_limit, seed=task.seed),
            )
            for task in tasks
            if task.instance is not None
        ]

        def call() -> None:
            for task, (solve, instance, settings) in zip(tasks, given, strict=True):
                if solve is None:
                    make_attempt(task)
                else:
                    with suppress(Exception):
                        solve(instance, settings)

        return call


def _own_copy(instance: Any) -> Any:
    """A copy for the solver, which may change it. The checker and later calls use the original."""
    arrays: dict[str, Any] = {k: v.copy() for k, v in vars(instance).items() if hasattr(v, "shape")}
    return replace(instance, **arrays)


@dataclass
class _Named:
    """A solver that is given by name, without its options. A search varies only those."""

    spec: SolverSpec
    function: Any = None
    modules: dict[str, ModuleType] = field(default_factory=dict)  # a solver file, and its helpers

    @property
    def is_file(self) -> bool:
        return self.spec.target.startswith(FILE_MODULE)

    def is_current(self) -> bool:
        sources = self.spec.sources.values() if self.is_file else ()
        with suppress(OSError):
            return all(Path(source.path).read_bytes() == source.text for source in sources)
        return False


_NAMED: dict[tuple[str, Path], _Named] = {}
_VERSIONS: dict[str, Any] = {}  # the built-in solvers of single problems, by target


@contextmanager
def loaded(solver: str | Solver) -> Iterator[Callee]:
    """Runs seed the global generators, and a search may be using those, so they are put back."""
    states = random.getstate(), np.random.get_state()
    try:
        if isinstance(solver, str):
            with _by_name(solver.strip()) as callee:
                yield callee
        else:
            keywords = as_json(solver.keywords) if isinstance(solver, partial) else ""
            spec = SolverSpec(label_of(solver), "", "", keywords=keywords)
            yield Callee(spec, _bound(solver, spec))
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


@contextmanager
def _by_name(text: str) -> Iterator[Callee]:
    name, suffix = (text, "") if PREFIX in text else option_values.without_options(text)
    named = _NAMED.get(key := (name, Path.cwd()))
    if named is None or not named.is_current():
        named = _Named(resolve(name))
    if (spec := named.spec).command is not None:
        yield Callee(spec, None)
        return
    if suffix:
        label = spec.label if spec.labelled else spec.label + suffix
        options = options_in(suffix, text)
        spec = replace(spec, label=label, argument=spec.argument + suffix, options=options)
    with _own_modules(named):
        if named.function is None:
            named.function = _imported(named.spec)
            _NAMED[key] = named
        yield Callee(spec, _bound(named.function, spec))


def _imported(spec: SolverSpec) -> Any:
    try:
        function = loading.import_target(spec.target)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else describe(error, None)
        raise InputError(f"solver {spec.argument}: {cause}") from error
    if spec.built_in:
        loading.warm_up(spec, loading.bind(function, spec))
    return function


def _bound(function: Any, spec: SolverSpec) -> loading.Loaded:
    try:
        return loading.bind(function, spec)
    except InputError as error:
        raise InputError(f"solver {spec.argument or spec.label}: {error}") from None


@contextmanager
def _own_modules(named: _Named) -> Iterator[None]:
    """A solver file's modules are in `sys.modules` only while it runs. So two solvers may each
    have a helper of the same name, and an edited one is imported anew."""
    if not named.is_file:
        yield
        return
    names, paths = named.spec.sources, named.spec.paths
    others = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    sys.modules.update(named.modules)
    sys.path[:0] = paths
    finder = ShippedModules(names)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for path in filter(sys.path.__contains__, paths):
            sys.path.remove(path)
        named.modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(others)
