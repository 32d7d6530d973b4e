import gzip
import json
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleeplib import dsp, io
from sleeplib.errors import InputError


@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_a_recording_written_in_any_dialect_reads_back_the_same(make, save, dialect, seed, samples):
    motion, (name, write) = make(seed=seed), dialect
    recording = io.read(save(write(motion)))
    assert (recording.format, recording.warnings, recording.has_gravity) == (name, (), True)
    assert recording.signals["acceleration"].rate_hz == 25
    assert samples(recording).dtype == np.float32
    np.testing.assert_allclose(samples(recording), motion.acc, atol=0.021)  # half a step of the coarsest
    if "gyroscope" in recording.signals:
        np.testing.assert_allclose(samples(recording, "gyroscope"), motion.gyro, atol=1e-4)
    if recording.start:
        assert recording.start.replace(tzinfo=recording.start.tzinfo or UTC) == motion.start
    json.dumps(io.describe(recording), allow_nan=False)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_damaged_bytes_give_an_error_or_a_sound_recording(make, save, dialect, seed):
    random, content = np.random.default_rng(seed), dialect[1](make())
    files = dict(content) if isinstance(content, dict) else {"only": content}
    victim = random.choice([name for name in files if files[name]])
    raw = bytearray(files[victim] if isinstance(files[victim], bytes) else files[victim].encode())
    at = random.integers(len(raw) if seed % 2 else min(len(raw), 600))
    raw[at : at + random.choice([1, 40, 10**7])] = random.bytes(random.choice([0, 1, 40]))
    try:
        recording = io.read(save(files | {victim: bytes(raw)} if isinstance(content, dict) else bytes(raw)))
    except InputError:
        return
    for signal in recording.signals.values():
        assert all(np.isfinite(block.values).all() for block in signal.blocks)
        assert np.all(np.diff([block.start_s for block in signal.blocks]) > 0)
    json.dumps(io.describe(recording), allow_nan=False)


def test_every_real_sample_matches_its_expected_values(device_samples):
    for row in pd.read_csv(device_samples / "expected.csv").itertuples():
        if "NOT" in row.sensors:
            with pytest.raises(InputError, match=r"counts.*raw"):
                io.read(device_samples / row.file)
            continue
        recording = io.read(device_samples / row.file)
        found = io.describe(recording)
        main = found["sensors"].get("acceleration") or found["sensors"]["vibration"]
        assert found["format"] == row.format
        assert main["rate_hz"] == pytest.approx(np.fmax(row.mean_rate_hz, 0) or row.nominal_rate_hz, rel=0.001)
        assert main["samples"] == row.n_samples or row.format == "actigraph-csv"
        if "acceleration" in row.sensors:
            assert main["median_magnitude"] == pytest.approx(row.median_accel_ms2, rel=0.02)
        expected = datetime.fromisoformat(row.start_time)
        start = recording.start if expected.tzinfo else recording.start.replace(tzinfo=None)
        assert abs(start - expected) < timedelta(milliseconds=20)


def test_composed_samples_lie_face_up_and_breathe_fifteen_times_a_minute(device_samples, samples):
    paths = io.find_recordings(device_samples / "composed")
    assert len(paths) == 9
    for path in paths:
        recording = io.read(path)
        assert recording.has_gravity == ("no-gravity" not in path.name)
        assert recording.start in (None, datetime(2026, 1, 1, 22, tzinfo=UTC))
        if recording.has_gravity:
            np.testing.assert_allclose(np.median(samples(recording), axis=0), [0, 2.90, 9.37], atol=0.01)
            spectrum = dsp.power_spectrum(samples(recording)[None, :, 1], 25, band_hz=(0.1, 0.6), pad=4)
            assert 60 * dsp.peak_frequency(*spectrum) == pytest.approx(15, abs=0.2)


@pytest.mark.parametrize("kind", ["geneactiv", "cwa", "edf", "table", "gzip"])
def test_a_truncated_file_yields_its_whole_part_and_a_warning(make, save, kind, samples):
    motion = make(240)
    content = gzip.compress(motion.table().encode()) if kind == "gzip" else getattr(motion, kind)()
    recording = io.read(save(content[: len(content) * 7 // 10 + 3]))
    kept = samples(recording)
    assert 0.6 < len(kept) / len(motion.acc) < 0.71
    np.testing.assert_allclose(kept, motion.acc[: len(kept)], atol=0.021)
    assert "truncated" in " ".join(recording.warnings)


@pytest.mark.parametrize(("kind", "lost_s"), [("geneactiv", 12), ("cwa", 1.6)])
def test_a_damaged_page_becomes_a_gap(make, save, kind, lost_s):
    content = getattr(make(120), kind)()
    content = bytearray(content if kind == "cwa" else content.encode())
    content[len(content) // 2 + 700] ^= 0x10 if kind == "cwa" else 0x80
    found = io.describe(io.read(save(bytes(content))))
    assert found["missing_s"] == pytest.approx(lost_s, abs=0.01)
    assert "damaged" in found["warnings"][0]


def test_readers_are_imported_only_for_their_format(motion, save):
    code = "import sys; from sleeplib import io; io.read(sys.argv[1]); print(*sys.modules)"
    for content, needed in ((motion.geneactiv(), set()), (motion.table(motion.stamps()), {"pyarrow"})):
        loaded = subprocess.run([sys.executable, "-c", code, save(content)], capture_output=True, text=True, check=True)
        assert set(loaded.stdout.split()) & {"pyarrow", "pandas", "scipy", "numba", "edfio", "soundfile"} == needed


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
