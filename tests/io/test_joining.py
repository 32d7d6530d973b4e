from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io.finding import find_sets


def following(make, count=2, break_s=0, seconds=24, **facts):
    start = make().start
    return [
        make(seconds, seed=n, start=start + timedelta(seconds=n * (seconds + break_s)), **facts) for n in range(count)
    ]


def test_consecutive_files_of_any_dated_format_are_one_recording(make, save, samples, dialect):
    early, late = following(make)
    alone = [io.read(save(dialect[1](motion))) for motion in (early, late)]
    folder = save({"z": dialect[1](early), "a": dialect[1](late)})
    if alone[0].start == alone[1].start:  # undated, or dated by a header that this writer does not vary
        assert folder not in io.find_recordings(folder)
        with pytest.raises(InputError, match=r"more than one recording.*(no dates|overlap)"):
            io.read(folder)
        return
    for recording in (io.read(folder), io.read(folder / "a", with_files=[folder / "z"])):
        assert (recording.start, recording.duration_s, recording.warnings) == (alone[0].start, pytest.approx(48), ())
        for sensor in alone[0].signals.keys() & {"acceleration", "gyroscope"}:
            assert len(recording.signals[sensor].blocks) == 1
            expected = np.vstack([samples(each, sensor) for each in alone])
            np.testing.assert_allclose(samples(recording, sensor), expected, atol=1e-6)


def dated(motion, header="time,acc_x,acc_y,acc_z"):
    return motion.table(motion.stamps(), header=header)


def test_what_is_unclear_is_not_joined_and_the_reason_is_given(make, save):
    early, late = following(make)
    cases = {
        "overlap by 10 s": (dated(early), dated(following(make, break_s=-10)[1])),
        "break of 5 min": (dated(early), dated(following(make, break_s=300)[1])),
        "rates differ": (dated(early), dated(following(make, rate_hz=50)[1])),
        "columns differ": (dated(early), dated(late, "time,ax,ay,az")),
        "no dates": (early.table(), late.table(late.t + 24)),
        "serial numbers differ": (early.gt3x(), late.gt3x(facts="Serial Number: NEO2")),
        "different people": (early.gt3x(facts="Subject Name: A"), late.gt3x(facts="Subject Name: B")),
        "formats differ": (early.geneactiv(), late.cwa()),
    }
    for reason, (one, other) in cases.items():
        folder = save({"a.bin": one, "b.bin": other})
        with pytest.raises(InputError, match=f"more than one recording.*{reason}"):
            io.read(folder)
        first, second = find_sets(folder)
        assert (first.with_files, first.note, reason in second.note) == ((), "", True)


def test_any_break_is_joined_when_asked_but_no_overlap(make, save, spans):
    early, late = following(make, break_s=86_400)
    options = {"columns": "time=when,acc_x=p,acc_y=q,acc_z=r"}
    paths = [save(dated(motion, "when,p,q,r")) for motion in (early, late)]
    assert spans(io.read(paths[0], with_files=paths[1:], **options)) == [(0, 24), (86_424, 86_448)]
    with pytest.raises(InputError, match="overlap"):
        io.read(paths[0], with_files=paths[:1], **options)


def test_clocks_of_slightly_different_speeds_keep_their_times(make, save):
    early = make(200, 98.5)
    late = make(200, 99.5, start=early.start + timedelta(seconds=200))
    files = {}
    for name, motion, first_s in (("a", early, 0), ("b", late, 200)):
        motion.acc[:, 0] = np.sin(first_s + motion.t)
        files[name] = motion.table(early.start.timestamp() + first_s + motion.t)
    signal = io.read(save(files)).signals["acceleration"]
    (block,) = signal.blocks
    np.testing.assert_allclose(block.values[:, 0], np.sin(np.arange(len(block.values)) / signal.rate_hz), atol=1e-3)


def test_idle_spans_and_zones_move_with_their_file(make, save):
    early, late = following(make, break_s=6)
    late.start += timedelta(hours=1)
    idle = {"asleep": range(5, 15), "extra": [(5, 3, b"\x08"), (15, 3, b"\x09")]}
    files = {"a": early.gt3x(facts="TimeZone: 00:00:00", **idle), "b": late.gt3x(facts="TimeZone: 01:00:00", **idle)}
    recording = io.read(save(files))
    assert recording.idle_s == ((5, 15), (35, 45))
    assert [(at_s, zone.utcoffset(None)) for at_s, zone in recording.zones] == [(30, timedelta(hours=1))]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_files_join_across_the_end_of_summer_time(make, save, spans, zone):
    first, files = datetime(2026, 10, 25, 0, 50, tzinfo=UTC), {}
    for number, motion in enumerate(following(make, seconds=4500, rate_hz=2)):
        moments = (
            (first + timedelta(seconds=4500 * number + t)).astimezone(ZoneInfo("Europe/Berlin")) for t in motion.t
        )
        files[f"{number}.csv"] = motion.table([moment.replace(tzinfo=None).isoformat() for moment in moments])
    assert spans(io.read(save(files), timezone=zone)) == [(0, 9000)]


def test_idle_sleep_goes_on_across_the_seam(make, save, as_lines):
    early, late = following(make, seconds=240)
    early.acc[250:], late.acc[:500] = early.acc[249], early.acc[249]
    files = {
        name: motion.actilife().replace("22:00:00", clock) + as_lines("", *motion.acc.T / 9.80665)
        for name, motion, clock in (("a.csv", early, "22:00:00"), ("b.csv", late, "22:04:00"))
    }
    np.testing.assert_allclose(io.read(save(files)).idle_s, [(10, 240), (240.04, 260)])
    battery = [(second, 2, b"\0\x10") for second in (60, 120, 180, 239)]
    files = {"a": early.gt3x(asleep=range(10, 240), extra=[(10, 3, b"\x08"), *battery]), "b": late.gt3x()}
    assert io.read(save(files)).idle_s == ((10, 239),)
