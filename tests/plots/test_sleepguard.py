import numpy as np
import pandas as pd

from sleeplib import sleepguard as sg
from sleeplib.plots import colour_of
from sleeplib.plots.sleepguard import in_words, side_by_side, word_rules, word_stage_model


def test_methods_in_one_figure_get_words_and_colours_of_their_own():
    names = in_words(pd.DataFrame({"method": ["as printed", "default", "SleepMonitor", "majority"]}))["method"]
    assert list(names) == ["as printed", "repaired", "random forest", "guessing"]
    assert names.map(colour_of).nunique() == 4


def test_versions_stand_side_by_side_with_their_intervals():
    rows = [("default: recall", 0.5, 0.4, 0.6), ("default: precision", 0.8, 0.7, 0.9), ("rival: precision", 0.2, 0, 1)]
    table = side_by_side(pd.DataFrame(rows, columns=["method", "score", "score_low", "score_high"]))
    assert list(table.index) == ["recall", "precision"]
    assert list(table.loc["precision", ["repaired", "repaired_low", "rival_high"]]) == [0.8, 0.7, 1]
    assert np.isnan(table.loc["recall", "rival"])


def test_a_rules_limits_read_as_ranges():
    limits = [{"count_up_to": 2.5}, {"count_above": 2.5, "count_up_to": 6.5}, {"crossings_hz_above": 1368.8}]
    rules = pd.DataFrame(limits, columns=list(sg.SoundRules.COLUMNS)).assign(sound=["cough", "other", "snore"])
    assert word_rules(rules).to_dict("list") == {
        "Called": ["cough", "other", "snore"],
        "Zero crossings (per s)": ["", "", "over 1,369"],
        "Sounds nearby": ["up to 2.5", "2.5 to 6.5", ""],
    }


def test_every_row_of_the_stage_model_has_its_own_meaning():
    assert word_stage_model(sg.load_model(sg.StageModel).table_)["meaning"].is_unique
