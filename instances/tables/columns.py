"""Which column of a table holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence

from cachegap.instances.scenario import Catalogue
from cachegap.models.errors import InputError, suggest

MBIT_PER = {
    "bit": 1e-6,
    "kbit": 1e-3,
    "Mbit": 1.0,
    "Gbit": 1e3,
    "B": 8e-6,
    "kB": 8e-3,
    "MB": 8.0,
    "GB": 8e3,
}
SECONDS_PER = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

# "MB" and "Mb" differ by a factor of 8 and only by case, so neither is taken as a unit.
_SIZE_UNITS = {
    "(mbit|megabit)s?": "Mbit",
    "(kbit|kilobit)s?": "kbit",
    "(gbit|gigabit)s?": "Gbit",
    "(mbyte|megabyte)s?": "MB",
    "(kbyte|kilobyte)s?": "kB",
    "(gbyte|gigabyte)s?": "GB",
    "bits?": "bit",
    "bytes?": "B",
}
_LENGTH_UNITS = {
    "ms|msec|milliseconds": "ms",
    "mins?|minutes": "min",
    "h|hours": "h",
    "s|secs?|seconds": "s",
}
_SIZE, _LENGTH = "(video|file|layer)?size(in)?", "(video)?(length|duration|runtime)(in)?"
_COUNTS = "(total|num|numberof)?(view|request|play|hit|download)(s|count)"

# For each role, patterns for a folded name. An earlier pattern wins over a later one.
_NAMES = {
    "video": ("video", "(video|content|movie|item)id", "id", "(video)?(name|title)"),
    "layer": ("layer", "layer(id|no|nr|number|index)"),
    "demand": ("demand", "views", f"{_COUNTS}|popularity|probability|weight"),
    "size": ("sizembit", f"{_SIZE}([kmg]i?b|b|{'|'.join(_SIZE_UNITS)})?|{'|'.join(_SIZE_UNITS)}"),
    "length": (f"{_LENGTH}({'|'.join(_LENGTH_UNITS)}|h?h?mmss)?|seconds|minutes",),
    "min_mbit": ("minmbit|minlayermbit|floormbit",),
    "format": ("cachegapformat",),
}


def fold(name: object) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name or "")).casefold())


def is_header(row: Sequence[object], settings: Catalogue) -> bool:
    names = [fold(cell) for cell in row]
    return all(_candidates(role, names, settings) for role in ("video", "demand"))


def explain_no_header(row: Sequence[object], settings: Catalogue) -> str:
    names, shown = [fold(cell) for cell in row], [str(cell) for cell in row if cell]
    role = "demand" if _candidates("video", names, settings) else "video"
    if (wanted := _mapping(settings).get(role)) is not None:
        return f"catalogue.columns.{role}: no column {wanted!r}; {suggest(wanted, shown)}"
    what = "views or demand" if role == "demand" else "video ids"
    return (
        f"no header names a column of {what} (found {', '.join(map(repr, shown)):.200}); "
        f"add a header, or name the column in catalogue.columns.{role}"
    )


def assign_roles(row: Sequence[object], settings: Catalogue, where: str) -> dict[str, int]:
    names, roles = [fold(cell) for cell in row], {}
    for role in _NAMES:
        found = _candidates(role, names, settings)
        if len(found) > 1:
            both = " and ".join(f"{row[j]!r} (column {j + 1})" for j in found)
            raise InputError(
                f"{where}: {both} could each be the {role}; "
                f"rename one, or choose with catalogue.columns.{role}"
            )
        if found:
            roles[role] = found[0]
        elif wanted := _mapping(settings).get(role):
            hint = suggest(wanted, [str(cell) for cell in row if cell])
            raise InputError(f"{where}: catalogue.columns.{role}: no column {wanted!r}; {hint}")
    return roles


def is_count(name: str) -> bool:
    return re.fullmatch(_COUNTS, fold(name)) is not None


def size_unit(name: str) -> str | None:
    return next((unit for p, unit in _SIZE_UNITS.items() if re.search(f"({p})$", fold(name))), None)


def length_unit(name: str) -> str | None:
    last = re.sub(f"^{_LENGTH}", "", fold(name))
    words = [last, *re.findall(r"[^\W_]+", name.casefold())[-1:]]
    return next(
        (u for p, u in _LENGTH_UNITS.items() if any(re.fullmatch(p, w) for w in words)), None
    )


def _mapping(settings: Catalogue) -> dict[str, str]:
    mapping: dict[str, str] = settings.columns.model_dump(exclude_none=True)
    if "views" in mapping:
        mapping.setdefault("demand", mapping.pop("views"))
    return mapping


def _candidates(role: str, names: list[str], settings: Catalogue) -> list[int]:
    mapping = {key: fold(name) for key, name in _mapping(settings).items()}
    if role in mapping:  # an empty name turns the role off
        return [j for j, name in enumerate(names) if name and name == mapping[role]]
    for pattern in _NAMES[role]:
        found = [j for j, name in enumerate(names) if re.fullmatch(pattern, name)]
        if found := [j for j in found if names[j] not in mapping.values()]:
            return found
    return []
