import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError


@pytest.mark.parametrize("factor", [1, 1 / GRAVITY_MS2, 1000 / GRAVITY_MS2])
def test_the_same_signal_in_any_unit_gives_the_same_result(motion, save, factor, samples):
    np.testing.assert_allclose(samples(io.read(save(motion.table(acc=motion.acc * factor)))), motion.acc, atol=1e-5)


def test_the_header_is_believed_before_the_magnitude(motion, save, samples):
    recording = io.read(save(motion.table(acc=motion.acc, header="time,x (g),y (g),z (g)")))
    np.testing.assert_allclose(samples(recording), motion.acc * GRAVITY_MS2, rtol=1e-5)
    assert "--units" in recording.warnings[0]


def test_raw_counts_need_their_scale_and_a_gyroscope_its_own(motion, save, as_lines, samples):
    counts = np.round(np.column_stack([motion.acc / GRAVITY_MS2 * 16384, np.degrees(motion.gyro) * 131])).astype(int)
    path = save(as_lines("millis,ax,ay,az,gx,gy,gz", np.arange(600) * 40, *counts.T))
    with pytest.raises(InputError, match="--units g/16384"):
        io.read(path)
    partly, whole = io.read(path, units="g/16384"), io.read(path, units="g/16384,deg/s/131")
    assert (list(partly.signals), partly.duration_s, whole.warnings) == (["acceleration"], 24, ())
    assert "raw counts" in partly.warnings[0]
    np.testing.assert_allclose(samples(whole), motion.acc, atol=4e-4)
    np.testing.assert_allclose(samples(whole, "gyroscope"), motion.gyro, atol=1e-4)
