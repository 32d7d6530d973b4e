"""Total-variation denoising: the x that minimises ½ Σ (x[i] − s[i])² + weight · Σ |x[i+1] − x[i]|.

Time is the last axis, and each window is solved by itself.
"""

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.errors import InputError


def _check(weight: float) -> None:
    if not 0 <= weight < np.inf:
        raise InputError(f"The total-variation weight is {weight}. Give a finite number, zero or more.")


def denoise_total_variation(windows: FloatArray, weight: float) -> FloatArray:
    """The exact minimiser in linear time, by dynamic programming (the idea of Johnson 2013). The result is float64."""
    from sleeplib.dsp.compiled.total_variation import solve_rows

    _check(weight)
    out = np.empty(windows.shape)
    if out.size:
        rows = np.require(windows, float, ["C", "W"]).reshape(-1, windows.shape[-1])  # one compiled signature
        solve_rows(rows, float(weight), out.reshape(rows.shape))
    return out


def iterate_total_variation(windows: FloatArray, weight: float, iterations: int) -> FloatArray:
    """Approach the same minimiser by iterative clipping (Sun et al. 2017, eq. 4), from a dual variable of zero.

    The dual is clipped at ``weight``. The paper clips at λ/2, so its iteration is ``weight=λ/2``.
    """
    _check(weight)
    samples = np.asarray(windows, dtype=float)
    dual = np.zeros((*samples.shape[:-1], samples.shape[-1] + 1))  # its ends stay zero, so that Dᵀ is a difference
    for _ in range(iterations):
        dual[..., 1:-1] = np.clip(dual[..., 1:-1] + np.diff(samples + np.diff(dual)) / 4, -weight, weight)
    return samples + np.diff(dual)
