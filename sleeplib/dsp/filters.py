"""Linear filters. Time is the first axis."""

from functools import lru_cache

import numpy as np

from sleeplib.core import FloatArray


@lru_cache(maxsize=32)
def _design(order: int, edges_hz: tuple[float, ...], kind: str, rate_hz: float) -> FloatArray:
    """Kept, because designing a filter takes longer than running it over a window."""
    from scipy import signal

    return signal.butter(order, np.squeeze(edges_hz), kind, fs=rate_hz, output="sos")


def band_pass(
    values: FloatArray, rate_hz: float, low_hz: float | None, high_hz: float | None, *, order: int = 2
) -> FloatArray:
    """Zero-phase Butterworth filter. An edge that is None, or not below Nyquist, is left open."""
    from scipy import signal  # slow to import

    if high_hz is not None and high_hz >= rate_hz / 2:
        high_hz = None
    edges_hz = [edge for edge in (low_hz, high_hz) if edge is not None]
    if not edges_hz:
        return values
    kind = "bandpass" if len(edges_hz) == 2 else "lowpass" if low_hz is None else "highpass"
    sections = _design(order, tuple(map(float, edges_hz)), kind, float(rate_hz))
    padding = min(len(values) - 1, round(3 * rate_hz / edges_hz[0]))
    return signal.sosfiltfilt(sections, values, axis=0, padlen=padding)


def moving_average(values: FloatArray, length: int) -> FloatArray:
    """Centred mean over ``length`` samples, and over fewer at the ends."""
    count, before, after = len(values), length // 2, (length + 1) // 2
    sums = np.zeros_like(values, float, shape=(count + length, *values.shape[1:]))  # in the layout of the values
    np.cumsum(values, axis=0, dtype=float, out=sums[before + 1 : before + 1 + count])
    sums[before + 1 + count :] = sums[before + count]
    counts = np.full(count, float(length))
    counts[:before] -= np.arange(before, 0, -1)[:count]
    counts[::-1][: after - 1] -= np.arange(after - 1, 0, -1)[:count]
    means = sums[length:] - sums[:count]
    means /= counts.reshape(-1, *[1] * (values.ndim - 1))
    return means


def blur(values: FloatArray, sd_samples: float) -> FloatArray:
    """A Gaussian mean of one series, mirrored at its ends. SciPy's would slow the start of every analysis."""
    reach = int(4 * sd_samples + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd_samples) ** 2)
    return np.convolve(np.pad(values, reach, "symmetric"), weights / weights.sum(), "valid") if len(values) else values


def moving_quantile(values: FloatArray, length: int, share: float = 0.5) -> FloatArray:
    """The value ``share`` of the way up each odd ``length`` of samples of one series, mirrored at its ends."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, length // 2, "symmetric"), length)
    return np.partition(windows, int(length * share))[:, int(length * share)]
