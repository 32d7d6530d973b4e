import numpy as np
import pandas as pd
import pytest

from sleeplib import datasets
from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.datasets.beats import beat_labels
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.errors import InputError


@pytest.mark.parametrize(
    ("name", "recordings", "tolerance"),
    [
        ("dsads-rest", 48, 0.03),
        ("paoli-paced-phone", 8, 0.03),
        ("ichi14", 34, 0.15),
        ("fallalld-bed", 130, 0.05),
        ("hexoskin-fortin", 2, 0.05),
    ],
)
def test_acceleration_arrives_in_si_units(real_study, name, recordings, tolerance):
    study = real_study(name)
    values = next(iter(study)).recording.signals["acceleration"].blocks[0].values[::10]
    assert (len(study), study.evidence) == (recordings, "real")
    assert np.median(np.linalg.norm(values, axis=1)) == pytest.approx(GRAVITY_MS2, rel=tolerance)


def test_two_nights_of_one_patient_are_one_person(real_study):
    second_night = next(load for load in real_study("ichi14").loaders if "p08b" in str(load.args[0]))()
    assert (second_night.person, second_night.name) == ("p08", "p08b")


def test_the_chest_reference_finds_the_pace(real_study):
    paced = next(item for item in real_study("paoli-paced-phone") if item.name == "period-6s")
    assert chest_reference(paced.recording)["respiratory_rate"].tolist() == pytest.approx([10, 10], abs=0.5)


def test_a_reference_is_unclear_when_its_gyroscope_disagrees():
    def sensor(rate_bpm):
        return Signal.whole(np.sin(2 * np.pi * rate_bpm / 60 * np.arange(1500) / 25)[:, None] * np.ones(3), 25)

    agreeing = chest_reference(Recording({"acceleration": sensor(15), "gyroscope": sensor(15)}))
    assert agreeing["respiratory_rate"].tolist() == pytest.approx([15, 15], abs=0.21)
    assert agreeing["clear"].all()
    assert not chest_reference(Recording({"acceleration": sensor(15), "gyroscope": sensor(18)}))["clear"].any()


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="dsads-rest"):
        datasets.load("dsads")


def test_the_embrace_sets_match_their_descriptions(real_study):
    day, other, night = real_study("embrace-velarde")
    assert [item.groups["state"] for item in (day, other, night)] == ["awake", "awake", "asleep"]
    assert day.person == night.person != other.person
    assert (len(night.labels), len(night.recording.signals["acceleration"].blocks)) == (931, 1)
    assert 600 < night.labels["respiratory_rate"].count() < 700


def test_the_heart_reference_agrees_with_the_makers_own_pulse(real_study):
    (night,) = real_study("embrace-pcdlf")
    table = pd.read_csv(next(file for path, file in datasets.files("embrace-pcdlf").items() if "pulse-rate" in path))
    ours = night.truth("heart_rate", table["timestamp_unix"] / 1000 - night.recording.start.timestamp(), 60)
    assert (ours - table["pulse_rate_bpm"]).abs().median() < 1.5


def test_trials_are_labelled_by_their_activity(real_study):
    trials = list(real_study("fallalld-bed").take(20))
    assert all(("A017" in item.name) == (item.truth("activity", [0], 20)[0] == "turning") for item in trials)
    assert {item.groups["activity"] for item in trials} > {"turning", "hand_up"}


def test_missed_beats_are_no_reference_and_breathing_shows_in_the_intervals():
    beats_s = [0.0]
    while beats_s[-1] < 150:
        beats_s.append(beats_s[-1] + 1 + 0.05 * np.sin(2 * np.pi * 13 / 60 * beats_s[-1]))
    labels = beat_labels(np.delete(beats_s, [125, 130, 135]), 150, breathing=True)
    np.testing.assert_allclose(labels["heart_rate"], [60, 60, 60, 60, np.nan], atol=0.3)
    np.testing.assert_allclose(labels["respiratory_rate"][:3], 13, atol=0.3)
