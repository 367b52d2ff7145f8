"""A record's CSV files, and the figures that they add to its row of the summary."""

import datetime
import io
import math
from collections.abc import Mapping
from typing import IO

import numpy as np

from ecgfast._base._arrays import Array, Reader
from ecgfast._base._drawing import Clock
from ecgfast._job._analysis import Analysis
from ecgfast.io._write_csv import Numbers, Words, write_header, write_rows
from ecgfast.rhythm._hrv import MEASURES, touching
from ecgfast.rhythm._tally import tally, trusted_beats

HRV_WINDOW_S = 300.0

_LABELS = "NSVQ"
_ROWS = 1 << 16  # written at a time
_PIECE_VALUES = 1 << 19

_Columns = Mapping[str, Numbers | Words]


def rhythm_figures(analysis: Analysis) -> dict[str, float]:
    """The summary's `RHYTHM_COLUMNS`."""
    whole = np.array([0, analysis.length / analysis.fs])
    found = tally(analysis.beats, analysis.labels, analysis.events, analysis.quality, whole)
    counts = {name: int(found[name][0]) for name in ("s_beats", "v_beats", "q_beats", "vt_runs")}
    return counts | {
        "af_share": round(float(found["af_share"][0]), 4),
        "longest_pause_s": round(float(found["longest_pause_s"][0]), 3),
        "vf_s": round(float(found["vf_s"][0]), 3),
        "sdnn_ms": round(analysis.hrv["sdnn_ms"], 2),
        "rmssd_ms": round(analysis.hrv["rmssd_ms"], 2),
        "hrv_used": round(analysis.hrv["used"], 4),
    }


def write_beat_table(file: IO[bytes], analysis: Analysis) -> None:
    """An interval is on the row of the beat that ends it."""
    beats, times, quality = analysis.beats, analysis.times, analysis.quality
    lengths, is_nn = np.full(len(beats), np.nan), np.zeros(len(beats), bool)
    doubtful = touching(times, quality.untrusted / quality.fs)
    lengths[1:] = np.where(doubtful, np.nan, 1000 * np.diff(times))
    is_nn[1:] = analysis.intervals.is_nn
    kinds = np.select([analysis.labels == label for label in _LABELS], range(len(_LABELS)))
    columns: _Columns = {
        "sample": Numbers(beats),
        "time_s": Numbers(times, 5),
        "rr_ms": Numbers(lengths, 2),
        "label": Words(kinds, _LABELS),
        "trusted": Numbers(trusted_beats(beats, quality)),
        "nn": Numbers(is_nn),
    }
    _write_table(file, columns, analysis.clock, "time_s")


def all_events(analysis: Analysis) -> list[tuple[str, float, float]]:
    """The events and the untrusted stretches, in the order in which they begin."""
    spans = (analysis.quality.untrusted / analysis.fs).tolist()
    rows = [*analysis.events, *(("untrusted", start, end) for start, end in spans)]
    return sorted(rows, key=lambda row: row[1])


def write_event_table(file: IO[bytes], analysis: Analysis) -> None:
    rows = all_events(analysis)
    starts, ends = np.array([row[1:] for row in rows]).reshape(-1, 2).T.round(3)
    columns: _Columns = {
        "label": _texts([row[0] for row in rows]),
        "start_s": Numbers(starts, 3),
        "end_s": Numbers(ends, 3),
        "duration_s": Numbers(ends - starts, 3),
    }
    _write_table(file, columns, analysis.clock, "start_s")


def write_episode_table(file: IO[bytes], analysis: Analysis) -> None:
    episodes = analysis.rates.episodes
    starts, ends, rates = np.array([episode[1:] for episode in episodes]).reshape(-1, 3).T
    columns: _Columns = {
        "label": _texts([episode.label for episode in episodes]),
        "start_s": Numbers(starts, 3),
        "end_s": Numbers(ends, 3),
        "mean_bpm": Numbers(rates, 2),
    }
    _write_table(file, columns, analysis.clock, "start_s")


def write_hrv_table(file: IO[bytes], analysis: Analysis) -> None:
    """The whole record, and then each five minutes of one that is longer."""
    intervals = analysis.intervals
    whole = {"start_s": intervals.start, "end_s": intervals.end, **analysis.hrv}
    table = {name: np.array([value]) for name, value in whole.items()}
    if intervals.end > HRV_WINDOW_S:
        windows = intervals.by_window(HRV_WINDOW_S)
        table = {name: np.append(column, windows[name]) for name, column in table.items()}
    notes = [""] * len(table["start_s"])
    for row in np.flatnonzero(np.isnan(table["sdnn_ms"])):
        notes[row] = intervals.between(table["start_s"][row], table["end_s"][row]).why_unknown()
    columns: _Columns = {
        "stretch": Words(np.arange(len(notes)) > 0, ("record", "window")),
        **{name: Numbers(table[name], 3) for name in ("start_s", "end_s", *MEASURES)},
        "intervals": Numbers(table["intervals"]),
        "used": Numbers(table["used"], 4),
        "coverage": Numbers(table["coverage"], 4),
        "note": _texts(notes),
    }
    _write_table(file, columns, analysis.clock, "start_s")


def write_signal_table(file: IO[bytes], analysis: Analysis, read: Reader, peaks: Array) -> None:
    """A lead gets four decimals, or as many as keep five digits of its peak."""
    named = enumerate(zip(analysis.leads, analysis.units, strict=True))
    write_header(
        file, ["time_s", *(f"{lead or f'lead {n}'} ({unit})" for n, (lead, unit) in named)]
    )
    decimals = [min(4 - math.floor(math.log10(min(peak, 1) or 1)), 15) for peak in peaks.tolist()]
    # Enough for a reader to work the rate out again from the times.
    time_decimals = max(6, math.ceil(math.log10(analysis.fs)) + 3)
    step = max(_PIECE_VALUES // len(decimals), 1)
    for start in range(0, analysis.length, step):
        piece = read(start, min(start + step, analysis.length))
        times = Numbers(np.arange(start, start + len(piece)) / analysis.fs, time_decimals)
        write_rows(file, [times, *map(Numbers, piece.T, decimals)])


def clock_texts(start: datetime.datetime | datetime.time, seconds: Array) -> Array:
    """As bytes in ISO 8601, to the millisecond, with the date if `start` has one."""
    has_date = isinstance(start, datetime.datetime)
    if not isinstance(start, datetime.datetime):
        start = datetime.datetime.combine(datetime.date.min, start)
    first = np.datetime64(start.replace(tzinfo=None), "ms")
    texts: Array = (first + np.rint(1000 * seconds).astype("timedelta64[ms]")).astype("S23")
    if not has_date:
        texts = texts.view(np.uint8).reshape(-1, 23)[:, 11:].copy().view("S12")[:, 0]
    return texts


def _texts(cells: list[str]) -> Words:
    words, choices = np.unique(np.array(cells, str), return_inverse=True)
    return Words(choices, words.tolist())


def _write_table(file: IO[bytes], columns: _Columns, clock: Clock, timed_by: str) -> None:
    """With a `clock`, a last column gives the time of day of the column `timed_by`."""
    if clock is None:
        write_header(file, columns)
        write_rows(file, columns.values())
        return
    write_header(file, [*columns, "clock"])
    seconds = np.asarray(columns[timed_by][0])
    for first in range(0, len(seconds), _ROWS):
        rows, text = slice(first, first + _ROWS), io.BytesIO()
        write_rows(text, [_part(column, rows) for column in columns.values()])
        lines = np.strings.add(np.array(text.getvalue().splitlines()), b",")
        file.write(b"\n".join(np.strings.add(lines, clock_texts(clock, seconds[rows]))) + b"\n")


def _part(column: Numbers | Words, rows: slice) -> Numbers | Words:
    if isinstance(column, Numbers):
        return column._replace(values=np.asarray(column.values)[rows])
    return column._replace(choices=np.asarray(column.choices)[rows])


WRITERS = {
    "episodes": write_episode_table,
    "table": write_beat_table,
    "events": write_event_table,
    "hrv": write_hrv_table,
}
