import json
import shutil
from pathlib import Path

import pytest

import sleeplib
from sleeplib.errors import InputError
from sleeplib.files.results import RESULT_FILES, check_results, own_results
from sleeplib.night.results import FORMAT_VERSION

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/results"))
OWN_EVENTS = "start_s,duration_s,kind,detail\n60.0,2.96,rollover,supine to left\n"


@pytest.fixture(scope="module")
def analysis(still_wrist):
    return sleeplib.analyze(sleeplib.Recording({"acceleration": sleeplib.Signal.whole(still_wrist(2), 25)}))


@pytest.fixture(params=[*RELEASED, None], ids=lambda path: path.parent.name if path else "today")
def results(request, analysis, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True) if request.param else analysis.save(tmp_path)
    return tmp_path


def test_every_releases_results_are_replaced(results, analysis):
    assert own_results(results, FORMAT_VERSION) >= {results / name for name in RESULT_FILES}
    analysis.save(results)
    assert sleeplib.Analysis.load(results).summary == analysis.summary


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("events.csv", lambda _: OWN_EVENTS),
        ("events.csv", lambda text: text + "5.0,1.0,cough,\n"),
        ("epochs.csv", lambda text: text.replace("\n", ",my note\n")),
        ("epochs.csv", lambda text: text.replace(",ok,", ",moving,", 1)),
        ("summary.json", lambda _: '{"format_version": 1, "my": "study"}'),
    ],
)
def test_a_users_file_among_them_is_named_and_kept(results, analysis, name, change):
    (results / name).write_text(change((results / name).read_text()))
    before = {path: path.read_bytes() for path in results.iterdir()}
    with pytest.raises(InputError, match=name):
        analysis.save(results)
    assert {path: path.read_bytes() for path in results.iterdir()} == before


def test_a_newer_format_is_never_rewritten(results, analysis):
    summary = json.loads((results / "summary.json").read_text()) | {"format_version": FORMAT_VERSION + 1}
    (results / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match="Upgrade"):
        analysis.save(results)
    assert json.loads((results / "summary.json").read_text()) == summary


def test_a_table_that_the_user_changed_before_saving_can_be_saved_again(results):
    loaded = sleeplib.Analysis.load(results)
    for score in (1, 2):
        loaded.epochs["my_score"] = score
        loaded.save(results)
    assert set(sleeplib.Analysis.load(results).epochs["my_score"]) == {2}


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch, lambda path: path.symlink_to("unmounted")])
def test_whatever_has_the_name_is_in_the_way(tmp_path, make):
    make(tmp_path / "events.csv")
    with pytest.raises(InputError, match=r"events\.csv"):
        check_results(tmp_path, FORMAT_VERSION)
