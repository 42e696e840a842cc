"""Files whose rows are records with named, typed fields: Parquet, JSON and JSON Lines."""

import json
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.limits import MOST_TABLE_BYTES
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import explain_no_header, is_header
from cachegap.instances.tables.sheet import Batch, Reading, Sheet, as_text, batches_of, start
from cachegap.instances.text import parse_json
from cachegap.models.errors import InputError

_SAMPLE = 1000  # the records whose fields are the columns


def _start(path: Path, names: list[str], settings: Catalogue) -> Sheet:
    settings = settings.model_copy(update={"header": True})
    if not is_header(names, settings):
        raise InputError(f"{path}: {explain_no_header([names], settings)}")
    return start(path, names, settings, "record")


def read_parquet(path: Path, data: bytes | None, settings: Catalogue, most_bytes: int) -> Reading:
    """`data` is the file, if it had to be unpacked."""
    from pyarrow import parquet

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path}: not a readable Parquet file: {error}")

    try:
        file = parquet.ParquetFile(
            path if data is None else pa.py_buffer(data), buffer_size=1 << 20, pre_buffer=False
        )
        names = file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from None
    sheet = _start(path, names, settings)

    def batches() -> Iterator[Batch]:
        done = size = 0
        try:
            for part in file.iter_batches(
                1 << 18, columns=list({names[j] for j in sheet.positions.values()})
            ):
                cells = {
                    role: _texts(part[names[j]], is_id=role == "video")
                    for role, j in sheet.positions.items()
                }
                if (size := size + sum(cell.nbytes for cell in cells.values())) > most_bytes:
                    raise InputError(f"{path}: unpacks to over the limit of {most_bytes:,} bytes")
                yield pa.table(cells | {"line": np.arange(done + 1, done + 1 + len(part))})
                done += len(part)
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(error) from None

    return sheet, batches()


def exact_texts(numbers: Any) -> Any:
    """Numbers as cells in which no decimal mark could be misread."""
    return compute.replace_substring_regex(numbers.cast(pa.string()), r"^(-?\d+\.\d{3})$", r"\1e0")


def _texts(column: Any, *, is_id: bool) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_duration(column.type):
        seconds = compute.divide(
            column.cast(pa.duration("ms"), safe=False).cast(pa.int64()), 1000.0
        )
        column = compute.binary_join_element_wise("PT", seconds.cast(pa.string()), "S", "")
    elif pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # in UTC, without naming it
    elif not is_id and (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        column = exact_texts(column)
    texts = column.cast(pa.string()).fill_null("")
    texts.validate(full=True)
    return texts


def read_json_table(path: Path, parts: Iterator[bytes], settings: Catalogue) -> Reading:
    records = _records(path, map(bytes.decode, parts))
    sample = list(islice(records, _SAMPLE))
    names = list(dict.fromkeys(name for _, record in sample for name in record))
    sheet = _start(path, names, settings)
    # A last cell keeps a record that lacks all of our fields from passing for an empty row.
    used = set(sheet.positions.values())
    rows = (
        (
            number,
            [
                as_text(record.get(name), is_id=j == sheet.positions["video"]) if j in used else ""
                for j, name in enumerate(names)
            ]
            + ["."] * bool(record),
        )
        for number, record in chain(sample, records)
    )
    return sheet, batches_of(sheet, rows)


def _records(path: Path, texts: Iterator[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    first = next(texts)
    try:
        opening = json.loads(first.lstrip().partition("\n")[0])
    except (ValueError, RecursionError):
        opening = None
    alone = "\n" not in first.strip()
    if isinstance(opening, dict) and not (alone and _rows_within(opening)):
        lines = (
            line for text in chain([first], texts) for line in text.removesuffix("\n").split("\n")
        )
        found: Any = (
            (n, parse_json(line, f"{path}: line {n}"))
            for n, line in enumerate(lines, 1)
            if line.strip()
        )
    else:
        for text in texts:
            if len(first := first + text) > MOST_TABLE_BYTES:
                raise InputError(f"{path}: too large for one JSON document; use JSON Lines")
        document = parse_json(first, path)
        found = enumerate(
            document if isinstance(document, list) else _rows_within(document) or [document], 1
        )
    for number, record in found:
        if not isinstance(record, dict):
            raise InputError(
                f"{path}: record {number}: must be an object with named fields, not {record!r:.60}"
            )
        yield number, _flat(record)


def _rows_within(document: dict[str, Any]) -> list[Any]:
    """Its only list of objects, as in an API's answer; or its columns, as pandas writes them."""
    values = list(document.values())
    lists = [
        value
        for value in values
        if isinstance(value, list) and value and isinstance(value[0], dict)
    ]
    if len(lists) == 1:
        return lists[0]
    if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(
        isinstance(v, dict) and v.keys() == values[0].keys() and "".join(v).isdigit()
        for v in values
    ):
        return [{name: column[key] for name, column in document.items()} for key in values[0]]
    return []


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """An inner field goes by its own name if that is free and is no id, and else as outer.inner."""
    flat = {name: value for name, value in record.items() if not isinstance(value, dict)}
    for outer, inner in record.items():
        for name, value in inner.items() if isinstance(inner, dict) else ():
            flat[f"{outer}.{name}" if name in flat or name.lower() == "id" else name] = value
    return flat
