"""Reading tables from JSON and JSON Lines, in the layouts that web APIs and pandas produce."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cachegap.instances.files import limits
from cachegap.instances.files.text import parse_json
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import too_large
from cachegap.instances.tables.columns import is_header, is_header_without_ids, listed
from cachegap.instances.tables.names import is_known
from cachegap.instances.tables.sheet import (
    Reading,
    Sheet,
    as_text,
    batches_of,
    is_text,
    start_with_names,
)
from cachegap.instances.tables.vectors import DEMAND
from cachegap.models.errors import InputError

Record = dict[str, Any]
Field = tuple[str, ...]  # (name,), or (outer name, inner name) for a nested field

_KEY = "key"  # the name of the column made from the keys of an object of records
_MOST_FIELDS = 100_000


def read_json_table(path: Path, texts: Callable[[], Iterator[str]], settings: Catalogue) -> Reading:
    """Return the column layout (`Sheet`) of a JSON or JSON Lines table, and batches of its rows.
    `texts()` yields the file's text from the start, since JSON Lines has to be read twice."""
    parts = texts()
    top = list(islice(parts, 2))
    if _is_json_lines("".join(top)):
        kind, fields = "JSON Lines", _fields(path, _lines(path, chain(top, parts)))
        records: Iterable[tuple[int, Any]] = _lines(path, texts())
    else:
        found = _table(path, _document(path, chain(top, parts)), settings)
        kind, fields, records = "JSON", _fields(path, enumerate(found, 1)), enumerate(found, 1)
    sheet = start_with_names(path, _names(fields), settings, kind)
    return sheet, batches_of(sheet, _rows(sheet, fields, records))


def _is_json_lines(top: str) -> bool:
    """Return whether the text starts like JSON Lines: a whole object on one line, then more."""
    first, _, rest = top.lstrip().partition("\n")
    with suppress(ValueError, RecursionError):
        return bool(rest.strip()) and isinstance(json.loads(first), dict)
    return False


def _lines(path: Path, texts: Iterator[str]) -> Iterator[tuple[int, Any]]:
    lines = (line for text in texts if text for line in text.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        try:
            yield number, json.loads(line)
        except (ValueError, RecursionError):
            if line.strip():
                parse_json(line, f"{path}: line {number}")


def _document(path: Path, texts: Iterator[str]) -> Any:
    chunks, size = [], 0
    for text in texts:
        chunks.append(text)
        if (size := size + len(text)) > limits.MOST_WHOLE_BYTES:
            raise too_large.whole(path)
    whole = "".join(chunks)
    if whole.count("{") + whole.count("[") > 2 * limits.MOST_LAYERS:
        raise too_large.rows(path)
    return parse_json(whole, path)


def _table(path: Path, document: Any, settings: Catalogue) -> list[Any]:
    """Return the table in a parsed JSON document as a list with one dictionary for each row."""
    if isinstance(document, list):
        is_vector = document and all(type(value) in (int, float) for value in document)
        if is_vector and len(document) > limits.MOST_LAYERS:
            raise too_large.rows(path)
        return [{DEMAND: value} for value in document] if is_vector else document
    values = list(document.values())
    if len(values) == 1 and _holds_only_objects(values[0]):
        return _table(path, values[0], settings)
    lists = [k for k, v in document.items() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(lists) == 1:
        return list(document[lists[0]])
    if len(lists) > 1:
        raise InputError(
            f"{path}: the JSON lists {listed(lists)} could each be the table; keep one"
        )
    if document.keys() - {"index"} == {"columns", "data"}:
        with suppress(TypeError, ValueError):  # pandas' orient="split"
            names = list(map(str, document["columns"]))
            rows = [dict(zip(names, row, strict=True)) for row in document["data"]]
            return _keyed(document.get("index", range(len(rows))), rows, settings)
    if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if _holds_only_objects(document) and (rows := _rows_or_columns(path, document, settings)):
        return rows
    objects = [value for value in values if isinstance(value, dict)]
    if any(count > 1 for count in Counter(chain(*objects)).values()):
        raise InputError(
            f"{path}: no table can be told in this JSON object, with its keys "
            f"{listed(list(document)[:5])}; write a list of objects, one for each row"
        )
    return [document]


def _holds_only_objects(value: Any) -> bool:
    return isinstance(value, dict) and {type(inner) for inner in value.values()} == {dict}


def _rows_or_columns(path: Path, document: dict[str, Record], settings: Catalogue) -> list[Record]:
    """Convert a JSON object of objects to a list of row dictionaries, or [] if it is not a table.
    The inner objects may be rows or columns. Recognised column names decide which."""
    inner = list(dict.fromkeys(chain(*document.values())))
    repeats = len(inner) < sum(map(len, document.values())) or len(document) == 1
    nested = [
        name for row in document.values() for v in row.values() if isinstance(v, dict) for name in v
    ]
    named = settings.model_copy(update={"header": True})

    def are_columns(names: list[str]) -> bool:
        names = list(dict.fromkeys(names))[:_MOST_FIELDS]
        if settings.rows == "requests":
            return is_header(names, named) and not "".join(names).isdigit()
        return is_header([*names, _KEY], named) or is_header_without_ids(names, named)

    by_column = are_columns(list(document)) and not "".join(document).isdigit()
    by_row = repeats and not "".join(inner).isdigit() and are_columns(inner + nested)
    if by_row and by_column:
        raise InputError(
            f"{path}: the objects in this JSON could be rows or columns; "
            "write a list of objects, one for each row"
        )
    if by_row or (repeats and "".join(document).isdigit()):
        return _keyed(document, list(document.values()), settings)
    if by_column or "".join(inner).isdigit():
        rows = [{name: column.get(key) for name, column in document.items()} for key in inner]
        return _keyed(inner, rows, settings)
    return []


def _keyed(keys: Iterable[Any], rows: list[Record], settings: Catalogue) -> list[Record]:
    """Return `rows` with each one's JSON key or pandas index, from `keys`, added as a column named
    "key". Return `rows` unchanged if that column exists or the keys do not seem to be video ids."""
    keys, names = list(map(str, keys)), set(chain(*rows))
    has_ids = settings.columns.video or any(is_known("video", name) for name in names)
    are_no_ids = settings.rows == "requests" or (has_ids and "".join(keys).isdigit())
    if _KEY in names or (are_no_ids and settings.columns.video != _KEY):
        return rows
    return [row | {_KEY: key} for key, row in zip(keys, rows, strict=True)]


def _fields(path: Path, records: Iterable[tuple[int, Any]]) -> list[Field]:
    fields: dict[Field, None] = {}
    plain: set[str] = set()
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(
                f"{path}: record {number}: must be an object with named fields, not {record!r:.60}"
            )
        for name, value in record.items():
            if isinstance(value, dict):
                fields |= {(name, inner): None for inner in value}
            elif name not in plain:
                plain.add(name)
                fields[name,] = None
        if len(fields) > _MOST_FIELDS:
            raise InputError(f"{path}: record {number}: over {_MOST_FIELDS:,} different fields")
    # A field that is null in some records and an object in others is no column of its own.
    outer = {field[0] for field in fields if len(field) > 1}
    return [field for field in fields if len(field) > 1 or field[0] not in outer]


def _names(fields: list[Field]) -> list[str]:
    """Return a column name for each JSON field, given as (name,) or (outer, inner). A nested field
    is called "outer.inner" if its inner name is "id" or is not unique, and otherwise "inner"."""
    count = Counter(field[-1] for field in fields)
    return [
        ".".join(field) if count[field[-1]] > 1 or field[-1].lower() == "id" else field[-1]
        for field in fields
    ]


def _rows(
    sheet: Sheet, fields: list[Field], records: Iterable[tuple[int, Record]]
) -> Iterator[tuple[int, list[str]]]:
    used = [(j, fields[j], is_text(key)) for key, j in sheet.positions.items()]
    width = max(sheet.positions.values()) + 1
    for number, record in records:
        # Empty rows are skipped silently. A record that only lacks our fields must be reported
        # instead, so it gets an extra cell.
        row = [""] * width + ["." if record else ""]
        for j, field, is_id in used:
            value = record.get(field[0])
            if len(field) > 1:
                value = value.get(field[1]) if isinstance(value, dict) else None
            row[j] = as_text(value, is_id=is_id)
        yield number, row
