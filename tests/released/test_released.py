"""Each folder here holds a release's interface, and files that it wrote or shipped. Never regenerate one."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib import datasets, estimators, io, sleepguard
from sleeplib.compat.paths import MOVED
from sleeplib.compendium.published import read_claims, read_run
from sleeplib.estimators.rollovers import RolloverModel
from sleeplib.estimators.stages.pulse_model import PulseStageModel
from sleeplib.monitor.log import read_log
from sleeplib.notebook_runner import run_notebook
from sleeplib.pages.rendering import render_report
from tests.released.interface import arguments_of, describe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
SECOND, THIRD = RELEASES[1:3]  # they hold more than the first, whose docs and notebooks imported no more


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def today():
    return describe()


def accepts_every_call(old, new):
    """Old positions stay, old names stay, what was optional is optional, and whatever was added is too."""

    def names(arguments):
        return [argument.strip("*=") for argument in arguments]

    def required(arguments):
        return set(names(argument for argument in arguments if not argument.endswith("=")))

    old_order, new_order = (names(argument for argument in each if argument[0] != "*") for each in (old, new))
    in_order = new_order[: len(old_order)] == old_order
    return in_order and set(names(old)) <= set(names(new)) and required(new) <= required(old)


def test_programs_written_against_it_still_run(release, today):
    old, new = json.loads((release / "interface.json").read_text()), today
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


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_all_that_its_docs_and_notebooks_import_takes_the_same_calls(release):
    def is_kept(path, was):
        try:
            return accepts_every_call(was, arguments_of(path))
        except (ImportError, AttributeError):
            return False

    imports = json.loads((release / "interface.json").read_text())["imports"]
    assert len(imports) > 200
    assert [path for path, was in imports.items() if not is_kept(path, was)] == []


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_under_both_names(old):
    assert import_module(old) is import_module(MOVED[old])
    assert import_module(old).__name__ == MOVED[old]


def test_a_released_notebook_runs_on_todays_library(tmp_path):
    given = {"quick": True, "dataset": "simulated", "most_windows": 6, "out_dir": str(tmp_path)}
    run_notebook(SECOND / "41-bedvibration-rates.ipynb", tmp_path / "run.ipynb", given)
    claims = read_claims(tmp_path)
    assert "Mean error in heart rate, EEMD repaired" in set(claims["claim"])
    assert set(claims["verdict"]) <= {"met in simulation", "missed in simulation", "untested"}


def test_a_notebook_that_recorded_its_own_claims_runs_too(tmp_path):
    """`make released` runs all of them."""
    given = {"quick": True, "dataset": "simulated", "out_dir": str(tmp_path)}
    run_notebook(THIRD / "notebooks" / "42-bedvibration-status.ipynb", tmp_path / "run.ipynb", given)
    assert set(read_claims(tmp_path)["test"]) >= {"control", "illustration"}


def test_the_second_version_of_stage_models_still_answers(still_wrist):
    night = sleeplib.Recording({"acceleration": sleeplib.Signal.whole(still_wrist(120), 25)})
    stages = estimators.estimate_stages(night, model=estimators.StageModel.load(THIRD / "stages.npz"))
    assert (stages["stage"] != "wake").mean() > 0.5


@pytest.mark.parametrize(("kind", "name"), [(PulseStageModel, "pulse-stages.npz"), (RolloverModel, "rollovers.npz")])
def test_models_that_were_new_in_the_third_open_whole(kind, name, tmp_path):
    kind.load(THIRD / name).save(tmp_path / name)
    with np.load(THIRD / name) as stored, np.load(tmp_path / name) as again:
        assert [key for key in stored if key != "format_version" and not np.array_equal(stored[key], again[key])] == []


def test_stored_stage_and_sound_models_still_answer(still_wrist):
    night = sleeplib.Recording({"acceleration": sleeplib.Signal.whole(still_wrist(120), 25)})
    stages = estimators.estimate_stages(night, model=estimators.StageModel.load(SECOND / "stages.npz"))
    assert (stages["stage"] != "wake").mean() > 0.5
    with np.load(SECOND / "sounds.npz") as stored:
        weights = estimators.SoundModel.load(SECOND / "sounds.npz").network.hidden_weights
        assert np.array_equal(weights, stored["hidden_weights"])


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_stored_reports_open_whole(release):
    folder = release / "reports" / "42-bedvibration-status"
    stored = pd.read_csv(folder / "claims.csv", dtype=str, keep_default_na=False)
    assert read_claims(release)[stored.columns].to_numpy().tolist() == stored.to_numpy().tolist()
    assert read_run(folder) == json.loads((folder / "run.json").read_text())


@pytest.mark.parametrize(("template", "folder"), [("night", "results"), ("cohort", "cohort")])
@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_stored_results_still_make_a_page(release, template, folder, tmp_path):
    shutil.copytree(release / folder, tmp_path, dirs_exist_ok=True)
    render_report(template, tmp_path, "Stored")
    shows = "Nights left out" if (release, template) == (THIRD, "cohort") else "<img"  # its one night is not valid
    assert shows in (tmp_path / "report.html").read_text()
