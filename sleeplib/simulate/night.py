"""One simulated night, with its truth."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import STAGES, BoolArray, FloatArray, Recording
from sleeplib.errors import InputError
from sleeplib.simulate import devices
from sleeplib.simulate.motion import Move, render_motion
from sleeplib.simulate.people import Person
from sleeplib.simulate.physiology import Cycles, breathing_wave, draw_beats, draw_breaths, pulse_wave, wander
from sleeplib.simulate.plans import MICRO_MOVEMENTS, Act, Hold, Plan, plan_night, plan_protocol
from sleeplib.simulate.poses import Pose, draw_belly_pose, draw_roll, draw_wrist_pose
from sleeplib.simulate.sounds import Clips, Sound, cast_sounds, stream_audio
from sleeplib.study import LabelledRecording, event_table

SENSORS = ("acceleration", "gyroscope", "heading", "light", "audio", "belly")
LABEL_S = 5
STRONG_LUX = 10.0
_BEDTIME = datetime(2020, 1, 6, 23)
# In wake, light sleep, deep sleep and REM. These are assumptions in the direction that physiology texts give.
_RATE = np.array([1.06, 1.0, 0.98, 1.05])
_RATE_WANDER = np.array([0.09, 0.025, 0.015, 0.07])
_SCATTER = np.array([0.16, 0.07, 0.045, 0.13])
_HEART_RATE = np.array([1.12, 1.0, 0.97, 1.06])
_UNREST = np.array([3.0, 1.0, 0.8, 1.2])
_STREAMS = ("plan", "poses", "breaths", "beats", "wrist", "sounds", *SENSORS)


@dataclass(frozen=True, eq=False)
class _Body:
    """A plan acted out: the first pose and the moves of each sensor, and where the body lies from each time on."""

    wrist: tuple[Pose, list[Move]]
    belly: tuple[Pose, list[Move]]
    states: pd.DataFrame
    events: list[tuple[float, float, str, str]]


def _act_out(person: Person, plan: Plan, blanket: bool, loose_strap: bool, rng: np.random.Generator) -> _Body:
    strap_rad = rng.normal(0, np.radians(6))

    def settle(posture: str, hand: str | None, roll_rad: float) -> tuple[str, Pose, bool]:
        hand, pose = draw_wrist_pose(person, posture, hand, roll_rad, rng)
        slip_rad, chance = rng.normal(0, np.radians(30)), rng.random()
        pose = pose.turned(np.array([strap_rad + loose_strap * slip_rad, 0, 0])).damped(0.85 if blanket else 1.0)
        covered = blanket and chance < (0.15 if hand == "head" else 0.5)
        return hand, pose.damped(0.15, 0.3) if loose_strap else pose, covered

    posture, roll_rad = plan.posture, draw_roll(plan.posture, rng)
    hand, pose, covered = settle(posture, plan.hand, roll_rad)
    first, belly_first = pose, draw_belly_pose(posture, roll_rad, rng)
    states, moves, belly_moves, events = [(0.0, posture, hand, covered)], [], [], []
    for act in plan.acts:
        if act.kind in ("apnoea", "speech"):
            continue
        kind, detail = ("movement", "fidget") if act.kind == "fidget" else (act.kind, "")
        move = Move(act.start_s, act.duration_s, kind, strength=rng.lognormal(0, 0.45))
        belly_move = replace(move, kind="movement", strength=0.1 * move.strength)
        if act.kind == "rollover":
            detail, posture, roll_rad = f"{posture} to {act.posture}", act.posture, draw_roll(act.posture, rng)
            belly_move = replace(move, pose=draw_belly_pose(posture, roll_rad, rng), strength=0.5 * move.strength)
        if act.kind in ("rollover", "movement"):
            before, (hand, pose, covered) = hand, settle(posture, act.hand, roll_rad)
            detail = detail or f"{before} to {hand}"
            states.append((act.start_s + act.duration_s / 2, posture, hand, covered))
        elif act.kind != "cough":  # a hand never comes down quite where it was
            spread_deg = (0.3 if kind == "tremble" else 1.0) * rng.lognormal(0, 1)
            pose = pose.turned(np.radians(rng.normal(0, spread_deg, 3)) * [1.5, 0.7, 0.7])
        moves.append(move if kind == "cough" else replace(move, pose=pose))
        belly_moves.append(move if kind == "cough" else belly_move)
        if kind != "cough":  # which is listed with the sounds
            events.append((act.start_s, act.duration_s, kind, detail))
    table = pd.DataFrame(states, columns=["start_s", "posture", "hand", "covered"])
    return _Body((first, moves), (belly_first, belly_moves), table, events)


def _during(acts: Sequence[Act], kinds: Collection[str], seconds: int, after_s: float = 0.0) -> BoolArray:
    """The seconds that acts of some kinds touch, or that follow them closely."""
    mask = np.zeros(seconds, dtype=bool)
    for act in acts:
        if act.kind in kinds:
            mask[int(act.start_s) : int(np.ceil(act.start_s + act.duration_s + after_s))] = True
    return mask


def _breathe(person: Person, plan: Plan, rng: np.random.Generator) -> Cycles:
    stages, seconds, paced = plan.stages, len(plan.stages), np.isfinite(plan.pace)
    drift = rng.normal(0, 0.03) + wander(rng, seconds, 1800, 0.04)
    drift += wander(rng, seconds, 40, _RATE_WANDER[stages] * person.irregularity)
    rates = person.respiratory_rate * dsp.moving_average(_RATE[stages], 30) * np.exp(drift)
    depths = dsp.moving_average(np.array([1.1, 1.0, 1.0, person.rem_depth])[stages], 30) * person.breath_depth
    depths *= np.exp(wander(rng, seconds, 600, 0.12))
    depths *= np.where(paced, 1.3 * np.sqrt(person.respiratory_rate / plan.pace), 1)  # pacing makes breaths deeper
    stirred = _during(plan.acts, ("rollover", "cough", "speech", "apnoea"), seconds, after_s=12)
    depths *= np.where(_during(plan.acts, ("apnoea",), seconds), 0.08, np.where(stirred, 1.6, 1))
    scatter = np.where(stirred, _SCATTER[0], _SCATTER[stages]) * person.irregularity
    return draw_breaths(np.where(paced, plan.pace, rates), depths, np.where(paced, 0.03, scatter), rng)


def _beat(person: Person, plan: Plan, breaths: Cycles, rng: np.random.Generator) -> Cycles:
    seconds = len(plan.stages)
    roused = _during(plan.acts, ("rollover", "movement", "fidget"), seconds, after_s=10)
    rates = person.heart_rate * dsp.moving_average(_HEART_RATE[plan.stages] + 0.15 * roused, 15)
    return draw_beats(rates * np.exp(wander(rng, seconds, 1200, 0.04)), breaths, rng)


def _make_sounds(plan: Plan, breaths: Cycles, clips: Clips, rng: np.random.Generator) -> list[Sound]:
    seconds = len(plan.stages)
    snoring = plan.snoring & ~_during(plan.acts, ("apnoea", "rollover", "cough", "speech"), seconds, after_s=1)
    sounds = [Sound(*act[:3]) for act in plan.acts if act.kind in ("cough", "speech")]
    padded = np.pad(snoring, (0, 2), constant_values=True)
    lasting = padded[:-2] & padded[1:-1] & padded[2:]  # for three seconds
    starts_s, lengths_s = breaths.starts_s[:-1], np.diff(breaths.starts_s)
    loud = (starts_s >= 0) & (starts_s < seconds) & lasting[starts_s.astype(int).clip(0, seconds - 1)]
    for start_s, length_s in zip(starts_s[loud], lengths_s[loud], strict=True):
        if rng.random() < 0.9:
            sounds.append(Sound(start_s + 0.05 * length_s, length_s * rng.uniform(0.2, 0.35), "snore"))
    return cast_sounds(sounds, clips, seconds, rng)


def _label(plan: Plan, states: pd.DataFrame, breaths: Cycles, beats: Cycles, reaching: FloatArray) -> pd.DataFrame:
    """``states`` and ``reaching``, the share of the room's light that reaches the watch, have a row a second."""
    seconds = len(plan.stages)
    firsts = np.arange(0, seconds, LABEL_S)
    starts_s, durations_s = firsts.astype(float), np.minimum(LABEL_S, seconds - firsts).astype(float)
    middle = (starts_s + durations_s / 2).astype(int)
    apnoea = _during(plan.acts, ("apnoea",), seconds)[middle]
    moving = _during(plan.acts, ("rollover", "movement", "fidget", "cough", *MICRO_MOVEMENTS), seconds)
    columns = {
        "start_s": starts_s,
        "duration_s": durations_s,
        "respiratory_rate": np.where(apnoea, np.nan, breaths.per_minute(starts_s, durations_s)),
        "heart_rate": beats.per_minute(starts_s, durations_s),
        "posture": states["posture"].to_numpy()[middle],
        "hand": states["hand"].to_numpy()[middle],
        "stage": np.array(STAGES)[plan.stages[middle]],
        "status": np.where(np.logical_or.reduceat(moving, firsts), "moving", "ok"),
        "apnoea": apnoea,
        "paced": np.isfinite(plan.pace[middle]),
        "breath_depth": breaths.sizes[breaths.count(starts_s + durations_s / 2).astype(int)],
        "illumination": np.where(plan.room_lux[middle] > STRONG_LUX, "strong", "weak"),
        "room_lux": plan.room_lux[middle],
        "light_blocked": reaching[middle] < 0.2,
    }
    return pd.DataFrame(columns)


def simulate_night(
    person: Person,
    *,
    hours: float = 8.0,
    seed: int = 0,
    rate_hz: float = 25.0,
    sensors: Collection[str] = ("acceleration",),
    device: str = "huawei",
    blanket: bool = True,
    loose_strap: bool = False,
    paced_min: float = 0.0,
    schedule: Sequence[Hold] | None = None,
    clips: Clips | None = None,
) -> LabelledRecording:
    """A watch's recording of one night, with labels every five seconds and every event.

    A person and a seed fix what the body does, whatever the rate, sensors, device, blanket and strap.

    Parameters
    ----------
    person : Person
        From ``draw_person``.
    hours : float
        The night's length, 30 s or more.
    seed : int
        Which of this person's nights it is.
    rate_hz : float
        Samples a second, 10 or more.
    sensors : collection of str
        Any of ``acceleration``, ``gyroscope``, ``heading``, ``light``, ``audio`` and ``belly``, which adds a Sony
        accelerometer as the reference.
    device : str
        ``huawei``, ``sony``, ``geneactiv`` or ``coarse``: the accelerometer's noise and step.
    blanket, loose_strap : bool
        Each weakens the breathing that reaches the watch.
    paced_min : float
        Minutes of paced breathing at the start.
    schedule : sequence of Hold, optional
        Replaces the random night, with its length and pacing.
    clips : mapping, optional
        Recordings at 16 kHz, by kind of sound, to use instead of synthetic ones.

    Returns
    -------
    LabelledRecording
        Its ``recording`` is what a method reads, and ``truth`` gives a label for any window.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> schedule = [simulate.Hold(60, "supine"), simulate.Hold(60, "left")]
    >>> night = simulate.simulate_night(simulate.draw_person(1), schedule=schedule)
    >>> night.truth("posture", [0, 90]).tolist()
    ['supine', 'left']
    """
    devices.check_sampling(device, rate_hz)
    if isinstance(sensors, str) or not sensors or not set(sensors) <= set(SENSORS):
        raise InputError(f"Cannot simulate the sensors {sensors!r}. Give a list of any of: {', '.join(SENSORS)}.")
    if not (1 / 120 <= hours < np.inf and paced_min >= 0):
        raise InputError(f"Cannot simulate {hours} hours with {paced_min} minutes paced. A night needs 30 s or more.")
    rngs = dict(zip(_STREAMS, np.random.default_rng([person.seed, 4, seed]).spawn(len(_STREAMS)), strict=True))
    if schedule is None:
        plan = plan_night(person, round(hours * 3600), round(paced_min * 60), rngs["plan"])
    else:
        plan = plan_protocol(schedule, rngs["plan"])
    seconds = len(plan.stages)
    body = _act_out(person, plan, blanket, loose_strap, rngs["poses"])
    breaths = _breathe(person, plan, rngs["breaths"])
    beats = _beat(person, plan, breaths, rngs["beats"])
    sounds = _make_sounds(plan, breaths, clips or {}, rngs["sounds"])

    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    waves = breathing_wave(breaths, person.breath_sharpness, times_s), pulse_wave(beats, person.pulse_ring_hz, times_s)
    unrest, sign = _UNREST[plan.stages], -1.0 if person.wrist == "right" else 1.0
    dragged = unrest * (1.2 if blanket else 1.0)
    motion = render_motion(*body.wrist, *waves, dragged, rate_hz, rngs["wrist"], wrist_sign=sign)
    states = body.states.iloc[np.searchsorted(body.states["start_s"], np.arange(seconds), side="right") - 1]
    facing = motion.facing()[(np.arange(seconds) * rate_hz).astype(int)]
    covered = states["covered"].to_numpy() if plan.covered is None else plan.covered
    reaching = np.where(covered, 0.005, np.interp(facing, [-0.6, 0, 1], [0.01, 0.4, 1]))

    senses = {
        "acceleration": lambda rng: devices.sense_acceleration(motion, device, 2 * person.seed, rng),
        "gyroscope": lambda rng: devices.sense_rotation(motion, rng),
        "heading": lambda rng: devices.sense_heading(motion, person.bed_heading_rad, rng),
        "light": lambda rng: devices.sense_light(plan.room_lux * reaching, rng),
    }
    signals = {name: sense(rngs[name]) for name, sense in senses.items() if name in sensors}
    rustles = [Sound(*act[:2], "rustle") for act in plan.acts if act.kind in ("rollover", "movement", "fidget")]
    audio = stream_audio([*sounds, *rustles], float(seconds), rngs["audio"]) if "audio" in sensors else None
    recording = Recording(signals, audio, _BEDTIME, wrist=person.wrist, format="simulated")
    reference = None
    if "belly" in sensors:
        belly = render_motion(*body.belly, *waves, unrest, rate_hz, rngs["belly"])
        signal = devices.sense_acceleration(belly, "sony", 2 * person.seed + 1, rngs["belly"])
        reference = Recording({"acceleration": signal}, start=_BEDTIME, placement="chest", format="simulated")

    others = [(*sound[:3], "") for sound in sounds] + [(*act[:3], "") for act in plan.acts if act.kind == "apnoea"]
    groups = {
        "device": device,
        "wrist": person.wrist,
        "blanket": "yes" if blanket else "no",
        "strap": "loose" if loose_strap else "snug",
    }
    labels, events = _label(plan, states, breaths, beats, reaching), event_table([*body.events, *others])
    return LabelledRecording(person.name, f"{person.name}-night{seed}", recording, labels, events, reference, groups)
