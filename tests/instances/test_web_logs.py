"""The logs of web servers."""

import gzip
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachegap import InputError
from cachegap.instances.tables import packed
from tables import asked_in_periods, inspected, load, valid_or_refused

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LOG = 'rows = "requests"\n'
REQUESTS = [  # day, hour, method, target, status, bytes
    (1, 23, "GET", "/a", 200, 9_000_000),
    (1, 23, "HEAD", "/b", 200, 0),
    (2, 1, "GET", "/a", 304, 99_000_000),
    (2, 2, "POST", "/b", 200, 99_000_000),
    (2, 3, "GET", "/gone", 404, 512),
    (2, 4, "GET", "/b", 302, 99_000_000),
    (9, 0, "GET", "/b", 200, 5_000_000),
    (9, 1, "GET", "/c?v=1", 200, 1_000_000),
    (9, 2, "GET", "/b", 206, 70),
]
VIDEOS = {"/a": (2, 72), "/b": (2, 40), "/c?v=1": (1, 8)}
W3C = "#Version: 1.0\n#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status sc-bytes"


def common(before="192.0.2.1 - -", after=""):
    return "".join(
        f'{before} [{day:02}/Apr/2031:{hour:02}:00:00 +0200] "{method} {target} HTTP/1.{hour % 2}" '
        f"{status} {size or '-'}{after}\n"
        for day, hour, method, target, status, size in REQUESTS
    )


def w3c(requests=REQUESTS, mark=" ", more=()):
    rows = [
        [f"2031-04-{day:02}", f"{hour:02}:00:00", method, path, query or "-", status, size, *more]
        for day, hour, method, target, status, size in requests
        for path, _, query in [target.partition("?")]
    ]
    lines = [W3C + (" cs(User-Agent)" if more else ""), *(mark.join(map(str, r)) for r in rows)]
    return "\n".join(lines) + "\n"


def backwards(text):
    fields, *rows = (line.split() for line in text.splitlines()[1:])
    return "".join(
        " ".join(row) + "\n" for row in [["#Fields:", *fields[:0:-1]], *(r[::-1] for r in rows)]
    )


FORMS = {
    "common": common(),
    "combined": common(after=r' "http://example.org/" "Player \"5\" [x] (a, b; c)"'),
    "nginx": common("example.org:443 2001:db8::1 - Ann Lee", ' "-" "curl" "-" 0.004'),
    "crlf": common().replace("\n", "\r\n"),
    "gzip": gzip.compress(common().encode()),
    "utf-16": common().encode("utf-16"),
    "w3c": w3c(),
    "w3c with a mark and crlf": "\ufeff" + w3c().replace("\n", "\r\n"),
    "w3c with tabs": w3c(mark="\t", more=["a b"]),
    "w3c with quotes": w3c(more=['"a ""b"" c"']),
    "w3c after a restart": w3c(REQUESTS[:4]) + "#Software: x\n" + backwards(w3c(REQUESTS[4:])),
}


@pytest.mark.parametrize("block", [257, packed.BLOCK_BYTES])
@pytest.mark.parametrize("form", FORMS)
def test_only_served_gets_count(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(packed, "BLOCK_BYTES", block)
    videos, notes = inspected(tmp_path, FORMS[form])
    assert videos == VIDEOS
    assert "skipped 4 of the requests, which were no GET" in notes
    assert "cut off" not in notes
    cut = load(tmp_path, FORMS[form], LOG + "periods = 2")
    assert asked_in_periods(cut) == ["/a", "/b/c?v=1"]


@pytest.mark.parametrize("form", ["common", "combined", "w3c", "w3c with quotes"])
def test_a_line_that_is_cut_off(tmp_path, form):
    *lines, last = FORMS[form].splitlines()
    for rest in (last[:20], last[:-8]):
        videos, notes = inspected(tmp_path, "\n".join([*lines, rest, last]))
        assert videos == VIDEOS
        assert f"cut off or of another form, first line {len(lines) + 1}" in notes


def test_positions_do_not_shift(tmp_path):
    for keys in ("header = false\n", ""):
        videos, notes = inspected(
            tmp_path, common(), LOG + keys + "columns = {video = 7, size = 10}"
        )
        assert videos == VIDEOS
        assert "positions in catalogue.columns are not used" in notes
        videos, _ = inspected(tmp_path, w3c(), LOG + keys + "columns = {video = 4, size = 7}")
        assert videos == {"/a": (2, 72), "/b": (2, 40), "/c": (1, 8)}


@pytest.mark.parametrize(
    ("content", "path"), [(common(), "path"), (w3c(), "cs-uri-stem")], ids=["common", "w3c"]
)
def test_queries_can_be_left_out(tmp_path, content, path):
    assert f'catalogue.columns.video = "{path}"' in inspected(tmp_path, content)[1]
    videos, _ = inspected(tmp_path, content, f'columns = {{video = "{path}", size = ""}}')
    assert videos == {"/a": (2, 50), "/b": (2, 50), "/c": (1, 50)}


def test_a_log_that_has_no_sizes(tmp_path):
    videos, notes = inspected(tmp_path, re.sub(r"\d+\n", "-\n", common()))
    assert videos == {name: (views, 50) for name, (views, _) in VIDEOS.items()}
    assert "no column of lengths or sizes" in notes


def test_a_w3c_log_with_few_fields(tmp_path):
    videos, notes = inspected(tmp_path, "#Fields: time cs-uri\n00:34:23 /a\n00:34:24 /a")
    assert videos == {"/a": (2, 50)}
    assert "has no method or status" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (common().replace("GET", "PUT"), "no request is usable; skipped 9"),
        (w3c() + "#Fields: date time\n2031-04-10 00:00:00", "line 13: .* no field 'target'"),
    ],
    ids=["none served", "a field is lost"],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


@settings(max_examples=100)
@given(
    form=st.sampled_from(["combined", "w3c", "w3c with quotes", "w3c after a restart"]),
    at=st.integers(0, 10**4),
    junk=st.text(' "\t\n#-[]09a', max_size=4),
)
def test_a_damaged_log_gives_an_instance_or_our_error(tmp_path, form, at, junk):
    at %= len(content := FORMS[form])
    assert valid_or_refused(tmp_path, content[:at] + junk + content[at + 3 :], LOG + "periods = 2")


@pytest.mark.parametrize("form", ["{}:443 {} - -", "{} {} - ann", "{}:80 {}, 10.0.0.1 - -"])
def test_two_sites_in_one_log_are_kept_apart(tmp_path, monkeypatch, form):
    monkeypatch.setattr(packed, "BLOCK_BYTES", 257)
    log = common(form.format("One.org", "192.0.2.1")) + common("one.org:80 2001:db8::1 - -")
    log += common(form.format("two.org", "192.0.2.1"))
    assert inspected(tmp_path, log)[0] == {
        site + name: (times * views, mbit)
        for site, times in (("one.org", 2), ("two.org", 1))
        for name, (views, mbit) in VIDEOS.items()
    }
    assert "two.org/c" in inspected(tmp_path, log, 'columns = {video = "path"}')[0]
    clients = inspected(tmp_path, log, 'columns = {video = "host", size = ""}')[0]
    assert clients == {"192.0.2.1": (10, 50), "2001:db8::1": (5, 50)}


@pytest.mark.parametrize("before", ["{} - Ann Lee", "{}:5123 - -", "{}, 10.0.0.1 - -", "{} ann -"])
def test_a_client_is_not_taken_for_a_site(tmp_path, before):
    log = common(before.format("a.example.net")) + common(before.format("b.example.net"))
    assert inspected(tmp_path, log)[0].keys() == VIDEOS.keys()


def test_a_w3c_log_of_two_host_names_says_how_to_keep_them_apart(tmp_path):
    log = "#Fields: cs-host cs-uri-stem\none.org /a\ntwo.org /a\none.org /a"
    videos, notes = inspected(tmp_path, log)
    assert videos == {"/a": (3, 50)}
    assert "2 host names" in notes
    videos, notes = inspected(tmp_path, log, 'columns = {video = "url"}')
    assert videos == {"one.org/a": (2, 50), "two.org/a": (1, 50)}
    assert "host names" not in notes
