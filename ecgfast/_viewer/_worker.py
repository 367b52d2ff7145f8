"""Slow work off the server's thread, where only the newest request counts."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from bokeh.document import Document

T = TypeVar("T")
_log = logging.getLogger(__name__)


class Worker:
    """Runs one job at a time for a page. A new job abandons the one before it."""

    def __init__(self, document: Document, failed: Callable[[Exception], None]) -> None:
        self._document, self._failed = document, failed
        self._thread = ThreadPoolExecutor(1, "viewer work")
        self._newest = self._running = threading.Event()  # set when abandoned

    def submit(self, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Run `work` in the thread, then `done` where the page may be changed."""
        self._newest.set()
        self._newest = abandoned = threading.Event()

        def deliver(action: Callable[[], None]) -> None:
            if not abandoned.is_set():
                self._document.add_next_tick_callback(
                    lambda: None if abandoned.is_set() else action()
                )

        def run() -> None:
            self._running = abandoned
            try:
                self.checkpoint()
                result = work()
            except CancelledError:
                pass
            except Exception as error:
                if not isinstance(error, ValueError | OSError | MemoryError):
                    _log.exception("unexpected failure")
                failure = error
                deliver(lambda: self._failed(failure))
            else:
                deliver(lambda: done(result))

        self._thread.submit(run)

    def checkpoint(self) -> None:
        """Called by a job, ends it if it has been abandoned."""
        if self._running.is_set():
            raise CancelledError

    def close(self) -> None:
        self._newest.set()
        self._thread.shutdown(wait=False)
