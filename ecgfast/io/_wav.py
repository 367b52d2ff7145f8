"""WAV, through soundfile. Samples keep their stored values: the format has no unit."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._source import Channel, Recording, Selection, check_size, file_size, library_errors

_KIND = "WAV"
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}
# What a recorder writes before it knows the length, or to a pipe: nearly 2 or 4 GiB.
_OPEN_ENDED = ((0x7FFF0000, 0x80000000), (0xFFFF0000, 0xFFFFFFFF))
_UNCOMPRESSED = (1, 3, 6, 7, 0xFFFE)  # PCM, float, A-law, µ-law, extensible
_MOST_CHUNKS = 256


class Wav(Recording):
    def __init__(self, path: Path) -> None:
        import soundfile

        self.files = (path,)
        with library_errors(_KIND), path.open("rb") as file:
            self.notes = _check_header(path)
            self._info = soundfile.info(file)
        self.channels = [Channel(f"channel {i + 1}", "") for i in range(self._info.channels)]

    def select(self, indices: Sequence[int]) -> Selection:
        import soundfile

        def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            with library_errors(_KIND), self.files[0].open("rb") as file:
                samples, _ = soundfile.read(file, start=start, stop=stop, always_2d=True)
                samples = samples.reshape(stop - start, len(self.channels))[:, indices]
            with np.errstate(all="ignore"):
                out = np.ascontiguousarray(samples * _FULL_SCALE.get(self._info.subtype, 1), dtype)
            out[np.isinf(out)] = np.nan
            return out

        return Selection(float(self._info.samplerate), self._info.frames, fetch)


def _check_header(path: Path) -> tuple[str, ...]:
    """Notes on it. libsndfile reads a file that is cut short, or inconsistent, without a word."""
    notes: tuple[str, ...] = ()
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        for _ in range(_MOST_CHUNKS):
            name, size = struct.unpack(f"{order}4sI", file.read(8))
            start = file.tell()
            if name == b"fmt ":
                notes += _check_format(*struct.unpack(f"{order}HHIIHH", file.read(16)))
            file.seek(start + size + size % 2)
            if name == b"data":
                if any(low <= size <= high for low, high in _OPEN_ENDED):
                    return notes
                check_size(path, start + size)
                spare = file_size(path) - file.tell()
                # What follows the samples should be another chunk, or a tag of ID3's.
                if spare >= 8 and not re.search(rb"[ -~]{3}", file.read(4)):
                    notes += (f"{spare:,} bytes that its header does not count were not read",)
                return notes
    return notes


def _check_format(
    tag: int, channels: int, rate: int, byte_rate: int, block: int, bits: int
) -> tuple[str, ...]:
    if tag not in _UNCOMPRESSED:
        return ()
    width = -(-bits // 8)
    if block != channels * width:
        raise InputError(
            f"its header gives {channels} channel(s) of {bits} bits, but blocks of {block} bytes; "
            "export it again"
        )
    if byte_rate == rate * block:
        return ()
    said = f"its header gives {rate:,} Hz and {block}-byte blocks, but {byte_rate:,} bytes a second"
    # Writers forget a factor of the byte rate, or give bits.
    if byte_rate in (0, rate, rate * channels, rate * width, rate * block * 8):
        return (f"{said}; {rate:,} Hz was used",)
    raise InputError(f"{said}, so the rate is in doubt; export it again")
