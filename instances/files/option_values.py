"""Parsing the values that users type in a solver's options and after --vary."""

import ast
import re
import tomllib
from contextlib import suppress
from typing import Any

# A quote counts only where a value starts, so that an apostrophe in a path is just a character.
_TOKEN = re.compile(r"""(?:^|(?<=[=,\[]))\s*(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
# Python literals that TOML lacks: None, True, False, numbers such as .5, tuples and dictionaries.
_PYTHON_VALUE = re.compile(
    r"None|True|False|[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?|\((.*,.*)?\)|\{(.*:.*)?\}"
)


def split(text: str) -> list[str]:
    """Split `text` at the commas that are outside quotes, lists, tuples and dictionaries."""
    items, closers = [""], list[str]()
    for token in _TOKEN.findall(text):
        # Within a word, such as a file's name, a parenthesis or a brace is just a character.
        starts_value = items[-1].rstrip()[-1:] in ("", *"=,:[(")
        if token == "[" or (token in _CLOSERS and starts_value):
            closers.append(_CLOSERS[token])
        elif closers[-1:] == [token]:
            closers.pop()
        if token == "," and not closers:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def parse(text: str) -> Any:
    """Parse a TOML or Python literal, or a list of values. Return any other text unchanged."""
    if text.startswith("[") and text.endswith("]"):
        return [parse(item) for item in split(text[1:-1])]
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    if _PYTHON_VALUE.fullmatch(text):
        with suppress(ValueError, SyntaxError, TypeError):
            return ast.literal_eval(text)
    return text


def options(brackets: str) -> dict[str, Any]:
    """Parse "[key=value,...]" into a dictionary. An item without "=" gets the empty key."""
    items = (item.partition("=") for item in split(brackets[1:-1]))
    return {key.strip() if equals else "": parse(value.strip()) for key, equals, value in items}


def without_options(text: str) -> tuple[str, str]:
    """Split "NAME[...]" into "NAME" and "[...]". The second part is empty if there is none."""
    depth, start, at = 0, len(text), 0
    for token in _TOKEN.findall(text):
        start = at if token == "[" and depth == 0 else start
        depth += (token == "[") - (token == "]" and depth > 0)
        at += len(token)
    return (
        (text[:start], text[start:]) if text.endswith("]") and not depth and start else (text, "")
    )
