"""Telling a held note from a sound of the airway.

A string, a pipe or a motor holds its pitch, so a second of it is a set of sharp lines with little between them. A
fluttering palate follows the flow of the breath and a voice glides, which smears their lines, and both hiss.
"""

import numpy as np

from sleeplib.core import BoolArray, FloatArray
from sleeplib.dsp import cut_windows, power_spectrum
from sleeplib.estimators.sounds.features import LENGTH, RATE_HZ
from sleeplib.estimators.sounds.peaks import cut_around

_NOTE_SHARE = 0.16  # of the summed amplitude: about that of the most tonal snore in the training set
_BAND_HZ = (25.0, 2000.0)
_AROUND_BINS = 32  # about 30 Hz, so that even the lowest note has gaps between its lines
_STEP_BINS = 8
_LINE = 10.0  # times the amplitude around it
_OVER_BACKGROUND = 3.0
_LEAST_BACKGROUND_S = 4
_DELAYS_S = np.array([[0.0], [0.3]])  # a plucked note is loudest at its attack, and holds its pitch after it


def _amplitudes(windows: FloatArray) -> FloatArray:
    return np.sqrt(power_spectrum(windows, RATE_HZ, band_hz=_BAND_HZ)[1])


def find_notes(samples: FloatArray, times_s: FloatArray) -> BoolArray:
    """Whether the sound at each time has much of its spectrum in sharp lines.

    Lines that last through most of ``samples`` do not count: a snore over a hum is a snore.
    """
    spectra = _amplitudes(cut_around(samples, (times_s + _DELAYS_S).ravel()))
    padded = np.pad(spectra, [(0, 0), (_AROUND_BINS // 2, _AROUND_BINS // 2)], mode="reflect")
    around = np.median(cut_windows(padded.T, 1, _AROUND_BINS, _STEP_BINS)[1], axis=2).T
    lines = spectra * (spectra > _LINE * np.repeat(around, _STEP_BINS, axis=1)[:, : spectra.shape[1]])
    limit = _NOTE_SHARE * spectra.sum(axis=1)
    if (lines.sum(axis=1) > limit).any() and len(samples) >= _LEAST_BACKGROUND_S * RATE_HZ:
        lines *= spectra > _OVER_BACKGROUND * np.quantile(_amplitudes(cut_windows(samples, 1, LENGTH)[1]), 0.25, axis=0)
    return (lines.sum(axis=1) > limit).reshape(len(_DELAYS_S), -1).any(axis=0)
