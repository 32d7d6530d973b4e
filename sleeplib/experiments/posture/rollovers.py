"""Scoring our rollovers with their two features chosen on other people."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from sleeplib import dsp, evaluate, plots
from sleeplib.core import GRAVITY_MS2, FloatArray, Recording
from sleeplib.estimators.rollovers import FEATURES, FLOORS, RolloverModel, describe_movements, make_regression
from sleeplib.simulate.alterations import alter_acceleration, quantise
from sleeplib.sleepguard.movements import RATE_HZ
from sleeplib.study import LabelledRecording, Study

Alteration = Callable[[FloatArray, float], FloatArray]

AS_RECORDED = "As recorded"
SENSORS: Mapping[str, Alteration] = {
    AS_RECORDED: lambda values, _: values,
    "31 mg steps": lambda values, _: quantise(values, GRAVITY_MS2 / 32),
    "Sampled at 10 Hz": lambda values, rate_hz: dsp.resample(dsp.resample(values, rate_hz, 10), 10, rate_hz),
}
# The packaged two, and nine usual measures of a movement. None depends on how the sensor points.
CANDIDATES = {
    "jolting_s": "time jolted",
    "jolts_per_travel": "jolts over travel",
    "duration_s": "duration",
    "travel_ms2": "travel",
    "net_change_ms2": "net change of pose",
    "detour": "travel over net change",
    "fastest_travel_ms3": "fastest travel",
    "mean_jolt_ms2": "mean jolt",
    "largest_jolt_ms2": "largest jolt",
    "length_sd_ms2": "SD of the acceleration's length",
    "length_range_ms2": "range of the acceleration's length",
}
_OTHERS = list(CANDIDATES)[3:]
_FLOORS = pd.Series(dict.fromkeys(CANDIDATES, 0.01) | dict(zip(FEATURES, FLOORS, strict=True)))
_MARGIN_S = 0.5


def _measure(values: FloatArray) -> list[float]:
    slow, lengths = dsp.moving_average(values, 13), np.linalg.norm(values, axis=1)
    steps = np.linalg.norm(np.diff(slow, axis=0), axis=1)
    jolts, net = np.linalg.norm(values - dsp.moving_average(values, 5), axis=1), np.linalg.norm(slow[-1] - slow[0])
    travel = [steps.sum(), net, steps.sum() / (net + 0.01), steps.max() * RATE_HZ]
    return [*travel, jolts.mean(), jolts.max(), lengths.std(), np.ptp(lengths)]


def describe_candidates(recording: Recording) -> pd.DataFrame:
    """``describe_movements`` with all the ``CANDIDATES``, which are missing unless the wrist is left turned."""
    movements = describe_movements(recording)
    signal, rows = dsp.resample_signal(recording.signals["acceleration"], RATE_HZ), []
    turned = movements.dropna(subset=FEATURES)
    for start_s, duration_s in turned[["start_s", "duration_s"]].to_numpy(float):
        values = signal.between(start_s - _MARGIN_S, start_s + duration_s + _MARGIN_S)
        rows.append(_measure(values[np.isfinite(values).all(axis=1)]))
    return movements.join(pd.DataFrame(rows, turned.index, _OTHERS, dtype=float))


def describe_spans(study: Study, spans: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The movements within each labelled ``span``, for each of ``SENSORS``, with each recording turned at random.

    A span has one label, which is taken to be that of its longest movement: only that one is an ``example`` to fit on.
    """
    rng = np.random.default_rng(seed)

    def describe(item: LabelledRecording) -> pd.DataFrame:
        known = spans[spans["recording"] == item.name].reset_index(names="span")
        if known.empty:
            return pd.DataFrame()
        turn = Rotation.random(rng=rng).as_matrix()
        turned = alter_acceleration(item.recording, lambda values, _: values @ turn)
        by_sensor = {name: describe_candidates(alter_acceleration(turned, how)) for name, how in SENSORS.items()}
        found = pd.concat(by_sensor, names=["sensor"]).reset_index("sensor")
        return found.assign(span=evaluate.label_by_overlap(found, known, "span").to_numpy()).dropna(subset="span")

    movements = study.tabulate(describe).astype({"span": int})
    longest = movements[movements["sensor"] == AS_RECORDED].groupby("span")["duration_s"].idxmax()
    examples = movements.index.isin(longest) & movements[FEATURES].notna().all(axis=1)
    return movements.assign(rollover=spans["turning"][movements["span"]].to_numpy(bool), example=examples)


def _logarithms(movements: pd.DataFrame, features: Sequence[str]) -> FloatArray:
    return np.log(movements[list(features)].to_numpy(float) + _FLOORS[list(features)].to_numpy())


def _fit(examples: pd.DataFrame, features: Sequence[str]) -> Any:
    return make_regression().fit(_logarithms(examples, features), examples["rollover"].to_numpy())


def choose_features(examples: pd.DataFrame, candidates: Sequence[str] = tuple(CANDIDATES)) -> tuple[str, ...]:
    """The pair whose regression fits these examples best, by log loss with both kinds weighing the same."""
    turned = examples["rollover"].to_numpy(bool)

    def loss(pair: tuple[str, ...]) -> float:
        log_odds = _fit(examples, pair).decision_function(_logarithms(examples, pair))
        return float(np.logaddexp(0, -log_odds[turned]).mean() + np.logaddexp(0, log_odds[~turned]).mean())

    return min(combinations(candidates, 2), key=loss)


def call_rollovers(examples: pd.DataFrame, movements: pd.DataFrame, features: Sequence[str]) -> np.ndarray:
    """Whether each movement is a rollover, by ``RolloverModel``'s regression on these features of the examples."""
    logarithms = _logarithms(movements, features)
    known = movements[FEATURES].notna().all(axis=1).to_numpy()
    return known & _fit(examples, features).predict(np.nan_to_num(logarithms))


def plot_features(examples: pd.DataFrame, model: RolloverModel) -> Figure:
    """The packaged two features of each example, over the region that ``model`` calls a rollover."""
    import seaborn as sns

    figure, ax = plots.panels(height_in=2.8)
    kinds, colour = examples["rollover"].map({True: "Turn in bed", False: "Hand or arm alone"}), plots.colour_of("Ours")
    sns.scatterplot(examples, x=FEATURES[0], y=FEATURES[1], hue=kinds, style=kinds, s=20, linewidth=0, ax=ax)
    xs, ys = np.meshgrid(*(np.linspace(max(low, 0), high, 600) for low, high in (ax.get_xlim(), ax.get_ylim())))
    called = model.predict(pd.DataFrame({FEATURES[0]: xs.ravel(), FEATURES[1]: ys.ravel()})).to_numpy()
    ax.contourf(xs, ys, called.reshape(xs.shape), [0.5, 1.5], colors=colour, alpha=0.15, zorder=0)
    ax.fill([], [], color=colour, alpha=0.15, linewidth=0, label="Called a rollover")
    ax.set(xlabel="Time for which the wrist is jolted, T (s)", ylabel="Jolts over travel, J (s)")
    plots.legend_above(ax)
    return figure
