"""Export of results as CSV, JSON and Parquet, and as benchmark entries to track over commits."""

import json
from typing import IO

import pandas as pd

from cachegap.bench.measures.summary import summarise
from cachegap.instances.files.text import guard_formula

FORMAT = 1
# The measures tracked for each solver: (summary column, entry name, unit, scale factor).
_TRACKED = (
    ("typical_gap", "typical gap", "%", 100),
    ("worst_low", "worst gap", "%", 100),
    ("seconds", "time", "s", 1),
    ("failures", "failed runs", "runs", 1),
)


def to_csv(frame: pd.DataFrame, file: IO[str]) -> None:
    safe = frame.assign(cachegap_format=FORMAT)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].map(
            lambda cell: guard_formula(cell) if isinstance(cell, str) else cell
        )
    safe.replace("\r", " ", regex=True).to_csv(file, index=False, lineterminator="\n")


def to_json(frame: pd.DataFrame, file: IO[str]) -> None:
    # Avoid `DataFrame.to_json`, which keeps at most 15 digits.
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    json.dump({"format": FORMAT, "runs": rows}, file, allow_nan=False)
    file.write("\n")


def to_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    frame.assign(cachegap_format=FORMAT).to_parquet(file, index=False)


def benchmark_entries(frame: pd.DataFrame) -> list[dict[str, str | float]]:
    """Return each solver's gaps, time and failures as entries for github-action-benchmark.

    The format is `customSmallerIsBetter`, which tracks an entry by its name. Each solver is
    summarised alone, so that adding another solver changes none of its values.
    """
    entries: list[dict[str, str | float]] = []
    for solver, runs in frame.groupby("solver", sort=False):
        for row in summarise(runs).to_dict("records"):
            entries += [
                {
                    "name": f"{solver}, {row['problem']} problem: {name}",
                    "unit": unit,
                    "value": float(f"{factor * row[column]:.6g}"),
                }
                for column, name, unit, factor in _TRACKED
                if row["instances"] and pd.notna(row[column])
            ]
    return entries
