from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib.bedvibration import BEAT_FEATURES, RateSettings, measure_beats
from sleeplib.experiments.bedvibration import score_classes, trend_correlation
from sleeplib.experiments.bedvibration.tables import label_beats, label_rates, label_status
from sleeplib.simulate.bed import Bed, BedSpan, simulate_bed

RUNS = [RateSettings(trials=2, seed=seed) for seed in (0, 1)]


@pytest.fixture(scope="module")
def restless():
    return simulate_bed([BedSpan(60), BedSpan(60, moving_s=10), BedSpan(31, "off_bed")], seed=1)


def test_the_reference_picks_the_windows_and_only_the_gate_declines(restless):
    table = label_rates(restless, RUNS, 120).query("rate == 'heart_rate'")
    assert table["start_s"].tolist() == [0, 30, 60, 90] * 2
    assert table["seed"].tolist() == [0] * 4 + [1] * 4
    assert set(table.loc[table["spectral"].isna(), "start_s"]) == {60}
    assert table["spectral (forced)"].notna().all()


def test_long_recordings_are_thinned_and_unlabelled_ones_give_no_rows(restless):
    assert set(label_rates(restless, RUNS[:1], 2)["start_s"]) == {0, 60}
    assert label_rates(replace(restless, labels=restless.labels[["start_s", "duration_s"]]), RUNS, 120).empty


@pytest.mark.parametrize("dropped", ["occupancy", "status"])
def test_a_window_across_a_change_of_status_is_left_out(restless, dropped):
    table = label_status(replace(restless, labels=restless.labels.drop(columns=dropped)), first_s=1)
    assert table["start_s"].tolist()[38:40] == [115, 121]
    np.testing.assert_array_equal(table["truth"][table["start_s"] < 118], "on_bed")
    assert table["truth"].iloc[-1] == "off_bed"


def test_each_beat_has_a_row_and_so_has_a_piece_without_any():
    item = simulate_bed([BedSpan(20, posture="prone"), BedSpan(20, "off_bed")], Bed(noise=0.1), seed=1)
    labels = item.labels.assign(posture=item.labels["posture"].fillna("left"))
    table, features = label_beats(replace(item, labels=labels)), list(BEAT_FEATURES)
    beats = measure_beats(item.recording.signals["vibration"].between(0, 20), 100)
    assert len(beats) > 10
    assert table["posture"].tolist() == ["prone"] * len(beats) + ["left"]
    np.testing.assert_array_equal(table[features], [*beats[features].to_numpy(), [np.nan] * 4])
    assert label_beats(replace(item, labels=labels[["start_s", "duration_s"]])).columns.equals(table.columns)


def test_a_window_that_ends_in_the_status_it_began_in_must_not_hold_another():
    item = simulate_bed([BedSpan(4), BedSpan(2, "off_bed"), BedSpan(14)], seed=1)
    assert label_status(item, window_s=10, step_s=10)["start_s"].tolist() == [10]
    assert label_status(replace(item, labels=item.labels[["start_s", "duration_s"]])).empty


def test_breathing_swamps_the_periodicity_only_as_printed():
    item = simulate_bed([BedSpan(60)], Bed(sensor="force", breathing=8, noise=0.1), seed=1)
    printed, repaired = (label_status(item, as_printed=version)["periodicity"].median() for version in (True, False))
    assert printed < repaired


def test_classes_are_scored_as_scikit_learn_does():
    from sklearn.metrics import precision_score, recall_score

    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.choice(list("abc"), 200, p=[0.6, 0.3, 0.1]) for name in ("truth", "rule")})
    table = table.assign(guess="a", person=np.arange(200) % 6)
    row = score_classes(table, ["rule"], "truth", "recall", "precision", guess="guess").iloc[0]
    assert row["recall"] == pytest.approx(recall_score(table["truth"], table["rule"], average="macro"))
    assert row["precision"] == pytest.approx(precision_score(table["truth"], table["rule"], average="macro"))
    assert row["recall_gain"] == pytest.approx(row["recall"] - 1 / 3)


def test_a_trend_is_taken_within_recordings_and_one_person_has_an_interval():
    wave, level = np.sin(np.arange(40)), np.repeat([60, 90], 20)
    table = pd.DataFrame(
        {"person": "a", "recording": level, "start_s": 30.0 * np.arange(40), "reference": level + wave}
    )
    trend = trend_correlation(table.assign(reading=level - wave + np.cos(7 * np.arange(40))), "reading")
    assert -1 <= trend.low < trend.value < trend.high < 0
