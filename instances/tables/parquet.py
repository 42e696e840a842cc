"""Reading a table from a Parquet file, whose columns keep their types."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import too_large
from cachegap.instances.tables.sheet import (
    BATCH_BYTES,
    Batch,
    Reading,
    Sheet,
    is_text,
    start_with_names,
)
from cachegap.instances.tables.units import TICKS_PER_SECOND
from cachegap.models.errors import InputError

_BATCH_ROWS, _CAUTIOUS_BATCH_ROWS = 1 << 18, 1 << 10


def read_parquet(path: Path, data: bytes | None, settings: Catalogue) -> Reading:
    """Return the column layout (`Sheet`) of a Parquet file, and an iterator over batches of its
    rows. `data` is the content of a file that had to be decompressed, or None to read `path`."""
    from pyarrow import parquet

    source = path if data is None else pa.py_buffer(data)
    with _translating_errors(path):
        file = parquet.ParquetFile(source)
        names, schema = file.schema_arrow.names, file.schema_arrow
        sheet = start_with_names(path, names, settings, "Parquet")
        wanted = list({names[j] for j in sheet.positions.values()})
        coded, rows = _plan_reading(path, file.metadata, wanted, settings)
        file = parquet.ParquetFile(
            source, read_dictionary=coded, buffer_size=1 << 20, pre_buffer=False
        )
    if "length" in sheet.positions and pa.types.is_duration(
        schema.types[sheet.positions["length"]]
    ):
        sheet.units["length"] = "s"

    def batches() -> Iterator[Batch]:
        done = total = 0
        with _translating_errors(path):
            for part in file.iter_batches(rows, columns=wanted, use_threads=False):
                size = sum(map(_decoded_bytes, part.columns))
                if (total := total + size) > too_large.most_bytes(settings):
                    raise too_large.unpacked(path, too_large.most_bytes(settings))
                step = max(1, len(part) * BATCH_BYTES // max(size, 1))
                for piece in (part.slice(first, step) for first in range(0, len(part), step)):
                    cells = {
                        key: _cells(sheet, key, piece[names[j]])
                        for key, j in sheet.positions.items()
                    }
                    yield pa.table(cells | {"line": np.arange(done + 1, done + 1 + len(piece))})
                    done += len(piece)

    return sheet, batches()


@contextmanager
def _translating_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None


def _plan_reading(
    path: Path, metadata: Any, wanted: list[str], settings: Catalogue
) -> tuple[list[str], int]:
    """Return which of the `wanted` Parquet columns to keep dictionary-encoded, and how many rows to
    read at a time. Raise `InputError` if `metadata` shows that the file is over a size limit."""
    if settings.rows != "requests" and metadata.num_rows > limits.MOST_LAYERS:
        raise too_large.rows(path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    chunks = [chunk for chunk in chunks if chunk.path_in_schema in wanted]
    size = max(sum(chunk.total_uncompressed_size for chunk in chunks), 8 * metadata.num_rows)
    if size > too_large.most_bytes(settings):
        raise too_large.unpacked(path, too_large.most_bytes(settings))
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    plain = {chunk.path_in_schema for chunk in texts if not chunk.has_dictionary_page}
    coded = {chunk.path_in_schema for chunk in texts} - plain
    shares_prefixes = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in texts)
    longest = max((c.total_uncompressed_size / max(c.num_values, 1) for c in chunks), default=1)
    rows = _CAUTIOUS_BATCH_ROWS if shares_prefixes else _BATCH_ROWS
    return list(coded), int(np.clip(BATCH_BYTES / max(longest, 1), 1, rows))


def _decoded_bytes(column: Any) -> int:
    with suppress(pa.ArrowNotImplementedError):
        if pa.types.is_dictionary(column.type):
            lengths = compute.binary_length(column.dictionary).take(column.indices)
            return int(compute.sum(lengths).as_py() or 0)
    return int(column.nbytes)


def _cells(sheet: Sheet, key: str, column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    kind, types = column.type, pa.types
    if types.is_nested(kind):
        name = sheet.headers.get(key) or sheet.rivals[key]
        raise InputError(f"{sheet.path}: column {name!r} holds {kind!s:.60}, and not single values")
    if is_text(key):
        return _texts(column)
    if types.is_duration(kind):
        return compute.divide(_floats(column.cast(pa.int64())), TICKS_PER_SECOND[kind.unit])
    if key in ("time", "date"):  # read numbers as text, since 20310401 may be a date
        return column if types.is_timestamp(kind) or types.is_date(kind) else _texts(column)
    is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)
    return _floats(column) if is_number else _texts(column)


def _floats(column: Any) -> Any:
    """Convert a column to float64, with NaN for null. A float32 0.1 gives 0.1, not 0.1000000015."""
    if not pa.types.is_integer(column.type) and column.type != pa.float64():
        column = column.cast(pa.string())
    return column.cast(pa.float64(), safe=False).fill_null(np.nan)


def _texts(column: Any) -> Any:
    if column.type != pa.binary(16):
        with suppress(pa.ArrowInvalid):
            texts = column.cast(pa.string()).fill_null("")
            texts.validate(full=True)
            return texts
    coded = column.cast(pa.large_binary()).dictionary_encode()
    names = list(map(_name, coded.dictionary.to_pylist()))
    return pa.array(names, pa.string()).take(coded.indices).fill_null("")


def _name(value: bytes) -> str:
    """Return the bytes as text if they are printable UTF-8, or else as a UUID or in hexadecimal."""
    with suppress(UnicodeError):
        if (text := value.decode()).isprintable():
            return text
    return str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()
