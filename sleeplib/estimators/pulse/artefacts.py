"""Telling a heart from anything else that knocks at its pace: footsteps, a pump, a clock or a dripping tap.

One epoch cannot, since each is a train of rings. But over minutes a heart's rate wanders without leaping, and the body
around it breathes. Each function takes a value for each consecutive epoch, with NaN where there is no reading.
"""

import numpy as np
import pandas as pd

from sleeplib.core import BoolArray, FloatArray

BREATHLESS_REACH_EPOCHS = 30  # a quarter of an hour, far longer than any pause in breathing
_LIVE_AHEAD_EPOCHS = 2  # of the four that a stream waits for, these are read nearly as they will be
_LEAST_PULSES = 6
_LEAST_SHARE = 0.25  # chance gives a knocking up to a tenth, and a sleeper usually has over two thirds
_SLOWEST_BPM = 8.0  # steps that come and go across a room swell more slowly
# Left and right steps differ, which reads as a breath to every two beats, or to every four with that as its harmonic.
_STRIDE_RATIOS = ((0.43, 0.54), (0.2425, 0.2575))
_WANDER_EPOCHS, _LEAST_WANDER_EPOCHS = 21, 6
_LEAST_WANDER_BPM = 0.1  # half of the least in any ten minutes of three real nights
_IN_STEP = 0.07
_LEAP = 0.25  # in the rate's logarithm; mistaking a harmonic gives 0.4 or more
_COMPANY_EPOCHS = 10  # over which a neighbour's weight falls to a third
_LEAST_COMPANY = 0.2  # the share of that weight that must agree. At a true step it is a half
_FAST_BPM = 110.0


def find_clockwork(rates_bpm: FloatArray) -> FloatArray:
    """The rate around each epoch where it is steadier than a heart's, and else NaN. A paced heart's is found too."""
    # A beat that one epoch's count misses is the next one's gain, so a short mean rids a faint machine of its noise.
    means = pd.Series(rates_bpm).rolling(3, center=True, min_periods=2).mean()
    around = means.rolling(_WANDER_EPOCHS, center=True, min_periods=_LEAST_WANDER_EPOCHS)
    low, high = around.quantile(0.25), around.quantile(0.75)
    return ((low + high) / 2).where(high - low < _LEAST_WANDER_BPM).to_numpy()


def is_in_step(breathing_bpm: FloatArray, machine_bpm: FloatArray | float) -> BoolArray:
    """Whether a machine's rate is the breathing rate or its first or second overtone, and so would explain it."""
    return (np.abs(np.multiply.outer(breathing_bpm / machine_bpm, (1, 2, 3)) - 1) < _IN_STEP).any(axis=1)


def weigh_company(rates_bpm: FloatArray, is_sure: BoolArray) -> FloatArray:
    """A factor for each confidence: 1 where other sure rates nearby agree, and near 0 for a lone leap from them.

    Every epoch has a rate here. With no sure one near, only a rate that is too fast for rest is doubted.
    """
    reach = 4 * _COMPANY_EPOCHS
    logs, apart = np.log(np.maximum(rates_bpm, 1)), np.abs(np.arange(-reach, reach + 1))
    others, sure = (np.lib.stride_tricks.sliding_window_view(np.pad(x, reach), len(apart)) for x in (logs, is_sure))
    weights = sure * np.exp(-apart / _COMPANY_EPOCHS) * (apart > 0)
    agreeing = np.vecdot(weights, np.exp(-np.square(np.square((others - logs[:, None]) / _LEAP))))
    needed = _LEAST_COMPANY * (weights.sum(axis=1) + (rates_bpm > _FAST_BPM))
    return np.minimum((agreeing + 0.05) / (needed + 0.05), 1)


def find_breathless(rates: pd.DataFrame, *, live: bool = False) -> BoolArray:
    """The epochs around which something beats like a pulse while nothing breathes.

    ``rates`` has the ``heart_rate`` and ``respiratory_rate`` of ``estimate_bed_rates``. A sleeper whose breathing is
    too faint to read is marked too. A ``live`` stream looks only a minute ahead, and needs fewer pulses.
    """
    pulse_bpm, breathing_bpm = (rates[name].astype(float) for name in ("heart_rate", "respiratory_rate"))
    breathes = breathing_bpm >= _SLOWEST_BPM
    for low, high in _STRIDE_RATIOS:
        breathes &= ~(breathing_bpm / pulse_bpm).between(low, high)
    ahead, least = (_LIVE_AHEAD_EPOCHS, _LIVE_AHEAD_EPOCHS + 1) if live else (BREATHLESS_REACH_EPOCHS, _LEAST_PULSES)
    window = BREATHLESS_REACH_EPOCHS + 1 + ahead
    totals = np.pad(np.column_stack([pulse_bpm.notna(), breathes]), ((window - ahead, ahead), (0, 0))).cumsum(axis=0)
    pulses, breaths = (totals[window:] - totals[:-window]).T
    return (pulses >= least) & (breaths < _LEAST_SHARE * pulses)
