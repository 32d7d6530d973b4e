import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from sleeplib.core import EVENT_COLUMNS, Audio
from sleeplib.errors import InputError
from sleeplib.estimators.sounds.detection import (
    SoundModel,
    classify_peaks,
    describe_clips,
    detect_sounds,
    listen,
    measure_levels,
    name_clip,
)
from sleeplib.estimators.sounds.features import FEATURE_COUNT, LENGTH, RATE_HZ, sound_features
from sleeplib.estimators.sounds.peaks import find_peaks, stream_epochs
from sleeplib.estimators.sounds.training import fit_sound_model, make_examples

HISS = np.random.default_rng(0).standard_normal(70 * RATE_HZ).astype(np.float32)
TIME_S = np.arange(len(HISS)) / RATE_HZ
PLAN = {5.0: "snore", 9.0: "snore", 29.5: "cough", 45.0: "speech", 59.6: "snore"}  # two straddle epochs


def in_chunks(samples, rate_hz, size):
    def chunks():
        return (samples[first : first + size] for first in range(0, len(samples), size))

    return Audio(rate_hz, len(samples) / rate_hz, chunks)


@pytest.fixture(scope="module")
def scene(real_study):
    clips = {"speech": next(iter(real_study("librispeech-40")))}
    for clip in real_study("esc50-1s"):
        if clip.groups["loudest"] == "yes":
            clips.setdefault(clip.groups["sound"], clip)
    samples = 0.01 * np.random.default_rng(1).standard_normal(70 * 16000)
    for start_s, kind in PLAN.items():
        sound = next(clips[kind].recording.audio.chunks())[:24000]
        samples[round(start_s * 16000) :][: len(sound)] += sound / sound.std() * np.hanning(len(sound)) ** 0.2
    return samples


@pytest.mark.parametrize(("rate_hz", "gain"), [(16000, 0.1), (8000, 1e-4), (11025, 0.1), (44100, 3000)])
def test_real_sounds_are_placed_and_named_at_any_rate_and_gain(scene, rate_hz, gain):
    events = detect_sounds(in_chunks(gain * resample_poly(scene, rate_hz, 16000), rate_hz, 50_001))
    assert list(events["kind"]) == list(PLAN.values())
    np.testing.assert_allclose(events["start_s"], list(PLAN), atol=0.6)
    assert events["duration_s"].between(0.15, 2).all()


def test_times_are_on_the_recordings_clock(scene):
    audio = Audio.whole(scene, 16000)
    events, levels = listen(replace(audio, start_s=100.0))
    np.testing.assert_allclose(events["start_s"], detect_sounds(audio)["start_s"] + 100, atol=0.1)
    assert list(levels["start_s"]) == [90, 120, 150]
    assert measure_levels(replace(audio, start_s=100.0)).equals(levels)


def test_clips_described_together_are_named_as_each_is_heard_alone(scene):
    spans_s = {"snore": (2, 35), "other": (12, 25), "cough": (25, 35), "speech": (40, 50)}
    clips = [Audio.whole(scene[first_s * 16000 : end_s * 16000], 16000) for first_s, end_s in spans_s.values()]
    for kind, audio, described in zip(spans_s, clips, describe_clips(clips), strict=True):
        peaks = classify_peaks(audio)
        confidence = peaks.loc[peaks["kind"] == kind, "confidence"].mean() if len(peaks) else 1
        assert name_clip(described) == (kind, pytest.approx(confidence, abs=1e-4))
    assert describe_clips([]) == []


@pytest.mark.parametrize(
    "samples",
    [
        0 * HISS,
        1 + 0 * HISS,
        HISS,
        np.round(0.15 * HISS),
        0.1 * HISS + np.sin(2 * np.pi * 120 * TIME_S) * (TIME_S > 35),
        HISS * (0.002 + np.exp(-(TIME_S % 1) / 0.004)),
        HISS[:100],
        HISS[:0],
        np.where(TIME_S % 10 == 5, np.nan, HISS),
    ],
    ids=["silence", "offset", "hiss", "last bit", "motor", "clock", "moment", "empty", "nan"],
)
def test_backgrounds_give_no_event(samples):
    events = detect_sounds(Audio.whole(samples, RATE_HZ))
    assert events.empty
    assert tuple(events.columns) == EVENT_COLUMNS


def test_the_level_of_a_sine_is_its_rms():
    levels = listen(Audio.whole(np.sin(2 * np.pi * 500 * TIME_S) * np.where(TIME_S < 30, 1, 0.1), RATE_HZ))[1]
    np.testing.assert_allclose(levels["level_dbfs"], [-3.01, -23.01, -23.01], atol=0.02)


def test_a_burst_is_one_peak_with_its_span():
    [peak] = find_peaks((HISS * np.where((TIME_S > 4) & (TIME_S < 4.4), 30, 1))[: 10 * RATE_HZ], start_s=10)
    assert (peak.start_s, peak.end_s) == pytest.approx((14, 14.4), abs=0.07)


@given(st.integers(2000, 600_000))
def test_epochs_hold_the_right_samples_whatever_the_chunks(size):
    epochs = list(stream_epochs(in_chunks(HISS, RATE_HZ, size)))
    for (begin_s, samples, _), (first_s, end_s) in zip(epochs, [(0, 32), (28, 62), (58, 70)], strict=True):
        assert begin_s == first_s
        np.testing.assert_array_equal(samples, HISS[first_s * RATE_HZ : end_s * RATE_HZ])


def test_memory_does_not_grow_with_the_recording():
    tracemalloc.start()
    detect_sounds(Audio(RATE_HZ, 30 * 70, lambda: (HISS.copy() for _ in range(30))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * HISS.nbytes


def test_slow_sound_is_refused():
    with pytest.raises(InputError, match="8,000 Hz"):
        detect_sounds(Audio.whole(HISS, 1000))


def test_features_are_finite_and_ignore_gain_and_offset():
    windows = np.array([HISS[:LENGTH], np.zeros(LENGTH), np.arange(LENGTH) == 4000], dtype=float)
    features = sound_features(windows)
    assert features.shape == (3, FEATURE_COUNT)
    assert np.isfinite(features).all()
    np.testing.assert_allclose(sound_features(1e-4 * windows[:1] + 0.5), features[:1], atol=1e-3)


def test_a_model_learns_new_sounds_and_survives_saving(tmp_path):
    time_s, swell = TIME_S[:RATE_HZ], np.hanning(RATE_HZ)
    sounds = {
        "snore": swell * HISS[:RATE_HZ] * (time_s % 0.025 < 0.008),
        "cough": swell**8 * HISS[:RATE_HZ],
        "speech": swell * np.sign(np.sin(2 * np.pi * (120 * time_s + 60 * time_s**2))),
        "other": np.sin(2 * np.pi * 2000 * time_s),
    }
    pieces = pd.DataFrame({"samples": sounds.values(), **dict.fromkeys(["sound", "person", "clip"], tuple(sounds))})
    labels, features = make_examples(pieces, 300)
    assert (labels["person"].fillna("other") == labels["sound"]).all()
    fit_sound_model(features, labels["sound"], members=1).save(tmp_path / "sounds.npz")
    samples = np.concatenate([np.pad(sound, 3 * RATE_HZ) for sound in sounds.values()])
    audio = Audio.whole(samples + 0.005 * HISS[: len(samples)], RATE_HZ)
    assert list(detect_sounds(audio, model=SoundModel.load(tmp_path / "sounds.npz"))["kind"]) == list(sounds)[:3]
    with pytest.raises(InputError, match="labelled cough"):
        fit_sound_model(features, labels["sound"].replace("cough", "other"))
