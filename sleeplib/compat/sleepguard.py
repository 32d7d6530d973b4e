"""The helpers of SleepGuard's notebooks up to 0.3.0, which called the repaired version ``default``."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from sleeplib.core import Recording
from sleeplib.experiments.sleepguard import figures, movements
from sleeplib.experiments.sleepguard.event_controls import sound_control, stage_control
from sleeplib.experiments.sleepguard.examples import (
    hand_examples,
    keep_usable,
    label_epochs,
    label_tilts,
    labelled_sounds,
    movements_from_counts,
    stage_examples,
)
from sleeplib.experiments.sleepguard.figures import plot_hypnograms, plot_tracked_night, word_rules, word_stage_model
from sleeplib.experiments.sleepguard.predictors import (
    predict_hands,
    predict_postures,
    predict_rem,
    predict_sounds,
    predict_stages,
)
from sleeplib.experiments.sleepguard.signal_figures import plot_axes
from sleeplib.experiments.sleepguard.trials import (
    MOUNTINGS,
    call_rollovers,
    call_with_best_axes,
    call_with_fitted_templates,
    pad_with_stillness,
)
from sleeplib.experiments.sleepguard.wrist_controls import (
    arm_control,
    breathing_control,
    light_control,
    micro_movement_control,
)
from sleeplib.experiments.turns import AFTER, BEFORE, call_by_starting_pose

__all__ = [
    "MOUNTINGS", "arm_control", "breathing_control", "call_by_starting_pose", "call_rollovers", "call_with_best_axes",
    "call_with_fitted_templates", "hand_examples", "label_epochs", "label_tilts", "labelled_sounds", "light_control",
    "micro_movement_control", "movements_from_counts", "plot_axes", "plot_hypnograms", "plot_tracked_night",
    "sound_control", "stage_control", "stage_examples", "word_rules", "word_stage_model",
]  # fmt: skip

PASS_MARK, STAGE_KAPPA, BREATHING_GAIN, QUALITY_KAPPA = 0.87, 0.50, 0.05, 0.43
VERSIONS = {"as printed": True, "default": False}
RAISE_READINGS = ("as printed", "timed after smoothing", "default")
_METHODS = {"default": "repaired", "majority": "guessing", "SleepMonitor": "random forest"}

teach_postures, teach_hands, teach_sounds = predict_postures, predict_hands, predict_sounds
rem_from_amplitude = predict_rem


def teach_stages(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    return predict_stages(train, test).rename(columns=lambda name: name.replace("repaired", "default"))


def both_versions(method: Callable[..., pd.Series], **options: int) -> dict[str, Callable[..., pd.Series]]:
    return {name: partial(method, printed=printed, **options) for name, printed in VERSIONS.items()}


def keep_teachers(table: pd.DataFrame, needs: str) -> pd.DataFrame | None:
    return kept if len(kept := keep_usable(table, needs)) else None


def describe_trial(recording: Recording) -> pd.DataFrame:
    values = pad_with_stillness(recording).signals["acceleration"].blocks[0].values
    found = movements.describe_trial(recording)
    raised = [found[f"raise, {name}"] for name in ("as printed", "as printed, without our timer", "repaired")]
    row = [*values[0], *values[-1], found["turned"], found["timed_s"], *raised]
    return pd.DataFrame([row], columns=[*BEFORE, *AFTER, "turned", "duration_s", *RAISE_READINGS])


def word(name: str) -> str:
    return _METHODS.get(name) or figures.word(name)


def in_words(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return table.assign(**{column: table[column].map(word) for column in columns or ["method"]})


def side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    rows: dict[str, dict[str, float]] = {}
    for row in scores.to_dict("records"):
        method, _, measure = row["method"].partition(": ")
        cells = {word(method) + end: row[f"score{end}"] for end in ("", "_low", "_high")}
        rows.setdefault(measure, {}).update(cells)
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows)).rename_axis("measure")
