import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib import Analysis, Recording, Signal
from sleeplib.cohort.tables import PEOPLE, write_tables
from sleeplib.cohort.tasks import Task
from sleeplib.core import Block
from sleeplib.night.evidence import TOTAL_SLEEP_ERROR
from sleeplib.pages import night as page
from sleeplib.pages.rendering import render_report
from sleeplib.plots.actogram import STATES, plot_actogram

ROOT = Path(__file__).parents[2]
UNPROVEN = ("Rollovers", "Quality score", "Stages", "Postures", "Hand, when")


@pytest.fixture(scope="module")
def two_days(still_wrist, busy_wrist):
    """A night from 23:00 to 03:00, a nap at 06:00 and an hour on a table; then a night that the battery ends."""
    first = [busy_wrist(60), still_wrist(240), busy_wrist(180), still_wrist(60), busy_wrist(30)]
    first += [still_wrist(60, depth_ms2=0), busy_wrist(30)]
    blocks = (Block(0.0, np.vstack(first)), Block(86_400.0, np.vstack([busy_wrist(60), still_wrist(200)])))
    return sleeplib.analyze(Recording({"acceleration": Signal(25.0, blocks)}, start=datetime(2026, 2, 2, 22)))


@pytest.fixture
def shown(monkeypatch):
    """The page's text as a reader first sees it, and what is folded away."""

    def render(analysis, nights=slice(1)):
        parts = []
        monkeypatch.setattr(page, "display", parts.append)
        monkeypatch.setattr(page, "_png", lambda figure: page.plt.close(figure) or b"\x89PNG\r\n\x1a\n")
        page.show("heading", analysis.summary)
        page.show_days(analysis)
        for night in analysis.summary["nights"][nights] or [None]:
            page.show_night(analysis, night, int(bool(night)))
        page.show("background", analysis.summary)
        html, fold = "".join(part.data for part in parts if isinstance(part.data, str)), r"(?s)<details.*?</details>"
        return re.sub(fold, "", html), "".join(re.findall(fold, html))

    return render


def test_what_has_not_beaten_guessing_is_folded_away(two_days, shown):
    open_text, folded = shown(two_days)
    assert [
        label for label in UNPROVEN if f">{label}" in open_text.split("How far to trust")[0].split("Night 1,")[1]
    ] == []
    assert [label for label in UNPROVEN if f">{label}" in folded and "Experimental" in folded] == list(UNPROVEN)
    assert re.search(f"Asleep <b>[^<]*</b> <small>{TOTAL_SLEEP_ERROR}", open_text)


def test_one_word_promotes_an_output(two_days, shown):
    summary = json.loads(json.dumps(two_days.summary))
    summary["provenance"]["methods"]["rollover"]["experimental"] = False
    open_text, folded = shown(Analysis(two_days.epochs, two_days.events, summary))
    assert (">Rollovers <b>" in open_text, ">Rollovers <b>" in folded) == (True, False)


def test_problems_stand_beside_the_numbers(two_days, shown):
    open_text, _ = shown(two_days, slice(1, 2))
    assert "2 nights and 1 nap" in open_text
    assert re.search(r"not valid\.</b> It is cut short[^<]*</p>\s*<div class=\"cards\">", open_text)


def test_a_valid_night_shows_its_doubt_without_being_called_invalid(still_wrist, busy_wrist, shown):
    overnight = np.vstack([busy_wrist(1), still_wrist(100), busy_wrist(5)])
    open_text, _ = shown(sleeplib.analyze(Recording({"acceleration": Signal.whole(overnight, 25)})))
    assert "with a doubt.</b> The onset is uncertain" in open_text
    assert "not valid" not in open_text


def test_the_stated_error_of_total_sleep_is_the_measured_one():
    row = pd.read_csv(ROOT / "reports/51-estimators-stages/night-totals.csv").set_index("quantity").loc["total sleep"]
    assert (TOTAL_SLEEP_ERROR, row["dataset"]) == ("about ± an hour", "ichi14")
    assert row["mae_min"] == pytest.approx(60, abs=10)
    assert abs(row["mae_of_mean_share_min"] - row["mae_min"]) <= 5  # "as much as guessing is"


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/released/*/results")), ids=lambda path: path.parent.name)
def test_released_results_make_a_page(folder, shown):
    open_text, folded = shown(Analysis.load(folder))
    assert (">Breathing <b>" in open_text, ">Rollovers <b>" in open_text, ">Rollovers <b>" in folded) == (
        True,
        False,
        True,
    )


def test_the_actogram_puts_each_state_at_its_time(two_days):
    figure = plot_actogram(two_days.epochs, two_days.summary["nights"], two_days.summary["naps"])
    grid, ax = figure.axes[0].images[0].get_array(), figure.axes[0]
    states = [list(STATES)[grid[0, round((hour - 12) % 24 * 120)]] for hour in (15, 22.5, 1, 6.5, 8)]
    assert states == ["No data", "Awake", "Asleep", "Nap", "Not worn"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Mon 02 Feb 2026", "Tue 03 Feb 2026"]
    assert [(text.get_text(), text.get_position()[1]) for text in ax.texts] == [("not valid", 1.5)]
    page.plt.close(figure)


def test_a_cohort_has_a_row_for_each_person(two_days, tmp_path):
    labels = [("=ana", "A"), ("=ana", "B"), ("007", "A")]
    tasks = [
        Task(Path("x"), f"{number}.csv", tmp_path / str(number), {}, {}, {"person": person, "site": site})
        for number, (person, site) in enumerate(labels)
    ]
    for task in tasks:
        two_days.save(task.folder)
    write_tables(tasks, {}, tmp_path)
    people = pd.read_csv(tmp_path / PEOPLE, dtype={"person": "str"}).fillna({"site": ""})
    columns = ["person", "site", "recordings", "valid_nights", "invalid_nights", "naps", "sleep_period_min_mean"]
    assert people[columns].to_numpy().tolist() == [["007", "A", 1, 1, 1, 1, 240], ["'=ana", "", 2, 2, 2, 2, 240]]
    assert people["sleep_midpoint_mean"].tolist() == ["01:00"] * 2
    render_report("cohort", tmp_path, "Cohort report")
    html = (tmp_path / "report.html").read_text()
    assert all(words in html for words in ("<td>007</td>", "<td>=ana</td>", "3 of them not valid", "It is cut short"))
    assert html.index("Rollovers") > html.index("Experimental")


def test_a_wrist_is_named_only_where_one_was_measured(two_days, shown):
    pulse = Recording({"heart_rate": Signal.whole(60 + np.sin(np.arange(600.0) / 20), 1)})
    assert ["left wrist</p>" in shown(each)[0] for each in (two_days, sleeplib.analyze(pulse))] == [True, False]
