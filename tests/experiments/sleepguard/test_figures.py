import pandas as pd

from sleeplib import sleepguard as sg
from sleeplib.experiments.sleepguard import plot_ablation, word_rules, word_stage_model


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


def test_an_idea_that_the_recordings_cannot_test_is_marked_and_not_drawn_as_zero():
    rows = [("real", "as printed", 0.7), ("simulated", "as printed", 1.0), ("simulated", "without the compass", 0.9)]
    scores = pd.DataFrame(rows, columns=["evidence", "method", "value"])
    real, control = plot_ablation(scores.assign(part="Posture", measure="Right", coverage=1, value_baseline=0.5)).axes
    assert [text.get_text() for text in real.texts] == ["0.70", "not recorded"]
    assert [text.get_text() for text in control.texts] == ["1.00", "0.90"]
