import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError


def test_axivity_rate_is_the_true_one(make, save):
    assert io.read(save(make(60, 98.7).cwa(100))).signals["acceleration"].rate_hz == pytest.approx(98.7, rel=1e-4)


def test_an_ax6s_light_counts_tenfold(device_samples, samples):
    """Their raw readings have medians of 341 and 16, and 341 counts of an AX3 make a decade."""
    for name, lux in (("ax3", 10), ("ax6", 10 ** (160 / 341))):
        recording = io.read(device_samples / f"axivity-cwa/{name}_testfile.cwa")
        assert np.median(samples(recording, "light")) == pytest.approx(lux, rel=0.01)


def test_the_wavs_last_channel_gives_gaps_light_and_temperature(motion, save, samples, spans):
    extra = np.zeros(600, int)
    extra[1::25], extra[2::25], extra[3], extra[200:300] = 0x0800 | 34, 0x0C00 | 256, 0x4000, 0x8000
    recording = io.read(save(motion.axivity_wav(extra)))
    assert (spans(recording), recording.audio) == ([(0, 8), (12, 24)], None)
    assert samples(recording, "temperature") == pytest.approx(25)
    assert samples(recording, "light") == pytest.approx(10, rel=0.01)


def test_a_wav_that_lost_its_comment_is_not_taken_for_sound(motion, save):
    with pytest.raises(InputError, match="motion and not sound"):
        io.read(save(motion.axivity_wav().replace(b"Channel", b"Nothing")))


def test_only_a_gyroscope_is_read_as_one_without_a_header(motion, save, as_lines):
    for others in (np.tile([283, 260, 200], (600, 1)), motion.gyro + np.array([20, -5, 40])):
        recording = io.read(save(as_lines("", motion.stamps(), *motion.acc.T / GRAVITY_MS2, *others.T)))
        assert list(recording.signals) == ["acceleration"]
        assert "other 3 columns were not read" in " ".join(recording.assumptions)
