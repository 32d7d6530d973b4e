import numpy as np
import pandas as pd

from sleeplib.compendium.tables import caption_html, table_html, word_table

SCORES = pd.DataFrame(
    {
        "method": ["printed", "alone", "silent"],
        "mae": [19.71, 12.04, np.nan],
        "mae_low": [16.36, np.nan, np.nan],
        "mae_high": [22.82, np.nan, np.nan],
        "coverage": [0.351, 1, 0],
        "windows": [1200, 3, 0],
    }
)


def test_an_estimate_shares_a_cell_with_its_interval():
    worded = word_table(SCORES, {"mae": "Error (breaths/min)", "coverage": "Answered", "absent": "Left out"})
    assert worded.to_dict("list") == {
        "Error (breaths/min)": ["19.7 (16.4 to 22.8)", "12.0", "–"],
        "Answered": ["35%", "100%", "0%"],
    }


def test_without_headings_every_column_is_shown_in_words():
    worded = word_table(SCORES)
    assert list(worded) == ["Method", "Mean error", "Answered", "Windows"]
    assert worded["Windows"].tolist() == ["1,200", "3", "0"]
    assert list(word_table(SCORES[:0])) == list(worded)


def test_small_numbers_keep_their_digits():
    assert word_table(pd.DataFrame({"x": [0.00123, -0.00001]}))["X"].tolist() == ["0.00123", "-0.00001"]


def test_users_text_stays_text_and_a_long_table_is_folded():
    page = table_html(word_table(pd.DataFrame({"<i>": ["<script>"] * 17})), caption_html("<a>", "<u>", "<s>"))
    assert not [tag for tag in ("<script>", "<a>", "<u>", "<s>", "<th><i>") if tag in page]
    assert "Show its 17 rows" in page
    assert "<details>" not in table_html(word_table(SCORES), "")
