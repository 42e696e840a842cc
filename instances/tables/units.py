"""Reading the unit of a size or length column from the column's name."""

import re
import unicodedata

_MEGA = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_MEGA |= {f"{letter}i": 1024**power / 1e6 for power, letter in enumerate("KMGT", 1)}
MBIT_PER = {f"{prefix}bit": mega for prefix, mega in _MEGA.items()}
MBIT_PER |= {f"{prefix}B": 8 * mega for prefix, mega in _MEGA.items()}
SECONDS_PER = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}  # of Arrow's times

_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_PREFIXES |= {"kibi": "Ki", "mebi": "Mi", "gibi": "Gi", "tebi": "Ti"}
_PREFIXES |= {prefix.lower(): prefix for prefix in _MEGA if prefix}
_LENGTH_UNITS = {
    "ms|msec|milliseconds": "ms",
    "mins?|minutes": "min",
    "h|hours": "h",
    "s|secs?|seconds": "s",
}
# "MB" and "Mb" differ by a factor of 8 and only by case, so neither is taken as a unit.
SIZE_UNIT = f"({'|'.join(_PREFIXES)})?(bit|byte)s?"
LENGTH_UNIT = "|".join(_LENGTH_UNITS)
LENGTH = "(video)?(length|duration|runtime)(in)?"

_BEFORE_A_SIZE_UNIT = "(?:total|video|file|layer|object|obj|content|response|size|in|num|n)*"
_FACTOR = re.compile(
    r"x?(10+|1024|1e\d+)|000s?|(hundred|thousand|[mb]illion)s?|mio|peta|micro|nano"
)


def words(name: str) -> list[str]:
    """Split a name into lower-case words. Both file_size and fileSize give two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def size_unit(name: str) -> str | None:
    """Return the size unit that a column's name states, such as "MB", or None if it is unclear.
    Only whole words count, since stream_bytes ends in "mbytes" but is not in megabytes."""
    parts = ["", "", *words(name)]
    if any(map(_FACTOR.fullmatch, parts)):
        return None
    if binary := re.search(r"(?<![A-Z])([KMGT]iB)\W*$", name):
        return binary[1]
    if not (unit := re.fullmatch(_BEFORE_A_SIZE_UNIT + SIZE_UNIT, parts[-1])):
        return None
    prefix = unit[1] or (parts[-2] if unit.start(2) == 0 else "")
    return _PREFIXES.get(prefix, "") + ("bit" if unit[2] == "bit" else "B")


def length_unit(name: str) -> str | None:
    parts = ["", "", *words(name)]
    if any(map(_FACTOR.fullmatch, parts)):
        return None
    endings = re.sub(f"^{LENGTH}", "", "".join(parts)), parts[-2] + parts[-1], parts[-1]
    units = (u for ending in endings for p, u in _LENGTH_UNITS.items() if re.fullmatch(p, ending))
    return next(units, None)
