import numpy as np
import pytest

from sleeplib import Recording, Signal
from sleeplib.datasets import chest_reference


@pytest.mark.parametrize("turn_s", [62, 75, 88])
@pytest.mark.parametrize("turn_deg", [45, 90, 180])
def test_a_turn_in_bed_gives_no_clear_rate(turn_s, turn_deg):
    time_s = np.arange(1800) / 10
    roll = np.radians(turn_deg) * np.clip((time_s - turn_s) / 2, 0, 1)
    breath = 0.1 * np.sin(2 * np.pi * 15 / 60 * time_s)
    chest = np.column_stack([9.81 * np.sin(roll), breath, 9.81 * np.cos(roll)])
    rates = chest_reference(Recording({"acceleration": Signal.whole(chest, 10)})).set_index("start_s")
    assert rates["clear"][[0, 60, 150]].tolist() == [True, False, True]
    assert rates.query("clear")["respiratory_rate"].to_numpy() == pytest.approx(15, abs=0.3)
