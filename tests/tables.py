"""Writing tables in tests, and loading them."""

import csv
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd

import cachegap
from cachegap import InputError
from cachegap.instances.drawing.copies import periods

RATES = "[small_cells]\nrate_mbit_s = [163, 104, 69]\n[macro_cell]\nrate_mbit_s = 177\n"


def load(folder, content, keys="", top=""):
    (folder / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "s.toml").write_text(
        f'{top}\n[catalogue]\nfile = "table"\n{keys}\n{RATES}', encoding="utf-8"
    )
    return cachegap.load_scenario(folder / "s.toml")


def text(rows, delimiter=",", number=str, **options):
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(
        out := io.StringIO(), delimiter=delimiter, **{"lineterminator": "\n"} | options
    ).writerows(cells)
    return out.getvalue()


def workbook(*pages, formats=()):
    book = openpyxl.Workbook()
    for number, rows in enumerate(pages):
        page = book.create_sheet(f"Page {number + 1}")
        for row in rows:
            page.append(row)
        for cell, form in dict(formats).items():
            page[cell].number_format = form
    book.save(out := io.BytesIO())
    return out.getvalue()


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def parquet(rows):
    return pd.DataFrame(records(rows)).to_parquet()


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def views_and_mbit(instance):
    """By id, with views as shares."""
    shares = np.bincount(instance.video, instance.demand)
    return dict(
        zip(
            instance.video_ids.tolist(),
            zip(shares, instance.video_bits / 1e6, strict=True),
            strict=True,
        )
    )


def inspected(folder, content, keys=""):
    """Each video's views and Mbit by its id, and the warnings as one text."""
    with warnings.catch_warnings(action="ignore", category=cachegap.InputWarning):
        load(folder, content, keys)
        found = cachegap.inspect(folder / "s.toml", top=1000)
    videos = {video.id: (video.views, round(video.size_mbit, 9)) for video in found.top}
    return videos, " ".join(found.warnings)


def asked_in_periods(instance):
    """For each period with requests, the ids that were asked for, joined."""
    return [
        "".join(sorted(name for name, (share, _) in views_and_mbit(period).items() if share))
        for period in periods(instance)
    ]


def valid_or_refused(folder, content, keys="", top=""):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            instance = load(folder, content, keys, top)
    except InputError as error:
        return str(folder) in str(error)
    pairs = set(
        zip(instance.video_ids[instance.video].tolist(), instance.layer.tolist(), strict=True)
    )
    return (
        len(pairs) == instance.n_layers
        and (instance.size_bits > 0).all()
        and (instance.demand >= 0).all()
        and all(np.isclose(each.demand.sum(), 1) for each in (instance, *periods(instance)))
        and np.isfinite(cachegap.check(instance, np.full(instance.n_layers, -1)).ece)
    )
