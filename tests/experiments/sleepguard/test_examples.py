import numpy as np
import pandas as pd

from sleeplib import simulate
from sleeplib import sleepguard as sg
from sleeplib.experiments.sleepguard.examples import keep_usable, label_epochs, label_tilts, stage_examples


def test_training_on_one_needs_two_people_with_examples_on_one_wrist():
    table = pd.DataFrame({"person": list("abcd"), "wrist": ["left", "left", "right", "left"], "x": [1, np.nan, 1, 1]})
    assert list(keep_usable(table, "x")["person"]) == ["a", "c", "d"]
    assert keep_usable(table[:3], "x").empty
    assert keep_usable(table, "absent").empty


def test_examples_hold_what_the_whole_system_sees():
    item = simulate.simulate_night(simulate.draw_person(1), hours=1.5)
    night, examples = sg.track_night(item.recording, [(0, np.inf)]), stage_examples(item)
    seen = sg.stage_features(night.epochs, night.events).assign(hand=night.epochs["hand"]).loc[examples.index]
    columns = ["rollovers", "other_movements", "micro_movements", "hand"]
    assert examples["micro_movements"].any()
    pd.testing.assert_frame_equal(examples[columns], seen[columns])
    tilts = label_tilts(item)
    pd.testing.assert_frame_equal(tilts, label_epochs(item)[tilts.columns])
