"""The C detector with changeable weights: compiles probe.c and calls it."""

import ctypes
import importlib.util
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path
from unittest import mock

import numpy as np

from ecgfast import _native
from ecgfast._base._arrays import Array
from ecgfast._native import detect
from fit.models.detect.stretch import Stretch

CORE = Path(__file__).parents[4] / "csrc"
# As in csrc/beats/networks.c: the inputs of each scorer, and the units of its hidden layers.
SCORERS = {
    "screen": (46, 32, 16),
    "review": (86, 48, 16),
    "verdict": (94, 48, 16),
    "trust": (56, 48, 16),
}
CELL_INPUTS, CELL_HZ, FRAME_HZ = 16, 25, 100


def _address(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Probe:
    def __init__(self, with_binding: bool = False) -> None:
        """`with_binding` also builds the package's binding over it, for `in_package`."""
        source = Path(__file__).with_suffix(".c")
        needed = runpy.run_path(str(CORE / "simd/sources.py"))["sources_behind"](source)
        sources = [source, *(path for path in needed if path.name != "ecgfast_detect.c")]
        flags = ["-O3", "-march=native", "-ffp-contract=off", f"-I{CORE}"]
        with tempfile.TemporaryDirectory() as folder:
            library = str(Path(folder) / "probe.so")
            if with_binding:
                sources.append(Path(folder) / "binding.c")
                flags.append(f"-I{sysconfig.get_path('include')}")
                cython = [sys.executable, "-m", "cython", "-3", "-X", "boundscheck=False"]
                binding = CORE.parent / "ecgfast/_native/detect.pyx"
                subprocess.run(
                    [*cython, f"-I{CORE.parent}", binding, "-o", sources[-1]], check=True
                )
            command = ["cc", *flags, "-shared", "-fPIC", *sources, "-lm", "-o", library]
            subprocess.run(command, check=True)
            self._library = ctypes.CDLL(library)
            if with_binding:
                spec = importlib.util.spec_from_file_location("detect", library)
                self._binding = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(self._binding)
        self._rows = np.empty(1 << 20, np.int16)
        self._evidence = np.empty(1 << 14, np.int64)

    def load(self, tables: dict[str, Array]) -> None:
        for name, table in tables.items():
            (ctypes.c_int16 * len(table)).in_dll(self._library, name)[:] = table.tolist()

    def in_package(self) -> AbstractContextManager[object]:
        """Within this context, ecgfast detects with the probe's weights."""
        functions = {name: getattr(self._binding, name) for name in ("find_beats", "judge")}
        return mock.patch.multiple(_native.build_of(detect), **functions)

    def _call(self, function: str, stretch: Stretch, *more: object) -> int:
        lead = _address(stretch.x), ctypes.c_int64(len(stretch.x)), ctypes.c_double(stretch.fs)
        return getattr(self._library, function)(*lead, *more)

    def _stored(self, count: int, width: int) -> Array:
        return self._rows[: count * width].reshape(count, width).copy()

    def cells(self, stretch: Stretch) -> Array:
        """The context network's inputs."""
        return self._stored(self._call("probe_cells", stretch, _address(self._rows)), CELL_INPUTS)

    def candidates(self, stretch: Stretch, scorer: str) -> tuple[Array, Array]:
        """The frames of the candidates that a scorer is asked about, and its inputs."""
        number = list(SCORERS).index(scorer)
        count = self._call("probe_candidates", stretch, _address(self._rows), number)
        rows = self._stored(count, 1 + SCORERS[scorer][0])
        return rows[:, 0], rows[:, 1:]

    def beats(self, stretch: Stretch) -> Array:
        beats = np.empty(2000, np.int64)
        return beats[
            : self._call("probe_beats", stretch, _address(beats), _address(self._evidence))
        ]

    def windows(self, beats: Array, edges: Array) -> Array:
        """Trust's inputs, for any beats in the stretch that `beats` was last called with."""
        scores, count = np.zeros(len(edges), np.int16), len(edges) - 1
        given = _address(beats), len(beats), _address(edges), count
        self._library.probe_windows(
            _address(self._evidence), *given, _address(scores), _address(self._rows)
        )
        return self._stored(count, 1 + SCORERS["trust"][0])[:, 1:]
