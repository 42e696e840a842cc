"""Layout of LaTeX tables for a two-column page, using only booktabs, array and longtable.

A table takes one column if it fits, and otherwise the page's width. A wider table is cut into parts
that repeat its first column, and a tall table breaks across pages. Widths are estimates, in points.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from cachegap.reports.document import Table
from cachegap.reports.wording import latex, shown_by_latex

# Sizes in points of LaTeX's two-column article, whose page is a little smaller than IEEE's.
_COLUMN, _PAGE, _HEIGHT = 226.0, 466.0, 470.0
_LINE, _GAP, _ROW_SPACE = 9.5, 6.0, 2.0
_SHORT_TEXT = 95.0  # longer text wraps before a table is cut into parts
_TIGHT_TEXT, _TIGHT_FIGURE = 55.0, 40.0
_MOST_IN_A_COLUMN = 140.0  # a table with longer text than this takes the whole page
# Character widths of Computer Modern at 8 points, which is wider than Times.
_WIDTHS = {
    character: width
    for characters, width in [
        (" .,:;!|'`[]il-", 2.9),
        ("()fjrst", 3.5),
        ('0123456789acegoz/*$_{}?"^~\\', 4.3),
        ("bdhknpquvxyIJS", 4.8),
        ("m%#&@+=<>", 7.1),
        ("MW", 8.8),
    ]
    for character in characters
}
_OTHER_WIDTH = 6.6
# A line may break after a word, after a part of a name, or after 12 characters of a long word.
_PIECE = re.compile(r"[^\s_/,:=\[-]{1,12}[\s_/,:=-]*|\[[^\s_/,:=\[-]{0,12}[\s_/,:=-]*|.")


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in text) + 1


@dataclass(frozen=True)
class _Column:
    cells: list[str]  # the text that LaTeX will show, with the heading first
    is_text: bool

    @cached_property
    def min_width(self) -> float:
        """The column's width in points with every cell wrapped as much as possible."""
        return max(_width(piece) for row in range(len(self.cells)) for piece in self._pieces(row))

    @cached_property
    def body(self) -> float:
        """The column's width in points if its heading may wrap but its other cells may not."""
        return max([self.min_width, *map(_width, self.cells[1:])])

    @cached_property
    def tight(self) -> float:
        """The least width in points to which the column is squeezed before the table is split."""
        return max(self.min_width, min(self.body, _TIGHT_TEXT if self.is_text else _TIGHT_FIGURE))

    @cached_property
    def preferred(self) -> float:
        return max(self.min_width, min(self.body, _SHORT_TEXT))

    def _pieces(self, row: int) -> list[str]:
        text = self.cells[row]
        return (_PIECE.findall(text) if self.is_text or not row else text.split()) or [""]

    def cell(self, row: int, width: float) -> str:
        if _width(self.cells[row]) + 3 < width or (row and not self.is_text):
            return latex(self.cells[row])
        pieces = map(latex, _PIECE.findall(self.cells[row]))
        return r"\allowbreak{}".join(pieces).replace(r" \allowbreak{}", " ")


@dataclass(frozen=True)
class Part:
    columns: str
    header: list[str]
    rows: list[list[str]]
    height: float


@dataclass(frozen=True)
class Layout:
    parts: list[Part]
    fits_a_column: bool

    @property
    def is_long(self) -> bool:
        return sum(part.height for part in self.parts) > _HEIGHT


def lay_out(table: Table) -> Layout:
    """Choose the table's column widths in LaTeX, and split it if it is wider than the page."""
    columns = []
    for j, heading in enumerate(table.header):
        cells = map(shown_by_latex, [heading, *(row[j] for row in table.rows)])
        columns.append(_Column(list(cells), j in table.text_columns))
    short = max(column.body for column in columns) <= _MOST_IN_A_COLUMN
    if table.one_column or (short and _total([column.preferred for column in columns]) <= _COLUMN):
        return Layout([_fit_columns(columns, _COLUMN)], fits_a_column=True)
    if _total([column.tight for column in columns]) <= _PAGE:
        return Layout([_fit_columns(columns, _PAGE)], fits_a_column=False)
    keys = columns[: 1 + (table.header[0] == "Rank")]
    groups = [[*keys]]
    for column in columns[len(keys) :]:
        if _total([c.preferred for c in (*groups[-1], column)]) > _PAGE:
            groups.append([*keys])
        groups[-1].append(column)
    return Layout([_fit_columns(group, _PAGE) for group in groups], fits_a_column=False)


def _total(widths: list[float]) -> float:
    return sum(widths) + _GAP * (len(widths) - 1)


def _fit_columns(columns: list[_Column], total_width: float) -> Part:
    """Fit the columns into `total_width` points, and return their LaTeX specification and cells.

    Spare width goes first to numbers, then to text, and last to headings.
    """
    widths = [column.min_width for column in columns]
    for wanted in (
        [c.tight for c in columns],
        [c.tight if c.is_text else c.preferred for c in columns],
        [c.preferred for c in columns],
        [c.body for c in columns],
        [max(c.body, _width(c.cells[0])) for c in columns],
    ):
        lacking = [max(0.0, goal - width) for goal, width in zip(wanted, widths, strict=True)]
        share = min(1.0, max(0.0, total_width - _total(widths)) / (sum(lacking) or 1.0))
        widths = [width + share * more for width, more in zip(widths, lacking, strict=True)]
    sized, rows = list(zip(columns, widths, strict=True)), range(len(columns[0].cells))
    specs = [
        rf">{{\ragged{'right' if c.is_text else 'left'}\arraybackslash}}p{{{width:.1f}pt}}"
        for c, width in sized
    ]
    lines = sum(max(_line_count(c.cells[row], width) for c, width in sized) for row in rows)
    header, *body = ([c.cell(row, width) for c, width in sized] for row in rows)
    return Part(
        "@{}" + "".join(specs) + "@{}", header, body, _LINE * (lines + 2) + _ROW_SPACE * len(body)
    )


def _line_count(text: str, width: float) -> int:
    """Estimate how many lines `text` takes at this width, allowing for partly filled lines."""
    return 1 if _width(text) <= width else math.ceil(1.25 * _width(text) / width)
