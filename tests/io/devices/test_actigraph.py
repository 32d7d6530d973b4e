import json
from datetime import datetime

import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError


def test_actilife_fill_is_exactly_what_the_device_did_not_store(device_samples):
    stored = io.read(device_samples / "actigraph-gt3x/TAS1H30182785_2019-09-17.gt3x").signals["acceleration"]
    filled = io.read(device_samples / "actigraph-csv/TAS1H30182785_2019-09-17.csv.gz").signals["acceleration"]
    assert stored.end_s - stored.recorded_s == 1829
    first, second = stored.between(0, 2159), filled.between(0, 2159)
    assert (np.isnan(first) != np.isnan(second)).any(axis=1).sum() <= 3
    assert np.nanmax(np.abs(first - second)) < 0.0051  # ActiLife rounds to a thousandth of g


def test_gt3x_unpacks_the_makers_worked_example(save, as_zip, samples):
    info = "Serial Number: NEO1\nSample Rate: 30\nStart Date: 633423888000000000\n"
    recording = io.read(save(as_zip({"info.txt": info, "activity.bin": bytes.fromhex("006008EBD007009EBF007008EBF0")})))
    np.testing.assert_allclose(samples(recording) / GRAVITY_MS2 * 341, [[8, 6, -323], [9, 7, -321], [8, 7, -321]], 1e-6)
    assert recording.start == datetime(2008, 3, 29, 12)


def test_gt3x_idle_sleep_is_a_gap_and_light_is_read(motion, save, samples):
    recording = io.read(save(motion.gt3x(asleep=range(5, 15))))
    assert [block.start_s for block in recording.signals["acceleration"].blocks] == [0, 15]
    assert set(samples(recording, "light")) == {100}


def test_a_truncated_gt3x_yields_its_whole_records(make, save, samples):
    motion = make(600)
    content = motion.gt3x()
    recording = io.read(save(content[: len(content) // 2], "cut.gt3x"))
    assert 250 < recording.duration_s < 310
    np.testing.assert_allclose(samples(recording)[:6000], motion.acc[:6000], atol=0.021)
    assert "truncated" in " ".join(recording.warnings)


IDLE, WAKE, USB = (3, b"\x08"), (3, b"\x09"), (0x1A, b"Z")


def test_real_idle_sleep_is_the_same_in_both_exports_and_leaves_out_the_cable(device_samples):
    """The log's events say 54-58, 306-410, 422-975, 989-2115 and 2141-2174 s; it was plugged in at 2185 s."""
    expected_s = np.array([(54, 58), (305, 410), (421, 975), (989, 2115), (2141, 2174)]) - 44
    for path in sorted(device_samples.glob("actigraph-*/TAS*")):
        np.testing.assert_allclose(io.read(path).idle_s, expected_s, atol=0.011)


@pytest.mark.parametrize(
    ("extra", "is_jolted", "idle_s"),
    [
        ([(10, *IDLE), (700, *WAKE)], False, [(10, 700)]),
        ([(10, *IDLE), (100, *USB)], True, [(10, 100)]),
        ([(10, *IDLE), (60, 2, b"\0\x0c"), (120, 2, b"\0\x0c"), (690, 2, b"\0\x10"), (695, *USB)], True, [(10, 120)]),
        ([(2, *IDLE), (2, *WAKE)], True, []),
        ([], True, [(10, 700)]),
        ([], False, []),
        ([(10, *USB)], True, []),
        ([(10, 0x1A, bytes(30))], True, []),
        ([(5, 2, b"\0\x0c"), (701, 2, b"\0\x10")], True, []),
    ],
    ids=["events", "plugged in", "ran flat", "no event here", "no events", "no jolt", "cable", "zeros", "no power"],
)
def test_only_idle_sleep_is_idle(make, save, spans, extra, is_jolted, idle_s):
    motion = make(710, 5)
    motion.acc[3502] += is_jolted
    recording = io.read(save(motion.gt3x(asleep=range(10, 700), extra=extra)))
    assert (spans(recording), list(recording.idle_s)) == ([(0, 10), (700, 710)], idle_s)


def test_repeats_in_the_csv_are_idle_unless_zeros_follow_or_the_arm_moved(make, save, as_lines, spans):
    motion = make(60)
    motion.acc[1000:1100] += np.random.default_rng(0).normal(0, 3, (100, 3))
    for first, end in ((250, 500), (700, 800), (1100, 1200)):
        motion.acc[first:end] = motion.acc[first - 1]
    motion.acc[800:900] = 0
    recording = io.read(save(motion.actilife() + as_lines("", *motion.acc.T / GRAVITY_MS2)))
    assert (spans(recording), recording.idle_s) == ([(0, 10), (20, 28), (36, 44), (48, 60)], ((10, 20),))


def test_an_insight_watchs_counts_get_their_factory_calibration(motion, save, samples):
    stored = {"calibrationMethod": 2, "isCalibrated": False, "offsetX_25": 30, "offsetY_25": -20, "offsetZ_25": 85}
    gains = {"XX": 25_000, "YY": 20_000, "ZZ": 40_000, "XY": 0, "XZ": 600, "YZ": -500}
    stored |= {f"sensitivity{pair}_25": gain for pair, gain in gains.items()} | {"offsetX_32": 0}
    xz, yz = 1 / 256 - 0.004, 1 / 245 - 0.004
    counts = np.round(motion.acc / GRAVITY_MS2 * 341)
    expected_g = (counts - [30, -20, 85]) @ np.array([[0.004, 0, xz], [0, 0.005, yz], [xz, yz, 0.0025]])

    def read(scale=1, **changes):
        return io.read(save(motion.gt3x(scale=scale, files={"calibration.json": json.dumps(stored | changes)})))

    np.testing.assert_allclose(samples(read()), GRAVITY_MS2 * expected_g, atol=1e-5)
    np.testing.assert_allclose(samples(read(341, isCalibrated=True)), motion.acc, atol=0.015)
    for changes, cause in (({"calibrationMethod": 3}, "method 3"), ({"offsetX_25": None}, "values for 25 Hz")):
        with pytest.raises(InputError, match=cause):
            read(**changes)
    with pytest.raises(InputError, match=r"lacks the calibration\.json"):
        io.read(path := save(motion.gt3x(scale=1)))
    np.testing.assert_allclose(samples(io.read(path, units="g/341")), motion.acc, atol=0.015)


@pytest.mark.parametrize(("firmware", "signs", "order"), [("1.6.0", [1, -1, 1], [1, 0, 2]), ("1.6.1", 1, [0, 1, 2])])
def test_the_quarter_turn_of_one_firmware_is_undone(motion, save, samples, firmware, signs, order):
    recording = io.read(save(motion.gt3x(0, facts=f"Serial Number: MOS2\nFirmware: {firmware}\n")))
    np.testing.assert_allclose(samples(recording), motion.acc[:, order] * signs, atol=0.015)
