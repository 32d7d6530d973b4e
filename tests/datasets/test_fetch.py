import hashlib
import importlib
import io
import random
import re
import shutil
import socket
import subprocess
import time
import zipfile
from dataclasses import replace
from email.utils import formatdate

import pytest

import sleeplib
from sleeplib.datasets import fetch, manifest
from sleeplib.datasets.downloads import http, pinned
from sleeplib.errors import DataUnavailableError

FILES = {"a b/one.txt": b"first" * 1000, "two.txt": b"second"}


def sha256(content):
    return hashlib.sha256(content).hexdigest()


@pytest.fixture
def server(server):
    server.pages = {f"/abc/{path}": content for path, content in FILES.items()}
    files = {path: sha256(content) for path, content in FILES.items()}
    server.entry = manifest.Entry("toy", "", "", "", "", commit="abc", url=server.url + "/{commit}/{path}", files=files)
    return server


def contents(found):
    return {path: file.read_bytes() for path, file in found.items()}


def cached(tmp_path):
    return [path for path in (tmp_path / "cache" / "data").rglob("*") if path.is_file()]


def test_files_are_downloaded_once(server):
    assert contents(fetch.fetch(server.entry)) == contents(fetch.fetch(server.entry)) == FILES
    assert (len(server.requests), server.agent) == (2, f"sleeplib/{sleeplib.__version__}")


def test_the_mirror_comes_first_and_only_its_damaged_file_is_downloaded(server, tmp_path):
    folder = tmp_path / "mirror" / "toy"
    (folder / "a b").mkdir(parents=True)
    (folder / "a b" / "one.txt").write_bytes(FILES["a b/one.txt"])
    (folder / "two.txt").write_bytes(b"rotten")
    assert fetch.verify(server.entry) == {"missing": [], "damaged": ["two.txt"]}
    assert contents(fetch.fetch(server.entry)) == FILES
    assert server.requests == ["/abc/two.txt"]
    assert (folder / "two.txt").read_bytes() == b"rotten"


@pytest.mark.parametrize(("fault", "message"), [("changed", "wrong checksum"), ("cut", "broke off"), ("gone", "404")])
def test_a_bad_download_is_named_and_not_kept(server, tmp_path, fault, message):
    if fault == "changed":
        server.pages["/abc/a b/one.txt"] = b"other"
    elif fault == "cut":
        server.faults = ["headers only"] * 99
    else:
        server.pages.clear()
    with pytest.raises(DataUnavailableError, match=message):
        fetch.fetch(server.entry)
    assert cached(tmp_path) == []


@pytest.mark.parametrize("fault", ["cut", "drop", (429, {}), (500, {}), (503, {}), (403, {"Retry-After": "1"})])
def test_a_passing_fault_is_tried_again(server, waits, fault):
    server.faults = [fault] * 3
    assert contents(fetch.fetch(server.entry)) == FILES
    assert fault == "cut" or max(waits) == pytest.approx(http.BACK_OFF_S[2], abs=0.5)


@pytest.mark.parametrize("header", ["seconds", "date", "reset"])
def test_the_wait_that_a_server_asks_for_is_kept(server, waits, header):
    headers = {
        "seconds": {"Retry-After": "100"},
        "date": {"Retry-After": formatdate(time.time() + 100, usegmt=True)},
        "reset": {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": str(round(time.time() + 100))},
    }
    server.faults = [(429, headers[header])]
    assert contents(fetch.fetch(server.entry)) == FILES
    assert 70 < sum(waits) < 102


def test_a_wait_of_hours_is_named_and_not_waited(server, waits):
    server.faults = [(429, {"Retry-After": "7200"})]
    with pytest.raises(DataUnavailableError, match=r"429 .* 120 minutes"):
        fetch.fetch(server.entry)
    assert sum(waits) == 0


@pytest.mark.parametrize("fault", ["drop", (503, {})])
def test_a_set_that_fails_for_good_does_not_fail_the_next(server, fault):
    server.faults = [fault] * (len(http.BACK_OFF_S) + 1)
    with pytest.raises(DataUnavailableError, match="7 times"):
        fetch.fetch(server.entry)
    assert contents(fetch.fetch(replace(server.entry, name="next"))) == FILES


def test_without_a_network_each_set_is_tried_and_fails_at_once(server, waits, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(DataUnavailableError, match="could not be reached"):
            fetch.fetch(replace(server.entry, url=f"http://127.0.0.1:{closed.getsockname()[1]}/{{path}}"))
    assert sum(waits) < 1
    assert not (tmp_path / "cache" / "unreachable").exists()


def test_a_silent_source_is_waited_for_once(server, monkeypatch):
    monkeypatch.setattr(http, "CONNECT_TIMEOUT_S", 0.05)
    monkeypatch.setattr(http, "READ_TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        entry = replace(server.entry, url=f"http://127.0.0.1:{silent.getsockname()[1]}/{{path}}")
        for name in ("toy", "another"):
            with pytest.raises(DataUnavailableError, match="could not be reached"):
                fetch.fetch(replace(entry, name=name))
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.fixture
def many(server):
    files = {f"data [a]/{number} *.txt": b"line %d\n" % number for number in range(40)}
    server.pages = {f"/abc/{path}": content for path, content in files.items()}
    server.entry = replace(server.entry, files={path: sha256(content) for path, content in files.items()})
    return files


def test_connections_are_reused(server, many):
    assert contents(fetch.fetch(server.entry)) == many
    assert len(server.requests) == 40
    assert len(server.connections) <= 4


@pytest.mark.parametrize("is_served", [True, False])
def test_many_files_come_in_one_sparse_checkout(server, many, tmp_path, monkeypatch, skip_without, is_served):
    if not shutil.which("git"):
        skip_without("No git on the PATH.")
    upstream, altered = tmp_path / "upstream", "data [a]/7 *.txt"
    (upstream / "data [a]").mkdir(parents=True)
    others = {altered: b"other", ".gitattributes": b"* text eol=crlf", "unwanted": random.Random(0).randbytes(10**6)}
    for path, content in (many | others).items():
        (upstream / path).write_bytes(content)

    def git(*words):
        line = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *words]
        return subprocess.run(line, cwd=upstream, check=True, capture_output=True, text=True).stdout.strip()

    for words in ("init", "add .", "commit -m data", "config uploadpack.allowFilter true"):
        git(*words.split())
    entry = replace(server.entry, commit=git("rev-parse", "HEAD"), url=server.url + "/abc/{path}")
    server.git_root = tmp_path if is_served else None
    monkeypatch.setattr(pinned, "_repository", lambda _: f"{server.url}/upstream/.git")
    assert contents(fetch.fetch(entry)) == many
    if is_served:
        assert [path for path in server.requests if path.startswith("/abc")] == [
            "/abc/data [a]/0 *.txt",
            f"/abc/{altered}",
        ]
        assert len(server.requests) <= 10
        assert server.sent_bytes < 10**5
    assert len(cached(tmp_path)) == 40


def test_the_sets_with_most_files_have_a_repository():
    for entry in manifest.entries(None):
        assert len(entry.files) < pinned.FEWEST_FOR_A_CHECKOUT or pinned._repository(entry) == f"{entry.source}.git"


def test_offline_asks_nobody(server, monkeypatch):
    monkeypatch.setenv("SLEEPLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="SLEEPLIB_OFFLINE"):
        fetch.fetch(server.entry)
    assert server.requests == []


def test_a_file_comes_out_of_a_wheel_through_pip(server, monkeypatch, tmp_path):
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("toy-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: toy\nVersion: 1\n")
        archive.writestr("toy-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py2-none-any\n")
        for path, content in FILES.items():
            archive.writestr(path, content)
    name = "toy-1-py2-none-any.whl"
    server.pages = {"/toy/": f'<a href="/{name}">{name}</a>'.encode(), f"/{name}": wheel.getvalue()}
    for option in ("INDEX_URL", "EXTRA_INDEX_URL"):
        monkeypatch.setenv(f"PIP_{option}", server.url)
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    monkeypatch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")
    pip = {"requirement": "toy==1", "python_version": "2.7", "sha256": sha256(b"another wheel")}
    with pytest.raises(DataUnavailableError, match="wrong checksum"):
        fetch.fetch(replace(server.entry, pip=pip))
    assert cached(tmp_path) == []
    assert contents(fetch.fetch(replace(server.entry, pip=pip | {"sha256": sha256(wheel.getvalue())}))) == FILES


@pytest.mark.parametrize("name", manifest.names())
def test_every_entry_is_pinned_and_credited(name):
    entry = manifest.entry(name)
    assert entry.licence and entry.credit
    assert callable(getattr(importlib.import_module(f"sleeplib.datasets.{entry.loader}"), name.replace("-", "_")))
    assert entry.manual or entry.pip or (re.fullmatch("[0-9a-f]{40}", entry.commit) and "{commit}" in entry.url)
    assert entry.manual or entry.files
    assert all(re.fullmatch("[0-9a-f]{64}", digest) for digest in entry.files.values())
