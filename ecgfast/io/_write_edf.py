"""Writes EDF+ a piece at a time, which edfio, holding a whole file in memory, cannot."""

import datetime
import io
import math
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import IO, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array, Reader
from ecgfast._base._errors import InputError
from ecgfast.io._source import Start
from ecgfast.io._write_csv import Numbers, Words, write_rows

STEPS = 2**15 - 1  # on either side of zero, which is therefore exact

_ANNOTATIONS = "EDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LONGEST_RECORD_S = 10
_PIECE_VALUES = 1 << 19
_MICRO = 1_000_000


class Signal(NamedTuple):
    """`peaks` has each lead's largest magnitude; `filtering` goes into each lead's header."""

    read: Reader
    length: int
    fs: float
    leads: Sequence[str]
    units: Sequence[str]
    peaks: Array
    filtering: str


def write_edf(
    file: IO[bytes],
    signal: Signal,
    beat_times: Array,
    beat_labels: Array,
    events: Sequence[tuple[str, float, float]],
    start: Start = None,
    equipment: str = "X",
) -> None:
    """EDF has no missing value and only whole data records: gaps and the last record's rest are 0.

    That rest is annotated as "padding". Without `start` the file says that its date is unknown.
    """
    size, microseconds = _data_record(signal.fs)
    count, seconds = -(-signal.length // size), signal.length / signal.fs
    if count >= 10**8 or len(signal.leads) >= 9999:
        raise InputError("it is too large for EDF; write it with --write clean or csv")
    if count * size > signal.length:
        events = [*events, ("padding", seconds, count * size / signal.fs)]
    late = start.microsecond if start else 0  # the header's time is in whole seconds
    notes = _Notes(count, microseconds, late, beat_times, beat_labels, events)
    limits = [_limit(peak) for peak in signal.peaks.tolist()]
    file.write(_header(signal, limits, (count, size, microseconds), notes.width, start, equipment))
    gains = STEPS / np.array([float(limit) for limit in limits])
    step = max(_PIECE_VALUES // (size * len(limits) + notes.width), 1)
    for first in range(0, count, step):
        stop = min(first + step, count)
        piece = signal.read(first * size, min(stop * size, signal.length))
        steps = np.zeros((len(limits), (stop - first) * size), "<i2")
        for lead, gain in enumerate(gains):
            scaled = np.rint(piece[:, lead] * gain)
            np.copyto(steps[lead, : len(piece)], scaled, "unsafe", np.isfinite(scaled))
        by_record = steps.reshape(len(limits), -1, size).swapaxes(0, 1).reshape(stop - first, -1)
        file.write(np.hstack([by_record, notes.of(first, stop)]).tobytes())


class _Notes:
    """The annotation signal: each data record's own time, then what begins within it."""

    def __init__(
        self,
        count: int,
        microseconds: int,
        late: int,
        beat_times: Array,
        beat_labels: Array,
        events: Sequence[tuple[str, float, float]],
    ) -> None:
        self._microseconds, self._late = microseconds, late
        labels, kinds = np.unique(beat_labels, return_inverse=True)
        # What follows the onset: \x15 leads a duration, and \x14 a text.
        self._words = ["\x14", *(f"\x14{label}" for label in labels)]
        kinds = np.append(kinds + 1, len(self._words) + np.arange(len(events)))
        self._words += [f"\x15{end - start:.3f}\x14{label}" for label, start, end in events]
        onsets = np.rint(_MICRO * np.append(beat_times, [event[1] for event in events]))
        order = np.argsort(onsets, kind="stable")
        self._onsets, self._kinds = onsets[order].astype(np.int64), kinds[order]
        self._records = np.minimum(self._onsets // microseconds, count - 1)
        frame = len(f"+{count * microseconds // _MICRO + 1}.000000\x14\0")
        sizes = frame + np.array([len(word) for word in self._words])
        most = np.bincount(self._records, sizes[self._kinds]).max(initial=0)
        self.width = math.ceil((sizes[0] + most) / 2)

    def of(self, first: int, stop: int) -> Array:
        """A row of `width` 16-bit words for each of these data records."""
        low, high = self._records.searchsorted([first, stop])
        own = np.arange(first, stop)
        records = np.append(own, self._records[low:high])
        order = np.argsort(records, kind="stable")
        onsets = np.append(own * self._microseconds, self._onsets[low:high])[order] + self._late
        used, kinds = np.unique(np.append(0 * own, self._kinds[low:high]), return_inverse=True)
        words = Words(kinds[order], [self._words[kind] for kind in used])
        rows = io.BytesIO()
        write_rows(rows, [Numbers(onsets / _MICRO, 6), words])
        text = b"+" + rows.getvalue().replace(b",", b"").replace(b"\n", b"\x14\0+")[:-1]
        content = np.frombuffer(text, np.uint8)
        ends = np.flatnonzero(content == 0)[records[order].searchsorted(own, "right") - 1]
        area = np.zeros((len(own), 2 * self.width), np.uint8)
        area[np.arange(2 * self.width) < np.diff(ends, prepend=-1)[:, None]] = content
        return area.view("<i2")


def _data_record(fs: float) -> tuple[int, int]:
    """Its samples and its microseconds: whole seconds if some hold whole samples."""
    rate = Fraction(fs).limit_denominator(_LONGEST_RECORD_S)
    if math.isclose(rate, fs, rel_tol=1e-9):
        return rate.numerator, rate.denominator * _MICRO
    sizes = np.arange(math.ceil(fs / 2), math.ceil(fs) + 1)
    lasts = sizes * _MICRO / fs
    best = np.argmin(np.abs(lasts.round() / lasts - 1))
    return int(sizes[best]), round(lasts[best])


def _limit(peak: float) -> str:
    """Just above `peak`, in the seven characters that leave room for a sign."""
    return f"{peak * 1.05:.2g}" if 0 < peak < 1e-3 or peak > 9e6 else _decimal(peak or 1)


def _decimal(peak: float) -> str:
    places = 2 - math.floor(math.log10(peak))
    return f"{math.ceil(peak * 10**places) / 10**places:.{max(places, 0)}f}"


def _header(
    signal: Signal,
    limits: list[str],
    records: tuple[int, int, int],
    note_width: int,
    start: Start,
    equipment: str,
) -> bytes:
    count, size, microseconds = records
    long_date, date, time = "X", "01.01.85", f"{start or datetime.time():%H.%M.%S}"
    if isinstance(start, datetime.datetime) and 1985 <= start.year <= 2084:
        long_date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
        date = f"{start:%d.%m.%y}"
    duration = f"{microseconds / _MICRO:.6f}".rstrip("0").rstrip(".")
    leads = len(limits)
    names = [_ascii(lead) or f"lead {n}" for n, lead in enumerate(signal.leads)]
    names = [f"ECG {name}" if name.startswith(_ANNOTATIONS) else name for name in names]
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, ["X X X X", f"Startdate {long_date} X X {equipment}"]),
        (8, [date, time, 256 * (leads + 2)]),
        (44, ["EDF+C"]),
        (8, [count, duration]),
        (4, [leads + 1]),
        (16, [*names, _ANNOTATIONS]),
        (80, [""] * (leads + 1)),
        (8, [*map(_ascii, signal.units), ""]),
        (8, [*(f"-{limit}" for limit in limits), -1, *limits, 1]),
        (8, [*[-STEPS] * leads, -STEPS - 1, *[STEPS] * (leads + 1)]),
        (80, [*[_ascii(signal.filtering)] * leads, ""]),
        (8, [*[size] * leads, note_width]),
        (32, [""] * (leads + 1)),
    ]
    cells = (str(value)[:width].ljust(width) for width, values in fields for value in values)
    return "".join(cells).encode("ascii")


def _ascii(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKD", text).replace("μ", "u").split())
    return "".join(c for c in plain if " " <= c <= "~").strip()
