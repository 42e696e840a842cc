"""Finding a table's header, and the role of each column (video id, demand, size and so on)."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.names import (
    NAMES,
    OTHER_IDS,
    OTHER_TITLES,
    fold,
    is_known,
    is_number,
    is_personal,
    is_plain_count,
    is_unknown,
    may_be_count,
)
from cachegap.models.errors import InputError

Row = Sequence[object]

REQUESTS_ADVICE = 'if each row is one request, set catalogue.rows = "requests"'
_NO_HEADER_ADVICE = (
    "set catalogue.header = false, and give columns by position, "
    "as in columns = { video = 1, views = 2 }"
)
_NUMERIC_ROLES = ("demand", "size", "length")


def widest_position(settings: Catalogue) -> int:
    return max(where for where in (0, *mapping(settings).values()) if isinstance(where, int))


def is_header(row: Row, settings: Catalogue) -> bool:
    needed = ["video"] if settings.rows == "requests" else ["video", "demand"]
    return (
        any(map(fold, row))
        and len(row) >= widest_position(settings)
        and all(_best_columns(role, row, settings) for role in needed)
    )


def is_header_without_ids(row: Row, settings: Catalogue) -> bool:
    """Return whether `row` is the header of a table that has demand but no column of video ids."""
    given = mapping(settings).get("video")
    if given or settings.rows == "requests" or not _best_columns("demand", row, settings):
        return False
    figures = {j for role in _NUMERIC_ROLES for j in _best_columns(role, row, settings)}
    return given == "" or all(j in figures for j, cell in enumerate(row) if fold(cell))


def explain_no_header(rows: Sequence[Row], settings: Catalogue) -> str:
    """Return an error message on why no header was found, based on the most header-like row."""

    def merit(row: Row) -> tuple[bool, int]:
        named = any(is_known(role, cell) for cell in row for role in ("video", "demand"))
        return named, sum(map(bool, row))

    row, is_table = max(rows, key=merit, default=()), settings.rows != "requests"
    lone = is_table and len(row) == 1
    role = "demand" if lone or _best_columns("video", row, settings) else "video"
    if len(row) < (widest := widest_position(settings)):
        return f"catalogue.columns: no column {widest}; found {listed(row)}"
    if wanted := mapping(settings).get(role):
        return _no_column(role, wanted, row)
    advice = f"name the column in catalogue.columns.{role}"
    if any(map(is_number, row)):
        advice = f"if the file has no header, {_NO_HEADER_ADVICE}"
    elif is_table and any(is_personal(cell) or is_known("time", cell) for cell in row):
        if role == "video":
            advice += f"; {REQUESTS_ADVICE}"
        elif unknown := [cell for cell in row if is_unknown(cell)]:
            advice = (
                f"if one of {listed(unknown)} counts requests, {advice}; "
                f"only if none does, and {REQUESTS_ADVICE.removeprefix('if ')}"
            )
        else:
            advice = REQUESTS_ADVICE
    what = "views or demand" if role == "demand" else "video ids"
    return f"no header names a column of {what} (found {listed(row)}); {advice}"


def listed(row: Row) -> str:
    """Return all non-empty cells of a row, quoted and separated by commas, for a message."""
    return ", ".join(f"{str(cell).strip()!r:.80}" for cell in row if cell)


def _no_column(role: str, wanted: str | int, row: Row) -> str:
    near = get_close_matches(str(wanted), [str(cell) for cell in row if cell], n=1)
    hint = f"did you mean {near[0]!r}? " if near and isinstance(wanted, str) else ""
    return f"catalogue.columns.{role}: no column {wanted!r}; {hint}found {listed(row)}"


def assign_roles(row: Row, settings: Catalogue, where: str, notes: list[str]) -> dict[str, int]:
    """Map each kind of data ("video", "demand", "size" and so on) to its column's index in the
    header `row`. "label" is a second name for the video. Doubtful choices are added to `notes`."""
    is_log = settings.rows == "requests"
    unwanted = ["demand", "format"] if is_log else []
    unwanted += [] if settings.periods else ["time", "date"]
    wanted = [role for role in NAMES | settings.own_names if role not in unwanted]
    if settings.header is False:
        given = mapping(settings)
        roles = {role: int(given[role]) - 1 for role in wanted if given.get(role)}
        name = row[roles["video"]] if roles.get("video", len(row)) < len(row) else ""
        if is_known("video", name) and not any(map(is_number, row)):
            raise InputError(
                f"{where}: the first row, with {name!r}, is a header; "
                "remove catalogue.header = false"
            )
        return roles
    chosen = {role: _choose(role, row, settings, where, notes) for role in wanted}
    roles = {role: j for role, j in chosen.items() if j is not None}
    if roles.get("date") == roles.get("time") or "time" not in roles:
        roles.pop("date", None)
    if "video" in roles:
        _require_a_header(row, roles, settings, where, notes)
    unused = [j for j in range(len(row)) if j not in roles.values()]
    if is_log:
        notes += _counts_in_a_log(row, unused)
        return roles
    labels = [j for j in unused if is_known("video", row[j]) and "video" in roles]
    return roles | ({"label": labels[0]} if labels else {})


def _choose(role: str, row: Row, settings: Catalogue, where: str, notes: list[str]) -> int | None:
    """Return the index of the header's best column for `role` (such as "demand"), or None. Raise
    `InputError` if several match equally well. Mention weaker matches in `notes`."""
    found, wanted = _best_columns(role, row, settings), mapping(settings).get(role)
    if not found:
        if wanted:
            raise InputError(f"{where}: {_no_column(role, wanted, row)}")
        return None
    others = [j for tier in _tiers(role, row, settings) for j in tier if j not in found]
    if role == "demand" and is_plain_count(row[found[0]]):
        found = found + [j for j in others if is_plain_count(row[j])]
    if len(found) > 1 and role != "date":
        both = " and ".join(f"{row[j]!r} (column {j + 1})" for j in sorted(found))
        raise InputError(
            f"{where}: {both} could each be the {role}; "
            f"rename one, or choose with catalogue.columns.{role}"
        )
    if others and role not in ("video", "time", "date"):  # their cells are checked later
        notes.append(
            f"took {str(row[found[0]]).strip()!r} for the {role}, "
            f"and not {listed([row[j] for j in others])}; catalogue.columns.{role} chooses"
        )
    return found[0]


def other_names_of_videos(row: Row, settings: Catalogue) -> list[int]:
    """Return the indices of the columns, besides the chosen one, that could identify the video."""
    if settings.header is False:
        return []
    return [j for tier in _tiers("video", row, settings) for j in tier][1:]


def _counts_in_a_log(row: Row, unused: list[int]) -> list[str]:
    """Return a list with a warning if one of the `unused` columns in a request log's header `row`
    seems to hold counts. Each log row counts as one request, so those counts would be ignored."""
    counts = [row[j] for j in unused if may_be_count(row[j])]
    times = {fold(cell) for cell in row if is_known("time", cell)}
    if not counts and times and times <= {"date", "day"} and not any(map(is_personal, row)):
        counts = [row[j] for j in unused if is_unknown(row[j])]
    if not counts:
        return []
    return [
        f'column {listed(counts)} is not used, since with rows = "requests" each row counts once; '
        "if it counts requests, remove that key and name it in catalogue.columns.views"
    ]


def _require_a_header(
    row: Row, roles: dict[str, int], settings: Catalogue, where: str, notes: list[str]
) -> None:
    """Raise `InputError` if the supposed header `row` holds numbers, and so is probably data. If
    all those numbers look like years, only append a warning to `notes`."""
    numbers = [str(row[j]).strip() for j in roles.values() if is_number(row[j])]
    if settings.rows == "requests" and not is_known("video", row[roles["video"]]):
        numbers = [str(cell).strip() for cell in row if is_number(cell)]
    if settings.header is None and numbers and not is_known("video", row[roles["video"]]):
        doubt = f"{numbers[0]!r} is a number, so the first row may be no header"
        if not all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers):
            raise InputError(
                f"{where}: {doubt}; {_NO_HEADER_ADVICE}. If it is one, set header = true"
            )
        notes.append(f"{doubt}, but was taken as one; catalogue.header settles that")


def mapping(settings: Catalogue) -> dict[str, str | int]:
    """Return the column names or positions that the user set, keyed by content, such as "size"."""
    given: dict[str, str | int] = settings.columns.model_dump(exclude_none=True)
    if "views" in given:
        given.setdefault("demand", given.pop("views"))
    return given


def _best_columns(role: str, row: Row, settings: Catalogue) -> list[int]:
    return next(iter(_tiers(role, row, settings)), [])


def _tiers(role: str, row: Row, settings: Catalogue) -> list[list[int]]:
    """Return the indices of the columns in the header `row` that could hold `role` (such as
    "demand"), grouped by how well their names match, with the best group first."""
    names, given = [fold(cell) for cell in row], mapping(settings)

    def chosen(wanted: str | int) -> list[int]:
        if isinstance(wanted, int):
            return [wanted - 1] if wanted <= len(names) else []
        return [j for j, name in enumerate(names) if name and name == fold(wanted)]

    if role in given:  # an empty name turns the role off
        return [found] if (found := chosen(given[role])) else []
    taken, tiers = {j for wanted in given.values() for j in chosen(wanted)}, []
    for pattern in (NAMES | settings.own_names)[role]:
        found = [
            j for j, name in enumerate(names) if j not in taken and re.fullmatch(pattern, name)
        ]
        if pattern == "content":
            found = [j for j in found if _is_youtube_id(names, j)]
        taken |= set(found)
        # Such columns are often equivalent, as IMDb and TMDB ids are. `rivals.py` checks that.
        tiers += [[j] for j in found] if pattern in (OTHER_IDS, OTHER_TITLES) else [found]
    return [tier for tier in tiers if tier]


def _is_youtube_id(names: list[str], position: int) -> bool:
    """Return whether a column named Content holds video ids, as in a YouTube Studio export."""
    return "videotitle" in names or set(names[:position]) <= {"", "date"}


def with_columns(settings: Catalogue, names: Mapping[str, str | int | None]) -> Catalogue:
    return settings.model_copy(update={"columns": settings.columns.model_copy(update=names)})
