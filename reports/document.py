"""What a report is made of, apart from any format."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    name: str  # of its LaTeX file
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the leading ones; the rest hold figures
    sort_keys: list[list[float | str | None]] | None = None  # makes it sortable and filterable


@dataclass(frozen=True)
class Chart:
    name: str  # of its PDF, SVG and CSV files
    caption: str
    figure: "Figure"
    data: "pd.DataFrame"


@dataclass(frozen=True)
class Command:
    text: str


Block = str | Table | Chart | Command


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    parts: list["Section"] = field(default_factory=list)
    compact: bool = False  # its parts are narrow enough to stand side by side


@dataclass(frozen=True)
class Document:
    title: str
    alerts: list[str]
    lead: list[Section]  # the first screen: each block is a sentence
    sections: list[Section]
