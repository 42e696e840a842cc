import gc

import pytest
from hypothesis import HealthCheck, settings

from cachegap.bench.workers import pool
from cachegap.bench.workers.worker import Worker
from support import FAULTY

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


gc.set_threshold(100_000)  # as the command line does


def pytest_addoption(parser):
    parser.addoption("--random-instances", type=int, default=50, help="per problem and property")
    parser.addoption("--slow", action="store_true", help="also run the tests listed in SLOW")


@pytest.fixture
def seeds(request):
    return range(request.config.getoption("--random-instances"))


# Tests that share a costly fixture or the same workers stay in one process, and these start first.
GROUPS = (
    ("reports/test_comparison", "reports/test_files", "reports/test_first_screen"),
    ("bench/workers",),
    ("bench/test_cluster",),
)
LONG = "test_paper.py::test_the_report", "api/test_docs", "bench/", "models/test_optima"

# The tests that draw whole reports, start many processes or solve large instances. `.ci/run` runs
# them, and `make test` alone skips them.
SLOW = (
    *("test_paper.py::test_the_report", "test_examples[", "test_the_tuning_example"),
    *("reports/test_comparison", "reports/test_first_screen", "reports/test_files"),
    *("bench/test_cluster", "bench/test_resume", "bench/dependencies/", "bench/workers/"),
    *("bench/test_direct_calls", "test_first_call", "test_python_habits", "test_own_solvers"),
    *("test_a_stored_result_folder_and_baseline", "test_run_resume_compare_and_report"),
    *("test_no_answer_is_against_a_published", "test_never_behind", "is_timed_on_a_new_one"),
    *("test_no_instances_prices_change", "test_a_solver_that_is_nowhere_worse"),
    *("test_the_halves_of_the_library", "test_the_starter_runs", "_gets_a_map"),
    *("test_a_sweep_on_a_built_network", "test_a_stored_hash_code_network"),
    *("test_exact_with_the_turn_of_milp", "test_a_symmetric_ring", "test_the_bound_by_item_keeps"),
    *("reports/test_caveats", "test_the_test_suite_scores", "test_a_folder_and_an_evaluation"),
    *("test_worst.py::test_the_search", "test_worst.py::test_the_findings"),
    *("test_replay.py::test_the_command", "test_replay.py::test_memory"),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if not config.getoption("--slow") and any(part in item.nodeid for part in SLOW):
            item.add_marker(pytest.mark.skip(reason="slow: pass --slow"))
        for group in GROUPS:
            if any(part in item.nodeid for part in group):
                item.add_marker(pytest.mark.xdist_group(group[0].rpartition("/")[2]))
    items.sort(key=lambda item: [part not in item.nodeid for part in LONG])


def pytest_collection_finish():
    gc.freeze()  # or every collection would scan all that the test modules import


class KeptWorker(Worker):
    """Importing a solver takes up to seconds, so the idle workers of the usual ones are kept."""

    kept = []
    busy = False

    @classmethod
    def make(cls, spec, threads, libraries):
        for worker in cls.kept:
            if worker.key == (spec.process, threads, libraries) and worker.responsive:
                cls.kept.remove(worker)
                return worker
        return (cls if spec.built_in or spec.argument == f"{FAULTY}:solve" else Worker)(
            spec, threads, libraries
        )

    def load(self, limits):
        self.busy = True
        self.busy = bool(failure := super().load(limits))
        return failure

    def run(self, *arguments):
        self.busy = True
        attempt = super().run(*arguments)
        self.busy = False
        return attempt

    def close(self):
        if self.busy:
            super().close()
        elif self not in self.kept:
            self.kept.append(self)
            if len(self.kept) > 10:
                Worker.close(self.kept.pop(0))


@pytest.fixture(scope="session", autouse=True)
def warm_workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pool, "Worker", KeptWorker.make)
        yield
    pool.SHARED.rest()
    for worker in KeptWorker.kept:
        Worker.close(worker)


@pytest.fixture
def undrawn(monkeypatch):
    """For a test that reads only a report's words. Its figures are made, but not laid out."""
    monkeypatch.setattr("cachegap.reports.publish.render", lambda _, mark: (mark.encode(),) * 2)
