"""The simulated studies that our posture and rollovers know by name, and the credit that a card owes to real ones."""

from dataclasses import replace
from functools import partial

from sleeplib import simulate
from sleeplib.estimators.posture.calibration import CALIBRATION_ORDER
from sleeplib.study import LabelledRecording, Study

_CREDITS = {
    "dsads-rest": "dsads-rest is by Barshan and Altun, CC BY 4.0. Its people joined the training after a network "
    "without them had failed on them, so the score on them is optimistic.",
    "fallalld-bed": "Turns in bed and hand movements acted by people awake: Saleh, Abbas and Le Bouquin Jeannès, "
    "FallAllD, doi:10.1109/JSEN.2020.3018335. It is CC BY according to third parties; the copy used states no licence. "
    "Nobody was asleep, and the packaged features were picked on these people, so their score is optimistic.",
}


def credit(study: Study) -> str:
    """What a model's card must say of this study, if anything."""
    return _CREDITS.get(study.name, "")


def choose_training(train_on: str, study: Study) -> str:
    """The study that fills in for missing postures. ``usual`` is the packaged model's, and none beside other data."""
    return "simulated" * (study.name == "dsads-rest") if train_on == "usual" else train_on


def _titled(study: Study) -> Study:
    return replace(study, in_words=f"{len(study)} sleepers")


def _sleepers(*, quick: bool, seed: int) -> Study:
    return _titled(simulate.sleep_cohort(people=12 if quick else 60, hours=3, rate_hz=10, wrist=None, seed=seed + 5))


def _turners(*, quick: bool, seed: int) -> Study:
    return _titled(simulate.sleep_cohort(people=4 if quick else 6, hours=2, seed=seed))


def _calibration(person: simulate.Person) -> LabelledRecording:
    minutes = [simulate.Hold(60, posture=posture, hand=None) for posture in CALIBRATION_ORDER]
    item = simulate.simulate_night(person, seed=1, rate_hz=10, schedule=minutes)
    return replace(item, groups={**item.groups, "role": "calibration"})


def _calibrating_sleepers(*, quick: bool, seed: int) -> Study:
    people = [
        simulate.draw_person(900 + 100 * seed + number, wrist=("left", "right")[number % 2])
        for number in range(3 if quick else 24)
    ]
    night = partial(simulate.simulate_night, hours=3, rate_hz=10)
    loaders = tuple(partial(load, person) for person in people for load in (_calibration, night))
    return Study(
        "calibrating sleepers", "simulated", loaders, in_words=f"{len(people)} people who calibrate, then sleep"
    )


POSTURE_STUDIES = {"simulated": _sleepers}
ROLLOVER_STUDIES = {"simulated": _turners}
MOUNTING_STUDIES = {"simulated": _calibrating_sleepers}
