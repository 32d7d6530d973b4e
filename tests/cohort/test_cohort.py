import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from sleeplib.cohort import tasks as cohort_tasks
from sleeplib.cohort.tables import TABLES, write_tables
from sleeplib.cohort.tasks import Outcome, find_tasks, run_task
from sleeplib.cohort.workers import run_locally, run_on_dask
from sleeplib.errors import InputError

RATES = {"=a.parquet": 12, "x/night.parquet": 15, "y/night.parquet": 18, "z.parquet": 21}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, still_wrist, write_plain_table):
    folder = tmp_path_factory.mktemp("recordings")
    for name, rate_bpm in RATES.items():
        write_plain_table(folder / name, still_wrist(45, rate_bpm))
    (folder / "broken.csv").write_text("no,signal\nhere,either\n")
    return folder


@pytest.fixture(scope="module")
def expected(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected")
    tasks = find_tasks([folder], out, {}, {})
    return tables_of(tasks, [(task, run_task(task)) for task in tasks], out)


def tables_of(tasks, finished, out):
    write_tables(tasks, {task.folder: outcome.failure for task, outcome in finished if outcome.failure}, out)
    return {name: (out / name).read_text() for name in TABLES}


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("The condition never came true.")


def test_a_killed_command_is_finished_by_a_rerun(command, folder, expected, tmp_path):
    words = ["cohort", folder, "--out", tmp_path, "--jobs", "1"]
    with subprocess.Popen([sys.executable, "-m", "sleeplib", *words], stderr=subprocess.DEVNULL) as first:
        wait_until(lambda: any(tmp_path.glob("recordings/*/.done")))
        workers = psutil.Process(first.pid).children()
        first.kill()
    wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    done = len(list(tmp_path.glob("recordings/*/.done")))
    assert f"{4 - done} analysed, {done} already done, 1 failed" in command(*words).stdout
    assert {name: (tmp_path / name).read_text() for name in TABLES} == expected
    nights = pd.read_csv(tmp_path / "nights.csv")
    assert nights["recording"].tolist() == ["'=a.parquet", *list(RATES)[1:]]
    assert nights["respiratory_rate_median"].tolist() == pytest.approx(list(RATES.values()), abs=0.3)
    assert "broken.csv" in (tmp_path / "report.html").read_text()
    assert not list(tmp_path.rglob(".staging-*"))


def test_a_killed_local_worker_is_replaced(folder, expected, tmp_path):
    tasks = find_tasks([folder], tmp_path, {}, {})
    running = run_locally(tasks, 1)
    finished = [next(running)]
    for child in psutil.Process().children():
        if "spawn_main" in " ".join(child.cmdline()):
            child.kill()
    assert tables_of(tasks, [*finished, *running], tmp_path) == expected


def test_dask_gives_the_same_tables_with_a_worker_killed(folder, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    tasks = find_tasks([folder], tmp_path, {}, {})
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster:
        running = run_on_dask(tasks, cluster.scheduler_address)
        finished = [next(running)]
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        finished += running
    assert tables_of(tasks, finished, tmp_path) == expected


def test_changed_inputs_options_or_version_are_recomputed(still_wrist, write_plain_table, tmp_path, monkeypatch):
    path = write_plain_table(tmp_path / "a.csv", still_wrist(1))

    def run(reading=(), analysing=()):
        return run_task(find_tasks([path], tmp_path / "out", dict(reading), dict(analysing))[0])

    fresh, reused = Outcome(), Outcome(reused=True)
    assert [run(), run()] == [fresh, reused]
    write_plain_table(path, still_wrist(1, seed=1))
    assert [run(), run({"wrist": "right"}), run(analysing={"method": "biowatch"}), run()] == [fresh] * 4
    monkeypatch.setattr(cohort_tasks.sleeplib, "__version__", "99")
    assert [run(), run()] == [fresh, reused]


def test_a_study_table_brings_its_people_and_groups(folder, tmp_path):
    study = tmp_path / "study.csv"
    study.write_text(f"person,recording,site\n007,{folder}/z.parquet,@home\n008,{folder}/absent.csv,lab\n")
    tasks = find_tasks([study], tmp_path, {}, {})
    tables = tables_of(tasks, [(task, run_task(task)) for task in tasks], tmp_path)
    assert tables["nights.csv"].splitlines()[1].startswith("z.parquet,007,'@home,")
    assert tables["failures.csv"].splitlines()[1].startswith("absent.csv,008,lab,")


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="recordings"):
        find_tasks([tmp_path], tmp_path / "out", {}, {})
