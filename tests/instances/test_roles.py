"""Which column is taken for what: said at each loading, and refused where two could serve."""

import json
import logging

import pytest

import cachegap
from cachegap import InputError
from commands import cli
from support import TINY
from tables import inspected, load

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LOG = 'rows = "requests"\n'
MERGE = 'repeated_ids = "merge"\n'
TABLE = "id,title,views,size_bytes,likes\nb,Pond,2,500000,9\na,\x1b[2JKite,6,1000000,1\nc,Fog,,1,1"


def test_loading_says_what_it_read_in_one_line(tmp_path, capsys):
    load(tmp_path, TABLE)
    assert capsys.readouterr() == (
        "",
        f"read {tmp_path / 'table'} (CSV): video = 'id', demand = 'views', "
        "size = 'size_bytes' in B; not used: 'title', 'likes'; 3 rows, 2 videos, 8 requests\n",
    )
    logging.getLogger("cachegap").setLevel(logging.WARNING)
    try:
        load(tmp_path, TABLE)
    finally:
        logging.getLogger("cachegap").setLevel(logging.INFO)
    assert capsys.readouterr().err == ""


def test_commands_say_it_once_and_not_of_built_in_suites(tmp_path):
    load(tmp_path, "1 a\n2 a", LOG + "header = false\ncolumns.video = 2")
    scenario, line = (
        tmp_path / "s.toml",
        "video = column 2; not used: '1'; 2 rows, 1 video, 2 requests",
    )
    (tmp_path / "suite.toml").write_text(
        '[[group]]\nscenario = "s.toml"\ngrid.cache.total_mbit = [5, 9]'
    )
    assert cli("generate", tmp_path / "suite.toml", "--out", tmp_path / "a").stderr.count(line) == 1
    assert "no column of lengths" in cli("generate", scenario, "--out", tmp_path / "b").stderr
    assert line in cli("solve", scenario, "--solver", "mplp").stderr
    assert cli("generate", "quick", "--out", tmp_path / "c").stderr == ""


def test_inspect(tmp_path):
    load(tmp_path, TABLE, 'columns.video = "title"')
    found = cachegap.inspect(scenario := tmp_path / "s.toml", top=1)
    assert found.columns == {"video": "title", "demand": "views", "size": "size_bytes"}
    assert (found.rows, found.videos, found.layers, found.requests) == (3, 2, 10, 8)
    (top,) = found.top
    assert (top.views, top.share, top.size_mbit) == pytest.approx((6, 0.75, 8))
    done = cli("inspect", scenario)
    assert done.stdout.splitlines()[0] == found.summary
    assert done.stdout.splitlines()[-1].split() == ["2", "Pond", "2", "25%", "4"]
    assert "\x1b" not in done.stdout
    assert "skipped 1 row" in done.stderr
    assert json.loads(cli("inspect", scenario, "--json").stdout)["top"][1]["id"] == "Pond"
    assert cachegap.inspect(TINY).layers == 8
    assert "names no file" in str(cachegap.inspect(TINY))
    assert "top: must be" in cli("inspect", scenario, "--top", "-1", status=2).stderr


@pytest.mark.parametrize(
    ("content", "keys", "both"),
    [
        ("id,timestamp,object_id\n1,5,a\n2,6,a", LOG, "'id' and 'object_id'"),
        ("id,url\nx7,/a\nq2,/a\nk9,/b", LOG, "'id' and 'url'"),
        ("id,asset_id\nu1,a\nu1,b\nu2,a", LOG, "'id' and 'asset_id'"),
        ("id,date,clip_id,views\n1,1,a,5\n2,2,a,6", MERGE, "'id' and 'clip_id'"),
        ("episode_id,title_id\ne1,t\ne2,t", LOG, "'episode_id' and 'title_id'"),
        ("name,movie\nAnn,a\nAnn,b", LOG, "'name' and 'movie'"),
        ("title,url,views\nLive,/a,5\nLive,/b,6", MERGE, "'title' and 'url'"),
        ("show_title,season_title,views\nS,1,5\nS,2,6", MERGE, "'show_title' and 'season_title'"),
        ("id,views,plays\na,1,2", "", "'views' .* and 'plays'"),
        ('[{"id": "a", "x": {"views": 1}, "y": {"views": 2}}]', "", "'x.views' .* and 'y.views'"),
        ("date,time,id\n2031-04-01,35,a\n2031-04-02,7,b", LOG + "periods = 2", "'time' and 'date'"),
    ],
)
def test_two_columns_for_one_role_are_refused(tmp_path, content, keys, both):
    with pytest.raises(InputError, match=f"{both} .*could each be .*catalogue.columns"):
        load(tmp_path, content, keys)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("id,object_id\na,7\nb,8\na,7\na,", LOG),  # they agree
        ("id,video_id\n1,a\n2,b\n3,a\n4,a", LOG),
        ("id,title\na,Live\nb,Live\na,Live\na,Live", LOG),
        ("id,object_id\n1,a\n2,b\n3,a\n4,a", LOG + 'columns.video = "object_id"'),
        ("id,imdb_id,title,views\na,0,Live,3\nb,0,Live,1", ""),
        ("title,show_name,views\na,S,3\nb,S,1", ""),
        ("Date,Content,Views\n1,a,3\n1,b,1", ""),
        ("Rank,Content,Video title,Views\n1,a,Live,3\n2,b,Live,1", ""),
        ("show_title,play_cnt\na,3\nb,1", ""),
        ("id,count\na,3\nb,1", ""),
        ("#Fields: time id\n1 a\n2 b\n3 a\n4 a", LOG),
        ("#fields\tts\tid\tx\n1\ta\t-\n2\tb\t-\n3\ta\t-\n4\ta\t-", LOG),
        ("% id time\na 1\nb 2\na 3\na 4", LOG),
    ],
)
def test_what_is_clear_is_read_with_no_doubt(tmp_path, content, keys):
    videos, notes = inspected(tmp_path, content, keys)
    assert videos == {"a": (3, 50), "b": (1, 50)}
    assert notes.count("table:") == 1  # that it has no sizes


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        ("id,time\n1,5\n2,5\n3,6", LOG, "every request has its own id in column 'id'"),
        ("id,views,size_mbit,length\na,1,,5", "", "1 of the videos have no size"),
        ("id,url\nu1,/a\nu1,/b", LOG, "'id' and 'url' could each be"),
        ("video_id,file_id\na,1\na,2", LOG, "'video_id' and 'file_id' could each be"),
        ("id,date,title,views\n1,1,a,5\n2,2,a,6", "", "'id' and 'title' could each be"),
        ("id,views,weekly_views\na,5,1", "", "took 'views' for the demand, and not 'weekly_views'"),
        ("id,views,size_mbit,bytes\na,5,1,1", "", "took 'size_mbit' for the size, and not 'bytes'"),
        *(
            (f"{when},id,{name}\n1,a,5\n2,a,6", LOG, f"column '{name}' is not used")
            for when, name in [
                ("time", "play_cnt"),
                ("time", "watchTotal"),
                ("user", "n"),
                ("time", "sessions"),
                ("date", "Aufrufe"),
            ]
        ),
    ],
)
def test_a_lesser_doubt_is_a_warning(tmp_path, content, keys, note):
    assert note in inspected(tmp_path, content, keys)[1]


def test_a_table_of_counts_is_not_called_a_log(tmp_path):
    daily = "date,video_id,{}\n1,kite,12\n2,kite,10\n2,pond,500"
    with pytest.raises(InputError, match="repeated_ids") as caught:
        load(tmp_path, daily.format("play_cnt"))
    assert "requests" not in str(caught.value).partition("table:")[2]
    assert inspected(tmp_path, daily.format("play_cnt"), MERGE)[0]["kite"][0] == 22
    with pytest.raises(InputError, match=r"if one of 'Aufrufe' counts requests.*only if none"):
        load(tmp_path, daily.format("Aufrufe"))


def test_a_name_with_a_space_does_not_shift_the_others(tmp_path):
    with pytest.raises(InputError, match="header has 5 names, and the rows below it 4"):
        load(tmp_path, "id upload year views likes\na 2031 5 70")


@pytest.mark.parametrize(
    ("name", "mbit"),
    [
        ("Size (KiBytes)", 8.192),
        ("size_kibibytes", 8.192),
        ("Size (MiB)", 8388.608),
        ("size Mibit", 1048.576),
        ("sizeKBytes", 8),
        ("Size (K bytes)", 8),
        ("TBytes", 8e9),
        ("stream_bytes", 0.008),
        ("chunkBytes", 0.008),
        ("totalmbit", 1000),
        ("Size (1000 bytes)", None),
        ("millions of bytes", None),
        ("streambits", None),
        ("size_mib", None),
    ],
)
def test_a_unit_is_a_whole_word(tmp_path, name, mbit):
    content, keys = f"id,views,{name}\na,1,1000", f'columns.size = "{name}"'
    if mbit is None:
        with pytest.raises(InputError, match=r"no unit that is clear; set catalogue\.size_unit"):
            load(tmp_path, content, keys)
    else:
        assert inspected(tmp_path, content, keys)[0]["a"][1] == pytest.approx(mbit)
