import re
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sleeplib import datasets, io
from sleeplib.core import Recording, Signal
from sleeplib.datasets.study_table import is_study_table, read_rows, read_study
from sleeplib.errors import InputError

START = datetime(2026, 3, 4, 23, 59)
STARTS_S = np.arange(4) * 30.0


def write_breathing(path, rates_bpm, start=START, first_s=0.0):
    """Thirty seconds at each rate."""
    phase = 2 * np.pi * np.cumsum(np.repeat(rates_bpm, 300) / 60) / 10
    values = np.column_stack([0 * phase, 0.1 * np.sin(phase), 9.8 + 0 * phase])
    io.write_table(Recording({"acceleration": Signal.whole(values, 10, first_s)}, start=start), path)


@pytest.fixture
def load(tmp_path):
    write_breathing(tmp_path / "wrist.csv", [15] * 4)

    def one(reference=None, header="", cells="", name="truth.csv"):
        if reference is not None:
            (tmp_path / name).write_text(reference)
        (tmp_path / "study.csv").write_text(f"person,recording,reference{header}\n007,wrist.csv,{name}{cells}\n")
        (item,) = datasets.load(tmp_path / "study.csv")
        return item

    return one


@pytest.mark.parametrize(
    "reference",
    [
        "start_s,stage\n0,W\n30,N1\n60,N3\n90,R\n",
        "Hypnogram of 007\n\nEpoch;Sleep Stage\n1;Wake\n2;Stage 2\n3;SWS\n4;REM\n",
        "time,stage\n04/03/2026 23:59:00,0\n04/03/2026 23:59:30,2\n05/03/2026 00:00:00,4\n05/03/2026 00:00:30,5\n",
        "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\nW\t23:58:00\tW\t90\nN2\t23:59:30\tN2\t30\n"
        "N3\t00:00:00\tN3\t30\nR\t00:00:30\tR\t300\n",
        "onset (min);end (min);stage\n1,5;2;Sleep stage R\n0;0,5;W\n0,5;1;light\n1;1,5;deep\n",
        "onset,duration,description\n0,30,Sleep stage W\n30,30,Stage 1\n60,30,Stage 4\n90,30,Sleep stage R\n",
    ],
)
def test_stages_in_their_usual_spellings(load, reference):
    item = load(reference)
    assert list(item.truth("stage", STARTS_S)) == ["wake", "light", "deep", "rem"]
    assert (item.person, item.labels["start_s"].min(), item.labels["duration_s"].sum()) == ("007", 0, 120)


@pytest.mark.parametrize(("cell", "evidence"), [("Simulated", "simulated"), ("", "real"), ("PSG", "real")])
def test_a_study_can_say_that_it_is_simulated(load, tmp_path, cell, evidence):
    load("start_s,stage\n0,W\n", ",evidence", f",{cell}")
    assert datasets.load(tmp_path / "study.csv").evidence == evidence


def test_readings_leave_gaps_and_changes_hold_until_the_next(load):
    rates = load("time,RR,HR (bpm)\n0,12,60\n10,14,0\n20,16,\n90,20,70\n100,20,70\n")
    np.testing.assert_array_equal(rates.truth("respiratory_rate", STARTS_S), [14, np.nan, np.nan, 20])
    np.testing.assert_array_equal(rates.truth("heart_rate", STARTS_S), [np.nan, np.nan, np.nan, 70])
    postures = load("start_s,position\n0,Back\n10,Left side\n65,Upright\n85,PRONE\n").truth("posture", STARTS_S)
    assert list(postures.fillna("")) == ["left", "left", "", "prone"]


def test_labels_in_utc_meet_a_local_recording_through_the_zone(load):
    unix_s = (START - timedelta(hours=1)).replace(tzinfo=UTC).timestamp()
    reference = f"time,duration_s,heart_rate\n{unix_s + 30},30,61\n"
    assert list(load(reference, ",timezone", ",Europe/Berlin").labels.iloc[0]) == [30, 30, 61]
    with pytest.raises(InputError, match=r"-1\.0 h.*timezone"), pytest.warns(UserWarning, match="UTC"):
        load(reference)


def test_relative_times_are_those_of_the_recordings_own_file(load, tmp_path):
    write_breathing(tmp_path / "wrist.csv", [15] * 4, None, first_s=-30)
    assert list(load("time,duration_s,stage\n0,30,W\n").labels["start_s"]) == [30]
    assert list(load("start_s,duration_s,stage\n0,30,W\n").labels["start_s"]) == [0]


def test_events_as_the_reference_or_beside_it(load, tmp_path):
    events = "time,duration_s,kind,detail\n2026-03-05 00:00:10,3,Roll-over,supine to left\n"
    assert load(events).events.values.tolist() == [[70, 3, "rollover", "supine to left"]]
    (tmp_path / "none.csv").write_text("start_s,kind\n")
    assert load("start_s,stage\n0,W\n", ",events", ",none.csv").events.empty
    assert load("start_s,stage\n0,W\n").events is None


@pytest.mark.filterwarnings("ignore:.*was believed")
def test_a_chest_recording_is_aligned_and_gives_the_rate(load, tmp_path):
    write_breathing(tmp_path / "chest.parquet", [30, 30, 12, 18, 24], START - timedelta(seconds=60))
    (tmp_path / "postures.csv").write_text("start_s,posture\n0,supine\n40,left\n")
    item = load(name="chest.parquet;postures.csv")
    assert (item.reference.placement, item.reference.start, item.reference.duration_s) == ("chest", START, 90)
    np.testing.assert_allclose(item.truth("respiratory_rate", STARTS_S), [12, 18, 24, np.nan], atol=0.3)
    assert list(item.truth("posture", STARTS_S)) == ["supine", "left", "left", "left"]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("start_s,stage\n0,W\n30,dozing\n", "Line 3 of truth.csv has the stage 'dozing'"),
        ("start_s,stage\n0,0\n30,4\n", "deep sleep or REM"),
        ("start_s,RR\n0,812\n30,790\n", "rates a minute"),
        ("start_s,heart_rate\n0,fast\n", "Line 2"),
        ("start_s,duration_s,stage\n0,-30,W\n", "ends before"),
        ("epoch,stage\n1,W\n,N1\n", "Line 3.*its number"),
        ("start_s,stage\n0,W\n30,Asleep\n", "stage 'Asleep'.*stage_codes"),
        ("a,b\n1,2\n", "neither a chest recording nor"),
    ],
)
def test_a_faulty_reference_names_its_cause(load, reference, message):
    with pytest.raises(InputError, match=message):
        load(reference)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_study_table_as_a_spreadsheet_saves_it(tmp_path, encoding):
    (tmp_path / "a").mkdir()
    write_breathing(tmp_path / "a" / "zoë.csv", [15])
    table = "My study;;\n\nSubject ID;File;Wrist;Age Group;Rate (Hz)\n"
    table += "Zoë; a\\zoë.csv ;R;20–30;10,0\n;;;;\nBo;zoë.csv;;NA;\n"
    (path := tmp_path / "study.csv").write_bytes(table.replace("\n", "\r\n").encode(encoding))
    first, second = read_rows(path)
    assert (first.person, first.path, first.reference) == ("Zoë", tmp_path / "a" / "zoë.csv", ())
    assert (first.options, first.groups) == (
        {"wrist": "right", "rate_hz": 10},
        {"age_group": "20–30", "wrist": "right"},
    )
    assert (first.name, second.name, second.groups["age_group"]) == ("Zoë-zoë", "Bo-zoë", "NA")
    assert io.read(first.path, **first.options).wrist == "right"
    assert is_study_table(path)
    assert not is_study_table(first.path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("person,recording,format_version\na,wrist.csv,2\n", "format_version is '2'"),
        ("person,night\na,wrist.csv\n", "no column named recording"),
        ("recording\nwrist.csv\n", "no column named person"),
        ("person,recording\na,absent.csv\n", "absent.csv, which does not exist"),
        ("person,recording\n,wrist.csv\n", "Line 2.*person is empty"),
        ("person,recording,wrist\na,wrist.csv,both\n", "the column wrist must be left or right"),
        ("person,recording,site\na,wrist.csv,Lyon, Sud\n", "more cells"),
    ],
)
@pytest.mark.usefixtures("load")
def test_a_faulty_study_table_names_its_cause(tmp_path, table, message):
    (tmp_path / "study.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path / "study.csv")


def test_a_row_that_cannot_be_read_is_left_out(load, tmp_path):
    load("start_s,stage\n0,W\n")
    (tmp_path / "cut.csv").write_text("")
    (tmp_path / "study.csv").write_text("person,recording,reference\na,cut.csv,truth.csv\nb,wrist.csv,truth.csv\n")
    study = datasets.load(tmp_path / "study.csv")
    with pytest.warns(UserWarning, match="Recording cut is left out"):
        assert study.notes() == []
    assert [item.person for item in study] == ["b"]
    assert "is empty" in study.left_out["cut"]


def test_the_checksum_follows_every_file(load, tmp_path):
    studies = []
    for stage in "WWR":
        load(f"start_s,stage\n0,{stage}\n")
        studies.append(read_study(tmp_path / "study.csv"))
    assert (studies[0].name, studies[0].evidence) == ("study.csv", "real")
    assert studies[0].checksum == studies[1].checksum != studies[2].checksum


def test_the_worked_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "own-study.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    example = page.partition("## Adding a rival method")[0]  # that one is a notebook's cell
    exec("\n".join(re.findall(r"```python\n(.*?)```", example, re.DOTALL)), names)
    table: pd.DataFrame = names["table"]
    assert table["person"].nunique() == 3
    assert (table["respiratory_rate"] - table["reference"]).abs().median() < 1.5


def test_a_diary_and_a_span_are_carried_on_the_row(tmp_path):
    table = "person,recording,Diary,start,end\na,a.csv,a/diary.xlsx,2026-03-04 22:00,07:00\nb,b.csv,,2 h,NA\n"
    (tmp_path / "study.csv").write_text(table)
    first, second = read_rows(tmp_path / "study.csv")
    assert (first.diary, first.start, first.end) == (tmp_path / "a" / "diary.xlsx", "2026-03-04 22:00", "07:00")
    assert (second.diary, second.start, second.end, first.groups, first.options) == (None, "7200.000000", None, {}, {})


def test_groups_that_have_the_name_of_a_later_column_stay_groups(tmp_path):
    (tmp_path / "study.csv").write_text("person,recording,diary,start,end\na,a.csv,yes,2021,22:00\nb,b.csv,no,2,late\n")
    with pytest.warns(UserWarning, match="is taken as a group"):
        first, _ = read_rows(tmp_path / "study.csv")
    assert (first.groups, first.diary, first.end) == ({"diary": "yes", "start": "2021", "end": "22:00"}, None, None)


def write_workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["A title"], [], *rows):
        sheet.append(row)
    book.save(path)


@pytest.mark.filterwarnings("ignore:Recording wrist")
def test_study_tables_and_references_may_be_workbooks(tmp_path):
    write_breathing(tmp_path / "wrist.csv", [15] * 4)
    stages = zip((START + timedelta(seconds=at_s) for at_s in STARTS_S), ["W", 2, 3, 5], strict=True)
    write_workbook(tmp_path / "stages.xlsx", ["Time", "Stage"], *stages)
    write_workbook(tmp_path / "postures.xlsx", ["Time", "Position"], [time(23, 59), "left"], [time(0, 0), "prone"])
    write_workbook(tmp_path / "beats.xlsx", ["Beat time (s)"], *([at_s] for at_s in np.arange(0, 120, 0.8).tolist()))
    row = [7, "wrist.csv", "stages.xlsx; postures.xlsx; beats.xlsx", time(23, 59), 0]
    write_workbook(path := tmp_path / "study.xlsx", ["Person", "Recording", "Reference", "Start", "Clock offset"], row)
    (item,) = datasets.load(path)
    assert (item.person, item.groups, read_rows(path)[0].start) == ("7", {}, "23:59:00")
    assert list(item.truth("stage", STARTS_S)) == ["wake", "light", "deep", "rem"]
    assert list(item.truth("posture", STARTS_S)) == ["left", "left", "prone", "prone"]
    assert list(item.truth("heart_rate", STARTS_S)) == pytest.approx([75] * 4)
    assert is_study_table(path)
    assert not is_study_table(tmp_path / "stages.xlsx")
