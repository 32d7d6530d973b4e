import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

from sleeplib import evaluate
from sleeplib.core import Audio, Recording
from sleeplib.experiments import sleepguard as experiment
from sleeplib.study import LabelledRecording, event_table


def test_guessing_is_scored_on_the_rows_that_the_method_answered():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.choice(list("abc"), (300, 3)), columns=["truth", "call", "guessing"])
    table = table.assign(person=np.arange(300) % 6, call=table["call"].where(rng.random(300) < 0.7))
    score, rows = experiment.score_call(table, "call", "truth", evaluate.kappa), table.dropna()
    expected = [cohen_kappa_score(rows["truth"], rows[name]) for name in ("call", "guessing")]
    assert [score.value, score.baseline, score.coverage, score.people] == pytest.approx([*expected, len(rows) / 300, 6])


def test_naming_everything_a_raised_arm_gains_nothing():
    table = pd.DataFrame({"person": np.arange(12) // 2, "kind": ["arm_raise", "rollover"] * 6, "always": True})
    table["rightly"] = table["kind"] == "arm_raise"
    always, rightly = (experiment.score_raises(table, name) for name in ("always", "rightly"))
    assert (always.value, always.gain.value, rightly.value, rightly.gain.value) == (1, 0, 1, 1)


def test_a_control_has_its_own_people_for_each_seed_and_a_study_is_used_whole():
    def count(rows, seed):
        return pd.DataFrame({"recordings": [len(rows)]})

    control = experiment.STAGE_STUDIES["control"](quick=False, seed=4).take(6)
    table = control.tabulate(lambda item: pd.DataFrame({"epochs": [len(item.labels)]}))
    assert experiment.for_each_seed(table, count, [0]).to_numpy().tolist() == [[2, 4], [2, 5], [2, 6]]
    assert experiment.for_each_seed(table[["epochs"]], count, [0, 1]).to_numpy().tolist() == [[6, 0], [6, 1]]


def test_the_small_movement_control_sees_our_timer_and_not_equation_5():
    """What the reports say of this control."""
    item = next(iter(experiment.MOVEMENT_STUDIES["small-movement-control"](quick=True, seed=0)))
    values = item.recording.signals["acceleration"].blocks[0].values
    named = {name: (read(values, 100 / 3)["kind"] == "arm_raise").sum() for name, read in experiment.READINGS.items()}
    assert named["as printed"] == named["as printed, without equation 5"] == 15
    assert named["as printed, without our timer"] != 15


def test_an_example_sound_is_cut_from_the_stream_whatever_its_chunks():
    samples = np.arange(20 * 8000.0)
    audio = Audio(8000, 20, lambda: iter(np.array_split(samples, 13)))
    item = LabelledRecording("a", "a", Recording({}, audio), events=event_table([(7.5, 1, "cough", "")]))
    np.testing.assert_array_equal(experiment.first_sounds([item])["cough"][0], samples[7 * 8000 : 12 * 8000])
