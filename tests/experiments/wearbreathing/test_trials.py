from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sleeplib import wearbreathing as wb
from sleeplib.errors import InputError
from sleeplib.experiments.wearbreathing import baselines, studies, trials

CNN = {"CNN": wb.REPAIRED}


def control(people=3, seed=0):
    return studies.rocking_cohort(people=people, minutes=4, seed=seed)


@pytest.fixture(scope="module")
def trial():
    return trials.plan_trial(control(), step_s=10, simulated_folds=None)[0]


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """What training is asked for. Its stand-in answers 15 to any window."""
    asked, constant = [], SimpleNamespace(predict=lambda rows: np.full(len(rows), 15.0))
    pair = SimpleNamespace(network=constant, error_filter=constant)
    monkeypatch.setattr(trials, "train", lambda _, parameters, rows: asked.append((parameters, rows)) or pair)
    monkeypatch.setattr("sleeplib.wearbreathing.cache.cache_dir", lambda: tmp_path)
    return asked


@pytest.mark.parametrize("effort", [0.04, 1, 3])
def test_both_networks_train_equally_long(effort):
    printed, repaired = trials.both_networks(effort).values()
    assert printed == replace(wb.AS_PRINTED, steps=repaired.steps)
    assert repaired == replace(wb.REPAIRED, steps=round(1500 * effort))


def test_no_effort_is_refused():
    with pytest.raises(InputError, match="effort"):
        trials.both_networks(0)


def test_every_window_is_read_once_a_seed_by_a_pair_that_never_saw_its_person(trial, fits):
    readings = trial.read(CNN, [4, 5])
    assert [parameters.seed for parameters, _ in fits] == [4, 4, 4, 5, 5, 5]
    assert (readings.groupby("window")["seed"].agg(tuple) == (4, 5)).sum() == len(trial.test.table)
    for (_, rows), (_, part) in zip(fits, readings.groupby(["seed", "guess"], sort=False), strict=True):
        assert not set(rows["person"]) & set(part["person"])
        assert part["guess"].iloc[0] == pytest.approx(rows["reference"].mean())


def test_shuffling_touches_only_the_training_labels(trial, fits):
    readings = trial.read(CNN, [0], shuffle=True)
    shuffled, (taught, _) = fits[0][1]["reference"], trial.splits[0]
    assert sorted(shuffled) == sorted(taught["reference"])
    assert abs(shuffled.corr(taught["reference"])) < 0.4
    assert list(readings["reference"]) == list(trial.table["reference"])


def test_the_bias_comes_from_the_training_people_alone(trial, fits):
    taught, tested = trial.splits[0]
    split = taught.assign(reference=18.0), tested.assign(reference=40.0)
    assert set(trials.without_bias(replace(trial, splits=[split]).read(CNN, [0]))["answer"]) == {18}


def test_another_study_trains_on_the_axes_that_both_have(fits):
    item = next(iter(control(1, seed=1)))
    recording = replace(item.recording, signals={"acceleration": item.recording.signals["acceleration"]})
    sleeper = replace(control(), loaders=(lambda: replace(item, person="new", recording=recording),))
    trial, _ = trials.plan_trial(sleeper, control(2), quick=True)
    assert (trial.training.axes, trial.test.axes) == (3, 3)
    assert set(trial.read(CNN, [0])["person"]) == {"new"}
    assert set(fits[0][1]["person"]) == {"control01", "control02"}


def test_a_study_cannot_be_its_own_training_study():
    with pytest.raises(InputError, match="train and test"):
        trials.plan_trial(control(1), control(1), quick=True)


def test_a_study_without_the_label_says_what_it_lacks():
    trial, needs = trials.plan_trial(control(1), reference="absent", quick=True)
    assert trial is None
    assert "0 of the people" in needs


def test_the_baselines_read_still_wrists_on_the_cnns_windows(trial):
    readings = baselines.rival_readings(trial.table)
    assert set(readings.groupby("method")["window"].nunique()) == {len(trial.table)}
    still = readings[readings["activity"] == "still"]
    assert (still["answer"] - still["reference"]).abs().groupby(still["method"]).median().max() < 1.5
