import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError


def records(counts, station="R1", channel="EHZ", minute=0):
    """SEED 2.4 records of 512 bytes, each with a second of 32-bit counts from 2026-01-15 22:00 on."""
    header = f"000001D {station:5}00{channel}AM".encode()
    return b"".join(
        header
        + struct.pack(">HHBBBxHHhh3xBiHH", 2026, 15, 22, minute, second, 0, 100, 100, 1, 1, 0, 64, 48)
        + struct.pack(">HHBBB9x", 1000, 0, 3, 1, 9)
        + page.astype(">i4").tobytes().ljust(448, b"\0")
        for second, page in enumerate(counts.reshape(-1, 100))
    )


COUNTS = np.random.default_rng(0).integers(15_000, 17_000, 3000)


def test_miniseed_gives_the_geophone_with_its_gap(save, samples):
    path = save(records(0 * COUNTS, channel="ENZ") + records(COUNTS) + records(COUNTS, minute=1))
    recording = io.read(path)
    assert (recording.placement, recording.start) == ("bed", datetime(2026, 1, 15, 22, tzinfo=UTC))
    assert [block.start_s for block in recording.signals["vibration"].blocks] == [0, 60]
    np.testing.assert_array_equal(np.diff(samples(recording, "vibration")[:3000]), np.diff(COUNTS))
    assert not samples(io.read(path, columns="vibration=ENZ"), "vibration").any()
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in io.read(path).warnings[0]


@pytest.mark.parametrize("at", [0, 2048])
@pytest.mark.parametrize("blank", [bytes(512), bytes(4096), b"000005" + b" " * 506, b"\xff" * 77], ids=len)
def test_a_blank_record_costs_nothing(save, samples, at, blank):
    content = records(COUNTS)
    at = at if not blank.strip(b"\0") else at + 512
    recording = io.read(save(content[:at] + blank + content[at:]))
    np.testing.assert_array_equal(np.diff(samples(recording, "vibration")), np.diff(COUNTS))
    assert "blank" in recording.warnings[0]


def test_two_stations_are_two_recordings(tmp_path):
    for name in ("R1", "R2"):
        (tmp_path / name).write_bytes(records(COUNTS, name))
    with pytest.raises(InputError, match=r"AM\.R1, AM\.R2"):
        io.read(tmp_path)
    assert len(io.find_recordings(tmp_path)) == 2
