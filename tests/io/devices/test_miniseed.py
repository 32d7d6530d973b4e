import inspect
from datetime import UTC, datetime

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError


def starting(text):
    """pymseed has renamed this argument since the oldest version that is supported."""
    import pymseed

    names = inspect.signature(pymseed.MS3TraceList.add_data).parameters
    return {next(name for name in names if name.endswith("time_str")): text}


def test_miniseed_gives_the_geophone_with_its_gap(tmp_path, samples):
    import pymseed

    traces, counts = pymseed.MS3TraceList(), (16_000 + 300 * np.sin(np.arange(3000) / 3)).astype(np.int32)
    for channel, minute, values in (("E_N_Z", 0, counts * 0), ("E_H_Z", 0, counts), ("E_H_Z", 1, counts)):
        traces.add_data(f"FDSN:AM_R1_00_{channel}", values, "i", 100.0, **starting(f"2026-01-15T22:0{minute}:00Z"))
    traces.to_file(str(path := tmp_path / "bed"), max_record_length=512, format_version=2)
    recording = io.read(path)
    assert (recording.placement, recording.start) == ("bed", datetime(2026, 1, 15, 22, tzinfo=UTC))
    assert [block.start_s for block in recording.signals["vibration"].blocks] == [0, 60]
    np.testing.assert_array_equal(np.diff(samples(recording, "vibration")[:3000]), np.diff(counts))
    assert not samples(io.read(path, columns="vibration=ENZ"), "vibration").any()
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in io.read(path).warnings[0]


def station(name, tmp_path):
    import pymseed

    traces, counts = pymseed.MS3TraceList(), np.random.default_rng(0).integers(-9999, 9999, 3000, np.int32)
    traces.add_data(f"FDSN:AM_{name}_00_E_H_Z", counts, "i", 100.0, **starting("2026-01-15T22:00:00Z"))
    traces.to_file(str(tmp_path / name), max_record_length=512, format_version=2)
    return (tmp_path / name).read_bytes(), counts


@pytest.mark.parametrize("at", [0, 2048])
@pytest.mark.parametrize("blank", [bytes(512), bytes(4096), b"000005" + b" " * 506, b"\xff" * 77], ids=len)
def test_a_blank_record_costs_nothing(tmp_path, save, samples, at, blank):
    content, counts = station("R1", tmp_path)
    at = at if not blank.strip(b"\0") else at + 512
    recording = io.read(save(content[:at] + blank + content[at:]))
    np.testing.assert_array_equal(np.diff(samples(recording, "vibration")), np.diff(counts))
    assert "blank" in recording.warnings[0]


def test_two_stations_are_two_recordings(tmp_path):
    for name in ("R1", "R2"):
        station(name, tmp_path)
    with pytest.raises(InputError, match=r"AM\.R1, AM\.R2"):
        io.read(tmp_path)
    assert len(io.find_recordings(tmp_path)) == 2
