"""Decoding a file's bytes into UTF-8 chunks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits, text
from cachegap.instances.tables import packed, too_large
from cachegap.instances.tables.sheet import HEADER_ROWS
from cachegap.models.arrays import Ints
from cachegap.models.errors import InputError

GUESSED = "not UTF-8, so read as Windows-1252; catalogue.encoding names another"
_LONGEST_QUOTED = 1_000_000  # bytes of a cell that runs over several lines


def top_lines(data: bytes) -> list[str]:
    return [line.decode(errors="ignore") for line in data[:1_000_000].split(b"\n")[:HEADER_ROWS]]


def lines_of(parts: Iterator[bytes]) -> Iterator[tuple[Any, Ints]]:
    """Yield for each chunk its non-blank lines and their line numbers in the file."""
    above = 0
    for part in filter(None, parts):
        lines = compute.split_pattern(
            pa.array([part.removesuffix(b"\n")], pa.string()), "\n"
        ).flatten()
        filled = np.asarray(compute.match_substring_regex(lines, r"\S"), dtype=bool)
        yield lines.filter(filled), above + 1 + np.flatnonzero(filled)
        above += len(lines)


def parts_of(
    path: Path, blocks: Iterator[bytes], encoding: str | None, notes: list[str]
) -> Iterator[bytes]:
    """Regroup a file's byte `blocks` into UTF-8 chunks that end at a line break, outside quotes if
    possible. Append a warning to `notes` if the encoding had to be guessed."""
    pending, most = b"", limits.MOST_WHOLE_BYTES
    for piece in filter(None, _as_utf8(path, blocks, encoding, notes)):
        held = b"\r" if pending.endswith(b"\r") else b""  # a line feed may follow
        pending = _tidy(pending.removesuffix(held), path)
        if cut := _end_of_rows(pending):
            yield pending[:cut]
        pending = pending[cut:] + held + piece
        if len(pending) > most and not re.search(rb"[\r\n]", pending[: most + 1]):
            raise too_large.whole(path)
    yield _tidy(pending, path)


def _tidy(data: bytes, path: Path) -> bytes:
    is_tidy = not any(sign in data for sign in (b"\r", b"\0", b"\x1a"))
    return data if is_tidy else text.tidy(data.decode(), path).encode()


def _end_of_rows(data: bytes) -> int:
    """Return the offset after the last line break outside quotes, ignoring a stray quote."""
    end = cut = data.rfind(b"\n") + 1
    odd = b'"' in data and data.count(b'"', 0, end) % 2 == 1
    while odd and cut and end - cut < _LONGEST_QUOTED:
        before, cut = cut, data.rfind(b"\n", 0, cut - 1) + 1
        odd ^= data.count(b'"', cut, before) % 2 == 1
    return end if odd or not cut else cut


def _as_utf8(
    path: Path, blocks: Iterator[bytes], encoding: str | None, notes: list[str]
) -> Iterator[bytes]:
    """Yield the blocks converted to UTF-8, detecting the encoding as `text.decode` does.
    Windows-1252 is guessed only if all earlier blocks were ASCII."""
    known = text.declared_encoding(head := next(blocks, b""), encoding, path)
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
                notes.append(GUESSED)
            is_ascii &= piece.isascii()
            yield piece.removeprefix("\ufeff").encode(errors="replace")
