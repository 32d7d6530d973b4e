"""A reference breathing rate from a chest or belly sensor, and whether it is clear enough to score against."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, Block, FloatArray, Recording, Signal

BAND_HZ = (0.1, 0.6)
PEAK_HALF_WIDTH_HZ = 0.05
LEAST_PEAK_SHARE = 0.6
LARGEST_DISAGREEMENT_BPM = 1.0
LARGEST_SWING_MS2 = 2.0  # a tilt of 12°; a turn in bed rings the filter, and would pass for a clear 6 a minute


def find_peaks(signal: Signal, window_s: float, step_s: float) -> pd.DataFrame:
    """By ``start_s``, the ``respiratory_rate`` at the peak of the axes' summed spectra, and its ``share`` of them.

    ``swing`` is how far the band's wave strays from zero, in the signal's unit.
    """

    def find(run: Block) -> pd.DataFrame:
        breathing = dsp.band_pass(run.values, signal.rate_hz, *BAND_HZ) if len(run.values) else run.values
        starts_s, windows = dsp.cut_windows(breathing, signal.rate_hz, window_s, step_s)
        peaks: list[FloatArray] = [np.empty((0, 3))]
        for first in range(0, len(windows), 128):  # padded spectra of a whole night would not fit in memory
            batch = windows[first : first + 128]
            frequencies_hz, power = dsp.power_spectrum(batch, signal.rate_hz, band_hz=BAND_HZ, pad=10)
            power = power.sum(axis=1)
            peak_hz = dsp.peak_frequency(frequencies_hz, power)
            near = np.abs(frequencies_hz - peak_hz[:, None]) <= PEAK_HALF_WIDTH_HZ + 1e-9
            share = (power * near).sum(axis=1) / np.maximum(power.sum(axis=1), np.finfo(power.dtype).tiny)
            peaks.append(np.column_stack([60 * peak_hz, share, np.linalg.norm(batch, axis=1).max(axis=1)]))
        table = pd.DataFrame(np.concatenate(peaks), columns=["respiratory_rate", "share", "swing"])
        return table.assign(start_s=starts_s)

    return signal.tabulate(find, step_s).round({"start_s": 6}).set_index("start_s")


def chest_reference(chest: Recording, window_s: float = EPOCH_S, step_s: float | None = None) -> pd.DataFrame:
    """A reference breathing rate for each window, from a chest or belly sensor alone.

    The rate is the peak of the three axes' summed spectra. It is clear when over 60% of the power in the band lies
    within 0.05 Hz of that peak, the gyroscope, if there is one, agrees within one breath a minute, and the trunk does
    not turn: the wave stays under 2 m/s².

    Parameters
    ----------
    chest : Recording
        With ``acceleration``, and optionally ``gyroscope``.
    window_s, step_s : float
        Each window's length, and the time from one to the next, in seconds. By default they do not overlap.

    Returns
    -------
    DataFrame
        ``start_s``, ``respiratory_rate`` (breaths a minute) and ``clear``.

    Examples
    --------
    >>> import numpy as np
    >>> wave = np.sin(2 * np.pi * 12 / 60 * np.arange(600) / 10)
    >>> chest = Recording({"acceleration": Signal.whole(np.outer(wave, [0.1, 0, 0]) + [0, 0, 9.8], 10)})
    >>> chest_reference(chest)["respiratory_rate"].round().tolist()
    [12.0, 12.0]
    """
    step_s = step_s or window_s
    peaks = find_peaks(chest.require("acceleration", "A chest reference"), window_s, step_s)
    clear = (peaks["share"] > LEAST_PEAK_SHARE) & (peaks["swing"] < LARGEST_SWING_MS2)
    if "gyroscope" in chest.signals:
        second = find_peaks(chest.signals["gyroscope"], window_s, step_s)["respiratory_rate"].reindex(peaks.index)
        clear &= (peaks["respiratory_rate"] - second).abs() <= LARGEST_DISAGREEMENT_BPM + 1e-9
    return peaks[["respiratory_rate"]].assign(clear=clear).reset_index()
