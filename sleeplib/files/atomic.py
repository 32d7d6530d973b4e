"""Writing whole or not at all: files are made in a hidden folder, and moved into place once all of them are there."""

import errno
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sleeplib.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PREFIX = ".staging-"
_HELD = "sleeplib.lock"  # locked for as long as its writer lives
_UNLOCKED = "sleeplib.unlocked"  # its name until then, and for good on a file system without locks
_ABANDONED_AFTER_S = 86_400
# 0.1.0 and 0.2.0 marked no draft folder, so theirs are known by what they staged.
_EARLY_CONTENT = re.compile(
    r"(epochs|events|nights|recordings|failures|claims)\.csv|(summary|cohort)\.json|report\.(html|ipynb)"
    r"|\.done|reports|figures|models|\.staging-\w{8}"
)


def _lock(descriptor: int) -> bool:
    """False if another process holds the lock, or if there are no locks here."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _is_abandoned(folder: Path) -> bool:
    names, facts = [path.name for path in folder.iterdir()], folder.stat()
    if _HELD in names:
        with (folder / _HELD).open("r+b") as mark:
            return _lock(mark.fileno())
    if _UNLOCKED in names:
        return time.time() - facts.st_mtime > _ABANDONED_AFTER_S
    if names == ["new"]:  # made again by a notebook's kernel, in the moment by which it outlived its command
        return True
    return bool(names) and facts.st_mode & 0o777 == 0o700 and all(map(_EARLY_CONTENT.fullmatch, names))


def sweep(folder: Path) -> None:
    """Remove the draft folders that killed commands left in ``folder``, and none that is in use."""
    for path in list(folder.glob(_PREFIX + "?" * 8)):
        with suppress(OSError):
            if not path.is_symlink() and _is_abandoned(path):
                shutil.rmtree(path)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not take the results, before the work of making them."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder. Choose another output folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: it is read-only. Choose another output folder.")


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder inside ``folder``, where the next writer looks for it if this one is killed."""
    check_writable(folder)
    absent = [path for path in (folder, *folder.parents) if not path.exists()]
    workspace = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        sweep(folder)
        workspace = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))
        with (workspace / _UNLOCKED).open("wb") as mark:
            if _lock(mark.fileno()):
                (workspace / _UNLOCKED).rename(workspace / _HELD)
            try:
                yield workspace
            finally:
                for part in ("new", "old"):  # before the mark, so that a kill here leaves a marked folder
                    shutil.rmtree(workspace / part, ignore_errors=True)
    finally:
        if workspace:
            shutil.rmtree(workspace, ignore_errors=True)
        for path in absent:
            with suppress(OSError):
                path.rmdir()


def files_in(folder: Path) -> list[str]:
    """The paths of all files below a folder, from that folder."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _move_in(workspace: Path, folder: Path, record: str | None, outdated: Sequence[Path]) -> None:
    """Old files leave before new ones come, and the record leaves last and comes first.

    So a kill can never leave two runs' files side by side, or a file without the record that shows it to be ours.
    """
    names = sorted(files_in(workspace / "new"), key=lambda name: name != record)
    arrivals = [(workspace / "new" / name, folder / name) for name in names]
    targets = [target for _, target in arrivals]
    if blocked := [target for target in targets if target.is_dir()]:
        raise InputError(f"Cannot write {blocked[0]}: a folder has that name. Choose another output folder.")
    leaving = [path for path in dict.fromkeys([*targets, *outdated]) if os.path.lexists(path)][::-1]
    for source, target in arrivals:
        target.parent.mkdir(parents=True, exist_ok=True)
        if leaving:  # a network drive may tell only now that it is full
            with source.open("r+b") as file:
                os.fsync(file.fileno())
    if len(arrivals) == 1 and not outdated:
        arrivals[0][0].replace(targets[0])
        return
    (workspace / "old").mkdir()
    moves = [(path, workspace / "old" / str(number)) for number, path in enumerate(leaving)] + arrivals
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source) and os.path.lexists(target):
                target.replace(source)
        raise


@contextmanager
def staged(folder: Path, *, record: str | None = None, outdated: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``folder`` only if the block ends without an error.

    They replace any files of their names, where ``ownership`` allows it. ``record`` names the one that lists
    the others. The files in ``outdated``, a list that the block may add to, are removed in the same step.
    """
    folder = Path(folder)
    try:
        with _workspace(folder) as workspace:
            (workspace / "new").mkdir()
            yield workspace / "new"
            _move_in(workspace, folder, record, outdated)
    except OSError as error:
        if error.errno in NO_ROOM or _PREFIX in str(error.filename):
            error.filename = str(folder)  # the hidden folder is gone, and means nothing to the user
        raise
