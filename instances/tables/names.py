"""Recognising what a column holds from its name."""

import re
import unicodedata

from cachegap.instances.tables.units import LENGTH, LENGTH_UNIT, SIZE_UNIT, words

BLANK = " \t\n\u00a0\u200b\u202f\u3000\ufeff"

_SIZE = "(video|file|layer|obj|object)?size(in)?"
_EVENTS = "view|request|play|hit|download"
_COUNTS = f"(total|num|numberof)?({_EVENTS})(s|count)"
_NO_COUNTS = "avg|average|mean|percent|uniq|engaged|review|preview|display"
_SOME_COUNTS = f"(?!.*({_NO_COUNTS}))(.*{_COUNTS}|{_COUNTS}(total|\\d.*|last.*))"
_SHORT_COUNTS = f"(total)?({_EVENTS}|req)s?(cnt|num|count)|count|cnt|freq|frequency"
_THINGS = "obj(ect)?|clip|asset|media|film|file|track|episode|title|(yt|youtube)(video)?"
_WORKS = "film|movie|show|series|season|episode|program(me)?|clip|track|song|content|item|file"

OTHER_IDS = f"({_THINGS}|[it]mdb)id"
OTHER_TITLES = f"({_WORKS})(title|name)"

# For each role, patterns for a name normalised by `fold`. Earlier patterns take precedence.
NAMES = {
    "video": (
        "videoid",
        "video",
        "(content|movie|item)id",
        "id",
        OTHER_IDS,
        "content",
        "(video)?(name|title)",
        "object|movie|item|url|key",
        OTHER_TITLES,
    ),
    "layer": ("layer", "layer(id|no|nr|number|index)"),
    "demand": (
        "demand",
        "views",
        f"{_COUNTS}|popularity|probability|weight",
        _SOME_COUNTS,
        _SHORT_COUNTS,
        "popularities|probabilities|weights|counts",
    ),
    "size": ("sizembit", f"{_SIZE}([kmg]i?b|b|{SIZE_UNIT})?|{SIZE_UNIT}"),
    "length": (f"{LENGTH}({LENGTH_UNIT}|h?h?mmss)?|seconds|minutes",),
    "min_mbit": ("minmbit|minlayermbit|floormbit",),
    "time": ("(unix|request|event)?(time|timestamp|datetime)(s|ms|utc)?|ts|epoch", "date|day"),
    "date": ("date", "(log|event|request|view|access)date", "day"),
    "format": ("cachegapformat",),
}

_WORD_FOR_A_COUNT = re.compile(
    r"counts?|cnt|n|nb|total|sum|freq|frequency|times|qty|quantity|popularity|demand|weight|vv|pv|"
    r"(view|play|hit|request|req|download|stream|impression|visit|viewer|user|session|click)s"
)


def fold(name: object) -> str:
    """Return a column name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name or "")).casefold())


def is_known(role: str, name: object) -> bool:
    return any(re.fullmatch(pattern, fold(name)) for pattern in NAMES[role])


def is_id(name: object) -> bool:
    """Return whether a column of this name holds unique video ids, as opposed to titles."""
    return (
        re.fullmatch(f"video|content|(video|content|movie|item|{_THINGS})?id", fold(name))
        is not None
    )


def is_count(name: object) -> bool:
    """Return whether a column of this name holds whole numbers of requests."""
    return re.fullmatch(f"{_COUNTS}|{_SOME_COUNTS}|{_SHORT_COUNTS}", fold(name)) is not None


def is_plain_count(name: object) -> bool:
    """Return whether the name is an unqualified count, such as views but not weekly_views."""
    return re.fullmatch(_COUNTS, fold(name)) is not None


def may_be_count(name: object) -> bool:
    return is_count(name) or any(map(_WORD_FOR_A_COUNT.fullmatch, words(str(name or ""))))


def is_personal(name: object) -> bool:
    """Return whether a column of this name describes one user or rating, as in a request log."""
    starts = "user|client|viewer|session|rating|stars"
    return re.match(starts, fold(name)) is not None and not may_be_count(name)


def is_unknown(name: object) -> bool:
    known = is_personal(name) or any(is_known(role, name) for role in NAMES)
    return bool(fold(name)) and not known


def is_number(cell: object) -> bool:
    return re.fullmatch(r"[-+]?\d[\d.,: ]*([eE][-+]?\d+)?", str(cell).strip()) is not None
