import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleeplib import dsp
from sleeplib.core import Block, Signal
from sleeplib.dsp.batches import in_batches

ROUND_RATES_HZ = st.sampled_from([2, 4, 12.5, 16, 25, 30, 32, 64, 100, 256])
NOISE = np.random.default_rng(0).normal(size=(2_500_100, 3))


@given(*[st.floats(12, 220) | st.sampled_from([12.5, 25, 30, 64, 100])] * 2)
def test_resampling_keeps_a_slow_wave_in_place(rate_hz, new_rate_hz):
    def wave(count, rate):
        return 9.8 + np.sin(2 * np.pi * 1.3 * np.arange(count) / rate)

    resampled = dsp.resample(wave(round(60 * rate_hz), rate_hz), rate_hz, new_rate_hz)
    inner = slice(round(2 * new_rate_hz), -round(2 * new_rate_hz))
    assert len(resampled) / new_rate_hz == pytest.approx(60, abs=0.1)
    np.testing.assert_allclose(resampled[inner], wave(len(resampled), new_rate_hz)[inner], atol=0.003)


@pytest.mark.parametrize("rate_hz", [100, 97, 85.7])
def test_a_hum_does_not_alias_into_breathing(rate_hz):
    hum = np.sin(2 * np.pi * 25.25 * np.arange(6000) / rate_hz).astype(np.float32)
    resampled = dsp.resample(hum, rate_hz, 25)
    assert resampled.dtype == np.float32
    assert np.abs(resampled[25:-25]).max() < 1e-3


@pytest.mark.parametrize("rate_hz", [100, 98.7])
def test_a_long_signal_is_resampled_like_a_short_one(rate_hz):
    long, short = dsp.resample(NOISE, rate_hz, 25), dsp.resample(NOISE[:100_000], rate_hz, 25)
    np.testing.assert_allclose(long[:20_000], short[:20_000], atol=1e-12)
    assert long.reshape(-1)[:1_800_000].reshape(100, -1).std(axis=1) == pytest.approx(short.std(), rel=0.05)


@given(ROUND_RATES_HZ, ROUND_RATES_HZ, st.integers(1, 3000))
def test_round_rates_and_a_clock_a_hair_off_give_the_same(rate_hz, new_rate_hz, length):
    """The first go through a matrix product, the second through the compiled kernel."""
    exact, nearly = (dsp.resample(NOISE[:length], rate_hz * (1 + off), new_rate_hz) for off in (0, 1e-12))
    np.testing.assert_allclose(exact[: len(nearly)], nearly[: len(exact)], atol=1e-8)


@pytest.mark.parametrize("rate_hz", [100, 30, 98.7])
def test_every_constant_stretch_stays_exact_and_the_input_untouched(rate_hz):
    levels = NOISE[:10].astype(np.float32)
    values = levels.repeat(round(10 * rate_hz), axis=0)
    values.flags.writeable = False
    assert (dsp.resample(values, rate_hz, 25).reshape(10, 250, 3)[:, 25:-25] == levels[:, None]).all()


@given(ROUND_RATES_HZ | st.just(98.7), ROUND_RATES_HZ, st.lists(st.integers(0, 400), min_size=1, max_size=9))
def test_many_short_blocks_are_resampled_as_if_each_were_alone(rate_hz, new_rate_hz, lengths):
    blocks = [Block(1e3 * at, NOISE[400 * at :][:length]) for at, length in enumerate(lengths)]
    for block, new in zip(blocks, dsp.resample_signal(Signal(rate_hz, tuple(blocks)), new_rate_hz).blocks, strict=True):
        assert new.start_s == block.start_s
        np.testing.assert_allclose(new.values, dsp.resample(block.values, rate_hz, new_rate_hz), atol=1e-10)


def test_a_missing_sample_spoils_only_its_neighbours():
    values = NOISE[:4000, 0].copy()
    values[2001] = np.nan
    assert 0 < np.isnan(dsp.resample(values, 100, 25)).sum() <= 25


@pytest.mark.parametrize("failing", [0, 10])
def test_an_error_in_any_batch_reaches_the_caller(failing):
    def work(rows):
        if rows.start == failing:
            raise OverflowError

    with pytest.raises(OverflowError):
        in_batches(work, 100, 10)
