"""Slow work off the server's thread, where only the newest request counts."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bokeh.document import Document

from ecgfast._base._stop import Stopped, check_stop, stopping_on

T = TypeVar("T")
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def at_once(document: Document) -> Iterator[None]:
    """Only the last value of each thing is sent, so that nothing flickers."""
    document.hold("combine")
    try:
        yield
    finally:
        document.unhold()


class Worker:
    """Runs one job at a time for a page. A new job abandons the one before it."""

    def __init__(self, document: Document, failed: Callable[[Exception], None]) -> None:
        self._document, self._failed = document, failed
        self._thread = ThreadPoolExecutor(1, "viewer work")
        self._newest = threading.Event()  # set when abandoned
        self.busy = False

    def submit(self, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Run `work` in the thread, then `done` where the page may be changed."""
        self.abandon()
        self._newest = abandoned = threading.Event()
        self.busy = True

        def finish(action: Callable[[], None]) -> None:
            if abandoned.is_set():
                return
            self.busy = False
            with at_once(self._document):
                action()

        def deliver(action: Callable[[], None]) -> None:
            if not abandoned.is_set():
                self._document.add_next_tick_callback(lambda: finish(action))

        def run() -> None:
            try:
                with stopping_on(abandoned):
                    check_stop()
                    result = work()
            except Stopped:
                pass
            except Exception as error:
                if not isinstance(error, ValueError | OSError | MemoryError):
                    _log.exception("unexpected failure")
                failure = error
                deliver(lambda: self._failed(failure))
            else:
                deliver(lambda: done(result))

        self._thread.submit(run)

    def abandon(self) -> None:
        """End the job at its next `check_stop`, and drop its result."""
        self._newest.set()
        self.busy = False

    def close(self) -> None:
        self.abandon()
        self._thread.shutdown(wait=False)
