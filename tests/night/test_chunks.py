"""Results depend neither on where a recording is cut into chunks, nor on whether its samples were kept on disk."""

import resource
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib import Recording, Signal, io, simulate, sleepguard
from sleeplib.dsp import stored
from sleeplib.errors import InputError
from sleeplib.estimators.rollovers import detect_movements
from sleeplib.io.cleaning import without
from sleeplib.night import chunks
from sleeplib.night.from_file import analyse_file
from sleeplib.night.sensors import prepare


@pytest.fixture
def on_disk(monkeypatch):
    def overflowing(held_bytes=0, chunk_rows=1237):
        monkeypatch.setattr(stored, "MOST_HELD_BYTES", held_bytes)
        monkeypatch.setattr(stored, "_CHUNK_ROWS", chunk_rows)
        return stored.overflowing_to_disk()

    return overflowing


@pytest.fixture(scope="module")
def sleeper():
    """Gaps lie within, at and beside the edges of epochs, and one leaves a run that starts between two samples."""
    sensors = ("acceleration", "gyroscope", "light")
    recording = simulate.simulate_night(simulate.draw_person(3), hours=2, rate_hz=50, sensors=sensors).recording
    gaps_s = [(599.98, 600.6), (1195, 1205), (2400, 2430), (3000.5, 3119.9), (3170, 3200), (4490, 4530.02)]
    return replace(recording, signals={name: without(signal, gaps_s) for name, signal in recording.signals.items()})


def assert_same(found, expected):
    """A matrix product rounds by the size of its batch, which can tip the last printed digit."""
    pd.testing.assert_frame_equal(found.epochs, expected.epochs, rtol=0, atol=0.0101)
    assert (found.epochs.ne(expected.epochs) & expected.epochs.notna()).to_numpy().sum() <= 2
    pd.testing.assert_frame_equal(found.events, expected.events)
    for key in ("warnings", "assumptions", "not_worn"):
        assert found.summary[key] == expected.summary[key]


@pytest.mark.parametrize("placement", ["wrist", "chest"])
def test_the_length_of_the_chunks_changes_nothing(sleeper, monkeypatch, placement):
    recording = replace(sleeper, placement=placement)
    whole = sleeplib.analyze(recording)
    assert whole.epochs[["respiratory_rate", "posture", "light_lux"]].notna().mean().min() > 0.2
    for epochs in np.random.default_rng(0).integers([9, 20, 40], [20, 40, 80]).tolist():
        monkeypatch.setattr(chunks, "CHUNK_EPOCHS", epochs)
        assert_same(sleeplib.analyze(recording), whole)


def test_a_chunk_reaches_across_a_restless_hour_for_its_neighbours(on_a_wrist, still_wrist, busy_wrist, monkeypatch):
    faint = [still_wrist(15, depth_ms2=0.006, seed=seed) for seed in (0, 1)]
    recording = on_a_wrist(faint[0], busy_wrist(60), faint[1])
    whole = sleeplib.analyze(recording)
    assert whole.epochs["respiratory_rate"].notna().any()
    monkeypatch.setattr(chunks, "CHUNK_EPOCHS", 30)
    assert_same(sleeplib.analyze(recording), whole)


def test_movements_found_sleep_by_sleep_are_those_of_the_whole_recording(sleeper, monkeypatch):
    recording = replace(sleeper, signals={"acceleration": sleeper.signals["acceleration"]})
    recording = prepare(recording)[0]
    expected = detect_movements(recording, within_s=[(900, 6900)])
    assert len(expected) > 5
    monkeypatch.setattr(chunks, "_LONGEST_SLEEP_S", 690.0)
    around = chunks.by_sleep(recording, [(900, 6900)], ["acceleration"])
    tables = [(detect_movements(chunk, within_s=[span_s]), zero_s) for chunk, zero_s, span_s in around]
    found = pd.concat([table.assign(start_s=table["start_s"] + zero_s) for table, zero_s in tables], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("rate_hz", [1.5, 98.7])
def test_averaging_the_light_first_changes_no_reading(on_a_wrist, still_wrist, on_disk, rate_hz):
    lux = np.random.default_rng(0).lognormal(2, 2, round(700 * rate_hz)).astype(np.float32)
    light = without(Signal.whole(lux, rate_hz, 1.237), [(93, 94), (200, 262.4), (266, 270)])
    recording = on_a_wrist(still_wrist(10))
    recording = replace(recording, signals={**recording.signals, "light": light})
    on_disk()
    found = sleeplib.analyze(recording).epochs["light_lux"]
    np.testing.assert_allclose(found, sleepguard.classify_illumination(recording)["lux"][:23], atol=0.006)
    assert len(found) == 23


@pytest.fixture(scope="module")
def table(sleeper, tmp_path_factory):
    io.write_table(sleeper, path := tmp_path_factory.mktemp("chunks") / "night.parquet")
    return path


@pytest.mark.parametrize(
    ("reading", "analysing"),
    [({}, {}), ({"placement": "chest"}, {"start": 1000, "method": "biowatch"}), ({}, {"method": "sleepguard"})],
)
def test_the_commands_give_from_disk_what_the_library_gives_from_memory(table, on_disk, reading, analysing):
    expected = sleeplib.analyze(sleeplib.read(table, **reading), **analysing)
    on_disk(held_bytes=10**6, chunk_rows=20_011)
    found = analyse_file(table, reading, analysing)
    pd.testing.assert_frame_equal(found.epochs, expected.epochs, check_exact=True)
    pd.testing.assert_frame_equal(found.events, expected.events, check_exact=True)
    del found.summary["provenance"]["sha256"], found.summary["provenance"]["options"]
    assert found.summary == expected.summary


def test_no_step_holds_the_samples_whole(still_wrist, busy_wrist, on_disk, monkeypatch):
    """Six more hours take less memory than half of one sensor's samples would, even at the working rate."""
    hours = np.vstack([still_wrist(40), busy_wrist(140)]).astype(np.float32).repeat(2, axis=0)
    monkeypatch.setattr(chunks, "CHUNK_EPOCHS", 120)
    peaks = []
    for times in (2, 4):
        with on_disk(chunk_rows=2**16):
            samples = stored.concatenate([hours] * times)
            signals = {"acceleration": Signal.whole(samples, 50.0), "gyroscope": Signal.whole(samples, 50.0)}
            monkeypatch.setattr("sleeplib.dsp.batches._FEWEST_FOR_THREADS", 10**6)
            tracemalloc.start()
            sleeplib.analyze(Recording(signals))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.5 * hours.nbytes


def test_a_night_needs_no_temporary_file(table, tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPLIB_SCRATCH", str(tmp_path / "absent"))
    assert len(analyse_file(table, {}, {"end": 600}).epochs) == 20


def test_a_full_disk_is_named_with_the_remedy(table, on_disk):
    on_disk()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, limits[1]))
    try:
        with pytest.raises(InputError, match=r"temporary file in .* which failed: File too large.*SLEEPLIB_SCRATCH"):
            analyse_file(table, {}, {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
