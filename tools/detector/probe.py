"""The C detectors with changeable weights: compiles probe.c and calls it."""

import ctypes
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array

CORE = Path(__file__).parents[2] / "csrc"
NETWORKS = ("stream", "screen", "review")
SHAPE_INPUTS = 32
# The columns of a logged row.
NETWORK, FRAME, BASE, INPUTS, ROW = 0, 1, 2, 4, 84


def layer_sizes(network: str) -> tuple[int, ...]:
    """The numbers of inputs and of each layer's units, as the C header has them."""
    header = (CORE / "beats/scorer.h").read_text()
    context, wide, narrow = (
        int(re.search(rf"{network.upper()}_{part} = (\d+)", header)[1])
        for part in ("CONTEXT", "WIDE", "NARROW")
    )
    return SHAPE_INPUTS + context, wide, narrow, 1


class Probe:
    def __init__(self) -> None:
        sources = [Path(__file__).with_suffix(".c")]
        sources += CORE.glob("ecgfast_detect*.c")
        flags = ["-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", f"-I{CORE}"]
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "probe.so"
            subprocess.run(["cc", *flags, *sources, "-lm", "-o", library], check=True)
            self._library = ctypes.CDLL(str(library))

    def load(self, tables: dict[str, Array]) -> None:
        for network, table in tables.items():
            weights = (ctypes.c_int16 * len(table)).in_dll(self._library, f"{network}_weights")
            weights[:] = table.tolist()

    def mislead(self, score: int, blind_frames: int) -> None:
        ctypes.c_int16.in_dll(self._library, "shaken").value = score
        ctypes.c_int16.in_dll(self._library, "blind").value = blind_frames

    def run(self, detector: str, x: Array, fs: float) -> tuple[Array, Array]:
        """The beats that the "offline" or "stream" detector finds, and the rows that it logs."""
        x = np.ascontiguousarray(x, np.float32).reshape(len(x), -1)
        most = int(len(x) / fs * 16) + 64
        beats, counts = np.empty(most, np.int64), np.zeros(2, np.int64)
        rows = np.empty((4 * most * x.shape[1], ROW), np.int16)
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in (x, beats, rows, counts)]
        sizes = map(ctypes.c_int64, x.shape)
        function = getattr(self._library, f"probe_{detector}")
        function(pointers[0], *sizes, ctypes.c_double(fs), *pointers[1:])
        return beats[: counts[0]], rows[: counts[1]]
