"""Writes the manual's reference pages from the code. `make reference` runs it."""

import inspect
import json
import re
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import cachegap
from cachegap.bench.evaluating.evaluation import Evaluation
from cachegap.bench.measures.columns import all_columns
from cachegap.cli import app, help_text
from cachegap.instances.files.settings_file import dotted
from cachegap.instances.networks.keys import NetworkScenario
from cachegap.instances.scenarios.keys import Scenario
from cachegap.reports.problems.network.replay import Replay
from cachegap.reports.problems.worst_case import WorstCase

DOCS = Path(__file__).parents[1]
MEANINGS = tomllib.loads((DOCS / "tools/meanings.toml").read_text(encoding="utf-8"))
NOTICE = "<!-- `make reference` writes this page from the code. Do not edit it. -->"
RETURNED = Evaluation, WorstCase, Replay  # classes that public functions return
TYPES = {"whole": "integer", "count": "integer", "flag": "boolean"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def explained(part, names):
    """Return the meanings in one part of meanings.toml, which must have exactly these names."""
    meanings = dotted(MEANINGS[part])
    if differing := meanings.keys() ^ set(names):
        raise SystemExit(f"meanings.toml: [{part}] and the code differ in {sorted(differing)}")
    return meanings


def docstring(thing):
    """Yield a docstring's paragraphs, with its lists of arguments and attributes as tables."""
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", inspect.getdoc(thing) or "")
    for block in filter(None, text.split("\n\n")):
        if found := re.match(r"(Args|Attributes):\n", block):
            entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", block, re.MULTILINE)
            rows = [[f"`{name}`", " ".join(meaning.split())] for name, meaning in entries]
            yield table(["Argument" if found[1] == "Args" else "Attribute", "Meaning"], rows)
        else:
            yield block


def signature(name, function):
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return f"`{name}{inspect.Signature([p.replace(annotation=p.empty) for p in own])}`"


def api():
    yield "# Python API"
    yield "These are the public names of the package `cachegap`. All its submodules are private."
    things = [getattr(cachegap, name) for name in cachegap.__all__]
    yield "## Functions"
    for function in filter(inspect.isfunction, things):
        yield f"### {function.__name__}"
        yield signature(f"cachegap.{function.__name__}", function)
        yield from docstring(function)
    for title, classes in {"Classes": things, "What functions return": RETURNED}.items():
        yield f"## {title}"
        for kind in filter(inspect.isclass, classes):
            yield f"### {kind.__name__}"
            yield from docstring(kind)
            for name, member in vars(kind).items():
                if name[0] == "_" or name in inspect.get_annotations(kind):  # a field's default
                    continue
                if inspect.isfunction(member):
                    yield f"**{signature(name, member)}**"
                elif "property" in type(member).__name__:
                    yield f"**`{name}`**"
                else:
                    continue
                yield from docstring(member)


def commands():
    yield "# Commands"
    yield (
        "The exit status is 0 when a command is done. It is 1 for a regression, a rejected "
        "placement or a failed run, and 2 for bad input."
    )
    known = typer.main.get_command(app).commands
    for task, names in help_text._TASKS.items():
        yield f"## {task}"
        for name in names.split():
            command = known[name]
            yield f"### {name}"
            yield f"`cachegap {name} {' '.join(command.collect_usage_pieces(None))}`"
            yield command.help
            rows = [[f"`{usage(p)}`", (p.help or "") + default(p)] for p in command.params]
            yield table(["Argument or option", "Meaning"], rows)


def usage(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar
    flags = " / ".join(parameter.opts + parameter.secondary_opts)
    return f"{flags} {parameter.metavar or ''}".strip()


def default(parameter):
    if parameter.param_type_name == "option" and parameter.required:
        return " It is required."
    if parameter.secondary_opts:
        return f" It is {'on' if parameter.default else 'off'} by default."
    value = getattr(parameter.default, "value", parameter.default)
    return "" if value is None or value is False else f" The default is `{value}`."


def fields(model, prefix=""):
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from fields(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


def choices(field):
    kinds = [field.annotation, *get_args(field.annotation)]
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    return f" It is one of {', '.join(f'`{json.dumps(word)}`' for word in words)}." * bool(words)


def scenario_keys():
    known = dict(fields(NetworkScenario)) | dict(fields(Scenario))
    meanings = explained("keys", known)
    yield "# Scenario keys"
    yield (
        "[A scenario](formats.md#scenarios) needs only the keys that differ from these defaults. A "
        "key such as `cache.total_mbit` is written as `total_mbit` in the table `[cache]`. The "
        "defaults for the paper's problems follow its Table I, except for "
        "[those that it omits](model.md#what-the-paper-omits)."
    )
    sections = {
        "Every scenario": [""],
        "The catalogue": ["catalogue"],
        "The paper's problems": ["small_cells", "macro_cell", "cache", "prices", "model"],
        "Networks": ["network"],
    }
    for title, tables in sections.items():
        yield f"## {title}"
        rows = []
        for key, meaning in meanings.items():
            if (key.partition(".")[0] if "." in key else "") in tables:
                field = known[key]
                value = "" if field.default is None else f"`{json.dumps(field.default)}`"
                rows.append([f"`{key}`", value, meaning + choices(field) * ('`"' not in meaning)])
        yield table(["Key", "Default", "Meaning"], rows)


def columns():
    yield "# Result columns"
    yield "## Runs"
    yield (
        "`Results(DIR).frame` and `cachegap export DIR` give one row for each run, with these "
        "columns. [Measures](measures.md) defines the terms. A number is empty where it does not "
        "apply. In CSV, text that a spreadsheet would run as a formula gets a leading `'`."
    )
    meanings = explained("columns", [column.name for column in all_columns()])
    rows = [[f"`{c.name}`", TYPES.get(c.type, c.type), meanings[c.name]] for c in all_columns()]
    yield table(["Column", "Type", "Meaning"], rows)
    yield (
        "After these comes a column for each varied key, such as `cache.total_mbit`, with its "
        "value in that instance. It is empty for an instance that no scenario made, and in folders "
        "from before these columns existed."
    )
    yield "## Online policies"
    yield (
        "The `frame` of [a replay](online.md) has one row for each policy, seed and cache size. "
        "`cachegap replay --json` prints these rows under the key `runs`."
    )
    names = list(cachegap.replay([1, 2], ["a", "b"], windows=1).frame)
    meanings = explained("replay", names)
    yield table(["Column", "Meaning"], [[f"`{name}`", meanings[name]] for name in names])


def pages():
    """Return the text of each generated page, by its path."""
    return {
        DOCS / f"{page.__name__.replace('_', '-')}.md": "\n\n".join([NOTICE, *page()]) + "\n"
        for page in (api, commands, scenario_keys, columns)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
