"""Two uses of a MILP formulation other than solving it: its LP bound, and a file of the model."""

from pathlib import Path
from tempfile import TemporaryDirectory

from cachegap.models.errors import InputError
from cachegap.models.milp import highs
from cachegap.models.milp.formulations import Formulation, to_program


def lp_gain_bound(form: Formulation) -> float:
    return max(0.0, highs.lp_bound(to_program(form)[0]) / form.scale) if form.x else 0.0


def require_model_name(path: Path) -> None:
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: the name must end in .mps or .lp")


def write_model(form: Formulation, path: Path, objective: str, empty: float) -> None:
    """Write an MPS or LP file, whose first line says how to recover the problem's objective.

    `empty` is that objective with empty caches. The model is a minimisation with no OBJSENSE
    section, which CBC would ignore and GLPK refuse.
    """
    kind, options = path.suffix.lower(), {"symbolic_solver_labels": True}
    if kind == ".mps":
        options["skip_objective_sense"] = True
    with TemporaryDirectory() as folder:
        form.model.write(str(draft := Path(folder, f"model{kind}")), io_options=options)
        body = draft.read_bytes()
    comment = "*" if kind == ".mps" else "\\"
    formula = f"{objective} = {empty!r} + objective / {-form.scale!r}"
    path.write_bytes(f"{comment} cachegap model, format 1: {formula}\n".encode() + body)
