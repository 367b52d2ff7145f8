"""How far `process` has come: a bar in a terminal, and a line now and then in a log."""

import sys
import threading
import time
from typing import Any, Self

from ecgfast._job._batch._inputs import InputSet
from ecgfast._job._batch._record import Outcome

_LOG_SECONDS = 30
_MOST_FAILURES_SHOWN = 20


class Progress:
    """Counts the outcomes, and shows them on standard error."""

    def __init__(self, inputs: InputSet, quiet: bool) -> None:
        self.failed = self._count = self._done_before = self._beats = 0
        self._quiet = quiet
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
            self._logged = time.monotonic()
            self.note(self.totals())

    def note(self, text: str) -> None:
        # A file's name must not be able to steer the terminal.
        line = "ecgfast: " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
        if self._bar is not None:
            self._bar.write(line, sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)

    def totals(self) -> str:
        remarks = [f"{self.failed:,} failed"] * bool(self.failed)
        remarks += [f"{self._done_before:,} done earlier"] * bool(self._done_before)
        aside = f" ({', '.join(remarks)})" if remarks else ""
        return (
            f"{self._count - self.failed:,}/{self._count:,} records{aside}, "
            f"{self._beats:,} beats, {time.monotonic() - self._start:.1f} s"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _bar(inputs: InputSet) -> Any:
    from tqdm import tqdm

    # Neither a thread nor a semaphore of tqdm's, so that workers can be forked.
    tqdm.monitor_interval = 0
    tqdm.set_lock(threading.RLock())
    total = 0
    with tqdm(desc="looking", unit=" records", delay=0.5, leave=False) as search:
        for group in inputs.groups():
            total += len(group.files)
            search.update(len(group.files))
    return tqdm(total=total, unit=" records", miniters=1, dynamic_ncols=True)
