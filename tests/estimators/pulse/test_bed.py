import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleeplib import dsp
from sleeplib.errors import InputError
from sleeplib.estimators.pulse import bed
from sleeplib.estimators.pulse.bed import REACH_EPOCHS, estimate_bed_rates
from sleeplib.estimators.pulse.evidence import cancel_tones, weigh_teeth
from sleeplib.estimators.tracking import RateParameters

RATE_HZ = 100.0
EPOCH = 3000


def sleeper(pulses_bpm, breathing_bpm=14, ring_hz=5.0, push=0.0, wander=0.02, seed=0):
    """Damped rings at one pulse in each epoch, which swell with each breath; ``push`` is the breath's own force."""
    times_s = np.arange(len(pulses_bpm) * EPOCH) / RATE_HZ
    breath = np.sin(2 * np.pi * breathing_bpm / 60 * times_s)
    cycles = np.cumsum(np.repeat(pulses_bpm, EPOCH) * (1 + wander * breath)) / (60 * RATE_HZ)
    ring = np.exp(-times_s[:150] / 0.25) * np.sin(2 * np.pi * ring_hz * times_s[:150])
    beats = np.convolve(np.diff(np.floor(cycles), prepend=0) * (1 + 0.3 * breath), ring)[: len(times_s)]
    return beats + push * breath + np.random.default_rng(seed).normal(0, 0.1, len(times_s))


@pytest.mark.parametrize("ring_hz", [3.3, 5, 9])
@pytest.mark.parametrize("pulse_bpm", [40, 55, 75, 100, 140])
def test_reads_the_pulse_whichever_harmonic_rings(pulse_bpm, ring_hz):
    table = estimate_bed_rates(sleeper([pulse_bpm] * 2, ring_hz=ring_hz), RATE_HZ)
    assert table["heart_rate"].to_numpy() == pytest.approx(pulse_bpm, abs=1)


@pytest.mark.parametrize(("push", "breathing_bpm"), [(0, 9), (0, 20), (10, 6), (10, 30)])
def test_reads_breathing_from_the_beats_or_from_its_push(push, breathing_bpm):
    table = estimate_bed_rates(sleeper([68] * 4, breathing_bpm, push=push), RATE_HZ)
    assert table["respiratory_rate"].to_numpy() == pytest.approx(breathing_bpm, abs=0.6)
    assert table["heart_rate"].to_numpy() == pytest.approx(68, abs=1)


def test_a_slow_pulse_is_not_taken_for_breathing():
    vibration = sleeper([42] * 3, 12, push=1, wander=0) + np.sin(2 * np.pi * 0.7 * np.arange(3 * EPOCH) / RATE_HZ)
    assert estimate_bed_rates(vibration, RATE_HZ)["respiratory_rate"].to_numpy() == pytest.approx(12, abs=0.6)


@pytest.mark.parametrize("wander", [0, 0.06], ids=["pacemaker", "sinus arrhythmia"])
def test_reads_a_single_window(wander):
    table = estimate_bed_rates(sleeper([62], push=3, wander=wander), RATE_HZ)
    assert table[["heart_rate", "respiratory_rate"]].to_numpy()[0] == pytest.approx([62, 14], abs=1)


def test_follows_changes_of_pulse():
    truth = np.array([60, 60, 66, 80, 80, 110, 110, 55, 55])
    assert estimate_bed_rates(sleeper(truth), RATE_HZ)["heart_rate"].to_numpy() == pytest.approx(truth, abs=2)


def test_a_surge_of_a_few_beats_counts_towards_the_rate():
    times_s = np.arange(6 * EPOCH) / RATE_HZ
    pulse_bpm = 62 + 12 * np.exp(-0.5 * ((times_s % 30 - 15) / 2.5) ** 2)
    ring = np.exp(-times_s[:150] / 0.25) * np.sin(2 * np.pi * 5 * times_s[:150])
    beats = np.convolve(np.diff(np.floor(pulse_bpm.cumsum() / 60 / RATE_HZ), prepend=0), ring)[: len(times_s)]
    vibration = beats + np.random.default_rng(0).normal(0, 0.1, len(beats))
    counted, by_comb = (
        (
            estimate_bed_rates(vibration, RATE_HZ, parameters=RateParameters(counting=on))["heart_rate"]
            - pulse_bpm.mean()
        )
        .abs()
        .mean(skipna=False)
        for on in (True, False)
    )
    assert counted < 0.6 * by_comb


def test_teeth_beyond_the_end_of_a_spectrum_count_for_nothing():
    power = np.random.default_rng(0).exponential(size=(3, 751))
    short, whole = weigh_teeth(power[:, :301], 12, 16.0), weigh_teeth(power, 12, 301 / 30)
    assert ((short == 0) == (whole == 0)).all()
    assert short[:, :2] == pytest.approx(whole[:, :2], abs=1e-4)  # these lie well below the end


@settings(max_examples=10)
@given(st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-1e4, 1e4))
def test_ignores_gain_sign_and_offset(exponent, sign, offset):
    vibration = sleeper([70, 72], push=2)
    changed = estimate_bed_rates(sign * 10.0**exponent * (vibration + offset), RATE_HZ)
    pd.testing.assert_frame_equal(changed, estimate_bed_rates(vibration, RATE_HZ), atol=1e-3)


@pytest.mark.parametrize("rate_hz", [20, 50, 172.15, 1000])
def test_ignores_the_sample_rate(rate_hz):
    table = estimate_bed_rates(dsp.resample(sleeper([70, 72, 74]), RATE_HZ, rate_hz).astype(np.float32), rate_hz)
    assert table["heart_rate"].to_numpy() == pytest.approx([70, 72, 74], abs=0.7)


def test_an_empty_bed_has_no_readings():
    white = np.random.default_rng(2).standard_normal(12 * EPOCH)

    def tones(*frequencies_hz):
        return sum(np.sin(2 * np.pi * hz * np.arange(len(white)) / RATE_HZ) for hz in frequencies_hz)

    beds = {
        "white": white,
        "brown": white.cumsum(),
        "steps": np.round(0.15 * white),
        "constant": np.full_like(white, 7),
        "mains": tones(49.9),
        "clean tone": tones(3.1),
        "tone at a pulse": tones(1.2) + 0.3 * white,
        "two machines": tones(4.3, 7.1) + white,
        "machine with harmonics": tones(4, 8, 12) + white,
        "resonance": dsp.band_pass(white, RATE_HZ, 4.8, 5.2, order=1) + 0.02 * white[::-1],
    }
    counts = {
        name: estimate_bed_rates(values, RATE_HZ).filter(like="_rate").count().sum() for name, values in beds.items()
    }
    assert counts == dict.fromkeys(beds, 0)


def test_a_motor_is_subtracted_and_a_paced_heart_is_not():
    paced = np.diff(dsp.resample(sleeper([75] * 2, wander=0), RATE_HZ, 50), prepend=0)
    assert (cancel_tones(paced) == paced).all()
    noise = np.random.default_rng(0).standard_normal(3000)
    assert np.std(cancel_tones(noise + 20 * np.sin(2 * np.pi * 7.31 * np.arange(3000) / 50)) - noise) < 0.15


def test_readings_stop_when_the_sleeper_moves_or_leaves():
    vibration, noise = sleeper([70] * 9), np.random.default_rng(3).standard_normal(9 * EPOCH)
    vibration[2 * EPOCH : 3 * EPOCH] += 20 * noise[:EPOCH]
    vibration[6 * EPOCH :] = 0.1 * noise[6 * EPOCH :]
    table = estimate_bed_rates(vibration, RATE_HZ)
    assert table.index[table["heart_rate"].notna()].tolist() == [0, 1, 3, 4, 5]
    assert table.index[table["moving"]].tolist() == [2]
    assert table["respiratory_rate"][6:].isna().all()


def test_a_row_depends_only_on_the_epochs_within_reach(monkeypatch):
    # So noisy that context matters to every row.
    vibration = sleeper(np.linspace(60, 70, 16), push=0.2) + np.random.default_rng(4).normal(0, 0.8, 16 * EPOCH)
    whole = estimate_bed_rates(vibration, RATE_HZ)
    assert whole["heart_confidence"].between(0.01, 0.99).any()
    near = estimate_bed_rates(vibration[(8 - REACH_EPOCHS) * EPOCH : (9 + REACH_EPOCHS) * EPOCH], RATE_HZ)
    assert near.iloc[REACH_EPOCHS, 1:].tolist() == pytest.approx(whole.iloc[8, 1:].tolist(), abs=1e-4, nan_ok=True)
    monkeypatch.setattr(bed, "_PIECE_EPOCHS", 5)
    pd.testing.assert_frame_equal(estimate_bed_rates(vibration, RATE_HZ), whole, atol=1e-4)


@pytest.mark.parametrize(("samples", "rate_hz", "rows"), [(0, 100, 0), (2999, 100, 0), (5164, 172.15, 1), (300, 5, 2)])
def test_has_a_row_for_each_whole_epoch(samples, rate_hz, rows):
    table = estimate_bed_rates(np.zeros(samples, dtype=np.int16), rate_hz)
    assert table.columns.tolist() == [
        "start_s",
        "heart_rate",
        "heart_confidence",
        "respiratory_rate",
        "respiratory_confidence",
        "moving",
    ]
    assert len(table) == rows
    assert table["heart_rate"].isna().all()


def test_refuses_several_channels():
    with pytest.raises(InputError, match="shape"):
        estimate_bed_rates(np.zeros((3000, 3)), RATE_HZ)


def test_meets_its_target_on_the_real_bed(real_study):
    def measure(item):
        signal = item.recording.signals["vibration"]
        table = estimate_bed_rates(signal.blocks[0].values, signal.rate_hz)
        return table.assign(reference=item.truth("heart_rate", table["start_s"]))

    quiet = real_study("verlinde-fsr-bed").tabulate(measure).query("condition == 'quiet'").dropna(subset="reference")
    assert (quiet["heart_rate"] - quiet["reference"]).abs().mean() <= 1.6
    assert quiet["heart_rate"].notna().mean() >= 0.8


@pytest.mark.parametrize("rate_hz", [100, 128, 97.3])
def test_a_coarse_sensor_that_sticks_on_each_step_has_no_pulse(rate_hz):
    """Rounding errors in resampling a constant would repeat as steadily as a heart."""
    steps = np.repeat(0.157 * np.array([0, 1, 3, 2, 5, 4, 7, 6]), round(75 * rate_hz))
    assert estimate_bed_rates(steps, rate_hz)[["heart_rate", "respiratory_rate"]].isna().all(axis=None)
