"""The `Inspection` that `cachegap.inspect` returns, which describes a scenario's catalogue."""

from dataclasses import dataclass

from cachegap.reports.document import Table
from cachegap.reports.terminal import as_text
from cachegap.reports.wording import percent, plain


@dataclass(frozen=True)
class Video:
    id: str | int
    views: float | None  # the count in the catalogue file, or None if there is no file
    share: float  # the video's share of all demand
    size_mbit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Inspection:
    """A summary of a scenario's video catalogue. `columns` is empty if no file was read."""

    summary: str
    file: str | None
    columns: dict[str, str | int]  # maps each role to a column's name or 1-based position
    unused: list[str]
    rows: int | None
    videos: int
    layers: int
    requests: float | None
    top: list[Video]
    warnings: list[str]

    def __repr__(self) -> str:
        rows = [
            [
                str(rank),
                str(video.id),
                "" if video.views is None else f"{video.views:,.12g}",
                percent(video.share),
                f"{video.size_mbit:,.8g}",
            ]
            for rank, video in enumerate(self.top, 1)
        ]
        header = ["Rank", "Video", "Views", "Share", "Mbit"]
        table = as_text(Table("", "", header, rows, text_columns=(1,)))
        return "\n".join([*map(plain, self.summary.split("\n")), "", table])
