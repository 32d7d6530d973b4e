"""Files, wherever they lie: on disk, gzipped, in a zip or a workbook. Archives are never unpacked to disk."""

import gzip
import io
import math
import re
import struct
import weakref
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sleeplib.errors import InputError
from sleeplib.io import limits
from sleeplib.io.tables import workbooks

_HEAD_BYTES = 2**18
_MOST_HEADS = 64  # a folder may have thousands of files
_WITH_HEADS: deque["weakref.ref[Source]"] = deque()
_SEARCH_BYTES, _LOCAL_HEADER_BYTES = 2**22, 30
_LOCAL_HEADER = re.compile(rb"PK\x03\x04.\0..[\0\x08]\0.{17}\0..", re.DOTALL)
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)


@dataclass
class Source:
    """One file. ``name`` is its path within the recording, and ``path`` is set if a library can open it directly."""

    name: str
    open: Callable[[], IO[bytes]]
    size: int  # as stored
    path: Path | None = None
    cut_short: bool = False  # set once reading has met damaged packing
    skipped_rows: int = 0  # if this is only the two ends of a file
    sheets: Callable[[], list["Source"]] | None = None  # of a workbook, which itself reads as its first sheet
    _head: bytes | None = field(default=None, init=False, repr=False, compare=False)

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name.removesuffix(".gz")).stem

    @property
    def head(self) -> bytes:
        """The first bytes, which the most recent sources keep."""
        if (head := self._head) is None:
            head = self._head = next(self.pieces(_HEAD_BYTES), b"")
            _WITH_HEADS.append(weakref.ref(self))
            if len(_WITH_HEADS) > _MOST_HEADS and (oldest := _WITH_HEADS.popleft()()):
                oldest._head = None
        return head

    def pieces(self, size: int) -> Iterator[bytes]:
        """The content, ``size`` bytes at a time, as far as it can be unpacked."""
        total, most = 0, math.inf if self.path else _most_unpacked(self.size)
        with self.open() as file:
            is_last = False
            while not is_last:
                piece, is_last = self._read(file, size)
                if (total := total + len(piece)) > most:
                    raise InputError(_too_large(self.name))
                if piece:
                    yield piece

    def _read(self, file: Any, size: int) -> tuple[bytes, bool]:
        """Up to ``size`` bytes, and whether they are the last."""
        if self.path:
            whole = file.read(size)
            return whole, len(whole) < size
        found = bytearray()
        try:
            # Small steps, because a failing read loses what it had unpacked.
            while len(found) < size and (more := file.read1(min(2**16, size - len(found)))):
                found += more
        except _DAMAGE:
            self.cut_short = True
        return bytes(found), len(found) < size


def _most_unpacked(size: int) -> int:
    return min(limits.MOST_UNPACKED_BYTES, max(2**28, limits.MOST_PACKING_RATIO * size))


def _too_large(name: str) -> str:
    return (
        f"{name} unpacks to over {limits.MOST_UNPACKED_BYTES // 2**30} GiB, or over {limits.MOST_PACKING_RATIO} times "
        "its size, which is the limit. If it is a recording, unpack it yourself, and split it if need be."
    )


def in_memory(name: str, content: bytes) -> Source:
    return Source(name, partial(io.BytesIO, content), len(content))


def _workbook(source: Source) -> Source:
    @cache
    def sheets() -> list[Source]:
        with source.open() as file:
            found = workbooks.read_sheets(file, source.name)
        if len(found) == 1:
            return [in_memory(source.name, *found.values())]
        return [in_memory(f"{source.name}/{title}", content) for title, content in found.items()]

    return Source(source.name, lambda: sheets()[0].open(), source.size, sheets=sheets)


def _unpacked(source: Source) -> Source:
    if workbooks.is_office_file(source.head):
        return _workbook(source)
    if not source.head.startswith(b"\x1f\x8b"):
        return source

    def open_inner() -> Any:
        inner = gzip.GzipFile(fileobj=(outer := source.open()))
        inner.myfileobj = outer  # type: ignore[assignment]  # closed with the inner file
        return inner

    return Source(source.name, open_inner, source.size)


def is_hidden(name: str) -> bool:
    """Whether a path is the system's or an editor's, like the ``~$`` file beside an open workbook."""
    return any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in PurePosixPath(name).parts)


def _check_count(name: str, count: int) -> None:
    if count > limits.MOST_FILES:
        raise InputError(f"{name} holds over {limits.MOST_FILES:,} files, which is the limit. Name one recording.")


def _open_member(archive: Source, member: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(archive.path or archive.open()) as opened:
        return opened.open(member)  # keeps the archive's file open until it is closed itself


def _open_at(path: Path, first: int, size: int, method: int) -> Any:
    member = zipfile.ZipInfo()
    member.compress_type, member.compress_size, member.file_size = method, size, 2**62
    file = path.open("rb")
    file.seek(first)
    return zipfile.ZipExtFile(file, "r", member, None, True)


def _local_headers(file: IO[bytes], size: int) -> Iterator[int]:
    for first in range(0, size, _SEARCH_BYTES):
        file.seek(first)
        piece = file.read(_SEARCH_BYTES + _LOCAL_HEADER_BYTES - 1)
        yield from (first + found.start() for found in _LOCAL_HEADER.finditer(piece))


def _salvage(archive: Source) -> list[Source]:
    """The members of a zip that has lost its index, found by the header in front of each."""
    if archive.path is None:
        return []
    with archive.open() as file:
        marks = list(islice(_local_headers(file, archive.size), limits.MOST_FILES))
        found = []
        for at, end in zip(marks, [*marks[1:], archive.size], strict=False):
            file.seek(at)
            method, size, name_size, extra_size = struct.unpack("<8xH8xI4xHH", file.read(_LOCAL_HEADER_BYTES))
            name, first = (
                file.read(name_size).decode(errors="replace"),
                at + _LOCAL_HEADER_BYTES + name_size + extra_size,
            )
            size = min(size or end - first, end - first)
            if size > 0 and not name.endswith("/") and not is_hidden(name):
                found.append(Source(name, partial(_open_at, archive.path, first, size, method), size))
    archive.cut_short = True
    return found


def members(archive: Source) -> list[Source]:
    """The files in a zip."""
    try:
        with archive.open() as file, zipfile.ZipFile(file) as opened:
            listed = [each for each in opened.infolist() if not each.is_dir() and not is_hidden(each.filename)]
    except (*_DAMAGE, NotImplementedError) as error:
        if salvaged := _salvage(archive):
            return salvaged
        raise InputError(f"{archive.name} is a damaged or incomplete zip. Copy or export it again.") from error
    _check_count(archive.name, len(listed))
    unpacked = sum(member.file_size for member in listed)
    if unpacked > _most_unpacked(archive.size):
        raise InputError(_too_large(archive.name))
    if any(member.flag_bits & 1 for member in listed):
        raise InputError(f"{archive.name} is protected by a password. Unpack it, and give the folder.")
    found = (Source(each.filename, partial(_open_member, archive, each), each.compress_size) for each in listed)
    return [_unpacked(source) for source in sorted(found, key=lambda source: source.name)]


def file_source(path: Path, name: str | None = None) -> Source:
    """A file on disk, unpacked as it is read if it is gzipped."""
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    try:
        return _unpacked(Source(name or path.name, lambda: path.open("rb"), path.stat().st_size, path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error


def folder_files(folder: Path) -> list[Path]:
    """The visible files in a folder and below it."""
    found = []
    for count, path in enumerate(folder.rglob("*")):
        _check_count(folder.name, count)
        if path.is_file() and not is_hidden(path.relative_to(folder).as_posix()):
            found.append(path)
    return sorted(found)
