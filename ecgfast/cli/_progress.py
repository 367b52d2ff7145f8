"""How far `process` has come: a bar in a terminal, and a line now and then in a log."""

import sys
import threading
import time
from typing import Any, Self

from ecgfast._job._batch._inputs import InputSet
from ecgfast._job._batch._record import Outcome

_LOG_SECONDS = 30.0
_MOST_FAILURES_SHOWN = 20


class Progress:
    """Counts the outcomes, and shows them on standard error."""

    def __init__(self, inputs: InputSet, quiet: bool) -> None:
        self.failed = self._count = self._done_before = self._beats = 0
        self._quiet, self._inputs = quiet, inputs
        self._total: int | None = None
        self._start = self._logged = time.monotonic()
        self._bar = _bar(inputs) if not quiet and sys.stderr.isatty() else None

    def add(self, outcome: Outcome) -> None:
        self._count += 1
        self._done_before += outcome.was_done
        self._beats += outcome.row.get("beats", 0)
        if outcome.row["status"] != "ok":
            self.failed += 1
            if self.failed <= _MOST_FAILURES_SHOWN:
                self.note(f"failed: {outcome.row['message']}")
            elif self.failed == _MOST_FAILURES_SHOWN + 1:
                self.note("further failures are in the summary only")
        if self._bar is not None:
            self._bar.update()
        elif not self._quiet and time.monotonic() - self._logged > _LOG_SECONDS:
            # Counting them takes a walk through every folder, which a short run is spared.
            self._total = max(self._total or self._inputs.count(), self._count)
            self._logged = time.monotonic()
            self.note(self.totals(self._total))

    def note(self, text: str) -> None:
        # A file's name must not be able to steer the terminal.
        line = "ecgfast: " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
        if self._bar is not None:
            self._bar.write(line, sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)

    def totals(self, of: int | None = None) -> str:
        remarks = [f"{self.failed:,} failed"] * bool(self.failed)
        remarks += [f"{self._done_before:,} done earlier"] * bool(self._done_before)
        aside = f" ({', '.join(remarks)})" if remarks else ""
        return (
            f"{self._count - self.failed:,}/{of or self._count:,} records{aside}, "
            f"{self._beats:,} beats, {time.monotonic() - self._start:.1f} s"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


class Downloads:
    """Shows how many of a database's records have been fetched."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._logged = -_LOG_SECONDS

    def __call__(self, done: int, total: int) -> None:
        if sys.stderr.isatty():
            if done == 1:
                self._bar = _tqdm()(desc="fetching", total=total, unit=" records", leave=False)
            self._bar.update()
            if done == total:
                self._bar.close()
        elif time.monotonic() - self._logged > _LOG_SECONDS or done == total:
            self._logged = time.monotonic()
            print(f"ecgfast: fetched {done:,}/{total:,} records", file=sys.stderr, flush=True)


def _tqdm() -> Any:
    from tqdm import tqdm

    # Neither a thread nor a semaphore of tqdm's, so that workers can be forked.
    tqdm.monitor_interval = 0
    tqdm.set_lock(threading.RLock())
    return tqdm


def _bar(inputs: InputSet) -> Any:
    tqdm, total = _tqdm(), 0
    with tqdm(desc="looking", unit=" records", delay=0.5, leave=False) as search:
        for group in inputs.groups():
            total += len(group.files)
            search.update(len(group.files))
    return tqdm(total=total, unit=" records", miniters=1, dynamic_ncols=True)
