"""One step of training the CNN, in TensorFlow. A test holds it to Keras' own ``train_on_batch``.

Keras' layers spend most of a step on the gradient of pooling. Here the convolution is a matrix product, and XLA
compiles pooling and its gradient. Time runs along each row, a whole batch at each sample, so a shift is a slice.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from sleeplib.wearbreathing.keras_model import FILTERS, HIDDEN, KERNEL, POOL, import_tensorflow

tf, _ = import_tensorflow()
_compiled: Callable[[Callable[..., Any]], Callable[..., Any]] = tf.function(jit_compile=True, autograph=False)

BATCH = 32
_MARGIN = POOL - 1


def _shifted(rows: Any, first: int, samples: int) -> Any:
    return rows[:, first * BATCH : (first + samples) * BATCH]


@_compiled
def cut_patches(windows: Any) -> Any:
    """From ``(axes, samples, BATCH)``, a row for each tap and axis of the kernel, and one of ones for its bias."""
    rows = tf.reshape(windows, (windows.shape[0], -1))
    taps = [_shifted(rows, tap, windows.shape[1] - KERNEL + 1) for tap in range(KERNEL)]
    return tf.concat([*taps, tf.ones_like(taps[0][:1])], axis=0)


@_compiled
def pool(filtered: Any) -> Any:
    """ReLU and pooling, into a row for each filter and sample and a column for each window."""
    samples = filtered.shape[1] // BATCH - _MARGIN
    largest = reduce(tf.maximum, (_shifted(filtered, shift, samples) for shift in range(POOL)))
    return tf.reshape(tf.nn.relu(largest), (-1, BATCH))


@_compiled
def unpool(filtered: Any, slopes: Any) -> Any:
    """The gradient of ``pool``: each sample gets the ``slopes`` of the pools in which it is the first largest."""
    samples, margins = filtered.shape[1] // BATCH, [[0, 0], [_MARGIN * BATCH] * 2]
    around, slopes = tf.pad(filtered, margins), tf.pad(tf.reshape(slopes, (FILTERS, -1)), margins)
    total, leads = 0.0, filtered > 0
    for after in range(POOL):  # the pool that ends this many samples later
        if after:
            leads &= filtered >= _shifted(around, _MARGIN + after, samples)
        total += tf.where(leads, _shifted(slopes, after, samples), 0.0)
        if after < _MARGIN:  # all the pools so far also hold this earlier sample
            total = tf.where(filtered > _shifted(around, after, samples), total, 0.0)
    return total


@_compiled
def finish(sums: Any, weights: list[Any], kept: Any, rates: Any) -> tuple[Any, list[Any]]:
    """The loss's slopes for the first dense layer's ``sums``, ``(units, BATCH)``, and for the later ``weights``."""
    first_bias, kernel, bias, last_kernel, last_bias = weights
    with tf.GradientTape() as tape:
        tape.watch([sums, *weights])
        values = tf.nn.relu(tf.transpose(sums) + first_bias) * kept[:, : HIDDEN[0]]
        values = tf.nn.relu(values @ kernel + bias) * kept[:, HIDDEN[0] :]
        loss = tf.reduce_mean(tf.abs(tf.nn.relu(values @ last_kernel + last_bias)[:, 0] - rates))
    return tape.gradient(loss, (sums, weights))
