"""The epochs, rivals and other sensors against which staging from movement is tested."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from sleeplib import dsp, evaluate, simulate, sleepguard
from sleeplib.core import EPOCH_S, GRAVITY_MS2, FloatArray, Recording
from sleeplib.estimators.sleep_periods import find_sleep_periods
from sleeplib.estimators.stages.counts import count_features
from sleeplib.estimators.stages.features import BOOKKEEPING, stage_features
from sleeplib.estimators.stages.model import StageModel, estimate_stages
from sleeplib.estimators.stages.training import find_label_lag, fit_to_counts
from sleeplib.experiments.stages.actigraphy import score_by_rules
from sleeplib.experiments.stages.scores import as_sleep_or_wake, kappa_table, minutes_by_night, score_totals
from sleeplib.night.sensors import prepare
from sleeplib.simulate.alterations import alter_acceleration, quantise
from sleeplib.study import LabelledRecording, Study

Change = Callable[[FloatArray, float], FloatArray]
Nights = Mapping[str, pd.DataFrame]  # the features of each recording

_THRESHOLDS = (0.03, 0.1, 0.2, 0.5, 1.0, 2.0)  # for Cole-Kripke, whose own is 1
_USUAL_COUNTS = {"ichi14": "walch-epochs"}
_NIGHTS_BY_OTHER_TOOLS = {"sleeppy-geneactiv-night": ("00:44:00", "08:33:00")}

CHANGED = Study("the changes made to it", "simulated", ())
MOVEMENT_STUDIES = {
    "simulated": lambda quick, seed: simulate.sleep_cohort(
        people=4 if quick else 10, hours=6, rate_hz=10, wrist=None, seed=seed
    )
}


def choose_counts(counts_from: str, study: Study) -> str:
    """The dataset of the second opinion. ``usual`` is the packaged model's, and none for any other study."""
    return _USUAL_COUNTS.get(study.name, "") if counts_from == "usual" else counts_from


def sensor_changes(seed: int) -> dict[str, Change]:
    """What another device would make of the same wrist."""
    rng = np.random.default_rng(seed)
    return {
        "turned and mirrored": lambda values, _: values @ -Rotation.random(random_state=rng).as_matrix(),
        "gain 10% higher": lambda values, _: 1.1 * values,
        "10 mg of noise added": lambda values, _: values + 0.1 * rng.standard_normal(values.shape, np.float32),
        "nothing above 4 Hz": lambda values, rate_hz: dsp.resample(dsp.resample(values, rate_hz, 10), 10, rate_hz),
        "gravity removed": lambda values, rate_hz: values - dsp.moving_average(values, round(2 * rate_hz)),
    }


def _describe(item: LabelledRecording, recording: Recording) -> pd.DataFrame:
    epochs, periods = stage_features(recording).copy(), find_sleep_periods(recording)
    starts_s = epochs["start_s"]
    epochs["stage"] = item.truth("stage", starts_s).where(epochs["moving_s"].notna())
    epochs["in_night"] = sum((starts_s.between(*period, "left") for period in periods), 0 * starts_s) > 0
    tracked = sleepguard.track_night(recording, periods)
    seen = sleepguard.stage_features(tracked.epochs.dropna(subset="stage"), tracked.events).drop(columns="start_s")
    rules = score_by_rules(recording.signals["acceleration"], _THRESHOLDS).set_index("start_s")
    return epochs.join(seen).join(rules.rename(columns={"Cole-Kripke 1.0": "Cole-Kripke"}), on="start_s")


def describe_movement(study: Study, changes: Mapping[str, Change]) -> tuple[pd.DataFrame, list[str], dict[str, Nights]]:
    """The epochs of the staged recordings, the names of our features, and those features after each change.

    An epoch has our features, SleepGuard's, the published rules' calls, ``in_night`` and the true ``stage``.
    """
    changed: dict[str, dict[str, pd.DataFrame]] = {name: {} for name in changes}

    def describe(item: LabelledRecording) -> pd.DataFrame:
        if "acceleration" not in item.recording.signals or "stage" not in item.labels.dropna(axis=1, how="all"):
            return pd.DataFrame()
        recording = prepare(item.recording)[0]
        for name, how in changes.items():
            has_gravity = recording.has_gravity and name != "gravity removed"
            altered = replace(alter_acceleration(recording, how), has_gravity=has_gravity)
            changed[name][item.name] = stage_features(altered)
        return _describe(item, recording)

    epochs = study.tabulate(describe).copy()
    names = dict.fromkeys(name for nights in changed.values() for night in nights.values() for name in night)
    return epochs, [str(name) for name in names if name in epochs and name not in BOOKKEEPING], dict(changed)


def describe_counts(item: LabelledRecording) -> pd.DataFrame:
    """The epochs of a night that has only activity counts, all of which are taken for one rest."""
    signal = item.recording.require("activity_count", "A second opinion")
    table = pd.DataFrame(count_features(signal.between(0, signal.end_s)))
    starts_s = table.index.to_numpy() * EPOCH_S
    return table.assign(start_s=starts_s, stage=item.truth("stage", starts_s), rest=0.0, moving_s=0.0, quiet=True)


def call_stages(models: Mapping[str, StageModel], epochs: pd.DataFrame, changed: Nights | None = None) -> pd.DataFrame:
    """Each recording's ``stage`` and ``confidence`` by its own model, from its epochs or their changed copy."""
    calls = []
    for name, night in epochs.groupby("recording", sort=False):
        called = models[str(name)].predict(night if changed is None else changed[str(name)]).reset_index(drop=True)
        calls.append(called.reindex(range(len(night))).set_axis(night.index))  # resampling may cost the last epoch
    return pd.concat(calls)


def fit_rivals(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """The calls of Cole-Kripke at its best threshold, and of SleepGuard refitted. It is wake outside our nights."""
    truth, rules = as_sleep_or_wake(train), [name for name in train.columns if name.startswith("Cole-Kripke")]
    best = max(rules, key=lambda rule: evaluate.kappa(evaluate.confusion(truth, rule, "stage", ["wake", "sleep"])))
    taught, asked = (part.dropna(subset="rollovers") for part in (train, test))
    guarded = sleepguard.StageModel().fit(taught, taught["stage"]).predict(asked)["stage"]
    return pd.DataFrame({"Cole-Kripke, fitted": test[best], "SleepGuard": guarded.reindex(test.index).fillna("wake")})


def align_labels(epochs: pd.DataFrame) -> pd.DataFrame:
    """Each night's ``stage`` moved to where it best fits its movement, and by how much as ``lag_min``."""
    moved = []
    for _, night in epochs.groupby("recording", sort=False):
        lag = find_label_lag(night["moving_s"], night["stage"])
        moved.append(night.assign(stage=night["stage"].shift(lag), lag_min=lag * EPOCH_S / 60))
    return pd.concat(moved)


def cross_cohorts(cohorts: Mapping[str, pd.DataFrame], features: Sequence[str], folds: int, seed: int) -> pd.DataFrame:
    """Each cohort staged from counts alone, after learning from its own other people, and from each other cohort."""

    def call(train: pd.DataFrame, test: pd.DataFrame) -> pd.Series:
        model = StageModel(fit_to_counts(train[train["rest"].notna()], features, members=1, seed=seed), tuple(features))
        test = test.join(pd.DataFrame(0.0, test.index, [name for name in features if name not in test]))
        return pd.concat(model.predict(night)["stage"] for _, night in test.groupby("recording")).loc[test.index]

    rows = []
    for name, test in cohorts.items():
        for other, train in cohorts.items():
            ours = evaluate.cross_predict(test, call, folds=folds, seed=seed) if other == name else call(train, test)
            table = test.assign(ours=ours)
            agreement = kappa_table(table, ["ours"]).drop(columns="method").iloc[0]
            total = score_totals(minutes_by_night(table, "ours")).iloc[0][["bias_min", "mae_min"]]
            rows.append({"scored_on": name, "learnt_from": other, **agreement, **total})
    return pd.DataFrame(rows)


def stage_as_packaged(item: LabelledRecording, study: Study) -> pd.DataFrame:
    """A recording's epochs by the packaged model: ``recorded``, and ``rounded`` to the 31 mg of its training data.

    ``ours`` marks the nights that we find. ``theirs`` is from the first labelled sleep to the last, or the night that
    other tools found; it is False throughout if there is neither. ``hours`` count from midnight if there is a clock.
    """
    if "acceleration" not in item.recording.signals:
        return pd.DataFrame()
    start = item.recording.start
    fine = prepare(item.recording)[0]
    coarse = prepare(alter_acceleration(item.recording, lambda values, _: quantise(values, GRAVITY_MS2 / 32)))[0]
    epochs = stage_features(fine)[["start_s", "moving_s"]]
    starts_s = epochs["start_s"]
    hours = starts_s / 3600 + (start.hour + start.minute / 60 + start.second / 3600 if start else 0)
    asleep = item.truth("stage", starts_s).isin(["light", "deep", "rem"])
    theirs = asleep.cummax() & asleep[::-1].cummax()
    if clocks := _NIGHTS_BY_OTHER_TOOLS.get(study.name):
        theirs = (hours % 24).between(*(pd.Timedelta(clock).total_seconds() / 3600 for clock in clocks), "left")
    ours = sum((starts_s.between(*period, "left") for period in find_sleep_periods(fine)), 0 * starts_s) > 0
    stages = {"recorded": estimate_stages(fine)["stage"], "rounded": estimate_stages(coarse)["stage"]}
    return epochs.assign(hours=hours, ours=ours, theirs=theirs, **stages)
