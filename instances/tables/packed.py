"""Reading a file's bytes, whether it is plain, gzip, bzip2, xz or a zip of one file."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cachegap.instances.files.text import require_file
from cachegap.instances.tables import too_large
from cachegap.models.errors import InputError

BLOCK_BYTES = 1 << 23
ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def blocks(path: Path, most_bytes: int, block_bytes: int | None = None) -> Iterator[bytes]:
    """Yield a file's decompressed content in blocks of `block_bytes`, and raise `InputError` if it
    exceeds `most_bytes`. An xlsx file stays zipped."""
    require_file(path, most_bytes)
    try:
        with ExitStack() as stack:
            stream, total = _open(path, stack), 0
            while block := stream.read(block_bytes or BLOCK_BYTES):
                if (total := total + len(block)) > most_bytes:
                    raise too_large.unpacked(path, most_bytes)
                yield block
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None


def _open(path: Path, stack: ExitStack) -> Any:
    file = stack.enter_context(path.open("rb"))
    magic = file.peek(16)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError(f"{path}: is packed with zstd; unpack it, or use gzip, bzip2, xz or zip")
    for mark, opener in _OPENERS.items():
        if re.match(mark, magic):
            return stack.enter_context(opener(file))
    if magic.startswith(ZIP) and zipfile.is_zipfile(path):
        archive = stack.enter_context(zipfile.ZipFile(path))
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if not any(name.startswith("xl/") for name in names):
            if len(names) != 1:
                raise InputError(
                    f"{path}: holds {len(names)} files ({', '.join(names[:50])}); "
                    "unpack the one with the table"
                )
            return stack.enter_context(archive.open(names[0]))
    return file
