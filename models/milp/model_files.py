"""A formulation put to other uses: its LP bound, and its file for other solvers."""

from pathlib import Path
from tempfile import TemporaryDirectory

from cachegap.models.checker import empty_breakdown
from cachegap.models.errors import InputError, suggest
from cachegap.models.instance import Instance
from cachegap.models.milp import highs, network
from cachegap.models.milp.formulations import Formulation, formulate, to_program
from cachegap.models.milp.solver import milp, milp_textbook
from cachegap.models.network.instance import Network
from cachegap.models.traits import traits_of

_SOLVERS = {"milp": milp, "milp-textbook": milp_textbook}


def lp_bound(instance: Instance | Network, formulation: str = "milp") -> float:
    """The bound on ECE from a formulation's LP relaxation."""
    form = _formulate(instance, formulation, in_digits=False)
    empty = _empty(instance)
    if not form.x:
        return empty
    program = to_program(form)[0]
    return empty + max(0.0, highs.lp_bound(program) / form.scale)


def write_model(instance: Instance | Network, path: Path, formulation: str = "milp") -> None:
    """Write an MPS or LP file. Its first line says how to turn the objective into ECE.

    It is a minimisation with no OBJSENSE section, which CBC would ignore and GLPK refuse.
    """
    kind = path.suffix.lower()
    if kind not in (".mps", ".lp"):
        raise InputError(f"{path}: the name must end in .mps or .lp")
    form = _formulate(instance, formulation, in_digits=True)
    options = {"symbolic_solver_labels": True}
    if kind == ".mps":
        options["skip_objective_sense"] = True
    with TemporaryDirectory() as folder:
        form.model.write(str(draft := Path(folder, f"model{kind}")), io_options=options)
        body = draft.read_bytes()
    empty, comment = _empty(instance), "*" if kind == ".mps" else "\\"
    name = "gain" if isinstance(instance, Network) else "ECE"
    head = f"{comment} cachegap model, format 1: {name} = {empty!r} + objective / {-form.scale!r}\n"
    path.write_bytes(head.encode() + body)


def _empty(instance: Instance | Network) -> float:
    return 0.0 if isinstance(instance, Network) else empty_breakdown(instance).ece


def _formulate(instance: Instance | Network, name: str, *, in_digits: bool) -> Formulation:
    if name not in _SOLVERS:
        raise InputError(f"no formulation {name!r}: {suggest(name, _SOLVERS)}")
    if isinstance(instance, Network) and name == "milp":
        return network.formulate(instance, in_digits=in_digits)
    traits_of(_SOLVERS[name]).require(instance)
    assert isinstance(instance, Instance)
    return formulate(instance, name, in_digits=in_digits)
