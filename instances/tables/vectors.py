"""Reading popularities with no ids: a bare column or row of numbers, or a MATLAB vector."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.matlab.variable import Variable
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import too_large
from cachegap.instances.tables.columns import listed, mapping, with_columns
from cachegap.instances.tables.names import is_known
from cachegap.instances.tables.sheet import Batch, Reading, Sheet, is_text, start_with_names
from cachegap.instances.tables.text_lines import lines_of, top_lines
from cachegap.models.errors import InputError

DEMAND = "popularity"  # the name given to an unnamed column of numbers

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_SEPARATOR = r"[ \t]*[,;][ \t]*|[ \t]+"
_AROUND = ' \t";\u00a0'


def are_numbers(cells: Iterable[object], settings: Catalogue) -> bool:
    """Return whether a column's first cells can be read as popularities with no header."""
    if settings.rows == "requests" or settings.header or mapping(settings):
        return False
    texts = [str(cell).strip(_AROUND) for cell in cells]
    # Two cells, an id and its views, look like a number with a decimal comma.
    if settings.decimal == "," or all(text.startswith("0,") or text == "0" for text in texts):
        texts = [text.replace(",", ".") for text in texts]
    return bool(texts) and all(re.fullmatch(_NUMBER, text) for text in texts)


def is_vector(first: bytes, settings: Catalogue) -> bool:
    """Return whether a file that starts with `first` is just one column or row of numbers."""
    lines = _lines(first)
    if len(lines) != 1 or are_numbers(lines, settings):
        return are_numbers(lines, settings)
    if "," in lines[0] and re.search(r";|\d[ \t]+\d", lines[0]):  # perhaps decimal commas
        return False
    cells = re.split(_SEPARATOR, lines[0].strip(), maxsplit=10)[:10]
    return len(cells) > 2 and are_numbers(cells, settings)


def read_vector(path: Path, first: bytes, rest: Iterator[bytes], settings: Catalogue) -> Reading:
    is_column = are_numbers(_lines(first), settings)
    sheet = Sheet(
        path=path,
        kind="a list of numbers",
        unit="line" if is_column else "number",
        headers={"demand": "1"},
        positions={},
    )
    batches = _column(chain([first], rest))
    return sheet, batches if is_column else _row(path, batches)


def _lines(first: bytes) -> list[str]:
    return [line for line in top_lines(first) if line.strip() and line.lstrip()[0] not in "#%"]


def _row(path: Path, lines: Iterator[Batch]) -> Iterator[Batch]:
    found = (line for batch in lines for line in batch["demand"].combine_chunks())
    row = pa.array([next(found).as_py().rstrip(",")])
    if next(found, None) is not None:
        raise InputError(f"{path}: has several rows of numbers, where popularities need one")
    if compute.count_substring_regex(row, _SEPARATOR)[0].as_py() >= limits.MOST_LAYERS:
        raise too_large.rows(path)
    numbers = compute.split_pattern_regex(row, _SEPARATOR).flatten()
    yield pa.table({"demand": numbers, "line": np.arange(1, len(numbers) + 1)})


def _column(parts: Iterator[bytes]) -> Iterator[Batch]:
    for lines, numbers in lines_of(parts):
        batch = pa.table({"demand": compute.utf8_trim(lines, _AROUND), "line": numbers})
        yield batch.filter(compute.match_substring_regex(batch["demand"], "^[^#%]"))


def read_variables(path: Path, variables: dict[str, Variable], settings: Catalogue) -> Reading:
    """Return the column layout (`Sheet`) and the rows of a table made from the MATLAB vectors in
    `variables`. A lone vector is read as the demand, or as the video ids of a request log."""
    vectors = {
        name: variable
        for name, variable in variables.items()
        if variable.load and math.prod(variable.shape) == max(variable.shape, default=1) > 1
    }
    if not vectors:
        raise InputError(f"{path}: holds no vector of numbers, only {listed(list(variables))}")
    role = "video" if settings.rows == "requests" else "demand"
    if len(vectors) == 1 and role not in mapping(settings):
        settings = with_columns(settings, {role: next(iter(vectors))})
    elif "video" not in mapping(settings) and not any(is_known("video", v) for v in vectors):
        settings = with_columns(settings, {"video": ""})
    sheet = start_with_names(path, list(vectors), settings, "MATLAB variables")
    sheet.unit = "entry"
    used = {key: list(vectors.values())[j] for key, j in sheet.positions.items()}
    lengths = {max(variable.shape) for variable in used.values()}
    if len(lengths) > 1:
        raise InputError(f"{path}: {listed(list(sheet.headers.values()))} differ in length")
    if (length := lengths.pop()) > limits.MOST_LAYERS:
        raise InputError(f"{path}: {length:,} entries, over the limit of {limits.MOST_LAYERS:,}")
    cells = {}
    for key, variable in used.items():
        assert variable.load is not None
        if np.iscomplexobj(values := variable.load()):
            raise InputError(f"{path}: holds complex numbers")
        column = pa.array(np.ravel(values).astype(float))
        cells[key] = column.cast(pa.string()) if is_text(key) else column
    return sheet, iter([pa.table(cells | {"line": np.arange(1, length + 1)})])
