"""Values as they are typed in a solver's options and after --vary."""

import re
import tomllib
from typing import Any

# A quote counts only where a value starts, so that an apostrophe in a path is just a character.
_TOKEN = re.compile(r"""(?:^|(?<=[=,\[]))\s*(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


def split(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token == "[") - (token == "]")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def parse(text: str) -> Any:
    """A TOML value, or a list of values in brackets; anything else is text."""
    if text.startswith("[") and text.endswith("]"):
        return [parse(item) for item in split(text[1:-1])]
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")[
            "value"
        ]
    except tomllib.TOMLDecodeError:
        return text


def options(brackets: str) -> dict[str, Any]:
    """[key=value,...] as a mapping. An item without = has an empty key."""
    items = (item.partition("=") for item in split(brackets[1:-1]))
    return {key.strip() if equals else "": parse(value.strip()) for key, equals, value in items}


def without_options(text: str) -> tuple[str, str]:
    """NAME[...] as NAME and the brackets that end it, if any do."""
    depth, start, at = 0, len(text), 0
    for token in _TOKEN.findall(text):
        start = at if token == "[" and depth == 0 else start
        depth += (token == "[") - (token == "]" and depth > 0)
        at += len(token)
    return (
        (text[:start], text[start:]) if text.endswith("]") and not depth and start else (text, "")
    )
