"""The building blocks of a report (sections, tables and charts), independent of file format."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

from cachegap.reports.wording import NONE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Item = TypeVar("Item")


@dataclass(frozen=True)
class Table:
    name: str  # the stem of the table's LaTeX file, or "" for no file
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: Sequence[int] = (0,)  # the other columns hold numbers
    sort_keys: list[list[float | str | None]] | None = None  # enables sorting and filtering
    shades: list[list[int]] | None = None  # each cell's shading, from 0 (none) to 5
    one_column: bool = False  # whether its LaTeX must fit one column of a journal's page

    @property
    def is_prose(self) -> bool:
        return len(self.text_columns) == len(self.header)

    def without_empty_columns(self) -> "Table":
        return self.only(
            [j for j in range(len(self.header)) if any(r[j] not in ("", NONE) for r in self.rows)]
        )

    def only(self, kept: list[int]) -> "Table":
        """Return a copy of the table with only the columns whose indices are in `kept`."""

        def cut(rows: list[list[Item]]) -> list[list[Item]]:
            return [[row[j] for j in kept] for row in rows]

        return replace(
            self,
            header=cut([self.header])[0],
            rows=cut(self.rows),
            text_columns=[place for place, j in enumerate(kept) if j in self.text_columns],
            sort_keys=self.sort_keys and cut(self.sort_keys),
            shades=self.shades and cut(self.shades),
        )


def table_of(
    name: str, caption: str, rows: list[dict[str, str]], text: Collection[str] = ("Solver",)
) -> Table:
    """Build a table from rows that map headings to cells, and drop its empty columns.

    `text` names the columns that hold text. The other columns hold numbers.
    """
    header, cells = list(rows[0]), [list(row.values()) for row in rows]
    words = [j for j, heading in enumerate(header) if heading in text]
    return Table(name, caption, header, cells, words).without_empty_columns()


@dataclass(frozen=True)
class Chart:
    name: str  # the stem of the chart's PDF, SVG and CSV files
    caption: str
    figure: "Figure"
    data: "pd.DataFrame"


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class Bullet:
    text: str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: "list[Block]"
    folded: bool = False  # whether the page shows only the title until the reader opens it


Block = str | Table | Chart | Command | Bullet | Section


def section(title: str, *blocks: Block | None, folded: bool = False) -> Section | None:
    """Return a section of the blocks that are not empty, or None if it would have none."""
    kept = [block for block in blocks if block]
    return Section(title, kept, folded) if kept else None


def fold(title: str, *blocks: Block | None) -> Section | None:
    return section(title, *blocks, folded=True)


@dataclass(frozen=True)
class Document:
    """A report. Its first screen has the alerts, the headlines, the figure and the summary."""

    title: str
    sections: list[Section]
    alerts: list[str] = field(default_factory=list)
    headlines: list[str] = field(default_factory=list)
    figure: Chart | None = None
    summary: list[Block] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # definitions, in small print
    files_only: list[Table] = field(default_factory=list)  # written as LaTeX, but not shown

    def blocks(self) -> Iterator[Block]:
        return _walk(filter(None, [self.figure, *self.summary, *self.sections, *self.files_only]))


def _walk(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _walk(block.blocks) if isinstance(block, Section) else [block]
