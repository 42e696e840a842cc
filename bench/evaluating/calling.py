"""Loading a solver into the current process, and calling it as a worker would."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cachegap.bench.evaluating.solver_files import SolverFile, import_solver
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import Task, make_attempt
from cachegap.bench.solvers import loading
from cachegap.bench.solvers.command import PREFIX
from cachegap.bench.solvers.registry import label_of, options_in, resolve
from cachegap.bench.solvers.sources import FILE_MODULE
from cachegap.bench.solvers.spec import SolverSpec, as_json
from cachegap.bench.store.codec import content_hash
from cachegap.bench.workers.attempt import attempt_run, with_writable_matrices
from cachegap.bench.workers.generators import global_states, restore_globals, seed_globals
from cachegap.bench.workers.messages import Attempt, Job
from cachegap.instances.files import option_values
from cachegap.models.errors import InputError, Unsupported
from cachegap.models.solution import Settings, Solver

# Threads share the global random generators and `sys.modules`, so only one calls a solver at once.
SOLVER_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=SOLVER_LOCK._at_fork_reinit)  # type: ignore[attr-defined]

_FILES: dict[tuple[str, Path], SolverFile] = {}  # by the solver's name and the working folder
_SPECS: dict[tuple[str, Path], SolverSpec] = {}  # named solvers that are not files or commands
_FUNCTIONS: dict[str, Any] = {}  # the functions of the solvers in `_SPECS`, by target


@dataclass(frozen=True)
class Callee:
    """A solver and its options, ready to call: a function, file, installed solver or command."""

    spec: SolverSpec
    function: Solver | None = None
    file: SolverFile | None = None

    def attempt(self, task: Task) -> Attempt:
        if self.spec.command is not None:  # only a worker can stop a program in time
            return make_attempt(task)[0]
        assert task.instance is not None
        recorded = Attempt()
        job = Job(
            None,
            _with_copied_arrays(task.instance),
            problem_of(task.instance),
            task.limits,
            task.seed,
        )
        with self.ready(task) as solve:
            found = attempt_run(solve, job, recorded.add, self.spec, in_worker=False)
        found.incumbents, found.recorded_bound = recorded.incumbents, recorded.recorded_bound
        return found

    @contextmanager
    def for_timing(self, tasks: list[Task]) -> Iterator["Timed"]:
        with ExitStack() as stack:
            solvers: dict[str, loading.Loaded] = {}
            for task in tasks if self.spec.command is None else []:
                if task.spec.target not in solvers:
                    solvers[task.spec.target] = stack.enter_context(self.ready(task))
            yield Timed(tasks, [solvers.get(task.spec.target) for task in tasks])

    @contextmanager
    def ready(self, task: Task) -> Iterator[loading.Loaded]:
        """Seed the global random generators, yield the task's solver, then restore their state."""
        with SOLVER_LOCK:
            callers_states = global_states()
            try:
                if self.file is not None:
                    with self.file.ready(task.seed) as function:
                        yield _bind_options(function, task.spec)
                else:
                    function = (
                        _installed_function(task.spec) if self.function is None else self.function
                    )
                    seed_globals(task.seed)
                    yield _bind_options(function, task.spec)
            finally:
                restore_globals(callers_states)


class Timed:
    """A callable that runs a solver on some tasks without scoring, for a benchmark to time."""

    def __init__(self, tasks: list[Task], solvers: list[loading.Loaded | None]) -> None:
        self._tasks, self._solvers = tasks, solvers  # None for a command
        self._settings = [Settings(time_limit=t.limits.time_limit, seed=t.seed) for t in tasks]
        self.error: Exception | None = None  # the last exception that the solver raised
        self.renew_instances()

    def renew_instances(self) -> None:
        self._instances = [
            with_writable_matrices(_with_copied_arrays(t.instance)) for t in self._tasks
        ]

    def changes_instances(self) -> bool:
        """Run the solver once on each task, and return whether it modified any instance."""
        self()
        with suppress(Exception):  # the solver may have left anything in its copy
            pairs = zip(self._tasks, self._instances, strict=True)
            return any(t.instance and content_hash(t.instance) != content_hash(i) for t, i in pairs)
        return True

    def __call__(self) -> None:
        calls = zip(self._tasks, self._solvers, self._instances, self._settings, strict=True)
        for task, solve, instance, settings in calls:
            if solve is None:
                make_attempt(task)
            else:
                try:
                    solve(instance, settings)
                except Unsupported:
                    continue
                except Exception as error:
                    self.error = error


def _with_copied_arrays(instance: Any) -> Any:
    """Return the instance with copies of its arrays, which a solver could unlock and modify."""
    arrays = {key: array.copy() for key, array in vars(instance).items() if hasattr(array, "flags")}
    return replace(instance, **arrays)


def loaded(solver: str | Solver) -> Callee:
    if not isinstance(solver, str):
        keywords = as_json(solver.keywords) if isinstance(solver, partial) else ""
        return Callee(SolverSpec(label_of(solver), "", "", keywords=keywords), solver)
    text = solver.strip()
    name, suffix = (text, "") if PREFIX in text else option_values.without_options(text)
    with SOLVER_LOCK:
        spec, file = _find(name)
    if suffix:
        label = spec.label if spec.labelled else spec.label + suffix
        options = options_in(suffix, text)
        spec = replace(spec, label=label, argument=spec.argument + suffix, options=options)
    return Callee(spec, file=file)


def _find(name: str) -> tuple[SolverSpec, SolverFile | None]:
    """Resolve a solver's name, and return its spec and, for a .py file, the `SolverFile` that
    imports it. Both are cached until a file that the solver depends on changes."""
    if (file := _FILES.get(key := (name, Path.cwd()))) is not None:
        if file.is_current():
            return file.spec, file
        _FILES.pop(key).forget()
    spec = _SPECS.get(key) or resolve(name)
    if spec.target.startswith(FILE_MODULE):
        return spec, _FILES.setdefault(key, SolverFile(spec))
    if spec.command is None:
        _SPECS[key] = spec
    return spec, None


def _installed_function(spec: SolverSpec) -> Any:
    """Return the function of a built-in solver or of an entry point, importing it on first use."""
    if spec.target not in _FUNCTIONS:
        function = import_solver(spec)
        if spec.built_in:
            loading.warm_up(spec, loading.bind(function, replace(spec, options={})))
        _FUNCTIONS[spec.target] = function
    return _FUNCTIONS[spec.target]


def _bind_options(function: Any, spec: SolverSpec) -> loading.Loaded:
    try:
        # The solver may change a list among its options, and the next run needs the original.
        return loading.bind(function, replace(spec, options=deepcopy(spec.options)))
    except InputError as error:
        raise InputError(f"solver {spec.argument or spec.label}: {error}") from None
