"""The CNN of Fig. 2 in Keras: its layers, its training and its export. Only this imports TensorFlow, on first use."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.wearbreathing.inputs import FOCUSED_SAMPLES, LEAST_POWER, band_matrix
from sleeplib.wearbreathing.parameters import Parameters
from sleeplib.wearbreathing.windows import SAMPLES

FILTERS, KERNEL, POOL, HIDDEN, DROPOUT = 16, 5, 10, (128, 64), 0.2
BATCH, _LEARNING_RATE = 32, 0.001  # Keras' defaults, to which the paper defers
STEPS_PER_CALL = 25


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the progress lines and temporary paths that TensorFlow prints from C++ and Python. Errors still raise."""
    sys.stderr.flush()
    kept, level = os.dup(2), logging.root.manager.disable
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logging.disable(logging.WARNING)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)
            logging.disable(level)


def import_tensorflow() -> tuple[Any, Any]:
    if "tensorflow" not in sys.modules:
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
        os.environ.setdefault("KERAS_BACKEND", "tensorflow")
        # On one thread, sums add up in the same order whatever the number of cores.
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")  # pools 15 times as fast; the default only on Intel
        os.environ.setdefault("TF_CPU_ALLOCATOR_USE_BFC", "true")  # else fresh pages for each step can double its time
    try:
        with quietly():
            import keras
            import tensorflow
    except ImportError as error:
        raise InputError(
            "Training or exporting WearBreathing's CNN needs TensorFlow. Run pip install 'sleeplib[tensorflow]', "
            "or from a checkout pip install '.[tensorflow]'."
        ) from error
    return tensorflow, keras


def build(axes: int, focused: bool) -> Any:
    """The Keras model, which reads ``(windows, samples, axes)``."""
    _, keras = import_tensorflow()
    layers = keras.layers
    stack = [
        keras.Input((FOCUSED_SAMPLES if focused else SAMPLES, axes)),
        layers.Conv1D(FILTERS, KERNEL, activation="relu"),
        layers.MaxPooling1D(POOL, strides=1),
        layers.Flatten(),
    ]
    for units in HIDDEN:
        stack += [layers.Dense(units, activation="relu"), layers.Dropout(DROPOUT)]
    with quietly():
        return keras.Sequential([*stack, layers.Dense(1, activation="relu")])


@cache
def _compile(axes: int, focused: bool, steps: int, decay: bool) -> Any:
    """One model for all folds and seeds, as compiling it takes as long as a whole fit of the repaired CNN."""
    _, keras = import_tensorflow()
    rate = keras.optimizers.schedules.PolynomialDecay(_LEARNING_RATE, steps, 0.0) if decay else _LEARNING_RATE
    model = build(axes, focused)
    # XLA passes over oneDNN's convolution and pooling, and so takes twice as long on raw samples.
    model.compile(keras.optimizers.Adam(rate), "mae", steps_per_execution=STEPS_PER_CALL, jit_compile=False)
    return model


def fit(
    weights: Sequence[FloatArray],
    draw: Callable[[], Iterator[tuple[FloatArray, FloatArray]]],
    parameters: Parameters,
) -> tuple[FloatArray, ...]:
    """The ``weights`` after ``Model.fit`` on what ``draw`` yields: windows and their rates, in whole batches."""
    tf, keras = import_tensorflow()
    with quietly():
        model = _compile(weights[0].shape[1], parameters.focus, parameters.steps, parameters.steady)
        model.set_weights(weights)
        for variable in model.optimizer.variables:  # forget the last fit
            if variable.name != "learning_rate":
                variable.assign(np.zeros(variable.shape))
        for place, layer in enumerate(model.layers):
            if isinstance(layer, keras.layers.Dropout):
                layer.seed_generator.state.assign([np.random.default_rng([parameters.seed, place]).integers(2**31), 0])

        shape = model.input_shape[1:]
        batches = tf.data.Dataset.from_generator(
            lambda: ((x.transpose(0, 2, 1).reshape(-1, BATCH, *shape), y.reshape(-1, BATCH)) for x, y in draw()),
            output_signature=(tf.TensorSpec((None, BATCH, *shape)), tf.TensorSpec((None, BATCH))),
        )
        options = tf.data.Options()
        options.autotune.enabled = False  # its thread takes seconds to stop after each fit
        model.fit(batches.unbatch().with_options(options), steps_per_epoch=parameters.steps, shuffle=False, verbose=0)
    return tuple(model.get_weights())


def convert(weights: Sequence[FloatArray], focused: bool) -> bytes:
    """A TensorFlow Lite model from one raw window ``(1, 600, axes)`` to its rate, with ``focus`` inside."""
    tf, _ = import_tensorflow()
    axes = weights[0].shape[1]
    model = build(axes, focused)
    model.set_weights(weights)

    @tf.function(input_signature=[tf.TensorSpec((1, SAMPLES, axes), name="window")], autograph=False)
    def read(window: Any) -> Any:
        if focused:
            band = tf.transpose(window[0] - window[0, :1]) @ band_matrix(SAMPLES)
            sensors = tf.reshape(band, (axes // 3, -1))
            sensors *= tf.math.rsqrt(tf.reduce_mean(tf.square(sensors), 1, keepdims=True) + LEAST_POWER)
            window = tf.transpose(tf.reshape(sensors, (axes, -1)))[None]
        return model(window, training=False)

    with quietly():
        return bytes(tf.lite.TFLiteConverter.from_concrete_functions([read.get_concrete_function()]).convert())


def open_tflite(model: bytes) -> Callable[[FloatArray], FloatArray]:
    """A function that passes windows ``(windows, axes, 600)`` through an exported model one by one, as a watch does."""
    tf, _ = import_tensorflow()
    with quietly():
        interpreter = tf.lite.Interpreter(model_content=model, num_threads=1)
        interpreter.allocate_tensors()
    source, target = interpreter.get_input_details()[0]["index"], interpreter.get_output_details()[0]["index"]

    def read(window: FloatArray) -> float:
        interpreter.set_tensor(source, np.ascontiguousarray(window.T[None], dtype=np.float32))
        interpreter.invoke()
        return float(interpreter.get_tensor(target)[0, 0])

    return lambda windows: np.array([read(window) for window in windows])
