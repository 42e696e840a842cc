"""The errors for a file that is over one of the limits."""

from pathlib import Path

from cachegap.instances.files import limits
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.models.errors import InputError


def most_bytes(settings: Catalogue) -> int:
    return limits.MOST_LOG_BYTES if settings.rows == "requests" else limits.MOST_TABLE_BYTES


def unpacked(path: Path, most: int) -> InputError:
    return InputError(f"{path}: unpacks to over the limit of {most:,} bytes")


def rows(path: Path) -> InputError:
    return InputError(
        f"{path}: more rows than the limit of {limits.MOST_LAYERS:,}; if each is a request, "
        'set catalogue.rows = "requests"'
    )


def cells(path: Path, which: str, most: int) -> InputError:
    return InputError(f"{path}: its {which} add up to over the limit of {most:,} bytes")


def whole(path: Path) -> InputError:
    return InputError(
        f"{path}: over the limit of {limits.MOST_WHOLE_BYTES:,} bytes for one line, or one JSON "
        "document; save it as CSV, Parquet or JSON Lines, with a line for each row"
    )
