import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sleeplib
from sleeplib import dsp, io
from sleeplib.errors import InputError
from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.tracking import RateParameters

RATE_HZ = 25.0
GRAVITY = np.array([0, 0, 9.81])
STEP_MS2 = 0.157


def breathe(rates_bpm, harmonics=(1.0, 0.3), size=0.02, noise=0.01, rate_hz=RATE_HZ, seed=0):
    """A sensor rocked at one rate in each epoch."""
    phase = 2 * np.pi * np.cumsum(np.repeat(rates_bpm, round(30 * rate_hz))) / (60 * rate_hz)
    wave = sum(height * np.sin(order * phase + order) for order, height in enumerate(harmonics, 1))
    return GRAVITY + size * np.outer(wave, [0.6, 0.8, 0]) + np.random.default_rng(seed).normal(0, noise, (len(wave), 3))


def rates(*arguments, **options):
    return estimate_breathing(*arguments, **options)["respiratory_rate"].to_numpy()


@pytest.mark.parametrize("harmonics", [(1,), (1, 0.5, 0.33, 0.25), (1, 1.2, 0.3)], ids=["sine", "sawtooth", "double"])
@pytest.mark.parametrize("rate_bpm", [6, 8, 12, 19, 30, 40])
def test_reads_the_rate_and_not_a_harmonic(rate_bpm, harmonics):
    acceleration = breathe([rate_bpm] * 4, harmonics)
    assert rates(acceleration, RATE_HZ, placement="chest") == pytest.approx(rate_bpm, abs=0.5)
    at_wrist = rates(acceleration, RATE_HZ)
    if rate_bpm == 6 and len(harmonics) == 4:  # a slow sawtooth has the spectrum of drift, so a wrist may decline it
        at_wrist = at_wrist[np.isfinite(at_wrist)]
    assert at_wrist == pytest.approx(rate_bpm, abs=0.5)


def test_deep_fast_breaths_are_no_movement_at_the_chest():
    assert rates(breathe([30] * 2, size=2), RATE_HZ, placement="chest") == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("rate_bpm", [6, 15, 30])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_reads_a_single_window(rate_bpm, noise):
    chest = breathe([rate_bpm], size=0.1, noise=noise)
    assert rates(chest, RATE_HZ, placement="chest") == pytest.approx([rate_bpm], abs=0.3)


def test_follows_abrupt_changes_of_rate():
    truth = np.array([12, 12, 12, 24, 12, 12, 30, 30, 9, 9])
    assert rates(breathe(truth), RATE_HZ) == pytest.approx(truth, abs=0.6)


@given(st.integers(0, 1000), st.floats(0.001, 3), st.booleans())
def test_ignores_rotation_gain_and_gravity(seed, gain, has_gravity):
    acceleration = breathe([14, 15, 17])
    changed = gain * (acceleration - GRAVITY * (not has_gravity)) @ Rotation.random(rng=seed).as_matrix()
    expected = estimate_breathing(acceleration, RATE_HZ)
    assert expected["respiratory_rate"].notna().all()
    pd.testing.assert_frame_equal(estimate_breathing(changed, RATE_HZ), expected, atol=1e-3)


@pytest.mark.parametrize("rate_hz", [2, 5, 12.5, 31.97, 100])
def test_ignores_the_sample_rate(rate_hz):
    acceleration = breathe([14, 15, 17, 17])
    slowed = dsp.resample(acceleration.astype(np.float32), RATE_HZ, rate_hz)
    assert rates(slowed, rate_hz) == pytest.approx(rates(acceleration, RATE_HZ), abs=0.15)


def no_signal():
    white = np.random.default_rng(1).standard_normal((round(100 * 30 * RATE_HZ), 3))
    times_s = np.arange(len(white))[:, None] / RATE_HZ
    pink = np.fft.irfft(np.fft.rfft(white, axis=0) / np.sqrt(np.arange(1, len(white) // 2 + 2))[:, None], axis=0)
    return {
        "white": 0.01 * white,
        "pink": pink,
        "brown": 0.002 * white.cumsum(axis=0),
        "steps": STEP_MS2 * np.round(0.15 * white + 0.005 * white[::-1].cumsum(axis=0)),
        "constant": 0 * white,
        "ramp": 0.001 * times_s * np.ones(3),
        "motor": 0.2 * np.sin(2 * np.pi * 7.9 * times_s) * np.ones(3),
        "pulse": 0.05 * np.sin(2 * np.pi * times_s) + 0.01 * white,
        "too fast": 0.05 * np.sin(2 * np.pi * 50 / 60 * times_s) + 0.01 * white,
    }


@pytest.mark.parametrize("placement", ["wrist", "chest"])
def test_gives_no_reading_without_breathing(placement):
    counts = {
        name: np.isfinite(rates(GRAVITY + values, RATE_HZ, placement=placement)).sum()
        for name, values in no_signal().items()
    }
    assert counts == dict.fromkeys(counts, 0)


def test_neighbours_do_not_fill_in_a_pause():
    acceleration = breathe([15] * 9)
    acceleration[3 * 750 : 6 * 750] = breathe([15] * 3, size=0, seed=1)
    assert np.isfinite(rates(acceleration, RATE_HZ)).tolist() == [True] * 3 + [False] * 3 + [True] * 3


def test_breaths_as_faint_as_the_noise_are_read_along_the_line_that_the_minutes_around_show():
    faint = breathe([13] * 40, size=0.006, noise=0.03)
    found = rates(faint, RATE_HZ)
    assert np.isfinite(rates(faint, RATE_HZ, parameters=RateParameters(faint=False))).mean() < 0.3
    assert np.isfinite(found).mean() > 0.75
    assert np.nanmean(np.abs(found - 13)) < 0.35
    turned = rates(faint @ Rotation.random(rng=0).as_matrix(), RATE_HZ)
    assert turned == pytest.approx(found, abs=1e-3, nan_ok=True)


def test_a_second_look_does_not_fill_in_one_epoch_of_pause():
    acceleration = breathe([15] * 60)
    for epoch in range(4, 60, 5):
        acceleration[epoch * 750 : (epoch + 1) * 750] = breathe([15], size=0, seed=epoch)
    first_look = rates(acceleration, RATE_HZ, parameters=RateParameters(faint=False))
    assert np.isfinite(rates(acceleration, RATE_HZ)[4::5]).sum() <= np.isfinite(first_look[4::5]).sum() + 1


def test_reads_through_a_twitch_but_not_through_walking():
    acceleration = breathe([15] * 5)
    acceleration[750 + 370 :] += [2, 0, -0.2]
    acceleration[3 * 750 : 4 * 750] += 3 * np.sin(2 * np.pi * 0.9 * np.arange(750) / RATE_HZ)[:, None]
    table = estimate_breathing(acceleration, RATE_HZ)
    assert table["moving"].tolist() == [False, False, False, True, False]
    assert table["respiratory_rate"].tolist() == pytest.approx([15, 15, 15, np.nan, 15], abs=0.5, nan_ok=True)


def test_reads_breaths_smaller_than_a_step_of_the_sensor():
    coarse = STEP_MS2 * np.round((breathe([16] * 4, size=0.04, noise=0.03) + 0.05) / STEP_MS2)
    assert rates(coarse, RATE_HZ) == pytest.approx(16, abs=0.5)


def test_the_gyroscope_sees_rocking_about_the_vertical():
    still, turning = breathe([18] * 4, size=0), breathe([18] * 4, size=0.005, noise=0.002, seed=1) - GRAVITY
    assert np.isnan(rates(still, RATE_HZ)).all()
    assert rates(still, RATE_HZ, turning) == pytest.approx(18, abs=0.5)


def test_confidence_falls_as_the_error_grows():
    tables = [estimate_breathing(breathe([15] * 40, noise=noise), RATE_HZ) for noise in (0.01, 0.05, 0.08)]
    assert all(table["confidence"].between(0, 1).all() for table in tables)
    assert (np.diff([table["confidence"].mean() for table in tables]) < 0).all()
    clean, *noisy = ((table["respiratory_rate"] - 15).abs().mean() for table in tables)
    assert clean < min(noisy)
    # The second look assumes a steady rate, which this one is, so only the first look's error must keep growing.
    first_look = RateParameters(faint=False)
    found = [rates(breathe([15] * 40, noise=noise), RATE_HZ, parameters=first_look) for noise in (0.01, 0.05, 0.08)]
    assert (np.diff([np.nanmean(np.abs(each - 15)) for each in found]) > 0).all()


@pytest.mark.parametrize(
    ("samples", "rate_hz", "rows"), [(0, 25, 0), (749, 25, 0), (1499, 25, 1), (95, 1, 3), (959, 31.97, 1)]
)
def test_has_a_row_for_each_whole_epoch(samples, rate_hz, rows):
    table = estimate_breathing(np.zeros((samples, 3), dtype=int), rate_hz)
    assert table.columns.tolist() == ["start_s", "respiratory_rate", "confidence", "moving"]
    assert table["start_s"].tolist() == [30 * row for row in range(rows)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros(800), 25), "shape"),
        ((np.full((800, 3), np.nan), 25), "missing"),
        ((np.zeros((800, 3)), 0), "sample rate"),
        ((np.zeros((800, 3)), 25, np.zeros((799, 3))), "length"),
        ((np.zeros((800, 3)), 25, None, "bed"), "placement"),
    ],
)
def test_names_what_is_wrong_with_the_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        estimate_breathing(*arguments)


@pytest.mark.parametrize(
    ("dataset", "most_error", "least_coverage"), [("dsads-rest", 0.7, 0.7), ("paoli-paced-phone", 0.25, 0.95)]
)
def test_meets_its_target_on_real_recordings(real_study, dataset, most_error, least_coverage):
    def measure(item):
        signal = item.recording.signals["acceleration"]
        table = estimate_breathing(signal.blocks[0].values, signal.rate_hz, placement=item.recording.placement)
        return table.assign(
            reference=item.truth("respiratory_rate", table["start_s"]), posture=item.truth("posture", table["start_s"])
        )

    table = real_study(dataset).tabulate(measure)
    lying = table[table["posture"].notna() & (table["reference"] >= 6)]
    assert (lying["respiratory_rate"] - lying["reference"]).abs().mean() <= most_error
    assert lying["respiratory_rate"].notna().mean() >= least_coverage


def test_meets_its_target_on_a_sleeping_wrist(real_study):
    night = real_study("embrace-velarde").loaders[2]()
    epochs = sleeplib.analyze(night.recording).epochs
    reference = night.truth("respiratory_rate", epochs["start_s"]).to_numpy(float)
    errors = (epochs["respiratory_rate"] - reference)[np.isfinite(reference)]
    assert errors.abs().mean() <= 0.35
    assert errors.notna().mean() >= 0.8


def test_follows_the_ridge_of_the_real_night(real_night_file):
    signal = io.read(real_night_file).signals["acceleration"]
    night = signal.between(9.8 * 3600, 17.5 * 3600)  # 00:46 to 08:28, where a spectrogram shows 13-17 a minute
    found = rates(night, signal.rate_hz)
    assert 13.5 <= np.nanmedian(found) <= 16
    assert np.isfinite(found).mean() >= 0.6
