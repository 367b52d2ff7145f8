"""Files over HTTP: kept connections, and patience with a busy server."""

import contextlib
import tempfile
import threading
from pathlib import Path

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ecgfast._base._errors import InputError
from ecgfast._base._stop import Stopped
from ecgfast._native import VERSION
from ecgfast.io._source import MissingFileError

TIMEOUT_S = 60.0
FIRST_WAIT_S = 0.5  # doubled at each attempt
_LONGEST_WAIT_S = 120.0
_ATTEMPTS = 6
_ATTEMPTS_WITHOUT_ANSWER = 3
_BUSY = (408, 429, 500, 502, 503, 504)
_BLOCK_BYTES = 2**18


class UnavailableError(InputError):
    """The server, or the way to it, is at fault, and not the file."""


class Downloader:
    """Several threads may share one."""

    def __init__(self) -> None:
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"ecgfast/{VERSION}"
        self._closed = threading.Event()

    def close(self) -> None:
        """Also ends the downloads that are under way."""
        self._closed.set()
        self._session.close()

    def save(self, url: str, target: Path) -> None:
        """`target` appears whole or not at all."""
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as staging:
            draft = Path(staging) / target.name
            self._fetch(url, draft)
            draft.replace(target)

    def _fetch(self, url: str, draft: Path) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            wait = FIRST_WAIT_S * 2 ** (attempt - 1)
            try:
                with self._session.get(url, stream=True, timeout=TIMEOUT_S) as response:
                    if response.status_code not in _BUSY:
                        return self._store(url, response, draft)
                    cause = f"the server is busy, status {response.status_code}"
                    wait = max(wait, _asked_wait(response))
            except requests.RequestException as error:
                cause = type(error).__name__
                if attempt >= _ATTEMPTS_WITHOUT_ANSWER:
                    break
            if wait > _LONGEST_WAIT_S:
                cause += f", and asks for a wait of {wait:,.0f} s"
                break
            if attempt < _ATTEMPTS and self._closed.wait(wait):
                raise Stopped
        raise UnavailableError(
            f"{url} could not be fetched ({cause}); check the network and run the command again, "
            "which keeps what has arrived"
        )

    def _store(self, url: str, response: requests.Response, draft: Path) -> None:
        if not response.ok:
            _ = response.content  # or the connection could not be used again
        if response.status_code in (404, 410):
            raise MissingFileError(f"{url} does not exist; check the name on PhysioNet")
        if response.status_code in (401, 403):
            raise UnavailableError(
                f"{url} needs a login; download the database and give its folder"
            )
        if not response.ok:
            raise InputError(
                f"{url} was refused with status {response.status_code}; check the name"
            )
        with draft.open("wb") as file:
            for block in response.iter_content(_BLOCK_BYTES):
                if self._closed.is_set():
                    raise Stopped
                file.write(block)


def _asked_wait(response: requests.Response) -> float:
    """Retry-After, which is a number of seconds or a date."""
    with contextlib.suppress(InvalidHeader, KeyError):
        return Retry().parse_retry_after(response.headers["Retry-After"])
    return 0.0
