import tracemalloc

import numpy as np
import pytest

from sleeplib import io
from sleeplib.io.tables import batches
from sleeplib.io.tables import samples as table_samples
from sleeplib.io.timing import blocks, runs


@pytest.mark.parametrize("rate_hz", [97, 600 / 7, 12.5, 400])
@pytest.mark.parametrize(
    "stamping", ["milliseconds", "jitter", "bursts", "packets", "whole seconds", "rounded seconds"]
)
def test_the_rate_comes_from_the_timestamps(make, save, rate_hz, stamping, samples):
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
        np.testing.assert_allclose(samples(recording), motion.acc, atol=1e-5)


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


def test_repeated_and_swapped_rows_are_repaired_and_counted(motion, save, samples):
    order = np.r_[0:10, 11, 10, 12:100, 99, 99, 100:300, 250:600]
    recording = io.read(save(motion.table(motion.t[order], motion.acc[order])))
    np.testing.assert_allclose(samples(recording), motion.acc, atol=1e-5)
    assert recording.warnings == (
        "Acceleration: 2 rows out of order put in place.",
        "Acceleration: 52 repeated rows dropped.",
    )


@pytest.mark.parametrize(
    "order", [np.arange(600)[::-1], np.random.default_rng(0).permutation(600), np.repeat(np.arange(600), 3)]
)
def test_rows_in_any_order(motion, save, order, samples):
    np.testing.assert_allclose(
        samples(io.read(save(motion.table(motion.t[order], motion.acc[order])))), motion.acc, atol=1e-5
    )


def test_a_table_starts_at_its_first_row_even_without_a_sample(motion, save, spans):
    recording = io.read(save(motion.table(motion.ms, np.where(motion.t[:, None] < 8, np.nan, motion.acc))))
    assert (recording.start, spans(recording)) == (motion.start, [(8, 24)])


def test_with_whole_second_stamps_copies_are_told_from_a_coarse_sensor(motion, save):
    order = np.sort(np.r_[0:600, 0:600:7])
    for times_s, acc in ((motion.t[order], motion.acc[order]), (motion.t, motion.acc // 0.1 * 0.1)):
        assert io.read(save(motion.table(np.floor(times_s), acc))).signals["acceleration"].rate_hz == 25


def test_only_short_drop_outs_are_bridged(motion, save, samples, spans):
    keep = np.random.default_rng(0).random(600) > 0.05
    keep[[0, -1, 399, 415]], keep[100:108], keep[400:415] = True, False, False
    recording = io.read(save(motion.table(motion.t[keep], motion.acc[keep])))
    assert (spans(recording), recording.signals["acceleration"].rate_hz) == ([(0, 16), (16.6, 24)], 25)
    np.testing.assert_allclose(samples(recording)[:400][keep[:400]], motion.acc[:400][keep[:400]], atol=1e-5)


def test_two_blocks_three_weeks_apart_cost_only_the_blocks(motion, save, spans):
    path = save(motion.table(motion.t + (motion.t >= 12) * 21 * 86_400))
    io.read(path)
    tracemalloc.start()
    recording = io.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert spans(recording) == [(0, 12), (1_814_412, 1_814_424)]
    assert peak < 10 * 2**20


@pytest.mark.parametrize("whole_seconds", [False, True])
def test_the_size_of_batches_and_slabs_changes_nothing(make, save, monkeypatch, whole_seconds, spans):
    motion = make(400, 97)
    keep = (motion.t < 100) | (motion.t > 130)
    path = save(motion.table((np.floor(motion.t) if whole_seconds else motion.t)[keep], motion.acc[keep]))
    whole = io.read(path)
    monkeypatch.setattr(batches, "_PIECE_BYTES", 2**17)
    monkeypatch.setattr(table_samples, "_BATCH_ROWS", 12_000)
    monkeypatch.setattr(runs, "_SLAB_BYTES", 2**18)
    pieces = io.read(path)
    assert spans(pieces) == spans(whole) == [(0, 100), (130, 400)]
    np.testing.assert_allclose(
        np.concatenate([b.values for b in pieces.signals["acceleration"].blocks]), motion.acc[keep], atol=1e-5
    )
