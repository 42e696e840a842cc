"""Reading text files in any encoding, and writing files safely."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cachegap.models.errors import InputError

NAME_THE_ENCODING = 'name it in catalogue.encoding, such as "gbk", "shift_jis" or "cp1251"'
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def require_file(path: Path, most_bytes: int) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if size > most_bytes:
        raise InputError(f"{path}: {size:,} bytes, over the limit of {most_bytes:,}")


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(f"{path}: ran out of memory while reading it") from None


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text with normalised line ends, and whether its encoding was guessed."""
    require_file(path, most_bytes)
    return decode(path.read_bytes(), path, encoding)


def declared_encoding(data: bytes, named: str | None, path: Path) -> str | None:
    """Return the encoding of `data`, or None if unknown. Raise `InputError` for binary data.

    A byte-order mark takes precedence over `named`. With neither, many NUL bytes imply UTF-16.
    """
    known, head = (
        next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), named),
        data[:4096],
    )
    is_guess = known is None and head.count(0) > len(head) / 4
    if is_guess:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    start = ""
    with suppress(UnicodeError):  # the full decoding reports the error later
        start = head.decode(known or "latin-1", errors="replace").rstrip("\0")
    if len(_CONTROL.findall(start)) > max(1, len(start) / 50) or (is_guess and "\0" in start):
        raise InputError(
            f"{path}: not a text file, but binary data of a kind that cachegap does not read; "
            "convert it to text"
        )
    return known


def decode(data: bytes, path: Path, encoding: str | None) -> tuple[str, bool]:
    known = declared_encoding(data, encoding, path)
    try:
        return tidy(data.decode(known or "utf-8"), path), False
    except UnicodeError as error:
        if known is not None:
            raise InputError(f"{path}: not valid {known} text: {error}") from None
    refuse_mixed(path, data)
    # Escape the five bytes that Windows-1252 does not define, so that distinct ids stay distinct.
    return tidy(data.decode("cp1252", errors="backslashreplace"), path), True


def tidy(text: str, path: Path) -> str:
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not a text file: it holds NUL bytes")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def refuse_mixed(path: Path, data: bytes, above: int = 0, *, mostly: bool = False) -> None:
    """Raise `InputError` if `data`, which is invalid UTF-8, seems to be UTF-8 with stray bytes.

    Decoding such data with a code page would garble its valid non-ASCII names. `above` is the
    number of lines before `data`, and `mostly` says that they contained non-ASCII UTF-8.
    """
    text = data.decode(errors="replace")
    strays = text.count("\ufffd")
    if mostly or len(text) - len(text.encode("ascii", errors="ignore")) > 2 * strays:
        line = above + text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{path}: line {line}: a byte that is not UTF-8; if a table is in another encoding, "
            f"{NAME_THE_ENCODING}; else mend that line"
        )


def read_json(path: Path, most_bytes: int) -> Any:
    return parse_json(read_text(path, most_bytes)[0], path)


def parse_json(text: str, path: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def replace_text(path: Path, text: str) -> None:
    replace_file(path, text.encode(errors="replace"))


def replace_file(path: Path, data: bytes) -> None:
    """Write a file atomically, so that a full disk or a killed process keeps the old version."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink() or path.is_char_device() or path.is_fifo():  # such as /dev/stdout
            path.write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {cause_of(error)}") from None


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: is not cachegap's, and would be overwritten; move it, or use another folder"
    )


def cause_of(error: OSError) -> str:
    """Return an OS error's message. For a permission error, suggest closing other programs, since
    that is how Windows reports a file in use."""
    if isinstance(error, PermissionError):
        return f"{error.strerror}; if it is open in another program, close it"
    return str(error.strerror)


def guard_formula(text: str) -> str:
    """Prefix `text` with an apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
