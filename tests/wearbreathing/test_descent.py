"""The compiled training loop against Keras' own layers, loss and optimiser."""

from importlib import import_module

import numpy as np
import pytest

from sleeplib.wearbreathing import inputs, keras_model


@pytest.fixture
def descent(tensorflow):
    return import_module("sleeplib.wearbreathing.descent")


def start_of(focused, rng):
    model = keras_model.build(6, focused)
    weights = [rng.normal(0, 0.02 if array.size > 9000 else 0.1, array.shape) for array in model.get_weights()]
    weights[-1] += 15
    return model, [array.astype(np.float32) for array in weights]


def train_both(descent, model, weights, focused, batches, rates):
    model.set_weights(weights)
    model.compile("adam", "mean_absolute_error", jit_compile=False)
    for batch in batches:
        model.train_on_batch(batch.transpose(0, 2, 1), rates[:, None])
    runs = [
        (np.concatenate(run), np.tile(rates, len(run)), np.full(len(run), 0.001)) for run in (batches[:2], batches[2:])
    ]
    return descent.descend(weights, focused, runs, seed=0), model.get_weights()


@pytest.mark.parametrize(("focused", "samples"), [(True, 60), (False, 600)])
def test_the_training_step_is_keras_own(descent, monkeypatch, focused, samples):
    monkeypatch.setattr(keras_model, "DROPOUT", 0.0)
    monkeypatch.setattr(descent, "DROPOUT", 0.0)
    rng = np.random.default_rng(0)
    model, weights = start_of(focused, rng)
    batches = rng.normal(size=(4, 32, 6, samples)).astype(np.float32)
    ours, theirs = train_both(descent, model, weights, focused, batches, np.linspace(10, 30, 32, dtype=np.float32))
    for mine, keras_own, first in zip(ours, theirs, weights, strict=True):
        assert np.abs(mine - keras_own).mean() < 0.002 * np.abs(keras_own - first).mean()


def test_the_gradient_of_pooling_is_tensorflows_even_in_ties(descent):
    tf, rng = descent.tf, np.random.default_rng(0)
    filtered = tf.constant(rng.integers(-3, 3, (32, 56, 16)), tf.float32)
    slopes = tf.constant(rng.integers(-9, 9, (32, 47, 16)), tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(filtered)
        pooled = tf.nn.max_pool1d(tf.nn.relu(filtered), 10, 1, "VALID")
    rows, back = np.transpose(filtered).reshape(16, -1), np.transpose(slopes).reshape(-1, 32)
    np.testing.assert_array_equal(np.ravel(descent.step.pool(rows)), np.transpose(pooled).ravel())
    expected = tape.gradient(pooled, filtered, slopes)
    np.testing.assert_array_equal(np.ravel(descent.step.unpool(rows, back)), np.transpose(expected).ravel())


def test_units_that_sleep_and_wake_end_where_they_would_have(descent, monkeypatch):
    rng = np.random.default_rng(0)
    _, weights = start_of(False, rng)
    weights[3][8:] = -3  # these fire only in the loud batches
    quiet = rng.normal(0, 0.1, (800, 6, 600)).astype(np.float32)
    loud = quiet.copy()
    loud[64:96] *= 100
    runs = [(windows, np.full(800, 20.0), np.full(25, 1e-5)) for windows in (loud, *[quiet] * 6, loud)]
    awake, keep_awake = [], descent._WideLayer.keep_awake
    monkeypatch.setattr(
        descent._WideLayer, "keep_awake", lambda *given: awake.append(given[1].sum()) or keep_awake(*given)
    )
    lazy = descent.descend(weights, False, runs, seed=0)
    assert awake[-2] <= 8 < 32 < awake[-1]
    monkeypatch.setattr(descent, "_COASTING_STEPS", 1000)
    for mine, eager, first in zip(lazy, descent.descend(weights, False, runs, seed=0), weights, strict=True):
        assert np.abs(mine - eager).mean() < 1e-4 * np.abs(eager - first).mean()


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
