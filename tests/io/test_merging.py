from datetime import timedelta

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError


def test_sensors_that_start_at_different_times_share_one_clock(make, save, as_lines, samples):
    early, late = make(), make(rate_hz=50, start=make().start + timedelta(seconds=4))
    light = as_lines("time,seconds_elapsed,lux", early.ms[[50, 400]] * 10**6, [2, 16], [80, 0])
    files = {
        "Accelerometer.csv": early.logger(early.linear),
        "Gravity.csv": late.logger(late.gravity * 0 + [0, 0, 9.8]),
    }
    recording = io.read(save(files | {"Gyroscope.csv": early.logger(early.gyro), "Light.csv": light}))
    assert (recording.start, recording.signals["acceleration"].blocks[0].start_s) == (early.start, 4)
    np.testing.assert_allclose(samples(recording), early.linear[100:] + np.array([0, 0, 9.8]), atol=1e-5)
    np.testing.assert_array_equal(recording.signals["light"].between(14, 17), [80, 80, 0])


def test_other_files_join_by_their_clock_or_at_the_start(make, save, tmp_path):
    import soundfile

    motion, later = make(), make(start=make().start + timedelta(seconds=5))
    soundfile.write(tmp_path / "sound.wav", np.zeros(8000), 8000)
    others = [save(later.table(later.ms, later.gyro, "time,gyro_x,gyro_y,gyro_z")), tmp_path / "sound.wav"]
    local = save(motion.table(motion.stamps(hours=1)))
    recording = io.read(local, with_files=others, timezone="Europe/Berlin")
    assert (recording.signals["gyroscope"].blocks[0].start_s, recording.audio.start_s) == (5, 0)
    with pytest.raises(InputError, match="--timezone"):
        io.read(local, with_files=others)


def test_axes_can_be_turned_or_mirrored(motion, save, as_lines, samples):
    path = save(as_lines("time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z", motion.t, *motion.acc.T, *motion.gyro.T))
    np.testing.assert_allclose(samples(io.read(path, axes="-y,x,z")), motion.acc[:, [1, 0, 2]] * [-1, 1, 1], atol=1e-5)
    mirrored = io.read(path, axes="-x,y,z").signals["gyroscope"].blocks[0].values
    np.testing.assert_allclose(mirrored, motion.gyro * [1, -1, -1], atol=1e-5)


def test_removed_gravity_is_recognised_and_its_zeros_are_readings(motion, save, spans):
    for table in (
        motion.table(acc=(motion.linear / 3).round(1) + (motion.t == 1)[:, None] * 0.1),
        motion.table(acc=motion.linear * 102, header="time,x_mg,y_mg,z_mg"),
    ):
        recording = io.read(save(table))
        assert (recording.has_gravity, spans(recording)) == (False, [(0, 24)])
        assert "Gravity has been removed" in recording.warnings[0]
