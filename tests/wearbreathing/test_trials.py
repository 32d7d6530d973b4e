from dataclasses import replace

import numpy as np
import pytest

from sleeplib import evaluate
from sleeplib import wearbreathing as wb
from sleeplib.errors import InputError
from sleeplib.wearbreathing import rivals, trials


@pytest.fixture
def fits(pair, monkeypatch):
    asked = []
    monkeypatch.setattr(trials, "train", lambda _, parameters, rows=None: asked.append((parameters, rows)) or pair)
    return asked


@pytest.mark.parametrize("effort", [0.04, 1, 3])
def test_both_networks_train_equally_long(effort):
    printed, repaired = trials.both_networks(effort).values()
    assert printed == replace(wb.AS_PRINTED, steps=repaired.steps)
    assert repaired == replace(wb.REPAIRED, steps=round(1500 * effort))


def test_no_effort_is_refused():
    with pytest.raises(InputError, match="effort"):
        trials.both_networks(0)


def test_every_window_is_read_once_a_seed_by_a_pair_that_never_saw_its_person(examples, fits):
    splits = list(evaluate.split_groups(examples.table, folds=2))
    readings = trials.read_held_out(examples, {"CNN": wb.REPAIRED}, splits, [4, 5])
    assert [parameters.seed for parameters, _ in fits] == [4, 4, 5, 5]
    assert (readings.groupby("window")["seed"].agg(tuple) == (4, 5)).sum() == len(examples.table)
    for (_, rows), (_, part) in zip(fits, readings.groupby(["seed", "guess"], sort=False), strict=True):
        assert not set(rows["person"]) & set(part["person"])
        assert part["guess"].iloc[0] == pytest.approx(rows["reference"].mean())


def test_shuffling_touches_only_the_training_labels(examples, fits):
    taught, tested = next(evaluate.split_groups(examples.table))
    readings = trials.read_held_out(examples, {"CNN": wb.REPAIRED}, [(taught, tested)], [0], shuffle=True)
    shuffled = fits[0][1]["reference"]
    assert sorted(shuffled) == sorted(taught["reference"])
    assert abs(shuffled.corr(taught["reference"])) < 0.15
    assert list(readings["reference"]) == list(tested["reference"])


def test_the_bias_comes_from_the_training_people_alone(examples, fits):
    taught, tested = next(evaluate.split_groups(examples.table))

    def corrected(taught_bpm, tested_bpm):
        split = taught.assign(reference=taught["reference"] + taught_bpm), tested.assign(reference=tested_bpm)
        return trials.without_bias(trials.read_held_out(examples, {"CNN": wb.REPAIRED}, [split], [0]))["answer"]

    np.testing.assert_allclose(corrected(3, 40) - corrected(0, 10), 3)


def test_the_rivals_read_sines_on_the_cnns_windows(study_of):
    study = study_of([12, 20])
    examples = wb.collect(study, step_s=10)
    readings = rivals.rival_readings(rivals.with_rivals(examples, study))
    assert set(readings.groupby("method")["window"].nunique()) == {len(examples.table)}
    assert (readings["answer"] - readings["reference"]).abs().groupby(readings["method"]).mean().max() < 1
