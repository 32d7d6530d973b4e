"""Units and gravity: what can be told only from the samples themselves."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from sleeplib.core import GRAVITY_MS2, Block, BoolArray, FloatArray, Signal
from sleeplib.dsp.stored import chunks, empty
from sleeplib.errors import InputError
from sleeplib.io.parts import Part
from sleeplib.io.units import SIZE

_GRAVITY_WINDOW_S = 10.0
_MOST_WINDOWS = 500
_FASTEST_TURN_RADS = 40.0  # gyroscopes saturate at 35


def _windows(signal: Signal) -> list[FloatArray]:
    length = max(1, round(_GRAVITY_WINDOW_S * signal.rate_hz))
    every = [(block, first) for block in signal.blocks for first in range(0, len(block.values), length)]
    chosen = every[:: 1 + len(every) // _MOST_WINDOWS]
    return [np.asarray(block.values[first : first + length]) for block, first in chosen]


def steady_level(signal: Signal) -> tuple[float, bool]:
    """The size of the slow part of an acceleration, and whether it is as constant as gravity would be."""
    windows = _windows(signal)
    sizes = np.array([np.linalg.norm(window.mean(axis=0, dtype=float)) for window in windows])
    typical = np.median(
        [np.median(np.linalg.norm(window[:: 1 + len(window) // 50].astype(float), axis=1)) for window in windows]
    )
    level = float(np.median(sizes))
    return level, bool(np.mean(np.abs(sizes - level) <= 0.25 * level) >= 0.5 and level > 0.4 * typical)


def rewrite(signal: Signal, change: Callable[[FloatArray], FloatArray]) -> None:
    """In place and some rows at a time, since a copy of a week would not fit."""
    for block in signal.blocks:
        for rows in chunks(len(block.values)):
            block.values[rows] = change(np.asarray(block.values[rows]))


def scale(signal: Signal, factor: float) -> None:
    """In place."""
    if factor != 1:
        rewrite(signal, lambda values: values * np.float32(factor))


def guess_acceleration_unit(signal: Signal, where: str, part: Part) -> str:
    """The unit in which the slow part is gravity. Only for tables that state none."""
    level, steady = steady_level(signal)
    for unit in ("m/s²", "g", "mg"):
        if steady and 0.7 < level * SIZE[unit] / GRAVITY_MS2 < 1.35:
            if unit != "m/s²":
                part.assumptions.append(f"Acceleration is taken to be in {unit}, as gravity reads {level:.3g}.")
            return unit
    if level < 0.5:
        part.assumptions.append("Acceleration is taken to be in m/s². If it is not, see --units.")
        return "m/s²"
    raise InputError(
        f"{where} does not state the unit of its acceleration, and at rest it reads {level:,.5g}, which is not gravity "
        f"in m/s², g or mg. Give the unit with --units; for raw counts, say how many make 1 g, as in --units "
        f"g/{2 ** max(6, round(math.log2(level)))}. For a bed sensor, use --placement bed."
    )


def guess_gyroscope_unit(signal: Signal, part: Part) -> str:
    fastest = max(float(np.percentile(np.abs(window), 98)) for window in _windows(signal))
    unit = "deg/s" if fastest > _FASTEST_TURN_RADS else "rad/s"
    if unit == "deg/s":
        part.assumptions.append(f"The gyroscope is taken to be in deg/s, as it reaches {fastest:.0f}. See --units.")
    return unit


def parse_axes(text: str) -> FloatArray:
    """``"y,x,-z"`` as the matrix that takes a device's axes to the recording's."""
    words = [word.strip() for word in re.split(r"[,; ]+", text.strip().lower())]
    if sorted(word[-1:] for word in words) != list("xyz") or not all(re.fullmatch(r"[-+]?.", word) for word in words):
        raise InputError(
            f"--axes cannot use {text!r}. Give the file's axes that point to 3 o'clock, to 12 o'clock and out of the "
            "face, each once, as in y,x,-z."
        )
    rows = [np.eye(3)["xyz".index(word[-1])] * (-1 if word[0] == "-" else 1) for word in words]
    return np.array(rows, np.float32)


def turn(signal: Signal, matrix: FloatArray) -> None:
    """Change the axes in place."""
    rewrite(signal, lambda values: values @ matrix.T)


def zero_rows(values: FloatArray) -> BoolArray:
    """Rows of three zeros, unless gravity has been removed: then zero is an ordinary reading."""
    zero = (values[:, 0] == 0) & (values[:, 1] == 0) & (values[:, 2] == 0)
    if zero.any() and not zero.all():
        others = values[~zero]
        if not np.nanmedian(np.linalg.norm(others[:: 1 + len(others) // 1000], axis=1)) > 0.5:
            zero[:] = False
    return zero


def without(signal: Signal, spans_s: list[tuple[float, float]]) -> Signal:
    """The signal with these spans, which are in time order, missing."""
    edges_s, rate_hz, blocks = [float(edge_s) for span_s in spans_s for edge_s in span_s], signal.rate_hz, []
    for block in signal.blocks:
        count = len(block.values)
        low, high = bisect_left(edges_s, block.start_s), bisect_left(edges_s, block.start_s + count / rate_hz)
        near_s = edges_s[low - low % 2 : high + high % 2]
        cuts = [0, *(math.ceil(min(max((at_s - block.start_s) * rate_hz - 1e-3, 0), count)) for at_s in near_s), count]
        for first, end in zip(cuts[::2], cuts[1::2], strict=True):
            if end > first:
                blocks.append(Block(float(block.start_s + first / rate_hz), block.values[first:end]))
    return Signal(rate_hz, tuple(blocks))


def add_gravity(linear: Signal, gravity: Signal) -> Signal:
    """Their sum on the samples of ``linear``, which is overwritten, wherever both were recorded."""
    margin_s = 1.5 / gravity.rate_hz
    starts_s = np.array([block.start_s for block in gravity.blocks])
    ends_s = starts_s + np.array([len(block.values) for block in gravity.blocks]) / gravity.rate_hz
    holes_s = zip(np.r_[-1e12, ends_s], np.r_[starts_s - margin_s, 1e12], strict=True)
    total = without(linear, [(begin_s, end_s) for begin_s, end_s in holes_s if end_s > begin_s])
    for block in total.blocks:
        for chunk in chunks(len(block.values)):
            values = block.values[chunk]
            times_s = block.start_s + np.arange(chunk.start, chunk.stop) / linear.rate_hz
            owners = np.maximum(np.searchsorted(starts_s - margin_s - 1e-3, times_s) - 1, 0)
            for owner in np.unique(owners):
                rows, source = slice(*np.searchsorted(owners, [owner, owner + 1])), gravity.blocks[owner]
                positions = np.clip((times_s[rows] - source.start_s) * gravity.rate_hz, 0, len(source.values) - 1)
                before, after = source.values[positions.astype(int)], source.values[np.ceil(positions).astype(int)]
                values[rows] += before + (positions % 1)[:, None] * (after - before)
    return total


def hold(
    times_s: FloatArray, values: FloatArray, longest_s: float | FloatArray, last_s: float | FloatArray = 1.0
) -> Signal:
    """One sample a second of a sensor that reports now and then.

    A reading holds until the next, if that comes within ``longest_s``, and otherwise for ``last_s``. These may have a
    value for each step and for each reading.
    """
    order, lasts_s = np.argsort(times_s, kind="stable"), np.broadcast_to(np.maximum(1.0, last_s), len(times_s))
    cuts, blocks = 1 + np.flatnonzero(np.diff(times_s[order]) > longest_s), []
    for rows in np.split(order, cuts):
        grid_s = times_s[rows[0]] + np.arange(int(times_s[rows[-1]] - times_s[rows[0]] + lasts_s[rows[-1]] + 1e-6))
        latest = np.searchsorted(times_s[rows], grid_s + 1e-6) - 1
        blocks.append(Block(float(grid_s[0]), values[rows[latest]].astype(np.float32)))
    return Signal(1.0, tuple(blocks))


def most_vertical(acceleration: Signal) -> Signal:
    """The axis nearest to gravity, which is the one that a geophone senses; z if gravity has been removed."""
    slow = np.mean([np.abs(window.mean(axis=0, dtype=float)) for window in _windows(acceleration)], axis=0)
    axis = int(slow.argmax()) if slow.max() > 0.5 else 2
    blocks = []
    for block in acceleration.blocks:
        blocks.append(Block(block.start_s, line := empty(block.values.shape[:1], block.values.dtype)))
        for rows in chunks(len(line)):
            line[rows] = block.values[rows, axis]
    return Signal(acceleration.rate_hz, tuple(blocks))
