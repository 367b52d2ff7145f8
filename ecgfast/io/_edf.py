"""EDF, EDF+ and BDF, through edfio.

edfio maps or loads a whole file, so it is handed a piece at a time: the header, without the
patient's details, and some data records.
"""

import datetime
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._source import (
    Channel,
    Fetch,
    Recording,
    Selection,
    Start,
    check_channel_count,
    check_gaps,
    check_size,
    file_size,
    library_errors,
    read_bytes,
)

_KIND = "EDF or BDF"
_BLOCK = 256  # bytes of header for the file, and as many for each signal
_IDENTITY, _RESERVED, _RECORDS = slice(8, 168), slice(192, 236), slice(236, 244)
_RECORDING, _DURATION, _SIGNALS = slice(88, 168), slice(244, 252), slice(252, 256)
# Bytes of each signal's header before its range, its filters and its samples in a record.
_RANGE, _FILTERS, _SAMPLES = 104, 136, 216
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
_PIECE_BYTES = 2**23


def has_only_annotations(path: Path) -> bool:
    """Whether this is a file of events, such as a hypnogram, that goes with a recording."""
    with path.open("rb") as file:
        head = file.read(_BLOCK + 16)
    return head[_SIGNALS].strip() == b"1" and head[_BLOCK:].strip() in _ANNOTATIONS


class Edf(Recording):
    def __init__(self, path: Path) -> None:
        self.files = (path,)
        with library_errors(_KIND):
            self._read_header(path)
            self._signals = self._parse(b"").signals
            self.channels = [
                Channel(_text(signal.label) or f"signal {i}", _text(signal.physical_dimension))
                for i, signal in enumerate(self._signals)
            ]

    def _read_header(self, path: Path) -> None:
        size = file_size(path)
        count = int(read_bytes(path, 0, _BLOCK)[_SIGNALS])
        check_channel_count(count)
        header = bytearray(read_bytes(path, 0, _BLOCK * (max(count, 0) + 1)))
        self.start = _start(bytes(header))
        header[_IDENTITY] = b" " * len(header[_IDENTITY])
        header[184:192] = b"%-8d" % len(header)
        # Some writers follow their locale's decimal mark.
        for numbers in (_DURATION, slice(_BLOCK + _RANGE * count, _BLOCK + _FILTERS * count)):
            header[numbers] = header[numbers].replace(b",", b".")
        self._header, self._is_bdf = header, header[0] == 0xFF
        fields = np.frombuffer(header, "S8", count, _BLOCK + _SAMPLES * count)
        sizes = [int(field) * (3 if self._is_bdf else 2) for field in fields]
        if min(sizes) < 1:
            raise ValueError("a signal without samples")
        self._record_bytes, self._duration = sum(sizes), float(header[_DURATION])
        self._records = int(header[_RECORDS])
        if self._records < 0:  # the recorder was stopped before it could write the number
            self._records = (size - len(header)) // self._record_bytes
        else:
            check_size(path, len(header) + self._records * self._record_bytes)
            self._count_the_rest(size - len(header) - self._records * self._record_bytes)
        labels = [label.strip() for label in np.frombuffer(header, "S16", count, _BLOCK).tolist()]
        clock = next((i for i, label in enumerate(labels) if label in _ANNOTATIONS), None)
        self._onsets_at = None
        if clock is not None and header[_RESERVED].startswith((b"EDF+D", b"BDF+D")):
            self._onsets_at = slice(sum(sizes[:clock]), sum(sizes[:clock]) + min(sizes[clock], 32))

    def _count_the_rest(self, spare: int) -> None:
        """Bytes beyond the counted records: more records, if they are whole ones."""
        more, rest = divmod(spare, self._record_bytes)
        if more and rest:
            raise InputError(
                f"its header counts {self._records:,} data records, which leaves {spare:,} bytes "
                "that are no whole records; correct the header, or export it again"
            )
        if more:
            self.notes += (
                f"the header counts {self._records:,} data records, but the file holds "
                f"{self._records + more:,}; all were read",
            )
            self._records += more
        elif rest:
            self.notes += (f"{rest:,} bytes after the header's last data record were not read",)

    def _parse(self, records: bytes) -> Any:
        import edfio

        header = self._header.copy()
        header[_RECORDS] = b"%-8d" % (len(records) // self._record_bytes)
        read = edfio.read_bdf if self._is_bdf else edfio.read_edf
        return read(bytes(header) + records, header_encoding="latin-1")

    def _pieces(self, first: int, last: int) -> Iterator[bytes]:
        step = max(_PIECE_BYTES // self._record_bytes, 1)
        for start in range(first, last, step):
            offset = len(self._header) + start * self._record_bytes
            yield read_bytes(self.files[0], offset, min(step, last - start) * self._record_bytes)

    def preferred(self, indices: list[int]) -> list[int]:
        """Those at the highest rate."""
        rates = [self._signals[i].samples_per_data_record for i in indices]
        return [i for i, rate in zip(indices, rates, strict=True) if rate == max(rates)]

    def select(self, indices: Sequence[int]) -> Selection:
        rates = {self._signals[i].samples_per_data_record for i in indices}
        if len(rates) > 1:
            raise InputError("these leads have different rates; read those of one rate at a time")
        if not 1e-9 < self._duration < 1e9:
            raise InputError("its header gives no duration for a data record; export it again")
        for i in indices:
            self._check_range(i)
        per_record = rates.pop()
        fs = round(per_record / self._duration, 9)
        starts = self._starts(per_record, fs)
        length = self._records * per_record if starts is None else int(starts[-1]) + per_record
        return Selection(fs, length, self._fetch(indices, per_record, starts))

    def _check_range(self, index: int) -> None:
        with library_errors(_KIND):
            physical, digital = (
                self._signals[index].physical_range,
                self._signals[index].digital_range,
            )
        if not (0 < abs(physical.max - physical.min) < math.inf and digital.max != digital.min):
            raise InputError(
                f"its header gives {self.channels[index].name} no range of values; export it again"
            )

    def _starts(self, per_record: int, fs: float) -> Array | None:
        """The sample at which each data record of a discontinuous file starts."""
        if self._onsets_at is None or not self._records:
            return None
        texts = [
            np.frombuffer(piece, np.uint8)
            .reshape(-1, self._record_bytes)[:, self._onsets_at]
            .copy()
            for piece in self._pieces(0, self._records)
        ]
        codes = np.concatenate(texts)
        codes[np.logical_or.accumulate(codes < ord("+"), axis=1)] = 0  # from the onset's end on
        with library_errors(_KIND):
            onsets = codes.view(f"S{codes.shape[1]}").ravel().astype(np.float64)
        with np.errstate(all="ignore"):
            starts = np.rint((onsets - onsets[0]) * fs)
            gaps = np.diff(starts) - per_record
        if not np.all(gaps >= -1) or not np.isfinite(starts).all():
            raise InputError("its data records overlap in time; export it again")
        check_gaps(gaps.sum(), self._records * per_record)
        return np.asarray(starts, np.int64)

    def _fetch(self, indices: Sequence[int], per_record: int, starts: Array | None) -> Fetch:
        def records(first: int, last: int, dtype: np.dtype[Any]) -> Array:
            out = np.empty(((last - first) * per_record, len(indices)), dtype, "F")
            row = 0
            for piece in self._pieces(first, last):
                rows = len(piece) // self._record_bytes * per_record
                with library_errors(_KIND), np.errstate(all="ignore"):
                    signals = self._parse(piece).signals
                    for column, index in enumerate(indices):
                        out[row : row + rows, column] = signals[index].data
                row += rows
            return out

        def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            if starts is None:
                first, skip = divmod(start, per_record)
                return records(first, -(-stop // per_record), dtype)[skip : skip + stop - start]
            first, last = np.searchsorted(starts, [start - per_record + 1, stop]).tolist()
            places = (starts[first:last, None] + np.arange(per_record) - start).ravel()
            inside = (places >= 0) & (places < stop - start)
            out = np.full((stop - start, len(indices)), np.nan, dtype)
            out[places[inside]] = records(first, last, dtype)[inside]
            return out

        return fetch


def _start(header: bytes) -> Start:
    """EDF's two-digit years run from 1985. EDF+ hides the date with an X."""
    stated = header[_RECORDING].split()[:2]
    try:
        day, month, year, hour, minute, second = (
            int(header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
        )
        time = datetime.time(hour, minute, second)
        if stated == [b"Startdate", b"X"]:
            return time if time != datetime.time() else None
        date = datetime.date(year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        return None
    return datetime.datetime.combine(date, time)


def _text(field: str) -> str:
    """A field that was read as Latin-1 may be UTF-8."""
    try:
        field = field.encode("latin-1").decode()
    except UnicodeError:
        field = field.replace("\x83\xca", "µ")  # Shift JIS, from Japanese recorders
    return field.strip("\0 ")
