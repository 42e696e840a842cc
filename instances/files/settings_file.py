"""Reading TOML files and validating them with pydantic, with one-line errors that name the key."""

import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cachegap.instances.files.limits import MOST_SETTINGS_BYTES
from cachegap.instances.files.text import read_text
from cachegap.models.errors import InputError, InputWarning, require_version, suggest

FORMAT = 1  # of scenario and suite files
Positive = Annotated[float, Field(gt=0, le=1e15)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


AnySection = TypeVar("AnySection", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    text, guessed = read_text(path, MOST_SETTINGS_BYTES)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write a Windows path with / or in single quotes" if "\\" in text else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    if guessed and not repr(data).isascii():  # a garbled comment does no harm
        line, sample = next((n, s) for n, s in enumerate(text.split("\n"), 1) if not s.isascii())
        note = (
            f"line {line}: not UTF-8, so read as Windows-1252, "
            f"which gives {sample.strip()!r:.80}; save it as UTF-8"
        )
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    if not data:
        raise InputError(f"{path}: the file is empty; for all defaults, write: format = {FORMAT}")
    return data


def validate(
    kind: type[AnySection], data: Mapping[str, Any], where: object, newest: int = FORMAT
) -> AnySection:
    require_version(data.get("format", newest), newest, where)
    try:
        return kind.model_validate(plain(data))
    except ValidationError as errors:
        # A misspelt key often causes the other errors, so it is reported first.
        error = min(errors.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in error["loc"])[1:]
    if error["type"] == "extra_forbidden":
        cause = (
            f"unknown key; {_nearest_key(kind, [p for p in error['loc'] if isinstance(p, str)])}"
        )
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] in ("too_long", "too_short"):
        cause = error["msg"].replace(" after validation", "").replace("List should", "must")
    else:
        wanted = "must be a table" if error["type"] == "model_type" else error["msg"]
        cause = f"{wanted.replace('Input should', 'must')}, not {error['input']!r:.60}"
    raise InputError(f"{where}: {key}: {cause}" if key else f"{where}: {cause}")


def plain(value: Any) -> Any:
    """Convert NumPy values, tuples, ranges and paths, recursively, to the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def with_keys(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of nested dictionaries, with dotted keys such as `cache.total_mbit` set."""
    result = dict(data)
    for key, value in changes.items():
        head, _, rest = key.partition(".")
        inner = result.get(head)
        result[head] = (
            with_keys(inner if isinstance(inner, dict) else {}, {rest: value}) if rest else value
        )
    return result


def dotted(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested dictionaries into one with dotted keys, such as `cache.total_mbit`."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= (
            dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _keys(kind: type[BaseModel], prefix: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    keys = []
    for name, field in kind.model_fields.items():
        keys.append((*prefix, name))
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                keys += _keys(inner, (*prefix, name))
    return keys


def _nearest_key(kind: type[BaseModel], path: list[str]) -> str:
    keys = _keys(kind)
    if elsewhere := [".".join(key) for key in keys if key[-1] == path[-1]]:
        return f"did you mean {' or '.join(map(repr, elsewhere))}?"
    return suggest(path[-1], [key[-1] for key in keys if list(key[:-1]) == path[:-1]])
