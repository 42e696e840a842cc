"""The summary of a scenario's catalogue that `cachegap inspect` shows for the paper's problems."""

import numpy as np

from cachegap.instances.scenarios.case import Case, build
from cachegap.models.instance import MBIT
from cachegap.reports.inspection import Inspection, Video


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
