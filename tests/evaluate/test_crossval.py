import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from sleeplib import evaluate
from sleeplib.errors import InputError
from sleeplib.evaluate.crossval import train_on_one

TABLE = pd.DataFrame(
    {"person": list("cabbaac"), "recording": list("1234251"), "rate": [1.0, 2, 3, 4, 5, 6, 9], "x": 0},
    index=[7, 7, 1, 2, 9, 0, 3],
)


def test_leaving_one_person_out_matches_scikit_learn():
    expected = cross_val_predict(DummyRegressor(), TABLE[["x"]], TABLE.rate, groups=TABLE.person, cv=LeaveOneGroupOut())
    ours = evaluate.cross_predict(TABLE, evaluate.fit_and_predict(DummyRegressor(), ["x"], "rate"))
    assert ours.tolist() == pytest.approx(expected)
    assert ours.index.equals(TABLE.index)
    assert evaluate.trivial_baseline(TABLE, "rate").tolist() == pytest.approx(expected)


@pytest.mark.parametrize("folds", [None, 2, 10])
def test_nobody_is_on_both_sides_and_every_row_is_tested_once(folds):
    splits = list(evaluate.split_groups(TABLE, folds=folds))
    assert all(set(train.person).isdisjoint(test.person) for train, test in splits)
    assert sorted(pd.concat([test for _, test in splits]).rate) == sorted(TABLE.rate)


def test_leaving_one_night_out_trains_on_the_same_persons_other_nights():
    ours = evaluate.cross_predict(
        TABLE, lambda train, test: [train.rate.sum()] * len(test), "recording", within="person"
    )
    assert ours.fillna(-1).tolist() == [-1, 6, 4, 3, 6, 7, -1]


def test_one_person_is_too_few():
    with pytest.raises(InputError, match="at least 2"):
        list(evaluate.split_groups(TABLE.assign(person="a")))


def test_a_teacher_labels_everyone_but_themselves():
    table = pd.DataFrame({"person": list("aaabc"), "label": list("xxyyz")})
    rows = train_on_one(table, "label", {"saw": lambda teacher, _: "".join(teacher["person"])})
    assert rows[["teacher", "person", "saw", "majority"]].drop_duplicates().agg(" ".join, axis=1).tolist() == [
        *("a b aaa x", "a c aaa x", "b a b y", "b c b y", "c a c z", "c b c z")
    ]


def test_guessing_a_label_is_never_worse_than_chance():
    stages = ["rem"] * 3 + ["light"] * 2 + ["rem"] * 2 + ["light"] * 3 + ["light"]  # each has what the other lacks
    table = pd.DataFrame({"person": list("aaaaabbbbbb"), "stage": stages})
    table["guess"] = evaluate.trivial_baseline(table, "stage")
    assert set(table["guess"]) == {"light"}
    assert evaluate.score_labels(table, "guess", "stage", evaluate.kappa).value == pytest.approx(0)


def test_the_trivial_baseline_never_sees_the_person_it_answers_for():
    assert evaluate.trivial_baseline(TABLE, "rate").tolist() == pytest.approx([4, 4.25, 4.6, 4.6, 4.25, 4.25, 4])
