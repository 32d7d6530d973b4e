"""Spectra and their peaks. Time and frequency are always the last axis."""

import numpy as np

from sleeplib.core import FloatArray


def detrend(windows: FloatArray) -> FloatArray:
    """Subtract each window's least-squares line."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    length = windows.shape[-1]
    ramp = (np.arange(length) - (length - 1) / 2).astype(centred.dtype)
    slope = centred @ ramp / max(float(ramp @ ramp), 1e-12)
    return centred - slope[..., None] * ramp


def power_spectrum(
    windows: FloatArray,
    rate_hz: float,
    *,
    band_hz: tuple[float, float] = (0.0, np.inf),
    taper: bool = True,
    pad: int = 1,
) -> tuple[FloatArray, FloatArray]:
    """Frequencies within ``band_hz``, ends included, and each window's one-sided power density there.

    The mean is removed, ``taper`` applies a Hann window, and ``pad`` multiplies the length with zeros.
    """
    length = windows.shape[-1]
    centred = windows - windows.mean(axis=-1, keepdims=True)
    weights = (np.hanning(length + 1)[:-1] if taper else np.ones(length)).astype(centred.dtype)
    frequencies_hz = np.fft.rfftfreq(length * pad, 1 / rate_hz)
    inside = (frequencies_hz >= band_hz[0] - 1e-9) & (frequencies_hz <= band_hz[1] + 1e-9)
    # NumPy transforms several windows at once only if they come padded, and keeps to float32 only with a norm.
    padded = np.zeros((*windows.shape[:-1], length * pad), centred.dtype)
    np.multiply(centred, weights, out=padded[..., :length])
    first = int(inside.argmax())
    spectrum = np.fft.rfft(padded, norm="ortho")[..., first : first + inside.sum()]
    unpaired = np.isclose(frequencies_hz[inside], 0) | np.isclose(frequencies_hz[inside], rate_hz / 2)
    scale = np.where(unpaired, 1, 2) * length * pad / (rate_hz * float(weights @ weights))
    return frequencies_hz[inside], (spectrum.real**2 + spectrum.imag**2) * scale.astype(centred.dtype)


def peak_frequency(frequencies_hz: FloatArray, power: FloatArray) -> FloatArray:
    """The frequency of each spectrum's highest bin; NaN for a spectrum without power."""
    return np.where(power.max(axis=-1) > 0, frequencies_hz[power.argmax(axis=-1)], np.nan)


def autocorrelation(windows: FloatArray) -> FloatArray:
    """Each window's biased autocorrelation by lag in samples: 1 at lag zero, or 0 throughout for a constant."""
    length = windows.shape[-1]
    spectrum = np.fft.rfft(windows - windows.mean(axis=-1, keepdims=True), n=2 * length, norm="ortho")
    sums = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., :length]
    varies = np.ptp(windows, axis=-1, keepdims=True) > 0
    return np.divide(sums, sums[..., :1], out=np.zeros_like(sums), where=varies & (sums[..., :1] > 0))
