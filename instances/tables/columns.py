"""Which column of a table holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from cachegap.instances.scenario import Catalogue
from cachegap.models.errors import InputError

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
_SIZE, _LENGTH = "(video|file|layer|obj|object)?size(in)?", "(video)?(length|duration|runtime)(in)?"
_COUNTS = "(total|num|numberof)?(view|request|play|hit|download)(s|count)"

_NO_COUNTS = "avg|average|mean|percent|uniq|engaged|review|preview|display"
_TITLES = "(video)?(name|title)"
_THINGS = "obj(ect)?|clip|asset|media|film|file|track|episode|title|(yt|youtube)(video)?|[it]mdb"

# For each role, patterns for a folded name. An earlier pattern wins over a later one.
_NAMES = {
    "video": (
        "videoid",
        "video",
        "(content|movie|item)id",
        "id",
        f"({_THINGS})id",
        "content",
        _TITLES,
        "object|movie|item|url|key",
    ),
    "layer": ("layer", "layer(id|no|nr|number|index)"),
    "demand": (
        *("demand", "views", f"{_COUNTS}|popularity|probability|weight"),
        f"(?!.*({_NO_COUNTS}))(.*{_COUNTS}|{_COUNTS}(total|\\d.*|last.*))",
    ),
    "size": ("sizembit", f"{_SIZE}([kmg]i?b|b|{'|'.join(_SIZE_UNITS)})?|{'|'.join(_SIZE_UNITS)}"),
    "length": (f"{_LENGTH}({'|'.join(_LENGTH_UNITS)}|h?h?mmss)?|seconds|minutes",),
    "min_mbit": ("minmbit|minlayermbit|floormbit",),
    "time": ("(unix|request|event)?(time|timestamp|datetime)(s|ms|utc)?|ts|epoch", "date|day"),
    "format": ("cachegapformat",),
}
_OF_A_TABLE = ("demand", "format")

BLANK = " \t\n\u00a0\u200b\u202f\u3000\ufeff"
REQUESTS_ADVICE = 'if each row is one request, set catalogue.rows = "requests"'
_NO_HEADER_ADVICE = (
    "set catalogue.header = false, and give columns by position, "
    "as in columns = { video = 1, views = 2 }"
)


def fold(name: object) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name or "")).casefold())


def is_known(role: str, name: object) -> bool:
    return any(re.fullmatch(pattern, fold(name)) for pattern in _NAMES[role])


def is_like_a_log(names: Sequence[object], *, strictly: bool = False) -> bool:
    """It tells of users or ratings or, if not `strictly`, of times."""
    personal = any(
        re.match("user|client|viewer|session|rating|stars", fold(name)) for name in names
    )
    return personal or (not strictly and any(is_known("time", name) for name in names))


def widest_position(settings: Catalogue) -> int:
    return max(where for where in (0, *_mapping(settings).values()) if isinstance(where, int))


def is_header(row: Sequence[object], settings: Catalogue) -> bool:
    names, needed = (
        [fold(cell) for cell in row],
        ["video"] + ["demand"] * (settings.rows != "requests"),
    )
    return (
        any(names)
        and len(row) >= widest_position(settings)
        and all(_candidates(role, names, settings) for role in needed)
    )


def _listed(row: Sequence[object]) -> str:
    """All of them, since any could be the one that is needed."""
    return ", ".join(f"{str(cell).strip()!r:.80}" for cell in row if cell)


def _no_column(role: str, wanted: str | int, row: Sequence[object]) -> str:
    near = get_close_matches(str(wanted), [str(cell) for cell in row if cell], n=1)
    hint = f"did you mean {near[0]!r}? " if near and isinstance(wanted, str) else ""
    return f"catalogue.columns.{role}: no column {wanted!r}; {hint}found {_listed(row)}"


def explain_no_header(rows: Sequence[Sequence[object]], settings: Catalogue) -> str:
    """Of the row that is most like a header."""

    def merit(row: Sequence[object]) -> tuple[bool, int]:
        return any(is_known(role, cell) for cell in row for role in ("video", "demand")), sum(
            map(bool, row)
        )

    row = max(rows, key=merit, default=())
    role = "demand" if _candidates("video", [fold(cell) for cell in row], settings) else "video"
    if len(row) < (widest := widest_position(settings)):
        return f"catalogue.columns: no column {widest}; found {_listed(row)}"
    if (wanted := _mapping(settings).get(role)) is not None:
        return _no_column(role, wanted, row)
    advice = f"name the column in catalogue.columns.{role}"
    if any(map(_is_number, row)):
        advice = f"if the file has no header, {_NO_HEADER_ADVICE}"
    elif role == "demand" and is_like_a_log(row, strictly=True):
        advice = REQUESTS_ADVICE
    elif settings.rows != "requests" and is_like_a_log(row):
        advice = (
            f"{REQUESTS_ADVICE}; else {advice}"
            if role == "demand"
            else f"{advice}; {REQUESTS_ADVICE}"
        )
    what = "views or demand" if role == "demand" else "video ids"
    return f"no header names a column of {what} (found {_listed(row)}); {advice}"


def _is_number(cell: object) -> bool:
    return re.fullmatch(r"[-+]?\d[\d.,: ]*([eE][-+]?\d+)?", str(cell).strip()) is not None


def assign_roles(
    row: Sequence[object], settings: Catalogue, where: str, notes: list[str]
) -> dict[str, int]:
    """The position of each column that is used. `label` is a second name of the video."""
    is_log, names, mapping = (
        settings.rows == "requests",
        [fold(cell) for cell in row],
        _mapping(settings),
    )
    unwanted = [*_OF_A_TABLE * is_log, *["time"] * (settings.periods is None)]
    roles = {}
    for role in (role for role in _NAMES if role not in unwanted):
        if settings.header is False:
            found = [int(mapping[role]) - 1] if mapping.get(role) else []
        elif len(found := _candidates(role, names, settings)) > 1:
            both = " and ".join(f"{row[j]!r} (column {j + 1})" for j in found)
            raise InputError(
                f"{where}: {both} could each be the {role}; "
                f"rename one, or choose with catalogue.columns.{role}"
            )
        if found:
            roles[role] = found[0]
        elif wanted := mapping.get(role):
            raise InputError(f"{where}: {_no_column(role, wanted, row)}")
    if settings.header is False:
        if (
            roles["video"] < len(row)
            and is_known("video", name := row[roles["video"]])
            and not any(map(_is_number, row))
        ):
            raise InputError(
                f"{where}: the first row, with {name!r}, is a header; "
                "remove catalogue.header = false"
            )
        return roles
    _require_a_header(row, roles, settings, where, notes)
    if is_log and (counts := [row[j] for j in range(len(row)) if is_count(str(row[j]))]):
        notes.append(
            f'column {counts[0]!r} is not used, since with rows = "requests" each row counts once'
        )
    labels = [
        j for j, cell in enumerate(row) if j not in roles.values() and is_known("video", cell)
    ]
    return roles | ({"label": labels[0]} if labels and not is_log else {})


def _require_a_header(
    row: Sequence[object], roles: dict[str, int], settings: Catalogue, where: str, notes: list[str]
) -> None:
    """A row of data, whose cells were named as columns, would be lost. But a year can be a name."""
    numbers = [str(row[j]).strip() for j in roles.values() if _is_number(row[j])]
    if settings.rows == "requests" and not is_known("video", row[roles["video"]]):
        numbers = [str(cell).strip() for cell in row if _is_number(cell)]
    if settings.header is None and numbers and not is_known("video", row[roles["video"]]):
        doubt = f"{numbers[0]!r} is a number, so the first row may be no header"
        if not all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers):
            raise InputError(
                f"{where}: {doubt}; {_NO_HEADER_ADVICE}. If it is one, set header = true"
            )
        notes.append(f"{doubt}, but was taken as one; catalogue.header settles that")


def is_count(name: str) -> bool:
    return re.fullmatch(f"{_COUNTS}|{_NAMES['demand'][-1]}", fold(name)) is not None


def size_unit(name: str) -> str | None:
    return next((unit for p, unit in _SIZE_UNITS.items() if re.search(f"({p})$", fold(name))), None)


def length_unit(name: str) -> str | None:
    last = re.sub(f"^{_LENGTH}", "", fold(name))
    words = [last, *re.findall(r"[^\W_]+", name.casefold())[-1:]]
    return next(
        (u for p, u in _LENGTH_UNITS.items() if any(re.fullmatch(p, w) for w in words)), None
    )


def _mapping(settings: Catalogue) -> dict[str, str | int]:
    mapping: dict[str, str | int] = settings.columns.model_dump(exclude_none=True)
    if "views" in mapping:
        mapping.setdefault("demand", mapping.pop("views"))
    return mapping


def _candidates(role: str, names: list[str], settings: Catalogue) -> list[int]:
    def chosen(wanted: str | int) -> list[int]:
        if isinstance(wanted, int):
            return [wanted - 1] * (wanted <= len(names))
        return [j for j, name in enumerate(names) if name and name == fold(wanted)]

    mapping = _mapping(settings)
    if role in mapping:  # an empty name turns the role off
        return chosen(mapping[role])
    taken = {j for wanted in mapping.values() for j in chosen(wanted)}
    for pattern in _NAMES[role]:
        found = [
            j for j, name in enumerate(names) if j not in taken and re.fullmatch(pattern, name)
        ]
        if pattern == "content":  # YouTube Studio's first column; elsewhere it may hold anything
            found = [j for j in found if not any(names[:j])]
        if found:  # of several foreign ids, such as IMDb's and TMDB's, any will do
            return found[:1] if _THINGS in pattern else found
    return []
