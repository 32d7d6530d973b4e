"""Each model fitted on some rows and applied to others, in the form that cross-validation takes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.sleepguard.breathing import ON_TORSO, RemModel
from sleeplib.sleepguard.hands import HandModel
from sleeplib.sleepguard.posture import PostureTemplates
from sleeplib.sleepguard.sounds import SoundRules
from sleeplib.sleepguard.stages import SLEEP_STAGES, StageModel

VERSIONS = {"as printed": True, "repaired": False}
_STAGE_INPUTS: dict[str, dict[str, float]] = {
    "large movements": {"rollovers": 0, "other_movements": 0},
    "small movements": {"micro_movements": 0},
    "sounds": {"sounds": np.nan},
    "breathing": {"breathing": np.nan},
}


def predict_postures(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False, seed: int = 0) -> pd.Series:
    return PostureTemplates(printed).fit(train, train["posture"], seed=seed).predict(test)["posture"]


def predict_hands(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False) -> pd.Series:
    return HandModel(printed).fit(train, train["hand"]).predict(test)["hand"]


def predict_sounds(train: pd.DataFrame, test: pd.DataFrame, *, without: Sequence[str] = ()) -> pd.Series:
    """The rules learn from the sounds that were found, and not from the features ``without``. With none, ``other``."""
    train = train.dropna(subset="count").assign(**dict.fromkeys(without, 0.0))
    return SoundRules().fit(train, train["sound"]).predict(test) if len(train) else pd.Series("other", test.index)


def _shows_breathing(epochs: pd.DataFrame) -> pd.Series:
    return epochs["hand"].isin(ON_TORSO) & epochs["breathing_peak"].eq(1) & epochs["stage"].notna()


def predict_rem(train: pd.DataFrame, test: pd.DataFrame, *, printed: bool = False) -> pd.Series:
    """``rem``, ``nrem`` or no reading. As printed, the chest and the abdomen each have their examples (section 2.2)."""
    calls = pd.Series(None, index=test.index, dtype=object)
    for places in [[place] for place in ON_TORSO] if printed else [list(ON_TORSO)]:
        known, asked = train[train["hand"].isin(places)], test["hand"].isin(places)
        if _shows_breathing(known).any():
            calls[asked] = RemModel(printed).fit(known, known["stage"]).predict(test[asked])
    return calls


def _read_breathing(train: pd.DataFrame, test: pd.DataFrame, printed: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stage model must learn the classifier's mistakes on strangers, so each half is read by the other."""
    people, names = pd.factorize(train["person"], sort=True)
    half = people % 2 == 0 if len(names) > 1 else np.arange(len(train)) < len(train) / 2
    crossed = pd.concat(predict_rem(train[side], train[~side], printed=printed) for side in (half, ~half))
    numbers = {"rem": 1.0, "nrem": 0.0}
    asked = predict_rem(train, test, printed=printed)
    return train.assign(breathing=crossed.map(numbers)), test.assign(breathing=asked.map(numbers))


def _forget_order(model: StageModel) -> StageModel:
    """Every phase gets the same chance of each stage, whatever came before: the chain's long-run shares."""
    table, stages = model.table_, list(SLEEP_STAGES)
    shares = np.linalg.matrix_power(table.loc[table["observation"] == "from", stages].to_numpy(), 1000)[0]
    table.loc[table["observation"].isin(["start", "from"]), stages] = shares
    return model


def predict_stages(train: pd.DataFrame, test: pd.DataFrame, *, ablate: bool = False) -> pd.DataFrame:
    """A column for each version, and for each with ``, no breathing``.

    Where the rows have amplitudes, ``breathing`` is read from them by a classifier that learns here too. ``ablate``
    adds the repaired model ``without`` each input in turn, and without the order of stages.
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
        if ablate and not printed:
            answers["without the order of stages"] = _forget_order(model).predict(asked)["stage"]
            for part, blank in _STAGE_INPUTS.items():
                if pd.concat([learned, asked])[list(blank)].gt(0).any(axis=None):  # or there is nothing to leave out
                    lesser = StageModel().fit(learned.assign(**blank), learned["stage"])
                    answers[f"without {part}"] = lesser.predict(asked.assign(**blank))["stage"]
    return pd.DataFrame(answers)
