import io as buffers
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sleeplib import io


def test_a_clock_that_was_set_back_does_not_shuffle_two_stretches(motion, save, samples):
    recording = io.read(save(motion.table(motion.t - 5.01 * (motion.t > 12))))
    np.testing.assert_allclose(samples(recording)[:300], motion.acc[:300], atol=1e-5)
    assert "125 samples dropped where the clock went back" in recording.warnings[0]


def test_a_stray_time_does_not_stretch_the_recording(motion, save):
    recording = io.read(save(motion.table(np.where(np.arange(600) == 0, 0, motion.ms))))
    assert recording.duration_s == pytest.approx(23.96)


STAMPS = {
    "iso": lambda unix_s: np.datetime_as_string(np.round(unix_s * 1000).astype("datetime64[ms]")),
    "seconds": lambda unix_s: unix_s,
    "milliseconds": lambda unix_s: np.round(unix_s * 1000).astype(int),
}


@pytest.mark.parametrize("stamps", STAMPS.values(), ids=STAMPS)
@pytest.mark.parametrize("wrong_s", [5, 946_684_800, 4e9], ids=["1970", "2000", "2096"])
@pytest.mark.parametrize(("first", "end"), [(450, 600), (100, 600), (0, 450), (200, 300)])
def test_rows_on_a_wrong_clock_are_left_out_and_named(motion, save, samples, stamps, wrong_s, first, end):
    is_wrong = (np.arange(600) >= first) & (np.arange(600) < end)
    recording = io.read(save(motion.table(stamps(np.where(is_wrong, wrong_s + motion.t, motion.ms / 1000)))))
    np.testing.assert_allclose(samples(recording), motion.acc[~is_wrong], atol=1e-5)
    assert recording.start.replace(tzinfo=UTC) == motion.start + timedelta(seconds=motion.t[~is_wrong][0])
    (warning,) = recording.warnings
    assert f"Rows {first + 1} to {end} cannot be dated, and were left out: {(end - first) // 25} s" in warning


def test_a_clock_set_late_in_summer_gets_summers_offset(make, save):
    motion = make(start=datetime(2026, 7, 1, 22, tzinfo=UTC))
    table = motion.table(STAMPS["iso"](np.where(motion.t < 16, motion.t, motion.ms / 1000)))
    assert io.read(save(table), timezone="Europe/Berlin").start.isoformat() == "2026-07-01T22:00:16+02:00"


@pytest.mark.parametrize("is_set_late", [False, True])
@pytest.mark.parametrize("kind", ["gt3x", "geneactiv", "cwa"])
def test_a_loggers_wrong_clock_costs_only_its_own_samples(make, save, samples, kind, is_set_late):
    good, bad = make(48), make(24, start=datetime(2000 if kind == "cwa" else 1970, 1, 1, 0, 0, 5, tzinfo=UTC))
    one, other = (bad, good) if is_set_late else (good, bad)
    if kind == "gt3x":
        logs = [zipfile.ZipFile(buffers.BytesIO(each.gt3x())).read("log.bin") for each in (one, other)]
        content = one.gt3x(files={"log.bin": b"".join(logs)})
    elif kind == "cwa":
        content = one.cwa() + other.cwa()[1024:]
    else:
        content = one.geneactiv() + other.geneactiv().partition("\r\n\r\n")[2]
    recording = io.read(save(content))
    np.testing.assert_allclose(samples(recording), good.acc, atol=0.021)
    assert recording.start.replace(tzinfo=UTC) == good.start
    assert "left out: 24 s" in recording.warnings[0]


def test_a_clock_that_goes_back_by_weeks_is_named(motion, save):
    recording = io.read(save(motion.table(motion.ms - (motion.t >= 12) * 30 * 86_400_000)))
    assert "goes back by 30 days at row 301" in recording.warnings[-1]
