import numpy as np
import pandas as pd
import pytest

from sleeplib.estimators.pulse import estimate_bed_rates
from sleeplib.estimators.pulse.artefacts import find_breathless, weigh_company
from sleeplib.simulate.bed import Bed, BedSpan, simulate_bed


def knocks(apart_s, jitter=0.025, limp=0.0, lap_s=np.inf):
    """Eight minutes at 100 Hz. ``limp`` makes left and right differ, and ``lap_s`` is the time to go and come back."""
    rng, ring_s = np.random.default_rng(1), np.arange(100) / 100
    times_s = np.cumsum(rng.normal(apart_s, jitter * apart_s, int(470 / apart_s)))
    sides = 1 + limp * (-1) ** np.arange(len(times_s))
    pushes = np.zeros(48_000)
    pushes[(100 * times_s).astype(int)] = 8 * sides * np.exp(0.8 * np.sin(2 * np.pi * times_s / lap_s))
    ringing = np.convolve(pushes, np.exp(-ring_s / 0.1) * np.sin(14 * np.pi * ring_s))[: len(pushes)]
    return ringing + rng.standard_normal(len(pushes))


@pytest.mark.parametrize(
    "gait",
    [(0.8,), (0.5,), (1.0, 0.0), (1.0, 0.02, 0.25), (0.6, 0.02, 0.25), (0.6, 0.02, 0.0, 10)],
    ids=["pacing", "hurrying", "clock", "slow limp", "fast limp", "to and fro"],
)
def test_knocking_passes_for_a_pulse_but_does_not_breathe(gait):
    rates = estimate_bed_rates(knocks(*gait), 100)
    assert rates["heart_rate"].count() > 10
    assert find_breathless(rates).all()
    assert find_breathless(rates, live=True).all()


def test_a_sleeper_with_four_beats_to_a_breath_breathes():
    item = simulate_bed([BedSpan(600)], Bed(), heart_rate_bpm=60, respiratory_rate_bpm=15)
    rates = estimate_bed_rates(item.recording.signals["vibration"].blocks[0].values, 100)
    assert rates["heart_rate"].count() > 15
    assert not find_breathless(rates).any()


def test_a_pause_or_a_few_pulses_mark_nothing_and_pacing_spares_the_sleep_after_it():
    def marked(*stretches):
        rows = [(pulse, breathing) for count, pulse, breathing in stretches for _ in range(count)]
        return np.flatnonzero(find_breathless(pd.DataFrame(rows, columns=["heart_rate", "respiratory_rate"]))).tolist()

    assert marked((60, 65, 14), (20, 65, np.nan), (60, 65, 14)) == []
    assert marked((5, 65, np.nan), (60, np.nan, np.nan)) == marked() == []
    assert marked((60, 75, np.nan), (30, np.nan, np.nan), (60, 65, 14))[::59] == [0, 59]
    assert max(marked((60, 75, np.nan), (60, 65, 14))) < 60


@pytest.mark.parametrize(
    ("rates", "doubted"),
    [
        ([101, 100, 102, 151, 101, 99], [3]),
        ([60] * 10 + [90, 91] + [60] * 10, [10, 11]),
        ([0, 0, 151, 0], [2]),
        ([0, 0, 70, 0], []),
        ([55] * 10 + [68] + [55] * 10, []),
        ([60] * 20 + [120] * 20, []),
    ],
    ids=["a lone leap", "two", "alone and fast", "alone", "an arousal", "a step"],
)
def test_a_leap_needs_company(rates, doubted):
    rates = np.array(rates, float)
    assert np.flatnonzero((0.91 * weigh_company(rates, rates > 0) < 0.5) & (rates > 0)).tolist() == doubted


def test_no_real_epoch_is_marked(real_study):
    for item in real_study("verlinde-fsr-bed"):
        signal = item.recording.signals["vibration"]
        rates = estimate_bed_rates(signal.blocks[0].values, signal.rate_hz)
        assert not (find_breathless(rates) | find_breathless(rates, live=True)).any()
