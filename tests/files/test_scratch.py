import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sleeplib.errors import InputError
from sleeplib.files import scratch


def test_tapes_that_grow_in_turns_keep_their_bytes_and_give_their_pages_back(monkeypatch):
    monkeypatch.setattr(scratch, "_PAGE_BYTES", 64)
    rng = np.random.default_rng(0)
    with closing(scratch.Scratch()) as file:
        tapes, written = [scratch.Tape(file) for _ in range(3)], [b""] * 3
        for turn in rng.integers(0, 3, 200):
            content = rng.bytes(rng.integers(0, 200))
            tapes[turn].write(tapes[turn].grow(len(content)), memoryview(content))
            written[turn] += content
        size = os.fstat(file._file.fileno()).st_size
        tapes[0], written[0] = scratch.Tape(file), written[0][::-1]
        tapes[0].write(tapes[0].grow(len(written[0])), memoryview(written[0]))
        for tape, content in zip(tapes, written, strict=True):
            tape.read(5, memoryview(found := bytearray(len(content) - 5)))
            assert found == content[5:]
        assert os.fstat(file._file.fileno()).st_size < size + 64


def test_nothing_is_left_after_a_kill(tmp_path):
    program = "from sleeplib.files.scratch import *; (f := Scratch()).write(0, memoryview(b'x')); print(); input()"
    environment = os.environ | {"SLEEPLIB_SCRATCH": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", program], env=environment, **pipes) as process:
        assert process.stdout.readline() == b"\n"
        process.kill()
    assert not list(tmp_path.iterdir())


def test_a_missing_folder_is_named_with_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPLIB_SCRATCH", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"absent, which failed: No such file.*SLEEPLIB_SCRATCH"):
        scratch.Scratch()


@pytest.mark.skipif(not os.access("/var/tmp", os.W_OK), reason="There is no /var/tmp.")
@pytest.mark.parametrize("kind", ["ext4", "tmpfs"])
def test_a_temporary_folder_that_is_held_in_memory_is_passed_over(tmp_path, monkeypatch, kind):
    (tmp_path / "mounts").write_text(f"/dev/a / ext4 rw 0 0\nnone {tmp_path.resolve()} {kind} rw 0 0\n")
    monkeypatch.delenv("SLEEPLIB_SCRATCH", raising=False)
    monkeypatch.setattr(scratch, "_MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert scratch.scratch_folder() == (Path("/var/tmp") if kind == "tmpfs" else tmp_path)
