"""Each model fitted on some rows and applied to others, in the form that cross-validation takes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from sleeplib.sleepguard.breathing import ON_TORSO, RemModel
from sleeplib.sleepguard.hands import HandModel
from sleeplib.sleepguard.posture import PostureTemplates
from sleeplib.sleepguard.sounds import SoundRules
from sleeplib.sleepguard.stages import StageModel

VERSIONS = {"as printed": True, "default": False}


def both_versions(method: Callable[..., pd.Series], **options: int) -> dict[str, Callable[..., pd.Series]]:
    return {name: partial(method, printed=printed, **options) for name, printed in VERSIONS.items()}


def teach_postures(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False, seed: int = 0) -> pd.Series:
    return PostureTemplates(printed).fit(train, train["posture"], seed=seed).predict(test)["posture"]


def teach_hands(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False) -> pd.Series:
    return HandModel(printed).fit(train, train["hand"]).predict(test)["hand"]


def teach_sounds(train: pd.DataFrame, test: pd.DataFrame) -> pd.Series:
    """Rows without features, such as labelled events, teach nothing. If nothing was heard, all is ``other``."""
    train = train.dropna(subset="count")
    return SoundRules().fit(train, train["sound"]).predict(test) if len(train) else pd.Series("other", test.index)


def _shows_breathing(epochs: pd.DataFrame) -> pd.Series:
    return epochs["hand"].isin(ON_TORSO) & epochs["breathing_peak"].eq(1) & epochs["stage"].notna()


def rem_from_amplitude(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False) -> pd.Series:
    """``rem``, ``nrem`` or no reading. As printed, the chest and the abdomen each have their examples (section 2.2)."""
    calls = pd.Series(None, index=test.index, dtype=object)
    for places in [[place] for place in ON_TORSO] if printed else [list(ON_TORSO)]:
        known, asked = train[train["hand"].isin(places)], test["hand"].isin(places)
        if _shows_breathing(known).any():
            calls[asked] = RemModel(printed).fit(known, known["stage"]).predict(test[asked])
    return calls


def _read_breathing(train: pd.DataFrame, test: pd.DataFrame, printed: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stage model must learn the classifier's mistakes on strangers, so half of the people teach the other half."""
    people, names = pd.factorize(train["person"], sort=True)
    half = people % 2 == 0 if len(names) > 1 else np.arange(len(train)) < len(train) / 2
    crossed = pd.concat(rem_from_amplitude(train[side], train[~side], printed=printed) for side in (half, ~half))
    numbers = {"rem": 1.0, "nrem": 0.0}
    asked = rem_from_amplitude(train, test, printed=printed)
    return train.assign(breathing=crossed.map(numbers)), test.assign(breathing=asked.map(numbers))


def teach_stages(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """A column for each version, and for each with ``, no breathing``.

    Where the rows have amplitudes, ``breathing`` is read from them by a classifier that learns here too.
    """
    answers = {}
    for name, printed in VERSIONS.items():
        learned, asked = train, test
        if "breathing_peak" in train and _shows_breathing(train).any():
            learned, asked = _read_breathing(train, test, printed)
        model = StageModel(printed).fit(learned, learned["stage"])
        answers[name] = answers[f"{name}, no breathing"] = model.predict(asked)["stage"]
        if asked["breathing"].notna().any():
            answers[f"{name}, no breathing"] = model.predict(asked.assign(breathing=np.nan))["stage"]
    return pd.DataFrame(answers)
