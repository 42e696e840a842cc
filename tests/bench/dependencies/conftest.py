import warnings
from pathlib import Path

import pytest

from support import TINY, run


class Project:
    """A user's folder. Each solver in it puts layer 1 into a cluster that some file decides."""

    def write(self, files):
        for name, text in files.items():
            (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            if text.startswith("#!"):
                path.chmod(0o755)

    def run(self, solver, source=TINY, out="out", **options):
        """Sets `said` to the warnings, and `run_id` to what tells this run from any other."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.results = run(out, source, solvers=solver and {"S": solver}, **options)
        self.said = "\n".join(str(warning.message) for warning in caught)
        assert self.results.failures == []
        found = self.results.run("tiny", "S")
        self.run_id = found.seconds
        return found.solution.cluster[1]

    def is_kept(self, solver, **options):
        before = self.run_id
        self.run(solver, **options)
        return self.run_id == before


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    return Project()
