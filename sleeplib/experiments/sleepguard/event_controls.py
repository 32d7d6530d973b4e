"""Controls for SleepGuard's sounds, stages and quality score, under the assumptions of Chang et al. 2018.

The assumptions, levels and pass marks were fixed before the first run; docs/sleepguard.md lists them. The paper gives
the order of things and few numbers, so the levels are ours.
"""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Audio, Recording
from sleeplib.experiments.sleepguard.wrist_controls import control_study
from sleeplib.study import LabelledRecording, Study, event_table

_RATE_HZ, _SCENE_S, _FLOOR_RMS = 8000, 30, 0.001
_ABOVE_FLOOR_DB = (20.0, 30.0)
# Section 2.3: ranges of a sound's length in s, of the pause after it in s, and of the number of sounds.
# All are the same hiss, so only duration, interval and count can tell them apart.
_RHYTHMS = {
    "snore": ((0.4, 0.6), (3.0, 3.5), (5, 6)),
    "cough": ((0.7, 0.9), (0.3, 0.6), (2, 3)),
    "speech": ((1.2, 3.0), (0.5, 3.0), (2, 4)),
    "other": ((0.2, 3.0), (0.0, 0.0), (1, 1)),
}
# Sections 2.5 and 4.1.4: which events come in which stage, here in events an hour. Rollovers make 20 to 45 a night.
_EVENTS_PER_H = {
    "light": {"rollover": 8, "arm_raise": 8, "hand_movement": 3},
    "deep": {"tremble": 6, "snore": 12, "hand_movement": 3},
    "rem": {"tremble": 6, "speech": 6, "hand_movement": 3},
}
_CYCLE_MIN, _LIGHT_SHARE, _SKIPPED = 90, 0.5, 0.1
_DEEP_SHARE = (0.15, 0.85)  # of the rest of a cycle, by sleeper, so that quality differs
_ON_TORSO, _BREATHING_RIGHT = 0.5, 0.9


def _sound(name: str, rng: np.random.Generator) -> LabelledRecording:
    kinds = rng.permutation(list(_RHYTHMS) * 2).tolist()
    samples = _FLOOR_RMS * rng.standard_normal(len(kinds) * 2 * _SCENE_S * _RATE_HZ, np.float32)
    events = []
    for index, kind in enumerate(kinds):  # a silent scene after each keeps their rhythms apart
        lengths_s, pauses_s, counts = _RHYTHMS[kind]
        start_s = at_s = 2 * index * _SCENE_S + rng.uniform(1, 4)
        gain = 10 ** (rng.uniform(*_ABOVE_FLOOR_DB) / 20)
        for _ in range(rng.integers(*counts, endpoint=True)):
            end_s = at_s + rng.uniform(*lengths_s)
            samples[round(at_s * _RATE_HZ) : round(end_s * _RATE_HZ)] *= gain
            at_s = end_s + rng.uniform(*pauses_s)
        events.append((start_s, end_s - start_s, kind, ""))
    recording = Recording({}, Audio.whole(samples, _RATE_HZ), format="simulated")
    return LabelledRecording(name, name, recording, events=event_table(events))


def _sleep(name: str, rng: np.random.Generator) -> LabelledRecording:
    deep = (1 - _LIGHT_SHARE) * rng.uniform(*_DEEP_SHARE)
    shares = {"light": _LIGHT_SHARE, "deep": deep, "rem": 1 - _LIGHT_SHARE - deep}
    stages: list[str] = []
    for _ in range(rng.integers(4, 6, endpoint=True)):
        for stage, share in shares.items():
            if stage == "light" or rng.random() > _SKIPPED:
                stages += [stage] * round(share * _CYCLE_MIN * 60 / EPOCH_S * rng.lognormal(0, 0.2))
    epochs_s, truth, events = np.arange(len(stages)) * EPOCH_S, np.array(stages), []
    for stage, rates in _EVENTS_PER_H.items():
        starts_s = epochs_s[truth == stage]
        for kind, per_h in rates.items():
            at_s = np.repeat(starts_s, rng.poisson(per_h * EPOCH_S / 3600, len(starts_s)))
            events += [(start_s, 1.0, kind, "") for start_s in at_s + rng.uniform(0, EPOCH_S, len(at_s))]
    moves_s = np.sort([start_s for start_s, _, kind, _ in events if kind in ("rollover", "arm_raise")])
    on_torso = (rng.random(len(moves_s) + 1) < _ON_TORSO)[np.searchsorted(moves_s, epochs_s)]
    seems_rem = (truth == "rem") == (rng.random(len(truth)) < _BREATHING_RIGHT)
    breathing = np.where(on_torso, np.where(seems_rem, "rem", "nrem"), np.array(None))
    labels = pd.DataFrame({"start_s": epochs_s, "duration_s": EPOCH_S, "stage": stages, "breathing_stage": breathing})
    return LabelledRecording(name, name, Recording({}, format="simulated"), labels, event_table(events))


def sound_control(people: int = 15, *, seed: int = 0) -> Study:
    """Two bouts each of snoring, coughing and talking, and two lone noises, in a quiet room."""
    return control_study("the paper's rhythms", _sound, people, seed)


def stage_control(people: int = 50, *, seed: int = 0) -> Study:
    """Nights of four to six cycles of light, deep and REM sleep: true events and no signal, one night a sleeper.

    The label ``breathing_stage`` is what amplitude says while the hand is on the torso.
    """
    return control_study("the paper's sleep cycles", _sleep, people, seed)
