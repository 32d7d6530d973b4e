"""Telling a heart from anything else that knocks at its pace: footsteps, a pump, a clock or a dripping tap.

One epoch cannot, since each is a train of rings. But a heart lies in a body that breathes, and over minutes that shows.
"""

import pandas as pd

from sleeplib.core import BoolArray

_WINDOW_EPOCHS = 61  # a quarter of an hour to either side, far longer than any pause in breathing
_LEAST_PULSES = 6
_LEAST_SHARE = 0.25  # chance gives a knocking up to a tenth, and a sleeper usually has over two thirds
_SLOWEST_BPM = 8.0  # steps that come and go across a room swell more slowly
# Left and right steps differ, which reads as a breath to every two beats, or to every four with that as its harmonic.
_STRIDE_RATIOS = ((0.43, 0.54), (0.2425, 0.2575))


def find_breathless(rates: pd.DataFrame) -> BoolArray:
    """The epochs around which something beats like a pulse while nothing breathes.

    ``rates`` has a row for each consecutive epoch, with the ``heart_rate`` and ``respiratory_rate`` of
    ``estimate_bed_rates``, and NaN in gaps. A sleeper whose breathing is too faint to read is marked too.
    """
    pulse_bpm, breathing_bpm = (rates[name].astype(float) for name in ("heart_rate", "respiratory_rate"))
    breathes = breathing_bpm >= _SLOWEST_BPM
    for low, high in _STRIDE_RATIOS:
        breathes &= ~(breathing_bpm / pulse_bpm).between(low, high)
    pulses, breaths = (
        found.rolling(_WINDOW_EPOCHS, center=True, min_periods=1).sum() for found in (pulse_bpm.notna(), breathes)
    )
    return ((pulses >= _LEAST_PULSES) & (breaths < _LEAST_SHARE * pulses)).to_numpy()
