"""Copying the log to InfluxDB.

A bookmark beside the log moves on only after the server has confirmed a batch, and a point written twice replaces
itself. So either side can be killed at any moment, and each reading still ends up there once.
"""

import hashlib
import json
import re
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from itertools import islice
from pathlib import Path
from threading import Event, Thread
from urllib.parse import quote, urlencode, urlsplit

from sleeplib.errors import InputError
from sleeplib.files import staged, write_json
from sleeplib.files.ownership import read_record, refuse_foreign
from sleeplib.monitor import TOKEN_VARIABLE
from sleeplib.monitor.log import NUMBER_FIELDS, TEXT_FIELDS, Reading, ReadingLog, iterate_log, unix_time

MEASUREMENT = "sleep"
BOOKMARK_FORMAT_VERSION = 1
_BATCH = 1000
_TIMEOUT_S = 5.0
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 30.0
_PASSING = (408, 429)  # with 5xx, the statuses that waiting may cure
_ABOUT_THE_POINTS = (400, 413, 422)
_TOO_OLD = re.compile(r"(beyond|outside|older than).{0,40}retention", re.IGNORECASE)  # with 400, 403, 422 or 500
_LONGEST_MESSAGE = 400
_BOOKMARK_OPENING = b'{\n  "format_version": 1,\n  "key": "'


def check_name(bed: str) -> None:
    """The line protocol has no way to escape a line break or a backslash in a tag."""
    if not 0 < len(bed) <= 200 or not bed.isprintable() or "\\" in bed:
        raise InputError(f"A bed's name needs 1 to 200 printable characters and no backslash, unlike {bed[:40]!r}.")


def format_point(reading: Reading) -> str:
    """One line of InfluxDB's line protocol, timed in milliseconds."""
    check_name(reading["bed"])
    tag = re.sub(r"[ ,=]", r"\\\g<0>", reading["bed"])
    texts = [f"{name}={json.dumps(str(reading[name]))}" for name in TEXT_FIELDS if reading.get(name)]
    numbers = [f"{name}={float(reading[name])!r}" for name in NUMBER_FIELDS if reading.get(name) is not None]
    return f"{MEASUREMENT},bed={tag} {','.join(texts + numbers)} {round(1000 * unix_time(reading))}"


@dataclass(frozen=True)
class Database:
    """With ``org``, a 2.x bucket and its token; without, a 1.x database, whose token is ``user:password``."""

    address: str
    name: str
    org: str | None = None
    token: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        # These messages do not repeat the address, which may hold a password.
        try:
            parts = urlsplit(self.address)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not re.fullmatch(r"[!-~]+", self.address):
            raise InputError("--influx needs an address of the form http://HOST:PORT or https://HOST:PORT.")
        if "@" in self.address or parts.query or parts.fragment:
            raise InputError(f"--influx takes a bare address. Put a token or user:password in {TOKEN_VARIABLE}.")
        if not self.token.isprintable() or (self.org and not self.token.isascii()):
            raise InputError(f"{TOKEN_VARIABLE} holds characters that no token has. Set it again.")
        if not self.name or not (self.name + (self.org or "")).isprintable():
            raise InputError("--database and --org need printable names.")

    def write(self, points: list[str]) -> tuple[int, str]:
        """The server's status and message. A 1.x database is made if it is missing."""
        body = "\n".join(points).encode()
        if self.org:
            return self._post("/api/v2/write", {"org": self.org, "bucket": self.name, "precision": "ms"}, body)
        request = ("/write", {"db": self.name, "precision": "ms"}, body)
        if (answer := self._post(*request))[0] != 404:
            return answer
        self._post("/query", {"q": f"CREATE DATABASE {json.dumps(self.name, ensure_ascii=False)}"}, b"")
        return self._post(*request)

    def _post(self, path: str, query: dict[str, str], body: bytes) -> tuple[int, str]:
        """Straight to the address: neither a redirect nor a proxy gets to see the token."""
        parts = urlsplit(self.address)
        secret = self.token if self.org else b64encode(self.token.encode()).decode()
        headers = {"Authorization": f"{'Token' if self.org else 'Basic'} {secret}"} if secret else {}
        connection = (HTTPSConnection if parts.scheme == "https" else HTTPConnection)(parts.netloc, timeout=_TIMEOUT_S)
        try:
            connection.request(
                "POST", f"{parts.path.rstrip('/')}{path}?{urlencode(query, quote_via=quote)}", body, headers
            )
            response = connection.getresponse()
            status, message = response.status, response.read(4096).decode(errors="replace")
        except (OSError, HTTPException, UnicodeError) as error:
            status, message = 0, getattr(error, "strerror", None) or type(error).__name__
        finally:
            connection.close()
        for hidden in filter(None, (secret, self.token, self.token.partition(":")[2])):
            message = message.replace(hidden, "***")
        return status, "".join(filter(str.isprintable, message))[:_LONGEST_MESSAGE]


class _NotTakenError(Exception):
    """The server's status and message, when it is away, busy or refuses whatever we send."""


def _is_torn_bookmark(path: Path) -> bool:
    """0.1.0 and 0.2.0 wrote it in place, so a kill could leave any first part of it."""
    if not path.is_file() or path.stat().st_size > 200:
        return False
    text = path.read_bytes()
    return _BOOKMARK_OPENING.startswith(text[: len(_BOOKMARK_OPENING)]) and b"}" not in text


class Forwarder:
    """Sends what the log holds and the database lacks, in a thread of its own so that samples never wait."""

    def __init__(self, log: ReadingLog, database: Database, say: Callable[[str], None]) -> None:
        self._log, self._database, self._say = log, database, say
        self._bookmark = log.path.with_name(f"{log.path.name}.sent")
        self._offset = self._load_offset()
        self._status, self._problem, self._refusal = 204, "", ""
        self._closing = Event()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def _key(self) -> str:
        """Changes with the destination, and when the log is replaced by another."""
        first = next(iterate_log(self._log.path), None)
        facts = [self._database.address, self._database.name, self._database.org, first]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def _load_offset(self) -> int:
        mark = read_record(self._bookmark, BOOKMARK_FORMAT_VERSION, ("key", "offset"))
        refuse_foreign([self._bookmark], [self._bookmark] if mark or _is_torn_bookmark(self._bookmark) else [])
        with suppress(InputError, KeyError, TypeError):  # without a usable bookmark, sending again is harmless
            if mark["key"] == self._key() and 0 <= mark["offset"] <= self._log.size:
                next(iterate_log(self._log.path, mark["offset"]), None)  # fails unless a line starts there
                return int(mark["offset"])
        return 0

    def _takes_the_latest(self) -> bool:
        return self._log.latest is not None and self._database.write([format_point(self._log.latest)])[0] == 204

    def _deliver(self, points: list[str], *, takes_others: bool = False) -> bool:
        """Send points, oldest first, but for any that the server refuses for good. True if some were too old.

        Some servers turn down a whole batch for one point, so a refused batch is halved until that point is alone.
        A refusal that does not name their age is blamed on the points only if the server takes another.
        """
        status, message = self._database.write(points)
        if status == 204:
            return False
        too_old = status >= 400 and bool(_TOO_OLD.search(message))
        took_the_rest = status in _ABOUT_THE_POINTS and "partial write" in message
        if not too_old and not took_the_rest:
            takes_others = status in _ABOUT_THE_POINTS and (takes_others or self._takes_the_latest())
            if not takes_others:
                raise _NotTakenError(status, message)
        if took_the_rest or len(points) == 1:
            self._refusal = message or f"status {status}"
            return too_old
        half = len(points) // 2
        return any(self._deliver(part, takes_others=takes_others) for part in (points[half:], points[:half]))

    def _send_batch(self) -> bool:
        batch = list(islice(iterate_log(self._log.path, self._offset), _BATCH))
        self._refusal = ""
        try:
            self._deliver([format_point(each) for each in sorted((reading for reading, _ in batch), key=unix_time)])
        except _NotTakenError as error:
            status, message = error.args
            problem = f"answered {status} {message}" if status else f"cannot be reached ({message})"
            if problem != self._problem:
                self._say(f"The database {problem}. Readings wait in the log.")
            self._status, self._problem = status, problem
            return False
        if self._refusal:
            self._say(f"The database turned some readings down for good, and they are only in the log: {self._refusal}")
        elif self._problem:
            self._say("The database is taking readings again.")
        self._offset, self._status, self._problem = batch[-1][1], 204, ""
        with suppress(OSError, InputError), staged(self._bookmark.parent) as draft:
            mark = {"format_version": BOOKMARK_FORMAT_VERSION, "key": self._key(), "offset": self._offset}
            write_json(mark, draft / self._bookmark.name)
        return True

    def _catch_up(self) -> bool:
        while self._offset < self._log.size:
            if not self._send_batch():
                return False
        return True

    def _run(self) -> None:
        wait_s = _FIRST_WAIT_S
        with suppress(InputError):  # a log that cannot be read: `close` meets it again, and reports it
            while not self._closing.wait(wait_s):
                wait_s = _FIRST_WAIT_S if self._catch_up() else min(2 * wait_s, _LONGEST_WAIT_S)

    def stop(self) -> None:
        self._closing.set()
        self._thread.join()

    def close(self) -> None:
        """Try once more. A server that is away is no error, since the next run sends what is left."""
        self.stop()
        if self._catch_up():
            return
        left = f"{sum(1 for _ in iterate_log(self._log.path, self._offset))} readings are in the log but not yet sent"
        if 0 < self._status < 500 and self._status not in _PASSING:
            remedy = f"Check --influx, --database, --org and {TOKEN_VARIABLE}, and run the monitor again"
            raise InputError(f"The database {self._problem}; {left}. {remedy}.")
        self._say(f"{left}. The next run with this log and address sends them.")
