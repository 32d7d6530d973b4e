import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from sleeplib.core import Block, Recording, Signal
from sleeplib.experiments.turns import AFTER, BEFORE, guess_from_pose, label_movements
from sleeplib.study import LabelledRecording, event_table


def test_the_guess_is_the_nearest_pose_among_other_people():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(90, 3)), columns=BEFORE)
    table = table.assign(person=rng.integers(6, size=90), turning=rng.random(90) < 0.4)
    expected = cross_val_predict(
        KNeighborsClassifier(1), table[BEFORE], table["turning"], groups=table["person"], cv=LeaveOneGroupOut()
    )
    np.testing.assert_array_equal(guess_from_pose(table), expected)


def test_a_nights_movements_have_the_poses_around_them_unless_beside_a_gap():
    values = np.repeat([[0, 0, 9.8], [9.8, 0, 0]], 500, axis=0)
    recording = Recording({"acceleration": Signal(25, (Block(0, values), Block(100, values)))})
    events = event_table([(19, 2, "rollover", ""), (30, 1, "snore", ""), (37, 2, "arm_raise", "")])
    table = label_movements(LabelledRecording("a", "a", recording, events=events))
    assert table["turning"].tolist() == [True, False]
    assert table.loc[0, BEFORE + AFTER].tolist() == pytest.approx([0, 0, 9.8, 9.8, 0, 0], abs=1e-5)
    assert table.loc[1, BEFORE].isna().all()
    assert label_movements(LabelledRecording("a", "a", recording)).empty
