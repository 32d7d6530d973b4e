from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib import biowatch
from sleeplib import sleepmonitor as sm
from sleeplib.core import Block, Signal
from sleeplib.errors import InputError
from sleeplib.experiments.sleepmonitor.readings import read_methods, read_study, sweep_study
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
