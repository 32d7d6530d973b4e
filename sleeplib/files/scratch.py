"""A temporary file that has no name, so that it is gone when the process ends, however that ends.

It is read and written, never mapped: mapped pages count as the process's memory, and a full disk would end the process
with a signal instead of an error.
"""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sleeplib.errors import InputError

_PAGE_BYTES = 2**20
_MOUNTS = Path("/proc/self/mounts")


def _is_held_in_memory(folder: Path) -> bool:
    with suppress(OSError, ValueError):  # only Linux tells
        mounts = {
            Path(place.replace(r"\040", " ")): kind
            for _, place, kind, *_ in map(str.split, _MOUNTS.read_text(errors="replace").splitlines())
        }
        return mounts[max(filter(folder.resolve().is_relative_to, mounts))] in ("tmpfs", "ramfs")
    return False


def scratch_folder() -> Path:
    """``SLEEPLIB_SCRATCH``, or else the first of the system's temporary folders that lies on a disk."""
    if chosen := os.environ.get("SLEEPLIB_SCRATCH"):
        return Path(chosen)
    usual = [Path(tempfile.gettempdir()), Path("/var/tmp")]
    return next((each for each in usual if os.access(each, os.W_OK) and not _is_held_in_memory(each)), usual[0])


class Scratch:
    """The file, in pages that are lent to tapes and used again when those are dropped."""

    def __init__(self) -> None:
        self._folder, self._lock, self._pages = scratch_folder(), threading.Lock(), 0
        self.free_pages: list[int] = []
        with self._explained():
            self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"A long recording's samples are kept in a temporary file in {self._folder}, which failed: "
                f"{error.strerror}. A week at 100 Hz needs 1 to 4 GB. Make room, or name another folder in "
                "SLEEPLIB_SCRATCH."
            ) from error

    def lend_page(self) -> int:
        with self._lock:
            if self.free_pages:
                return self.free_pages.pop()
            self._pages += 1
            return self._pages - 1

    def read(self, at: int, into: memoryview) -> None:
        """What was never written is left as it is."""
        with self._lock, self._explained():
            self._file.seek(at)
            while len(into) and (count := self._file.readinto(into)):
                into = into[count:]

    def write(self, at: int, content: memoryview) -> None:
        with self._lock, self._explained():
            self._file.seek(at)
            while len(content):
                content = content[self._file.write(content) :]

    def close(self) -> None:
        self._file.close()


class Tape:
    """Bytes in a scratch file that can grow at their end while other tapes do."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._size = scratch, 0
        self._pages: list[int] = []

    def __del__(self) -> None:
        self._scratch.free_pages.extend(reversed(self._pages))

    def grow(self, size: int) -> int:
        """Make room for so many more bytes, and say where they begin."""
        self._size += size
        while len(self._pages) * _PAGE_BYTES < self._size:
            self._pages.append(self._scratch.lend_page())
        return self._size - size

    def _by_page(self, at: int, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(content):
            page, within = divmod(at, _PAGE_BYTES)
            count = _PAGE_BYTES - within
            yield self._pages[page] * _PAGE_BYTES + within, content[:count]
            at, content = at + count, content[count:]

    def read(self, at: int, into: memoryview) -> None:
        for place, part in self._by_page(at, into):
            self._scratch.read(place, part)

    def write(self, at: int, content: memoryview) -> None:
        for place, part in self._by_page(at, content):
            self._scratch.write(place, part)
