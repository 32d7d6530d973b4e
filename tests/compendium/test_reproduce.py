import shutil
import sys

import nbformat
import pandas as pd
import pytest

from sleeplib.compendium import Report, check, published
from sleeplib.compendium.reproduce import find_differences, plan_runs, reproduce
from sleeplib.compendium.runs import Run, select
from sleeplib.errors import InputError, NotebookError
from sleeplib.study import Study

EXPERIMENT = """
import numpy as np, pandas as pd
from sleeplib import dsp, evaluate, plots
from sleeplib.compendium import Report, reporting
from sleeplib.study import Study

claim = evaluate.claims.Claim("Fig. 1", "It finds the rate", 15.5, "rates", score="rate_bpm", figure="01-wave")
reporting.claims_of = lambda notebook: [claim]
report = Report("90-toy", out_dir, dataset=dataset, quick=quick)
study = report.load(dataset, {"simulated": lambda **_: Study("a sine", "simulated", ())})
report.require(seed != 7, "another seed")
wave = np.sin(2 * np.pi * 15.5 / 60 * np.arange(480) / 16)
rate_bpm = 60 * float(dsp.peak_frequency(*dsp.power_spectrum(wave, 16, pad=8)))
report.figure(plots.panels()[0], "01-wave", study)
report.table(pd.DataFrame({"rate_bpm": [rate_bpm]}), "rates", study)
print(report.folder, np.__file__)
report.answer(f"It is {rate_bpm:.1f}; see [the manual](../docs/data.md).")
report.finish()
"""


def write_notebook(folder, code):
    parameters = 'dataset = "simulated"\nquick = False\nseed = 0\nout_dir = "output"'
    cells = [nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "somebody-elses-kernel", "language": "python", "display_name": "Elsewhere"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "90-toy.ipynb")
    return [str(folder / "90-toy.ipynb")]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "failed" not in path.name}


@pytest.fixture(scope="module", autouse=True)
def no_data(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("SLEEPLIB_MIRROR", raising=False)
        patch.setenv("SLEEPLIB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, no_data):
    folder = tmp_path_factory.mktemp("first{0}{out_dir")
    reproduce(write_notebook(folder, EXPERIMENT), {}, folder / "out", quick=True, jobs=1)
    return folder


@pytest.fixture
def out(first_run, tmp_path):
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)
    return tmp_path / "out"


def test_the_claims_of_all_runs_are_merged(out):
    claim = pd.read_csv(out / "reports" / "claims.csv").iloc[0]
    assert (claim.paper, claim.evidence, claim.our_value) == ("toy", "simulated", 15.5)
    assert (out / claim.figure).is_file()


def test_a_run_without_its_data_is_passed_over_unless_that_was_asked_for(out):
    before = snapshot(out)
    notebook = write_notebook(out.parent, "dataset = 'dsads-rest'\n" + EXPERIMENT)
    assert list(reproduce(notebook, {}, out, quick=True, jobs=1).values()) == [False]
    with pytest.raises(InputError, match="set dataset to simulated"):
        reproduce(notebook, {"dataset": "dsads-rest"}, out, quick=True, jobs=1)
    assert snapshot(out) == before


def test_a_study_without_the_labels_gives_a_report_that_says_so(out):
    reproduce(write_notebook(out.parent, EXPERIMENT), {"seed": "7"}, out, quick=True, jobs=1)
    cells = nbformat.read(out / "reports" / "90-toy.ipynb", as_version=4).cells
    assert "This notebook needs another seed" in cells[0].source
    assert {output.output_type for output in cells[-1].outputs} == {"display_data"}
    assert not (out / "figures" / "toy" / "01-wave.png").exists()


def test_the_baseline_and_the_models_are_not_renewed_without_data(out):
    with pytest.raises(InputError, match="dsads-rest"):
        published.keep_quick_tables(out, out.parent)
    with pytest.raises(InputError, match="dsads-rest"):
        published.ship_models(out / "models", out.parent)


@pytest.mark.parametrize(
    "name", ["reports/90-toy.ipynb", "reports/90-toy/rates.csv", "reports/claims.csv", "figures/toy/01-wave.png"]
)
def test_a_users_file_is_refused_before_anything_runs(out, name):
    (out / name).write_text("evidence,claim\nmine,too\n")
    before = snapshot(out)
    with pytest.raises(InputError, match=name):
        reproduce(write_notebook(out.parent, "1 / 0"), {}, out, quick=True, jobs=1)
    assert snapshot(out) == before


def test_a_report_holds_no_path_of_the_machine(first_run):
    report = (first_run / "out" / "reports" / "90-toy.ipynb").read_text()
    assert "numpy/__init__.py" in report
    assert not [path for path in (str(first_run), sys.prefix, ".staging") if path in report]


def test_a_run_leaves_one_page_to_send_that_opens_with_the_answer(out):
    page = (out / "pages" / "90-toy.html").read_text().partition("<main>")[2]
    marks = [
        "Do not quote it",
        "It is 15.5; see the manual.",
        "says nothing of real people",
        "data:image/png",
        "<table>",
    ]
    assert sorted(marks, key=page.index) == marks
    assert not [text for text in ("href=", "import ", str(out.parent)) if text in page]


def test_a_failure_names_its_cell_and_keeps_the_old_report(out):
    before = snapshot(out)
    with pytest.raises(NotebookError, match=r"(?s)90-toy failed in cell In \[3\].*1 / 0.*ZeroDivisionError"):
        reproduce(write_notebook(out.parent, EXPERIMENT.replace("15.5", "9") + "1 / 0"), {}, out, quick=True, jobs=1)
    assert snapshot(out) == before


@pytest.mark.parametrize(
    ("given", "message"), [({"datset": "x"}, "Unknown parameter 'datset'"), ({"seed": "x"}, "like 0")]
)
def test_bad_parameters_are_refused_before_anything_runs(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        reproduce(write_notebook(tmp_path, "1 / 0"), given, tmp_path / "out", quick=True, jobs=1)
    assert not (tmp_path / "out").exists()


def test_the_check_passes_on_a_rerun_and_fails_on_a_changed_method(out):
    before = snapshot(out)
    assert find_differences(write_notebook(out.parent, EXPERIMENT), {}, out, quick=True, jobs=1) == []
    changed = write_notebook(out.parent, EXPERIMENT.replace("pad=8", "pad=1"))
    differences = find_differences(changed, {}, out, quick=True, jobs=1)
    assert "90-toy: rates.csv line 2, rate_bpm: '15.5' became '16' (it may move by 0.01 or 1%)" in differences
    assert snapshot(out) == before


def test_the_check_finds_missing_and_orphaned_figures(out):
    (out / "figures" / "toy" / "01-wave.png").rename(out / "figures" / "toy" / "old.png")
    assert check.audit_figures(out) == ["figures/toy/01-wave.png is missing", "figures/toy/old.png is orphaned"]


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("100", "100.9", True),
        ("100", "102", False),
        ("0.001", "0.009", True),
        ("1", "", False),
        ("holds", "fails", False),
    ],
)
def test_the_tolerance(tmp_path, old, new, same):
    for name, cell in (("old", old), ("new", new)):
        (tmp_path / name).write_text(f"name,verdict\na,{cell}\n")
    assert (check.compare_tables(tmp_path / "old", tmp_path / "new", 0.01) is None) == same


@pytest.mark.parametrize(("errors", "line"), [([1, 1.15, 9], None), ([1.05, 1, 1], "line 2"), ([1, 1.3, 1], "line 3")])
def test_rows_keep_their_own_tolerances_beside_a_strict_table(tmp_path, errors, line):
    for folder, values in (("old", [1, 1, 1]), ("new", errors)):
        report = Report("90-toy", tmp_path / folder)
        table = pd.DataFrame({"method": ["rule", "CNN, all", "CNN, best tenth"], "mae": values})
        report.table(table, "errors", Study("made up", "simulated", ()), except_rows={"CNN, all": 0.2, "CNN": None})
        report.finish()
    found = check.compare_runs(tmp_path / "old", tmp_path / "new", "90-toy", quick=False)
    assert [line in problem for problem in found] == [True] * bool(line)


def test_only_what_a_report_was_made_from_makes_it_stale(out, monkeypatch):
    notebook, library = Run(out.parent / "90-toy.ipynb"), out.parent / "sleeplib"
    for part in ("dsp", "sleepguard"):
        (library / part).mkdir(parents=True)
    monkeypatch.setattr(published.sleeplib, "__file__", str(library / "__init__.py"))
    published.stamp(notebook, out, {"quick": True})
    (library / "sleepguard" / "unused.py").write_text("changed")
    assert published.is_current(notebook, out, {"quick": True})
    assert not published.is_current(notebook, out, {"quick": False})
    (library / "dsp" / "used.py").write_text("changed")
    assert not published.is_current(notebook, out, {"quick": True})
    published.stamp(notebook, out, {"quick": True})
    write_notebook(out.parent, EXPERIMENT + "# edited")
    assert not published.is_current(notebook, out, {"quick": True})


def test_a_report_on_a_users_file_is_always_rerun(out):
    notebook, study = Run(out.parent / "90-toy.ipynb"), out.parent / "study.csv"
    study.touch()
    published.stamp(notebook, out, {"dataset": str(study)})
    assert not published.is_current(notebook, out, {"dataset": str(study)})


def test_a_papers_name_selects_its_notebooks_and_its_page():
    assert sorted({run.id[:2] for run in select(["sleepmonitor", "11"])}) == ["10", "11", "12", "13", "19"]
    with pytest.raises(InputError, match="Choose from"):
        select(["sleepwalker"])


def test_a_users_study_runs_once_in_each_notebook_with_no_control_and_no_page(tmp_path):
    plan = plan_runs(["sleepmonitor"], {"dataset": "mine.csv"}, False, tmp_path)
    assert [(run.short_id, given["dataset"]) for run, given in plan.items()] == [
        (number, "mine.csv") for number in ("10", "11", "12", "13")
    ]
