"""Off the bed, on it or sitting on it, every 3 s, as the paper has it (sections III-B and V-A)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.bedvibration.rates import RATE_HZ, prepare_segments, remove_breathing, sharpen_beats, strongest_lag
from sleeplib.bedvibration.signs import BEAT_INTERVALS_S, check_vibration
from sleeplib.core import FloatArray
from sleeplib.errors import InputError

BED_STATUSES = ("off_bed", "on_bed", "sitting")
STATUS_WINDOW_S = 3.0
_BATCH = 2048
_LEAST_HEIGHT = 0.4  # of the tallest peak
_LEAST_INTERVAL = 0.7  # of the period: nearer peaks are one beat's ringing


def _variability(wave: FloatArray, period_s: float) -> float:
    """The SD of the intervals between the beats' peaks over their mean; 1 if there are too few to tell."""
    from scipy.signal import find_peaks

    apart = _LEAST_INTERVAL * np.nan_to_num(period_s, nan=len(wave) / RATE_HZ) * RATE_HZ
    peaks, _ = find_peaks(wave, height=_LEAST_HEIGHT * wave.max(), distance=apart)
    intervals = np.diff(peaks)
    return float(intervals.std() / intervals.mean()) if len(intervals) > 1 else 1.0


def measure_periodicity(
    vibration: FloatArray,
    rate_hz: float,
    *,
    step_s: float = STATUS_WINDOW_S,
    window_s: float = STATUS_WINDOW_S,
    as_printed: bool = False,
) -> pd.DataFrame:
    """The two numbers from which the paper tells an empty bed from someone lying or sitting (section III-B).

    Departs from the paper: breathing is filtered out, as it swamps the beats on a force sensor, and the beats' peaks
    are sought above 2.5 Hz.

    Parameters
    ----------
    vibration : array
        One row of samples without gaps, in any unit and with any offset.
    rate_hz : float
        Samples a second, 10 or more.
    step_s, window_s : float
        Seconds from one window to the next, and in each. A window needs 3 or more.
    as_printed : bool
        Take both numbers from the paper's whole band of 0.1-8 Hz.

    Returns
    -------
    DataFrame
        For each window: ``start_s``; ``periodicity``, the autocorrelation at a beat's lag; and ``variability``, the SD
        of the beats' intervals over their mean. ``StatusRule`` turns them into a status.

    Examples
    --------
    >>> from sleeplib import bedvibration, simulate
    >>> bed = simulate.simulate_bed([simulate.BedSpan(3), simulate.BedSpan(9, "off_bed")], simulate.Bed())
    >>> measures = bedvibration.measure_periodicity(bed.recording.signals["vibration"].blocks[0].values, 100, step_s=9)
    >>> (measures["periodicity"] >= bedvibration.StatusRule.periodicity).tolist()  # occupied, then empty
    [True, False]
    """
    if not STATUS_WINDOW_S <= window_s < np.inf:
        raise InputError(f"A window of {window_s:g} s cannot hold two slow beats. Pass {STATUS_WINDOW_S:g} s or more.")
    starts_s, windows = dsp.cut_windows(check_vibration(vibration, rate_hz), rate_hz, window_s, step_s)
    measures = np.empty((len(windows), 2))
    for first in range(0, len(windows), _BATCH):
        filtered = prepare_segments(windows[first : first + _BATCH], window_s)
        filtered = filtered if as_printed else remove_breathing(filtered)
        periods_s, periodicity = strongest_lag(filtered, (1 / BEAT_INTERVALS_S[1], 1 / BEAT_INTERVALS_S[0]))
        variability = list(map(_variability, filtered if as_printed else sharpen_beats(filtered), periods_s))
        measures[first : first + _BATCH] = np.column_stack([periodicity, variability])
    return pd.DataFrame({"start_s": starts_s, "periodicity": measures[:, 0], "variability": measures[:, 1]})


@dataclass(frozen=True)
class StatusRule:
    """Occupied from ``periodicity`` up, and then sitting above ``variability``.

    The paper gives neither number. These are round values that suit the simulated protocol; ``fit`` finds your own.
    """

    periodicity: float = 0.35
    variability: float = 0.25

    def predict(self, measures: pd.DataFrame) -> pd.Series:
        """One of ``BED_STATUSES`` for each row of ``measure_periodicity``."""
        cases = [measures["periodicity"] < self.periodicity, measures["variability"] <= self.variability]
        return pd.Series(np.select(cases, BED_STATUSES[:2], BED_STATUSES[2]), index=measures.index)

    @classmethod
    def fit(cls, measures: pd.DataFrame, statuses: pd.Series, *, balanced: bool = False) -> "StatusRule":
        """The thresholds, in steps of 0.01, that get the most windows right.

        With ``balanced`` each status counts alike, as in the paper's protocol. Without it, a bed that is seldom empty
        gives a rule that never says so.
        """
        limits = np.arange(101) / 100
        members = (np.asarray(statuses == name, dtype=float) for name in BED_STATUSES)
        off, on, sitting = (member / (max(member.sum(), 1) if balanced else 1) for member in members)
        occupied = measures["periodicity"].to_numpy() >= limits[:, None]
        even = measures["variability"].to_numpy() <= limits[:, None]
        right = (~occupied @ off)[:, None] + occupied @ np.where(even, on, sitting).T
        return cls(*(float(limits[index]) for index in np.unravel_index(right.argmax(), right.shape)))
