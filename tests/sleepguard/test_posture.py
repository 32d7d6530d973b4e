import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier

from sleeplib import sleepguard as sg
from sleeplib.errors import InputError
from sleeplib.sleepguard.wrist import TILTS, nearest_label, tilt_angles


def test_tilt_of_known_directions():
    np.testing.assert_allclose(tilt_angles(np.array([[0, 0, 9.8], [3, 0, -3]])), [[90, 90, 0], [45, 90, 135]])


def test_nearest_label_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    examples, queries = (pd.DataFrame(rng.normal(size=(count, 3))) for count in (40, 200))
    labels = pd.Series(rng.choice(list("abc"), 40))
    found = nearest_label(examples, labels, queries)
    assert list(found["label"]) == list(KNeighborsClassifier(1).fit(examples, labels).predict(queries))
    assert found["confidence"].between(0.5, 1).all()


def test_nearest_label_with_missing_features():
    examples, labels = pd.DataFrame({"a": [0.0, 5.0], "b": [np.nan, 0.0]}), pd.Series(["near", "complete"])
    queries = pd.DataFrame({"a": [0, 0, np.nan], "b": [np.nan, 0, np.nan]})
    assert list(nearest_label(examples, labels, queries)["label"].fillna("")) == ["near", "complete", ""]


def _bed(direction):
    """Supine and prone share a tilt and differ only in heading."""
    tilts = np.repeat([[90.0, 90, 0], [90, 90, 0], [30, 90, 60]], 10, axis=0)
    features = pd.DataFrame(tilts, columns=TILTS).assign(mirrored=False, recording=direction)
    return features.assign(heading=np.repeat([0, np.pi, 1], 10) + direction)


@pytest.mark.parametrize(("printed", "direction", "right"), [(True, 0, True), (True, 3, False), (False, 3, True)])
def test_heading_separates_supine_from_prone_whichever_way_the_bed_points(printed, direction, right):
    postures = pd.Series(np.repeat(["supine", "prone", "left"], 10))
    found = sg.PostureTemplates(printed).fit(_bed(0), postures).predict(_bed(direction))
    assert (list(found["posture"]) == list(postures)) is right


def test_a_right_wrist_is_the_mirror_of_a_left(wrist, record):
    values = wrist((60, (0.7, 0.5, -0.1)), (60, (-0.7, 0.3, 0.6)))
    left = sg.classify_postures(record(values))["posture"].dropna()
    right = sg.classify_postures(record(values * [-1, 1, 1], wrist="right"))["posture"].dropna()
    assert set(left) == {"left", "right"}
    assert list(right) == list(left.map({"left": "right", "right": "left"}))


def test_an_epoch_with_a_turn_has_no_posture(wrist, record):
    found = sg.classify_postures(record(wrist((45, (0, 0, 1)), (45, (1, 0, 0)))))
    assert list(found["posture"].isna()) == [False, True, False]


def test_fitting_needs_labels():
    with pytest.raises(InputError, match="posture"):
        sg.PostureTemplates().fit(_bed(0), pd.Series([None] * 30))
