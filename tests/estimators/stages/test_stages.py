from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from sklearn.metrics import cohen_kappa_score

from sleeplib import simulate
from sleeplib.core import STAGES, Block, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.sleep_periods import find_sleep_periods
from sleeplib.estimators.stages.features import BOOKKEEPING, stage_features
from sleeplib.estimators.stages.model import StageModel, estimate_stages
from sleeplib.estimators.stages.training import find_label_lag, fit_stage_model, fit_to_counts
from sleeplib.night.body import prepare

RATE_HZ = 10.0


@pytest.fixture(scope="module")
def nights():
    return list(simulate.sleep_cohort(people=3, hours=5, rate_hz=RATE_HZ))


@pytest.fixture(scope="module")
def values(nights):
    return nights[0].recording.signals["acceleration"].blocks[0].values


def recording_of(*blocks):
    return Recording({"acceleration": Signal(RATE_HZ, tuple(Block(*block) for block in blocks))})


def test_orientation_and_wrist_do_not_matter(values):
    turned = values @ -Rotation.random(random_state=0).as_matrix()
    first, second = (estimate_stages(recording_of((0.0, part))) for part in (values, turned))
    assert set(first["stage"]) == set(STAGES)
    assert (first["stage"] == second["stage"]).mean() > 0.99


def test_days_are_wake_and_each_night_is_scored_alike(values):
    day = values[0] + np.random.default_rng(0).normal(0, 1.5, (round(6 * 3600 * RATE_HZ), 3))
    stages = estimate_stages(recording_of((0.0, np.vstack([day, values, day, values, day]))))["stage"].to_numpy()
    morning, first, noon, second, _ = np.split(stages, np.cumsum([720, 600, 720, 600]))
    assert set(morning) == set(noon) == {"wake"}
    assert list(first) == list(second)
    assert np.mean(first != "wake") > 0.6


def test_gaps_and_unworn_epochs_have_no_stage(values):
    worn = np.arange(600) < 500
    table = estimate_stages(recording_of((0.0, values[:60_000]), (6600.0, values[66_000:])), worn)
    absent = table["start_s"].between(6000, 6570) | ~worn
    assert list(table["start_s"]) == list(np.arange(600) * 30.0)
    assert table["stage"].isna().equals(absent)
    assert table["confidence"].between(0, 1).equals(~absent)


@pytest.mark.parametrize("seconds", [5, 30, 600, 1500])
def test_brief_recordings_get_a_row_for_each_whole_epoch(values, seconds):
    table = estimate_stages(recording_of((0.0, values[40_000 : 40_000 + round(seconds * RATE_HZ)])))
    assert list(table.columns) == ["start_s", "stage", "confidence"]
    assert table["stage"].isin(STAGES).sum() == seconds // 30


def test_a_known_lag_is_found():
    rng = np.random.default_rng(0)
    stages = pd.Series(np.repeat(["light", "wake"] * 15, rng.integers(5, 50, 30)))
    awakenings = (stages == "wake") & (stages.shift() == "light")
    assert find_label_lag(10.0 * awakenings.shift(14, fill_value=False), stages) == 14
    assert find_label_lag(0.0 * awakenings, stages) == 0


def test_a_fitted_model_beats_chance_on_a_new_person_and_survives_saving(nights, tmp_path):
    tables = [stage_features(night.recording) for night in nights]
    features = [name for name in tables[0] if name not in BOOKKEEPING]
    *train, test = (
        table.copy().assign(stage=night.truth("stage", table["start_s"]), recording=night.person)
        for night, table in zip(nights, tables, strict=True)
    )
    counted = train[0].dropna(subset="rest").filter(regex="^count|^stage$")
    model = fit_stage_model(pd.concat(train), features, members=1, healthy=fit_to_counts(counted, features, members=1))
    assert not model.predict(test).equals(replace(model, healthy=None).predict(test))
    model.save(tmp_path / "stages.npz")
    called = estimate_stages(nights[-1].recording, model=StageModel.load(tmp_path / "stages.npz"))
    pd.testing.assert_frame_equal(called, model.predict(test))
    assert cohen_kappa_score(called["stage"], test["stage"]) > 0.1
    with pytest.raises(InputError, match="too little rem"):
        fit_stage_model(test.replace({"stage": {"rem": "light"}}), features)
    with pytest.raises(InputError, match="Fit it again"):
        replace(model, feature_names=("other", *features[1:])).predict(test)


def test_the_real_night_is_found_and_its_day_is_wake(real_study):
    recording = prepare(next(iter(real_study("sleeppy-geneactiv-night"))).recording)[0]
    [period_s] = find_sleep_periods(recording)
    clock = pd.Timestamp(recording.start).tz_localize(None) + pd.to_timedelta(period_s, "s")
    assert abs(clock - pd.to_datetime(["2019-03-22 00:44", "2019-03-22 08:33"])).max() < pd.Timedelta("20min")
    table = estimate_stages(recording)
    night = table["start_s"].between(*period_s, "left")
    assert set(table["stage"][~night]) == {"wake"}
    assert set(table["stage"][night]) == set(STAGES)
    assert (table["stage"][night] != "wake").mean() > 0.8
