"""No command changes a file that it did not write, whatever the user does between commands."""

import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sleeplib.cohort
from sleeplib.cli.main import app
from sleeplib.cohort.tasks import run_task
from sleeplib.errors import InputError
from sleeplib.files.ownership import NOTEBOOK_METADATA
from sleeplib.night.from_file import analyse_file
from sleeplib.pages import rendering

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/results"))
COMMANDS = ("analyze", "report", "cohort", "calibrate", "monitor")
NAMES = [
    *("epochs.csv", "events.csv", "summary.json", "report.html", "report.ipynb"),
    *("nights.csv", "recordings.csv", "people.csv", "failures.csv", "cohort.json", "recordings/*/events.csv"),
    *("postures.json", "readings.jsonl", "notes.txt", ".staging-mydrafts/notes.txt"),
]
CONTENTS = [
    "start_s,duration_s,kind,detail\n10.0,2.0,rollover,supine to left\n",
    "recording,reason\nana.csv,withdrew\n",
    '{"format_version": 1, "study": "mine"}',
    '{"format_version": 99, "provenance": {"sleeplib": "9.0"}}\n',
    "<!DOCTYPE html>\n<html><title>Night report</title></html>\n",
    "\udcff\x00 not text",
]
ACTIONS = st.one_of(
    st.tuples(st.sampled_from(COMMANDS), st.integers(0, 1)),
    st.tuples(st.just("write"), st.tuples(st.sampled_from(NAMES), st.sampled_from(CONTENTS))),
    st.tuples(st.just("annotate"), st.integers(0, 20)),
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, still_wrist, write_plain_table):
    folder = tmp_path_factory.mktemp("inputs")
    for number in range(2):
        write_plain_table(folder / f"{number}.parquet", still_wrist(1, 12 + 3 * number))
    ups = [(0, 0, 1), (0, 1, 0), (0, -1, 0), (0, 0, -1)]
    write_plain_table(folder / "postures.parquet", np.vstack([still_wrist(1, up=up) for up in ups]))
    (folder / "bed.txt").write_text("5\n" * 3100)
    return folder


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    """Hundreds of commands cannot each start workers and a kernel. Other tests run those for real."""

    def run_notebook(template, executed, *_, **__):
        cells = nbformat.read(template, as_version=4).cells
        for index, cell in enumerate(cells):
            cell.update(id=f"cell-{index:02d}", **{"execution_count": 1} if cell.cell_type == "code" else {})
        executed.write_text(json.dumps({"metadata": NOTEBOOK_METADATA, "cells": cells}))

    with pytest.MonkeyPatch.context() as patch:
        analyse_once = cache(lambda path: analyse_file(path, {}, {}))
        for module in ("sleeplib.pages.folder", "sleeplib.cohort.tasks"):
            patch.setattr(f"{module}.analyse_file", lambda path, *_: analyse_once(path))
        patch.setattr("gc.disable", lambda: None)
        patch.setattr(rendering, "run_notebook", run_notebook)
        patch.setattr(rendering, "notebook_body", lambda *_, **__: "")
        patch.setattr(sleeplib.cohort, "run_locally", lambda tasks, _: ((task, run_task(task)) for task in tasks))
        yield


def run(name, number, inputs, out):
    words = {
        "calibrate": [inputs / "postures.parquet", "--out", out / "postures.json"],
        "monitor": [inputs / "bed.txt", "--rate", 100, "--method", "bedvibration", "--out", out / "readings.jsonl"],
    }.get(name, [inputs / f"{number}.parquet", "--out", out])
    app([name, *map(str, words)], standalone_mode=False)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@settings(max_examples=60)
@given(st.sampled_from([None, *RELEASED]), st.lists(ACTIONS, min_size=2, max_size=6), st.sampled_from(COMMANDS))
@example(RELEASED[0], [("annotate", 0)], "report")
@example(None, [("write", ("events.csv", CONTENTS[0]))], "analyze")
@example(None, [("write", ("readings.jsonl", CONTENTS[2]))], "monitor")
@example(None, [("cohort", 0), ("write", ("failures.csv", CONTENTS[1]))], "cohort")
@example(None, [("cohort", 0), ("write", ("recordings/*/events.csv", CONTENTS[0]))], "cohort")
def test_no_command_changes_a_file_that_it_did_not_write(inputs, earlier, actions, last):
    with tempfile.TemporaryDirectory() as folder:
        out, theirs = Path(folder), {}
        if earlier:
            shutil.copytree(earlier, out, dirs_exist_ok=True)
        for action, what in [*actions, (last, 0)]:
            before = snapshot(out)
            if action == "write":
                path = next(out.glob(what[0]), out / what[0].replace("*", "mine"))
                path.parent.mkdir(parents=True, exist_ok=True)
                theirs[path] = what[1].encode(errors="surrogateescape")
                path.write_bytes(theirs[path])
            elif action == "annotate" and (shown := sorted(before)):
                path = shown[what % len(shown)]
                theirs[path] = before[path] + b"checked by me\n"
                path.write_bytes(theirs[path])
            elif action in COMMANDS:
                try:
                    run(action, what, inputs, out)
                except InputError as error:
                    assert any(str(path) in str(error) for path in before), error
                    assert snapshot(out) == before
            assert {path: path.read_bytes() for path in theirs} == theirs


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_goes_on_from_its_own_files(inputs, tmp_path, name):
    for number in (0, 1, 0):
        run(name, number, inputs, tmp_path)
    assert snapshot(tmp_path)
    assert not list(tmp_path.rglob(".staging-*"))


def test_a_page_stays_only_while_it_shows_the_tables_beside_it(inputs, tmp_path, capsys):
    run("report", 0, inputs, tmp_path)
    run("analyze", 0, inputs, tmp_path)
    assert (tmp_path / "report.html").exists()
    run("analyze", 1, inputs, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["epochs.csv", "events.csv", "summary.json"]
    assert "Removed the report" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["analyze", "report", "cohort", "calibrate"])
def test_the_refusal_comes_before_the_recording_is_read(tmp_path, name):
    for each in ("events.csv", "nights.csv", "postures.json"):
        (tmp_path / each).write_text("mine")
    with pytest.raises(InputError, match="Will not replace"):
        run(name, 0, tmp_path / "absent", tmp_path)
