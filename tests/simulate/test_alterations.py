import numpy as np
import pytest

from sleeplib.core import Block, Recording, Signal
from sleeplib.simulate.alterations import add_fidgets, put_in_noise, remount


def test_remounting_keeps_the_gaps():
    signal = Signal(25, (Block(0, np.ones((50, 3))), Block(60, np.ones((50, 3)))))
    blocks = remount(Recording({"acceleration": signal}), (-1, -1, 1)).signals["acceleration"].blocks
    assert [(block.start_s, *block.values[0]) for block in blocks] == [(0, -1, -1, 1), (60, -1, -1, 1)]


def test_fidgets_fill_three_seconds_a_minute():
    values = add_fidgets(np.zeros((15_000, 3)), 25, 1.0, np.random.default_rng(0))
    assert np.diff(values, axis=0).any(axis=1).mean() == pytest.approx(3 / 60, abs=0.002)


def test_noise_lies_as_far_below_the_sound_as_asked():
    tone = np.sin(np.arange(8000))
    noisy = put_in_noise(tone, 8000, 20, np.random.default_rng(0))
    assert noisy[:24_000].std() == pytest.approx(tone.std() / 10, rel=0.05)
