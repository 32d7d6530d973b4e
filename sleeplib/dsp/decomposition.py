"""Ensemble empirical mode decomposition (Wu and Huang 2009)."""

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.errors import InputError


def eemd(signal: FloatArray, *, trials: int = 100, sifts: int = 10, noise: float = 0.2, seed: int = 0) -> FloatArray:
    """One mode a row, fastest first. The last row is what remains, so the rows sum to the signal.

    Each trial adds white noise of ``noise`` times the signal's SD, and takes modes of ``sifts`` sifts each until
    fewer than three extrema are left. Trials come in pairs of opposite noise, which cancels in their mean (Yeh et
    al. 2010). ``trials=1, noise=0`` is plain EMD. A call uses one core and releases the GIL: decompose segments in
    threads, and the result is the same however many there are.
    """
    from sleeplib.dsp.compiled.sifting import add_modes

    signal = np.asarray(signal, dtype=float)
    if signal.ndim != 1 or not np.isfinite(signal).all():
        raise InputError("EEMD needs one row of finite samples. Pass each axis, and each stretch between gaps, alone.")
    if trials < 1 or sifts < 1 or not 0 <= noise < np.inf:
        raise InputError(f"EEMD needs trials and sifts from 1 and noise from 0, not {trials}, {sifts} and {noise}.")
    if len(signal) < 5 or np.ptp(signal) == 0:
        return signal[None].copy()
    rng, scale = np.random.default_rng(seed), np.ptp(signal)
    unit = (signal - signal.mean()) / scale
    level = noise * unit.std()
    totals = np.zeros((2 * len(signal).bit_length(), len(signal)))  # each mode has about half the last one's extrema
    count = 0
    for trial in range(trials):
        if trial % 2 == 0:
            added = level * rng.standard_normal(len(signal))
        count = max(count, add_modes(unit - added if trial % 2 else unit + added, sifts, totals))
    modes = totals[:count] * (scale / trials)
    return np.vstack([modes, signal - modes.sum(axis=0)])
