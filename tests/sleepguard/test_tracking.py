import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib import io, simulate
from sleeplib import sleepguard as sg
from sleeplib.core import EVENT_COLUMNS, Audio, Block, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.sleepguard.tracking import stage_night

MODELS = [sg.PostureTemplates, sg.HandModel, sg.RemModel, sg.SoundRules, sg.StageModel]
SENSORS = ("acceleration", "gyroscope", "heading", "light")
STILL = np.tile([0, 0, 9.8], (3000, 1))


@pytest.fixture(scope="module")
def night():
    return simulate.simulate_night(simulate.draw_person(1), hours=1.5, sensors=SENSORS).recording


@pytest.mark.parametrize("absent", SENSORS)
def test_each_missing_sensor_is_named_and_the_rest_goes_on(night, absent):
    recording = replace(night, signals={name: night.signals[name] for name in SENSORS if name != absent})
    found = sg.track_night(recording, [(0, np.inf)])
    assert len(found.epochs) == 180
    assert found.epochs["stage"].notna().all() == (absent != "acceleration")
    assert found.epochs["illumination"].notna().any() == (absent != "light")
    assert [absent[:5] in sentence for sentence in found.left_out] == [True, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "recording",
    [
        Recording({}),
        Recording({}, Audio.whole(np.zeros(8000), 8000)),
        Recording({"acceleration": Signal.whole(STILL[:1], 25), "light": Signal.whole(np.ones(1), 25)}),
        Recording({"acceleration": Signal.whole(STILL, 25)}),
        Recording({"acceleration": Signal.whole(STILL, 0.5), "light": Signal.whole(np.ones(3000), 0.5)}),
        Recording({"acceleration": Signal.whole(0 * STILL, 25)}),
        Recording({"acceleration": Signal.whole(0 * STILL, 25)}, has_gravity=False),
        Recording({"acceleration": Signal.whole(STILL, 25), "gyroscope": Signal.whole(0 * STILL[:800], 25)}),
        Recording({"acceleration": Signal(25, (Block(0.2, STILL), Block(1000, STILL[:9]), Block(4000.7, STILL)))}),
    ],
)
@pytest.mark.parametrize("spans_s", [None, [], [(0, np.inf)]])
def test_thin_recordings_give_a_smaller_result(recording, spans_s):
    found = sg.track_night(recording, spans_s)
    assert len(found.epochs) == np.ceil(recording.duration_s / 30)
    assert {"posture", "hand", "illumination", "stage", "stage_confidence"} <= set(found.epochs)
    assert found.events.empty
    assert tuple(found.events) == EVENT_COLUMNS
    assert found.epochs.loc[found.epochs["status"] == "missing", ["posture", "stage"]].isna().all(axis=None)
    assert sg.list_disturbers(found.epochs, found.events) == []


def test_only_the_given_periods_are_tracked(night):
    epochs = sg.track_night(night, [(600, 1200), (3000, 3600)]).epochs
    assert list(epochs.dropna(subset="stage").index) == [*range(20, 40), *range(100, 120)]
    assert epochs.loc[epochs["stage"].isna(), ["posture", "hand"]].isna().all(axis=None)


def test_stages_from_what_is_already_computed(night):
    whole = sg.track_night(night, [(600, 5000)])
    hands = whole.epochs.dropna(subset="hand")[["start_s", "hand"]][::-1]
    staged = stage_night(night, hands, whole.events, [(600, 5000)])
    assert staged["breathing_stage"].notna().any()
    pd.testing.assert_frame_equal(staged, whole.epochs[list(staged)])


def test_the_real_night(real_night_file):
    """Two other tools put its sleep from 9.75 h to 17.6 h into the recording."""
    found = sg.track_night(io.read(real_night_file))
    tracked = found.epochs.dropna(subset="stage")
    assert 9.75 < tracked["start_s"].min() / 3600 < 11.5
    assert tracked["start_s"].max() / 3600 == pytest.approx(17.6, abs=0.5)
    assert tracked["stage"].nunique() > 1
    assert (tracked["illumination"] == "weak").all()
    assert 5 <= (found.events["kind"] == "rollover").sum() <= 45


def test_tracking_needs_no_heavy_import():
    script = (
        "import sys, numpy as np; from sleeplib import core, sleepguard as sg;"
        "sg.track_night(core.Recording({'acceleration': core.Signal.whole(np.ones((3000, 3)), 25)}), [(0, 120)]);"
        "sys.exit(any(name in sys.modules for name in ('sklearn', 'scipy.signal', 'scipy.stats', 'matplotlib')))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("kind", MODELS)
def test_models_survive_saving_and_say_where_they_came_from(kind, tmp_path):
    model = sg.load_model(kind)
    sg.save_model(model, tmp_path / "model.json", "A test.")
    pd.testing.assert_frame_equal(sg.load_model(kind, tmp_path / "model.json").table_, model.table_)
    assert sg.describe_defaults()[kind.FILE_NAME.removesuffix(".json")].startswith(("Real", "Simulated"))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "Upgrade"), ({"model": "HandModel"}, "something else"), ({"rows": [[1]]}, "Fit and save")],
)
def test_a_wrong_model_file_is_refused(tmp_path, change, message):
    path = tmp_path / "model.json"
    sg.save_model(sg.load_model(sg.StageModel), path, "A test.")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        sg.load_model(sg.StageModel, path)
