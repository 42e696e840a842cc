"""From a file of any kind that we know to its batches of cells. Its content tells the kind."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from cachegap.instances import limits, text
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables import packed
from cachegap.instances.tables.delimited import read_delimited
from cachegap.instances.tables.records import read_json_table, read_parquet
from cachegap.instances.tables.sheet import HEADER_ROWS, Reading
from cachegap.instances.tables.workbook import read_workbook
from cachegap.models.errors import InputError

_JSON = re.compile(rb'\s*(\[\s*[{\[\]]|\{\s*["}])')
_GUESSED = "not UTF-8, so read as Windows-1252; catalogue.encoding names another"
_LONGEST_ROW = 100_000_000  # bytes


def read_batches(path: Path, settings: Catalogue) -> Reading:
    """A log is read part by part, and a table at once."""
    is_log = settings.rows == "requests"
    most = limits.MOST_LOG_BYTES if is_log else limits.MOST_TABLE_BYTES
    rest = packed.blocks(path, most)
    blocks = chain([head := next(rest, b"")], rest)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if head.startswith(packed.ZIP):
        return read_workbook(path, b"".join(packed.blocks(path, limits.MOST_TABLE_BYTES)), settings)
    if head.startswith(b"PAR1") and not head[4:5].isalnum():
        with path.open("rb") as file:
            plain = file.read(4) == b"PAR1"
        data = None if plain else b"".join(packed.blocks(path, limits.MOST_TABLE_BYTES))
        return read_parquet(path, data, settings, most)
    notes: list[str] = []
    texts = (
        _parts(path, blocks, settings, notes) if is_log else _whole(path, blocks, settings, notes)
    )
    texts = chain([first := next(filter(None, texts), b"")], texts)
    sheet, batches = (read_json_table if _JSON.match(first) else read_delimited)(
        path, texts, settings
    )

    def noted() -> Iterator[object]:
        yield from batches
        sheet.notes += notes

    return sheet, noted()


def too_many_rows(path: Path) -> InputError:
    return InputError(
        f"{path}: more rows than the limit of {limits.MOST_LAYERS:,} layers; if each is a request, "
        'set catalogue.rows = "requests"'
    )


def _whole(
    path: Path, blocks: Iterator[bytes], settings: Catalogue, notes: list[str]
) -> Iterator[bytes]:
    kept, feeds, returns = [], 0, 0
    for block in blocks:
        kept.append(block)
        feeds += block.count(b"\n")
        returns += 0 if feeds else block.count(b"\r")
        if max(feeds, returns) > limits.MOST_LAYERS + HEADER_ROWS:
            raise too_many_rows(path)
    whole, guessed = text.decode(b"".join(kept), path, settings.encoding)
    kept.clear()
    notes += [_GUESSED] * guessed
    yield whole.encode(errors="replace")


def _parts(
    path: Path, blocks: Iterator[bytes], settings: Catalogue, notes: list[str]
) -> Iterator[bytes]:
    """Each ends with a line, and where it can be told, outside any quotes."""
    pending = b""
    for piece in _as_utf8(path, blocks, settings.encoding, notes):
        pending += piece
        held = b"\r" * pending.endswith(b"\r")  # its line feed may be yet to come
        if b"\r" in pending or b"\0" in pending or b"\x1a" in pending:
            pending = text.tidy(pending.removesuffix(held).decode(), path).encode()
        end = cut = pending.rfind(b"\n") + 1
        odd = b'"' in pending and pending.count(b'"', 0, end) % 2 == 1
        while odd and cut and end - cut < 100_000:
            before, cut = cut, pending.rfind(b"\n", 0, cut - 1) + 1
            odd ^= pending.count(b'"', cut, before) % 2 == 1
        if cut := end if odd or not cut else cut:
            yield pending[:cut]
        if len(pending := pending[cut:] + held) > _LONGEST_ROW:
            raise InputError(f"{path}: a line has over {_LONGEST_ROW:,} bytes")
    yield text.tidy(pending.decode(), path).encode()


def _as_utf8(
    path: Path, blocks: Iterator[bytes], encoding: str | None, notes: list[str]
) -> Iterator[bytes]:
    """As `text.decode` does it. A code page is guessed only while all so far has been ASCII."""
    known = text.declared_encoding(head := next(blocks), encoding)
    decoder, is_ascii = codecs.getincrementaldecoder(known or "utf-8")(), True
    for done, block in enumerate(chain([head], blocks, [b""])):
        held = decoder.getstate()[0]
        if known is None and not held and block.isascii():
            yield block
        else:
            try:
                piece = decoder.decode(block, final=not block)
            except UnicodeError as error:
                if known is not None:
                    raise InputError(f"{path}: not valid {known} text: {error}") from None
                earlier = islice(packed.blocks(path, limits.MOST_LOG_BYTES), done)
                above = sum(part.count(b"\n") for part in earlier)
                text.refuse_mixed(path, held + block, above, mostly=not is_ascii)
                decoder = codecs.getincrementaldecoder("cp1252")("backslashreplace")
                piece = decoder.decode(held + block)
                notes.append(_GUESSED)
            is_ascii &= piece.isascii()
            yield piece.removeprefix("\ufeff").encode(errors="replace")
