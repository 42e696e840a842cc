"""Exports as platforms write them, and the ways in which they can be misread."""

import datetime
import tomllib
import warnings

import numpy as np
import pytest

import cachegap
from cachegap import InputError, InputWarning
from support import FIXTURES
from tables import load, views_and_mbit, workbook

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")


@pytest.mark.parametrize(
    "case", sorted((FIXTURES / "tables").iterdir()), ids=lambda path: path.name
)
def test_the_known_cases(case):
    expected = tomllib.loads((case / "expected.toml").read_text())
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            instance = cachegap.load_scenario(case / "scenario.toml")
        except InputError as error:
            if expected.get("or_refusal_has", "\0") in str(error):
                return
            raise
    shares, mbit = zip(*views_and_mbit(instance).values(), strict=True)
    if "views" in expected:
        assert shares == pytest.approx(np.divide(expected["views"], sum(expected["views"])))
        assert mbit == pytest.approx(expected["size_mbit"])
    assert expected.get("warning_has", "") in " ".join(str(note.message) for note in notes)


STUDIO = "Content,Video title,Duration,Views\n{}\nx,Kite,60,500\ny,Pond,70,300\nz,Fog,80,200"
PLAIN = "id,views\n{}\nx,500\ny,300\nz,200"


@pytest.mark.parametrize(
    ("content", "keys", "videos"),
    [
        (STUDIO.format("Total,,,1031"), "", 3),
        (STUDIO.format("Total,,70,91000"), "", 3),  # an export of the top videos
        (STUDIO.format("Gesamt,,70,990"), 'columns.video = "Video title"', 3),
        ("Content,Video title,Views\nTotal,,510\nx,Kite,500", "", 1),
        (PLAIN.format("Total,91000"), "", 3),
        ("id,views\nx,500\ny,300\nGrand total:,1500", "", 2),
        ("id,views\nx,500\ny,300\nTOTAL,1004\nz,200", "", 3),
        (PLAIN.format("Total,700"), 'total_row = "skip"', 3),
        # Videos of that name.
        (STUDIO.format("w,Total,90,1000"), "", 4),
        (STUDIO.format("w,Total,90,1000"), 'columns.video = "Video title"', 4),
        ("id,views,length_s\nTotal,5000,65\nx,500,60\ny,300,70", "", 3),
        (PLAIN.format("Total,400"), "", 4),
        (PLAIN.format("Total,700"), "", 4),
        (PLAIN.format("Total,1000"), 'total_row = "keep"', 4),
    ],
)
def test_a_total_is_no_video_but_a_video_may_be_called_total(tmp_path, content, keys, videos):
    instance = load(tmp_path, content, keys)
    assert len(instance.video_ids) == videos
    skipped = content.count("\n") > videos
    assert any("is the total" in note for note in instance.notes) == skipped


DAILY = "id,views,date\na,10,1\nb,50,1\na,14,2\nb,55,2\na,19,3\nb,56,3"
RATINGS = "userId,movieId,rating\n1,7,4.5\n2,7,1\n2,8,3"


@pytest.mark.parametrize(
    ("content", "keys", "advice", "not_advised"),
    [
        (DAILY, "", '"largest"', '"merge"'),
        (DAILY.replace("14", "4").replace("55", "5"), "", '"merge" .* "largest"', "requests"),
        (RATINGS, "", 'rows = "requests"', "columns.demand"),
        (RATINGS, 'columns.views = "rating"', 'rows = "requests"', '"merge"'),
        ("time id size\n1 7 500", "", 'rows = "requests"', "header = false"),
        ("1::7::5::978300760", "", "header = false", "name the column"),
        ("ref_id,title,views\n1,Live,5\n2,Live,3", "", "'ref_id' holds the ids", "requests"),
        ("a,9100\nb,5", 'columns = {video = "a", views = "9100"}', "header = false", "repeated"),
        ("7,1500\n8,1501", 'rows = "requests"\ncolumns.video = "7"', "header = false", "repeated"),
        (
            "a,x\nb,x\na,y",
            'rows = "requests"\ncolumns.video = "a"',
            "line 3.*also an id",
            "repeated",
        ),
        (
            "id,views\na,5",
            "header = false\ncolumns = {video = 1, views = 2}",
            "is a header",
            "number",
        ),
    ],
)
def test_advice_fits_the_file(tmp_path, content, keys, advice, not_advised):
    with pytest.raises(InputError, match=advice) as caught:
        load(tmp_path, content, keys)
    assert not_advised not in str(caught.value).partition("table:")[2]


LAYERS = "video,layer,demand,size_mbit\nb,1,1,5\n"


@pytest.mark.parametrize(
    ("content", "keys", "note", "layers"),
    [
        (DAILY, 'repeated_ids = "merge"', 'seem to be running totals.*"largest"', 10),
        (RATINGS, 'columns.views = "rating"\nrepeated_ids = "merge"', "no count of requests", 10),
        ("id,views,length\na,2,12500.0", "layers = 1\nladder = [1]", "read as seconds", 1),
        (
            "id,views\nNULL,2\nNULL,3\n\\N,1\n\\N,1",
            'repeated_ids = "largest"',
            "4 rows .*placeholder",
            20,
        ),
        ("Clip,2023\na,5", 'columns = {video = "Clip", views = "2023"}', "may be no header", 5),
        ("a,1\nb,1,075", "header = false\ncolumns = {video = 1, views = 2}", "line 2 has more", 10),
        (LAYERS + "a,1,,5\na,2,1,5\na,3,1,5", "", "2 rows more, whose layers lie above", 1),
        (LAYERS + "a,1,1,5\na,,1,5\na,3,1,5", "", "1 row more", 2),
        (LAYERS + "a,2,1,5", "", "lack a layer below .*'a'", 2),
    ],
)
def test_a_doubt_is_said(tmp_path, content, keys, note, layers):
    with pytest.warns(InputWarning, match=note):
        assert load(tmp_path, content, keys).n_layers == layers


@pytest.mark.parametrize(
    ("lengths", "keys", "seconds"),
    [
        (["23:30", "25:30:00", "1:02:05"], "", [1410, 1530, 3725]),
        (["25:30:00", "41:10:00"], "", [1530, 2470]),
        (["23:30", "25:30:00"], 'length_unit = "s"', [1410, 91800]),
        (["45:10", "25:30:00"], "", [2710, 91800]),  # not from Excel, which would show 45:10:00
        (["0:04:12", "25:30:00"], "", [252, 91800]),
    ],
)
def test_lengths_that_excel_took_for_hours(tmp_path, lengths, keys, seconds):
    rows = [f"v{n},{9 - n},{length}" for n, length in enumerate(lengths)]
    instance = load(tmp_path, "\n".join(["id,views,length", *rows]), f"ladder = [1000]\n{keys}")
    assert (instance.video_bits / 1e6).tolist() == seconds


def test_a_workbook_without_a_header(tmp_path):
    book = workbook([[], ["a", 9, datetime.time(0, 1, 5)], ["b", 1, 30]], formats={"C2": "h:mm:ss"})
    instance = load(
        tmp_path,
        book,
        "header = false\nladder = [1000]\ncolumns = {video = 1, views = 2, length = 3}",
    )
    assert views_and_mbit(instance) == {
        "a": pytest.approx((0.9, 65)),
        "b": pytest.approx((0.1, 30)),
    }


@pytest.mark.parametrize(
    "header",
    [
        "Content,Video title,Video views,Average view duration",
        "youtube_id,title,weekly_views,unique_views",
        "Video ID,Video,views_7d,reviews",
        "clipId,name,Total plays,channel_id",
        "title,content,views,user_id",
    ],
)
def test_usual_names(tmp_path, header):
    instance = load(tmp_path, f"{header}\na,Live,3,1\nb,Live,1,9")
    assert views_and_mbit(instance) == {
        "a": pytest.approx((0.75, 50)),
        "b": pytest.approx((0.25, 50)),
    }


@pytest.mark.parametrize("keys", ["", 'columns.views = "Column 7"'])
def test_no_column_is_hidden_from_a_message(tmp_path, keys):
    names = ["id", *(f"Column number {n}" for n in range(90)), "Aufrufe"]
    with pytest.raises(InputError) as caught:
        load(tmp_path, ",".join(names), keys)
    assert all(repr(name) in str(caught.value) for name in names)


def test_a_scenario_in_a_code_page_warns(tmp_path):
    (path := tmp_path / "s.toml").write_bytes('format = 1\nname = "Łódź"'.encode("cp1250"))
    with pytest.warns(InputWarning, match="line 2: not UTF-8.*£ódŸ"):
        cachegap.load_scenario(path)
