"""The large sets, from Zenodo, PhysioNet and figshare, checked against each service's own checksums.

Tested against stand-ins for the services, and never run against the services themselves.
"""

import json
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath

from sleeplib.datasets.downloads import http
from sleeplib.errors import DataUnavailableError

_PAGE_SIZE = 100
_OTHER_ARCHIVES = (".rar", ".7z", ".tar", ".tgz", ".tar.gz")


@dataclass(frozen=True)
class _Listed:
    name: str
    url: str
    checksum: str | None  # None for an archive whose members have one each
    size: int = 0


def _zenodo(url: str, record: str) -> list[_Listed]:
    files = json.loads(http.get(f"{url}/api/records/{record}", "the list of files"))["files"]
    return [_Listed(file["key"], file["links"]["self"], file["checksum"], int(file["size"])) for file in files]


def _figshare(url: str, record: str) -> list[_Listed]:
    """An item's own page lists only ten files, and two folders may hold files of one name."""
    found: dict[int, _Listed] = {}
    for page in count(1):
        address = f"{url}/v2/articles/{record}/files?page={page}&page_size={_PAGE_SIZE}"
        files = [file for file in json.loads(http.get(address, "the list of files")) if file["id"] not in found]
        if not files:
            break
        for file in files:
            if file["is_link_only"] or not (md5 := file["computed_md5"] or file["supplied_md5"]):
                raise DataUnavailableError(f"figshare has no checked copy of {file['name']}")
            name = f"{file['id']}/{file['name']}"
            found[file["id"]] = _Listed(name, file["download_url"], f"md5:{md5}", int(file["size"]))
    return list(found.values())


def _physionet(url: str, record: str) -> tuple[list[_Listed], dict[str, str]]:
    """One zip, a quarter of the size of its files, and the SHA-256 of each of them."""
    project, version = record.split("/")
    lines = http.get(f"{url}/files/{record}/SHA256SUMS.txt", "SHA256SUMS.txt").decode().splitlines()
    if not (sums := {found[2]: found[1] for line in lines if (found := re.fullmatch(r"(\w{64}) [ *]?(.+)", line))}):
        raise ValueError("no checksums")
    return [_Listed(f"{project}.zip", f"{url}/content/{project}/get-zip/{version}/", None)], sums


def _inside(folder: Path, name: str) -> Path:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in name or not path.parts:
        raise DataUnavailableError(f"its source names a file outside the dataset's folder ({name!r})")
    return folder / path


def _check_room(folder: Path, needed_bytes: int) -> None:
    if needed_bytes > (free_bytes := shutil.disk_usage(folder).free):
        raise DataUnavailableError(
            f"it needs {needed_bytes / 1e9:,.1f} GB more in {folder.parent}, where {free_bytes / 1e9:,.1f} GB are free "
            "(SLEEPLIB_CACHE moves it)"
        )


def _unzip(file: Path, folder: Path) -> None:
    """Plain files only. zipfile checks each one's CRC, and stops at its declared size."""
    with zipfile.ZipFile(file) as archive:
        members = {member: _inside(folder, member.filename) for member in archive.infolist() if not member.is_dir()}
        _check_room(folder, sum(member.file_size for member in members))
        for member, path in members.items():
            if stat.S_ISLNK(member.external_attr >> 16) or "__MACOSX" in path.parts:
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, path.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def _unpack(listed: _Listed, file: Path, folder: Path) -> None:
    by_hand = f"{file} is whole, but must be unpacked by hand"
    if listed.name.lower().endswith(_OTHER_ARCHIVES):
        raise DataUnavailableError(by_hand)
    if not listed.name.lower().endswith(".zip"):
        _inside(folder, listed.name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, _inside(folder, listed.name))
        return
    try:
        _unzip(file, folder)
    except RuntimeError as error:  # a password, or a method that zipfile lacks
        raise DataUnavailableError(by_hand) from error
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        file.unlink()
        raise DataUnavailableError(f"the download of {listed.name} is a damaged zip") from error


def download_set(service: Mapping[str, str], archives: Path, folder: Path) -> None:
    """Unpack the whole set into the empty ``folder``. Downloads go to ``archives``, and go on from what is there."""
    sums: dict[str, str] = {}
    try:
        if service["name"] == "physionet":
            listing, sums = _physionet(service["url"], service["record"])
        else:
            listing = (_zenodo if service["name"] == "zenodo" else _figshare)(service["url"], service["record"])
    except DataUnavailableError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise DataUnavailableError("its source's list of files is not laid out as expected") from error
    if not listing:
        raise DataUnavailableError("its source lists no files")
    files = {listed: _inside(archives, listed.name) for listed in listing}
    _check_room(
        folder, sum(listed.size - (file.stat().st_size if file.exists() else 0) for listed, file in files.items())
    )
    for listed, file in files.items():
        if not (file.exists() and listed.checksum and http.has_checksum(file, listed.checksum)):
            http.download(listed.url, file.name, file, listed.checksum)
    for listed, file in files.items():
        _unpack(listed, file, folder)
    tops = list(folder.iterdir())
    for path, digest in sums.items():  # PhysioNet's zip puts everything in one folder
        candidates = [_inside(root, path) for root in (folder, *tops)]
        if not any(file.is_file() and http.has_checksum(file, f"sha256:{digest}") for file in candidates):
            shutil.rmtree(archives)
            raise DataUnavailableError(f"{path} is missing from the download, or has the wrong checksum")
