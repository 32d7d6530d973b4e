"""Playing windows at another speed."""

import numba
import numpy as np

from sleeplib.core import FloatArray


@numba.njit(cache=True, nogil=True)
def play_at(windows: FloatArray, speeds: FloatArray) -> FloatArray:
    """Interpolate ``(windows, axes, samples)`` at each window's speed, running on into its mirror image."""
    count, axes, samples = windows.shape
    last, played = samples - 1, np.empty_like(windows)
    below, beyond = np.empty(samples, np.uint64), np.empty(samples, windows.dtype)
    for window in range(count):
        for sample in range(samples):
            place = speeds[window] * sample
            place = last - abs(last - (place if 0 <= place < 2 * last else place % (2 * last)))
            whole = min(int(place), last - 1)
            below[sample], beyond[sample] = whole, place - whole
        for axis in range(axes):
            values, later, out = windows[window, axis], windows[window, axis, 1:], played[window, axis]
            for sample in range(samples):
                before = values[below[sample]]
                out[sample] = before + (later[below[sample]] - before) * beyond[sample]
    return played
