import numpy as np
import pandas as pd
import pytest

from sleeplib import sleepguard as sg
from sleeplib.core import Block, Recording, Signal
from sleeplib.experiments.sleepguard.wrist_controls import RATE_HZ, micro_movement_control
from sleeplib.sleepguard.movements import rss_slope, time_by_equation_5

NO_POSTURES = pd.DataFrame({"start_s": [], "posture": []})


def _burst(values, rate_hz, start_s, duration_s, amplitude, frequency_hz):
    age_s = np.arange(len(values)) / rate_hz - start_s
    envelope = np.sqrt(np.clip(np.sin(np.pi * np.clip(age_s / duration_s, 0, 1)), 0, None))
    values[:, 0] += amplitude * envelope * np.sin(2 * np.pi * frequency_hz * age_s)


@pytest.mark.parametrize("rate_hz", [16, 25, 100 / 3, 85.7, 200])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_kinds_and_times_hold_at_any_rate(wrist, rate_hz, dtype):
    values = wrist((50, (0, 0, 1)), rate_hz=rate_hz)
    bursts = [(10, 0.9, 1.6, 1.5), (20, 1.8, 2.5, 0.8), (30, 0.9, 3, 5), (40, 4, 2, 1)]
    for burst in bursts:
        _burst(values, rate_hz, *burst)
    found = sg.find_movements(values.astype(dtype), rate_hz)
    assert list(found["kind"]) == ["hand_movement", "arm_raise", "tremble", "movement"]
    np.testing.assert_allclose(found[["start_s", "duration_s"]], np.array(bursts)[:, :2], atol=0.3)


def test_equation_5_on_a_ramp():
    values = np.outer(9 + 2 * np.arange(500) / 50, [0, 0, 1])  # 2 m/s² a second is 0.06 in 30 ms
    np.testing.assert_allclose(rss_slope(values, 50)[50:-50], 0.06)


def test_the_printed_detector_is_blind_to_a_smooth_turn(wrist):
    values = wrist((20, (0, 0, 1)), (20, (1, 0, 1)))
    assert sg.find_movements(values, 25, printed=True).empty
    assert sg.find_movements(values, 25)["turn_deg"].tolist() == [pytest.approx(45, abs=2)]


def test_as_printed_a_smooth_turn_is_still_a_rollover(wrist, record):
    """Section 2.2.1 goes by the tilt. Equation 5, which misses this turn, belongs to the micro-movements."""
    recording = record(wrist((70, (0, 0, 1)), (60, (1, 0, 1)), (50, (0, 0, 1))))
    postures = pd.DataFrame({"start_s": np.arange(6) * 30.0, "posture": ["supine"] * 2 + ["left"] * 4})
    events = sg.detect_movements(recording, postures, printed=True)
    assert events[["kind", "detail"]].to_numpy().tolist() == [["rollover", "supine to left"]]


def test_as_printed_movements_of_the_papers_durations_get_its_names():
    item = next(iter(micro_movement_control(1)))
    values = item.recording.signals["acceleration"].blocks[0].values
    found = sg.find_movements(values, RATE_HZ, printed=True)
    assert list(found["kind"]) == list(item.events["kind"])
    np.testing.assert_allclose(found["duration_s"], item.events["duration_s"], atol=0.15)


def test_smoothing_adds_its_window_to_a_duration(wrist):
    values = wrist((20, (0, 0, 1)))
    values[250:275, 2] += 3  # for one second
    assert time_by_equation_5(values, 25)["duration_s"].tolist() == [pytest.approx(1 + 35 * 0.03, abs=0.05)]


def test_a_coarse_sensors_flicker_is_no_movement(wrist):
    assert sg.find_movements(np.round(wrist((600, (1, 1, 1)), noise=0.05) / 0.31) * 0.31, 25).empty


def test_a_rollover_needs_a_change_of_posture(wrist, record):
    values = wrist((100, (0, 0, 1)), (90, (1, 0, 0)), (80, (0, 1, 0)))
    _burst(values, 25, 80, 4, 2, 1)  # a fidget just before the turn
    postures = pd.DataFrame({"start_s": np.arange(9) * 30.0, "posture": ["supine"] * 3 + [None] + ["left"] * 5})
    events = sg.detect_movements(record(values), postures)
    assert list(events["kind"]) == ["movement", "rollover", "movement"]
    assert list(events["detail"]) == ["", "supine to left", ""]


def test_a_change_of_posture_without_a_movement_is_no_rollover(wrist, record):
    postures = pd.DataFrame({"start_s": [0.0, 30.0], "posture": ["supine", "prone"]})
    assert sg.detect_movements(record(wrist((60, (0, 0, 1)))), postures).empty


def test_a_gap_is_no_movement_and_keeps_later_times(wrist):
    later = wrist((30, (1, 0, 0)))
    _burst(later, 25, 10, 4, 2, 1)
    signal = Signal(25, (Block(0, wrist((30, (0, 0, 1)))), Block(100, later)))
    events = sg.detect_movements(Recording({"acceleration": signal}), NO_POSTURES)
    assert events["start_s"].tolist() == [pytest.approx(110, abs=0.3)]
