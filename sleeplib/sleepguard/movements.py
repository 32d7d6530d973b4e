"""Rollovers and micro-movements (sections 2.2.1 and 2.2.2).

The paper's thresholds count samples of 30 ms and have no unit. Here they are read as m/s² and restated in seconds,
and every signal is brought to one rate first, so that they mean the same on any device.
"""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, IntArray, Recording
from sleeplib.dsp import find_runs, moving_average, resample
from sleeplib.dsp.batches import in_batches, padded_rows
from sleeplib.sleepguard.wrist import angle_between
from sleeplib.study import event_table

RATE_HZ = 25.0
PAPER_PERIOD_S = 0.03
SMOOTHING_S = 35 * PAPER_PERIOD_S
THRESHOLD_MS3 = 0.03 / PAPER_PERIOD_S
RAISE_S = (1.5, 2.0)
MICRO_MOVEMENTS = ("hand_movement", "arm_raise", "tremble")
LARGE_MOVEMENTS = ("rollover", "movement")
_LONG = round(SMOOTHING_S * RATE_HZ)
_SHORT = 4  # samples: the smoothing that a movement is timed with
MIN_TURN_DEG = 15.0
_MAX_TURN_S = 300.0  # two postures further apart than this were not joined by one rollover
_BATCH = 2**17
_ONES = np.ones(3, np.float32)  # a product sums the axes far sooner than ``sum`` does


def _changes(values: FloatArray, lag: int) -> FloatArray:
    """The length of the change across ``lag`` samples, centred on each."""
    lengths = np.empty(len(values), np.float32)

    def measure(rows: slice) -> None:
        piece = padded_rows(values, rows.start - lag // 2, rows.stop - lag // 2 + lag)
        np.sqrt(np.square(piece[lag:] - piece[:-lag]) @ _ONES, out=lengths[rows])

    in_batches(measure, len(values), _BATCH)
    return lengths


def _mark_moving(values: FloatArray) -> BoolArray:
    """The slope of a moving average is the change across its window, so no average needs computing.

    That is blind to a swing that repeats with the window, so the change across less than half of it counts too.
    """
    across, within = (_changes(values, lag) > THRESHOLD_MS3 * _LONG / RATE_HZ for lag in (_LONG, _LONG // 5 * 2))
    return across | within


def _time_closely(values: FloatArray, firsts: IntArray, lasts: IntArray) -> None:
    """Move each span's ends to where the lightly smoothed slope passes the threshold and the noise just before."""
    changes, settled = _changes(values, _SHORT), 0
    for row, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        begin = max(first - _LONG // 2, 0)
        before = changes[max(begin - _LONG, settled) + _SHORT // 2 : max(begin - _SHORT // 2, 0)].tolist()
        limit = max(THRESHOLD_MS3 * _SHORT / RATE_HZ, 1.2 * max(before, default=0))
        over = (changes[begin : last + _LONG // 2] > limit).nonzero()[0]
        if len(over) and over[-1] - over[0] >= _SHORT:  # or it is a slow drift, which only the long window sees
            firsts[row], lasts[row] = begin + over[0], begin + over[-1] + 1
        settled = int(lasts[row])


def _describe(values: FloatArray, firsts: IntArray, lasts: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each span, its largest step between samples, and the turn from the second before to the second after."""
    edges = np.column_stack([firsts, lasts]).ravel()
    steps = np.maximum.reduceat(np.append(_changes(values, 1), np.float32(0)), edges)[::2]
    before, after = (
        values.take(around, axis=0, mode="clip").sum(axis=0, dtype=float)
        for around in (firsts - np.arange(_LONG)[:, None], lasts + np.arange(_LONG)[:, None])
    )
    return steps.astype(float), angle_between(before, after)


def rss_slope(acceleration: FloatArray, rate_hz: float) -> FloatArray:
    """Equations 4 and 5 as printed: the change in 30 ms of the smoothed acceleration's length, in m/s²."""
    lengths = np.linalg.norm(moving_average(acceleration, max(round(SMOOTHING_S * rate_hz), 1)), axis=1)
    return np.diff(lengths, prepend=lengths[:1]) * rate_hz * PAPER_PERIOD_S


def _name_printed(duration_s: FloatArray, peak: FloatArray) -> np.ndarray:
    brief = (duration_s >= 0.8) & (duration_s <= 1.2)
    raising = (duration_s >= RAISE_S[0]) & (duration_s <= RAISE_S[1])
    return np.select([brief & (peak < 1), raising, brief & (peak > 1.5)], MICRO_MOVEMENTS, "movement")


def _name(duration_s: FloatArray, peak: FloatArray) -> np.ndarray:
    conditions = [duration_s > 2.5, duration_s > 1.35, peak > 1.25]
    return np.select(conditions, ["movement", "arm_raise", "tremble"], "hand_movement")


def _spans(moving: BoolArray) -> tuple[IntArray, IntArray]:
    firsts, lasts = find_runs(moving)
    apart = firsts - np.roll(lasts, 1) > _LONG  # a jolt enters the window and leaves it: two runs, one movement
    apart[:1] = True
    return firsts[apart], lasts[np.roll(apart, -1)]


def _passes_equation_5(values: FloatArray) -> BoolArray:
    return np.abs(rss_slope(values, RATE_HZ)) > THRESHOLD_MS3 * PAPER_PERIOD_S


def _tabulate(values: FloatArray, firsts: IntArray, lasts: IntArray, trim: IntArray | int = 0) -> pd.DataFrame:
    steps, turn_deg = _describe(values, firsts, lasts)
    times = {"start_s": (firsts + trim) / RATE_HZ, "duration_s": (lasts - firsts - 2 * trim) / RATE_HZ}
    return pd.DataFrame({**times, "peak": steps * RATE_HZ * PAPER_PERIOD_S, "turn_deg": turn_deg})


def time_by_equation_5(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """``find_movements`` with nothing of ours: a movement lasts for as long as equation 5 passes its threshold."""
    values = np.ascontiguousarray(resample(acceleration, rate_hz, RATE_HZ), dtype=np.float32)
    table = _tabulate(values, *_spans(_passes_equation_5(values)))
    return table.assign(kind=_name_printed(table["duration_s"].to_numpy(), table["peak"].to_numpy()))


def time_movements(acceleration: FloatArray, rate_hz: float, printed: bool, *, gated: bool = True) -> pd.DataFrame:
    """Every movement, by our timer. As printed and ``gated``, one that equation 5 misses has no ``kind``."""
    values = np.ascontiguousarray(resample(acceleration, rate_hz, RATE_HZ), dtype=np.float32)
    firsts, lasts = _spans(_mark_moving(values))
    noticed = np.ones(len(firsts), dtype=bool)
    if printed and gated:
        passed = np.append(0, np.cumsum(_passes_equation_5(values)))
        noticed = passed[np.minimum(lasts + 1, len(values))] > passed[np.maximum(firsts - 1, 0)]
    _time_closely(values, firsts, lasts)
    # The printed classes are too narrow to bear what the light smoothing adds at each end.
    table = _tabulate(values, firsts, lasts, np.where(printed & (lasts - firsts > _SHORT), _SHORT // 2, 0))
    duration_s, peak = table["duration_s"].to_numpy(), table["peak"].to_numpy()
    table["kind"] = pd.Series(_name_printed(duration_s, peak)).where(noticed) if printed else _name(duration_s, peak)
    return table


def find_movements(acceleration: FloatArray, rate_hz: float, *, printed: bool = False) -> pd.DataFrame:
    """Find movements in a wrist's acceleration, and name the small ones (Chang et al. 2018, section 2.2.2).

    Departs from the paper even with ``printed=True``: the timer is ours. The paper does not say on which signal a
    movement is timed, and its second of smoothing would add a second to each, which puts a movement of the paper's own
    duration in the wrong class. So both versions find and time movements after 0.16 s of smoothing. As printed,
    equation 5 then only decides which of them count; ``time_by_equation_5`` is the reading without our timer.

    The default departs in two more ways. Equation 5 takes the change of the vector's length, which a turning wrist
    leaves alone, so the length of its change is taken, at two lags. Gaps between the classes are split midway.

    Parameters
    ----------
    acceleration : array of shape (samples, 3)
        In m/s², without gaps.
    rate_hz : float
        Samples a second. Below 20, trembles are lost.
    printed : bool
        Use the paper's threshold and classes.

    Returns
    -------
    DataFrame
        A row for each movement: ``start_s``, ``duration_s``, ``peak`` (m/s² in 30 ms), ``turn_deg``, and ``kind``,
        which is ``hand_movement``, ``arm_raise``, ``tremble`` or, for the rest, ``movement``.

    Examples
    --------
    >>> acceleration = np.tile([0, 0, 9.81], (250, 1))
    >>> acceleration[100:125, 2] += 4 * np.sin(2 * np.pi * 5 * np.arange(25) / 25)
    >>> find_movements(acceleration, rate_hz=25)["kind"].tolist()
    ['tremble']
    """
    return time_movements(acceleration, rate_hz, printed).dropna(subset="kind", ignore_index=True)


def _find_rollovers(movements: pd.DataFrame, postures: pd.DataFrame) -> dict[int, str]:
    """The row of the movement that turned the wrist most at each change of posture, and the kind of rollover."""
    known = postures.dropna(subset="posture")
    names, epochs_s = known["posture"].to_numpy(object), known["start_s"].to_numpy(float)
    starts_s = movements["start_s"].to_numpy()
    ends_s = starts_s + movements["duration_s"].to_numpy()
    turns_deg = np.nan_to_num(movements["turn_deg"].to_numpy())
    rollovers = {}
    for index in np.flatnonzero((names[1:] != names[:-1]) & (np.diff(epochs_s) <= _MAX_TURN_S)):
        first, last = np.searchsorted(ends_s, epochs_s[index]), np.searchsorted(starts_s, epochs_s[index + 1] + EPOCH_S)
        if first < last and turns_deg[first:last].max() > MIN_TURN_DEG:
            row = int(first + turns_deg[first:last].argmax())
            rollovers[row], turns_deg[row] = f"{names[index]} to {names[index + 1]}", 0
    return rollovers


def detect_movements(recording: Recording, postures: pd.DataFrame, *, printed: bool = False) -> pd.DataFrame:
    """List a recording's rollovers and small movements (Chang et al. 2018, sections 2.2.1 and 2.2.2).

    A rollover is a turn of the wrist with different postures before and after. The other movements are named by
    ``find_movements``, which lists the departures from the paper.

    Parameters
    ----------
    recording : Recording
        With acceleration at the wrist.
    postures : DataFrame
        ``start_s`` and ``posture`` of each epoch, from any classifier.
    printed : bool
        As in ``find_movements``. Rollovers stay as they are: the paper finds them by the tilt, not by equation 5.

    Returns
    -------
    DataFrame
        ``start_s``, ``duration_s``, ``kind`` and ``detail`` of each event. The kinds are ``rollover``,
        ``hand_movement``, ``arm_raise``, ``tremble`` and, for the rest, ``movement``.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> angle = np.interp(np.arange(60 * 25) / 25, [28, 31], [0, np.pi / 2])
    >>> turning = Signal.whole(9.81 * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)]), 25)
    >>> postures = pd.DataFrame({"start_s": [0, 30], "posture": ["supine", "left"]})
    >>> detect_movements(Recording({"acceleration": turning}), postures)[["kind", "detail"]]
           kind          detail
    0  rollover  supine to left
    """
    signal = recording.signals.get("acceleration")
    if signal is None or not signal.blocks:
        return event_table([])
    found = [time_movements(block.values, signal.rate_hz, printed) for block in signal.blocks]
    movements = pd.concat(found, ignore_index=True)
    movements["start_s"] += np.repeat([block.start_s for block in signal.blocks], [len(part) for part in found])
    rollovers = _find_rollovers(movements, postures)
    movements.loc[list(rollovers), "kind"] = "rollover"
    spans = movements[["start_s", "duration_s", "kind"]].dropna()
    return event_table([(*span, rollovers.get(row, "")) for row, *span in spans.itertuples(name=None)])
