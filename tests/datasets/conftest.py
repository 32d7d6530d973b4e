import os
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from sleeplib.datasets.downloads import http


class Handler(BaseHTTPRequestHandler):
    """Serves ``pages``, with ranges, after as many ``faults`` as are queued; and git, through its own backend."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self, status, body=b"", headers=(), sent=None):
        self.send_response(status)
        for header in {"Content-Length": str(len(body)), **dict(headers)}.items():
            self.send_header(*header)
        self.end_headers()
        self.server.sent_bytes += len(body[:sent])
        self.wfile.write(body[:sent])
        self.close_connection = sent is not None

    def serve_git(self):
        path, _, query = self.path.partition("?")
        passed = {
            "CONTENT_TYPE": "Content-Type",
            "GIT_PROTOCOL": "Git-Protocol",
            "HTTP_CONTENT_ENCODING": "Content-Encoding",
        }
        environment = {name: self.headers.get(header, "") for name, header in passed.items()}
        environment |= {
            "PATH": os.environ["PATH"],
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "REQUEST_METHOD": self.command,
        }
        environment |= {"GIT_PROJECT_ROOT": str(self.server.git_root), "GIT_HTTP_EXPORT_ALL": "1"}
        asked = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        output = subprocess.run(["git", "http-backend"], input=asked, env=environment, capture_output=True).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        self.answer(200, body, [line.split(": ", 1) for line in head.decode().splitlines()])

    def do_GET(self):
        self.server.requests.append(path := unquote(self.path))
        self.server.agent = self.headers["User-Agent"]
        self.server.connections.add(self.client_address)
        if self.server.git_root and "/.git/" in path:
            return self.serve_git()
        if path not in self.server.pages:
            return self.answer(404)
        if isinstance(body := self.server.pages[path], str):
            return self.answer(302, headers={"Location": body})
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "drop":
            self.close_connection = True
            return None
        if isinstance(fault, tuple):
            return self.answer(fault[0], headers=fault[1])
        first = int(self.headers.get("Range", "bytes=0-")[6:-1]) * self.server.has_ranges
        if first >= len(body) > 0:
            return self.answer(416)
        kind = "text/html" if path.endswith("/") else "application/octet-stream"
        sent = {"cut": (len(body) - first) // 2, "headers only": 0}.get(fault)
        return self.answer(206 if first else 200, body[first:], {"Content-Type": kind}, sent)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def waits(monkeypatch):
    """The pauses that downloads make, which pass at once."""
    made = []
    clock = SimpleNamespace(sleep=made.append, monotonic=lambda: time.monotonic() + sum(made), time=time.time)
    monkeypatch.setattr(http, "time", clock)
    http._host.cache_clear()
    return made


@pytest.fixture
def server(tmp_path, monkeypatch, waits):
    monkeypatch.setenv("SLEEPLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SLEEPLIB_MIRROR", str(tmp_path / "mirror"))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.delenv("SLEEPLIB_OFFLINE")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.pages, running.faults, running.has_ranges, running.git_root = {}, [], True, None
        running.requests, running.connections, running.sent_bytes = [], set(), 0
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
