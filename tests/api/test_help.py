"""`--help` groups every command by task, and shows none of Typer's type names."""

import re

import typer
from typer.testing import CliRunner

from cachegap.cli import app


def test_every_command_is_listed_and_has_a_plain_usage_line():
    listed = CliRunner().invoke(app, ["--help"]).output
    assert listed.index("Measure a heuristic:") < listed.index("  init ") < listed.index("  run ")
    for name in typer.main.get_command(app).commands:
        assert f"\n  {name} " in listed
        text = CliRunner().invoke(app, [name, "--help"]).output
        assert re.fullmatch(
            r"Usage: \S+ \w+ \[OPTIONS\]( [A-Z.]+| \[[A-Z.]+\])*", text.splitlines()[0]
        )
        assert not re.search(r"<[\w\[\]|-]+>", text)
