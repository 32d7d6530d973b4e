import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sleeplib.errors import InputError
from sleeplib.files import staged
from sleeplib.files.atomic import sweep

NAMES = ("a.csv", "record.json", "z.csv")
HOLD = """
import sys
from sleeplib.files import staged
with staged(sys.argv[1]) as draft:
    (draft / "half.csv").write_text("half")
    print(flush=True)
    input()
"""


def write(folder, text):
    with staged(folder, record="record.json") as draft:
        for name in NAMES:
            (draft / name).write_text(text)


def visible(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("failing", range(2 * len(NAMES)))
def test_an_error_at_any_move_leaves_the_old_files(tmp_path, monkeypatch, failing):
    write(tmp_path, "old")
    moves, replace = iter(range(99)), Path.replace

    def move(source, target):
        if next(moves) == failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)
    with pytest.raises(OSError, match="No space") as raised:
        write(tmp_path, "new")
    assert raised.value.filename == str(tmp_path)
    assert visible(tmp_path) == dict.fromkeys(NAMES, "old")
    assert len(list(tmp_path.iterdir())) == len(NAMES)


def test_at_no_moment_are_two_runs_mixed_or_is_a_file_without_its_record(tmp_path, monkeypatch):
    write(tmp_path, "old")
    moments, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), moments.append(visible(tmp_path))))
    write(tmp_path, "new")
    assert moments[-1] == dict.fromkeys(NAMES, "new")
    assert all(len(set(files.values())) == 1 and "record.json" in files for files in moments if files)


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), staged(tmp_path / "a" / "b") as draft:
        (draft / "half.csv").write_text(str(1 / 0))
    assert not list(tmp_path.iterdir())


def test_a_living_writers_folder_stays_and_a_killed_ones_goes(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        write(tmp_path, "new")
        assert len(list(tmp_path.glob(".staging-*/*/half.csv"))) == 1
        writer.kill()
    write(tmp_path, "new")
    assert sorted(path.name for path in tmp_path.iterdir()) == list(NAMES)


@pytest.mark.parametrize(
    ("name", "content", "stays"),
    [(".staging-k3_x9abc", "epochs.csv", False), (".staging-mydrafts", "thesis.txt", True), (".staging-1", "x", True)],
)
def test_an_earlier_releases_leftover_goes_and_a_users_namesake_stays(tmp_path, name, content, stays):
    (tmp_path / name).mkdir(mode=0o700)
    (tmp_path / name / content).touch()
    sweep(tmp_path)
    assert (tmp_path / name).exists() == stays


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="notes is not a folder"):
        write(tmp_path / "notes" / "out", "new")
