"""Formatting of numbers, and escaping of users' text for the terminal, Markdown and LaTeX."""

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
ONE_DRAW = " (one draw)"
TYPICAL_GAP = (
    "The typical gap is the geometric mean of the gaps, with 1 point added to each and taken off "
    "the result, so that every instance counts alike and no outlier rules."
)
PART_NAMES = {"sizes": "Layer sizes", "split": "Split of M", "placement": "Placement"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*-`'!?"},  # braces prevent optional arguments and ligatures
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
    low, high = (math.nan if is_missing(end) else 100 * end for end in (low, high))
    return _format_range(low, high, 3, "%")


def number_range(low: Any, high: Any, digits: int = 3) -> str:
    if not is_missing(low) and (is_missing(high) or math.isinf(high)):
        return f"at least {number(low, digits)}"
    return _format_range(low, high, digits)


def _format_range(low: Any, high: Any, digits: int, unit: str = "") -> str:
    """Format "low to high", or only `low` if they nearly agree to `digits` significant digits."""
    if is_missing(low):
        return NONE
    first, last = (f"{number(end, digits)}{unit}" for end in (low, high))
    if is_missing(high):
        return f"{first} to {NONE}"
    close = False
    if low and math.isfinite(low + high):
        step = min(1.0, 10.0 ** (math.floor(math.log10(abs(low))) + 1 - digits))
        close = abs(round(high / step) - round(low / step)) <= 1
    return first if close or first == last else f"{first} to {last}"


def points(share: Any) -> str:
    """Format a fraction as percentage points, so that 0.05 becomes "5 points"."""
    return f"{number(100 * share)} points"


def duration(seconds: Any) -> str:
    if is_missing(seconds):
        return NONE
    return f"{number(seconds * 1000)} ms" if seconds < 0.9995 else f"{number(seconds)} s"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def solver_label(solver: Any, fixed_sizes: Any) -> str:
    return f"{solver}{FIXED_SIZES if fixed_sizes else ''}"


def plain(text: object) -> str:
    """Replace line breaks and control characters, which terminals and XML act on, with spaces."""
    return _CONTROL.sub(" ", str(text))


def markdown(text: object) -> str:
    escaped = re.sub(
        r"([\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.|^[-+]|(?<=^\d)\.(?= ))", r"\\\1", plain(text)
    )
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in shown_by_latex(text))


def shown_by_latex(text: object) -> str:
    """Return the text with "[U+XXXX]" in place of each character that pdfLaTeX cannot typeset."""
    return "".join(c if _is_typeset(c) else f"[U+{ord(c):04X}]" for c in plain(text))


def _is_typeset(character: str) -> bool:
    if character.isascii() or character in _LATEX:
        return True
    parts = unicodedata.normalize("NFD", character)
    return character <= "\xff" and len(parts) == 2 and parts[1] in _LATEX_ACCENTS
