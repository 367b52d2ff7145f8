"""WAV, through soundfile. Samples keep their stored values: the format has no unit."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.io._source import Channel, Recording, Selection, check_size, library_errors

_KIND = "WAV"
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}
# What a recorder writes before it knows the length.
_OPEN_ENDED = (0x7FFFFFFF, 0xFFFFFFFF)
_MOST_CHUNKS = 256


class Wav(Recording):
    def __init__(self, path: Path) -> None:
        import soundfile

        self.files = (path,)
        with library_errors(_KIND), path.open("rb") as file:
            _check_length(path)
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


def _check_length(path: Path) -> None:
    """libsndfile reads a file that was cut short without a word."""
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        for _ in range(_MOST_CHUNKS):
            name, size = struct.unpack(f"{order}4sI", file.read(8))
            if name == b"data":
                check_size(path, 0 if size in _OPEN_ENDED else file.tell() + size)
                return
            file.seek(size + size % 2, 1)
