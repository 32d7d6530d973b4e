"""An analysis is a list of steps for each placement, and ``--method`` swaps some of them.

To add an output, write a function from ``Findings`` to ``Found`` and give it a line here. The figures behind each
``About`` are in the reports.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.night import bed, body, pulse, sensors, staging, surroundings
from sleeplib.night.findings import Findings, Found
from sleeplib.night.sleeps import nights_and_naps

OURS = "sleeplib"
TOTAL_SLEEP_ERROR = "about ± an hour"  # a test holds it to reports/51-estimators-stages
PULSE_SLEEP_ERROR = "about ± 25 min in healthy sleepers, ± an hour in patients"  # and this to reports/56


class About(NamedTuple):
    """What stands behind an output. Pages fold it away until ``experimental`` is False."""

    method: str
    evidence: str  # real, simulated, or none for what is measured rather than estimated
    limits: str
    experimental: bool = False  # it has not beaten guessing on real people
    error: str | None = None  # measured, and shown beside the number


@dataclass(frozen=True, eq=False)
class Step:
    run: Callable[[Findings], Found]
    gives: Mapping[str, About] = field(default_factory=dict)  # a swap takes the place of the step that gives the same
    needs: str | None = None  # a sensor, ``audio``, ``gravity`` or ``pulse``; without it the step is left out
    otherwise: str | None = None  # and the summary says this
    instead: "Step | None" = None  # or this step takes its place
    reads: str | None = None  # the option that names its file
    aside: bool = False  # it needs only the audio, so it runs on another core from the start


class Plan(NamedTuple):
    steps: Sequence[Step]
    methods: Mapping[str, Sequence[Step]]  # what each paper swaps in


def _no_stages(_: Findings) -> Found:
    return Found(left_out=["Sleep stages and total sleep need a pulse, or a sensor on the wrist."])


def _trial(method: str, evidence: str, limits: str) -> About:
    return About(method, evidence, limits, experimental=True)


_NO_POSTURE_EVIDENCE = "There is no real four-class evidence for posture from a wrist"
_NO_GRAVITY = "Posture, hand position and rollovers need gravity, which was removed."
_NO_BED_REFERENCE = "No real bed recording at hand has a breathing reference."

_WEAR = About(OURS, "real", "Real sleep stayed worn on three devices. Tables and parcels were mostly simulated.")
_WRIST_BREATHING = About(
    OURS, "real", "Checked against a chest sensor on a few people lying awake, and in sleep on one person."
)
_CHEST_BREATHING = About(OURS, "real", "Checked on two people awake: one breathing to a pace, and one with belts.")
_QUALITY = _trial("SleepGuard", "real", "Further from polysomnography's score than a constant would be.")
_STAGES = {
    "sleep": About(
        OURS,
        "real",
        "Checked against polysomnography in sleep-clinic patients. Sleep and wake agree moderately, epoch by epoch. "
        "A night's total was off by about an hour, as much as guessing is. Naps have not been checked.",
        error=TOTAL_SLEEP_ERROR,
    ),
    "stage": _trial(
        OURS, "real", "Light, deep and REM are rough guesses; their minutes were further off than the average night's."
    ),
    "quality": _QUALITY,
}


def _staged_with_a_pulse(source: str, caveat: str, *, experimental: bool = False) -> dict[str, About]:
    method, checked = f"{OURS}, from {source}", "Checked against polysomnography in healthy adults with a watch's pulse"
    return {
        "sleep": About(
            method,
            "real",
            f"{checked}. A night's total was no closer than guessing the usual share. In sleep-clinic patients it "
            f"missed most wake, so their totals were too high. {caveat}",
            experimental,
            None if experimental else PULSE_SLEEP_ERROR,
        ),
        "stage": _trial(
            method,
            "real",
            f"{checked}: epochs agree moderately, but a night's minutes of each stage are rough. {caveat}",
        ),
        "quality": _QUALITY,
    }


# What stands behind the stages depends on how much pulse was found. ``staging.py`` names the source.
STAGED_FROM: Mapping[str | None, Mapping[str, About]] = {
    "pulse": _staged_with_a_pulse("the pulse", "Rest by day can pass for sleep."),
    "pulse and movement": _staged_with_a_pulse(
        "pulse and movement", "The gaps of a pulse from acceleration were simulated."
    ),
    "pulse off the wrist": _staged_with_a_pulse(
        "pulse and movement", "It was never checked at a chest or on a bed.", experimental=True
    ),
}
_WRIST_POSTURE = _trial(
    OURS,
    "real",
    f"{_NO_POSTURE_EVIDENCE}. Fitted to simulation and to a few people awake, it was not shown to beat guessing on "
    "two real postures. A minute in each posture calibrates it: sleeplib calibrate.",
)
_CHEST_POSTURE = _trial(
    "SleepMonitor's belly sensor",
    "simulated",
    "Right only if the sensor faces outwards with its y axis to the head. Checked only in simulation.",
)
_HAND = _trial("SleepGuard", "simulated", "Fitted and checked only in simulation.")
_MOVEMENTS = {
    "movement": About(
        "SleepGuard", "simulated", "The seconds of movement are measured. Their kinds were checked only in simulation."
    ),
    "rollover": _trial("SleepGuard", "simulated", "Changes of the estimated posture, which a raised hand also makes."),
}
_ROLLOVER = _trial(OURS, "real", "Checked on the acted turns of people awake, never in sleep.")
_BED = {
    "heart": About(OURS, "real", "Checked against an ECG on one person and one force sensor."),
    "breathing": _trial(OURS, "simulated", _NO_BED_REFERENCE),
    "movement": About(
        "Bed-vibration monitor",
        "simulated",
        "Entries and exits were checked on one person; movements only in simulation.",
    ),
}
_SOUND = About(
    OURS,
    "real",
    "Checked on short clips, not on whole nights. It hears anyone in the room. "
    "Its training data (ESC-50) is for non-commercial use.",
)
_LIGHT = About("SleepGuard", "none", "The device's own sensor, which sleeves and bedding can cover.")

_POSTURE = Step(body.wrist_posture, {"posture": _WRIST_POSTURE}, "gravity", _NO_GRAVITY, reads="posture_calibration")
_SOUNDS = Step(
    surroundings.sounds,
    {"sound": _SOUND},
    "audio",
    "There is no audio, so snoring, coughing and talking are unknown.",
    aside=True,
)
_ROOM = (Step(surroundings.light, {"light": _LIGHT}, "light", "There is no light sensor."), _SOUNDS)
_FELT_PULSE = About(
    f"{OURS}, from acceleration",
    "real",
    "Checked at the wrist against a watch's optical pulse in two sleepers, and at the chest against one person's ECG. "
    "It needs stillness and a fine sensor, and comes and goes with the arm's position.",
)
_OWN_PULSE = About("The device's own pulse", "none", "As the device reported it, while it was worn.")
_PULSE = Step(
    pulse.from_the_device, {"heart": _OWN_PULSE}, "pulse", instead=Step(pulse.from_acceleration, {"heart": _FELT_PULSE})
)
_ON_A_BODY = (
    Step(surroundings.average_light, needs="light"),
    Step(sensors.dropouts),
    _PULSE,
    Step(sensors.acceleration),
    Step(sensors.gyroscope, needs="gyroscope"),
    Step(sensors.movement),
    Step(sensors.breaths),
    Step(sensors.wearing, {"wear": _WEAR}),
    Step(pulse.while_worn),
    Step(sensors.rests),
    Step(nights_and_naps),
)

_CALIBRATED = replace(
    _POSTURE,
    gives={"posture": _trial(f"{OURS}, calibrated", "simulated", f"{_NO_POSTURE_EVIDENCE}, calibrated or not.")},
)
_SLEEPMONITOR = Step(
    body.sleepmonitor_breathing,
    {
        "breathing": _trial(
            "SleepMonitor, repaired", "real", "It did well on one sleeper, and less well on people lying awake."
        )
    },
)
_BIOWATCH = Step(
    body.biowatch_breathing,
    {
        "breathing": _trial(
            "BioWatch", "real", "Worse than always guessing the mean on the one sleeper that it was checked on."
        )
    },
)
_WEARBREATHING = Step(
    body.wearbreathing_breathing,
    {"breathing": About("WearBreathing", "real", "Only as good as the people it was trained on.")},
    reads="model",
)
_SLEEPGUARD_STAGES = Step(
    body.sleepguard_stages,
    {
        "sleep": _trial("SleepGuard", "real", "It has no wake state, so the whole period counts as sleep."),
        "stage": _trial("SleepGuard", "real", "It has no wake state, and agrees little with polysomnography."),
        "quality": _QUALITY,
    },
)
_SLEEPGUARD_POSTURE = Step(
    body.sleepguard_posture,
    {"posture": _trial("SleepGuard", "simulated", f"{_NO_POSTURE_EVIDENCE}.")},
    "gravity",
    _NO_GRAVITY,
)
_SLEEPGUARD_MOVEMENTS = Step(body.sleepguard_movements, _MOVEMENTS)
_SLEEPGUARD_SOUNDS = replace(
    _SOUNDS,
    run=surroundings.sleepguard_sounds,
    gives={"sound": _trial("SleepGuard", "simulated", "Its rules need a rhythm, which was simulated from real clips.")},
)
_BEDVIBRATION = Step(
    bed.paper_rates,
    {
        **_BED,
        "heart": _trial("Bed-vibration monitor", "real", "Often far from an ECG on a real bed; see the reports."),
        "breathing": _trial("Bed-vibration monitor", "simulated", _NO_BED_REFERENCE),
    },
)

PLANS = {
    "wrist": Plan(
        [
            *_ON_A_BODY,
            Step(body.our_breathing, {"breathing": _WRIST_BREATHING}),
            _POSTURE,
            Step(body.hand, {"hand": _HAND}, "gravity"),
            Step(body.our_movements, {**_MOVEMENTS, "rollover": _ROLLOVER}),
            *_ROOM,
            Step(staging.at_the_wrist, _STAGES),
            Step(body.status),
            Step(body.cautions),
        ],
        {
            "sleepmonitor": [_SLEEPMONITOR],
            "biowatch": [_BIOWATCH],
            "wearbreathing": [_WEARBREATHING],
            "sleepguard": [_SLEEPGUARD_STAGES, _SLEEPGUARD_POSTURE, _SLEEPGUARD_MOVEMENTS, _SLEEPGUARD_SOUNDS],
        },
    ),
    "chest": Plan(
        [
            *_ON_A_BODY,
            Step(body.our_breathing, {"breathing": _CHEST_BREATHING}),
            Step(body.chest_posture, {"posture": _CHEST_POSTURE}, "gravity", _NO_GRAVITY),
            Step(body.chest_movements, _MOVEMENTS),
            Step(staging.at_the_chest),
            *_ROOM,
            Step(body.status),
            Step(body.cautions),
        ],
        {"sleepmonitor": [_SLEEPMONITOR], "biowatch": [_BIOWATCH]},
    ),
    "bed": Plan(
        [Step(bed.vibration), Step(bed.our_rates, _BED), Step(nights_and_naps), Step(staging.in_bed), *_ROOM],
        {"bedvibration": [_BEDVIBRATION]},
    ),
    "heart rate": Plan([_PULSE, Step(pulse.find_nights), Step(staging.from_pulse_alone), *_ROOM], {}),
    "audio": Plan([Step(_no_stages), *_ROOM, Step(surroundings.status_of_sound)], {"sleepguard": [_SLEEPGUARD_SOUNDS]}),
}


def _main_sensor(recording: Recording) -> str:
    needed = "vibration" if recording.placement == "bed" else "acceleration"
    if needed not in recording.signals and "heart_rate" in recording.signals:
        return "heart rate"
    if needed not in recording.signals and recording.audio:
        return "audio"
    recording.require(needed, f"A {recording.placement} recording")
    return recording.placement


def _without(step: Step) -> Step:
    return step.instead or Step(lambda _: Found(left_out=[step.otherwise] if step.otherwise else []))


def _swap(sensor: str, method: str, model: bool, calibrated: bool) -> list[Step]:
    steps, methods = PLANS[sensor]
    if method not in (choices := [OURS, *methods]):
        raise InputError(
            f"There is no method {method!r} for {sensor} recordings. Give --method {' or '.join(choices)}."
        )
    swaps = {frozenset(swap.gives): swap for swap in [*[_CALIBRATED] * calibrated, *methods.get(method, ())]}
    chosen = [swaps.get(frozenset(step.gives), step) for step in steps]
    if model != any(step.reads == "model" for step in chosen):
        raise InputError(
            "--method wearbreathing and --model DIR go together. docs/wearbreathing.md shows how to train one."
        )
    if calibrated and not (_POSTURE in steps and _CALIBRATED in chosen):
        raise InputError("--posture-calibration is for the default posture method at a wrist. Leave it out.")
    return chosen


def check_method(method: str, *, model: bool = False, calibrated: bool = False) -> None:
    """Refuse options that suit no recording."""
    suited = {name: sensor for sensor, plan in reversed(PLANS.items()) for name in (OURS, *plan.methods)}
    if method not in suited:
        raise InputError(f"There is no method {method!r}. Give --method {' or '.join(sorted(suited))}.")
    _swap(suited[method], method, model, calibrated)


def choose_steps(recording: Recording, method: str, *, model: bool = False, calibrated: bool = False) -> list[Step]:
    """The steps for this recording and these options, or an error if they do not go together."""
    at_hand = {None, *recording.signals, recording.audio and "audio", recording.has_gravity and "gravity"}
    at_hand.add(pulse.has_own_pulse(recording) and "pulse")
    steps = _swap(_main_sensor(recording), method, model, calibrated)
    return [step if step.needs in at_hand else _without(step) for step in steps]
