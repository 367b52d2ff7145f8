"""Lets long work on a worker end soon after a Ctrl-C, which only the main thread receives."""

import contextlib
import threading
from collections.abc import Iterator
from contextvars import ContextVar

_request: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(BaseException):
    """The run is ending, which is no fault of the record's."""


@contextlib.contextmanager
def stopping_on(request: threading.Event | None) -> Iterator[None]:
    """Within this, on this thread, `check_stop` raises once `request` is set."""
    token = _request.set(request)
    try:
        yield
    finally:
        _request.reset(token)


def check_stop() -> None:
    """Call this between the pieces of anything that may take over a second."""
    request = _request.get()
    if request and request.is_set():
        raise Stopped
