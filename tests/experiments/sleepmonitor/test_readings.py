from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib import biowatch, dsp
from sleeplib import sleepmonitor as sm
from sleeplib.core import Block, Signal
from sleeplib.errors import InputError
from sleeplib.experiments.sleepmonitor.readings import GUESS, group_windows, read_methods, read_study, sweep_study
from sleeplib.experiments.sleepmonitor.studies import control_cohort

METHODS = {"printed": sm.AS_PRINTED, "repaired": sm.REPAIRED, "BioWatch": biowatch.ACCELEROMETER}


@pytest.fixture(scope="module")
def sleeper():
    return next(iter(control_cohort(people=1)))


def test_sharing_work_changes_no_reading(sleeper):
    """Tosses, a stretch of mere noise, a gap and a gain error give every gate something to do."""
    loose = next(iter(control_cohort(people=1, loose_strap=True)))
    snug, faint = (1.017 * item.recording.signals["acceleration"].blocks[0].values[:9600] for item in (sleeper, loose))
    wrist = Signal(16, (Block(0.0, np.vstack([snug, faint])), Block(1310.0, snug)))
    changes = {
        "motion_threshold_ms2": 9.9,
        "largest_motion_share": 0.3,
        "relative_gate": False,
        "smoothing": 0.01,
        "iterations": 300,
        "fusion": "average",
        "process_noise": 0.01,
        "pad": 2,
        "equal_weights": True,
        "taper": True,
    }
    versions = {name: replace(sm.REPAIRED, **{name: value}) for name, value in changes.items()}
    versions |= {"printed": sm.AS_PRINTED, "repaired": sm.REPAIRED}
    table = read_methods(wrist, versions, forced=True)
    for name, version in versions.items():
        for column, each in (
            (name, version),
            (f"{name} (forced)", replace(version, largest_motion_share=1, skip_weak=False)),
        ):
            alone = sm.over_signal(sm.estimate_breathing, wrist, each)
            np.testing.assert_array_equal(table["start_s"], alone["start_s"])
            np.testing.assert_allclose(table[column], alone["respiratory_rate"], atol=1e-4, err_msg=column)


def test_a_study_gets_its_references_and_biowatch_declines_the_tosses(sleeper):
    labelled = replace(sleeper, labels=sleeper.labels[10:], groups={"blanket": ""})
    table = read_study([labelled], {"BioWatch": biowatch.ACCELEROMETER}, forced=True, labels=["toss"])
    np.testing.assert_allclose(table["reference"], labelled.labels["respiratory_rate"])
    assert table["BioWatch"].isna().equals(table["toss"] > 0.5)
    assert table["BioWatch (forced)"].notna().all()
    assert table["blanket"].isna().all()


@pytest.mark.parametrize(
    ("parameter", "values"), [("window_s", {"long": 60, "brief": 10}), ("band_hz", {"b": (0.3, 0.5), "a": (0.1, 0.5)})]
)
def test_a_sweep_is_the_study_at_each_value_in_the_order_given(sleeper, parameter, values):
    swept = sweep_study([sleeper], METHODS, parameter, values)
    assert list(swept[parameter].cat.categories) == list(values)
    for key, value in values.items():
        alone = read_study([sleeper], {name: replace(each, **{parameter: value}) for name, each in METHODS.items()})
        pd.testing.assert_frame_equal(swept.loc[swept[parameter] == key, alone.columns].reset_index(drop=True), alone)


def test_methods_with_different_windows_are_refused(sleeper):
    with pytest.raises(InputError, match="same window"):
        read_study([sleeper], METHODS | {"long": replace(sm.REPAIRED, window_s=60)})


def highest_peak(acceleration, rate_hz):
    starts_s, windows = dsp.cut_windows(acceleration, rate_hz)
    hz, power = dsp.power_spectrum(dsp.detrend(windows), rate_hz, band_hz=(0.1, 0.6), pad=4)
    return pd.DataFrame({"start_s": starts_s, "respiratory_rate": 60 * dsp.peak_frequency(hz, power.sum(axis=1))})


def test_a_function_is_a_method_whose_readings_keep_their_time_across_a_gap():
    def breathing(per_minute):
        return np.outer(np.sin(2 * np.pi * per_minute * np.arange(1600) / 960), [0.05, 0, 0]) + np.array([0, 0, 9.8])

    wrist = Signal(16, (Block(0.0, breathing(12)), Block(170.0, breathing(20))))
    table = read_methods(wrist, {"mine": highest_peak, "repaired": sm.REPAIRED}, forced=True).set_index("start_s")
    assert table["mine"].to_dict() == pytest.approx({0: 12, 30: 12, 60: 12, 180: 20, 210: 20, 240: 20})
    assert table["mine (forced)"].isna().all()


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda values, rate_hz: 15.0, "must return a DataFrame"),
        (lambda values, rate_hz: pd.DataFrame({"start_s": [0, 20], "respiratory_rate": 15}), "one row a window"),
        ("repaired", "neither a function"),
    ],
)
def test_a_method_that_cannot_be_scored_is_refused_by_name(sleeper, method, words):
    with pytest.raises(InputError, match=f"'mine'.*{words}"):
        read_study([sleeper], {"mine": method})


def test_guessing_is_the_other_peoples_mean(sleeper):
    steady = [
        replace(sleeper, person=str(rate), labels=sleeper.labels.assign(respiratory_rate=rate)) for rate in (12, 18)
    ]
    table = read_study(steady, {"BioWatch": biowatch.ACCELEROMETER})
    assert table.groupby("person")[GUESS].mean().to_dict() == pytest.approx({"12": 18, "18": 12})


def test_groups_are_compared_as_in_the_paper():
    readings = pd.DataFrame(
        {
            "person": list("aabbc"),
            "start_s": [0, 1800, 0, 1800, 0],
            "pattern": ["artificial", "artificial", "abnormal", "abnormal", "normal"],
            "device": ["sony", "huawei", "sony", "sony", "huawei"],
        }
    )
    assert group_windows(readings, "breathing")["breathing"].to_dict() == {
        0: "irregular",
        2: "irregular",
        3: "irregular",
        4: "normal",
    }
    assert set(group_windows(readings, "device")["person"]) == {"a"}
    assert group_windows(readings, "blanket").empty
