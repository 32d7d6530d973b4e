import numpy as np
import pytest

from sleeplib import dsp, io
from sleeplib.core import Block, Recording, Signal
from sleeplib.io.fill import find_fill


@pytest.mark.parametrize("fault", ["no rows", "nan", "zeros", "repeats"])
def test_what_was_not_measured_stays_missing(motion, save, fault, spans):
    lost = (motion.t >= 8) & (motion.t < 16)
    acc = np.where(lost[:, None], {"nan": np.nan, "repeats": motion.acc[199]}.get(fault, 0.0), motion.acc)
    keep = ~lost if fault == "no rows" else slice(None)
    recording = io.read(save(motion.table(motion.t[keep], acc[keep])))
    assert (spans(recording), io.describe(recording)["missing_s"]) == ([(0, 8), (16, 24)], 8)


def test_coarse_and_noise_free_stillness_is_not_fill(motion, save, spans):
    still = (motion.t >= 8) & (motion.t < 16)
    coarse = np.where(still[:, None], motion.acc[199], motion.acc + 4 * motion.linear) // 0.3 * 0.3
    paused = np.where(still[:, None], motion.gravity[200], motion.gravity)
    burst = np.where(still[:, None], motion.gravity + 40 * motion.linear, [0, 0, 9.81])
    for acc in (coarse, paused, burst, np.tile([0, 0, 9.81], (600, 1))):
        assert spans(io.read(save(motion.table(acc=acc)))) == [(0, 24)]


@pytest.mark.parametrize("rate_hz", [100, 25])
def test_a_real_coarse_sensor_in_calm_sleep_is_not_fill(real_study, tmp_path, rate_hz, spans):
    night = next(iter(real_study("ichi14"))).recording.signals["acceleration"]
    hour = Signal.whole(dsp.resample(night.between(7200, 10_800), 100, rate_hz), rate_hz)
    io.write_table(Recording({"acceleration": hour}), tmp_path / "hour.parquet")
    assert spans(io.read(tmp_path / "hour.parquet")) == [(0, 3600)]


def test_repeats_are_found_within_each_of_many_blocks_and_not_across_them(motion):
    values = motion.acc.astype(np.float32)
    values[90:110], values[320:370] = values[90], values[320]
    signal = Signal(25.0, tuple(Block(first / 5, values[first : first + 100]) for first in range(0, 600, 100)))
    assert find_fill(signal, declared=True) == [pytest.approx((60 + 21 / 25, 60 + 70 / 25))]
