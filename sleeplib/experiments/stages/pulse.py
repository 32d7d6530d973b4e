"""The conditions under which staging from a pulse is tested, and its rival."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, STAGES
from sleeplib.estimators.pulse_periods import nights_from_pulse, rests_from_pulse
from sleeplib.estimators.stages.pulse_features import mean_of_known, pulse_features
from sleeplib.estimators.stages.pulse_model import PulseStageModel, stages_from_pulse
from sleeplib.estimators.stages.pulse_training import Lesson, PulseNight, as_felt, as_slow, read_night
from sleeplib.simulate.cohorts import heart_cohort
from sleeplib.study import Study

PulseNights = Mapping[tuple[str, str], PulseNight]  # by person and recording

ALONE, BOTH = "heart rate alone", "heart rate and movement"
DEGRADED = Study("the felt and the slow pulses", "simulated", ())
PULSE_STUDIES = {"simulated": lambda quick, seed: heart_cohort(people=4 if quick else 10, seed=seed)}


def read_pulses(study: Study) -> PulseNights:
    """The recordings that have a device's heart rate beside their stages."""
    return {(item.person, item.name): night for item in study if (night := read_night(item))}


def list_stages(nights: PulseNights) -> pd.DataFrame:
    """A row for each stage that occurs in each night."""
    rows = [(*key, STAGES[code]) for key, night in nights.items() for code in np.unique(night.codes[night.scored])]
    return pd.DataFrame(rows, columns=["person", "recording", "stage"])


def _conditions(night: PulseNight, rng: np.random.Generator, with_movement: bool) -> dict[str, tuple[Any, ...]]:
    """For each condition: the pulse, the spans to stage and perhaps the movement."""
    first, last = np.flatnonzero(night.scored)[[0, -1]]
    span, found = [(first, last + 1)], nights_from_pulse(rests_from_pulse(mean_of_known(night.rates)))
    given: dict[str, tuple[Any, ...]] = {
        ALONE: (night.rates, found),
        "heart rate alone, in the PSG's span": (night.rates, span),
        "one rate a minute alone": (as_slow(night.rates, 60), span),
    }
    if with_movement:
        given[BOTH], within = (night.rates, span, night.counts), night.part(first, last + 1)
        for share in (0.9, 0.6, 0.3):
            felt = np.full(len(night.rates), np.nan)
            felt[first : last + 1] = as_felt(within.rates, within.counts, rng, share)
            given[f"felt pulse in {share:.0%} of epochs, and movement"] = felt, span, night.counts
    return given


def stage_pulses(model: PulseStageModel, nights: PulseNights, *, with_movement: bool, seed: int) -> pd.DataFrame:
    """A row for each epoch that is scored, or is called sleep from the heart rate alone; a column for each condition.

    What is not staged counts as wake. ``confidence`` is that of the best equipped real condition.
    """
    rng, tables = np.random.default_rng(seed), []
    for (person, recording), night in nights.items():
        conditions = _conditions(night, rng, with_movement)
        called = {name: stages_from_pulse(*given, model=model) for name, given in conditions.items()}  # type: ignore[misc]
        table = pd.DataFrame({name: each["stage"].fillna("wake") for name, each in called.items()}).assign(
            stage=pd.Series(np.array(STAGES)[night.codes]).where(night.scored),
            confidence=called.get(BOTH, called[ALONE])["confidence"],
            heart_rate=mean_of_known(night.rates),
            start_s=called[ALONE]["start_s"],
        )
        tables.append(table[night.scored | (table[ALONE] != "wake")].assign(person=person, recording=recording))
    return pd.concat(tables, ignore_index=True)


def call_by_epoch(classifier: Any, lessons: Sequence[Lesson], nights: PulseNights) -> pd.DataFrame:
    """Fit a scikit-learn classifier to the network's own features, and give its ``rival`` stage for each epoch."""
    rows, codes = (np.concatenate(parts)[::23] for parts in zip(*lessons, strict=True))  # neighbours say the same
    classifier.fit(rows[codes >= 0], np.array(STAGES)[codes[codes >= 0]])
    tables = []
    for (person, recording), night in nights.items():
        first, last = np.flatnonzero(night.scored)[[0, -1]]
        part = night.part(first, last + 1)
        called = pd.DataFrame({"rival": classifier.predict(pulse_features(part.rates, part.counts).to_numpy())})
        tables.append(called.assign(person=person, recording=recording, start_s=(first + called.index) * EPOCH_S))
    return pd.concat(tables)
