"""What `cachegap.inspect` returns."""

from dataclasses import dataclass

from cachegap.reports.document import Table
from cachegap.reports.terminal import as_text
from cachegap.reports.wording import percent, plain


@dataclass(frozen=True)
class Video:
    id: str | int
    views: float | None  # as the file has them; None with no file
    share: float  # of all demand
    size_mbit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Inspection:
    """A scenario's catalogue as it was read. With no file, `columns` is empty."""

    summary: str
    file: str | None
    columns: dict[str, str | int]  # by role: a name, or a position from 1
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
