import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow
import pytest
import threadpoolctl

from sleeplib.cohort import Tally, run_cohort
from sleeplib.cohort import tasks as cohort_tasks
from sleeplib.cohort.tables import TABLES, write_tables
from sleeplib.cohort.tasks import Outcome, Task, find_tasks, run_task
from sleeplib.cohort.workers import _largest_first, run_locally, run_on_dask
from sleeplib.dsp import batches
from sleeplib.errors import InputError

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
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
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as cluster:
        running = run_on_dask(tasks, cluster.scheduler_address)
        finished = [next(running)]
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        finished += running
    assert tables_of(tasks, finished, tmp_path) == expected


def describe_threads(_):
    import scipy.linalg  # noqa: F401  # brings a second BLAS, after the limit was set

    pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return {"libraries": pools | {pyarrow.cpu_count()}, "ours": batches.may_use_threads()}


IN_A_WORKER = """
import runpy, sys
from sleeplib.cohort import workers
from sleeplib.dsp import batches
workers.run_task, batches.count_cores = runpy.run_path(sys.argv[1])["describe_threads"], lambda: 2
print(workers._run_in_worker(None), batches.may_use_threads())
"""


def test_a_worker_keeps_to_one_thread():
    greedy = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, "-c", IN_A_WORKER, __file__], env=greedy, text=True)
    assert said.strip() == "{'libraries': {1}, 'ours': False} True"


def test_the_largest_recordings_begin_first_and_a_missing_one_last(tmp_path):
    (tmp_path / "export").mkdir()
    for name, size in {"a.csv": 10, "c.csv": 30, "export/x.csv": 11, "export/y.csv": 11}.items():
        (tmp_path / name).write_bytes(bytes(size))
    tasks = [Task(tmp_path / name, name, tmp_path, {}, {}) for name in ("a.csv", "absent.csv", "c.csv", "export")]
    assert [task.name for task in _largest_first(tasks)] == ["c.csv", "export", "a.csv", "absent.csv"]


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


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def finished(still_wrist, write_plain_table, tmp_path, monkeypatch):
    """A finished cohort of two, and a function that runs it again: in this process, and without its page."""
    monkeypatch.setattr("sleeplib.cohort.run_locally", lambda tasks, _: ((task, run_task(task)) for task in tasks))
    monkeypatch.setattr("sleeplib.pages.rendering.render_report", lambda *_: None)
    paths = [write_plain_table(tmp_path / "drive" / f"{name}.parquet", still_wrist(1)) for name in "ab"]

    def run(reading=(), analysing=(), paths=paths, out=tmp_path / "out"):
        return run_cohort(paths, out, dict(reading), dict(analysing), jobs=1)

    assert run() == Tally(analysed=2, reused=0, failed=0, kept=0)
    return run


@pytest.mark.parametrize(
    ("reading", "analysing", "message"),
    [
        ({"timezone": "Europe/Berlim"}, {}, "^--timezone"),
        ({}, {"method": "sleepgard"}, "^There is no method 'sleepgard'"),
        ({}, {"method": "bedvibration"}, "as they were"),
        ({"columns": "acc_x=absent"}, {}, "as they were"),
    ],
)
def test_a_rerun_with_a_wrong_option_changes_nothing(finished, tmp_path, reading, analysing, message):
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        finished(reading, analysing)
    assert snapshot(tmp_path) == before


def test_results_outlast_their_inputs(finished, tmp_path):
    before, results = snapshot(tmp_path / "out"), snapshot(tmp_path / "out" / "recordings")
    (tmp_path / "drive").rename(tmp_path / "unmounted")
    with pytest.raises(InputError, match="as they were"):
        finished()
    assert snapshot(tmp_path / "out") == before
    (tmp_path / "unmounted").rename(tmp_path / "drive")
    (tmp_path / "drive" / "a.parquet").rename(tmp_path / "away")
    assert finished() == Tally(analysed=0, reused=1, failed=1, kept=1)
    assert "earlier results are still in" in (tmp_path / "out" / "failures.csv").read_text()
    (tmp_path / "away").rename(tmp_path / "drive" / "a.parquet")
    assert finished().reused == 2
    assert snapshot(tmp_path / "out" / "recordings") == results


@pytest.mark.parametrize("name", ["epochs.csv", "summary.json", ".done"])
def test_a_result_that_lacks_a_file_is_made_again(finished, tmp_path, name):
    next(tmp_path.glob(f"out/recordings/*/{name}")).unlink()
    assert finished() == Tally(analysed=1, reused=1, failed=0, kept=0)


@pytest.mark.parametrize("record", ["cohort.json", "recordings/*/summary.json"])
def test_a_newer_format_is_never_rewritten(finished, tmp_path, record):
    path = next(tmp_path.glob(f"out/{record}"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="Upgrade"):
        finished({"wrist": "right"})
    assert snapshot(tmp_path) == before


def test_a_cohort_of_the_last_release_is_replaced(finished, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "released" / "0.2.0" / "cohort", tmp_path / "old")
    (folder,) = (tmp_path / "old" / "recordings").iterdir()
    folder.rename(find_tasks([tmp_path / "drive" / "a.parquet"], tmp_path / "old", {}, {})[0].folder)
    assert finished(out=tmp_path / "old").analysed == 2


@pytest.mark.parametrize("out", [".", "drive", "drive/results"])
def test_the_results_may_lie_among_the_recordings(finished, tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    assert [finished(paths=[Path()], out=Path(out)) for _ in range(2)] == [Tally(2, 0, 0, 0), Tally(0, 2, 0, 0)]


@pytest.mark.parametrize("with_a_stranger", [False, True])
def test_consecutive_files_are_one_recording(finished, still_wrist, write_plain_table, tmp_path, with_a_stranger):
    folder = tmp_path / "halves"
    table = pd.read_parquet(write_plain_table(folder / "1.parquet", still_wrist(4)))
    table[:3000].to_parquet(folder / "1.parquet")
    table[3000:].to_parquet(folder / "2.parquet")
    if with_a_stranger:
        table.assign(time=table["time"] + 40 * 86_400).to_parquet(folder / "3.parquet")
    finished(paths=[folder], out=folder)
    recordings = pd.read_csv(folder / "recordings.csv")
    assert recordings["duration_s"].tolist() == [240] * (1 + with_a_stranger)
    assert not with_a_stranger or "2.parquet" in recordings["warnings"][1]
    assert finished(paths=[folder], out=folder).reused == len(recordings)


def test_a_full_disk_stops_the_run_and_fails_no_recording(finished, tmp_path, monkeypatch):
    def write_csv(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("sleeplib.night.results.write_csv", write_csv)
    before = snapshot(tmp_path)
    with pytest.raises(OSError, match="No space"):
        finished({"wrist": "right"})
    assert snapshot(tmp_path) == before


def test_a_scheduler_without_workers_is_waited_for_aloud(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    said = []

    def say(message):
        said.append(message)
        cluster.scale(1)

    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        ((_, outcome),) = run_on_dask(
            find_tasks([folder / "z.parquet"], tmp_path, {}, {}), cluster.scheduler_address, say
        )
    assert (outcome, "no worker" in said[0]) == (Outcome(), True)


def test_a_study_table_brings_its_people_and_groups(folder, tmp_path):
    study = tmp_path / "study.csv"
    study.write_text(f"person,recording,site\n007,{folder}/z.parquet,@home\n008,{folder}/absent.csv,lab\n")
    tasks = find_tasks([study], tmp_path, {}, {})
    tables = tables_of(tasks, [(task, run_task(task)) for task in tasks], tmp_path)
    assert tables["nights.csv"].splitlines()[1].startswith("z.parquet,007,'@home,")
    assert tables["failures.csv"].splitlines()[1].startswith("absent.csv,008,lab,")


def test_a_row_has_its_own_span_and_diary_and_a_changed_diary_is_heeded(folder, tmp_path):
    study, diary = tmp_path / "study.csv", tmp_path / "diary.csv"
    lines = "person,date,in_bed,out_of_bed\nana,2026-01-01,{},22:45\nben,2026-01-01,22:05,22:45\n"
    diary.write_text(lines.format("22:00"))
    study.write_text(f"person,recording,diary,end\nana,{folder}/z.parquet,diary.csv,\nben,{folder}/z.parquet,,22:10\n")
    tasks = find_tasks([study], tmp_path / "out", {"timezone": "UTC"}, {"end": "22:44"})
    ana, ben = sorted(tasks, key=lambda task: task.labels["person"])
    assert (ana.analysing, ben.analysing) == ({"diary": diary, "person": "ana", "end": "22:44"}, {"end": "22:10"})
    assert [run_task(ana), run_task(ben)] == [Outcome()] * 2
    assert len(pd.read_csv(ben.folder / "epochs.csv")) == 20
    diary.write_text(lines.format("22:02"))
    assert [run_task(ana), run_task(ben)] == [Outcome(), Outcome(reused=True)]


def test_each_recording_gets_its_own_rows_of_a_diary_or_none(tmp_path):
    rates = (56 + 4 * np.sin(np.arange(960) / 25) + np.random.default_rng(0).normal(0, 1.5, 960)).round()
    table = pd.DataFrame({"time": pd.date_range("2026-03-03 23:00", periods=960, freq="30s"), "heart_rate": rates})
    for name in ("p01.csv", "p02_left wrist_000001_2026-03-04.csv", "p03/hr.csv"):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(tmp_path / "in" / name, index=False)

    def bedtimes(text):
        (diary := tmp_path / "in/log.csv").write_text(text)
        tasks = find_tasks([tmp_path / "in"], tmp_path / "out", {}, {"diary": diary})
        assert [run_task(task).failure for task in tasks] == [""] * 3
        summaries = [json.loads((task.folder / "summary.json").read_text()) for task in tasks]
        warned = ["no diary was used" in " ".join(summary["warnings"]) for summary in summaries]
        times = [[night["in_bed"][11:16] for night in each["nights"] if night["in_bed"]] for each in summaries]
        return times, warned

    rows = "id,date,in_bed,out_of_bed\np02,2026-03-03,23:20,06:50\n"
    assert bedtimes(rows) == ([[], ["23:20"], []], [True, False, True])
    rows += "P3,2026-03-03,23:30,06:50\np04,2026-03-03,forgot,07:00\n"
    assert bedtimes(rows) == ([[], ["23:20"], ["23:30"]], [True, False, False])


def test_a_diary_is_never_overwritten(finished, tmp_path):
    (diary := tmp_path / "people.csv").write_text("date,in_bed,out_of_bed\n2026-01-01,22:00,23:00\n")
    with pytest.raises(InputError, match="overwrite an input"):
        finished(analysing={"diary": diary}, out=tmp_path)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="recordings"):
        find_tasks([tmp_path], tmp_path / "out", {}, {})
