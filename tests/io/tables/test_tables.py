"""Tables as people save them, ambiguous ones, and the limits."""

import gzip
import re
import time
from datetime import datetime

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io import limits
from sleeplib.io.tables import batches

NAMES = "time,acc_x,acc_y,acc_z"
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace(NAMES, "Zeit,ax (m/s²),ay (m/s²),az (m/s²)").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "windows": lambda text: text.replace("\n", "\r\n")[:-2],
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "spaces": lambda text: "# " + text.replace(",", "   "),
    "letter case": lambda text: text.replace(NAMES, "TIME , Acc X,ACC-Y , accZ"),
    "column order": lambda text: re.sub(r"(?m)^(.*),(.*),(.*),(.*)$", r"\4,note,\2,\1,\3", text),
    "titles": lambda text: (
        "Night 3, subject 12\nExported;2026-01-16\n\n,,,\n" + text.replace("\n", "\n\n", 5) + ",,,\n"
    ),
    "units row": lambda text: text.replace("\n", "\ns,m/s2,m/s2,m/s2\n", 1),
    "repeated header": lambda text: text.replace("\n12.0000", f"\n# a comment\n{NAMES}\n12.0000"),
    "ragged": lambda text: text.replace("\n12.0000", ",door slammed\n12.0000"),
    "row numbers": lambda text: "\n".join(f"{n},{line}" if n else line for n, line in enumerate(text.split())) + "\n",
    "accountant": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "code fence": lambda text: f"```csv\n{text}```\n",
}


def acceleration(recording):
    (block,) = recording.signals["acceleration"].blocks
    return block.values


@pytest.mark.parametrize("change", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_gives_the_clean_result(motion, save, change):
    clean = motion.table(acc=motion.acc * [-1, 1, 1])
    recording = io.read(save(change(clean)))
    np.testing.assert_array_equal(acceleration(recording), acceleration(io.read(save(clean))))
    assert (recording.signals["acceleration"].rate_hz, recording.warnings) == (25, ())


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
    recording = io.read(save(motion.table(motion.stamps(pattern, 0), header=NAMES.replace(",", ";"), sep=";")))
    assert recording.start.replace(tzinfo=None) == datetime(2026, 1, 15, 22)
    assert (recording.signals["acceleration"].rate_hz, recording.duration_s) == (25, 24)


def test_dates_in_their_own_column_day_numbers_and_trimmed_zeros(motion, save):
    apart = motion.table(motion.stamps("%Y-%m-%d,%H:%M:%S.%f"), header=f"date,{NAMES}")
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


def test_each_ambiguity_names_the_option_that_settles_it(motion, save, as_lines):
    cases = [
        (as_lines("acc_x,acc_y,acc_z", *motion.acc.T), "--rate", {"rate_hz": 25}),
        (motion.table(np.arange(600)), "--rate", {"rate_hz": 25}),
        (motion.table(np.arange(600) * 40), "--units", {"units": "ms"}),
        (motion.table(acc=motion.acc / 9.80665 * 64), "--units", {"units": "g/64"}),
        (motion.table(header="when,p,q,r"), "--columns", {"columns": "time=when,acc_x=p,acc_y=Q,acc_z=4"}),
    ]
    for table, option, remedy in cases:
        with pytest.raises(InputError, match=option):
            io.read(save(table))
        recording = io.read(save(table), **remedy)
        np.testing.assert_allclose(acceleration(recording), motion.acc, atol=1e-5)
        assert recording.signals["acceleration"].rate_hz == 25


@pytest.mark.parametrize(
    "option",
    [{"placement": "hip"}, {"wrist": "both"}, {"rate_hz": -1}, {"units": "furlongs"}, {"timezone": "Mars/Olympus"},
     {"columns": "speed=a"}, {"columns": "acc_x=nowhere"}, {"date_order": "myd"}, {"axes": "x,x,z"}],
)  # fmt: skip
def test_a_bad_option_is_named(motion, save, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).removesuffix("_hz").replace("_", "-")):
        io.read(save(motion.table()), **option)


def test_axes_can_be_turned_or_mirrored(motion, save, as_lines):
    path = save(as_lines(f"{NAMES},gyro_x,gyro_y,gyro_z", motion.t, *motion.acc.T, *motion.gyro.T))
    np.testing.assert_allclose(
        acceleration(io.read(path, axes="-y,x,z")), motion.acc[:, [1, 0, 2]] * [-1, 1, 1], atol=1e-5
    )
    mirrored = io.read(path, axes="-x,y,z").signals["gyroscope"].blocks[0].values
    np.testing.assert_allclose(mirrored, motion.gyro * [1, -1, -1], atol=1e-5)


def test_a_bed_sensor_may_be_any_single_column_or_an_accelerometer(motion, save, as_lines):
    signal = motion.acc[:, 2]
    texts = [
        as_lines("t,mV", motion.t, signal),
        as_lines("", motion.t, signal),
        "Log of bed 3\n\n" + as_lines("", signal),
        as_lines("force", signal).replace(".", ","),
        motion.table(acc=motion.acc[:, ::-1]),
    ]
    for table in texts:
        vibration = io.read(save(table), placement="bed", rate_hz=25).signals["vibration"]
        np.testing.assert_allclose(vibration.blocks[0].values, signal, atol=1e-5)
    assert io.read(save(as_lines("time,vibration", motion.t, signal))).placement == "bed"
    with pytest.raises(InputError, match="--placement bed"):
        io.read(save(texts[0]))


def test_epoch_summaries_are_refused_with_the_reason(motion, save, as_lines):
    counts = as_lines("", *np.arange(90).reshape(3, 30))
    for table in (
        motion.table(np.arange(600) * 30),
        motion.actilife(epoch="00:01:00") + counts,
        "axis1,steps,vm\n" + counts,
    ):
        with pytest.raises(InputError, match=r"epoch.*raw"):
            io.read(save(table))


def test_a_missing_axis_and_a_flood_of_words_are_refused(motion, save, monkeypatch):
    with pytest.raises(InputError, match="lacks an axis"):
        io.read(save(motion.table(header="time,acc_x,acc_y,light")))
    monkeypatch.setattr(batches, "MOST_UNREADABLE_CELLS", 100)
    with pytest.raises(InputError, match="'oops' where numbers belong"):
        io.read(save(motion.table() + "oops\n" * 200))


def test_numbers_split_by_their_decimal_commas_are_refused(motion, save):
    with pytest.raises(InputError, match="commas"):
        io.read(save(motion.table().replace(".", ",")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (NAMES, "no rows"), (b"\x80\x04K\x01.", "CSV"), (b"\0\0\0 ftypM4A ", "ffmpeg"), (b"PK\3\4", "zip"),
     (bytes(range(256)) * 9, "no known format"), ('[{"x": 1}]', "JSON"), ("9" * 10**6, "line of over")],
    ids=lambda value: str(value)[:12],
)  # fmt: skip
def test_what_is_not_a_recording_is_refused_with_the_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        io.read(save(content))


def test_limits_on_span_rate_length_and_unpacked_size(motion, save, as_zip, monkeypatch):
    for times in (motion.t + (motion.t > 12) * 4e7, motion.t / 10**4):
        with pytest.raises(InputError, match="limit"):
            io.read(save(motion.table([f"{each:.9f}" for each in times])))
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10_000)
    for packed in (as_zip({"a.csv": motion.table()}), gzip.compress(motion.table().encode())):
        with pytest.raises(InputError, match="unpacks to over"):
            io.read(save(packed))
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MOST_SAMPLES", 500)
    with pytest.raises(InputError, match="500 samples"):
        io.read(save(motion.table()))


def test_reading_a_zip_writes_nothing_and_changes_nothing(motion, save, as_zip):
    path = save(content := as_zip({"../outside.csv": motion.table()}), "inner/night.zip")
    assert io.read(path).duration_s == 24
    assert (sorted(path.parents[1].rglob("*")), path.read_bytes()) == ([path.parent, path], content)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The zone of a process cannot be set here.")
def test_the_machines_zone_changes_nothing(motion, save, monkeypatch):
    paths = [
        save(each) for each in (motion.table(motion.ms), motion.table(motion.stamps()), motion.gt3x(), motion.cwa())
    ]
    found = []
    for zone in ("UTC0", "NZST-12NZDT,M9.5.0,M4.1.0"):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            found.append([io.describe(io.read(path)) for path in paths])
    time.tzset()
    assert found[0] == found[1]
