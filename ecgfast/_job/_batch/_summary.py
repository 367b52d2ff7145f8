"""``summary.csv`` and ``index.html``: a row a record, published at the end of the run."""

import contextlib
import csv
import io
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ecgfast._base._errors import InputError
from ecgfast._base._text import spreadsheet_text
from ecgfast._job._batch._job import EQUIPMENT, INDEX_FILE, OUTPUTS, Job
from ecgfast.io._write_atomic import Staging

if TYPE_CHECKING:
    from ecgfast._report._index import Index

SUMMARY_FILE = "summary.csv"

_COLUMNS = (
    *("record", "status", "fs", "duration_s", "beats", "mean_bpm", "rhythm", "message"),
    *("usable", "bradycardia_s", "tachycardia_s", "leads", "source"),
)
_RHYTHM_COLUMNS = (
    *("s_beats", "v_beats", "q_beats", "af_share", "longest_pause_s", "vt_runs", "vf_s"),
    *("sdnn_ms", "rmssd_ms", "hrv_used"),
)
# How each table of a record begins.
_HEADINGS = {
    "table": b"sample,time_s,rr_ms,",
    "events": b"label,start_s,end_s,",
    "hrv": b"stretch,start_s,end_s,",
}


@contextlib.contextmanager
def summary_writer(job: Job) -> Iterator[Callable[[Mapping[str, object]], None]]:
    """Gives a function that adds a row."""
    columns = list(_COLUMNS)
    if "waves" in job.write:
        from ecgfast.waves._table import SUMMARY_COLUMNS

        columns += SUMMARY_COLUMNS
    if job.labels_beats:
        columns += _RHYTHM_COLUMNS
    if job.recipe.clock:
        columns.append("clock")
    if job.edits:
        columns.append("corrections")
    index = _fresh_index(job)
    with Staging() as staging:
        file = staging.open(job.out / SUMMARY_FILE)
        with io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="") as text:
            table = csv.writer(text)
            table.writerow(columns)

            def add_row(row: Mapping[str, object]) -> None:
                table.writerow([_cell(row.get(column, "")) for column in columns])
                if index:
                    index.add(row)

            yield add_row
        if index:
            with staging.open(job.out / INDEX_FILE) as page:
                index.write(page)


def _fresh_index(job: Job) -> "Index | None":
    """An earlier run's index is deleted, as its links may not hold. Anyone else's is spared."""
    path = job.out / INDEX_FILE
    if os.path.lexists(path):
        from ecgfast._report._html import is_own_page

        if is_own_page(path):
            path.unlink()
    if "report" not in job.write:
        return None
    if os.path.lexists(path):
        raise InputError(
            f"{path} is not ecgfast's and would be overwritten by the list of reports; "
            "rename it, or choose another output folder"
        )
    from ecgfast._report._index import Index

    return Index()


def is_summary(path: Path) -> bool:
    """Whether a run wrote this file."""
    return _begins_with(path, ",".join(_COLUMNS[:4]).encode())


def is_own_table(path: Path) -> bool:
    """Whether this is a table of beats, events or HRV that a run wrote, and so no recording."""
    named = (start for output, start in _HEADINGS.items() if path.name.endswith(OUTPUTS[output]))
    return any(_begins_with(path, start) for start in named)


def is_own_signal(path: Path) -> bool:
    """Whether this is a cleaned signal that a run wrote as CSV or EDF."""
    if path.name.endswith(OUTPUTS["csv"]):
        return _begins_with(path, b"time_s,")
    if path.name.endswith(OUTPUTS["edf"]):
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(168).rstrip().endswith(f" X X {EQUIPMENT}".encode())
    return False


def _begins_with(path: Path, start: bytes) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return start in file.read(len(start) + 3)  # a spreadsheet may have added a byte-order mark
    return False


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return spreadsheet_text(value) if isinstance(value, str) else value
