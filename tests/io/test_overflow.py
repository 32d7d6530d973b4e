"""A recording that overflows to disk is, bit for bit, the one that `read` gives."""

from datetime import timedelta

import numpy as np
import pytest

from sleeplib import io
from sleeplib.dsp.stored import Stored, overflowing_to_disk


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr("sleeplib.dsp.stored._CHUNK_ROWS", 173)
    monkeypatch.setattr("sleeplib.files.scratch._PAGE_BYTES", 5003)

    def both_ways(path, held_bytes=0, **options):
        expected = io.read(path, **options)
        monkeypatch.setattr("sleeplib.dsp.stored.MOST_HELD_BYTES", held_bytes)
        with overflowing_to_disk():
            found = io.read(path, **options)
            assert (io.describe(found), found.idle_s) == (io.describe(expected), expected.idle_s)
            assert any(isinstance(block.values, Stored) for block in found.signals["acceleration"].blocks)
            for sensor, signal in expected.signals.items():
                assert found.signals[sensor].rate_hz == signal.rate_hz
                for block, same in zip(signal.blocks, found.signals[sensor].blocks, strict=True):
                    assert same.start_s == block.start_s
                    np.testing.assert_array_equal(np.asarray(same.values), block.values, strict=True)
        return expected

    return both_ways


def test_every_format(make, save, dialect, check):
    check(save(dialect[1](make())), axes="y,-x,z")


@pytest.mark.parametrize(("seed", "held_bytes"), [(0, 0), (1, 30_000), (2, 100_000)])
def test_a_wandering_clock_with_gaps_repeats_and_fill(make, save, check, monkeypatch, seed, held_bytes):
    monkeypatch.setattr("sleeplib.io.tables.batches._PIECE_BYTES", 2**17)
    monkeypatch.setattr("sleeplib.io.tables.samples._BATCH_ROWS", 3000)
    monkeypatch.setattr("sleeplib.io.timing.runs._LONGEST_HELD_RUN", 2000)
    rng, motion = np.random.default_rng(seed), make(300, 50, seed)
    times_s = motion.t + 0.2 * np.sin(motion.t / 20) + rng.normal(0, 0.001, len(motion.t))
    motion.acc[9000:9600] = motion.acc[9000]
    rows = np.arange(len(times_s))
    for first, count in zip(rng.integers(0, 8000, 6), (1, 3, 15, 30, 200, 900), strict=True):
        rows = rows[(rows < first) | (rows >= first + count)]
    rows = np.sort(np.r_[rows, rows[::997]])
    recording = check(save(motion.table(times_s[rows], motion.acc[rows] * 102)), held_bytes)
    assert len(recording.signals["acceleration"].blocks) > 2
    assert len(recording.warnings) >= 3


@pytest.mark.parametrize("held_bytes", [0, 70_000])
def test_consecutive_files_of_a_logger_that_runs_slow(make, save, check, held_bytes):
    days = [make(60, 24.7, seed, make().start + timedelta(seconds=60 * seed)) for seed in range(3)]
    check(save({f"{number}.cwa": day.cwa() for number, day in enumerate(days)}), held_bytes)


def test_idle_sleep_and_a_bed(make, save, check):
    check(save(make(60).gt3x(asleep=range(20, 40), extra=[(20, 3, b"\x08"), (40, 3, b"\x09")])), placement="bed")
