import gzip

import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io import limits, sources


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


def test_only_recent_files_keep_their_first_bytes():
    files = [sources.in_memory("file", b"%d" % number) for number in range(200)]
    for _ in range(2):
        assert [file.head for file in files] == [b"%d" % number for number in range(200)]
    assert sum(file._head is not None for file in files) == sources._MOST_HEADS


@pytest.mark.parametrize("size", [1, 17, 30, 1000])
def test_a_zip_without_its_index_is_searched_in_pieces_of_any_size(save, as_zip, monkeypatch, size):
    monkeypatch.setattr(sources, "_SEARCH_BYTES", size)
    files = {"a.csv": b"1,2,3" * 50, "folder/b.csv": b"4"}
    content = as_zip(files)
    found = sources.members(sources.file_source(save(content[: content.index(b"PK\x01\x02")])))
    assert {member.name: member.head for member in found} == files
