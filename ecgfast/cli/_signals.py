"""How a run ends when it is asked to."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator

_TIDYING_SECONDS = 3


@contextlib.contextmanager
def ending_tidily() -> Iterator[None]:
    """Ctrl-C and SIGTERM raise an exception once, so that unfinished files are deleted.

    A second exception would break off the tidying, and leave workers that wait for ever. Repeats
    are therefore ignored for a few seconds; after that, one ends the process at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first: float | None = None

    def end(number: int, _: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            if number == signal.SIGINT:
                raise KeyboardInterrupt
            sys.exit(128 + number)
        if time.monotonic() - first > _TIDYING_SECONDS:
            os._exit(128 + number)

    # A shell's background jobs ignore Ctrl-C, and go on doing so.
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, end) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
