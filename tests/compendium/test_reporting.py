import numpy as np
import pandas as pd
import pytest

from sleeplib import plots
from sleeplib.compendium import PAPER, Page, Report, page, published, reporting, runs, wording
from sleeplib.errors import InputError
from sleeplib.evaluate import Estimate, Score, tabulate_scores
from sleeplib.study import Study

RUNS = """
[[90-toy-rates]]
parameters = { dataset = "ward" }
test = "replication"
differs = "Another ward."
[[90-toy-rates]]
name = "control"
parameters = { dataset = "control" }
test = "control"
[[90-toy-rates]]
name = "large"
parameters = { dataset = "large-set" }
test = "transfer"
published = false
"""
CLAIMS = """
[[90-toy-rates]]
item = "Fig. 1"
claim = "Error"
table = "scores"
row = { measure = "error" }
rule = "at most 1"
pass_marks = { control = "at most 0.1" }
needs = "a belt"
designed_on = ["ward"]
[[90-toy-rates]]
item = "Fig. 2"
claim = "The method"
shows = "one window"
figure = "02-method"
"""
GOOD = Score(0.5, 0.4, 0.6, people=8, baseline=3, gain=Estimate(2.5, 2, 3))


@pytest.fixture(autouse=True)
def toy_project(tmp_path, monkeypatch):
    folder = tmp_path / "notebooks"
    for name, text in (("runs.toml", RUNS), ("claims/toy.toml", CLAIMS)):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    cells = '[{"cell_type": "markdown", "metadata": {}, "source": "# Toy: Is it right?"}]'
    (folder / "90-toy-rates.ipynb").write_text(
        f'{{"cells": {cells}, "metadata": {{}}, "nbformat": 4, "nbformat_minor": 4}}'
    )
    for module in (runs, page):
        monkeypatch.setattr(module, "bundled", lambda name: folder)
    monkeypatch.setattr(reporting.datasets, "load", lambda name: Study(name, "real", ()))


def run(out, dataset, score=GOOD, name="", **parameters):
    report = Report("90-toy-rates", out, name, dataset=dataset, **parameters)
    report.load(dataset, dict.fromkeys(("control", "simulated"), lambda **_: Study("sines", "simulated", ())))
    report.table(tabulate_scores({"error": score}), "scores")
    report.finish()
    return published.stack_claims([report.folder / "claims.csv"])


@pytest.mark.parametrize(
    ("dataset", "replication", "test", "verdict", "designed_on"),
    [
        ("ward", False, "replication", "holds", "yes"),
        ("mine.csv", False, "transfer", "holds", ""),
        ("mine.csv", "false", "transfer", "holds", ""),
        ("mine.csv", "True", "replication", "holds", ""),
        ("control", True, "control", "missed in simulation", ""),
        ("simulated", True, "illustration", "untested", ""),
    ],
)
def test_one_claim_is_judged_on_every_run_by_its_kind(tmp_path, dataset, replication, test, verdict, designed_on):
    claim = run(tmp_path, dataset, replication=replication).iloc[0]
    assert (claim.test, claim.verdict, claim.designed_on, claim.our_value) == (test, verdict, designed_on, "0.5")


@pytest.mark.parametrize(
    ("score", "words"),
    [
        (GOOD, "replicates"),
        (GOOD._replace(value=3, low=2, high=4), "does not replicate"),
        (GOOD._replace(high=1.2), "inconclusive: the interval spans the limit"),
        (GOOD._replace(gain=Estimate(1, -1, 3)), "inconclusive: not shown to beat guessing"),
        (Score(0.5, 0.4, 0.6, people=8), "inconclusive: not shown to beat guessing"),
        (Score(9, people=8), "inconclusive: there is no interval"),
        (GOOD._replace(people=4), "met in these recordings, but too few people for a verdict"),
        (GOOD._replace(people=1, high=2), "inconclusive: too few people"),
        (Score(np.nan), "no verdict: needs a belt"),
    ],
)
def test_verdicts_in_words(tmp_path, score, words):
    assert wording.word_verdict(run(tmp_path, "ward", score).iloc[0]) == words


def test_a_control_that_cannot_be_scored_is_a_miss(tmp_path):
    assert run(tmp_path, "control", Score(np.nan))["verdict"].tolist() == ["missed in simulation"]


@pytest.mark.parametrize("given", [{"quick": "maybe"}, {"replication": ""}, {"seed": "one"}])
def test_a_parameter_that_cannot_be_read_is_refused(tmp_path, given):
    with pytest.raises(InputError, match=next(iter(given))):
        Report("90-toy-rates", tmp_path, **given)


def test_a_runs_name_cannot_lead_out_of_the_folder(tmp_path):
    with pytest.raises(InputError, match="name of a run"):
        Report("90-toy-rates", tmp_path, "../up")


def test_a_study_without_the_labels_ends_the_run_cleanly_with_its_claims_untested(tmp_path):
    report = Report("90-toy-rates", tmp_path, dataset="ward")
    report.load("ward")
    with pytest.raises(SystemExit, match="0"):
        report.require([], "a belt")
    assert published.read_claims(tmp_path)["evidence"].tolist() == ["none", "none"]


def test_a_named_run_has_paths_of_its_own(tmp_path):
    report = Report("90-toy-rates", tmp_path, "awake")
    report.figure(plots.panels()[0], "02-method", report.load("ward"))
    report.finish()
    assert (tmp_path / "figures/toy/awake/02-method.png").is_file()
    assert published.read_claims(tmp_path)["figure"].tolist() == ["", "figures/toy/awake/02-method.png"]


def test_a_page_takes_no_other_study_for_a_listed_run(tmp_path):
    run(tmp_path, "ward")  # where the project's published results lie
    run(tmp_path / "out", "mine.csv", GOOD._replace(value=0.45))
    run(tmp_path / "out", "control", GOOD._replace(value=0.05), "control")
    reader = Page("99-toy", tmp_path / "out")
    assert [reader.read(name, "scores")["value"][0] for name in ("90", "90--control")] == [0.5, 0.05]
    assert [study.evidence for study in reader.source("90", "90--control")] == ["real", "simulated"]
    assert reader.claims.query("item == 'Fig. 1'")["verdict"].tolist() == ["holds", "met in simulation"]
    with pytest.raises(SystemExit):
        reader.read("90--large", "scores")


def test_runs_are_chosen_by_paper_number_or_name():
    assert [each.name for each in runs.select(["toy", "90"])] == ["", "control"]
    assert [each.name for each in runs.select(["90--large", "90--"])] == ["large", ""]
    with pytest.raises(InputError, match="90-toy-rates--control"):
        runs.select(["90--awake"])


def test_users_text_stays_text_in_an_answer():
    words = wording.word_evidence(Study("<b>", "real", ()), runs.Run(None, test="transfer").setting, {"[a](b)": "<i>"})
    assert "left out as unusable: 1" in words
    assert not [mark for mark in ("<b>", "<i>", "[a]") if mark in words]


def test_the_papers_own_numbers_are_arithmetic(tmp_path):
    report = Report("90-toy-rates", tmp_path)
    report.table(pd.DataFrame({"measure": "error", "value": [0.5, 2]}), "scores", PAPER)
    report.finish()
    claim = published.read_claims(tmp_path).iloc[0]
    assert (claim.test, claim.our_value, claim.verdict) == ("arithmetic", "2", "fails")  # the worse of the two rows
