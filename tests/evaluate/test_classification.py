import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from sleeplib import evaluate
from sleeplib.core import STAGES
from sleeplib.evaluate.classification import accuracy_by_person, class_rate_table, mean_rate


def test_the_published_kappa_example():
    # Cohen 1960, Table 2: two judges, three categories, 200 units.
    assert evaluate.kappa(np.array([[88, 14, 18], [10, 40, 10], [2, 6, 12]])) == pytest.approx(0.492, abs=5e-4)


def test_rates_of_a_screening_test():
    # Altman and Bland, BMJ 1994: liver scans, with sensitivity 0.90, specificity 0.63 and predictive value 0.88.
    counts = pd.DataFrame([[231, 27], [32, 54]], ["abnormal", "normal"], ["abnormal", "normal"])
    row = evaluate.class_rates(counts).iloc[0]
    assert (row.tpr, 1 - row.fpr, row.precision) == pytest.approx((0.90, 0.63, 0.88), abs=0.005)


@given(st.integers(0, 10_000))
def test_scores_match_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"truth": rng.choice(STAGES, 80), "ours": rng.choice(STAGES, 80), "person": "a"})
    row = evaluate.score_table(table, ["ours"], "truth").iloc[0]
    assert row.kappa == pytest.approx(metrics.cohen_kappa_score(table.truth, table.ours))
    assert row.macro_f1 == pytest.approx(metrics.f1_score(table.truth, table.ours, average="macro"))
    counts = evaluate.confusion(table, "ours", "truth", STAGES)
    assert (counts.to_numpy() == metrics.confusion_matrix(table.truth, table.ours, labels=STAGES)).all()


def test_a_label_outside_the_list_is_refused_rather_than_dropped():
    with pytest.raises(ValueError, match="N2"):
        evaluate.confusion(pd.DataFrame({"truth": ["N2"], "ours": ["light"]}), "ours", "truth", STAGES)


def test_a_difference_is_taken_where_both_answer():
    table = pd.DataFrame({"person": list("aabb"), "truth": list("xyxy"), "ours": list("xyxx"), "rival": [*"xxx", None]})
    assert evaluate.score_difference(table, "ours", "rival", "truth", evaluate.accuracy).value == pytest.approx(1 / 3)


def test_rates_by_class_and_by_person_match_scikit_learn():
    truth, call = np.random.default_rng(0).choice(STAGES[:3], (2, 200))
    table = pd.DataFrame({"person": np.arange(200) % 5, "truth": truth, "call": call})
    rates = class_rate_table(table, ["call"], "truth", STAGES)
    assert rates["tpr"].tolist() == pytest.approx(metrics.recall_score(truth, call, labels=STAGES[:3], average=None))
    assert rates["fpr"][0] == pytest.approx(1 - metrics.recall_score(truth != "wake", call != "wake"))
    precision = evaluate.score_labels(table, "call", "truth", mean_rate("precision"), STAGES).value
    assert precision == pytest.approx(metrics.precision_score(truth, call, average="macro"))
    assert accuracy_by_person(table, ["call"], "truth")["call"][2] == metrics.accuracy_score(truth[2::5], call[2::5])
