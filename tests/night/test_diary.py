import json
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import sleeplib
from sleeplib import InputError, Recording, Signal
from sleeplib.night.clock import Clock
from sleeplib.night.diary import place_diary
from sleeplib.night.diary_table import find_person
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
    placed = place_diary(path, person, sources, Clock(start), (0, 3 * 86_400))
    return [(down_s / 3600, up_s / 3600) for down_s, up_s in placed.in_bed_s], placed.warnings


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2026-02-03,23:15,07:30\n2026-02-04,00:30,08:00",
        "My diary\n\nDate;In bed;Out of bed;Notes\n03.02.2026;23.15;7.30;tea\n04.02.2026;0.30;8.00;",
        HEAD + "2/3/2026,11:15 PM,7:30 AM\n2/4/2026,12:30 AM,8 am",
        HEAD + "3/2/26,2315,0730\n4/2/26,24:30,8h",
        "in_bed,out_of_bed\n2026-02-05 00:30,2026-02-05 08:00\n2026-02-03T23:15:00,07:30",
        "date,bedtime,waketime\n2026-02-03,23:15,07:30\n2026-02-04,00:30,08:00",
        "In Bed Date,In Bed Time,Out Bed Date,Out Bed Time,Onset Date,Onset Time\n"
        "2/3/2026,11:15 PM,2/4/2026,7:30 AM,2/3/2026,11:40 PM\n2/5/2026,12:30 AM,2/5/2026,8:00 AM,2/5/2026,12:41 AM",
        "ID,inbed_N1,outbed_N1,inbed_N2,outbed_N2,inbed_N3,outbed_N3\n1,,,23:15:00,07:30:00,00:30:00,08:00:00",
        "ID,D1_date,D1_wakeup,D1_inbed,D2_date,D2_wakeup,D2_inbed,D3_date,D3_wakeup,D3_inbed\n"
        "1,03/02/2026,06:00:00,23:15:00,04/02/2026,07:30:00,00:30:00,05/02/2026,08:00:00,",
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
    assert read(path, "Bo") == ([], ["diary.csv has no rows for Bo, so no diary was used. Its ids are 007, Ana."])
    with pytest.raises(InputError, match="--person"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,in_bed\n2026-02-03,23:00", "no column named out_of_bed"),
        ("ID,onset_N2,wakeup_N2,onset_N1,wakeup_N1\n1,23:00,07:00,22:00,06:00", "not in order"),
        ("id,in_bed,out_of_bed\n1,23:00,07:00\n1,22:00,06:00", "Line 2.*no date"),
        ("date,bedtime,to bed,out_of_bed\n2026-02-03,23:00,23:10,07:00", "two columns for in_bed"),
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


@pytest.mark.parametrize(
    ("header", "said"), [("ID,onset,wakeup,onset,wakeup", "onset of sleep"), ("ID,a,b,c,d", "read in pairs")]
)
def test_a_basic_log_begins_with_the_first_night_whatever_its_names(diary, header, said):
    path = diary(f"{header}\n123,23:00:00,07:00:00,03:00:00,17:00:00")
    spans, (warning,) = read(path, start=datetime(2026, 2, 3, 12))
    assert (spans, said in warning) == ([(11, 19), (39, 53)], True)


def test_an_advanced_log_has_naps_and_may_skip_a_day(diary):
    header = "ID,D1_date,D1_wakeup,D1_inbed,D1_nap_start,D1_nap_end,D1_nonwear1_off,D1_nonwear1_on,D2_date,D2_wakeup"
    row = "\n1,2026-02-03,,22:00:00,11:15:00,11:45:00,13:35:00,14:10:00,2026-02-0{},06:00:00"
    spans, (warning,) = read(diary(header + row.format(4)))
    assert (spans, "non-wear" in warning) == ([(11.25, 11.75), (22, 30)], True)
    spans, (warning, _) = read(diary(header + row.format(5)))
    assert (spans, warning[:17]) == ([(11.25, 11.75)], "Line 2 (D1_inbed)")


def test_a_slip_in_a_shared_diary_is_told_only_to_its_owner(diary):
    path = diary(f"id,{HEAD}p01,2026-02-03,23:15,07:30\np02,2026-02-03,forgot,07:00\n,2026-03-03,22:00,06:00")
    assert read(path, "p01") == ([(23.25, 31.5)], [])
    assert "Line 3 of diary.csv was left out, as its in_bed is 'forgot'" in read(path, "p02")[1][0]


def test_the_only_id_is_used_but_not_in_silence_for_a_file_named_after_another(diary):
    path = diary(f"id,{HEAD}p02,2026-02-03,23:15,07:30")
    assert read(path, sources=["night.csv"]) == ([(23.25, 31.5)], [])
    assert "only for p02" in read(path, sources=["p01.csv"])[1][0]


@pytest.mark.parametrize(
    ("people", "names", "found"),
    [
        ("p01 p02", "p02_left wrist_000001_2026-03-04.bin", "p02"),
        ("P1 P10", "p10.csv", "P10"),
        ("P1 P2", "p10.csv", None),
        ("P1 P2", "study_p-001_week2.cwa", "P1"),
        ("1 2", "sub-02_ses-1_accel.csv", "2"),
        ("1 101", "101 (2026-03-01)RAW.csv", "101"),
        ("1 2", "109_s1.csv", None),
        ("1 2", "p09_left wrist_000002.bin", None),
        ("3 2026", "2026-03-03.csv", None),
        ("007 8", "SLEEP_007_night8.gt3x", "007"),
        ("p01 p02", "2.csv", "p02"),
        ("ana ana-maria", "Ana Maria night 1.csv", "ana-maria"),
        ("ana bo", "banana.csv", None),
        ("2 4", "2.csv/user_4", "4"),
        ("p02 p07", "2.csv/p07", "p07"),
        ("1 101", "1.csv/101", None),
        ("1 101", "night_001.csv/101/study_2026", "101"),
        ("s01 s02", "2.csv/s03", None),
        ("p02 p03", "p02.csv/p03", None),
        ("3 4", "RR.csv/user_4", "4"),
        ("p01 p02", "p03.csv/p02", None),
    ],
)
def test_ids_in_the_names_of_files_and_then_of_folders(people, names, found):
    assert find_person(people.split(), names.split("/")) == found


def pulse_days(days, start=datetime(2026, 3, 3, 12)):
    """From noon, asleep from 11.5 to 19 h later on each day."""
    hours = np.arange(days * 86_400) / 3600
    noise = np.random.default_rng(0).normal(size=len(hours) // 30).repeat(30)
    wander = 4 * np.sin(2 * np.pi * hours / 1.5) + 3 * np.sin(2 * np.pi * hours / 0.37)
    rates = np.where((hours - 11.5) % 24 < 7.5, 56 + wander / 2 + noise, 80 + wander + 3 * noise)
    return Recording({"heart_rate": Signal.whole(rates.round(), 1)}, start=start)


def said_of_the_diary(recording, path):
    summary = sleeplib.analyze(recording, diary=path).summary
    return " ".join(warning for warning in summary["warnings"] if "diary.csv" in warning), summary["nights"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("03,23:00,07:10 04,23:10,07:10 05,22:30,08:00", "^$"),
        ("04,23:00,07:10 05,23:10,07:10", "^$"),
        ("04,23:00,07:10 05,23:10,07:10 06,23:20,07:10", "a day earlier.*dated by the morning"),
        ("02,23:00,07:10 03,23:10,07:10 04,23:20,07:10", "a day later"),
        ("03,20:00,04:10 04,20:10,04:10 05,20:20,04:10", "about 3 h later.*clock"),
        ("03,23:00,07:10 04,23:10,02:10 05,23:20,07:10", r"^Line 3 .*goes on for 4\.\d h after"),
        ("03,23:00,07:10 04,23:10,07:10 05,13:20,07:10", "^Line 4 .*no rest was seen"),
    ],
)
def test_a_diary_that_disagrees_gets_its_likely_cause(diary, rows, said):
    warning, _ = said_of_the_diary(pulse_days(3), diary(HEAD + "".join(f"2026-03-{row}\n" for row in rows.split())))
    assert re.search(said, warning)


def test_a_local_diary_against_a_file_in_utc(diary):
    recording = pulse_days(1, datetime(2026, 3, 3, 17, tzinfo=UTC))
    warning, nights = said_of_the_diary(recording, diary(HEAD + "2026-03-03,23:15,07:10"))
    assert re.search("read as UTC.*--timezone.*-05:00", warning)
    assert not any(night["valid"] for night in nights if night["in_bed"])


def test_a_diary_that_ends_in_the_middle_of_a_still_night(diary, on_a_wrist, night):
    warning, (found,) = said_of_the_diary(on_a_wrist(night), diary(HEAD + "2026-02-02,22:35,00:15"))
    assert re.search(r"goes on for 2\.\d h after the diary's end", warning)
    assert warning in found["problems"]
