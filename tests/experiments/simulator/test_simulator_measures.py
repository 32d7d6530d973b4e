import numpy as np
import pandas as pd
import pytest

from sleeplib.core import Block, Recording, Signal
from sleeplib.experiments import simulator
from sleeplib.study import LabelledRecording


def labelled(signals, **labels):
    table = pd.DataFrame(labels)
    return LabelledRecording("a", "a", Recording(signals), table.assign(start_s=30.0 * table.index, duration_s=30.0))


def test_a_bands_level_is_the_rms_of_the_still_windows():
    wave = 0.1 * np.sin(2 * np.pi * 0.3 * np.arange(25 * 150) / 25)
    wave[: 25 * 90] *= 20  # most of the windows, but not still
    spectra = simulator.still_spectra([np.outer(wave, [0.6, 0.8, 0])])
    levels = simulator.band_levels(spectra, {"breathing": (0.15, 0.45), "pulse": (3, 9)})
    assert levels.tolist() == pytest.approx([0.1 / np.sqrt(2), 0], abs=0.002)


def test_turns_and_bouts_are_counted_within_recordings():
    item = labelled({}, stage=["wake", "wake", "light", "wake"], posture=["left", "left", None, "right"])
    night = simulator.label_epochs(item)
    summary = simulator.summarise_dynamics(pd.concat([night.assign(recording=name) for name in "ab"]))
    assert summary[["share of wake", "turns an hour, most", "wake bout, longest min"]].tolist() == [0.75, 0, 1]


def test_movement_after_a_gap_meets_its_own_stage():
    still, shaking = np.zeros((300, 3)), np.random.default_rng(0).normal(size=(300, 3))
    signal = Signal(10, (Block(0, still), Block(60, shaking)))
    epochs = simulator.label_movement(labelled({"acceleration": signal}, stage=["deep", "rem", "wake"]))
    assert dict(zip(epochs["stage"], epochs["moved"], strict=True)) == {"deep": 0, "wake": 1}
