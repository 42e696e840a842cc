"""`milp` and `milp-textbook`, their LP bound, and their export for other solvers."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cachegap.models.arrays import Bools, Ints
from cachegap.models.backends import solve_formulation, to_program
from cachegap.models.checker import empty_breakdown
from cachegap.models.errors import InputError, suggest
from cachegap.models.formulations import FORMULATIONS, Formulation
from cachegap.models.highs import run_highs
from cachegap.models.instance import Instance
from cachegap.models.linear import USABLE, layer_values
from cachegap.models.solution import Clock, Settings, Solution, empty_cache


def milp(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _solve(instance, settings, "milp", backend)


def milp_textbook(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _solve(instance, settings, "milp-textbook", backend)


def lp_bound(instance: Instance, formulation: str = "milp") -> float:
    """The bound on ECE from a formulation's LP relaxation."""
    form = _formulate(instance, formulation)
    empty = empty_breakdown(instance).ece
    if not form.x:
        return empty
    program = to_program(form)[0]
    relaxed = replace(program, integer=np.zeros_like(program.integer))
    return empty + max(0.0, run_highs(relaxed, np.inf)[1] / form.scale)


def write_model(instance: Instance, path: Path, formulation: str = "milp") -> None:
    """Write an MPS or LP file. Its first line says how to turn the objective into ECE."""
    comment = {".mps": "*", ".lp": "\\"}.get(path.suffix.lower())
    if comment is None:
        raise InputError(f"{path}: the name must end in .mps or .lp")
    form = _formulate(instance, formulation)
    with TemporaryDirectory() as folder:
        draft = Path(folder, f"model{path.suffix.lower()}")
        form.model.write(str(draft), io_options={"symbolic_solver_labels": True})
        body = draft.read_bytes()
    empty = empty_breakdown(instance).ece
    head = f"{comment} cachegap model, format 1: ECE = {empty!r} + objective / {form.scale!r}\n"
    path.write_bytes(head.encode() + body)


def _formulate(instance: Instance, formulation: str) -> Formulation:
    if formulation not in FORMULATIONS:
        raise InputError(f"no formulation {formulation!r}: {suggest(formulation, FORMULATIONS)}")
    return FORMULATIONS[formulation](instance)


def _solve(instance: Instance, settings: Settings, formulation: str, backend: str) -> Solution:
    clock = Clock(settings.time_limit)
    form = _formulate(instance, formulation)
    best = empty_cache(instance.n_layers)
    bound = float(layer_values(instance).max(axis=1, initial=0.0).sum())
    solving = 0.0

    def seen(chosen: Bools) -> None:
        if _overfull(instance, form, chosen) is None:
            best[:] = _placement(instance, form, chosen)
            settings.record(best)

    while bound > 0 and form.x and clock.left:
        start = clock.elapsed
        answer = solve_formulation(form, backend, settings, clock, seen)
        solving += answer.solver_seconds or clock.elapsed - start
        bound = min(bound, answer.bound / form.scale)
        if answer.chosen is None:
            break
        if (cover := _overfull(instance, form, answer.chosen)) is None:
            best = _placement(instance, form, answer.chosen)
            break
        # The solver's tolerance let these overfill a cache. No feasible placement has them all.
        form.model.capacity.add(sum(form.x[j] for j in cover) <= len(cover) - 1)
    # Sizes are left at their floors, which is never worse than what the textbook model chose.
    return Solution(
        best.copy(),
        gain_bound=max(bound, 0.0) if form.x else 0.0,
        build_seconds=clock.elapsed - solving,
    )


def _placement(instance: Instance, form: Formulation, chosen: Bools) -> Ints:
    cluster = empty_cache(instance.n_layers)
    cluster[form.layer[chosen]] = form.cluster[chosen]
    return cluster


def _overfull(instance: Instance, form: Formulation, chosen: Bools) -> Ints | None:
    """The chosen x of a cache that is over its capacity, if there is one."""
    size = np.where(chosen, instance.size_bits[form.layer], 0.0)
    if instance.problem == "joint":
        over = size @ instance.cells[form.cluster] > instance.total_bits * USABLE
        return np.flatnonzero(chosen) if over else None
    load = np.bincount(form.cluster, size, instance.n_clusters)
    full = np.flatnonzero(load > instance.capacity_bits * USABLE)
    return np.flatnonzero(chosen & (form.cluster == full[0])) if len(full) else None
