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


class Log(NamedTuple):
    beats: Array
    frames: Array  # of each candidate
    inputs: Array  # and what the network was told of it


class Probe:
    def __init__(self) -> None:
        sources = [Path(__file__).with_suffix(".c"), CORE / "base" / "network.c"]
        flags = ["-O2", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", f"-I{CORE}"]
        flags += ["-fno-semantic-interposition"]
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "probe.so"
            subprocess.run(["cc", *flags, *sources, "-lm", "-o", library], check=True)
            self._library = ctypes.CDLL(str(library))
        *self.sizes, self.gain = (ctypes.c_int * 4).in_dll(self._library, "layers")

    def load(self, table: Array) -> None:
        (ctypes.c_int16 * len(table)).in_dll(self._library, "detector_weights")[:] = table.tolist()

    def run(self, x: Array, fs: float, nudges: Array | None = None) -> Log:
        """`nudges` are added to the log-odds of the candidates, one for each frame."""
        x = np.ascontiguousarray(x - x[np.argmax(np.isfinite(x))], np.float32)
        steps = np.zeros(frame_count(x, fs), np.int16)
        if nudges is not None:
            steps[:] = nudges * ONE / self.gain
        most = len(steps) // 6
        beats, frames = np.empty(most, np.int64), np.empty(most, np.int32)
        inputs, counts = np.empty((most, self.sizes[0]), np.int16), np.zeros(2, np.int64)
        signal, *rest = (
            ctypes.c_void_p(array.ctypes.data)
            for array in (x, steps, beats, frames, inputs, counts)
        )
        self._library.probe(signal, ctypes.c_int64(len(x)), ctypes.c_double(fs), *rest)
        return Log(beats[: counts[0]], frames[: counts[1]], inputs[: counts[1]])


def frame_count(x: Array, fs: float) -> int:
    """With the second in which the stream is flushed."""
    return int((len(x) / fs + 1) * FRAME_HZ)
