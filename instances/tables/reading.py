"""Detecting a table file's format from its content, and reading it as batches of cells."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from cachegap.instances.files import limits, text
from cachegap.instances.matlab.mat import is_mat, read_mat
from cachegap.instances.matlab.octave import is_octave_text, read_octave_text
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import packed, too_large, vectors
from cachegap.instances.tables.delimited import read_delimited
from cachegap.instances.tables.json_records import read_json_table
from cachegap.instances.tables.parquet import read_parquet
from cachegap.instances.tables.sheet import HEADER_ROWS, Batch, Reading
from cachegap.instances.tables.text_lines import parts_of
from cachegap.instances.tables.web_logs import is_web_log, read_web_log
from cachegap.instances.tables.workbook import read_workbook
from cachegap.models.errors import InputError

_JSON = re.compile(rb'\s*(\[\s*([{\[\]]|[-\d.eE+]+\s*,)|\{\s*["}])')
_HEAD_BYTES = 1 << 16


def with_detected_row_kind(path: Path, settings: Catalogue) -> Catalogue:
    """Return the settings, with `rows` set to "requests" if the file is a web server's log."""
    if settings.rows != "requests":
        head = next(packed.blocks(path, limits.MOST_LOG_BYTES, _HEAD_BYTES), b"")
        with suppress(InputError, UnicodeError):  # the file is not text
            encoding = text.declared_encoding(head, settings.encoding, path) or "utf-8"
            if is_web_log(re.sub(r"\r\n?", "\n", head.decode(encoding, "replace")).encode()):
                return settings.model_copy(update={"rows": "requests"})
    return settings


def read_batches(path: Path, settings: Catalogue) -> Reading:
    head = next(packed.blocks(path, too_large.most_bytes(settings), _HEAD_BYTES), b"")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if head.startswith(packed.ZIP):
        return read_workbook(path, _content(path, limits.MOST_WORKBOOK_BYTES), settings)
    if head.startswith(b"PAR1") and not head[4:5].isalnum():
        with path.open("rb") as file:
            is_plain = file.read(4) == b"PAR1"
        data = None if is_plain else _content(path, limits.MOST_TABLE_BYTES)
        return read_parquet(path, data, settings)
    if is_mat(head):
        variables = read_mat(_content(path, limits.MOST_TABLE_BYTES), path)
        return vectors.read_variables(path, variables, settings)
    if is_octave_text(head.decode("utf-8-sig", "replace")):
        content = text.decode(_content(path, limits.MOST_WHOLE_BYTES), path, None)[0]
        return vectors.read_variables(path, read_octave_text(content, path), settings)
    text.declared_encoding(head, settings.encoding, path)  # raises for a binary file
    if settings.rows != "requests":
        _check_line_count(path)
    return _read_text(path, settings)


def _content(path: Path, most_bytes: int) -> bytes:
    return b"".join(packed.blocks(path, most_bytes))


def _check_line_count(path: Path) -> None:
    """Raise `InputError` if the file has too many lines, before it is parsed into memory."""
    feeds = returns = 0
    for block in packed.blocks(path, limits.MOST_TABLE_BYTES):
        feeds += block.count(b"\n")
        returns += 0 if feeds else block.count(b"\r")
        if max(feeds, returns) > limits.MOST_LAYERS + HEADER_ROWS:
            raise too_large.rows(path)


def _read_text(path: Path, settings: Catalogue) -> Reading:
    guesses: list[str] = []

    def parts() -> Iterator[bytes]:
        guesses.clear()
        blocks = packed.blocks(path, too_large.most_bytes(settings))
        return filter(None, parts_of(path, blocks, settings.encoding, guesses))

    first = next(rest := parts(), b"")
    try:
        if _JSON.match(first):
            sheet, batches = read_json_table(path, lambda: map(bytes.decode, parts()), settings)
        elif is_web_log(first):
            sheet, batches = read_web_log(path, first, chain([first], rest), settings)
        elif vectors.is_vector(first, settings):
            sheet, batches = vectors.read_vector(path, first, rest, settings)
        else:
            sheet, batches = read_delimited(path, chain([first], rest), settings)
    except InputError as error:
        if not guesses or str(error).isascii():
            raise
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(
            f"{path}: is not UTF-8; if it is not Windows-1252 either, find its encoding and "
            f"{text.NAME_THE_ENCODING}. Read as Windows-1252: {cause}"
        ) from None

    def noted() -> Iterator[Batch]:
        yield from batches
        sheet.notes += guesses

    return sheet, noted()
