import json
import shutil
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np
import pytest

from sleeplib.simulate.bed import Bed, BedSpan, simulate_bed


def _wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


@pytest.fixture(scope="session")
def wait_until():
    return _wait_until


@pytest.fixture(scope="session")
def night():
    """Sixteen epochs and a bit at 100 Hz, rounded so that text holds them exactly."""
    script = [BedSpan(70, "off_bed"), BedSpan(200, moving_s=5), BedSpan(150, posture="left", moving_s=6)]
    item = simulate_bed([*script, BedSpan(70, "off_bed", moving_s=5)], Bed(gain=1000, breathing=0.5))
    return item.recording.signals["vibration"].blocks[0].values.round().astype(np.float32)


@pytest.fixture
def launch():
    """Start the command in a process of its own."""
    processes = []

    def start(*arguments, **streams):
        command = [sys.executable, "-c", "from sleeplib.cli.main import main; main()", "monitor"]
        processes.append(subprocess.Popen([*command, *map(str, arguments)], **streams))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


class Influx:
    """A real server on loopback, with its files in ``folder``."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as http, socket.create_server(("127.0.0.1", 0)) as backup:
            self.port, backup_port = http.getsockname()[1], backup.getsockname()[1]
        self.address, self.config = f"http://127.0.0.1:{self.port}", folder / "influxdb.conf"
        self.config.write_text(f"""
            reporting-disabled = true
            reporting-enabled = false  # Debian's name for it
            bind-address = "127.0.0.1:{backup_port}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
        """)

    def start(self):
        self.process = subprocess.Popen(["influxd", "run", "-config", self.config], stderr=subprocess.DEVNULL)
        _wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "influxd did not start"
        try:
            return self.post("/query?q=SHOW+DATABASES")[0] == 200
        except OSError:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()

    def post(self, path, body=b""):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("POST", path, body)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def rows(self, database, query='SELECT * FROM "sleep"'):
        status, body = self.post(f"/query?{urlencode({'db': database, 'q': query, 'epoch': 'ms'})}")
        assert status == 200, body
        series = json.loads(body)["results"][0].get("series", [])
        return [dict(zip(one["columns"], row, strict=True)) for one in series for row in one["values"]]


@pytest.fixture(scope="module")
def influx(tmp_path_factory, skip_without):
    if not shutil.which("influxd"):
        skip_without("No influxd: install Debian's influxdb package.")
    server = Influx(tmp_path_factory.mktemp("influx"))
    try:
        server.start()
        yield server
    finally:
        server.kill()
