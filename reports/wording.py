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
PART_NAMES = {"sizes": "Layer sizes", "split": "Split of capacity", "placement": "Placement"}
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


def rounded(value: float, digits: int = 2) -> str:
    """Format a number with `digits` significant digits, including trailing zeros."""
    is_small = 0 < abs(value) < 10 ** (digits - 1)
    return f"{value:#.{digits}g}".rstrip(".") if is_small else number(value, digits)


def percent(share: Any, digits: int = 2) -> str:
    if is_missing(share):
        return NONE
    return "<0.001%" if 0 < share < 1e-5 else f"{rounded(100 * share, digits)}%"


def percent_range(low: Any, high: Any, digits: int = 2) -> str:
    """Format "low to high" in percent, or one number if both ends read the same."""
    ends = percent(low, digits), percent(high, digits)
    return ends[1] if ends == ("0%", "<0.001%") else _range(*ends)


def number_range(low: Any, high: Any, digits: int = 3) -> str:
    if not is_missing(low) and (is_missing(high) or math.isinf(high)):
        return f"at least {number(low, digits)}"
    return _range(number(low, digits), number(high, digits))


def _range(low: str, high: str) -> str:
    return low if low in (high, NONE) else f"{low} to {high}"


def duration(seconds: Any) -> str:
    if is_missing(seconds):
        return NONE
    return f"{rounded(seconds * 1000)} ms" if seconds < 0.9995 else f"{rounded(seconds)} s"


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
