"""The C detector with weights that can be changed: compiles probe.c and calls it."""

import ctypes
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from fit import tables

CORE = tables.FOLDER.parent
ONE = 256  # 1.0 in inputs and scores
FRAME_HZ = 100
NETWORKS = ("scorer", "review")


class Sizes(NamedTuple):
    inputs: int
    wide: int
    narrow: int
    glance: int  # the first of the wide units, if they give a score of their own


class Questions(NamedTuple):
    """What a network was asked."""

    frames: Array  # of each candidate
    scores: Array
    inputs: Array


class Probe:
    def __init__(self) -> None:
        sources = [Path(__file__).with_suffix(".c"), CORE / "base" / "network.c"]
        flags = ["-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", f"-I{CORE}"]
        flags += ["-fno-semantic-interposition"]
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "probe.so"
            subprocess.run(["cc", *flags, *sources, "-lm", "-o", library], check=True)
            self._library = ctypes.CDLL(str(library))
        pointer = ctypes.c_void_p
        self._library.probe.argtypes = [pointer, ctypes.c_int64, ctypes.c_double, *[pointer] * 3]
        self.gain = ctypes.c_int.in_dll(self._library, "score_gain").value
        self.sizes = {
            name: Sizes(*(ctypes.c_int * 4).in_dll(self._library, f"{name}_sizes"))
            for name in NETWORKS
        }

    def load(self, name: str, table: Array) -> None:
        (ctypes.c_int16 * len(table)).in_dll(self._library, f"detector_{name}")[:] = table.tolist()

    def run(
        self, x: Array, fs: float, nudges: Array | None = None
    ) -> tuple[Array, dict[str, Questions]]:
        """The beats, and each network's questions. `nudges` are log-odds, one for each frame."""
        x = np.ascontiguousarray(x - x[np.argmax(np.isfinite(x))], np.float32)
        steps = np.zeros(frame_count(x, fs), np.int16)
        if nudges is not None:
            steps[:] = nudges * (ONE / self.gain)
        most = len(steps) // 6
        beats = np.empty(most, np.int64)
        rooms = [
            (np.empty(most, np.int32), np.empty(most, np.int16), np.empty((most, size), np.int16))
            for size, *_ in self.sizes.values()
        ]
        logs = np.array([[*(array.ctypes.data for array in room), 0] for room in rooms], np.int64)
        pointers = (array.ctypes.data for array in (steps, beats, logs))
        found = self._library.probe(x.ctypes.data, len(x), fs, *pointers)
        return beats[:found], {
            name: Questions(frames[:count], scores[:count] * (self.gain / ONE), inputs[:count])
            for name, (frames, scores, inputs), count in zip(
                NETWORKS, rooms, logs[:, -1], strict=True
            )
        }


def frame_count(x: Array, fs: float) -> int:
    """With the second in which the stream is flushed."""
    return int((len(x) / fs + 1) * FRAME_HZ)
