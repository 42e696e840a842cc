"""Request logs, and their periods."""

import datetime
import gzip
import json
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cachegap
from cachegap import InputError, InputWarning
from cachegap.bench.store.codec import content_hash
from cachegap.instances.drawing import copies
from cachegap.instances.files import limits
from cachegap.instances.tables import packed
from tables import load, parquet, records, text, valid_or_refused, views_and_mbit, workbook

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LOG = 'rows = "requests"\n'
NAMES = ["a", "Zoë", "007", 'say "b"\nc']
RNG = np.random.default_rng(0)
ROWS = [
    ["time", "id", "size_mbit", "user"],
    *(
        [n, NAMES[f], [1.075, 20, 3.5, 8][f] - (n % 7 == 0) / 2, "x, y"]
        for n, f in enumerate(RNG.choice(4, 200, p=[0.4, 0.3, 0.2, 0.1]).tolist())
    ),
]
FORMS = {
    "csv": text,
    "crlf": lambda r: text(r, lineterminator="\r\n"),
    "utf-16": lambda r: text(r).encode("utf-16"),
    "cp1252": lambda r: text(r).encode("cp1252"),
    "decimal commas": lambda r: text(r, ";", lambda x: str(x).replace(".", ",")),
    "joined files": lambda r: text([*r[:90], [], r[0], *r[90:]]),
    "gzip": lambda r: gzip.compress(text(r).encode()),
    "json lines": lambda r: "\n".join(map(json.dumps, records(r))),
    "json": lambda r: json.dumps(records(r), indent=1),
    "parquet": parquet,
    "xlsx": workbook,
}


@pytest.mark.parametrize("block", [257, packed.BLOCK_BYTES])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_parts_of_any_size(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(packed, "BLOCK_BYTES", block)
    instance = load(tmp_path, FORMS[form](ROWS), LOG + "periods = 2")
    counts = Counter(row[1] for row in ROWS[1:])
    sizes = dict(zip(NAMES, [1.075, 20, 3.5, 8], strict=True))
    assert views_and_mbit(instance) == {
        name: pytest.approx((counts[name] / 200, sizes[name])) for name in NAMES
    }
    assert any("took the largest" in note for note in instance.notes)
    late = Counter(row[1] for row in ROWS[101:])
    assert views_and_mbit(list(copies.periods(instance))[1]) == {
        name: pytest.approx((late[name] / 100, sizes[name])) for name in NAMES
    }


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("id\n7\n8\n7", ""),
        ("7\n8\n7\n", "header = false\ncolumns.video = 1"),
        ("1::7::5::978\n1::8::3::979\n2::7::1::980", "header = false\ncolumns.video = 2"),
        ("# a trace\n  1  7  x\n 10  8  y\n100\t7  z ", "header = false\ncolumns.video = 2"),
        ("# time obj_id\n1 7\n2 8\n3 7", ""),
        ("when;what\n1;7\n2;8\n3; 7", "columns.video = 2"),
        ("id,user\n7,a\nN/A,a\n,b\n8,a\n7,a\nNULL,c", ""),
    ],
)
def test_ways_to_lay_a_log_out(tmp_path, content, keys):
    assert content_hash(load(tmp_path, content, LOG + keys)) == content_hash(
        load(tmp_path, "id,views\n7,2\n8,1")
    )


def test_ids_and_sizes_that_are_counted_in_different_ways(tmp_path, monkeypatch):
    """Stretches of small, large and padded numbers and of words, with sizes of three kinds."""
    monkeypatch.setattr(packed, "BLOCK_BYTES", 257)
    rng, rows = np.random.default_rng(1), []
    for ids, unit in product(
        (["7", "0", "31"], ["7", "99999999999"], ["7", "007"], ["x", "31"]), ("", ".5", "e0")
    ):
        rows += [(rng.choice(ids).item(), f"{rng.integers(1, 900)}{unit}") for _ in range(80)]
    instance = load(tmp_path, text([("id", "size_mbit"), *rows]), LOG)
    assert views_and_mbit(instance) == {
        name: pytest.approx(
            (count / len(rows), max(float(size) for own, size in rows if own == name))
        )
        for name, count in Counter(name for name, _ in rows).items()
    }


def test_one_requests_length_serves_for_all(tmp_path):
    with pytest.warns(InputWarning, match="skipped 1 of the requests, for videos without"):
        instance = load(tmp_path, "id,length_s\na,\na,1:00\na,0\nb,30\nc,", LOG + "ladder = [1000]")
    assert views_and_mbit(instance) == {
        "a": pytest.approx((0.75, 60)),
        "b": pytest.approx((0.25, 30)),
    }


def test_a_log_of_layers(tmp_path):
    instance = load(tmp_path, "video,layer,size_mbit\na,1,5\na,2,7\na,1,5\nb,1,3", LOG)
    assert (instance.demand.tolist(), instance.size_bits.tolist()) == (
        [0.5, 0.25, 0.25],
        [5e6, 7e6, 3e6],
    )


def test_a_log_is_written_out_as_its_counts(tmp_path):
    instance = load(
        tmp_path,
        "1::7\n2::8\n3::7",
        LOG + "header = false\ncolumns = {video = 2, time = 1}\nperiods = 2",
    )
    with pytest.warns(InputWarning, match="not its periods"):
        (path,) = cachegap.generate(tmp_path / "s.toml", tmp_path / "out")
    assert content_hash(cachegap.load_scenario(path)) == content_hash(instance)


MOMENTS = [
    datetime.datetime(2031, 1, 30, 9) + datetime.timedelta(hours=h) for h in (0, 42, 99, 220, 312)
]


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        (lambda t: int(t.timestamp()), ""),
        (lambda t: int(t.timestamp() * 1000), ""),
        (lambda t: f"{t.timestamp():.3f}", ""),
        *(
            (lambda t, form=form: t.strftime(form), "")
            for form in (
                *(
                    "%Y-%m-%d",
                    "%Y-%m-%d %H:%M:%S",
                    "%Y-%m-%dT%H:%M:%S.%fZ",
                    "%Y-%m-%dT%H:%M+01:00",
                    "%Y%m%d",
                ),
                *("%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%y", "%m/%d/%Y %I:%M %p", "%b %d, %Y"),
                "[%d/%b/%Y:%H:%M:%S -0700]",
            )
        ),
        (lambda t: t.strftime("%j of %Y"), 'time_format = "%j of %Y"'),
        (lambda t: t, "xlsx"),
        (lambda t: t, "parquet"),
    ],
)
def test_times(tmp_path, form, keys):
    rows = [
        ["timestamp", "id"],
        *([form(t), name] for t, name in zip(MOMENTS[::-1], "edcba", strict=True)),
    ]
    write = {"xlsx": workbook, "parquet": parquet}.get(keys)
    instance = load(tmp_path, (write or text)(rows), LOG + "periods = 3\n" + keys * (write is None))
    asked = {
        period.name: "".join(name for name, (share, _) in views_and_mbit(period).items() if share)
        for period in copies.periods(instance)
    }
    assert asked == {"s~period1": "abc", "s~period3": "de"}
    assert any("1 of the periods have no request" in note for note in instance.notes)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (
            "time,id\n01/02/2031,a\n03/04/2031,b",
            "periods = 2",
            "day or its month first.*'%d/%m/%Y' or '%m/%d/%Y'",
        ),
        (
            "time,id\n2031-01-02,a\nsoon,b",
            "periods = 2",
            "line 3, column 'time': 'soon' is no time",
        ),
        ("time,id\n5,a\n5,b", "periods = 2", "no two requests have different times"),
        ("when,id\n5,a\n6,b", "periods = 2", "no column of times among 'when'"),
        ("id,views\na,1", 'columns.views = "views"', "each row counts once"),
        ("id\na", "header = false", "needs positions"),
        ("id\na", 'header = false\ncolumns.video = "id"', "give its position"),
        ("id\na", "columns.video = 0", "position from 1"),
        ("id,size_mbit\na,5\nb,big", "", "line 3, column 'size_mbit': 'big' is not a number"),
        (
            "id\nZoë\n".encode() + b"a\n" * 300 + b"Zo\xeb\n",
            "",
            "line 303: a byte that is not UTF-8",
        ),
    ],
)
def test_refusals(tmp_path, monkeypatch, content, keys, message):
    monkeypatch.setattr(packed, "BLOCK_BYTES", 257)
    with pytest.raises(InputError, match=message):
        load(tmp_path, content, LOG + keys)


@pytest.mark.parametrize(("limit", "keys"), [("MOST_LOG_BYTES", LOG), ("MOST_TABLE_BYTES", "")])
def test_the_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch, limit, keys):
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(InputError, match="unpacks to over the limit of 10,000 bytes"):
        load(tmp_path, gzip.compress(b"id,views\n" + b"a,1\n" * 9000), keys)


CELLS = st.one_of(
    st.sampled_from(
        [
            "",
            "N/A",
            '"',
            "1e400",
            "1.500",
            "4:12",
            "2031-02-30",
            "1/2/31",
            "20310101",
            "-1",
            "nan",
            "id",
        ]
    ),
    st.text("0123456789.,:/-e T\n", max_size=12),
    st.text(max_size=3),
)
VALUES = st.one_of(
    CELLS, st.none(), st.booleans(), st.floats(), st.integers(), st.just([1]), st.just({"id": 2})
)


@settings(max_examples=150)
@given(
    changes=st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), VALUES), max_size=4),
    form=st.sampled_from([",", " ", "::", "json"]),
    keys=st.sampled_from(
        [
            "",
            "periods = 3",
            "periods = 2\nheader = false\ncolumns = {time = 1, video = 2, length = 3}",
        ]
    ),
)
def test_any_log_gives_an_instance_or_our_error(tmp_path, changes, form, keys):
    rows = [[str(n), name, "60"] for n, name in enumerate("abab")]
    for row, column, cell in changes:
        rows[row][column] = cell
    header = [["time", "id", "size_mbit"]]
    if form == "json":
        content = "\n".join(map(json.dumps, records(header + rows)))
    else:
        content = "\n".join(
            form.join(map(str, row)) for row in header * ("header" not in keys) + rows
        )
    assert valid_or_refused(tmp_path, content, LOG + keys)


@settings(max_examples=100)
@given(
    form=st.sampled_from(["csv", "utf-16", "gzip", "json lines", "parquet"]),
    at=st.integers(0, 10**4),
    junk=st.binary(max_size=4),
)
def test_damaged_logs_give_an_instance_or_our_error(tmp_path, form, at, junk):
    content = FORMS[form](ROWS[:9])
    content = content.encode() if isinstance(content, str) else content
    at %= len(content)
    assert valid_or_refused(tmp_path, content[:at] + junk + content[at + 2 :], LOG + "periods = 2")
