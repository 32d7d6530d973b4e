import io
import zipfile
from datetime import UTC, datetime, timedelta

import fastavro
import numpy as np
import pytest

from sleeplib import read
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError
from sleeplib.io.devices.embrace import wearer
from sleeplib.io.sources import file_source

START_S = 1_767_304_800
SECONDS = 40


def record(name, /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def array(items):
    return {"type": "array", "items": items}


def counts(number):
    return np.random.default_rng(number).integers(-9, 9, (SECONDS * 64, 3)) + np.array([0, 0, 2048])


def avro(number, *, factor=None, gyro_range=0, serial="A1", zone_s=3600, codec="deflate"):
    """The ``number``-th file of a recording, in the maker's schema less the fields that are not read."""
    ranges = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}
    scale = record("Scale", **dict.fromkeys(ranges, "int"), **({"conversionFactor": "float"} if factor else {}))
    clock = {"timestampStart": "long", "samplingFrequency": "float"}
    raw = record(
        "Raw",
        accelerometer=record("Imu", **clock, imuParams=scale, **dict.fromkeys("xyz", array("int"))),
        gyroscope="Imu",
        temperature=record("Temperature", **clock, values=array("float")),
        bvp=record("Bvp", values=array("float")),
        systolicPeaks=record("Peaks", peaksTimeNanos=array("long")),
    )
    schema = record(
        "Session", timezone="int", enrollment=record("Who", participantID="string"), deviceSn="string", rawData=raw
    )
    start_us = (START_S + number * SECONDS) * 10**6
    imu = {"timestampStart": start_us, "samplingFrequency": 64.0, "imuParams": ranges | {"conversionFactor": factor}}
    turning = imu["imuParams"] | {"physicalMin": -gyro_range, "physicalMax": gyro_range}
    sensors = {
        "accelerometer": imu | dict(zip("xyz", counts(number).T.tolist(), strict=True)),
        "gyroscope": imu | {"imuParams": turning} | {axis: [16384] * SECONDS * 64 * bool(gyro_range) for axis in "xyz"},
        "temperature": {"timestampStart": start_us, "samplingFrequency": 1.0, "values": [33.5] * SECONDS},
        "bvp": {"values": np.random.default_rng(0).random(SECONDS * 64).tolist()},
        "systolicPeaks": {"peaksTimeNanos": [start_us * 1000 + beat * 10**9 for beat in range(SECONDS + 1)]},
    }
    session = {"timezone": zone_s, "enrollment": {"participantID": "P"}, "deviceSn": serial, "rawData": sensors}
    fastavro.writer(file := io.BytesIO(), schema, [session], codec=codec)
    return file.getvalue()


def folder_of(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


@pytest.mark.parametrize("zipped", [False, True])
def test_files_at_any_depth_join_without_a_seam(tmp_path, zipped):
    table = b"timestamp_unix,timestamp_iso,participant_full_id,temperature\n1767304800000,2026-01-01T22:00:00Z,P,20\n"
    files = {"b/v6/z.avro": avro(0), "a/v6/y.avro": avro(1), "x.avro": avro(2), "a/minutes/temperature.csv": table}
    path = folder_of(tmp_path / "watch", files)
    if zipped:
        with zipfile.ZipFile(path := tmp_path / "watch.zip", "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    recording = read(path)
    (block,) = recording.signals["acceleration"].blocks
    np.testing.assert_allclose(block.values, np.vstack([counts(n) for n in range(3)]) / 2048 * GRAVITY_MS2, rtol=1e-6)
    assert recording.signals["acceleration"].rate_hz == 64
    assert recording.signals["temperature"].between(0, 120).tolist() == [33.5] * 120
    assert recording.beats_s.tolist() == list(range(121))
    assert recording.start == datetime.fromtimestamp(START_S, UTC)
    assert (recording.start.utcoffset(), recording.warnings, recording.zones) == (timedelta(hours=1), (), ())
    assert "gyroscope" not in recording.signals


def test_a_later_schema_gives_its_own_factor(tmp_path):
    recording = read(folder_of(tmp_path, {"one": avro(0, factor=0.0005)}) / "one")
    np.testing.assert_allclose(recording.signals["acceleration"].between(0, 40), counts(0) * 0.0005 * GRAVITY_MS2, 1e-6)


@pytest.mark.parametrize(("gyro_range", "rads"), [(2000, np.radians(1000)), (35, 17.5)])
def test_the_gyroscopes_range_tells_its_unit(tmp_path, gyro_range, rads):
    recording = read(folder_of(tmp_path, {"a.avro": avro(0, gyro_range=gyro_range)}))
    assert recording.signals["gyroscope"].blocks[0].values == pytest.approx(rads)


@pytest.mark.parametrize("codec", ["deflate", "null"])
@pytest.mark.parametrize(("share", "recorded_s"), [(0, 80), (0.01, 80), (0.2, 80), (0.8, 120), (0.9999, 120)])
def test_a_truncated_file_costs_no_more_than_it_must(tmp_path, codec, share, recorded_s):
    whole = avro(1, codec=codec)
    recording = read(folder_of(tmp_path, {"a.avro": avro(0), "b.avro": whole[: int(share * len(whole))], "c": avro(2)}))
    assert (recording.signals["acceleration"].recorded_s, recording.duration_s) == (recorded_s, 120)
    assert "b.avro is truncated" in recording.warnings[0]


def test_copies_count_once(tmp_path):
    recording = read(folder_of(tmp_path, {"a.avro": avro(0), "a (1).avro": avro(0), "b.avro": avro(1)}))
    assert (recording.signals["acceleration"].recorded_s, len(recording.beats_s)) == (80, 81)
    assert recording.warnings == ("Copies of other files were passed over: 1.",)


def test_a_change_of_zone_is_kept(tmp_path):
    recording = read(folder_of(tmp_path, {"a.avro": avro(0), "b.avro": avro(3, zone_s=7200)}))
    assert [(at_s, zone.utcoffset(None)) for at_s, zone in recording.zones] == [(120, timedelta(hours=2))]


def test_two_watches_are_not_one_recording(tmp_path):
    with pytest.raises(InputError, match="more than one recording"):
        read(folder_of(tmp_path, {"a.avro": avro(0), "b.avro": avro(1, serial="B2")}))
    assert wearer(file_source(tmp_path / "b.avro")) == "participant P with watch B2"


def test_other_avro_files_are_refused_by_name(tmp_path):
    with (tmp_path / "other.avro").open("wb") as file:
        fastavro.writer(file, record("Row", x="int"), [{"x": 1}])
    with pytest.raises(InputError, match="not an EmbracePlus"):
        read(tmp_path / "other.avro")
