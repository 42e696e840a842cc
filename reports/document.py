"""The building blocks of a report (sections, tables and charts), independent of file format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

from cachegap.reports.wording import NONE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Item = TypeVar("Item")


@dataclass(frozen=True)
class Table:
    name: str  # the stem of the table's LaTeX file
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: Sequence[int] = (0,)  # the other columns hold numbers
    sort_keys: list[list[float | str | None]] | None = None  # enables sorting and filtering
    shades: list[list[int]] | None = None  # each cell's shading, from 0 (none) to 5
    brief: Sequence[str] = ()  # the headings to keep in a version that fits a journal's column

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
    name: str, caption: str, rows: list[dict[str, str]], text: Sequence[str] = ("Solver",)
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


Block = str | Table | Chart | Command | Bullet


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    parts: list["Section"] = field(default_factory=list)
    compact: bool = False  # whether the subsections are narrow enough to stand side by side


@dataclass(frozen=True)
class FirstScreen:
    headlines: list[str]
    figure: Chart | None = None
    cards: list[Section] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    definition: str = ""  # defines the measure that the headlines quote


@dataclass(frozen=True)
class Document:
    title: str
    alerts: list[str]
    first: FirstScreen
    sections: list[Section]

    def blocks(self) -> Iterator[Block]:
        yield from filter(None, [self.first.figure])
        yield from _blocks([*self.first.cards, *self.sections])


def _blocks(sections: list[Section]) -> Iterator[Block]:
    for section in sections:
        yield from section.blocks
        yield from _blocks(section.parts)
