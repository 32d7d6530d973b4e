from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from sleeplib.core import Recording, Signal
from sleeplib.experiments.stages import find_pulse_nights, noon_s, score_share, time_in_bed_s
from sleeplib.study import LabelledRecording


@pytest.fixture(scope="module")
def overnight():
    rates = np.random.default_rng(0).normal(56, 3, 5 * 720).repeat(5)
    recording = Recording({"heart_rate": Signal.whole(rates, 1.0)}, start=datetime(2026, 3, 4, 1, 30))
    stages = ["wake", "light", "wake", "rem", "wake"]
    labels = pd.DataFrame({"start_s": 3600.0 * np.arange(5), "duration_s": 3600.0, "stage": stages})
    return LabelledRecording("a", "a", recording, labels)


def test_the_reference_is_the_time_in_bed_or_else_the_labelled_sleep(overnight):
    assert time_in_bed_s(overnight) == (3600, 14400)
    assert time_in_bed_s(replace(overnight, labels=overnight.labels.assign(in_bed=[1, 1, 0, 0, 0]))) == (0, 7200)
    assert time_in_bed_s(replace(overnight, labels=overnight.labels.drop(columns="stage"))) is None


def test_a_bedtime_after_midnight_counts_from_the_noon_before(overnight):
    assert noon_s(overnight, 3600) == -13.5 * 3600


def test_a_cut_takes_the_night_away(overnight):
    assert len(find_pulse_nights(overnight)) == 1
    assert find_pulse_nights(overnight, (0, 18_001)).empty


def test_a_share_of_none_still_has_an_interval():
    days = pd.DataFrame({"person": range(10), "ours": False, "guess": True})
    score = score_share(days, "ours", "guess", higher_is_better=False)
    assert (score.value, score.low, score.high) == pytest.approx((0, 0, 1 - 0.025**0.1))
    assert (score.baseline, score.gain.value) == (1, 1)
