"""Numbers as they are shown, and users' text made safe for each format."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

NONE = "\u2013"
CITATION = (
    "Zhang, Lv, Ren, Ni, Beaulieu and Guo, \u201cEconomical Caching for Scalable Videos in "
    "Cache-enabled Heterogeneous Networks\u201d, IEEE JSAC, 2019 (arXiv:1905.08765)"
)
FIXED_SIZES = " (fixed sizes)"
PROBLEM_TITLES = {
    "fixed": "Fixed problem: sizes are given",
    "joint": "Joint problem: sizes are chosen too",
}
PART_NAMES = {"sizes": "Layer sizes", "split": "Split of M", "placement": "Placement"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*-`'!?"},  # no optional arguments, and no ligatures
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    NONE: "--",
}
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u0327"


def is_missing(value: Any) -> bool:
    return value is None or str(value) in ("nan", "<NA>")


def number(value: Any, digits: int = 3) -> str:
    if is_missing(value):
        return NONE
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0:.{digits}g}"


def percent(share: Any) -> str:
    return NONE if is_missing(share) else f"{number(100 * share)}%"


def percent_range(low: Any, high: Any) -> str:
    return _span(percent(low), percent(high))


def number_range(low: Any, high: Any, digits: int = 3) -> str:
    if not is_missing(low) and (is_missing(high) or math.isinf(high)):
        return f"at least {number(low, digits)}"
    return _span(number(low, digits), number(high, digits))


def _span(low: str, high: str) -> str:
    """One figure where both ends read the same, and else both."""
    return low if low in (high, NONE) else f"{low} to {high}"


def duration(seconds: Any) -> str:
    if is_missing(seconds):
        return NONE
    return f"{number(seconds * 1000)} ms" if seconds < 0.9995 else f"{number(seconds)} s"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def solver_label(solver: Any, fixed_sizes: Any) -> str:
    return f"{solver}{FIXED_SIZES * bool(fixed_sizes)}"


def plain(text: object) -> str:
    """Without line breaks or control characters, which terminals and XML would act on."""
    return _CONTROL.sub(" ", str(text))


def markdown(text: object) -> str:
    escaped = re.sub(
        r"([\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.|^[-+]|(?<=^\d)\.(?= ))", r"\\\1", plain(text)
    )
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: object) -> str:
    return "".join(map(_latex_character, plain(text)))


def _latex_character(character: str) -> str:
    if character.isascii() or character in _LATEX:
        return _LATEX.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if character <= "\xff" and len(parts) == 2 and parts[1] in _LATEX_ACCENTS:
        return character
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX would stop at it
