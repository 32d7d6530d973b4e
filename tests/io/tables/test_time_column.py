from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from sleeplib import io
from sleeplib.errors import InputError


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f +0000",
        "%Y/%m/%d %H:%M:%S.%f UTC",
        "%Y%m%dT%H%M%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%a %B %d, %Y %H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S",
    ],
)
def test_usual_date_spellings(motion, save, pattern):
    recording = io.read(save(motion.table(motion.stamps(pattern, 0), header="time;acc_x;acc_y;acc_z", sep=";")))
    assert recording.start.replace(tzinfo=None) == datetime(2026, 1, 15, 22)
    assert (recording.signals["acceleration"].rate_hz, recording.duration_s) == (25, 24)


def test_dates_in_their_own_column_day_numbers_and_trimmed_zeros(motion, save):
    apart = motion.table(motion.stamps("%Y-%m-%d,%H:%M:%S.%f"), header="date,time,acc_x,acc_y,acc_z")
    serial = motion.table([f"{46037 + (22 * 3600 + t) / 86400:.11f}" for t in motion.t])
    trimmed = motion.table([stamp.rstrip("0").rstrip(".") for stamp in motion.stamps()])
    for table in (apart, serial, trimmed):
        found = io.describe(io.read(save(table)))
        assert (found["start"], found["duration_s"], found["warnings"]) == ("2026-01-15T22:00:00.000", 24, [])


@pytest.mark.parametrize("factor", [1e-3, 1, 1000, 10**6])
def test_unix_time_in_any_unit(motion, save, factor):
    recording = io.read(save(motion.table(motion.ms * factor)))
    assert (recording.start, recording.signals["acceleration"].rate_hz) == (motion.start, 25)


def test_a_counter_since_boot_is_not_taken_for_a_date(motion, save):
    recording = io.read(save(motion.table((motion.ms - motion.ms[0] + 1_700_000) * 10**6)))
    assert (recording.start, recording.signals["acceleration"].rate_hz) == (None, 25)


def test_times_of_day_run_through_midnight(motion, save):
    assert io.read(save(motion.table(motion.stamps("%H:%M:%S.%f", hours=2 - 10 / 3600)))).duration_s == 24


def test_day_or_month_first_is_asked_unless_a_midnight_settles_it(make, save):
    motion = make(start=datetime(2026, 3, 4, 22))
    path = save(motion.table(motion.stamps("%d/%m/%Y %H:%M:%S.%f")))
    with pytest.raises(InputError, match=r"04/03/2026.*--date-order"):
        io.read(path)
    assert [io.read(path, date_order=order).start.month for order in ("dmy", "mdy")] == [3, 4]
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        assert io.read(save(motion.table(motion.stamps(f"{pattern} %H:%M:%S.%f", hours=1.999)))).start.month == 3


@pytest.mark.parametrize("change", [datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)])
def test_a_night_across_a_clock_change_keeps_its_true_length(motion, save, change, spans):
    zone = ZoneInfo("Europe/Berlin")
    moments = [(change + timedelta(seconds=t - 12)).astimezone(zone) for t in motion.t]
    wall = save(motion.table([moment.replace(tzinfo=None).isoformat() for moment in moments]))
    with_offsets = save(motion.table([moment.isoformat() for moment in moments]))
    for recording in (io.read(wall, timezone="Europe/Berlin"), io.read(with_offsets)):
        assert (spans(recording), recording.start.timestamp()) == ([(0, 24)], change.timestamp() - 12)
    assert io.read(wall, timezone="Europe/Berlin").start.tzinfo is zone
    unaided = io.read(wall)
    assert spans(unaided) == [(0, 24)] if change.month == 10 else "--timezone" in unaided.warnings[0]
    # A logger's own clock runs on through the change.
    steady = motion.table([(moments[0].replace(tzinfo=None) + timedelta(seconds=t)).isoformat() for t in motion.t])
    assert spans(io.read(save(steady), timezone="Europe/Berlin")) == [(0, 24)]


def test_a_steady_clock_that_stood_still_leaves_a_gap(motion, save, as_lines):
    stamps = motion.stamps()[:300] + motion.stamps(hours=0.25)[300:]
    header = "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]"
    recording = io.read(
        save(as_lines(header, stamps, motion.ms * 10**5 * 10, *motion.acc.T * 102, sep=";"), "Polar_H10_ACC.txt")
    )
    assert [block.start_s for block in recording.signals["acceleration"].blocks] == pytest.approx([0, 912], abs=1e-3)
    assert recording.placement == "chest"


@pytest.mark.parametrize("offsets_h", [(-5, 1, -5), (0, 5.5, 0), (1, 1, 2)])
def test_offsets_that_change_are_kept_as_zones(motion, save, tmp_path, offsets_h):
    zones = [timezone(timedelta(hours=hours)) for hours in offsets_h]
    moments = [(motion.start + timedelta(days=t // 8, seconds=t)).astimezone(zones[int(t // 8)]) for t in motion.t]
    path = save(motion.table([moment.isoformat() for moment in moments]))
    changes = tuple((day * 86_408, zones[day]) for day in (1, 2) if zones[day] != zones[day - 1])
    recording = io.read(path)
    for name in ("again.csv", "again.parquet"):
        io.write_table(recording, tmp_path / name)
        for each in (recording, io.read(tmp_path / name)):
            assert (each.zones, each.start.isoformat()) == (changes, moments[0].isoformat())
    converted = io.read(path, timezone="Asia/Tokyo")
    assert converted.zones == ()
    assert "offset from UTC changes" in converted.warnings[-1]
