import json
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleeplib.compendium import published
from sleeplib.compendium.replacing import check_outputs, replacing_run
from sleeplib.compendium.runs import select
from sleeplib.errors import InputError
from sleeplib.files import RUN_FORMAT_VERSION

PROJECT = Path(__file__).parents[2]
NAMES = ["figures/toy/a.png", "figures/toy/b.png", "reports/one/t.csv", "reports/one.ipynb", "models/m.npz"]
RUNS = st.tuples(st.sampled_from(["one", "two"]), st.sets(st.sampled_from(NAMES)))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def run(out, notebook, names, text):
    record = {"format_version": RUN_FORMAT_VERSION, "notebook": notebook, "figures": [], "table_tolerances": {}}
    with replacing_run(out, notebook) as draft:
        write(draft / "reports" / notebook / "run.json", json.dumps(record))
        for name in names:
            write(draft / name, text)


@settings(max_examples=100)
@given(st.lists(RUNS | st.tuples(st.just("user"), st.sets(st.sampled_from(NAMES), max_size=1)), max_size=6))
def test_a_run_replaces_what_runs_wrote_and_nothing_else(actions):
    with tempfile.TemporaryDirectory() as folder:
        out, theirs = Path(folder), set()
        for step, (who, names) in enumerate(actions):
            if who == "user":
                theirs |= names
                for name in names:
                    write(out / name, "mine")
            elif names & theirs:
                with pytest.raises(InputError, match="Will not replace"):
                    run(out, who, names, str(step))
            else:
                run(out, who, names, str(step))
                assert all((out / name).read_text() == str(step) for name in names)
            assert all((out / name).read_text() == "mine" for name in theirs)


def test_what_a_notebook_no_longer_writes_goes_unless_another_has_taken_it_over(tmp_path):
    run(tmp_path, "one", NAMES[:2], "same")
    run(tmp_path, "two", NAMES[:1], "same")
    run(tmp_path, "one", [], "")
    assert [(tmp_path / name).exists() for name in NAMES[:2]] == [True, False]


def test_the_published_results_count_as_ours(tmp_path):
    for part in ("reports", "figures"):
        shutil.copytree(PROJECT / part, tmp_path / part)
    published.check_claims(tmp_path)
    for report in (tmp_path / "reports").glob("*.ipynb"):
        check_outputs(tmp_path, *select([report.stem + "--" * ("--" not in report.stem)]))
    with replacing_run(tmp_path, "60-night-real") as draft:  # it also wrote files that its record may not list
        shutil.copytree(PROJECT / "reports" / "60-night-real", draft / "reports" / "60-night-real")
    assert (tmp_path / "reports" / "60-night-real" / "report.html").is_file()
