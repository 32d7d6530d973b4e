"""The large sets, against stand-ins that answer as each service describes."""

import hashlib
import io
import json
import random
import shutil
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from sleeplib import datasets
from sleeplib.cli.data import data
from sleeplib.datasets import fetch, manifest
from sleeplib.errors import DataUnavailableError

NAMES = ("newcastle-psg", "walch-sleep-accel", "li-2024-bed")
FILES = {
    "motion/7_acceleration.txt": b"".join(b"%.2f 0 0 -1\n" % (sample / 50) for sample in range(3000)),
    "labels/7_labeled_sleep.txt": b"0 0\n30 5\n",
    "bulk": random.Random(0).randbytes(10**6),
}


def zipped(files, top="set/"):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path, held in files.items():
            archive.writestr(top + path, held)
    return content.getvalue()


def publish(server, archive, name="set.zip"):
    md5, size, url = hashlib.md5(archive).hexdigest(), len(archive), f"{server.url}/moved"
    zenodo = {"key": name, "size": size, "checksum": f"md5:{md5}", "links": {"self": url}}
    figshare = {"id": 1, "name": name, "size": size, "is_link_only": False, "download_url": url, "computed_md5": md5}
    note = {"id": 2, "name": "a.txt", "size": 1, "download_url": f"{server.url}/a", "computed_md5": ""}
    note = figshare | note | {"supplied_md5": hashlib.md5(b"a").hexdigest()}
    server.pages = {
        "/api/records/1160410": json.dumps({"id": 1160410, "files": [zenodo]}).encode(),
        **{
            f"/v2/articles/26013157/files?page={page}&page_size=100": json.dumps(files).encode()
            for page, files in enumerate([[note], [figshare], []], 1)
        },
        "/files/sleep-accel/1.0.0/SHA256SUMS.txt": "".join(
            f"{hashlib.sha256(held).hexdigest()} {path}\n" for path, held in FILES.items()
        ).encode(),
        "/content/sleep-accel/get-zip/1.0.0/": "/archive",
        "/moved": "/archive",
        "/archive": archive,
        "/a": b"a",
    }


@pytest.fixture
def entries(server, monkeypatch):
    """The manifest is only the three large sets, and their services are the stand-in."""
    moved = {name: replace(old := manifest.entry(name), service={**old.service, "url": server.url}) for name in NAMES}
    monkeypatch.setattr(manifest, "entry", moved.__getitem__)
    monkeypatch.setattr(manifest, "names", lambda: list(NAMES))
    publish(server, zipped(FILES))
    return moved


def run(*words):
    return CliRunner().invoke(data, words, catch_exceptions=False).output


@pytest.mark.parametrize("name", NAMES)
def test_a_named_set_is_downloaded_once_checked_and_mended(server, entries, name, tmp_path):
    assert "files ready" in run("fetch", name)
    asked, found = len(server.requests), datasets.files(name)
    assert {path: found[f"set/{path}"].read_bytes() for path in FILES} == FILES
    assert "files ready" in run("fetch", name)
    assert "files intact" in run("verify", name)
    assert (len(server.requests), [path.name for path in (tmp_path / "cache" / "data").iterdir()]) == (asked, [name])
    (own := found["set/bulk"].with_name("my notes")).write_text("mine")
    found["set/bulk"].unlink()
    assert fetch.local_folder(entries[name]) is None
    with pytest.raises(DataUnavailableError, match="missing or damaged"):
        run("verify", name)
    run("fetch", name)
    assert (found["set/bulk"].read_bytes(), own.read_text()) == (FILES["bulk"], "mine")


def test_a_downloaded_set_loads(entries):
    run("fetch", "walch-sleep-accel")
    (night,) = datasets.load("walch-sleep-accel")
    assert list(night.labels["stage"]) == ["wake", "rem"]


def test_nothing_else_downloads_a_large_set(server, entries, monkeypatch):
    assert run("fetch") == ""
    with pytest.raises(DataUnavailableError, match="sleeplib data fetch li-2024-bed"):
        datasets.load("li-2024-bed")
    monkeypatch.setenv("SLEEPLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match=r"SLEEPLIB_OFFLINE.*by hand"):
        run("fetch", "li-2024-bed")
    assert server.requests == []


def test_a_set_that_the_user_put_in_place_is_left_alone(server, entries, tmp_path):
    (folder := tmp_path / "cache" / "data" / "li-2024-bed").mkdir(parents=True)
    assert fetch.local_folder(entries["li-2024-bed"]) is None
    (folder / "mine").touch()
    assert (run("fetch", "li-2024-bed"), server.requests) == ("li-2024-bed: 1 files ready\n", [])


@pytest.mark.parametrize("has_ranges", [True, False])
def test_an_interrupted_download_is_no_set_and_goes_on(server, entries, has_ranges):
    server.faults, server.has_ranges = [None, "cut", (404, {})], has_ranges
    with pytest.raises(DataUnavailableError, match="404"):
        run("fetch", "newcastle-psg")
    assert fetch.local_folder(entries["newcastle-psg"]) is None
    run("fetch", "newcastle-psg")
    assert datasets.files("newcastle-psg")["set/bulk"].read_bytes() == FILES["bulk"]
    assert (server.sent_bytes < 1.2 * len(server.pages["/archive"])) == has_ranges


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("served", [zipped(FILES | {"bulk": b"other"}), b"<html>Busy</html>"], ids=["altered", "page"])
def test_other_bytes_than_the_service_lists_are_not_kept(server, entries, name, served):
    server.pages["/archive"] = served
    with pytest.raises(DataUnavailableError, match=r"wrong checksum|damaged zip"):
        run("fetch", name)
    assert fetch.local_folder(entries[name]) is None
    publish(server, zipped(FILES))
    assert "files ready" in run("fetch", name)


@pytest.mark.parametrize("top", ["../", "..\\", "{tmp}/", "C:"])
def test_no_member_is_unpacked_outside_the_folder(server, entries, tmp_path, top):
    publish(server, zipped({"stray": b"x"}, top.format(tmp=tmp_path)))
    with pytest.raises(DataUnavailableError, match="outside the dataset's folder"):
        run("fetch", "newcastle-psg")
    assert list(tmp_path.rglob("*stray")) == []


def test_each_other_failure_names_its_cause(server, entries, monkeypatch):
    publish(server, b"Rar!", "set.rar")
    server.pages["/api/records/1160410"] = b"<html>"
    with pytest.raises(
        DataUnavailableError, match=r"(?s)not laid out as expected.*set\.rar is whole, but must be unpacked"
    ):
        run("fetch", "newcastle-psg", "li-2024-bed")
    publish(server, zipped(FILES))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(DataUnavailableError, match="GB are free"):
        run("fetch", "newcastle-psg")
