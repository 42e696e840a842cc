"""Tables as people save them."""

import bz2
import csv
import datetime
import gzip
import json
import lzma
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachegap import InputError, InputWarning
from cachegap.bench.store.codec import content_hash
from support import outside
from tables import load, parquet, records, text, valid_or_refused, workbook, zipped

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LAYERS = [
    ["video", "layer", "demand", "size_mbit"],
    ["Café", 1, 1234567.5, 12.235],
    ["Café", 2, 2500, 1021.5],
    ["b; c", 1, 900, 7.125],
    ["007", 1, 900, 8],
    ["NA", 1, 0, 3.5],
]
VIDEOS = [
    ["id", "views", "length_s"],
    ["a", 1075, 252],
    ["Zoë", 1483053, 3725],
    ["c", 228, 9],
    ["d", 228, 61],
]


def grouped(group, point):
    return lambda value: f"{value:,}".translate({ord(","): group, ord("."): point})


FORMS = {
    **{
        name: lambda r, name=name: text(r).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda r: text(r, lineterminator="\r\n"),
    "cr": lambda r: text(r, lineterminator="\r"),
    "tabs": lambda r: text(r, "\t"),
    "pipes": lambda r: text(r, "|"),
    "sep line": lambda r: "sep=;\n" + text(r, ";"),
    "decimal commas": lambda r: text(r, ";", grouped("", ",")),
    "quoted decimal commas": lambda r: text(r, ",", grouped("", ",")),
    "thousands": lambda r: text(r, ",", grouped(",", ".")),
    "german thousands": lambda r: text(r, ";", grouped(".", ",")),
    "french thousands": lambda r: text(r, ";", grouped("\u202f", ",")),
    "swiss thousands": lambda r: text(r, ";", grouped("'", ".")),
    "exponents": lambda r: text(r, number=lambda value: f"{value:.9E}"),
    "all quoted": lambda r: text(r, quoting=csv.QUOTE_ALL),
    "other case": lambda r: text([[name.upper().replace("_", " ") for name in r[0]], *r[1:]]),
    "stray spaces": lambda r: text([[f" {cell}\u00a0 " for cell in row] for row in r]),
    "spaces round quotes": lambda r: text(r, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "empty rows": lambda r: text([[], r[0], ["", "", ""], *r[1:3], [" "], *r[3:], [], []]),
    "title": lambda r: text([["Views, by video; March"], [], *r]),
    "extra columns": lambda r: text(
        [["note", *r[0], "title"], *(["x\ny", *row, 'say "hi"'] for row in r[1:])]
    ),
    "trailing delimiter": lambda r: text([r[0], *([*row, ""] for row in r[1:])]),
    "reversed rows": lambda r: text([r[0], *r[:0:-1]]),
    "reversed columns": lambda r: text([row[::-1] for row in r]),
    "no final newline": lambda r: text(r).rstrip(),
    "colons": lambda r: "\n".join("::".join(map(str, row)) for row in r),
    "spaces": lambda r: "# March\n" + text(r, " "),
    "aligned": lambda r: "\n".join(" ".join(f'"{cell}"'.rjust(16) for cell in row) for row in r),
    **{
        kind.__name__: lambda r, kind=kind: kind.compress(text(r).encode())
        for kind in (gzip, bz2, lzma)
    },
    "zip": lambda r: zipped({"data/": "", "data/t.csv": text(r), "__MACOSX/._t.csv": "x"}),
    "zipped xlsx": lambda r: zipped({"t.xlsx": workbook(r)}),
    "parquet": parquet,
    "json": lambda r: json.dumps(records(r), indent=1),
    "json lines": lambda r: "\n".join(map(json.dumps, records(r))),
    "json of an API": lambda r: json.dumps(
        {"kind": "list", "items": [{r[0][0]: row.pop(r[0][0]), "stats": row} for row in records(r)]}
    ),
    "json of pandas": lambda r: pd.DataFrame(records(r)).to_json(),
    "xlsx": lambda r: workbook(r),
    "xlsx with a cover and a title": lambda r: workbook(
        [["About"]], [["Title"], [], *([None, *row] for row in r)]
    ),
    "xlsx of text": lambda r: workbook([[str(cell) for cell in row] for row in r]),
}


@pytest.mark.parametrize("rows", [LAYERS, VIDEOS], ids=["layers", "videos"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, rows, form):
    assert content_hash(load(tmp_path, FORMS[form](rows))) == content_hash(
        load(tmp_path, text(rows))
    )


def test_a_clean_layer_table(tmp_path):
    instance = load(tmp_path, text(LAYERS))
    assert instance.video_ids.tolist() == ["Café", "007", "b; c", "NA"]
    assert instance.size_bits == pytest.approx(np.array([12.235, 1021.5, 8, 7.125, 3.5]) * 1e6)
    assert instance.demand == pytest.approx(np.array([1234567.5, 2500, 900, 900, 0]) / 1238867.5)


def test_a_video_table_is_cut_by_its_ladder(tmp_path):
    instance = load(tmp_path, text(VIDEOS), 'ladder = "720p"')
    assert instance.video_ids.tolist() == ["Zoë", "a", "c", "d"]
    assert instance.size_bits[4:8] == pytest.approx(252e3 * np.array([1500, 1250, 2050, 3000]))
    assert instance.demand[4:8] == pytest.approx(
        1075 / 1484584 * np.array([1 / 3, 2 / 9, 2 / 9, 2 / 9])
    )
    assert load(tmp_path, text(VIDEOS), "ladder = [100, 400]").size_bits[2:4] == pytest.approx(
        [252e5, 756e5]
    )


@pytest.mark.parametrize(
    "lengths",
    [
        ["4:12", "62:05", "0:09", "1:01"],
        ["00:04:12", "1:02:05", "9", "0:01:01"],
        ["PT4M12S", "PT1H2M5S", "PT9S", "PT61S"],
    ],
)
def test_lengths_on_a_clock(tmp_path, lengths):
    rows = [
        ["Video ID", "viewCount", "Duration"],
        *([*row[:2], x] for row, x in zip(VIDEOS[1:], lengths, strict=True)),
    ]
    assert content_hash(load(tmp_path, text(rows))) == content_hash(load(tmp_path, text(VIDEOS)))


def test_excel_times_are_read_as_shown(tmp_path):
    times = [
        datetime.time(4, 12),
        datetime.time(1, 2, 5),
        datetime.time(0, 0, 9),
        datetime.timedelta(seconds=61),
    ]
    rows = [VIDEOS[0], *([*row[:2], x] for row, x in zip(VIDEOS[1:], times, strict=True))]
    book = workbook(rows, formats={"C2": "h:mm", "C3": "h:mm:ss", "C4": "mm:ss", "C5": "[h]:mm:ss"})
    assert content_hash(load(tmp_path, book)) == content_hash(load(tmp_path, text(VIDEOS)))


@pytest.mark.parametrize(
    ("content", "keys", "video_mbit"),
    [
        ("id,views\na,2\nb,1", "", [50, 50]),
        ("id,views,size (bytes)\na,2,1000000\nb,1,500000", "", [8, 4]),
        ("id,views,Size (MB)\na,2,3\nb,1,1", 'size_unit = "MB"', [24, 8]),
        ("id,views,length (min)\na,2,2\nb,1,1:00", "ladder = [1000]", [120, 60]),
        ("id,views,size_mbit,length\na,2,,10\nb,1,7,99", "ladder = [1000]", [10, 7]),
        (
            "Clip;Aufrufe;Dauer\na;2;5\nb;1;6",
            'ladder = [1000]\ncolumns = {video = "clip", views = "Aufrufe", length = "Dauer"}',
            [5, 6],
        ),
        ("id;views;size_mbit\na;2;1.500\nb;1;2", 'decimal = ","', [1500, 2]),
        ("id;views;size_mbit\na;2;1.500\nb;1;2", 'decimal = "."', [1.5, 2]),
        ("id;views;size_mbit\na;1.075;1\nb;228;2", "", [1, 2]),
    ],
)
def test_units_and_settings(tmp_path, content, keys, video_mbit):
    assert load(tmp_path, content, keys).video_bits / 1e6 == pytest.approx(video_mbit)


@pytest.mark.parametrize(
    ("content", "keys", "note", "ids"),
    [
        ("id,views\na,2\nb,\n\nc,n/a", "", r"skipped 2 rows .*lines 3, 5.*incomplete_rows", ["a"]),
        ("id,views,length\na,2,5\nb,3,0", "", r"skipped 1 row .*line 3", ["a"]),
        ("id,views\na,2\nb,3\nTotal,5", "", "line 4, which is the total", ["b", "a"]),
        (
            "id,views\n#NAME?,2\n#NAME?,3\n,1",
            "",
            "3 rows whose id .*lines 2, 3, 4",
            ["#NAME? (1)", "#NAME? (2)", "(1)"],
        ),
        (
            "id,views\na,2\nb,3\na,2",
            'repeated_ids = "merge"',
            "merged 1 row .*lines 2, 4",
            ["a", "b"],
        ),
        (
            "id,views\na,2\na (1),3\na,4",
            'repeated_ids = "separate"',
            "2 rows with a repeated id",
            ["a (2)", "a (1)", "a (3)"],
        ),
        (
            "id,views,length_s\na,1,5\na,3,6",
            'repeated_ids = "merge"',
            "'length_s' differs .*took the largest",
            ["a"],
        ),
        ("id,views,lenght\na,2,5", "", r"sizes \(unused columns: 'lenght'\).* 50 Mbit", ["a"]),
        ("id,views,length\na,2,5", "", "360p ladder; catalogue.ladder", ["a"]),
        ("id,views\nŁódź,2".encode("cp1250"), "", "Windows-1252; catalogue.encoding", ["£ódŸ"]),
        ('id,views,t\na,2,"x\nb,3,y"', "", "run over several lines", ["a"]),
    ],
)
def test_nothing_happens_in_silence(tmp_path, content, keys, note, ids):
    with pytest.warns(InputWarning, match=note):
        assert load(tmp_path, content, keys).video_ids.tolist() == ids


def test_a_named_code_page(tmp_path):
    assert (
        load(tmp_path, "id,views\nŁódź,2".encode("cp1250"), 'encoding = "cp1250"').video_ids[0]
        == "Łódź"
    )


LAYER = "video,layer,demand,size_mbit\n"


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", "", "empty"),
        ("id,views\n", "", "no rows"),
        ("a,1\nb,2", "", "no header names a column of video ids"),
        ("id,Aufrufe\na,1", "", "catalogue.columns.demand"),
        ("id,views\na,1", 'columns.length = "len"', "catalogue.columns.length: no column 'len'"),
        ("id,views,views\na,1,2", "", r"column 2.*column 3.*catalogue.columns.demand"),
        ("id,views\na,1\nb,2\na,3", "", r"1 row with a repeated id .*lines 2, 4.*repeated_ids"),
        ("id,views\na,1\nb,", 'incomplete_rows = "error"', r"1 row without .*line 3"),
        ("id,views\na,0", "", "no usable row has any demand"),
        ("id,views\na,1\nb,-2", "", "line 3, column 'views': '-2' is negative"),
        ("id,views\na,1.2x", "", "line 2, column 'views': '1.2x' is not a number"),
        ("id,views\na,inf", "", "not a number"),
        ("id,views\na,1_000", "", "not a number"),
        ("id,views\na,1e999", "", "too large"),
        ("id,views\na,1,075", "", "line 2: 3 cells under a header of 2"),
        ("id,views\na,1.075\nb,228", "", "could be 1075 or 1.075; set catalogue.decimal"),
        (
            "id;views;size_mbit\na;2;1.500\nb;1;2",
            "",
            "could be 1500 or 1.500; set catalogue.decimal",
        ),
        ("id;views\na;1.5\nb;2,5", "", "line 3.*catalogue.decimal"),
        ("id,views,length\na,1,4:72", "", "'4:72' is not a number"),
        ("id,views,size (MB)\na,1,5", "", "catalogue.size_unit"),
        ('id,views,t\na,1,"oops\nb,2,x\nc,3,y', "", "line 2: a quote is opened and not closed"),
        ("video,layer,demand\na,1,1", "", "needs size_mbit"),
        (LAYER + "a,0,1,1", "", "line 2, column 'layer'.*count from 1"),
        (LAYER + "a,1.5,1,1", "", "not a layer number"),
        (LAYER + "a,1,1,0", "", "column 'size_mbit': '0' is too small"),
        (LAYER + "a,1,1,1\n,2,1,1", "", "line 3, column 'video'.*must name its video"),
        (LAYER + "a,1,1,1\na,1,2,1", "", "'a' layer 1 is on lines 2, 3"),
        ("id,views,cachegap_format\na,1,2", "", "version 2 is newer"),
        (b"\x89PNG\r\n\x1a\n\x00\x00 picture", "", "not a text file"),
        ("id,views\nZoë,1\nCafé,2\n".encode() + b"Zo\xeb,3", "", "line 4: a byte that is not"),
        (b"PK\x03\x04 cut short", "", "not a readable xlsx"),
        (lambda: zipped({"a.csv": "", "b.csv": ""}), "", r"holds 2 files \(a.csv, b.csv\)"),
        (gzip.compress(b"id,views\na,1", mtime=0)[:-9], "", "cannot be unpacked"),
        ('[{"id": "a", "views": 1}, 3]', "", "record 2: must be an object"),
        ('{"id": "a", "views": 1}\n{"id": ', "", "line 2: not valid JSON"),
        ('[{"id": "a", "views": "many"}]', "", "record 1, column 'views'"),
        (b"\xd0\xcf\x11\xe0", "", "save it as xlsx"),
        (lambda: workbook(VIDEOS, VIDEOS), "", "'Page 1' and 'Page 2'.*catalogue.sheet"),
        (lambda: workbook(VIDEOS), 'sheet = "page1"', "did you mean 'Page 1'"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_cause(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        load(tmp_path, content() if callable(content) else content, keys)
    assert str(caught.value).startswith(str(tmp_path / "table"))


def test_joint_floors_come_from_the_table(tmp_path):
    table = "video,layer,demand,size_mbit,min_mbit\na,1,1,10,6\na,2,1,10,"
    instance = load(tmp_path, table, top='problem = "joint"')
    assert (instance.size_bits.tolist(), instance.video_bits.tolist()) == ([6e6, 8e6], [20e6])
    with pytest.raises(InputError, match=r"column min_mbit: the floors of video 'a'.*infeasible"):
        load(tmp_path, table + "15", top='problem = "joint"')


def test_too_many_lines_are_refused_before_reading(tmp_path, monkeypatch):
    monkeypatch.setattr("cachegap.instances.tables.reading.read_delimited", None)
    with pytest.raises(InputError, match="limit of 10,000,000"):
        load(tmp_path, b"id,views\n" + b"a,1\n" * 10_001_000)


def test_the_youtube_crawl_needs_no_editing(tmp_path):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        instance = load(tmp_path, outside("youtube-crawl.csv").read_bytes(), 'ladder = "360p"')
    assert len(set(instance.video_ids)) == 4100 - 34
    assert "skipped 34 rows" in str(notes[0].message)
    assert "spreadsheet error" in str(notes[1].message)


CELLS = st.one_of(
    st.sampled_from(
        [
            "1",
            "2",
            "3",
            "a",
            "",
            "1,5",
            "1.500",
            "4:12",
            "#N/A",
            '"',
            "1e400",
            "5e-324",
            "Total",
            "\u0663",
        ]
    ),
    st.integers(0, 99).map(str),
    st.floats().map(repr),
    st.text("0123456789.,:-e +\n", max_size=6),
    st.text(max_size=3),
)


@settings(max_examples=400)
@given(
    header=st.sampled_from(
        [
            LAYERS[0],
            VIDEOS[0],
            ["id", "views"],
            ["id", "views", "size_mbit", "length"],
            [*LAYERS[0], "min_mbit"],
        ]
    ),
    changes=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 4), CELLS), max_size=4),
    delimiter=st.sampled_from(",;\t"),
    repeated=st.sampled_from(["error", "merge", "separate", "largest"]),
    problem=st.sampled_from(["fixed", "joint"]),
)
def test_any_cells_give_an_instance_or_our_error(
    tmp_path, header, changes, delimiter, repeated, problem
):
    rows = [[name, "1", "60", "70", "9"][: len(header)] for name in "abc"]
    for row, column, cell in changes:
        rows[row][column % len(header)] = cell
    content = "\n".join(delimiter.join(row) for row in [header, *rows])
    assert valid_or_refused(
        tmp_path, content, f'repeated_ids = "{repeated}"', f'problem = "{problem}"'
    )


@settings(max_examples=300)
@given(
    form=st.sampled_from(
        ["crlf", "utf-16", "xlsx", "gzip", "bz2", "lzma", "zip", "parquet", "json", "json lines"]
    ),
    at=st.integers(0, 10**4),
    junk=st.binary(max_size=4),
)
def test_damaged_bytes_give_an_instance_or_our_error(tmp_path, form, at, junk):
    content = FORMS[form](LAYERS)
    content = content.encode() if isinstance(content, str) else content
    at %= len(content)
    assert valid_or_refused(tmp_path, content[:at] + junk + content[at + 2 :])
