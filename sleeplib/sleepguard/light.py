"""Illumination, corrected for a watch that is turned away or covered (section 2.4)."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Recording, Signal
from sleeplib.dsp import cut_windows, find_runs
from sleeplib.sleepguard.wrist import angle_between, epoch_grid, has_tilt

STRONG_LUX = 10.0
_STEP_S = 5.0
_PER_EPOCH = round(EPOCH_S / _STEP_S)
_FLIP_DEG = 45.0
_STIR_DEG = 10.0
_FACE_DOWN_DEG = 110.0  # between the watch's face and straight up
_MAX_HIDDEN_S = 3600.0


def _mean_lux(light: Signal, count: int) -> FloatArray:
    """The mean of each 5 s. A slower sensor's reading stands until its next."""
    lux = np.full(count, np.nan)
    for block in light.blocks:
        first = max(int(np.ceil(block.start_s / _STEP_S - 0.5)), 0)
        last = min(round((block.start_s + len(block.values) / light.rate_hz) / _STEP_S), count)
        if first < last:
            edges = ((np.arange(first, last + 1) * _STEP_S - block.start_s) * light.rate_hz + 1e-6).astype(int)
            edges = edges.clip(0, len(block.values))
            sums = np.add.reduceat(block.values[: edges[-1] + 1], edges[:-1].clip(max=len(block.values) - 1))
            sums[-1] = block.values[edges[-2] : max(edges[-1], edges[-2] + 1)].sum()
            lux[first:last] = sums / np.maximum(np.diff(edges), 1)
    return lux


def _gravity(recording: Recording, count: int) -> FloatArray:
    """The acceleration in the first second of each 5 s."""
    gravity = np.full((count, 3), np.nan)
    if has_tilt(recording):
        signal = recording.signals["acceleration"]
        window_s = max(1.0, 1 / signal.rate_hz)
        for run in signal.runs(max(_STEP_S, window_s)):
            first = round(run.start_s / _STEP_S)
            means = cut_windows(run.values, signal.rate_hz, window_s, _STEP_S)[1].mean(axis=-1)
            gravity[first : first + len(means)] = means[: count - first]
    return gravity


def _correct(lux: FloatArray, gravity: FloatArray, printed: bool) -> FloatArray:
    corrected, last = lux.copy(), len(lux) - 1
    steps = np.arange(len(lux))
    turn_deg = angle_between(gravity[(steps - 1).clip(min=0)], gravity[(steps + 1).clip(max=last)])
    face_down = angle_between(gravity, np.array([0.0, 0.0, 1.0])) > _FACE_DOWN_DEG
    for begin, end in zip(*find_runs(lux <= STRONG_LUX), strict=True):
        before = lux[max(begin - _PER_EPOCH, 0) : begin]
        if begin == 0 or np.isnan(before[-1]):
            continue
        level = before[before > STRONG_LUX].mean()
        turned_deg = np.fmax(turn_deg[begin - 1], turn_deg[begin])
        if lux[begin : min(begin + 2, end)].min() > level / 2 or not turned_deg > _STIR_DEG:
            continue  # it faded, or went out while the wrist lay still
        returns = end <= last and level / 3 < lux[end : end + _PER_EPOCH].max() and lux[end] < level * 3
        brief = (end - begin) * _STEP_S <= _MAX_HIDDEN_S
        rests = (turn_deg[begin:end] > _STIR_DEG).sum() <= _PER_EPOCH + (end - begin) / 10  # not a walk to a dark room
        if not printed and returns and brief and rests and np.fmax(turn_deg[end - 1], turn_deg[end]) > _STIR_DEG:
            corrected[begin:end] = level
        elif turned_deg > _FLIP_DEG:
            settled = min(begin + 2, last)
            stays = ~(angle_between(gravity[settled:end], gravity[settled]) > _FLIP_DEG)
            hidden = slice(begin, min(settled + int(np.logical_and.accumulate(stays).sum()), end))
            if printed or face_down[settled]:
                corrected[hidden] = level if printed else np.nan
    return corrected


def classify_illumination(recording: Recording, *, printed: bool = False) -> pd.DataFrame:
    """Call each epoch's light weak or strong, allowing for a hidden watch (Chang et al. 2018, section 2.4).

    Departs from the paper, which keeps the earlier level whenever the light drops as the wrist flips, so that an arm
    that puts out the lamp leaves the room bright. Here the level is kept only if the wrist rests, moves again within
    an hour and the same light returns, which also catches a quilt. Failing that, a watch that went face down as the
    light dropped has no reading until it turns.

    Parameters
    ----------
    recording : Recording
        With light in lux. Without acceleration nothing is corrected.
    printed : bool
        Use the paper's rule.

    Returns
    -------
    DataFrame
        ``start_s``, ``lux``, ``illumination`` (``weak`` up to 10 lux, else ``strong``) and ``light_corrected``.

    Examples
    --------
    >>> recording = Recording({"light": Signal.whole(np.repeat([80.0, 2.0], 30), 1)})
    >>> classify_illumination(recording)["illumination"].tolist()
    ['strong', 'weak']
    """
    grid = epoch_grid(recording)
    count = len(grid) * _PER_EPOCH
    light = recording.signals.get("light")
    measured = np.full(count, np.nan) if light is None else _mean_lux(light, count)
    lux = measured if light is None else _correct(measured, _gravity(recording, count), printed)
    steps = pd.DataFrame(lux.reshape(-1, _PER_EPOCH))
    level = steps.median(axis=1).where(steps.count(axis=1) >= _PER_EPOCH / 2)
    return grid.assign(
        lux=level,
        illumination=pd.Series(np.where(level > STRONG_LUX, "strong", "weak")).where(level.notna()),
        light_corrected=(lux > measured).reshape(-1, _PER_EPOCH).any(axis=1),
    )
