"""Total-variation denoising: the x that minimises ½ Σ (x[i] − s[i])² + weight · Σ |x[i+1] − x[i]|.

Time is the last axis, and each window is solved by itself.
"""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.errors import InputError


def _filter_rows(kernel: Callable[..., None], windows: FloatArray, weight: float, *more: int) -> FloatArray:
    if not 0 <= weight < np.inf:
        raise InputError(f"The total-variation weight is {weight}. Give a finite number, zero or more.")
    windows = np.asarray(windows)
    out = np.empty(windows.shape)
    if out.size:
        rows = np.require(windows, float, ["C", "W"]).reshape(-1, windows.shape[-1])  # one compiled signature
        kernel(rows, float(weight), *more, out.reshape(rows.shape))
    return out


def denoise_total_variation(windows: FloatArray, weight: float) -> FloatArray:
    """The exact minimiser in linear time, by dynamic programming (the idea of Johnson 2013). The result is float64."""
    from sleeplib.dsp.compiled.total_variation import solve_rows

    return _filter_rows(solve_rows, windows, weight)


def iterate_total_variation(windows: FloatArray, weight: float, iterations: int) -> FloatArray:
    """Approach the same minimiser by iterative clipping (Sun et al. 2017, eq. 4), from a dual variable of zero.

    The dual is clipped at ``weight``. The paper clips at λ/2, so its iteration is ``weight=λ/2``. Until the clip is
    reached, each round is a moving average with weights ¼, ½, ¼, whatever the weight.
    """
    from sleeplib.dsp.compiled.total_variation import iterate_rows

    if not isinstance(iterations, Integral) or iterations < 0:
        raise InputError(f"The filter cannot run {iterations} rounds. Give a whole number, zero or more.")
    return _filter_rows(iterate_rows, windows, weight, int(iterations))
