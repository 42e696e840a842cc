import resource
import signal
import sqlite3
import subprocess
from dataclasses import replace
from functools import partial

import pytest

import cachegap
from cachegap import InputError
from commands import cli, cli_process, command
from support import FAULTY, TINY, assert_gone, calls, run, wait_until


def slow(log, seconds=0.0):
    return f"{FAULTY}:slow[seconds={seconds},log={log}]"


def words(folder, seconds, seeds):
    solver = slow(folder / "log", seconds)
    return (
        "run",
        TINY,
        "--out",
        folder,
        "--solver",
        solver,
        "--seeds",
        seeds,
        "--no-report",
        "--no-reference",
    )


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
def test_only_what_changed_is_run_again(tmp_path):
    log, instance = tmp_path / "log", cachegap.load_scenario(TINY)

    def again(source=instance, solvers=(), **options):
        before = len(calls(log))
        rows = len(run(tmp_path, source, solvers=[slow(log), *solvers], **options).frame)
        return len(calls(log)) - before, rows

    assert again(seeds=2) == (2, 2)
    assert again(seeds=2) == (0, 2)
    assert again(seeds=3, jobs=2) == (1, 3)
    assert again(solvers=["mplp"]) == (0, 4)
    assert again(time_limit=5) == (1, 2)  # the other seeds had another limit, and are set aside
    assert again(seeds=3) == (0, 4)  # but not lost
    assert again(replace(instance, demand=instance.demand[::-1].copy())) == (1, 1)


def test_a_change_in_a_solver_or_its_helper_is_run(tmp_path):
    (tmp_path / "lib").mkdir()
    main, helper = tmp_path / "s.py", tmp_path / "lib" / "helper.py"
    main.write_text("from lib.helper import K\ndef solve(i):\n    return [K] + [-1] * 7")

    def cluster():
        return (
            run(tmp_path, TINY, solvers=[f"{main}:solve"])
            .run("tiny", "s.py:solve")
            .solution.cluster[0]
        )

    for k in (0, 1):
        helper.write_text(f"K = {k}")
        assert cluster() == k
    main.write_text(main.read_text().replace("[K]", "[2]"))
    assert cluster() == 2


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_command_goes_on_where_it_stopped(tmp_path, blow):
    process = subprocess.Popen(
        command(*words(tmp_path, 0.2, 12)),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(calls(tmp_path / "log")) >= 4)
    process.send_signal(blow)
    said = process.communicate()[1]
    assert b"Traceback" not in said
    assert (b"the same command will resume" in said) == (blow == signal.SIGINT)
    assert process.returncode != 0
    assert_gone(calls(tmp_path / "log"))
    started, stored = len(calls(tmp_path / "log")), len(cachegap.Results(tmp_path).frame)
    assert started - 1 <= stored < 12
    cli(*words(tmp_path, 0.2, 12))
    assert len(calls(tmp_path / "log")) == started + 12 - stored
    assert cachegap.Results(tmp_path).frame["status"].tolist() == ["feasible"] * 12


def test_a_hung_worker_does_not_outlive_a_killed_command(tmp_path):
    process = subprocess.Popen(command(*words(tmp_path, 300, 1)), stderr=subprocess.DEVNULL)
    wait_until(lambda: calls(tmp_path / "log"))
    process.kill()
    process.wait()
    assert_gone(calls(tmp_path / "log"))


def test_a_reader_that_leaves_stops_nothing(tmp_path):
    (tmp_path / "s.py").write_text("import cachegap\ndef solve(i):\n    raise cachegap.Unsupported")
    line = command(
        "run", TINY, "--out", tmp_path, "--solver", tmp_path / "s.py:solve", "--no-reference"
    )
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert b" to do" in process.stdout.readline()
        process.stdout.close()
    assert process.returncode == 0
    assert (tmp_path / "report.html").is_file()


def test_a_full_disk_loses_no_finished_run(tmp_path):
    fill_up = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (160_000, 160_000))
    done = cli_process(*words(tmp_path, 0, 80), status=2, preexec_fn=fill_up)
    assert "finished runs are safe" in done.stderr
    stored = len(cachegap.Results(tmp_path).frame)
    assert 0 < stored == len(calls(tmp_path / "log")) - 1
    assert f"{80 - stored} runs to do" in cli(*words(tmp_path, 0, 80)).stderr


def test_two_commands_on_one_folder_take_turns(tmp_path):
    both = [
        subprocess.Popen(command(*words(tmp_path, 0.1, 15)), stderr=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert len(calls(tmp_path / "log")) == len(cachegap.Results(tmp_path).frame) == 15
    assert sqlite3.connect(tmp_path / "results.sqlite").execute(
        "PRAGMA integrity_check"
    ).fetchone() == ("ok",)


def test_the_reference_gives_gaps_without_a_row_and_is_reused(tmp_path):
    first = run(tmp_path, TINY, solvers=["mplp"], reference=True)
    assert first.frame[["solver", "proven"]].to_numpy().tolist() == [["mplp", True]]
    second = run(tmp_path, TINY, solvers=["exact"], reference=True)
    assert sorted(second.frame["solver"]) == ["exact", "mplp"]
    assert second.run("tiny", "exact").seconds == first.run("tiny", "exact").seconds
    assert len(run(tmp_path, TINY, solvers=["mplp"], time_limit=1, reference=True).frame) == 2


def test_folders_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match="not a result folder"):
        cachegap.Results(tmp_path)
    (tmp_path / "results.sqlite").write_text("something of the user's, and long enough to matter")
    with pytest.raises(InputError, match="not a database"):
        run(tmp_path, TINY, solvers=["mplp"])
    assert (tmp_path / "results.sqlite").read_text().startswith("something")
    run(tmp_path / "new", TINY, solvers=["mplp"])
    sqlite3.connect(tmp_path / "new" / "results.sqlite").execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="version 2 is newer"):
        cachegap.Results(tmp_path / "new")


def test_two_instances_may_not_share_a_name(tmp_path):
    with pytest.raises(InputError, match="two different instances are named 'tiny'"):
        run(
            tmp_path,
            TINY,
            replace(cachegap.load_scenario(TINY), total_bits=4e8),
            solvers=["mplp"],
        )


def test_too_many_runs_are_refused_before_the_folder_is_made(tmp_path):
    with pytest.raises(InputError, match="over the limit of 1,000,000"):
        run(tmp_path / "out", "standard", seeds=100_000)
    assert not (tmp_path / "out").exists()
