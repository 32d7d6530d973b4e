"""Requests that survive a busy server and a bad line, and that fail within seconds where there is no network."""

import hashlib
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urlsplit

import requests
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader, MaxRetryError, ReadTimeoutError
from urllib3.util import Retry

import sleeplib
from sleeplib.errors import DataUnavailableError
from sleeplib.files import cache_dir

USER_AGENT = f"sleeplib/{sleeplib.__version__}"
CONNECT_TIMEOUT_S = 3.1  # just over the time after which TCP sends again
READ_TIMEOUT_S = 30.0
BACK_OFF_S = (0.25, 1.0, 2.0, 4.0, 8.0, 16.0)
LONGEST_WAIT_S = 300.0
SILENT_FOR_S = 3600
UNREACHABLE = "its source could not be reached"
_PASSING = frozenset({408, 429, 500, 502, 503, 504})
_PIECE_BYTES = 2**16
_SHOWN_BYTES = 2**24

Result = TypeVar("Result")


class _Host:
    """What all threads know of one server."""

    def __init__(self) -> None:
        self.session = requests.Session()
        self.session.headers["User-Agent"] = USER_AGENT
        self.has_answered = False
        self.not_before_s = 0.0
        self.lock = threading.Lock()

    def pause(self, seconds: float) -> None:
        with self.lock:
            self.not_before_s = max(self.not_before_s, time.monotonic() + seconds)


@cache
def _host(name: str) -> _Host:
    return _Host()


def _marker(host: str) -> Path:
    return cache_dir() / "unreachable" / quote(host, safe="")


def refuse_if_silent(host: str) -> None:
    """A host that never answered is left alone for an hour, so that it costs a run of many notebooks one wait."""
    with suppress(FileNotFoundError):
        if time.time() - _marker(host).stat().st_mtime < SILENT_FOR_S:
            raise DataUnavailableError(UNREACHABLE)


def remember_silence(host: str) -> None:
    _marker(host).parent.mkdir(parents=True, exist_ok=True)
    _marker(host).touch()


def _asked_wait_s(response: requests.Response) -> float:
    """``Retry-After`` as seconds or as a date, else the reset of a rate limit that is used up."""
    with suppress(KeyError, InvalidHeader):
        return float(Retry().parse_retry_after(response.headers["Retry-After"]))
    with suppress(KeyError, ValueError):
        if response.headers["X-RateLimit-Remaining"] == "0":
            return max(0.0, float(response.headers["X-RateLimit-Reset"]) - time.time())
    return 0.0


def _is_silence(error: requests.RequestException) -> bool:
    """No connection could be made, or nothing came over it. A connection that is dropped shows a live server."""
    return bool(error.args) and isinstance(error.args[0], MaxRetryError | ReadTimeoutError)


def _patiently(
    url: str, what: str, use: Callable[[requests.Response], Result], done_bytes: Callable[[], int] = int
) -> Result:
    """``use`` the answer to a request for what follows ``done_bytes``. A try that brings more of it is free."""
    host, began_s, failures = _host(name := urlsplit(url).netloc), time.monotonic(), 0
    refuse_if_silent(name)
    most_bytes = done_bytes()
    while True:
        time.sleep(max(0.0, host.not_before_s - time.monotonic()))
        headers = {"Range": f"bytes={done}-", "Accept-Encoding": "identity"} if (done := done_bytes()) else {}
        wait_s = 0.0
        try:
            timeouts_s = (CONNECT_TIMEOUT_S, READ_TIMEOUT_S)
            with host.session.get(url, headers=headers, stream=True, timeout=timeouts_s) as response:
                host.has_answered = True
                if response.ok or (done and response.status_code == 416):
                    return use(response)
                reason, wait_s = f"its source answered {response.status_code} for {what}", _asked_wait_s(response)
                if wait_s > LONGEST_WAIT_S:
                    raise DataUnavailableError(f"{reason}, asking for a wait of {wait_s / 60:,.0f} minutes")
                if response.status_code not in _PASSING and not (response.status_code == 403 and wait_s):
                    raise DataUnavailableError(reason)
        except requests.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise DataUnavailableError(
                    f"the certificate of {name} is not trusted (see REQUESTS_CA_BUNDLE)"
                ) from error
            reason = f"the transfer of {what} broke off"
        except requests.RequestException as error:
            reason = UNREACHABLE if _is_silence(error) else f"the transfer of {what} broke off"
            waited_s = time.monotonic() - began_s
            if _is_silence(error) and not host.has_answered and (failures or waited_s > 2 * CONNECT_TIMEOUT_S):
                if waited_s > CONNECT_TIMEOUT_S:  # a refusal is instant, so that the next set may as well try
                    remember_silence(name)
                raise DataUnavailableError(reason) from error
        if done_bytes() > most_bytes:
            most_bytes, failures = done_bytes(), 0
        if failures == len(BACK_OFF_S):
            raise DataUnavailableError(f"{reason}, {failures + 1} times")
        host.pause(max(wait_s, BACK_OFF_S[failures]))
        failures += 1


def get(url: str, what: str) -> bytes:
    """A small answer, whole."""
    return _patiently(url, what, lambda response: response.content)


def has_checksum(file: Path, checksum: str) -> bool:
    """``checksum`` is like ``md5:…`` or ``sha256:…``."""
    kind, _, digest = checksum.lower().partition(":")
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, lambda: hashlib.new(kind, usedforsecurity=False)).hexdigest() == digest


def download(url: str, what: str, file: Path, checksum: str | None) -> None:
    """Fill ``file``, going on from what it already holds. It is removed if it turns out wrong."""

    def size() -> int:
        return file.stat().st_size if file.exists() else 0

    def write(response: requests.Response) -> None:
        if response.status_code == 416:  # nothing follows
            return
        done = size() if response.status_code == 206 else 0
        total = done + int(response.headers.get("Content-Length", 0))
        is_hidden = total < _SHOWN_BYTES or None
        bar = tqdm(desc=what, total=total, initial=done, unit="B", unit_scale=True, disable=is_hidden)
        with bar, file.open("ab" if done else "wb") as opened:
            for piece in response.iter_content(_PIECE_BYTES):
                bar.update(opened.write(piece))

    file.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(2):  # an earlier run's part, or a proxy's error page, may be to blame
        _patiently(url, what, write, size)
        if checksum is None or has_checksum(file, checksum):
            return
        file.unlink()
    raise DataUnavailableError(f"the download of {what} has the wrong checksum")
