import shutil
from dataclasses import replace

import pytest

import cachegap
from support import FAULTY, HOSTILE, REFERENCE, ROOT, TINY, family, run


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Both problems, a failure, every kind of stability, and names meant to break each format."""
    out = tmp_path_factory.mktemp("report")
    shutil.copy(ROOT / "api/starter/mine.py", out / "it's mine.py")
    hostile = replace(family("unequal", catalogue__videos=12), name=HOSTILE, family=HOSTILE)
    solvers = {
        "exact": "exact",
        "mplp": "mplp",
        f"_{HOSTILE}": f"{out}/it's mine.py:solve[power=0]",
        "broken": f"{FAULTY}:solve[fault=raise]",
    }
    sources = TINY, hostile, REFERENCE / "unequal.toml", REFERENCE / "joint-floors.toml"
    run(out, *sources, solvers=solvers, seeds=2, permutations=1, perturbations=1)
    cachegap.report(out)
    return out
