import numpy as np
import pandas as pd
import pytest

from sleeplib import dsp
from sleeplib.bedvibration import RateSettings, compare_methods, estimate_rates, filter_vibration, track_bed
from sleeplib.bedvibration.rates import read_modes
from sleeplib.errors import InputError
from sleeplib.simulate.bed import Bed, BedSpan, simulate_bed

QUICK = RateSettings(trials=10)
TIMES_S = np.arange(60_000) / 100
NOISE = np.random.default_rng(0).standard_normal(len(TIMES_S))


def tone(per_minute):
    return np.sin(2 * np.pi * per_minute / 60 * TIMES_S)


@pytest.fixture(scope="module")
def sleeper():
    item = simulate_bed([BedSpan(120, paced_bpm=15)], Bed(breathing=0.5), heart_rate_bpm=64)
    return item.recording.signals["vibration"].blocks[0].values, item.truth("heart_rate", np.arange(4) * 30)


def test_the_filter_keeps_only_its_band():
    filtered = filter_vibration(900 + tone(60) + tone(2400), 100)
    np.testing.assert_allclose(filtered[5000:-5000], tone(60)[5000:-5000], atol=0.01)


def test_as_printed_reads_the_papers_example():
    rates = compare_methods((tone(59) + 2 * tone(20) + 0.1 * NOISE)[None, :3000], QUICK).iloc[0]
    for method in ("EEMD as printed", "spectral"):
        assert rates.xs(method, level=1).tolist() == pytest.approx([59, 20], abs=0.5)


def test_rivals_read_modulated_beats():
    beats = np.exp(-(TIMES_S % 1.25) / 0.2) * np.sin(2 * np.pi * 5 * (TIMES_S % 1.25)) * (1 + 0.3 * tone(12))
    rates = compare_methods((beats + 0.1 * tone(12))[None, :3000], QUICK).iloc[0]
    for method in ("time domain", "envelope"):
        assert rates.xs(method, level=1).tolist() == pytest.approx([48, 12], abs=0.5)


@pytest.mark.parametrize(("rate_hz", "dtype"), [(100, np.float64), (31.25, np.float32), (250, np.float32)])
def test_the_repair_reads_ringing_beats(sleeper, rate_hz, dtype):
    values, truth = sleeper
    epochs = estimate_rates(dsp.resample(1e-3 * values + 2, 100, rate_hz).astype(dtype), rate_hz, QUICK)
    np.testing.assert_allclose(epochs["heart_rate"], truth, atol=2)
    np.testing.assert_allclose(epochs["respiratory_rate"], 15, atol=1)


def test_as_printed_misses_ringing_beats(sleeper):
    values, truth = sleeper
    epochs = estimate_rates(values, 100, RateSettings(as_printed=True, trials=10))
    assert (epochs["heart_rate"] - truth).abs().mean() > 20


def test_a_finished_track_is_used_and_must_fit(sleeper):
    values, _ = sleeper
    epochs, _ = track_bed(values, 100)
    expected = estimate_rates(values, 100, QUICK)
    pd.testing.assert_frame_equal(estimate_rates(values, 100, QUICK, epochs=epochs), expected)
    epochs.loc[1, "status"] = "moving"
    assert estimate_rates(values, 100, QUICK, epochs=epochs)["heart_rate"].isna().tolist() == [0, 1, 0, 0]
    with pytest.raises(InputError, match="4 epochs, not 3"):
        estimate_rates(values, 100, QUICK, epochs=epochs[:3])


def test_threads_do_not_change_the_result(sleeper):
    one, three = (estimate_rates(sleeper[0], 100, QUICK, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


@pytest.mark.parametrize(
    "values",
    [NOISE, NOISE.cumsum(), 0 * NOISE, 0 * NOISE + 7.3, tone(300) + 0.1 * NOISE, tone(72) + NOISE, TIMES_S, NOISE[:9]],
    ids=["white", "brown", "zero", "constant", "motor", "slow motor", "ramp", "short"],
)
def test_no_body_gives_no_rate(values):
    assert estimate_rates(values, 100, QUICK)[["heart_rate", "respiratory_rate"]].isna().all(axis=None)


def test_as_printed_gives_every_second_the_same_say():
    """A taper would favour the middle ten seconds over the other twenty."""
    middle = np.abs(TIMES_S[:3000] - 15) < 5
    modes = np.where(middle, 1.3 * tone(120)[:3000], tone(90)[:3000])[None]
    assert read_modes(modes, np.array([1.5]), as_printed=True)[0] == pytest.approx(90, abs=1)


def test_as_printed_reads_the_real_example_of_fig_3(real_study):
    item = next(iter(real_study("verlinde-fsr-bed")))
    segment = item.recording.signals["vibration"].between(150, 180)
    found = compare_methods(segment[None]).iloc[0]["heart_rate", "EEMD as printed"]
    assert found == pytest.approx(item.truth("heart_rate", [150])[0], abs=1)
