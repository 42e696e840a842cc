"""Reading all the cells of a table whose columns have no fixed roles, such as a labelled matrix."""

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cachegap.instances.files import limits, text
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import packed
from cachegap.instances.tables.names import BLANK
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

DELIMITERS = "\t;,| "  # in order of preference
_LINE = re.compile(r'(?:(?<![^\n\t;,|])"[^"]{0,999}"|[^\n"]+|")*\n?')  # quotes may hold line breaks
_COMMENT = re.compile(r"\s*[#%]+")


@dataclass
class Grid:
    """The rows of a file that are not empty, as text, without the empty cells at their ends."""

    path: Path
    rows: list[list[str]]
    lines: list[int]  # the number of each row in the file
    delimiter: str | None = None  # None for a workbook
    comment: str = ""  # the last comment above the rows, which is where NumPy writes a header
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        filled = [n for n, row in enumerate(self.rows) if any(row)]
        self.rows, self.lines = [self.rows[n] for n in filled], [self.lines[n] for n in filled]
        margin = min((next(j for j, c in enumerate(row) if c) for row in self.rows), default=0)
        for row in self.rows:
            del row[:margin]
            while not row[-1]:
                row.pop()

    def error(self, row: int, cause: str, column: str | None = None) -> InputError:
        place = f"{'line' if self.delimiter else 'row'} {self.lines[row]}"
        place += "" if column is None else f", column {column!r:.60}"
        return InputError(f"{self.path}: {place}: {cause}")

    def header(self, row: int) -> list[str]:
        """Return a row as a header. Between spaces or tabs, R and pandas leave no cell for the name
        of the first column, so an empty one is added."""
        is_short = set(map(len, self.rows[row + 1 : row + 100])) == {len(self.rows[row]) + 1}
        return [""] * (is_short and self.delimiter in (" ", "\t")) + self.rows[row]

    def below(self, first: int, width: int) -> list[list[str]]:
        """Return the rows from index `first` on, padded to `width` cells. Refuse a longer row."""
        for n, row in enumerate(self.rows[first:], first):
            if len(row) > width:
                raise self.error(n, f"has {len(row)} cells, but the header has {width}")
        return [row + [""] * (width - len(row)) for row in self.rows[first:]]

    def distinct(self, names: list[str], rows: Iterable[int]) -> list[str]:
        """Return names that stand in these rows, or raise `InputError` if one is empty or repeated.
        Add a note if one is a word such as Total."""
        seen = set()
        for name, row in zip(names, rows, strict=False):
            if not name or name in seen:
                raise self.error(
                    row, f"{name!r:.60} is there twice" if name else "a name is missing"
                )
            if re.fullmatch("(?i)(grand )?total|sum|mean|average|avg", name):
                self.notes.append(
                    f"{name!r} was read as a name; remove it if it sums up the others"
                )
            seen.add(name)
        return names

    def numbers(self, first: int, header: list[str], at: Sequence[int], how: Catalogue) -> Floats:
        """Return the numbers in the columns `at` from row `first` on, with NaN for empty cells."""
        import pyarrow as pa

        from cachegap.instances.tables.numbers import read_numbers
        from cachegap.instances.tables.sheet import Sheet

        grid = self

        class Cells(Sheet):
            def error(self, row: int, role: str, cause: str) -> InputError:
                return grid.error(first + row // len(at), cause, header[at[row % len(at)]])

        cells = [row[j] for row in self.below(first, len(header)) for j in at]
        sheet = Cells(path=self.path, kind="", unit="", headers={"size": ""}, positions={})
        sheet.cells, sheet.delimiter = {"size": pa.array(cells, pa.string())}, self.delimiter
        return read_numbers(sheet, how, infinite=True)["size"].reshape(-1, len(at))


def read_grid(path: Path, settings: Catalogue) -> Grid:
    """Read delimited text, which may be compressed, or an xlsx workbook."""
    data = b"".join(packed.blocks(path, limits.MOST_WHOLE_BYTES))
    if data.startswith(packed.ZIP):
        from cachegap.instances.tables.workbook import all_cells

        rows = [[cell.strip(BLANK) for cell in row] for row in all_cells(path, data, settings)]
        return Grid(path, rows, list(range(1, len(rows) + 1)))
    content, is_guessed = text.decode(data, path, settings.encoding)
    grid = from_text(content, path)
    if is_guessed:
        grid.notes.append("not UTF-8, so read as Windows-1252; catalogue.encoding names another")
    return grid


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s", " ", line).strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell is longer than the csv module allows
        cells = line.split(delimiter)
    return [sys.intern(cell.strip(BLANK)) for cell in cells]  # a matrix repeats a few texts


def from_text(content: str, path: Path, marks: str = DELIMITERS) -> Grid:
    """Split text into cells, at whichever of the delimiters `marks` fits it best."""
    lines, n = [], 1
    for line in _LINE.findall(content):
        if line.strip(BLANK + DELIMITERS) and not line.startswith("sep="):
            lines.append((n, line.removesuffix("\n")))
        n += line.count("\n")
    delimiter, width = _layout(
        [line for _, line in lines[-100:] if not _COMMENT.match(line)], marks
    )
    rows, numbers, comment = list[list[str]](), [], ""
    for n, line in lines:
        row, mark = split(line, delimiter), _COMMENT.match(line)
        if mark and not rows:
            comment = line[mark.end() :]
        elif not mark or (len(row) == width > 1 and line[mark.end() : mark.end() + 1].isalnum()):
            rows.append(row)  # a name such as #1 does not start a comment
            numbers.append(n)
    return Grid(path, rows, numbers, delimiter, comment)


def _layout(lines: list[str], marks: str) -> tuple[str, int]:
    """Return the first delimiter that splits most lines into equally many cells, and how many."""
    found = []
    for mark in marks:
        widths = np.array([len(split(line.rstrip(), mark)) for line in lines])
        if len(lines) and (widths > 1).mean() > 0.5:
            found.append((mark, *Counter(widths.tolist()).most_common(1)[0]))
    regular = [layout for layout in found if layout[2] > len(lines) / 2 and layout[0] != " "]
    return (regular or found or [("\t", 1, 0)])[0][:2]
