"""Hashing a user's files, either byte for byte or ignoring line ends."""

import hashlib
from pathlib import Path

_BLOCK_BYTES = 1 << 20


def hash_bytes(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def hash_file(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def with_lf(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n")


def lf_hash(file: Path) -> str:
    """Return a file's hash with CRLF read as LF. A file with a NUL byte is hashed unchanged."""
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            while block.endswith(b"\r") and (more := stream.read(1)):
                block += more
            if b"\0" in block:
                return hash_file(file)
            digest.update(with_lf(block))
    return digest.hexdigest()[:16]
