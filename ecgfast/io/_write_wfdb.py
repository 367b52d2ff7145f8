"""Writes WFDB records and beat files, without importing wfdb."""

import contextlib
import functools
import math
import os
import re
import unicodedata
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, as_beats, as_signal, check_fs
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, pack
from ecgfast.io._write_annotations import decimal, encode_beats
from ecgfast.io._write_atomic import Staging

_MICROVOLT_STEPS = 1000.0
# A lead "in mV" with a peak outside this range is mislabelled, and gets steps that suit its size.
_MILLIVOLT_PEAKS = (0.03, 2e6)
_NARROW_LIMIT = 2**15 - 1
_WIDE_STEPS = 1e8  # finer than float32's own steps
_LARGEST_EXPONENT = 30
_RESCALED_FRAMES = 1 << 16
_PLAIN_NAME = re.compile(r"[-\w]+", re.ASCII)


class _Layout(NamedTuple):
    """How physical values are stored."""

    gains: tuple[float, ...]
    bits: int  # also the WFDB format's number

    @property
    def dtype(self) -> str:
        return f"<i{self.bits // 8}"


class RecordWriter:
    """Writes `path`.hea and its signal file a piece at a time, in bounded memory.

    The record appears when the `with` block ends, or `close` is called, and not at all after an
    error. With `staging`, it appears with that group's other files. NaN is stored as a gap.
    Nothing is clipped: if a piece outgrows the steps in use, what is written is rescaled.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        fs: float,
        leads: Sequence[str],
        units: Sequence[str] | str = "mV",
        *,
        comments: Sequence[str] = (),
        staging: Staging | None = None,
    ) -> None:
        self._units = [units] * len(leads) if isinstance(units, str) else list(units)
        if not leads or len(self._units) != len(leads):
            raise InputError(f"{path}: a record needs at least one lead, and a unit for each")
        self._fs, self._leads, self._comments = check_fs(fs), leads, tuple(comments)
        self._header, self._data = _record_files(os.fspath(path))
        self._peaks = [0.0] * len(leads)
        self._checksums = [0] * len(leads)
        self._layout = _Layout((_MICROVOLT_STEPS,) * len(leads), 16)
        self.length = 0
        self._publishes = staging is None
        self._staging = staging or Staging()
        self._is_closed = False
        # The first piece waits here, so that a short record needs no open file until it is closed.
        self._waiting: Array | None = None
        self._file: BinaryIO | None = None

    def write(self, piece: ArrayLike) -> None:
        """Append (samples, leads), or (samples,) to a record of one lead."""
        signal = as_signal(piece, block=True).array
        signal = signal[:, None] if signal.ndim == 1 else signal
        if signal.shape[1:] != (len(self._leads),):
            raise InputError(
                f"{self._header}: a piece of shape {signal.shape} is not "
                f"(samples, {len(self._leads)})"
            )
        frames, self._peaks, checksums = self._packed(signal)
        layout = _layout_for(self._peaks, self._units)
        if layout != self._layout:
            self._rescale(layout)
            frames, _, checksums = self._packed(signal)
        self._append(frames, checksums)

    def close(self) -> None:
        """Finish the record."""
        if self._is_closed:
            return
        self._is_closed = True
        try:
            if self._file:
                self._file.close()
            elif self._waiting is not None:
                self._staging.write(self._data, self._waiting.data.cast("B"))
                self._waiting = None
            else:
                raise InputError(f"{self._header}: a record needs at least one sample")
            self._staging.write(self._header, self._header_text().encode())
            if self._publishes:
                # An older header must never describe the new samples.
                Path(self._header).unlink(missing_ok=True)
                self._staging.publish()
        except BaseException:
            self.discard()
            raise

    def discard(self) -> None:
        """Give the record up, leaving no file."""
        self._is_closed = True
        if self._file:
            with contextlib.suppress(OSError):
                self._file.close()
        if self._publishes:
            self._staging.discard()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            self.discard()

    def _packed(self, signal: Array) -> tuple[Array, list[float], list[int]]:
        """The stored integers, and what each lead's peak and checksum would be after them."""
        gains, bits = self._layout
        frames = np.empty(signal.shape, np.int16 if bits == 16 else np.int32)
        build = build_of(pack, np.float32 if bits == 16 and signal.dtype == "f4" else np.float64)
        peaks, checksums = build.pack(signal, gains, frames, self._peaks, self._checksums)
        return frames if np.little_endian else frames.byteswap(), peaks, checksums

    def _append(self, frames: Array, checksums: list[int]) -> None:
        if not len(frames):
            return
        if self.length:
            self._opened().write(frames.data)
        else:
            self._waiting = frames
            self._first: list[int] = frames[0].tolist()
        self._checksums = checksums
        self.length += len(frames)

    def _opened(self) -> BinaryIO:
        self._file = self._file or self._staging.open(self._data)
        if self._waiting is not None:
            self._file.write(self._waiting.data)
            self._waiting = None
        return self._file

    def _rescale(self, layout: _Layout) -> None:
        """Store what has been written in `layout`. Peaks only grow, so this is rare."""
        old, self._layout = self._layout, layout
        if not self.length:
            return
        self._opened().close()
        draft = Path(self._staging.drafts[self._data])
        count = len(self._leads)
        self.length, self._checksums = 0, [0] * count
        try:
            self._file = self._staging.open(self._data)
            with draft.open("rb") as written:
                while chunk := written.read(_RESCALED_FRAMES * count * old.bits // 8):
                    steps = np.frombuffer(chunk, old.dtype).reshape(-1, count)
                    values = np.where(steps == -(2 ** (old.bits - 1)), np.nan, steps / old.gains)
                    frames, _, checksums = self._packed(values)
                    self._append(frames, checksums)
            self._opened()
        finally:
            draft.unlink()

    def _header_text(self) -> str:
        data = os.path.basename(self._data)  # noqa: PTH119 (faster)
        text = _header_form(self._layout, tuple(self._leads), tuple(self._units), self._comments)
        rate = decimal(self._fs)
        return text.format(data, data[:-4], rate, self.length, *self._first, *self._checksums)


def write_record(
    path: str | os.PathLike[str],
    signal: ArrayLike,
    fs: float,
    leads: Sequence[str],
    units: Sequence[str] | str = "mV",
) -> None:
    """Write (samples, leads) as the WFDB record `path`, which has no suffix."""
    with RecordWriter(path, fs, leads, units) as writer:
        writer.write(signal)


def write_beats(path: str | os.PathLike[str], beats: ArrayLike, fs: float) -> None:
    """Write beats as the WFDB annotation file `path`, such as ``100.qrs``.

    A path that does not end in ``.qrs`` or ``.atr`` is a record's, and ``.qrs`` is added to it.
    """
    target = Path(path) if Path(path).suffix in (".qrs", ".atr") else Path(f"{path}.qrs")
    content = encode_beats(as_beats(beats), check_fs(fs))
    with Staging() as staging:
        staging.write(target, content)


def _record_files(path: str) -> tuple[str, str]:
    """The header and the signal file of the record `path`."""
    name = os.path.basename(path)  # noqa: PTH119 (faster)
    return f"{path}.hea", f"{path.removesuffix(name)}{signal_stem(name)}.dat"


def signal_stem(name: str) -> str:
    """The name of a record's signal file, less its suffix.

    A header can only name files of ASCII letters, digits, - and _. Any other name is spelled in
    those, and a checksum keeps "a b" apart from "a.b".
    """
    if _PLAIN_NAME.fullmatch(name):
        return name
    spelled = re.sub(r"[^-\w]", "_", _line(name))
    return f"{spelled[:200]}-{zlib.crc32(os.fsencode(name)):08x}"


def _layout_for(peaks: Sequence[float], units: Sequence[str]) -> _Layout:
    """Steps of 1 µV, in 16 bits if they fit. Without a known size of step that is fine enough,
    a lead gets 32 bits, so that one huge artefact does not cost the rest its detail."""
    are_usual = _MILLIVOLT_PEAKS[0] <= min(peaks) and max(peaks) * _MICROVOLT_STEPS <= _NARROW_LIMIT
    if are_usual and set(units) == {"mV"}:
        return _Layout((_MICROVOLT_STEPS,) * len(peaks), 16)
    gains = []
    narrow = True
    for peak, unit in zip(peaks, units, strict=True):
        if unit == "mV" and _MILLIVOLT_PEAKS[0] <= peak <= _MILLIVOLT_PEAKS[1]:
            gain = _MICROVOLT_STEPS
        elif unit == "mV" and peak < _MILLIVOLT_PEAKS[0]:
            gain = _gain_for(peak, _NARROW_LIMIT)
        else:
            gain = _gain_for(peak, _WIDE_STEPS)
        narrow = narrow and unit == "mV" and peak * gain <= _NARROW_LIMIT
        gains.append(gain)
    return _Layout(tuple(gains), 16 if narrow else 32)


def _gain_for(peak: float, steps: float) -> float:
    """The largest power of ten at which `peak` is at most `steps`."""
    if peak == 0:
        return _MICROVOLT_STEPS
    exponent = math.floor(math.log10(steps) - math.log10(peak))
    return float(f"1e{min(exponent, _LARGEST_EXPONENT)}")


def _line(text: str) -> str:
    """`text` on one line in ASCII, which is all that wfdb reads of a header."""
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u")
    return " ".join(re.sub(r"[^ -~]", "", " ".join(plain.split())).split())


@functools.lru_cache(maxsize=64)
def _header_form(
    layout: _Layout, leads: tuple[str, ...], units: tuple[str, ...], comments: tuple[str, ...]
) -> str:
    """What a database's headers share. Its blanks are for the signal file, the record's name, its
    rate, its length, the leads' first samples, and their checksums."""
    count, bits = len(leads), layout.bits
    lines = [f"{{1}} {count} {{2}} {{3}}"]
    for number, (gain, lead, unit) in enumerate(zip(layout.gains, leads, units, strict=True)):
        # A missing unit would be read as mV.
        spelled = re.sub(r"[^-\w^?%/]", "", _line(unit)) or "adu"
        scale, name = f"{decimal(gain)}(0)/{spelled}", _literal(lead) or f"lead {number}"
        first, checksum = f"{{{4 + number}}}", f"{{{4 + count + number}}}"
        lines.append(f"{{0}} {bits} {scale} {bits} 0 {first} {checksum} 0 {name}")
    return "\n".join([*lines, *(f"# {_literal(comment)}" for comment in comments)]) + "\n"


def _literal(text: str) -> str:
    return _line(text).replace("{", "{{").replace("}", "}}")
