import numpy as np
import pytest

from sleeplib.core import Recording, Signal
from sleeplib.experiments.rates.baselines import read_rivals


def test_every_rival_declines_a_movement_unless_forced():
    times_s = np.arange(4 * 750) / 25
    values = np.outer(0.05 * np.sin(2 * np.pi * times_s / 3.75), [0.6, 0.8, 0.3]) + np.array([0, 0, 9.81])
    values[-750:] += np.random.default_rng(0).normal(0, 3, (750, 3))
    table = read_rivals(Recording({"acceleration": Signal.whole(values, 25)}))
    gated = [name for name in table if not name.endswith("(forced)")]
    assert len(gated) == 4
    assert table.loc[30.0].to_numpy() == pytest.approx(16, abs=0.5)
    assert table.loc[90.0, gated].isna().all()
    assert table.drop(columns=gated).notna().all(axis=None)
