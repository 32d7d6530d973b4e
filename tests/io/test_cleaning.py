import tracemalloc
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sleeplib import dsp, io
from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.io.tables import batches, samples
from sleeplib.io.timing import blocks


def spans(recording):
    signal = recording.signals["acceleration"]
    return [(round(b.start_s, 1), round(b.start_s + len(b.values) / signal.rate_hz, 1)) for b in signal.blocks]


def first_block(recording):
    return recording.signals["acceleration"].blocks[0].values


@pytest.mark.parametrize("factor", [1, 1 / GRAVITY_MS2, 1000 / GRAVITY_MS2])
def test_the_same_signal_in_any_unit_gives_the_same_result(motion, save, factor):
    np.testing.assert_allclose(first_block(io.read(save(motion.table(acc=motion.acc * factor)))), motion.acc, atol=1e-5)


def test_the_header_is_believed_before_the_magnitude(motion, save):
    recording = io.read(save(motion.table(acc=motion.acc, header="time,x (g),y (g),z (g)")))
    np.testing.assert_allclose(first_block(recording), motion.acc * GRAVITY_MS2, rtol=1e-5)
    assert "--units" in recording.warnings[0]


def test_removed_gravity_is_recognised_and_its_zeros_are_readings(motion, save):
    for table in (
        motion.table(acc=(motion.linear / 3).round(1) + (motion.t == 1)[:, None] * 0.1),
        motion.table(acc=motion.linear * 102, header="time,x_mg,y_mg,z_mg"),
    ):
        recording = io.read(save(table))
        assert (recording.has_gravity, spans(recording)) == (False, [(0, 24)])
        assert "Gravity has been removed" in recording.warnings[0]


@pytest.mark.parametrize("rate_hz", [97, 600 / 7, 12.5, 400])
@pytest.mark.parametrize(
    "stamping", ["milliseconds", "jitter", "bursts", "packets", "whole seconds", "rounded seconds"]
)
def test_the_rate_comes_from_the_timestamps(make, save, rate_hz, stamping):
    motion, random = make(40, rate_hz), np.random.default_rng(1)
    times_s = {
        "milliseconds": motion.t.round(3),
        "jitter": motion.t + random.uniform(-0.4, 0.4, len(motion.t)) / rate_hz,
        "bursts": np.ceil(motion.t * 4 + 0.01) / 4 + motion.t % 0.25 / 100,
        "packets": np.floor(motion.t) + motion.t % 1 / 20,
        "whole seconds": np.floor(motion.t + 0.3),
        "rounded seconds": np.round(motion.t),
    }[stamping]
    recording = io.read(save(motion.table(times_s)))
    signal = recording.signals["acceleration"]
    assert len(signal.blocks) == 1
    assert signal.rate_hz == pytest.approx(rate_hz, rel=0.007 if stamping == "bursts" else 0.002)
    if stamping != "bursts":
        np.testing.assert_allclose(first_block(recording), motion.acc, atol=1e-5)


def test_a_drifting_clock_is_straightened():
    times_s = np.cumsum(np.linspace(1 / 98, 1 / 100, 60_000))
    line = blocks.Timeline("vibration")
    for part in np.array_split(times_s, 3):
        line.add_rows(part, np.sin(2 * np.pi * 5 * part))
    signal = line.finish()
    (block,) = signal.blocks
    grid_s = block.start_s + np.arange(len(block.values)) / signal.rate_hz
    np.testing.assert_allclose(block.values[2:-2], np.sin(2 * np.pi * 5 * grid_s)[2:-2], atol=0.005)


def test_a_stretch_at_a_higher_rate_does_not_alias():
    times_s = np.r_[np.arange(0, 600, 1 / 25), np.arange(600, 630, 1 / 200)]
    mean_hz = (len(times_s) - 1) / times_s[-1]
    line = blocks.Timeline("vibration")
    line.add_rows(times_s, np.sin(2 * np.pi * (mean_hz + 0.25) * times_s) * (times_s > 600))
    signal = line.finish()
    assert signal.rate_hz == pytest.approx(mean_hz)
    assert np.abs(signal.between(603, 627)).max() < 0.01


def test_repeated_and_swapped_rows_are_repaired_and_counted(motion, save):
    order = np.r_[0:10, 11, 10, 12:100, 99, 99, 100:300, 250:600]
    recording = io.read(save(motion.table(motion.t[order], motion.acc[order])))
    np.testing.assert_allclose(first_block(recording), motion.acc, atol=1e-5)
    assert recording.warnings == (
        "Acceleration: 2 rows out of order put in place.",
        "Acceleration: 52 repeated rows dropped.",
    )


@pytest.mark.parametrize(
    "order", [np.arange(600)[::-1], np.random.default_rng(0).permutation(600), np.repeat(np.arange(600), 3)]
)
def test_rows_in_any_order(motion, save, order):
    np.testing.assert_allclose(
        first_block(io.read(save(motion.table(motion.t[order], motion.acc[order])))), motion.acc, atol=1e-5
    )


def test_a_clock_that_was_set_back_does_not_shuffle_two_stretches(motion, save):
    recording = io.read(save(motion.table(motion.t - 5.01 * (motion.t > 12))))
    np.testing.assert_allclose(first_block(recording)[:300], motion.acc[:300], atol=1e-5)
    assert "125 samples dropped where the clock went back" in recording.warnings[0]


def test_a_stray_time_does_not_stretch_the_recording(motion, save):
    recording = io.read(save(motion.table(np.where(np.arange(600) == 0, 0, motion.ms))))
    assert recording.duration_s == pytest.approx(23.96)


@pytest.mark.parametrize("fault", ["no rows", "nan", "zeros", "repeats"])
def test_what_was_not_measured_stays_missing(motion, save, fault):
    lost = (motion.t >= 8) & (motion.t < 16)
    acc = np.where(lost[:, None], {"nan": np.nan, "repeats": motion.acc[199]}.get(fault, 0.0), motion.acc)
    keep = ~lost if fault == "no rows" else slice(None)
    recording = io.read(save(motion.table(motion.t[keep], acc[keep])))
    assert (spans(recording), io.describe(recording)["missing_s"]) == ([(0, 8), (16, 24)], 8)


def test_a_table_starts_at_its_first_row_even_without_a_sample(motion, save):
    recording = io.read(save(motion.table(motion.ms, np.where(motion.t[:, None] < 8, np.nan, motion.acc))))
    assert (recording.start, spans(recording)) == (motion.start, [(8, 24)])


def test_with_whole_second_stamps_copies_are_told_from_a_coarse_sensor(motion, save):
    order = np.sort(np.r_[0:600, 0:600:7])
    for times_s, acc in ((motion.t[order], motion.acc[order]), (motion.t, motion.acc // 0.1 * 0.1)):
        assert io.read(save(motion.table(np.floor(times_s), acc))).signals["acceleration"].rate_hz == 25


def test_only_short_drop_outs_are_bridged(motion, save):
    keep = np.random.default_rng(0).random(600) > 0.05
    keep[[0, -1, 399, 415]], keep[100:108], keep[400:415] = True, False, False
    recording = io.read(save(motion.table(motion.t[keep], motion.acc[keep])))
    assert (spans(recording), recording.signals["acceleration"].rate_hz) == ([(0, 16), (16.6, 24)], 25)
    np.testing.assert_allclose(first_block(recording)[keep[:400]], motion.acc[:400][keep[:400]], atol=1e-5)


def test_coarse_and_noise_free_stillness_is_not_fill(motion, save):
    still = (motion.t >= 8) & (motion.t < 16)
    coarse = np.where(still[:, None], motion.acc[199], motion.acc + 4 * motion.linear) // 0.3 * 0.3
    paused = np.where(still[:, None], motion.gravity[200], motion.gravity)
    burst = np.where(still[:, None], motion.gravity + 40 * motion.linear, [0, 0, 9.81])
    for acc in (coarse, paused, burst, np.tile([0, 0, 9.81], (600, 1))):
        assert spans(io.read(save(motion.table(acc=acc)))) == [(0, 24)]


@pytest.mark.parametrize("rate_hz", [100, 25])
def test_a_real_coarse_sensor_in_calm_sleep_is_not_fill(real_study, tmp_path, rate_hz):
    night = next(iter(real_study("ichi14"))).recording.signals["acceleration"]
    hour = Signal.whole(dsp.resample(night.between(7200, 10_800), 100, rate_hz), rate_hz)
    io.write_table(Recording({"acceleration": hour}), tmp_path / "hour.parquet")
    assert spans(io.read(tmp_path / "hour.parquet")) == [(0, 3600)]


def test_two_blocks_three_weeks_apart_cost_only_the_blocks(motion, save):
    path = save(motion.table(motion.t + (motion.t >= 12) * 21 * 86_400))
    io.read(path)
    tracemalloc.start()
    recording = io.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert spans(recording) == [(0, 12), (1_814_412, 1_814_424)]
    assert peak < 10 * 2**20


@pytest.mark.parametrize("change", [datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)])
def test_a_night_across_a_clock_change_keeps_its_true_length(motion, save, change):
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


@pytest.mark.parametrize("whole_seconds", [False, True])
def test_the_size_of_batches_and_slabs_changes_nothing(make, save, monkeypatch, whole_seconds):
    motion = make(400, 97)
    keep = (motion.t < 100) | (motion.t > 130)
    path = save(motion.table((np.floor(motion.t) if whole_seconds else motion.t)[keep], motion.acc[keep]))
    whole = io.read(path)
    monkeypatch.setattr(batches, "_PIECE_BYTES", 2**17)
    monkeypatch.setattr(samples, "_BATCH_ROWS", 12_000)
    monkeypatch.setattr(blocks, "_SLAB_BYTES", 2**18)
    pieces = io.read(path)
    assert spans(pieces) == spans(whole) == [(0, 100), (130, 400)]
    np.testing.assert_allclose(
        np.concatenate([b.values for b in pieces.signals["acceleration"].blocks]), motion.acc[keep], atol=1e-5
    )
