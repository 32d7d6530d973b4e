from datetime import datetime

import pytest

from sleeplib import io


def test_discontinuous_edf_keeps_its_gap(motion, save):
    content = motion.edf().replace(b"EDF+C", b"EDF+D")
    for second in range(23, 9, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    assert [block.start_s for block in io.read(save(content)).signals["acceleration"].blocks] == [0, 70]


@pytest.mark.parametrize(
    ("in_full", "date", "start"),
    [
        (b"X", b"01.01.85", None),
        (b"01-JAN-1985", b"01.01.85", None),
        (b"X", b"00.00.00", None),
        (b"X", b"xx.xx.xx", None),
        (b"X", b"15.01.26", datetime(2026, 1, 15, 22)),
        (b"24-APR-1989", b"24.04.89", datetime(1989, 4, 24, 22)),
    ],
)
def test_a_withheld_date_is_no_start(motion, save, in_full, date, start):
    content = motion.edf()
    recording = io.read(save(content[:88] + (b"Startdate %s X X X" % in_full).ljust(80) + date + content[176:]))
    assert (recording.start, recording.duration_s) == (start, 24)
    assert start or "22:00:00" in recording.assumptions[0]
