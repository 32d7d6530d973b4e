import shutil
from pathlib import Path

import pytest

from sleeplib import io
from sleeplib.errors import InputError

EARLY = Path(__file__).parents[1] / "released/0.1.0/results"
COHORT = {
    "nights.csv": "recording,person,results,night,heart_rate\na.csv,a,recordings/a,1,60\n",
    "recordings.csv": "recording,results,format,start,duration_s\na.csv,recordings/a,table,2026-01-15T22:00:00,24\n",
    "failures.csv": "recording,reason\n",
    "people.csv": "person,recordings,nights,valid_nights\na,1,1,1\n",
    "cohort.json": '{"format_version": 1, "sleeplib": "0.2.0", "groups": []}',
    "report.html": "<!DOCTYPE html>",
    "11-run/run.json": '{"format_version": 1}',
    "11-run/scores.csv": "method,mae\nours,1.5\n",
}


def test_results_beside_a_recording_change_nothing(motion, save):
    folder = save({"wrist.csv": motion.table()})
    before = io.describe(io.read(folder))
    for place in (folder, folder / "recordings/a"):
        shutil.copytree(EARLY, place, dirs_exist_ok=True)
    for name, content in COHORT.items():
        save(content, name, folder)
    assert io.find_recordings(folder) == [folder / "wrist.csv"]
    shutil.rmtree(folder / "11-run")
    assert io.describe(io.read(folder)) == before


def test_a_result_is_no_sensor_under_any_name(motion, save):
    edited = "time;light_lux;start_s;status;respiratory_confidence\n0;3;0;ok;1\n30;4;30;ok;1\n"
    folder = save({"wrist.csv": motion.table(), "lamp.csv": edited})
    assert (list(io.read(folder).signals), io.find_recordings(folder)) == (["acceleration"], [folder / "wrist.csv"])
    for path in (folder / "lamp.csv", EARLY / "epochs.csv", EARLY):
        with pytest.raises(InputError, match="own results"):
            io.read(folder / "wrist.csv", with_files=[path])


def test_a_recording_that_only_shares_a_results_name_is_found(motion, save):
    assert len(io.find_recordings(save({"epochs.csv": motion.table(), "nights.csv": motion.table()}))) == 2
