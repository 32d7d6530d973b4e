import numpy as np
import pytest
from scipy.signal import periodogram

from sleeplib.experiments.bedvibration.controls import bed_control_study


def test_the_strongest_line_of_each_band_is_its_labelled_rate():
    for item in bed_control_study("rates", 4):
        hz, power = periodogram(item.recording.signals["vibration"].between(30, 60), 100, nfft=24_000)
        for rate, (low, high) in {"heart_rate": (0.75, 2.5), "respiratory_rate": (0.1, 0.75)}.items():
            peak_bpm = 60 * hz[np.argmax(power * (hz >= low) * (hz < high))]
            assert peak_bpm == pytest.approx(item.truth(rate, [30])[0], rel=0.02)


@pytest.mark.parametrize(("part", "column", "count"), [("status", "occupancy", 3), ("posture", "posture", 4)])
def test_the_protocol_has_twelve_stays_of_each_kind(part, column, count):
    labels = next(iter(bed_control_study(part, 1))).labels[column].dropna()
    assert labels[labels != labels.shift()].value_counts().tolist() == [12] * count
