import numpy as np
import pandas as pd
import pytest

from sleeplib import sleepmonitor as sm
from sleeplib.sleepmonitor.gates import find_weak


@pytest.mark.parametrize("parameters", [sm.AS_PRINTED, sm.REPAIRED])
@pytest.mark.parametrize(("samples_over", "moving"), [(0, False), (24, False), (25, True)])
def test_a_window_moves_when_over_five_percent_of_it_exceeds_gamma(parameters, samples_over, moving):
    samples = np.tile([0, 0, 9.81], (480, 1))
    samples[:samples_over, 2] = 10.1
    window = sm.detect_motion(samples, 16, parameters).iloc[0]
    assert (window["moving"], window["motion_share"]) == (moving, samples_over / 480)


def test_a_sensor_that_reads_high_is_never_still_as_printed(wrist):
    assert sm.detect_motion(1.025 * wrist(), 16, sm.AS_PRINTED)["moving"].all()
    assert not sm.detect_motion(1.025 * wrist(), 16)["moving"].any()


def test_a_sensor_that_reads_low_hides_movement_as_printed(wrist):
    shaking = 0.94 * wrist(per_minute=120, amplitude_ms2=1.5)
    assert not sm.detect_motion(shaking, 16, sm.AS_PRINTED)["moving"].any()
    assert sm.detect_motion(shaking, 16)["moving"].all()


@pytest.mark.parametrize(("amplitude_ms2", "noise_ms2"), [(0, 0.05), (0.004, 0.001)])
def test_the_strap_warning_starts_four_minutes_after_breathing_fades(wrist, amplitude_ms2, noise_ms2):
    table = sm.detect_loose_strap(np.vstack([wrist(), wrist(amplitude_ms2=amplitude_ms2, noise_ms2=noise_ms2)]), 16)
    assert table["faint"].tolist() == [False] * 10 + [True] * 10
    assert table["loose"].tolist() == [False] * 17 + [True] * 3


def test_a_pause_in_breathing_or_a_dead_sensor_is_no_loose_strap(wrist):
    pause = np.vstack([wrist(), wrist(duration_s=90, amplitude_ms2=0), wrist()])
    assert not sm.detect_loose_strap(pause, 16)["loose"].any()
    assert not sm.detect_loose_strap(np.zeros((9600, 3)), 16)["loose"].any()


def test_a_faint_peak_counts_only_at_the_rate_of_a_clear_one_within_five_minutes():
    prominence = pd.Series([8, 20, 8, 8, 4, *[8] * 9])
    peaks_bpm = pd.Series([14, 14, 15, 20, 14, *[14] * 9])
    assert find_weak(prominence, 100 + 0 * prominence, peaks_bpm, 30).tolist() == [
        True,
        False,
        False,
        True,
        True,
        *[False] * 7,
        True,
        True,
    ]
