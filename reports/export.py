"""Tables of results as CSV, JSON and Parquet."""

import json
from typing import IO

import pandas as pd

from cachegap.instances.text import guard_formula

FORMAT = 1


def to_csv(frame: pd.DataFrame, file: IO[str]) -> None:
    safe = frame.assign(cachegap_format=FORMAT)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].map(
            lambda cell: guard_formula(cell) if isinstance(cell, str) else cell
        )
    safe.replace("\r", " ", regex=True).to_csv(file, index=False, lineterminator="\n")


def to_json(frame: pd.DataFrame, file: IO[str]) -> None:
    # Not `to_json`, which keeps at most 15 digits.
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    json.dump({"format": FORMAT, "runs": rows}, file, allow_nan=False)
    file.write("\n")


def to_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    frame.assign(cachegap_format=FORMAT).to_parquet(file, index=False)
