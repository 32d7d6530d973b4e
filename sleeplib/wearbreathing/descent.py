"""Adam on the CNN's mean absolute error, many steps to a call. Importing this loads TensorFlow.

On raw samples, most units of the first dense layer, which holds nearly all the weights, soon fall silent. Once Adam's
momentum has died away, such a unit no longer changes, so it is put to *sleep*: it still reads every batch, but is left
out of the gradient and the update. If it fires again, it is woken before that step is taken.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sleeplib.core import BoolArray, FloatArray
from sleeplib.wearbreathing import step
from sleeplib.wearbreathing.keras_model import DROPOUT, FILTERS, HIDDEN, quietly
from sleeplib.wearbreathing.step import BATCH, tf

RUN = 25  # the most steps in one call
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-7  # Keras' defaults
_COASTING_STEPS = 160  # without a gradient, after which a step of Adam is below a weight's rounding
_UNITS = HIDDEN[0]


class _Trainer:
    """Compiling takes longer than a short fit, so one of these serves every fit of its shape.

    Each of ``layers`` is a weight with Adam's two moments: the convolution with its bias, the first dense kernel with a
    row for each unit that is awake, and the rest as in Keras.
    """

    def __init__(self, shapes: Sequence[tuple[int, ...]], focused: bool) -> None:
        self.sleeps = not focused
        self.layers = [
            [tf.Variable(tf.zeros(shape), shape=(None, shape[1]) if place == 1 else shape) for _ in range(3)]
            for place, shape in enumerate(shapes)
        ]
        self.asleep = tf.Variable(tf.zeros((0, shapes[1][1])), shape=(None, shapes[1][1]))
        # Large products are quicker outside XLA, which would also compile anew for each number of units awake.
        self.run = tf.function(self._run, jit_compile=focused, autograph=False)

    def _run(self, batches: tuple[Any, ...], span: Any, is_awake: Any, fired: Any) -> Any:
        """Take the steps in ``span``, or until a sleeper stirs. Returns the next, and when each unit last fired."""

        def take(place: Any, fired: Any, _: Any) -> tuple[Any, Any, Any]:
            fired, stirred = self._step([tf.gather(each, place) for each in batches], is_awake, fired)
            return place + 1 - tf.cast(stirred, tf.int32), fired, stirred

        def goes_on(place: Any, _: Any, stirred: Any) -> Any:
            return (place < span[1]) & ~stirred

        return tf.while_loop(goes_on, take, (span[0], fired, False), parallel_iterations=1)[:2]

    def _step(self, batch: list[Any], is_awake: Any, fired: Any) -> Any:
        windows, rates, kept, pace, count = batch
        kernel, wide, *later = (weight.read_value() for weight, _, _ in self.layers)
        patches = step.cut_patches(tf.transpose(windows, (1, 2, 0)))
        filtered = tf.matmul(kernel, patches, transpose_a=True)
        features = step.pool(filtered)
        sums = wide @ features

        def learn() -> Any:
            slopes, later_slopes = step.finish(tf.ensure_shape(sums, (_UNITS, BATCH)), later, kept, rates)
            slopes = tf.gather(slopes, awake) if self.sleeps else slopes
            back = step.unpool(filtered, tf.matmul(wide, slopes, transpose_a=True))
            first_slopes = tf.matmul(patches, back, transpose_b=True), tf.matmul(slopes, features, transpose_b=True)
            with tf.control_dependencies(first_slopes):  # a weight that is still being read would be copied
                for (weight, mean, square), slope in zip(self.layers, (*first_slopes, *later_slopes), strict=True):
                    state = {"var": weight.handle, "m": mean.handle, "v": square.handle, "grad": slope}
                    decay = {"beta1": _BETA_1, "beta2": _BETA_2, "beta1_power": 0.0, "beta2_power": 0.0}
                    tf.raw_ops.ResourceApplyAdam(**state, **decay, lr=pace, epsilon=_EPSILON)
            return tf.constant(False)

        if not self.sleeps:
            return fired, learn()
        awake, asleep = (tf.where(which)[:, 0] for which in (is_awake, ~is_awake))
        order = tf.math.invert_permutation(tf.concat([awake, asleep], 0))
        sums = tf.gather(tf.concat([sums, self.asleep @ features], 0), order)
        fires = tf.reduce_max(sums, axis=1) + later[0] > 0
        stirred = tf.cond(tf.reduce_any(fires & ~is_awake), lambda: tf.constant(True), learn)
        return tf.where(fires, count, fired), stirred


_trainer = cache(_Trainer)


class _WideLayer:
    """The first dense kernel and its moments for all units, of which the trainer updates those that are awake."""

    def __init__(self, kernel: FloatArray, trainer: _Trainer) -> None:
        self.state, self.trainer = np.stack([kernel, 0 * kernel, 0 * kernel]), trainer
        self.is_awake, self.updated_at = np.zeros(_UNITS, bool), np.zeros(_UNITS)

    def fetch(self, done: int) -> None:
        """Bring ``state`` up to date for the units that are awake, after ``done`` steps."""
        if self.is_awake.any():
            self.state[:, self.is_awake] = [variable.numpy() for variable in self.trainer.layers[1]]
            self.updated_at[self.is_awake] = done

    def keep_awake(self, wanted: BoolArray, done: int) -> None:
        if (wanted == self.is_awake).all():
            return
        self.fetch(done)
        for variable, rows, decay in zip(self.trainer.layers[1], self.state, (1, _BETA_1, _BETA_2), strict=True):
            variable.assign(rows[wanted] * np.float32(decay ** (done - self.updated_at[wanted, None])))
        self.trainer.asleep.assign(self.state[0, ~wanted])
        self.is_awake = wanted


def _full_run(values: Any) -> Any:
    """A row for each of ``RUN`` steps, even in a short run, so that one compiled loop serves."""
    values = np.asarray(values, np.float32)
    return tf.constant(values if len(values) == RUN else np.resize(values, (RUN, *values.shape[1:])))


def descend(
    weights: Sequence[FloatArray], focused: bool, runs: Iterable[tuple[FloatArray, FloatArray, FloatArray]], seed: int
) -> tuple[FloatArray, ...]:
    """The ``weights``, in Keras' order and shapes, after each run of up to ``RUN`` batches.

    A run is its windows, their rates, and a learning rate for each batch. Dropout follows the ``seed``.
    """
    kernel, bias, wide, *later = weights
    wide = wide.reshape(-1, FILTERS, _UNITS).T.reshape(_UNITS, -1)
    starts = [np.vstack([kernel.reshape(-1, FILTERS), bias]), wide, *later]
    rng, fired, done = np.random.default_rng([seed, 1]), np.zeros(_UNITS, np.float32), 0
    with quietly():
        trainer = _trainer(tuple(start.shape for start in starts), focused)
        for variables, start in zip(trainer.layers, starts, strict=True):
            for variable, values in zip(variables, (start, 0 * start, 0 * start), strict=True):
                variable.assign(values)
        layer = _WideLayer(wide, trainer)
        for windows, rates, learning_rates in runs:
            counts = done + 1 + np.arange(len(learning_rates))
            kept = (rng.random((len(counts), BATCH, sum(HIDDEN))) >= DROPOUT) / np.float32(1 - DROPOUT)
            paces = learning_rates * np.sqrt(1 - _BETA_2**counts) / (1 - _BETA_1**counts)  # Adam's bias correction
            by_step = (each.reshape(-1, BATCH, *each.shape[1:]) for each in (windows, rates))
            batches, place = tuple(map(_full_run, (*by_step, kept, paces, counts))), 0
            while place < len(counts):
                # The last to fire stays awake, so that no product is empty.
                wanted = (fired > done + place - _COASTING_STEPS) | (fired == fired.max()) | focused
                layer.keep_awake(wanted, done + place)
                reached, last_fired = trainer.run(batches, np.array([place, len(counts)], np.int32), wanted, fired)
                place, fired = int(reached), last_fired.numpy()
            done += len(counts)
    convolution, _, *later = (weight.numpy() for weight, _, _ in trainer.layers)
    layer.fetch(done)
    wide = layer.state[0].reshape(_UNITS, FILTERS, -1).T.reshape(-1, _UNITS)
    return convolution[:-1].reshape(kernel.shape), convolution[-1], wide, *later
