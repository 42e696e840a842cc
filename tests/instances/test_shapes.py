"""Bare numbers, typed values, the shapes of JSON, and files that are no table at all."""

import datetime
import decimal
import io
import json
import struct
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet as pq
from scipy.io import savemat

from cachegap import InputError
from support import FIXTURES
from tables import asked_in_periods, inspected, load, text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LOG = 'rows = "requests"\n'
PERIODS = LOG + "periods = 2\n"
SHARES = [0.5, 0.3, 0.2]


def mat(form="5", **variables):
    savemat(out := io.BytesIO(), variables, format=form)
    return out.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), out := io.BytesIO())
    return out.getvalue()


VECTORS = {
    "column": "0.5\n0.3\n0.2",
    "savetxt": "# shares\n5.000e-01\n3.000e-01\n\n2.000e-01\n",
    "decimal commas": "0,5\r\n0,3\r\n0,2\r\n",
    "row": "0.5,0.3,0.2\n",
    "ascii": "   5.0000000e-01   3.0000000e-01\t2.0000000e-01\t\n",
    "header": "popularity\n0.5\n0.3\n0.2",
    "json": json.dumps(SHARES),
    "mat": mat(p=SHARES, note="text", alpha=0.8),
    "mat 4": mat("4", p=SHARES),
    "mat with more": mat(popularity=SHARES, other=[1, 2]),
    "octave": (FIXTURES / "octave/other/popularity.mat").read_bytes(),
    "octave's text": (FIXTURES / "octave/other/popularity.txt").read_bytes(),
    "xlsx": workbook([[None, share] for share in SHARES]),
    "parquet": parquet(popularity=SHARES),
}


@pytest.mark.parametrize("form", VECTORS)
def test_bare_popularities(tmp_path, form):
    videos, _ = inspected(tmp_path, VECTORS[form])
    assert videos == {"1": (0.5, 50), "2": (0.3, 50), "3": (0.2, 50)}


def test_bare_numbers_that_may_be_something_else(tmp_path):
    videos, notes = inspected(tmp_path, "7\n8\n7")
    assert list(videos) == ["2", "1", "3"]
    assert "another order" in notes
    assert "if they are the ids of requests" in notes
    for content in ("1,500\n2,300", "1 2 3\n4 5 6", "Date,Views\n1,5", "0,5;0,3;0,2"):
        with pytest.raises(InputError, match="no header names"):
            load(tmp_path, content)
    with pytest.raises(InputError, match=r"line 102, .*'a,1' is not a number"):
        load(tmp_path, "5\n" * 101 + "a,1")
    with pytest.raises(InputError, match="found 'p', 'q'"):
        load(tmp_path, mat(p=SHARES, q=SHARES))
    assert inspected(tmp_path, mat(p=SHARES, q=[1, 9]), 'columns.views = "q"')[0]["2"] == (9, 50)


def test_columns_that_leave_none_for_ids(tmp_path):
    expected = {"1": (5, 7), "2": (2, 9)}
    assert inspected(tmp_path, "views,size_mbit\n5,7\n2,9")[0] == expected
    assert inspected(tmp_path, mat(views=[5, 2], size_mbit=[7, 9]))[0] == expected


@pytest.mark.parametrize(
    ("cells", "views"),
    [
        (["1.2M", "35k", "980"], [1_200_000, 35_000, 980]),
        (["2B", "1.15 M", "1,234"], [2e9, 1_150_000, 1234]),
        (["1,2 Mio", "3,5K", "1.234"], [1_200_000, 3500, 1234]),
    ],
)
def test_short_counts(tmp_path, cells, views):
    videos, notes = inspected(tmp_path, text([["id", "views"], *zip("abc", cells, strict=True)]))
    assert [count for count, _ in videos.values()] == views
    assert "are rounded" in notes


def test_short_counts_that_are_ambiguous_or_no_counts(tmp_path):
    with pytest.raises(InputError, match=r"'1,234K' could be read in two ways"):
        load(tmp_path, "id;views\na;1,234K")
    assert inspected(tmp_path, "id;views\na;1,234K", 'decimal = "."')[0]["a"][0] == 1_234_000
    with pytest.raises(InputError, match="'5M' is not a number"):
        load(tmp_path, "id,views,size_bytes\na,1,5M")


@pytest.mark.parametrize(
    ("name", "cell", "seconds"),
    [
        ("length", "P0DT0H4M12S", 252),
        ("length", "P1DT0H0M0.5S", 86400.5),
        ("length", "0 days 00:04:12", 252),
        ("Runtime (h:mm)", "1:30", 5400),
        ("length in milli seconds", "2000", 2),
    ],
)
def test_lengths(tmp_path, name, cell, seconds):
    keys = f'ladder = [1000]\ncolumns.length = "{name}"'
    assert inspected(tmp_path, f"id,views,{name}\na,1,{cell}", keys)[0] == {"a": (1, seconds)}


@pytest.mark.parametrize(
    ("form", "seconds"),
    [
        ("[$-es-ES]h:mm;@", 540),
        ('h:mm "hrs"', 540),
        (r"h:mm\ \s", 540),
        ("[$-es-ES]h:mm:ss", 32400),
        ("[ss]", 32400),
    ],
)
def test_only_seconds_that_excel_shows_count(tmp_path, form, seconds):
    book = workbook([["id", "views", "length"], ["a", 1, datetime.time(9)]], formats={"C2": form})
    assert inspected(tmp_path, book, "ladder = [1000]")[0] == {"a": (1, seconds)}


IDS = [uuid.UUID(int=2**127 + 5), uuid.UUID(int=7)]


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16), pa.binary()], ids=str)
def test_uuids_in_parquet(tmp_path, kind):
    ids = pa.array([IDS[0].bytes, IDS[1].bytes, IDS[0].bytes], kind)
    videos, _ = inspected(tmp_path, parquet(id=ids), LOG)
    assert videos == {str(IDS[0]): (2, 50), str(IDS[1]): (1, 50)}


@pytest.mark.parametrize("rows", ["", LOG])
@pytest.mark.parametrize(
    ("name", "values", "mbit"),
    [
        ("size_mbit", pa.array([1.5, None]), 1.5),
        ("size_mbit", pa.array([0.1, np.nan], pa.float32()), 0.1),
        ("size_mbit", pa.array([decimal.Decimal("1.500"), None]), 1.5),
        ("length_min", pa.array([2_000_000_000_123, None], pa.duration("us")), 2_000_000.000123),
        ("length_min", pa.array([2, None], pa.uint8()), 120),
    ],
)
def test_typed_figures_are_taken_as_they_are(tmp_path, name, values, mbit, rows):
    content = parquet(id=[1, 2], views=[1, 1], **{name: values})
    videos, notes = inspected(tmp_path, content, rows + 'decimal = ","\nladder = [1000]')
    assert videos == {"1": (1, mbit)}
    assert "without the figures" in notes


MOMENTS = [
    datetime.datetime(2031, *parts)
    for parts in [(5, 30, 23), (5, 31, 1), (6, 13, 0, 30), (6, 14, 22)]
]


def dated(*forms, names=("date", "time")):
    return [
        [*names, "id"],
        *([*(t.strftime(f) for f in forms), v] for t, v in zip(MOMENTS, "abcd", strict=True)),
    ]


DATES, TIMES = [t.date() for t in MOMENTS], [t.time() for t in MOMENTS]
DATED = {
    "iso": (text(dated("%Y-%m-%d", "%H:%M:%S")), ""),
    "am and pm": (text(dated("%m/%d/%Y", "%I:%M %p")), ""),
    "compact": (text(dated("%Y%m%d", "%H:%M:%S.%f+0200")), ""),
    "day numbers": (text(dated("%j", "%H:%M", names=("day", "time"))), ""),
    "a form for both": (text(dated("%d/%m/%y", "%H:%M")), 'time_format = "%d/%m/%y %H:%M"'),
    "other names": (
        text(dated("%d.%m.%Y", "%H:%M", names=("Tag", "Zeit"))),
        'columns = {date = "Tag", time = "Zeit"}',
    ),
    "a whole time beside a date": (text(dated("%A", "%Y-%m-%d %H:%M", names=("day", "time"))), ""),
    "xlsx": (workbook([["date", "time", "id"], *zip(DATES, TIMES, "abcd", strict=True)]), ""),
    "parquet": (parquet(date=DATES, time=TIMES, id=list("abcd")), ""),
    "timestamps": (
        parquet(time=pa.array(MOMENTS, pa.timestamp("ns", "Asia/Tokyo")), id=list("abcd")),
        'time_format = "%d/%m/%Y"',
    ),
    "may and jun": (text(dated("%b %d, %Y %H:%M", names=["time"])), ""),
    "may and june": (text(dated("%d %B %Y", names=["date"])), ""),
}


@pytest.mark.parametrize("form", DATED)
def test_periods_go_by_the_whole_time(tmp_path, form):
    content, keys = DATED[form]
    assert asked_in_periods(load(tmp_path, content, PERIODS + keys)) == ["ab", "cd"]


def test_the_time_of_day_counts_beside_the_date(tmp_path):
    rows = "date,time,id\n1 May 2031,01:00,a\n1 May 2031,23:00,b\n2 May 2031,02:00,c"
    assert asked_in_periods(load(tmp_path, rows, PERIODS)) == ["a", "bc"]
    with pytest.raises(InputError, match="line 4, column 'time': 'late' is no time of day"):
        load(tmp_path, rows.replace("02:00", "late"), PERIODS)
    assert "taken to be of one day" in inspected(tmp_path, rows.replace("date", "x"), PERIODS)[1]


FRAME = pd.DataFrame({"video": ["a", "b", "c"], "views": [9, 4, 2], "size_mbit": [70, 30, 20]})


@pytest.mark.parametrize("indent", [0, 1])
@pytest.mark.parametrize("orient", ["index", "columns", "split", "records", "table"])
@pytest.mark.parametrize("by_id", [False, True])
def test_each_orient_of_pandas(tmp_path, orient, by_id, indent):
    frame = FRAME.set_index("video") if by_id and orient != "records" else FRAME
    videos, _ = inspected(tmp_path, frame.to_json(orient=orient, indent=indent))
    assert videos == {"a": (9, 70), "b": (4, 30), "c": (2, 20)}


@pytest.mark.parametrize("orient", ["index", "columns"])
def test_numbers_as_keys_and_a_log_in_json(tmp_path, orient):
    numbered = FRAME.drop(columns="video").set_axis([17, 5, 8])
    assert list(inspected(tmp_path, numbered.to_json(orient=orient))[0]) == ["17", "5", "8"]
    log = pd.DataFrame({"title": list("aba"), "time": [1, 2, 3]}).to_json(orient=orient)
    for content in (log, f'{{"log": {log}}}'):
        assert inspected(tmp_path, content, LOG)[0] == {"a": (2, 50), "b": (1, 50)}


@pytest.mark.parametrize("write", [json.dumps, lambda rows: "\n".join(map(json.dumps, rows))])
def test_a_field_counts_wherever_it_first_appears(tmp_path, write):
    rows = [{"id": "a", "file": None}] * 1500 + [{"id": "a", "file": {"size_mbit": 7}}]
    assert inspected(tmp_path, write(rows), LOG)[0] == {"a": (1501, 7)}


ONE, TWO = {"video": "a", "views": 1}, {"video": "b", "views": 2}
TRACE = b"".join(struct.pack("<IQIq", n, n % 50, 4096, -1) for n in range(500))
CHINESE = "视频编号,播放量\n风筝,5\n池塘,2"


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (json.dumps({"count": 2, "0": ONE, "1": TWO}), "", "no table can be told in this JSON"),
        (json.dumps(ONE | {"x": [ONE], "y": [TWO]}), "", "'x', 'y' could each be the table"),
        *((TRACE, keys, "not a text file, but binary") for keys in ("", LOG)),
        (np.random.default_rng(0).integers(1, 256, 3000, np.uint8).tobytes(), LOG, "binary"),
        (np.arange(1, 999, dtype="<u2").tobytes(), LOG, "binary"),
        *(
            (CHINESE.encode(encoding), keys, r"not UTF-8.*catalogue\.encoding, such as .gbk")
            for encoding in ("gbk", "gb18030")
            for keys in ("", LOG, 'columns = {video = "视频编号", views = "播放量"}')
        ),
    ],
    ids=range(12),
)
def test_a_refusal_gives_the_true_cause(tmp_path, content, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, content, keys)
