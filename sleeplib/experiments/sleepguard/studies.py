"""The simulated studies that the notebooks can be given by name, and how a study is gone through."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from sleeplib import datasets
from sleeplib.core import POSTURES
from sleeplib.experiments.sleepguard.event_controls import sound_control, stage_control
from sleeplib.experiments.sleepguard.wrist_controls import (
    arm_control,
    breathing_control,
    light_control,
    micro_movement_control,
)
from sleeplib.simulate import Hold, draw_person, simulate_night, sleep_cohort
from sleeplib.simulate.sound_scenes import sound_scenes
from sleeplib.sleepguard.movements import MICRO_MOVEMENTS
from sleeplib.study import LabelledRecording, Study

COHORT = "simulation_seed"  # the group that tells a control's cohorts apart
_Size = Mapping[str, Any]
_MOTION = ("acceleration", "gyroscope", "heading")


def _join_cohorts(cohorts: Mapping[int, Study]) -> Study:
    def load(original: Callable[[], LabelledRecording], seed: int) -> LabelledRecording:
        item = original()
        return replace(item, name=f"{item.name} ({seed})", groups={**item.groups, COHORT: str(seed)})

    loaders = [partial(load, each, seed) for seed, study in cohorts.items() for each in study.loaders]
    return replace(next(iter(cohorts.values())), loaders=tuple(loaders))


def _control(make: Callable[..., Study], people: int, people_if_quick: int, *, quick: bool, seed: int) -> Study:
    """Other people for each of three seeds, so that a pass does not rest on one draw."""
    seeds = range(seed, seed + (1 if quick else 3))
    return _join_cohorts({each: make(people_if_quick if quick else people, seed=each) for each in seeds})


def for_each_seed(
    table: pd.DataFrame, predict: Callable[[pd.DataFrame, int], pd.DataFrame], seeds: Iterable[int]
) -> pd.DataFrame:
    """``predict(rows, seed)``, stacked with a ``seed`` column. A control has a cohort for each of its own seeds."""
    parts = dict(list(table.groupby(table[COHORT].astype(int)))) if COHORT in table else dict.fromkeys(seeds, table)
    return pd.concat([predict(rows.copy(), seed).assign(seed=seed) for seed, rows in parts.items()], ignore_index=True)


def tabulate_together(
    study: Study, measure: Callable[[LabelledRecording], Iterable[pd.DataFrame]]
) -> list[pd.DataFrame]:
    """``Study.tabulate`` for a ``measure`` that gives several tables, so that each recording is read once."""
    tagged = [[item.tag(table) for table in measure(item)] for item in study]
    return [
        pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        for tables in zip(*tagged, strict=True)
    ]


def _cohort(full: _Size, short: _Size, offset: int = 0, *, quick: bool, seed: int, **options: Any) -> Study:
    """With an ``offset``, other people than any notebook scores."""
    return sleep_cohort(**(short if quick else full), **options, seed=seed + offset)


def _acted(*, quick: bool, seed: int) -> Study:
    """One sleeper who does, in turn, what each of the paper's figures shows."""
    paced, lit = partial(Hold, respiratory_rate=15), partial(Hold, 120, room_lux=80.0)
    schedule = [
        *(Hold(90, posture, None) for posture in ("supine", "left", "supine", "right", "left", "right", "supine")),
        *(Hold(40, posture, hand) for posture in POSTURES[::-1] for hand in ("head", "elsewhere", "chest")),
        *(paced(80, hand=hand) for place in ("head", "abdomen", "chest") for hand in ("elsewhere", place)),
        *(paced(90, stage="rem"), paced(90, stage="deep"), Hold(30, hand="elsewhere"), paced(90, stage="rem")),
        *(Hold(20, movement=kind) for kind in MICRO_MOVEMENTS),
        *(lit(), lit(hand="chest", covered=True), lit(), Hold(240, "left", "head")),
    ]
    person = draw_person(seed, wrist="left")
    load = partial(simulate_night, person, schedule=schedule, sensors=(*_MOTION, "light"), rate_hz=25.0, seed=seed)
    return Study("one sleeper following instructions", "simulated", (load,))


def _loudest_clips(quick: bool) -> list[LabelledRecording]:
    clips = [clip for name in ("esc50-1s", "librispeech-40") for clip in datasets.load(name)]
    return [clip for clip in clips if clip.groups["loudest"] == "yes"][:: 8 if quick else 1]


def _rhythms(*, quick: bool, seed: int) -> Study:
    """Each seed takes all the snores, coughs and speech, and its own third of the household sounds."""
    clips = _loudest_clips(quick)
    body, household = ([clip for clip in clips if (clip.groups["sound"] != "other") == side] for side in (True, False))
    turns = range(1 if quick else 3)
    return _join_cohorts({seed + n: sound_scenes([*body, *household[n::3]], seed=seed + n) for n in turns})


def describe_origin(study: Study, people: int) -> str:
    """What a model's file says that it learned from."""
    if study.name == sound_scenes([]).name:
        return "Real sounds (ESC-50, LibriSpeech) in a simulated rhythm."
    return (
        f"{'Simulated: a pilot group' if study.evidence == 'simulated' else f'Real: {study.name}'} of {people} people."
    )


_FIFTEEN = {"people": 15}
METHOD_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(_cohort, {"people": 1}, {"people": 1, "hours": 2}, sensors=(*_MOTION, "light")),
    "acted": _acted,
}
POSTURE_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(_cohort, _FIFTEEN, {"people": 3, "hours": 3}, sensors=_MOTION),
    "control": partial(_control, arm_control, 15, 4),
}
MOVEMENT_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(
        _cohort, _FIFTEEN, {"people": 3, "hours": 4}, rate_hz=100 / 3, sensors=("acceleration", "heading", "light")
    ),
    "control": partial(_control, arm_control, 15, 3),
    "control-pilot": lambda quick, seed: arm_control(2 if quick else 10, seed=seed + 1000),
    "small-movement-control": partial(_control, micro_movement_control, 15, 3),
    "light-control": partial(_control, light_control, 15, 3),
}
SOUND_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(_cohort, {"people": 15, "hours": 1}, {"people": 4, "hours": 0.7}, sensors=["audio"]),
    "control": partial(_control, sound_control, 15, 8),
    "rhythm": _rhythms,
}
STAGE_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(_cohort, _FIFTEEN, {"people": 3}),
    "control": partial(_control, stage_control, 50, 10),
    "breathing-control": partial(_control, breathing_control, 15, 4),
}
PILOT_STUDIES: dict[str, Callable[..., Study]] = {
    "simulated": partial(_cohort, {"people": 10}, {"people": 2}, 1003),
    "arms": partial(_cohort, {"people": 10, "nights": 3}, {"people": 3, "hours": 3}, 1001, sensors=_MOTION),
    "rhythm": lambda quick, seed: sound_scenes(_loudest_clips(quick), seed=seed),
    "synthetic-sounds": partial(
        _cohort, {"people": 3, "hours": 2}, {"people": 3, "hours": 0.5}, 1002, sensors=("acceleration", "audio")
    ),
}
_USUAL_PILOTS = {
    "ichi14": {"arms": "arms", "sounds": "rhythm", "nights": "simulated", "check_on": "sleeppy-geneactiv-night"},
    "simulated": {"arms": "arms", "sounds": "synthetic-sounds"},
}


def choose_pilots(dataset: str, **named: str) -> dict[str, str]:
    """The study for each role. ``usual`` is the packaged models' own, and none beside a user's study."""
    usual = _USUAL_PILOTS.get(dataset, {})
    return {"dataset": dataset} | {
        role: usual.get(role, "") if name == "usual" else name for role, name in named.items()
    }
