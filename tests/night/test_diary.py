import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

import sleeplib
from sleeplib import InputError
from sleeplib.night.clock import Clock
from sleeplib.night.diary import times_in_bed
from sleeplib.night.from_file import check_analysing

HEAD = "date,in_bed,out_of_bed\n"
TWO_PEOPLE = "person,date,in_bed,out_of_bed\n007,2026-02-03,22:00,06:00\nAna,2026-02-03,23:00,07:00\n"


@pytest.fixture
def diary(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "diary.csv").write_text(text, encoding=encoding)
        return tmp_path / "diary.csv"

    return write


def read(path, person=None, sources=(), start=datetime(2026, 2, 3)):
    """Hours from the start of a recording of three days."""
    spans_s, warnings = times_in_bed(path, person, sources, Clock(start), (0, 3 * 86_400))
    return [(down_s / 3600, up_s / 3600) for down_s, up_s in spans_s], warnings


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2026-02-03,23:15,07:30\n2026-02-04,00:30,08:00",
        "My diary\n\nDate;In bed;Out of bed;Notes\n03.02.2026;23.15;7.30;tea\n04.02.2026;0.30;8.00;",
        HEAD + "2/3/2026,11:15 PM,7:30 AM\n2/4/2026,12:30 AM,8 am",
        HEAD + "3/2/26,2315,0730\n4/2/26,24:30,8h",
        "in_bed,out_of_bed\n2026-02-05 00:30,2026-02-05 08:00\n2026-02-03T23:15:00,07:30",
        HEAD + "46056,0.96875,0.3125\n46057,0.0208333,0.3333333",
        HEAD + "2026-01-01,22:00,06:00\n2026-02-03,23:15,07:30\n2026-02-03,23:15,07:30\n2026-02-04,00:30,08:00",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_to_write_two_nights(diary, text, encoding):
    assert read(diary(text, encoding)) == ([(23.25, 31.5), (48.5, 56)], [])


def test_a_night_across_a_clock_change_is_an_hour_longer(diary):
    start = datetime(2026, 10, 24, tzinfo=ZoneInfo("Europe/Berlin"))
    assert read(diary(HEAD + "2026-10-24,23:00,07:00"), start=start)[0] == [(23, 32)]


def test_rows_that_cannot_be_right_are_left_out_by_line(diary):
    rows = "2026-02-03,11:30,07:00\n2026-02-04,,07:00\n2026-02-05,22:00,06:00\n2026-02-05,23:00,07:00"
    spans, warnings = read(diary(HEAD + rows))
    assert spans == [(70, 78)]
    assert [line[:6] for line in warnings] == ["Line 2", "Line 3", "Line 5"]


def test_whose_rows(diary):
    path = diary(TWO_PEOPLE)
    assert read(path, "7")[0] == [(22, 30)]
    assert read(path, sources=["ana.csv"])[0] == [(23, 31)]
    assert read(path, "Bo") == ([], ["diary.csv has no night for Bo within the recording."])
    with pytest.raises(InputError, match="--person"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,in_bed\n2026-02-03,23:00", "no column named out_of_bed"),
        (HEAD, "lists no night"),
        (HEAD + "2026-02-03,late,07:00", "Line 2.*'late'"),
        (HEAD + "2026-02-03,23:00,07:00\nTuesday,23:00,07:00", "Line 3.*'Tuesday'"),
        (HEAD + "2026-02-03,2026-02-03,07:00", "Line 2.*in_bed"),
    ],
)
def test_a_diary_that_cannot_be_read_is_refused_before_any_recording(diary, text, message):
    with pytest.raises(InputError, match=message):
        check_analysing({"diary": diary(text)})


def test_a_diary_gives_time_in_bed_latency_and_a_labs_efficiency(diary, on_a_wrist, night):
    (found,) = sleeplib.analyze(on_a_wrist(night), diary=diary(HEAD + "2026-02-02,22:35,03:15")).summary["nights"]
    assert (found["time_in_bed_min"], found["sleep_latency_min"], found["valid"]) == (280, 25, True)
    assert found["sleep_efficiency"] == round(found["total_sleep_min"] / 280, 3)


def test_stillness_before_bed_is_not_the_night(diary, on_a_wrist, night):
    (found,) = sleeplib.analyze(on_a_wrist(night), diary=diary(HEAD + "2026-02-02,23:20,03:15")).summary["nights"]
    assert (found["sleep_onset"], found["sleep_latency_min"]) == ("2026-02-02T23:20:00", 0)


def test_a_diary_makes_no_night_of_restless_hours(diary, on_a_wrist, busy_wrist):
    summary = sleeplib.analyze(on_a_wrist(busy_wrist(300)), diary=diary(HEAD + "2026-02-02,22:10,02:50")).summary
    assert summary["nights"] == []
    assert "No sleep was found in 1 of the diary's times in bed." in summary["warnings"]


def test_the_command_takes_a_diary_and_a_span(command, diary, write_plain_table, night, tmp_path):
    table, path = write_plain_table(tmp_path / "n.parquet", night), diary(HEAD + "2026-01-01,22:45,03:10")
    options = ("--diary", path, "--start", "22:20", "--end", "03:40", "--timezone", "UTC")
    assert command("analyze", table, "--out", tmp_path / "out", *options).returncode == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["nights"][0]["sleep_latency_min"] == 15
    assert sum(summary["whole_recording"]["status_min"].values()) == 320
    assert summary["provenance"]["options"]["diary"] == "diary.csv"
