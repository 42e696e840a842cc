"""The layout of `--help`: commands grouped by task, and usage lines without Typer's type names."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_TASKS = {
    "Measure a heuristic": "init run report explain solve worst replay",
    "Catch regressions in CI": "baseline compare",
    "Work with result folders": "export import merge remove",
    "Check scenarios and answers": "inspect verify generate",
    "Study the paper and its model": "paper links bound model",
}


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, names in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{n:8}", self.commands[n].help) for n in names.split()])


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_usage(p) for p in self.params if isinstance(p, TyperArgument))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params = self.get_params(ctx)
        arguments = [(p.metavar, p.help or "") for p in params if isinstance(p, TyperArgument)]
        options = [p.get_help_record(ctx) for p in params if not isinstance(p, TyperArgument)]
        for title, rows in {"Arguments": arguments, "Options": options}.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _usage(argument: TyperArgument) -> str:
    name = f"{argument.metavar}{'...' * (argument.nargs != 1)}"
    return name if argument.required else f"[{name}]"
