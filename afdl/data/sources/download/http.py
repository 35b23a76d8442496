"""Fetching one file over HTTP so that a broken connection, or a killed process, loses nothing."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

import requests

from afdl.errors import AfdlError

FIRST_ANSWER_S = 6.0
TIMEOUT_S = 30.0
RETRY_PAUSES_S = (0.5, 1.0, 2.0, 4.0, 8.0)
_CHUNK_BYTES = 1 << 16
_PASSING_FAULTS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
# A bucket on S3 may answer 403 for a file that it lacks.
_ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE, HTTPStatus.FORBIDDEN)

OnBytes = Callable[[int, int | None], None]
"""Called with the bytes that are here, and the file's size where the server gives it."""


class DownloadError(AfdlError):
    """The server can't be reached, or does not give the file. The caller adds the remedy."""


class NotOnServerError(DownloadError):
    """The server answers, and has no such file."""


def check_reachable(session: requests.Session, url: str) -> None:
    """Fail within seconds when offline. Any answer will do, even an error."""
    outcome: queue.Queue[bool] = queue.Queue()

    def ask() -> None:
        try:
            session.get(url, stream=True, timeout=FIRST_ANSWER_S).close()
        except (OSError, ValueError):
            outcome.put(False)
        else:
            outcome.put(True)

    # A socket's timeout does not cover looking up the host's name, which can hang for a minute offline.
    threading.Thread(target=ask, daemon=True).start()
    with suppress(queue.Empty):
        if outcome.get(timeout=FIRST_ANSWER_S):
            return
    raise DownloadError("the server can't be reached")


def fetch_file(session: requests.Session, url: str, part: Path, max_bytes: int, on_bytes: OnBytes) -> None:
    """Complete `part` from `url`. Only tries that get no further than before count towards giving up."""
    part.touch()
    furthest, failures = part.stat().st_size, 0
    while True:
        try:
            return _carry_on(session, url, part, max_bytes, on_bytes)
        except requests.RequestException as error:
            if (size := part.stat().st_size) > furthest:
                furthest, failures = size, 0
            if failures == len(RETRY_PAUSES_S):
                status = error.response.status_code if error.response is not None else None
                cause = f"HTTP status {status}" if status else "the connection keeps failing"
                raise DownloadError(f"{Path(url).name}: {cause}") from error
            time.sleep(RETRY_PAUSES_S[failures])
            failures += 1


def _carry_on(session: requests.Session, url: str, part: Path, max_bytes: int, on_bytes: OnBytes) -> None:
    have = part.stat().st_size
    # Offsets count the file's own bytes, so it must not arrive compressed.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
        status = response.status_code
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and have:
            if response.headers.get("Content-Range") == f"bytes */{have}":
                return  # it is all here already
            part.write_bytes(b"")
            response.raise_for_status()
        if 400 <= status < 500 and status not in _PASSING_FAULTS:
            fault = NotOnServerError if status in _ABSENT else DownloadError
            raise fault(f"{Path(url).name}: HTTP status {status}")
        response.raise_for_status()
        if status != HTTPStatus.PARTIAL_CONTENT:
            have = 0
        to_come = response.headers.get("Content-Length", "")
        size = have + int(to_come) if to_come.isdecimal() else None
        with part.open("ab" if have else "wb") as file:
            for chunk in response.iter_content(_CHUNK_BYTES):
                have += len(chunk)
                if max(have, size or 0) > max_bytes:
                    raise DownloadError(f"{Path(url).name} is over the limit of {max_bytes:,} bytes")
                file.write(chunk)
                on_bytes(have, size)
        if size is not None and have < size:
            raise requests.ConnectionError("cut short")  # which urllib3 does not notice before its version 2
