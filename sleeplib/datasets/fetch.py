"""Finding a dataset's files: in the mirror, then the cache, then by download. Each is checked against its SHA-256."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sleeplib.datasets.manifest import Entry
from sleeplib.errors import DataUnavailableError
from sleeplib.files import cache_dir, file_checksum, read_versioned, write_json

RECEIPT = ".sleeplib-files.json"  # in the folder of a large set: the SHA-256 of each file as it was downloaded
RECEIPT_FORMAT_VERSION = 1


def _folders(entry: Entry) -> list[Path]:
    mirror, name = os.environ.get("SLEEPLIB_MIRROR"), entry.files_of or entry.name
    return [*([Path(mirror) / name] if mirror else []), cache_dir() / "data" / name]


def _contents(folder: Path) -> dict[str, Path]:
    files = (file for file in sorted(folder.rglob("*")) if file.is_file() and file.name != RECEIPT)
    return {file.relative_to(folder).as_posix(): file for file in files}


def _checksums_in(folder: Path, entry: Entry) -> Mapping[str, str]:
    has_receipt = entry.manual and (folder / RECEIPT).is_file()
    return read_versioned(folder / RECEIPT, RECEIPT_FORMAT_VERSION)["files"] if has_receipt else entry.files


def checksums(entry: Entry) -> Mapping[str, str]:
    """The manifest's; for a large set, those of its download, and none if the user put it in place."""
    return _checksums_in(local_folder(entry) or _folders(entry)[-1], entry)


def local_folder(entry: Entry) -> Path | None:
    """Where the dataset seems to be, without reading it."""
    for folder in _folders(entry):
        is_filled = folder.is_dir() and any(folder.iterdir())
        if is_filled and all((folder / path).is_file() for path in _checksums_in(folder, entry)):
            return folder
    return None


def _locate(entry: Entry, path: str, digest: str) -> Path | None:
    candidates = (folder / path for folder in _folders(entry))
    return next((file for file in candidates if file.is_file() and file_checksum(file) == digest), None)


def verify(entry: Entry) -> dict[str, list[str]]:
    """The upstream paths that have no intact copy here, as ``missing`` and ``damaged``."""
    problems: dict[str, list[str]] = {"missing": [], "damaged": []}
    for path, digest in checksums(entry).items():
        if _locate(entry, path, digest) is None:
            present = any((folder / path).is_file() for folder in _folders(entry))
            problems["damaged" if present else "missing"].append(path)
    return problems


@contextmanager
def _downloading(entry: Entry, remedy: str) -> Iterator[None]:
    try:
        if os.environ.get("SLEEPLIB_OFFLINE"):
            raise DataUnavailableError("SLEEPLIB_OFFLINE forbids a download")
        yield
    except (DataUnavailableError, OSError) as error:
        damaged = verify(entry)["damaged"]
        state = f"has a local file with the wrong checksum ({damaged[0]})" if damaged else "is not on this machine"
        cause = f"{cache_dir()} cannot be written ({error.strerror})" if isinstance(error, OSError) else error
        raise DataUnavailableError(f"{entry.name} {state}, and {cause}. {remedy}") from error


def fetch(entry: Entry) -> dict[str, Path]:
    """Map each upstream path to an intact local file, downloading what is not here, but never a large set.

    With ``SLEEPLIB_OFFLINE`` set, nothing is downloaded.
    """
    if entry.manual:
        if folder := local_folder(entry):
            return _contents(folder)
        remedy = f"`sleeplib data fetch {entry.name}` gets it from {entry.source}" if entry.service else entry.manual
        raise DataUnavailableError(f"{entry.name} is not downloaded automatically. {remedy}")
    located = {path: _locate(entry, path, digest) for path, digest in entry.files.items()}
    target = _folders(entry)[-1]
    if wanted := [path for path, file in located.items() if file is None]:
        with _downloading(entry, f"Set SLEEPLIB_MIRROR, or run `sleeplib data fetch {entry.name}` when online."):
            from sleeplib.datasets.downloads.pinned import download_pinned

            download_pinned(entry, wanted, target)
    return {path: file or target / path for path, file in located.items()}


def fetch_by_name(entry: Entry) -> dict[str, Path]:
    """As ``fetch``, but a large set is downloaded too. Its folder appears only when it is whole."""
    if entry.service and (local_folder(entry) is None or any(verify(entry).values())):
        target = _folders(entry)[-1]
        archives, unpacked = (target.with_name(f".{target.name}.{stage}") for stage in ("download", "unpacking"))
        with _downloading(entry, f"Run it again to go on, or do it by hand: {entry.manual}"):
            from sleeplib.datasets.downloads.services import download_set

            shutil.rmtree(unpacked, ignore_errors=True)
            unpacked.mkdir(parents=True)
            try:
                download_set(entry.service, archives, unpacked)
                files = {path: file_checksum(file) for path, file in _contents(unpacked).items()}
                write_json({"format_version": RECEIPT_FORMAT_VERSION, "files": files}, unpacked / RECEIPT)
                if target.exists():  # an earlier download has lost files: mend it, and leave what the user added
                    for path in (RECEIPT, *files):  # the receipt first, so that a kill leaves it incomplete
                        (target / path).parent.mkdir(parents=True, exist_ok=True)
                        (unpacked / path).replace(target / path)
                else:
                    unpacked.rename(target)
            finally:
                shutil.rmtree(unpacked, ignore_errors=True)
            shutil.rmtree(archives)
    return fetch(entry)


def forget_unreachable() -> None:
    """Let the next ``fetch`` try every source again."""
    shutil.rmtree(cache_dir() / "unreachable", ignore_errors=True)
