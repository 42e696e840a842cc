"""Files that are too large are refused before they are unpacked or parsed."""

import gzip
import io
import json

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse
from scipy.io import savemat

import cachegap
from cachegap import InputError
from cachegap.instances.files import limits
from cachegap.instances.tables import packed
from commands import cli
from support import TINY
from tables import load, workbook

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

LOG = 'rows = "requests"\n'
ROWS = [["id", "views"], *([f"video{n:015}", 10**30 + n] for n in range(600))]
TABLE = "\n".join(f"{name},{views}" for name, views in ROWS)
RECORDS = [{"id": name, "views": 1} for name, _ in ROWS[1:]]


@pytest.mark.parametrize(
    ("limit", "content", "keys", "cause"),
    [
        ("MOST_WHOLE_BYTES", gzip.compress(b"id,views\n" + b"a" * 20_000), "", "for one line"),
        ("MOST_WHOLE_BYTES", "id\n" + "a" * 20_000 + "\nb", LOG, "for one line"),
        ("MOST_WHOLE_BYTES", json.dumps(RECORDS, indent=1), "", "one JSON document"),
        ("MOST_ID_BYTES", TABLE, "", "its ids add up"),
        ("MOST_ID_BYTES", TABLE, LOG, "its different ids add up"),
        ("MOST_USED_BYTES", TABLE, "", "figures add up"),
        ("MOST_WORKBOOK_BYTES", workbook(ROWS[:9]), "", "unpacks to over"),
    ],
    ids=range(7),
)
def test_each_limit(tmp_path, monkeypatch, limit, content, keys, cause):
    monkeypatch.setattr(packed, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(InputError, match=cause) as caught:
        load(tmp_path, content, keys)
    assert "limit of 10,000 bytes" in str(caught.value)


def test_what_is_not_used_or_not_whole_is_under_no_such_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "BLOCK_BYTES", 1000)
    for limit in ("MOST_WHOLE_BYTES", "MOST_ID_BYTES", "MOST_USED_BYTES"):
        monkeypatch.setattr(limits, limit, 10_000)
    wide = "id,views,text\n" + "".join(f"{n},1,{'x' * 900}\n" for n in range(50))
    assert len(load(tmp_path, wide).video_ids) == 50
    assert len(load(tmp_path, "\n".join(map(json.dumps, RECORDS[:9] * 99)), LOG).video_ids) == 9


def test_a_parquet_file_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    ids = pa.DictionaryArray.from_arrays(np.zeros(6000, np.int32), ["x" * 1_000_000])
    table = pa.table({"id": ids, "views": np.ones(6000)})
    parquet.write_table(table, out := io.BytesIO(), compression="zstd", store_schema=False)
    monkeypatch.setattr("cachegap.instances.tables.parquet._cells", None)
    with pytest.raises(InputError, match="unpacks to over the limit of 1,000,000,000 bytes"):
        load(tmp_path, out.getvalue())


def test_a_huge_sparse_vector(tmp_path):
    savemat(out := io.BytesIO(), {"p": sparse.csc_array(([1.0], ([0], [0])), (2 * 10**9, 1))})
    with pytest.raises(InputError, match="2,000,000,000 entries, over the limit"):
        load(tmp_path, out.getvalue())


def test_too_many_periods_for_the_videos(tmp_path):
    log = "time,id\n" + "".join(f"{n},{n}\n" for n in range(100_000))
    with pytest.raises(InputError, match="1,000 periods of 100,000 videos are over the limit"):
        load(tmp_path, log, LOG + "periods = 1000")


@pytest.mark.parametrize(
    ("step", "error", "start"),
    [
        ("cachegap.instances.tables.delimited.arrow_csv.read_csv", pa.ArrowMemoryError, "table: "),
        ("cachegap.instances.scenarios.case.make_layers", MemoryError, "error: "),
    ],
)
def test_running_out_of_memory_is_one_line(tmp_path, monkeypatch, step, error, start):
    def fail(*_, **__):
        raise error

    load(tmp_path, "id,views\na,1")
    monkeypatch.setattr(step, fail)
    (line,) = cli("inspect", tmp_path / "s.toml", status=2).stderr.splitlines()
    assert f"{start}ran out of memory" in line


def test_an_answer_that_runs_out_of_memory_is_not_called_damaged(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    savemat(path := tmp_path / "a.mat", {"cluster": np.zeros(8)})
    monkeypatch.setattr("scipy.io.loadmat", fail)
    with pytest.raises(InputError, match=r"a\.mat: ran out of memory"):
        cachegap.verify(TINY, path)
