import gzip

import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io import limits


def test_limits_on_span_rate_length_and_unpacked_size(motion, save, as_zip, monkeypatch):
    for times in (motion.t + (motion.t > 12) * 4e7, motion.t / 10**4):
        with pytest.raises(InputError, match="limit"):
            io.read(save(motion.table([f"{each:.9f}" for each in times])))
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10_000)
    for packed in (as_zip({"a.csv": motion.table()}), gzip.compress(motion.table().encode())):
        with pytest.raises(InputError, match="unpacks to over"):
            io.read(save(packed))
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MOST_SAMPLES", 500)
    with pytest.raises(InputError, match="500 samples"):
        io.read(save(motion.table()))


def test_reading_a_zip_writes_nothing_and_changes_nothing(motion, save, as_zip):
    path = save(content := as_zip({"../outside.csv": motion.table()}), "inner/night.zip")
    assert io.read(path).duration_s == 24
    assert (sorted(path.parents[1].rglob("*")), path.read_bytes()) == ([path.parent, path], content)
