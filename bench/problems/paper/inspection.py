"""What was read from a scenario's file, for `cachegap inspect`."""

from dataclasses import dataclass

import numpy as np

from cachegap.instances.scenarios.case import Case, build
from cachegap.models.instance import MBIT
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
        return f"{plain(self.summary)}\n\n{as_text(Table('', '', header, rows, text_columns=(1,)))}"


def inspect_case(case: Case, top: int) -> Inspection:
    instance, table = build(case), case.table
    source = table.source if table else None
    shares = np.bincount(instance.video, instance.demand)
    views = None if table is None else np.sort(np.bincount(table.video, table.demand))[::-1]
    generated = f"{case.where} names no file, so its {len(shares):,} videos are generated"
    return Inspection(
        summary=table.summary() if table else generated,
        file=str(source.file) if source else None,
        columns=source.columns if source else {},
        unused=source.unused if source else [],
        rows=source.rows if source else None,
        videos=len(shares),
        layers=instance.n_layers,
        requests=None if views is None else float(views.sum()),
        top=[
            Video(
                instance.video_id(f),
                None if views is None else float(views[f]),
                float(shares[f] / shares.sum()),
                float(instance.video_bits[f] / MBIT),
            )
            for f in range(min(top, len(shares)))
        ],
        warnings=list(instance.notes),
    )
