"""``summary.csv``: a row a record, written as the run goes and published at its end."""

import contextlib
import csv
import io
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ecgfast._base._text import spreadsheet_text
from ecgfast._job._batch._job import Job
from ecgfast.io._write_atomic import Staging

SUMMARY_FILE = "summary.csv"

_COLUMNS = (
    *("record", "status", "fs", "duration_s", "beats", "mean_bpm", "rhythm", "message"),
    *("usable", "bradycardia_s", "tachycardia_s", "leads", "source"),
)


@contextlib.contextmanager
def summary_writer(job: Job) -> Iterator[Callable[[Mapping[str, object]], None]]:
    """Gives a function that adds a row."""
    columns = list(_COLUMNS)
    if "waves" in job.write:
        from ecgfast.waves._table import SUMMARY_COLUMNS

        columns += SUMMARY_COLUMNS
    if job.edits:
        columns.append("corrections")
    with Staging() as staging:
        file = staging.open(job.out / SUMMARY_FILE)
        with io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="") as text:
            table = csv.writer(text)
            table.writerow(columns)
            yield lambda row: table.writerow([_cell(row.get(column, "")) for column in columns])


def is_summary(path: Path) -> bool:
    """Whether a run wrote this file."""
    start = ",".join(_COLUMNS[:4]).encode()
    with contextlib.suppress(OSError), path.open("rb") as file:
        return start in file.read(len(start) + 3)  # a spreadsheet may have added a byte-order mark
    return False


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return spreadsheet_text(value) if isinstance(value, str) else value
