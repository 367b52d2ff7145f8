"""The storage formats of WFDB signal files, as signal(5) defines them."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast._native import build_of, wfdb_bytes
from ecgfast.io._source import file_size, library_errors, read_bytes
from ecgfast.io._wfdb_header import SignalLine

# format: (samples, bytes) of its smallest whole block
PACKING = {8: (1, 1), 16: (1, 2), 24: (1, 3), 32: (1, 4), 61: (1, 2), 80: (1, 1), 160: (1, 2)}
PACKING |= {212: (2, 3), 310: (3, 4), 311: (3, 4)}
_FLAC = (508, 516, 524)
# The lowest value of so many bits means "no sample".
_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_BITS |= {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8
_IN_C = (16, 212)
# Samples read from the disk at a time, so that the bytes are still cached when decoded.
_CHUNK_SAMPLES = 2**18


class SignalFile:
    """A run of frames, each with `width` samples: so many of each of `lines` in turn."""

    def __init__(self, path: Path, lines: list[SignalLine]) -> None:
        # The first signal speaks for how the file is stored.
        self.path, self.lines = path, lines
        self.storage, self.offset = lines[0].storage, lines[0].offset
        if self.storage not in PACKING and self.storage not in _FLAC:
            raise InputError(f"format {self.storage} is not a WFDB format; correct the header")
        self.width = sum([line.per_frame for line in lines])
        self.is_compressed = self.storage in _FLAC
        self.decodes_in_c = self.storage in _IN_C and self.width <= wfdb_bytes.MAX_WIDTH
        self.invalid = -(2 ** (_BITS[self.storage] - 1)) if self.storage in _BITS else None
        self.whole_size = file_size(path)
        self.size = max(self.whole_size - self.offset, 0)
        self._step = max(_CHUNK_SAMPLES // self.width, 1)
        self._held: bytes | None = None

    def hold(self) -> None:
        """Read the file now, once for its checks and for every pass over it."""
        self._held = read_bytes(self.path, self.offset, self.size)

    def bytes_for(self, frames: int) -> int:
        samples, size = PACKING[self.storage]
        return -(-frames * self.width * size // samples)

    def frames_held(self) -> int:
        if self.is_compressed:
            raise InputError("the header does not give the number of samples; add it")
        samples, size = PACKING[self.storage]
        return self.size * samples // size // self.width

    def stored(self, start: int, stop: int) -> Array:
        """The integers of these frames, as (frames, width)."""
        if self.is_compressed:
            return self._decompressed(start, stop)
        if self.storage == _DIFFERENCES:
            return self._integrated[start:stop]
        return self._unpacked(start, stop)

    def first_of_16_bits(self) -> int:
        """The first integer in format 16 or 160, sooner than `stored` gives it."""
        word = int.from_bytes(self._bytes(0, 1)[0][:2], "little", signed=self.storage == 16)
        return word if self.storage == 16 else word - 2**15

    def calibrated(
        self, columns: list[tuple[int, int, float]], start: int, stop: int, dtype: np.dtype[Any]
    ) -> Array:
        """(sample - baseline) / gain for each (slot, baseline, gain), if `decodes_in_c`."""
        decode = build_of(wfdb_bytes, dtype).decode
        out = np.empty((len(columns), stop - start), dtype)
        for first, end, data, skip in self._runs(start, stop):
            decode(
                data, skip, self.storage, self.width, columns, out[:, first - start : end - start]
            )
        return out.T

    def checksums(self, frames: int) -> list[int]:
        """Each signal's sum over the first `frames`, modulo 2^16."""
        sums = np.zeros(self.width, np.uint16)
        if self.decodes_in_c:
            for first, end, data, skip in self._runs(0, frames):
                build_of(wfdb_bytes).add_up(data, skip, self.storage, end - first, sums)
        else:
            for first in range(0, frames, self._step):
                check_stop()
                part = self.stored(first, min(first + self._step, frames))
                sums += part.sum(axis=0).astype(np.uint16)
        by_slot: list[int] = sums.tolist()
        if self.width == len(self.lines):
            return by_slot
        slots = iter(by_slot)
        return [sum(next(slots) for _ in range(line.per_frame)) % 2**16 for line in self.lines]

    def _runs(self, start: int, stop: int) -> Iterator[tuple[int, int, bytes, int]]:
        """These frames in runs: the start and stop of each, and what `_bytes` gives for it."""
        if self._held is not None:
            yield start, stop, self._held, start * self.width
            return
        for first in range(start, stop, self._step):
            check_stop()
            end = min(first + self._step, stop)
            yield first, end, *self._bytes(first, end)

    def _bytes(self, start: int, stop: int) -> tuple[bytes, int]:
        """The blocks that hold these frames, and how many samples come before the first."""
        samples, size = PACKING[self.storage]
        block, skip = divmod(start * self.width, samples)
        needed = -(-(skip + (stop - start) * self.width) // samples) * size
        if self._held is not None:
            return self._held[block * size : block * size + needed], skip
        # The file's last block may be short.
        held = max(self.size, self.bytes_for(stop)) - block * size
        return read_bytes(self.path, self.offset + block * size, min(needed, held)), skip

    def _unpacked(self, start: int, stop: int) -> Array:
        data, skip = self._bytes(start, stop)
        size = PACKING[self.storage][1]
        blocks = np.frombuffer(data + bytes(-len(data) % size), np.uint8).reshape(-1, size)
        values = _UNPACKERS[self.storage](blocks).ravel()
        return values[skip : skip + (stop - start) * self.width].reshape(-1, self.width)

    @functools.cached_property
    def _integrated(self) -> Array:
        """Differences make sense only from the first sample on, so all are kept."""
        steps, parts, slot = self._unpacked(0, self.frames_held()), [], 0
        for line in self.lines:
            sums = np.cumsum(steps[:, slot : slot + line.per_frame]) + line.first
            parts.append(sums.reshape(-1, line.per_frame))
            slot += line.per_frame
        return np.hstack(parts)

    def _decompressed(self, start: int, stop: int) -> Array:
        """A FLAC channel is a signal, and the offset counts samples."""
        import soundfile

        each = self.lines[0].per_frame
        with library_errors(f"a complete WFDB record in format {self.storage}"):
            with self.path.open("rb") as file, soundfile.SoundFile(file) as flac:
                bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[flac.subtype]
                flac.seek(self.offset + start * each)
                values: Array = flac.read((stop - start) * each, "int32") >> (32 - bits)
            by_frame = values.reshape(stop - start, each, len(self.lines))
            return by_frame.transpose(0, 2, 1).reshape(stop - start, self.width)


def _signed(values: Array, bits: int) -> Array:
    sign = 1 << (bits - 1)
    return ((values & (2 * sign - 1)) ^ sign) - sign


def _word(blocks: Array) -> Array:
    """Each block as one little-endian number."""
    word: Array = blocks @ (1 << 8 * np.arange(blocks.shape[1], dtype=np.int64))
    return word


def _unpack_212(blocks: Array) -> Array:
    word = _word(blocks)
    return _signed(np.stack([word, (word >> 4 & 0xF00) | word >> 16], axis=1), 12)


def _unpack_310(blocks: Array) -> Array:
    word = _word(blocks)
    third = (word >> 11 & 0x1F) | (word >> 27) << 5
    return _signed(np.stack([word >> 1, word >> 17, third], axis=1), 10)


_UNPACKERS: dict[int, Callable[[Array], Array]] = {
    8: lambda blocks: blocks.view("i1"),
    16: lambda blocks: blocks.view("<i2"),
    24: lambda blocks: _signed(_word(blocks), 24),
    32: lambda blocks: blocks.view("<i4"),
    61: lambda blocks: blocks.view(">i2"),
    80: lambda blocks: blocks.astype(np.int16) - 2**7,
    160: lambda blocks: blocks.view("<u2").astype(np.int32) - 2**15,
    212: _unpack_212,
    310: _unpack_310,
    311: lambda blocks: _signed(_word(blocks)[:, None] >> np.array([0, 10, 20]), 10),
}
