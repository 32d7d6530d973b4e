import json
import re
import time
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlsplit

import pytest
from click.testing import CliRunner

from sleeplib.cli.main import app
from sleeplib.errors import InputError
from sleeplib.monitor.influx import Database, Forwarder, check_name, format_point
from sleeplib.monitor.log import ReadingLog, read_log
from sleeplib.monitor.session import run_monitor
from sleeplib.monitor.sources import SourceOptions

TOKEN = "made-up-for-this-test"


def readings(epochs):
    times = [datetime.fromtimestamp(1.7e9 + 30 * epoch, UTC).isoformat() for epoch in epochs]
    return [
        {"time": when, "stream": None, "start_s": 30 * epoch, "status": "ok", "heart_rate": 60 + epoch}
        for when, epoch in zip(times, epochs, strict=True)
    ]


def forward(path, database, epochs=(), bed="bed"):
    said = []
    with closing(ReadingLog(path, bed)) as log:
        log.append(readings(epochs))
        Forwarder(log, database, said.append).close()
    return said


@pytest.fixture
def stand_in():
    """A server whose ``answer(path, body)`` the test sets. It keeps each request's path and authorisation."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.seen.append((self.path, self.headers["Authorization"]))
            status, body = server.answer(self.path, self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.address = [], f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_dashboards_queries_show_a_monitored_night(influx, night, tmp_path):
    (tmp_path / "in").write_text("\n".join(map(str, night)))
    options = SourceOptions(rate_hz=100, start=datetime.fromtimestamp(time.time() - 490, UTC).isoformat())
    name = "ward 2/bed (a+b).$"
    run_monitor(str(tmp_path / "in"), options, tmp_path / "log", bed=name, database=Database(influx.address, "night"))
    bed = re.sub(r"[][\\^$*+?.(){}|/]", r"\\\g<0>", name)  # the characters that Grafana's regex format escapes
    log, points = read_log(tmp_path / "log"), influx.rows("night")
    assert [point["status"] for point in points] == log["status"].tolist()
    assert [point["heart_rate"] or 0 for point in points] == log["heart_rate"].fillna(0).tolist()

    dashboard = json.loads(CliRunner().invoke(app, ["monitor", "--dashboard"]).stdout)
    assert influx.rows("night", dashboard["templating"]["list"][1]["query"]) == [{"key": "bed", "value": name}]
    assert len(dashboard["panels"]) == 8
    for panel in dashboard["panels"]:
        query = panel["targets"][0]["query"]
        for macro, value in {"$timeFilter": "time > now() - 1h", "$__interval": "30s", "${bed:regex}": bed}.items():
            query = query.replace(macro, value)
        shown = [list(row.values())[1] for row in influx.rows("night", query)]
        logged = log[query.split('"')[1]].dropna().tolist()
        assert [value for value in shown if value is not None] == (logged[-1:] if panel["type"] == "stat" else logged)


def test_killing_the_database_loses_and_duplicates_nothing(influx, tmp_path, wait_until):
    database, said = Database(influx.address, "killed"), []
    with closing(ReadingLog(tmp_path / "log", "bed")) as log:
        forwarder = Forwarder(log, database, said.append)
        log.append(readings(range(3)))
        wait_until((tmp_path / "log.sent").exists)
        influx.kill()
        log.append(readings(range(3, 6)))
        wait_until(lambda: said)
        influx.start()
        wait_until(lambda: len(influx.rows("killed")) == 6)
        forwarder.close()
    influx.kill()
    assert "3 readings are in the log but not yet sent" in forward(tmp_path / "log", database, range(6, 9))[-1]
    influx.start()
    (tmp_path / "log.sent").write_text('{\n  "format_v')  # as if the monitor had died while writing it
    forward(tmp_path / "log", database)
    assert [row["heart_rate"] for row in influx.rows("killed")] == list(range(60, 69))


@pytest.mark.parametrize("bed", ["007", 'Zoë\'s "bed", room=2', "x heart_rate=1 0", "=1+1", " #"])
def test_names_stay_text(influx, tmp_path, bed):
    name = f'a "{tmp_path.name}" & more'
    forward(tmp_path / "log", Database(influx.address, name), [0], bed)
    assert influx.rows(name) == [{"time": 1.7e12, "bed": bed, "heart_rate": 60, "status": "ok"}]
    assert read_log(tmp_path / "log")["bed"].tolist() == [bed]


@pytest.mark.parametrize("bed", ["", "two\nlines", "ends in \\"])
def test_names_that_the_protocol_cannot_carry_are_refused(bed):
    with pytest.raises(InputError, match="name"):
        check_name(bed)


def test_the_second_api_sends_points_that_a_real_server_takes(influx, stand_in, tmp_path):
    """The server at hand is 1.x, so a stand-in takes the 2.x request and passes its body on."""
    influx.rows("", "CREATE DATABASE second")
    stand_in.answer = lambda _, body: influx.post("/write?db=second&precision=ms", body)
    database = Database(stand_in.address, "my bucket", "a&b", TOKEN)
    for _ in range(2):
        forward(tmp_path / "log", database, range(2) if not stand_in.seen else ())
    ((path, authorisation),) = stand_in.seen
    assert (urlsplit(path).path, authorisation) == ("/api/v2/write", f"Token {TOKEN}")
    assert parse_qs(urlsplit(path).query) == {"org": ["a&b"], "bucket": ["my bucket"], "precision": ["ms"]}
    assert len(influx.rows("second")) == 2
    assert not any(TOKEN in file.read_text() for file in tmp_path.iterdir())


def test_another_destination_gets_the_whole_log(influx, tmp_path):
    forward(tmp_path / "log", Database(influx.address, "old"), range(1500))
    forward(tmp_path / "log", Database(influx.address, "new"))
    assert len(influx.rows("new")) == 1500


def test_points_too_old_to_keep_do_not_block_the_rest(influx, tmp_path):
    influx.rows("", "CREATE DATABASE brief WITH DURATION 1d")
    assert "for good" in forward(tmp_path / "log", Database(influx.address, "brief"), [0])[0]
    assert forward(tmp_path / "log", Database(influx.address, "brief")) == []


@pytest.mark.parametrize(
    ("status", "message", "most_requests"),
    [
        (403, "data in table sleep is outside of the retention period", 25),
        (422, "data in table sleep is outside of the retention period", 25),
        (400, "no data written", 150),
    ],
)
def test_a_batch_refused_whole_loses_only_the_points_at_fault(stand_in, tmp_path, status, message, most_requests):
    taken = set()

    def answer(_, body):
        epochs = {round((int(line.split()[-1]) / 1000 - 1.7e9) / 30) for line in body.splitlines()}
        if min(epochs) < 60:
            return status, message.encode()
        taken.update(epochs)
        return 204, b""

    stand_in.answer, database = answer, Database(stand_in.address, "sleep", "home", TOKEN)
    said = forward(tmp_path / "log", database, [*range(100, 200), *range(100)])
    assert taken == set(range(60, 200))
    assert [message in line and "for good" in line for line in said] == [True]
    assert len(stand_in.seen) <= most_requests
    assert forward(tmp_path / "log", database, [200]) == []
    assert 200 in taken


def test_a_batch_too_large_is_sent_in_parts(stand_in, tmp_path):
    taken = []
    stand_in.answer = lambda _, body: (413, b"") if len(body) > 500 else (taken.extend(body.splitlines()) or 204, b"")
    assert forward(tmp_path / "log", Database(stand_in.address, "sleep"), range(40)) == []
    assert len(set(taken)) == 40


@pytest.mark.parametrize("content", ["my notes", '{"format_version": 2, "key": "", "offset": 0}'])
def test_a_foreign_or_newer_bookmark_is_left_untouched(stand_in, tmp_path, content):
    (tmp_path / "log.sent").write_text(content)
    with pytest.raises(InputError, match=r"log\.sent"):
        forward(tmp_path / "log", Database(stand_in.address, "sleep"), [0])
    assert (tmp_path / "log.sent").read_text() == content


@pytest.mark.parametrize(("status", "org"), [(400, "home"), (403, "home"), (401, "home"), (401, None), (307, "home")])
def test_a_refusal_is_reported_without_the_token(stand_in, tmp_path, status, org):
    stand_in.answer = lambda *_: (status, f"bad {stand_in.seen[-1][1]} {TOKEN}".encode())
    database = Database(stand_in.address, "sleep", org, TOKEN if org else f"me:{TOKEN}")
    with pytest.raises(InputError, match=f"answered {status}") as raised:
        forward(tmp_path / "log", database, [0])
    for secret in (TOKEN, stand_in.seen[0][1].split()[1]):
        assert secret not in f"{raised.value} {database}"
    assert all("write" in path for path, _ in stand_in.seen)


@pytest.mark.parametrize("form", ["http://me:{}@bed.invalid", "http://bed.invalid?p={}", "{}", "http://bed.invalid:{}"])
def test_a_bad_address_is_refused_and_not_repeated(form):
    with pytest.raises(InputError, match="--influx") as raised:
        Database(form.format(TOKEN), "sleep")
    assert TOKEN not in str(raised.value)


def test_a_point_is_in_line_protocol():
    reading = {**readings([1])[0], "bed": "a b", "respiratory_rate": None}
    assert format_point(reading) == 'sleep,bed=a\\ b status="ok",heart_rate=61.0 1700000030000'
