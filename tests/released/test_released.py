"""Each folder here holds a release's interface, and files that it wrote from simulation. Never regenerate one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib import datasets, estimators, io, sleepguard
from sleeplib.monitor.log import read_log
from tests.released.interface import describe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def accepts_every_call(old, new):
    """Old positions stay, old names stay, what was optional is optional, and whatever was added is too."""

    def names(arguments):
        return [argument.strip("*=") for argument in arguments]

    def required(arguments):
        return set(names(argument for argument in arguments if not argument.endswith("=")))

    old_order, new_order = (names(argument for argument in each if argument[0] != "*") for each in (old, new))
    in_order = new_order[: len(old_order)] == old_order
    return in_order and set(names(old)) <= set(names(new)) and required(new) <= required(old)


def test_programs_written_against_it_still_run(release):
    old, new = json.loads((release / "interface.json").read_text()), describe()
    assert set(old["calls"]) - set(new["calls"]) == set()
    assert [name for name, was in old["calls"].items() if not accepts_every_call(was, new["calls"][name])] == []
    assert [
        (name, lost) for name, was in old["choices"].items() if (lost := set(was) - set(new["choices"][name]))
    ] == []


def test_its_results_open_whole(release, tmp_path):
    sleeplib.Analysis.load(release / "results").save(tmp_path)
    for path in (release / "results").iterdir():
        assert (tmp_path / path.name).read_text() == path.read_text()


def test_its_monitor_log_opens_whole(release):
    lines = pd.DataFrame(map(json.loads, (release / "readings.jsonl").read_text().splitlines()))
    readings = ["start_s", "status", "heart_rate", "respiratory_rate", "strength"]
    assert read_log(release / "readings.jsonl")[readings].equals(lines[readings])


def test_its_study_table_and_models_still_work(release, tmp_path, still_wrist):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    calibration = estimators.PostureCalibration.load(release / "postures.json")
    supine = still_wrist(2, up=calibration.to_array()[0])
    io.write_table(sleeplib.Recording({"acceleration": sleeplib.Signal.whole(supine, 25)}), tmp_path / "night.parquet")
    (item,) = datasets.load(tmp_path / "study.csv")
    assert (item.person, item.groups["site"]) == ("sim01", "A")
    assert item.truth("respiratory_rate", np.array([0.0, 60.0])).tolist() == [14, 15]
    model = estimators.PostureModel.load(release / "posture.npz")
    assert set(estimators.estimate_posture(item.recording, calibration, model=model)["posture"]) == {"supine"}
    stored = json.loads((release / "sleepguard-stage.json").read_text())
    table = sleepguard.load_model(sleepguard.StageModel, release / "sleepguard-stage.json").table_
    assert table.to_numpy().tolist() == stored["rows"]
