"""The evidence behind each output, in the words that summaries and pages show. The figures are in the reports."""

from collections.abc import Mapping
from typing import NamedTuple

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


def _trial(method: str, evidence: str, limits: str) -> About:
    return About(method, evidence, limits, experimental=True)


_NO_POSTURE_EVIDENCE = "There is no real four-class evidence for posture from a wrist"
_NO_BED_REFERENCE = "No real bed recording at hand has a breathing reference."

WEAR = About(
    OURS, "real", "Real sleep stayed worn on three devices. Tables, machines and mattresses were mostly simulated."
)
WRIST_BREATHING = About(
    OURS, "real", "Checked against a chest sensor on a few people lying awake, and in sleep on one person."
)
CHEST_BREATHING = About(OURS, "real", "Checked on two people awake: one breathing to a pace, and one with belts.")
_QUALITY = _trial("SleepGuard", "real", "Further from polysomnography's score than a constant would be.")
STAGES = {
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
WRIST_POSTURE = _trial(
    OURS,
    "real",
    f"{_NO_POSTURE_EVIDENCE}. Fitted to simulation and to a few people awake, it was not shown to beat guessing on "
    "two real postures. A minute in each posture calibrates it: sleeplib calibrate.",
)
CHEST_POSTURE = _trial(
    "SleepMonitor's belly sensor",
    "simulated",
    "Right only if the sensor faces outwards with its y axis to the head. Checked only in simulation.",
)
HAND = _trial("SleepGuard", "simulated", "Fitted and checked only in simulation.")
MOVEMENTS = {
    "movement": About(
        "SleepGuard", "simulated", "The seconds of movement are measured. Their kinds were checked only in simulation."
    ),
    "rollover": _trial("SleepGuard", "simulated", "Changes of the estimated posture, which a raised hand also makes."),
}
ROLLOVER = _trial(
    OURS, "real", "Checked only on turns acted awake, where it was not shown to beat a guess from the starting pose."
)
BED = {
    "heart": About(OURS, "real", "Checked against an ECG on one person and one force sensor."),
    "breathing": _trial(OURS, "simulated", _NO_BED_REFERENCE),
    "movement": About(
        "Bed-vibration monitor",
        "simulated",
        "Entries and exits were checked on one person; movements only in simulation.",
    ),
}
SOUND = About(
    OURS,
    "real",
    "Checked on short clips, not on whole nights. It hears anyone in the room. "
    "Its training data (ESC-50) is for non-commercial use.",
)
LIGHT = About("SleepGuard", "none", "The device's own sensor, which sleeves and bedding can cover.")

FELT_PULSE = About(
    f"{OURS}, from acceleration",
    "real",
    "Checked at the wrist against a watch's optical pulse in two sleepers, and at the chest against one person's ECG. "
    "It needs stillness and a fine sensor, and comes and goes with the arm's position.",
)
OWN_PULSE = About("The device's own pulse", "none", "As the device reported it, while it was worn.")
CALIBRATED_POSTURE = _trial(f"{OURS}, calibrated", "simulated", f"{_NO_POSTURE_EVIDENCE}, calibrated or not.")

# The papers' methods
SLEEPMONITOR = _trial(
    "SleepMonitor, repaired", "real", "It did well on one sleeper, and less well on people lying awake."
)
BIOWATCH = _trial("BioWatch", "real", "Worse than always guessing the mean on the one sleeper that it was checked on.")
WEARBREATHING = About("WearBreathing", "real", "Only as good as the people it was trained on.")
SLEEPGUARD_STAGES = {
    "sleep": _trial("SleepGuard", "real", "It has no wake state, so the whole period counts as sleep."),
    "stage": _trial("SleepGuard", "real", "It has no wake state, and agrees little with polysomnography."),
    "quality": _QUALITY,
}
SLEEPGUARD_POSTURE = _trial("SleepGuard", "simulated", f"{_NO_POSTURE_EVIDENCE}.")
SLEEPGUARD_SOUND = _trial("SleepGuard", "simulated", "Its rules need a rhythm, which was simulated from real clips.")
BEDVIBRATION = {
    **BED,
    "heart": _trial("Bed-vibration monitor", "real", "Often far from an ECG on a real bed; see the reports."),
    "breathing": _trial("Bed-vibration monitor", "simulated", _NO_BED_REFERENCE),
}
