"""Which method gives each output, and what its trustworthiness rests on. The figures are in the reports."""

from typing import NamedTuple

OURS = "sleeplib"


class About(NamedTuple):
    method: str
    evidence: str  # real, simulated, or none for what is measured rather than estimated
    limits: str


_NO_POSTURE_EVIDENCE = "There is no real four-class evidence for posture from a wrist"
_SLEEPGUARD_MOVEMENT = About(
    "SleepGuard",
    "simulated",
    "The seconds of movement are measured. Rollovers and other kinds were checked only in simulation.",
)
_PAPER_BREATHING = "No better than always guessing the mean on real wrists of people lying awake; see the reports."

DEFAULTS: dict[str, dict[str, About]] = {
    "wrist": {
        "breathing": About(OURS, "real", "Checked against a chest sensor on a few people lying awake, not in sleep."),
        "stage": About(
            OURS,
            "real",
            "Checked against polysomnography in sleep-clinic patients. Sleep and wake agree moderately, epoch by "
            "epoch. Light, deep and REM are rough guesses, and a night's totals were no nearer than "
            "the average night's.",
        ),
        "posture": About(
            OURS,
            "simulated",
            f"{_NO_POSTURE_EVIDENCE}, and the default misses lying on the front. "
            "A minute in each posture calibrates it: sleeplib calibrate.",
        ),
        "hand": About("SleepGuard", "simulated", "Fitted and checked only in simulation."),
        "movement": _SLEEPGUARD_MOVEMENT,
    },
    "chest": {
        "breathing": About(OURS, "real", "Checked on one person breathing to a pace."),
        "posture": About(
            "SleepMonitor's belly sensor",
            "simulated",
            "Right only if the sensor faces outwards with its y axis to the head. Checked only in simulation.",
        ),
        "movement": _SLEEPGUARD_MOVEMENT,
    },
    "bed": {
        "heart": About(OURS, "real", "Checked against an ECG on one person and one force sensor."),
        "breathing": About(OURS, "simulated", "No real bed recording at hand has a breathing reference."),
        "movement": About(
            "Bed-vibration monitor",
            "simulated",
            "Entries and exits were checked on one person; movements only in simulation.",
        ),
    },
}
SOUND = About(
    OURS,
    "real",
    "Checked on short clips, not on whole nights. It hears anyone in the room. "
    "Its training data (ESC-50) is for non-commercial use.",
)
LIGHT = About("SleepGuard", "none", "The device's own sensor, which sleeves and bedding can cover.")
CALIBRATED_POSTURE = About(f"{OURS}, calibrated", "simulated", f"{_NO_POSTURE_EVIDENCE}, calibrated or not.")

# What each paper's method takes over. The other outputs keep their defaults.
PAPERS: dict[str, dict[str, About]] = {
    "sleepmonitor": {"breathing": About("SleepMonitor, repaired", "real", _PAPER_BREATHING)},
    "biowatch": {"breathing": About("BioWatch", "real", _PAPER_BREATHING)},
    "wearbreathing": {"breathing": About("WearBreathing", "real", "Only as good as the people it was trained on.")},
    "sleepguard": {
        "stage": About("SleepGuard", "real", "It has no wake state, and agrees little with polysomnography."),
        "posture": About("SleepGuard", "simulated", f"{_NO_POSTURE_EVIDENCE}."),
        "sound": About("SleepGuard", "simulated", "Its rules need a rhythm, which was simulated from real clips."),
    },
    "bedvibration": {
        "heart": About("Bed-vibration monitor", "real", "Often far from an ECG on a real bed; see the reports."),
        "breathing": About("Bed-vibration monitor", "simulated", DEFAULTS["bed"]["breathing"].limits),
    },
}
