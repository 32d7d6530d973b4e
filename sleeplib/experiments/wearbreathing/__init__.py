"""What only WearBreathing's notebooks need: who trains and who is read, the baselines, the scores and the figures."""

from sleeplib.experiments.wearbreathing.baselines import SIMPLE_FILTERS, our_readings, rival_readings
from sleeplib.experiments.wearbreathing.figures import (
    plot_ablation,
    plot_agreement,
    plot_answers,
    plot_battery,
    plot_error_by_share,
    plot_errors,
    plot_thresholds,
    plot_trade_off,
)
from sleeplib.experiments.wearbreathing.selective import (
    amid,
    check_by_seeds,
    compare_variants,
    error_left,
    filter_gain,
    keep,
    keep_best,
    keep_for_error,
    limits_of_agreement,
    score_methods,
    score_predicted_errors,
    times_lower,
    tracking,
    trade_off,
)
from sleeplib.experiments.wearbreathing.studies import simulations
from sleeplib.experiments.wearbreathing.trials import SLOWER, both_networks, plan_trial, without_bias

__all__ = [
    "SIMPLE_FILTERS",
    "SLOWER",
    "amid",
    "both_networks",
    "check_by_seeds",
    "compare_variants",
    "error_left",
    "filter_gain",
    "keep",
    "keep_best",
    "keep_for_error",
    "limits_of_agreement",
    "our_readings",
    "plan_trial",
    "plot_ablation",
    "plot_agreement",
    "plot_answers",
    "plot_battery",
    "plot_error_by_share",
    "plot_errors",
    "plot_thresholds",
    "plot_trade_off",
    "rival_readings",
    "score_methods",
    "score_predicted_errors",
    "simulations",
    "times_lower",
    "tracking",
    "trade_off",
    "without_bias",
]
