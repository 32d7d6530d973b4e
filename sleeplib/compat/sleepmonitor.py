"""``plots.sleepmonitor``, which drew a row of panels for each study, and ``simulate.sleepmonitor_controls``."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sleeplib.experiments.sleepmonitor import figures, steps, studies
from sleeplib.plots import panels
from sleeplib.study import Study

Results = Mapping[Study, pd.DataFrame]

POSTURE_WORDS, plot_poses = figures.POSTURE_WORDS, figures.plot_poses
plot_tracking, plot_filtered, plot_vote = figures.plot_tracking, steps.plot_filtered, steps.plot_vote
plot_belly_labels, plot_windows, control_cohort = steps.plot_belly_labels, steps.plot_windows, studies.control_cohort

PASS_MARKS = {
    "motion gate": 0.95,  # at least: the lower of the shares of tosses dropped and of still windows kept
    "breathing": 0.72,  # at most: MAE in breaths a minute, as printed and repaired; the paper's own
    "fusion": 0.0,  # below: the Kalman filter's MAE less that of averaging, to a metronome
    "BioWatch": 1.0,  # at most: MAE; half an FFT bin
    "belly rate": 1.0,  # likewise
    "belly posture": 0.99,  # at least: the share of still windows that get the right label
    "loose strap": 0.9,  # at least: the lower of the shares of time warned when loose and not warned when snug
    "naive Bayes": 0.54,  # at least: the worst posture's true positive rate; the classifier's worst in Table 3
    "Bayesian network": 0.77,
    "decision tree": 0.84,
    "random forest": 0.90,
}


def _stack(draw: Callable[..., Figure], results: Results, columns: int, *arguments: Any, **options: Any) -> Figure:
    figure, rows = panels(len(results), columns, height_in=2.5, squeeze=False)
    for axes, (study, table) in zip(rows, results.items(), strict=True):
        figure.legends.clear()
        draw(table, *arguments, axes=axes, **options)
        axes[0].set_ylabel(f"{study.heading}\n" * (len(results) > 1) + axes[0].get_ylabel())
    return figure


def plot_agreement(results: Results, methods: Sequence[str], *, by: str | None = None, paper: Any = None) -> Figure:
    columns = len(next(iter(results.values()))[by].cat.categories if by else methods)
    return _stack(figures.plot_agreement, results, columns, methods, by=by, paper=paper)


def plot_errors_by(
    results: Results, methods: Sequence[str], by: str, label: str, *, apart: str, paper: float | None = None
) -> Figure:
    return _stack(figures.plot_errors_by, results, 3, methods, by, label, apart=apart, paper=paper)


def plot_ladder(scores: Results, *, paper: float) -> Figure:
    return _stack(figures.plot_ladder, scores, 1, paper=paper)


def plot_sweep(scores: Results, by: str, label: str, *, guess: str, paper: float) -> Figure:
    return _stack(figures.plot_sweep, scores, 2, by, label, guess=guess, paper=paper)


def plot_position_rates(results: Results, *, paper: Mapping[str, float] | None = None) -> Figure:
    return _stack(figures.plot_position_rates, results, 2, paper=paper)


def plot_readings(windows: pd.DataFrame, methods: Sequence[str]) -> Figure:
    return figures.plot_readings(windows.assign(recording=""), methods)
