from dataclasses import replace

import numpy as np
import pytest

from sleeplib import wearbreathing as wb
from sleeplib.wearbreathing import cache, inputs, keras_model


@pytest.mark.usefixtures("tensorflow")
def test_a_reused_model_takes_every_step_from_a_fresh_optimiser():
    """While the answer is far too low, each step of a fresh Adam raises the last bias by its learning rate."""
    start = [np.zeros_like(array) for array in keras_model.build(6, focused=True).get_weights()]
    start[-1] += 5
    parameters = replace(wb.REPAIRED, steps=3)

    def moved(rate_bpm):
        batches = np.zeros((96, 6, 60), np.float32), np.full(96, rate_bpm)
        return keras_model.fit(start, lambda: iter([batches]), parameters)[-1][0] - 5

    assert [moved(20.0), moved(1.0)] == pytest.approx([0.002, -0.002], rel=0.01)  # the rate falls: 1, 2/3, 1/3


def test_only_a_change_of_code_changes_the_key_of_the_cache():
    plain = cache._without_prose(b"def f(x):\n    return x + 1")
    assert plain == cache._without_prose(b'"""Module."""\ndef f(x):\n    """Add."""\n    return (x + 1)  # one')
    assert plain != cache._without_prose(b"def f(x):\n    return x + 2")


def test_batches_augmented_together_are_as_each_alone():
    windows, rates = np.random.default_rng(0).normal(size=(12, 6, 120)).astype(np.float32), np.arange(12.0)
    together, rng = inputs.augment(windows, rates, np.random.default_rng(1), 3), np.random.default_rng(1)
    alone = [inputs.augment(windows[part], rates[part], rng) for part in np.split(np.arange(12), 3)]
    for joint, parts in zip(together, zip(*alone, strict=True), strict=True):
        np.testing.assert_array_equal(joint, np.concatenate(parts))


@pytest.mark.parametrize("speed", [0.67, 1.0, 1.5, 2.7])
def test_stretching_interpolates_the_mirrored_window(speed):
    window = np.random.default_rng(0).normal(size=50)
    mirrored = np.pad(window, (0, 100), "reflect")
    expected = np.interp(speed * np.arange(50), np.arange(150), mirrored)
    np.testing.assert_allclose(inputs.stretch(window[None, None], speed)[0, 0], expected, atol=1e-12)
