import numpy as np
import pandas as pd
import pytest

from sleeplib import bedvibration as bed
from sleeplib.errors import InputError

TIMES_S = np.arange(3000) / 100
NOISE = np.random.default_rng(0).standard_normal(len(TIMES_S))


def pulses(times_s, heights=1.0):
    return (heights * np.exp(-(((TIMES_S[:, None] - times_s) / 0.04) ** 2) / 2)).sum(axis=1)


def beats(rf_height=0.5):
    """Peaks for ATC, AO, AC and RF, once a second."""
    stages = [(-0.16, 0.3), (0, 1.0), (0.22, 0.6), (0.46, rf_height)]
    return sum(pulses(np.arange(0.5, 30) + delay_s, height) for delay_s, height in stages)


@pytest.mark.parametrize(
    ("values", "status"),
    [
        (NOISE, "off_bed"),
        (0 * NOISE, "off_bed"),
        (pulses(np.arange(0.375, 30, 0.75)), "on_bed"),
        (pulses(np.ravel(np.arange(0, 30, 3)[:, None] + [0.2, 0.7, 1.2, 1.7, 2.75])), "sitting"),
    ],
)
def test_status_follows_periodicity_and_variability(values, status):
    measures = bed.measure_periodicity(values, 100)
    assert measures["start_s"].tolist() == list(range(0, 30, 3))
    assert (bed.StatusRule().predict(measures) == status).mean() >= 0.9


def test_fitted_thresholds_separate_what_can_be():
    measures = pd.DataFrame({"periodicity": [0.1, 0.7, 0.8, 0.9, 0.8], "variability": [0.1, 0.9, 0.4, 0.5, 0.6]})
    statuses = pd.Series(["off_bed", "off_bed", "on_bed", "on_bed", "sitting"])
    assert bed.StatusRule.fit(measures, statuses).predict(measures).tolist() == statuses.tolist()


def test_every_beat_is_cut_and_a_spoilt_one_is_not():
    spoilt = beats() + 3 * NOISE * (np.abs(TIMES_S - 10.6) < 0.3)
    starts_s = bed.segment_beats(spoilt, 100).starts / 100
    np.testing.assert_allclose(starts_s, np.delete(np.arange(0.25, 29), 10), atol=0.02)


def test_features_of_a_known_beat():
    values = beats()
    found = bed.measure_beats(5 * values + 100, 100).median()
    beat = values[1025:1110] - values[1025:1110].mean()
    hz = np.fft.rfftfreq(len(values), 0.01)
    gain = hz**4 / (hz**4 + 2.5**4) / (1 + (hz / 8) ** 4)  # Butterworth's, of order 2, forwards and back
    peaks = np.fft.irfft(np.fft.rfft(values) * gain)[1025:1110]
    assert found["ao_to_rf"] == pytest.approx(peaks[25] / peaks[71], rel=0.1)
    assert found["ac_to_rf"] == pytest.approx(peaks[47] / peaks[71], rel=0.1)
    assert found["atc_to_rf_s"] == pytest.approx(0.62, abs=0.11)
    assert found["sd"] == pytest.approx(5 * beat.std(), rel=0.1)


@pytest.mark.parametrize("values", [NOISE, 0 * NOISE, NOISE[:50], NOISE[:0]])
def test_no_beats_gives_the_usual_columns(values):
    found = bed.measure_beats(values, 100)
    assert found.empty and list(found) == ["start_s", *bed.BEAT_FEATURES]


def test_the_classifier_tells_beat_shapes_apart():
    def table(noise):
        shapes = {"supine": 0.4, "left": 0.6, "right": 0.85}
        found = [bed.measure_beats(beats(rf) + noise, 100).assign(posture=name) for name, rf in shapes.items()]
        return pd.concat(found)[list(bed.BEAT_FEATURES)], pd.concat(found)["posture"]

    assert bed.make_posture_classifier().fit(*table(0.03 * NOISE)).score(*table(0.03 * NOISE[::-1])) > 0.95


def test_a_balanced_fit_does_not_give_up_a_rare_status():
    measures = pd.DataFrame({"periodicity": [0.2] + [0.15] * 2 + [0.6] * 17, "variability": 0.0})
    statuses = pd.Series(["off_bed"] + ["on_bed"] * 19)
    assert bed.StatusRule.fit(measures, statuses).predict(measures)[0] == "on_bed"
    assert bed.StatusRule.fit(measures, statuses, balanced=True).predict(measures)[0] == "off_bed"


def test_a_slow_wave_moves_neither_the_stages_nor_their_ratios():
    """It lifts AC above AO, and sinks RF."""
    plain, riding = (
        bed.measure_beats(beats() + height * np.sin(2 * np.pi * (TIMES_S - 0.5)), 100).median() for height in (0, 0.7)
    )
    assert riding["start_s"] % 0.5 == pytest.approx(plain["start_s"] % 0.5, abs=0.02)
    assert riding[1:4].tolist() == pytest.approx(plain[1:4].tolist(), rel=0.1)


def test_every_beat_of_a_fast_pulse_is_cut():
    starts = bed.segment_beats(pulses(np.arange(0.3, 30, 0.42)), 100).starts
    assert len(starts) > 65 and set(np.diff(starts)) == {42}


def test_a_window_must_hold_two_slow_beats():
    assert len(bed.measure_periodicity(NOISE, 100, step_s=10, window_s=10)) == 3
    with pytest.raises(InputError, match="3 s or more"):
        bed.measure_periodicity(NOISE, 100, window_s=1)
