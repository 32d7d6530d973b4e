import numpy as np
import pytest

from sleeplib.core import Audio
from sleeplib.dsp import resample
from sleeplib.estimators.sounds import detection
from sleeplib.estimators.sounds.features import RATE_HZ
from sleeplib.estimators.sounds.notes import find_notes

TIMES_S = np.arange(30 * RATE_HZ) / RATE_HZ
HISS = 0.01 * np.random.default_rng(0).standard_normal(len(TIMES_S))
SINCE_S, PITCH_HZ = TIMES_S % 2.5, 55 * 2 ** ((TIMES_S // 2.5 * 5 % 12) / 12)
SWELL = np.sin(np.pi * np.minimum(SINCE_S, 1.5) / 1.5).clip(0) ** 0.7


def tone(pitch_hz):
    phase = 2 * np.pi * np.cumsum(pitch_hz * np.ones_like(TIMES_S)) / RATE_HZ
    return sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 12))


def kinds(samples):
    return detection.detect_sounds(Audio.whole(samples.astype(np.float32), RATE_HZ))["kind"].tolist()


MUSIC = {
    "bowed": lambda: SWELL * tone(PITCH_HZ),
    "vibrato": lambda: SWELL * tone(PITCH_HZ * (1 + 0.012 * np.sin(11 * np.pi * TIMES_S))),
    "plucked": lambda: np.exp(-SINCE_S / 0.4) * np.minimum(SINCE_S / 0.01, 1) * tone(PITCH_HZ),
    "chords": lambda: SWELL * (tone(PITCH_HZ) + tone(1.26 * PITCH_HZ) + tone(1.498 * PITCH_HZ)),
}


@pytest.mark.parametrize("name", MUSIC)
def test_low_notes_are_no_event(name, monkeypatch):
    samples = MUSIC[name]() + HISS
    assert kinds(samples) == []
    monkeypatch.setattr(detection, "find_notes", lambda _, times_s: np.zeros(len(times_s), dtype=bool))
    assert "snore" in kinds(samples)


@pytest.mark.parametrize("gain", [1e-6, 1e4])
def test_only_a_held_pitch_that_comes_and_goes_is_a_note(gain):
    def found(samples):
        return find_notes(gain * samples, np.array([0.75, 10.75])).tolist()

    flutter = np.interp(TIMES_S, np.arange(0, 30, 0.02), np.random.default_rng(1).normal(1, 0.1, 1500))
    assert found(SWELL * tone(70) + HISS) == [True, True]
    for samples in (SWELL * tone(70 * flutter) + HISS, SWELL * 50 * HISS + tone(50), 0 * HISS):
        assert found(samples) == [False, False]


@pytest.mark.parametrize("hum", [0, 0.5])
def test_real_snores_are_kept_even_over_a_hum(real_study, hum):
    clips = [
        clip for clip in real_study("esc50-1s") if (clip.groups["sound"], clip.groups["loudest"]) == ("snore", "yes")
    ]
    background, notes = (HISS + hum * tone(50))[: 6 * RATE_HZ], 0
    for audio in (clip.recording.audio for clip in clips):
        snore = resample(np.concatenate(list(audio.chunks())), audio.rate_hz, RATE_HZ)
        samples = background.copy()
        samples[2 * RATE_HZ :][: len(snore)] += snore / snore.std()
        notes += find_notes(samples, np.array([2.5])).sum()
    assert len(clips) == 40 and notes <= 1
