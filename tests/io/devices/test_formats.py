import gzip
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleeplib import dsp, io
from sleeplib.core import GRAVITY_MS2, Block, Recording, Signal
from sleeplib.errors import InputError


def samples(recording, sensor="acceleration"):
    return np.concatenate([block.values for block in recording.signals[sensor].blocks])


@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_a_recording_written_in_any_dialect_reads_back_the_same(make, save, dialect, seed):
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


def test_composed_samples_lie_face_up_and_breathe_fifteen_times_a_minute(device_samples):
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


def test_actilife_fill_is_exactly_what_the_device_did_not_store(device_samples):
    stored = io.read(device_samples / "actigraph-gt3x/TAS1H30182785_2019-09-17.gt3x").signals["acceleration"]
    filled = io.read(device_samples / "actigraph-csv/TAS1H30182785_2019-09-17.csv.gz").signals["acceleration"]
    assert stored.end_s - stored.recorded_s == 1829
    first, second = stored.between(0, 2159), filled.between(0, 2159)
    assert (np.isnan(first) != np.isnan(second)).any(axis=1).sum() <= 3
    assert np.nanmax(np.abs(first - second)) < 0.0051  # ActiLife rounds to a thousandth of g


def assert_as_actfast(path):
    import actfast

    theirs, ours = actfast.read(path, lenient=True)["timeseries"]["high_frequency"], io.read(path, axes="x,y,z")
    count = len(theirs["light"]) // 300 * 300  # it drops or pads a page that was cut
    assert count > 0
    assert np.abs(samples(ours)[:count] - GRAVITY_MS2 * theirs["acceleration"][:count]).max() < 2e-5
    assert np.abs(samples(ours, "light")[:count] - theirs["light"][:count]).max() < 0.01


def test_geneactiv_samples_equal_actfast(device_samples):
    for path in (device_samples / "geneactiv-bin").iterdir():
        assert_as_actfast(path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda page: page.replace("Page Time", "Page T?me"),
        lambda page: page[:2000] + "?" + page[2001:],
        lambda page: page[:40],
    ],
    ids=["its time", "a digit", "cut short"],
)
def test_a_damaged_geneactiv_page_costs_that_page_alone(make, save, damage):
    motion = make(seconds=72)
    pages = motion.geneactiv().split("Recorded Data")
    whole = io.read(save(motion.geneactiv())).signals["acceleration"]
    pages[3] = damage(pages[3])
    recording = io.read(save("Recorded Data".join(pages)))
    kept = np.concatenate([block.values for block in recording.signals["acceleration"].blocks])
    np.testing.assert_array_equal(kept, np.delete(whole.blocks[0].values, slice(600, 900), axis=0))
    assert f"{len(pages) - 2} of {len(pages) - 1} pages are whole" in recording.warnings[0]


def test_the_real_night_equals_actfast(real_night_file):
    assert_as_actfast(real_night_file)


def test_gt3x_unpacks_the_makers_worked_example(save, as_zip):
    info = "Serial Number: NEO1\nSample Rate: 30\nStart Date: 633423888000000000\n"
    recording = io.read(save(as_zip({"info.txt": info, "activity.bin": bytes.fromhex("006008EBD007009EBF007008EBF0")})))
    np.testing.assert_allclose(samples(recording) / GRAVITY_MS2 * 341, [[8, 6, -323], [9, 7, -321], [8, 7, -321]], 1e-6)
    assert recording.start == datetime(2008, 3, 29, 12)


def test_gt3x_idle_sleep_is_a_gap_and_light_is_read(motion, save):
    recording = io.read(save(motion.gt3x(asleep=range(5, 15))))
    assert [block.start_s for block in recording.signals["acceleration"].blocks] == [0, 15]
    assert set(samples(recording, "light")) == {100}


def test_axivity_rate_is_the_true_one(make, save):
    assert io.read(save(make(60, 98.7).cwa(100))).signals["acceleration"].rate_hz == pytest.approx(98.7, rel=1e-4)


def test_discontinuous_edf_keeps_its_gap(motion, save):
    content = motion.edf().replace(b"EDF+C", b"EDF+D")
    for second in range(23, 9, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    assert [block.start_s for block in io.read(save(content)).signals["acceleration"].blocks] == [0, 70]


@pytest.mark.parametrize("kind", ["geneactiv", "cwa", "edf", "table", "gzip"])
def test_a_truncated_file_yields_its_whole_part_and_a_warning(make, save, kind):
    motion = make(240)
    content = gzip.compress(motion.table().encode()) if kind == "gzip" else getattr(motion, kind)()
    recording = io.read(save(content[: len(content) * 7 // 10 + 3]))
    kept = samples(recording)
    assert 0.6 < len(kept) / len(motion.acc) < 0.71
    np.testing.assert_allclose(kept, motion.acc[: len(kept)], atol=0.021)
    assert "truncated" in " ".join(recording.warnings)


def test_a_truncated_gt3x_yields_its_whole_records(make, save):
    motion = make(600)
    content = motion.gt3x()
    recording = io.read(save(content[: len(content) // 2], "cut.gt3x"))
    assert 250 < recording.duration_s < 310
    np.testing.assert_allclose(samples(recording)[:6000], motion.acc[:6000], atol=0.021)
    assert "truncated" in " ".join(recording.warnings)


@pytest.mark.parametrize(("kind", "lost_s"), [("geneactiv", 12), ("cwa", 1.6)])
def test_a_damaged_page_becomes_a_gap(make, save, kind, lost_s):
    content = getattr(make(120), kind)()
    content = bytearray(content if kind == "cwa" else content.encode())
    content[len(content) // 2 + 700] ^= 0x10 if kind == "cwa" else 0x80
    found = io.describe(io.read(save(bytes(content))))
    assert found["missing_s"] == pytest.approx(lost_s, abs=0.01)
    assert "damaged" in found["warnings"][0]


def test_miniseed_gives_the_geophone_with_its_gap(tmp_path):
    import pymseed

    traces, counts = pymseed.MS3TraceList(), (16_000 + 300 * np.sin(np.arange(3000) / 3)).astype(np.int32)
    for channel, minute, values in (("E_N_Z", 0, counts * 0), ("E_H_Z", 0, counts), ("E_H_Z", 1, counts)):
        traces.add_data(f"FDSN:AM_R1_00_{channel}", values, "i", 100.0, starttime_str=f"2026-01-15T22:0{minute}:00Z")
    traces.to_file(str(path := tmp_path / "bed"), max_record_length=512, format_version=2)
    recording = io.read(path)
    assert (recording.placement, recording.start) == ("bed", datetime(2026, 1, 15, 22, tzinfo=UTC))
    assert [block.start_s for block in recording.signals["vibration"].blocks] == [0, 60]
    np.testing.assert_array_equal(np.diff(samples(recording, "vibration")[:3000]), np.diff(counts))
    assert not samples(io.read(path, columns="vibration=ENZ"), "vibration").any()
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in io.read(path).warnings[0]


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_audio_is_streamed_as_mono_and_survives_truncation(tmp_path, save, as_zip, suffix):
    import soundfile

    tone = 0.4 * np.sin(np.arange(320_000) * 0.2) + np.random.default_rng(0).normal(0, 0.01, 320_000)
    soundfile.write(path := tmp_path / f"night.{suffix}", np.column_stack([tone, 0 * tone]), 16_000)
    for each in (path, save(as_zip({path.name: path.read_bytes()}))):
        recording = io.read(each)
        chunks = list(recording.audio.chunks())
        assert (recording.format, recording.warnings, len(chunks)) == (suffix, (), 2)
        assert recording.duration_s == pytest.approx(20, abs=0.1)
        assert np.concatenate(chunks).std() == pytest.approx(0.2 / np.sqrt(2), rel=0.1)
    cut = io.read(save(path.read_bytes()[: path.stat().st_size // 2]))
    assert sum(map(len, cut.audio.chunks())) / 16_000 == pytest.approx(cut.duration_s, abs=0.01)
    assert 6 < cut.duration_s < 10.5
    assert "truncated" in cut.warnings[0]


def test_a_swimmers_watch_keeps_its_unit_and_its_gravity(motion, save, as_lines):
    circling = np.column_stack([np.sin(4 * motion.t), np.cos(4 * motion.t), 0 * motion.t])
    names = "time,seconds_elapsed," + ",".join(kind + axis for kind in ("gravity", "acceleration") for axis in "XYZ")
    watch = as_lines(names, motion.ms * 10**6, motion.t, *circling.T, *circling.T)
    for table in (watch, motion.table(acc=-2 * circling, header="time,x (g),y (g),z (g)")):
        recording = io.read(save(table))
        assert recording.has_gravity
        np.testing.assert_allclose(samples(recording), -2 * GRAVITY_MS2 * circling, atol=1e-4)


def test_phyphox_pauses_become_gaps(motion, save):
    times = "event,experiment time,system time\nSTART,0,1768514400\nPAUSE,10,1768514410\nSTART,10,1768514500\n"
    table = motion.table(header="Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)")
    folder = save({"Accelerometer.csv": table, "meta/time.csv": times})
    for path in (folder, folder / "Accelerometer.csv"):
        assert [block.start_s for block in io.read(path).signals["acceleration"].blocks] == [0, 100]


def test_sensors_that_start_at_different_times_share_one_clock(make, save, as_lines):
    early, late = make(), make(rate_hz=50, start=make().start + timedelta(seconds=4))
    light = as_lines("time,seconds_elapsed,lux", early.ms[[50, 400]] * 10**6, [2, 16], [80, 0])
    files = {
        "Accelerometer.csv": early.logger(early.linear),
        "Gravity.csv": late.logger(late.gravity * 0 + [0, 0, 9.8]),
    }
    recording = io.read(save(files | {"Gyroscope.csv": early.logger(early.gyro), "Light.csv": light}))
    assert (recording.start, recording.signals["acceleration"].blocks[0].start_s) == (early.start, 4)
    np.testing.assert_allclose(samples(recording), early.linear[100:] + np.array([0, 0, 9.8]), atol=1e-5)
    np.testing.assert_array_equal(recording.signals["light"].between(14, 17), [80, 80, 0])


def test_other_files_join_by_their_clock_or_at_the_start(make, save, tmp_path):
    import soundfile

    motion, later = make(), make(start=make().start + timedelta(seconds=5))
    soundfile.write(tmp_path / "sound.wav", np.zeros(8000), 8000)
    others = [save(later.table(later.ms, later.gyro, "time,gyro_x,gyro_y,gyro_z")), tmp_path / "sound.wav"]
    local = save(motion.table(motion.stamps(hours=1)))
    recording = io.read(local, with_files=others, timezone="Europe/Berlin")
    assert (recording.signals["gyroscope"].blocks[0].start_s, recording.audio.start_s) == (5, 0)
    with pytest.raises(InputError, match="--timezone"):
        io.read(local, with_files=others)


def test_a_steady_clock_that_stood_still_leaves_a_gap(motion, save, as_lines):
    stamps = motion.stamps()[:300] + motion.stamps(hours=0.25)[300:]
    header = "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]"
    recording = io.read(
        save(as_lines(header, stamps, motion.ms * 10**5 * 10, *motion.acc.T * 102, sep=";"), "Polar_H10_ACC.txt")
    )
    assert [block.start_s for block in recording.signals["acceleration"].blocks] == pytest.approx([0, 912], abs=1e-3)
    assert recording.placement == "chest"


@pytest.mark.parametrize("name", ["night.csv", "night.csv.gz", "night.parquet"])
@pytest.mark.parametrize("start", [None, datetime(2026, 1, 15, 22), datetime(2026, 1, 15, 22, tzinfo=UTC)])
def test_the_plain_table_round_trips_with_gaps_and_mixed_rates(motion, tmp_path, name, start):
    values = motion.acc.astype(np.float32)
    signals = {
        "acceleration": Signal(30.0, (Block(0.0, values), Block(20_000.0, values))),
        "gyroscope": Signal.whole(motion.gyro.astype(np.float32), 85.7, 1.5),
        "light": Signal.whole(np.arange(20, dtype=np.float32), 1.0),
    }
    io.write_table(Recording(signals, start=start), tmp_path / name)
    again = io.read(tmp_path / name)
    assert (again.start, again.warnings, [path.name for path in tmp_path.iterdir()]) == (start, (), [name])
    for sensor, signal in signals.items():
        assert again.signals[sensor].rate_hz == pytest.approx(signal.rate_hz, rel=1e-6)
        for ours, theirs in zip(again.signals[sensor].blocks, signal.blocks, strict=True):
            assert ours.start_s == theirs.start_s
            np.testing.assert_array_equal(ours.values, theirs.values)


def test_a_folder_is_one_export_or_many_recordings(motion, save):
    export = {"TotalAcceleration.csv": motion.logger(motion.acc), "Gyroscope.csv": motion.logger(motion.gyro)}
    others = {"a.csv": motion.table(), "b.bin": motion.geneactiv(), "broken.cwa": "", "README.md": "Hi", ".a.csv": "1"}
    folder = save({"phone": export, "more": others})
    assert [path.name for path in io.find_recordings(folder)] == ["a.csv", "b.bin", "broken.cwa", "phone"]
    with pytest.raises(InputError, match="cohort"):
        io.read(folder / "more")


def test_readers_are_imported_only_for_their_format(motion, save):
    code = "import sys; from sleeplib import io; io.read(sys.argv[1]); print(*sys.modules)"
    for content, needed in ((motion.geneactiv(), set()), (motion.table(motion.stamps()), {"pyarrow"})):
        loaded = subprocess.run([sys.executable, "-c", code, save(content)], capture_output=True, text=True, check=True)
        assert set(loaded.stdout.split()) & {"pyarrow", "pandas", "scipy", "numba", "edfio", "soundfile"} == needed
