import numpy as np
import pandas as pd
import pytest

from sleeplib.core import Block, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.files import read_versioned, staged, write_csv
from sleeplib.study import LabelledRecording

GAPPY = Signal(1.0, (Block(0, np.arange(40.0)), Block(50, np.arange(50.0, 130))))


def test_runs_start_on_the_grid_and_gaps_stay_missing():
    assert [(run.start_s, run.values[0]) for run in GAPPY.runs()] == [(0, 0), (60, 60)]
    assert np.isnan(GAPPY.between(38, 52)).tolist() == [False] * 2 + [True] * 10 + [False] * 2
    assert (GAPPY.recorded_s, GAPPY.end_s) == (120, 130)


def test_any_stretch_of_many_blocks_is_what_a_filled_array_holds():
    random, filled = np.random.default_rng(0), np.arange(1000.0)
    filled[random.random(1000) < 0.2] = np.nan
    edges = np.flatnonzero(np.diff(np.isfinite(filled), prepend=False, append=False)).reshape(-1, 2)
    signal = Signal(4.0, tuple(Block(first / 4, filled[first:end]) for first, end in edges))
    for first, end in np.sort(random.integers(0, 1000, (50, 2))):
        np.testing.assert_array_equal(signal.between(first / 4, end / 4), filled[first:end])
    assert sum(signal.packs(30), ()) == signal.blocks
    assert max(sum(len(block.values) for block in pack) for pack in signal.packs(30) if len(pack) > 1) == 30


def test_a_missing_sensor_is_named():
    with pytest.raises(InputError, match=r"The CNN needs gyroscope.*only light"):
        Recording({"light": GAPPY}).require("gyroscope", "The CNN")


def test_truth_weighs_labels_by_time():
    labels = pd.DataFrame(
        {"start_s": [0, 10, 50], "duration_s": [10, 20, 40], "rate": [12, 18, 20], "posture": ["left", "prone", "left"]}
    )
    item = LabelledRecording("a", "1", Recording({}), labels)
    assert item.truth("rate", [0, 30, 60]).fillna(-1).tolist() == [16, -1, 20]
    assert item.truth("posture", [0, 30, 60]).fillna("").tolist() == ["prone", "", "left"]
    assert item.truth("stage", [0]).isna().all()


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), staged(tmp_path / "a" / "b") as draft:
        (draft / "half.csv").write_text("x")
        print(1 / 0)
    assert list(tmp_path.iterdir()) == []


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"@name": ["=1+1", "plain", None], "value": [-1, 2, 3]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'@name,value\n'=1+1,-1\nplain,2\n,3\n"


@pytest.mark.parametrize(
    ("text", "message"), [('{"format_version": 2}', "Upgrade"), ("[1]", "damaged"), ("", "damaged")]
)
def test_stored_files_are_checked(tmp_path, text, message):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_versioned(tmp_path / "f.json", 1)
