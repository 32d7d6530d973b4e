"""An analysis is a list of steps for each placement, and ``--method`` swaps some of them.

To add an output, write a function from ``Findings`` to ``Found`` and give it a line here, with its evidence from
``evidence.py``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.night import bed, body, evidence, pulse, sensors, staging, surroundings
from sleeplib.night.evidence import OURS, About
from sleeplib.night.findings import Findings, Found
from sleeplib.night.sleeps import nights_and_naps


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


_NO_GRAVITY = "Posture, hand position and rollovers need gravity, which was removed."
_POSTURE = Step(
    body.wrist_posture, {"posture": evidence.WRIST_POSTURE}, "gravity", _NO_GRAVITY, reads="posture_calibration"
)
_SOUNDS = Step(
    surroundings.sounds,
    {"sound": evidence.SOUND},
    "audio",
    "There is no audio, so snoring, coughing and talking are unknown.",
    aside=True,
)
_ROOM = (Step(surroundings.light, {"light": evidence.LIGHT}, "light", "There is no light sensor."), _SOUNDS)
_PULSE = Step(
    pulse.from_the_device,
    {"heart": evidence.OWN_PULSE},
    "pulse",
    instead=Step(pulse.from_acceleration, {"heart": evidence.FELT_PULSE}),
)
_ON_A_BODY = (
    Step(surroundings.average_light, needs="light"),
    Step(sensors.dropouts),
    _PULSE,
    Step(sensors.acceleration),
    Step(sensors.gyroscope, needs="gyroscope"),
    Step(sensors.movement),
    Step(sensors.breaths),
    Step(sensors.wearing, {"wear": evidence.WEAR}),
    Step(pulse.while_worn),
    Step(sensors.rests),
    Step(nights_and_naps),
)

_CALIBRATED = replace(_POSTURE, gives={"posture": evidence.CALIBRATED_POSTURE})
_BREATHING_BY = {
    "sleepmonitor": [Step(body.sleepmonitor_breathing, {"breathing": evidence.SLEEPMONITOR})],
    "biowatch": [Step(body.biowatch_breathing, {"breathing": evidence.BIOWATCH})],
}
_SLEEPGUARD_SOUNDS = replace(_SOUNDS, run=surroundings.sleepguard_sounds, gives={"sound": evidence.SLEEPGUARD_SOUND})

PLANS = {
    "wrist": Plan(
        [
            *_ON_A_BODY,
            Step(body.our_breathing, {"breathing": evidence.WRIST_BREATHING}),
            _POSTURE,
            Step(body.hand, {"hand": evidence.HAND}, "gravity"),
            Step(body.our_movements, {**evidence.MOVEMENTS, "rollover": evidence.ROLLOVER}),
            *_ROOM,
            Step(staging.at_the_wrist, evidence.STAGES),
            Step(body.status),
            Step(body.cautions),
        ],
        {
            **_BREATHING_BY,
            "wearbreathing": [Step(body.wearbreathing_breathing, {"breathing": evidence.WEARBREATHING}, reads="model")],
            "sleepguard": [
                Step(body.sleepguard_stages, evidence.SLEEPGUARD_STAGES),
                Step(body.sleepguard_posture, {"posture": evidence.SLEEPGUARD_POSTURE}, "gravity", _NO_GRAVITY),
                Step(body.sleepguard_movements, evidence.MOVEMENTS),
                _SLEEPGUARD_SOUNDS,
            ],
        },
    ),
    "chest": Plan(
        [
            *_ON_A_BODY,
            Step(body.our_breathing, {"breathing": evidence.CHEST_BREATHING}),
            Step(body.chest_posture, {"posture": evidence.CHEST_POSTURE}, "gravity", _NO_GRAVITY),
            Step(body.chest_movements, evidence.MOVEMENTS),
            Step(staging.at_the_chest),
            *_ROOM,
            Step(body.status),
            Step(body.cautions),
        ],
        _BREATHING_BY,
    ),
    "bed": Plan(
        [Step(bed.vibration), Step(bed.our_rates, evidence.BED), Step(nights_and_naps), Step(staging.in_bed), *_ROOM],
        {"bedvibration": [Step(bed.paper_rates, evidence.BEDVIBRATION)]},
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
