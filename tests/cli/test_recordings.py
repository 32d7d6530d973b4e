import json
import os
import re
import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sleeplib.cli.recordings import format_nights

ODD_NAME = "=2+2 <img src=x onerror=alert(1)> $x$ {{7}} 'q\".parquet"


@pytest.fixture(scope="module")
def table(tmp_path_factory, still_wrist, write_plain_table):
    return write_plain_table(tmp_path_factory.mktemp("in") / "night.csv", still_wrist(3))


def imported(result):
    return set(re.findall(r"\| +([\w.]+)$", result.stderr, re.MULTILINE))


def test_analyze_writes_three_files_and_loads_nothing_heavy(command, table, tmp_path):
    options = ["--timezone", "Asia/Tokyo", "--wrist", "right"]
    result = command("analyze", table, "--out", tmp_path, *options, TZ="America/Lima", PYTHONPROFILEIMPORTTIME="1")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["epochs.csv", "events.csv", "summary.json"]
    epochs = pd.read_csv(tmp_path / "epochs.csv")
    assert epochs["time"][0] == "2026-01-02T07:00:00+09:00"
    assert epochs["respiratory_rate"].tolist() == pytest.approx([15] * 6, abs=0.5)
    assert str(table.parent) not in (tmp_path / "summary.json").read_text()
    assert "pandas" in imported(result)
    assert not imported(result) & {
        "tensorflow",
        "keras",
        "IPython",
        "papermill",
        "sklearn",
        "matplotlib",
        "scipy",
        "numba",
    }


def test_help_loads_no_numerical_library(command):
    result = command("--help", PYTHONPROFILEIMPORTTIME="1")
    assert all(name in result.stdout for name in ("inspect", "analyze", "report", "cohort", "reproduce", "monitor"))
    assert "click" in imported(result)
    assert "numpy" not in imported(result)


def test_inspect(command, table):
    found = json.loads(command("inspect", table, "--json").stdout)
    assert found["sensors"]["acceleration"]["rate_hz"] == pytest.approx(25)
    assert "acceleration at 25 Hz" in command("inspect", table).stdout


@pytest.mark.parametrize("content", [None, b"", bytes(range(256)) * 9], ids=["missing", "empty", "unreadable"])
def test_a_bad_file_gets_a_message_and_leaves_nothing(command, tmp_path, content):
    if content is not None:
        (tmp_path / "night.csv").write_bytes(content)
    result = command("report", tmp_path / "night.csv", "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "night.csv" in result.stderr
    assert "Traceback" not in result.stderr
    assert {path.name for path in tmp_path.iterdir()} <= {"night.csv"}


def test_an_input_is_never_overwritten(command, table, tmp_path):
    (tmp_path / "epochs.csv").write_bytes(table.read_bytes())
    assert "overwrite an input" in command("analyze", tmp_path / "epochs.csv", "--out", tmp_path).stderr
    assert (tmp_path / "epochs.csv").read_bytes() == table.read_bytes()


@pytest.mark.parametrize(("words", "message"), [(["-p", "seed"], "2 arguments"), (["--quik"], "--quik")])
def test_reproduce_refuses_what_it_does_not_understand(command, words, message):
    result = command("reproduce", *words)
    assert (result.returncode, message in result.stderr) == (2, True)


def test_a_full_disk_gets_a_message_and_keeps_the_earlier_results(command, table, tmp_path):
    """The tables fit under the limit on a file's size, and the notebook with its figures does not."""
    out = tmp_path / "{results} {0"
    command("analyze", table, "--out", out, "--wrist", "right")
    before = {path: path.read_bytes() for path in out.iterdir()}
    result = subprocess.run(
        [sys.executable, "-m", "sleeplib", "report", table, "--out", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert f"Cannot write to {out}" in result.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_nights_naps_and_problems_are_told_in_order():
    def sleep(onset_s, **more):
        times = {"sleep_onset": None, "sleep_onset_s": onset_s, "sleep_period_min": 75, "total_sleep_min": 70}
        return times | more

    nap, night = sleep(0, valid=True, problems=[]), sleep(9000, valid=False, problems=["It is cut short."])
    assert format_nights({"nights": [night], "naps": [nap]}).splitlines() == [
        "Nap of unknown date: 75 min, 70 min of it asleep.",
        "Night of unknown date: 75 min, 70 min of it asleep. It is not valid.",
        "  It is cut short.",
    ]
    assert format_nights({"nights": [], "naps": [nap]}).startswith("No night was found")


def test_the_page_in_a_browser(command, browser, still_wrist, busy_wrist, write_plain_table, tmp_path):
    day = [busy_wrist(10), still_wrist(200), busy_wrist(240)]
    path = write_plain_table(tmp_path / ODD_NAME, np.vstack(day + day[1:2]))
    assert command("report", path, "--out", tmp_path / "out").returncode == 0
    assert str(tmp_path) not in (tmp_path / "out" / "report.ipynb").read_text()
    browser.get((tmp_path / "out" / "report.html").as_uri())
    text = browser.find_element("tag name", "body").text
    assert ODD_NAME in text
    assert all(words in text for words in ("2 nights", "not a medical device", "15.0 a minute", "no real four-class"))
    assert "import " not in text
    assert browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
    assert (
        browser.execute_script("return document.scripts.length + performance.getEntriesByType('resource').length") == 0
    )
    assert browser.get_log("browser") == []
