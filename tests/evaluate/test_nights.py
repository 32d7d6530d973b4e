import pandas as pd

from sleeplib.evaluate.nights import minutes_by_night, score_totals


def test_totals_count_only_labelled_epochs_and_guess_from_the_others():
    epochs = pd.DataFrame(
        {
            "person": [*"aaaaa", *"bbbb"],
            "stage": ["wake", "wake", "rem", "deep", None, "light", "light", "light", "light"],
            "ours": ["light", "rem", "rem", "deep", "deep", "wake", "light", "light", "light"],
        }
    )
    row = score_totals(minutes_by_night(epochs.assign(recording=epochs["person"]), "ours")).iloc[0]
    assert list(row[["quantity", "bias_min", "mae_min", "mae_of_mean_share_min"]]) == ["total sleep", 0.25, 0.75, 1.0]
