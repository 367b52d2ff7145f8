"""Builds probe.c with the weights as they are now, and calls it."""

import ctypes
import functools
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from fit import tables
from fit.models._cleaning.examples import Example

_Receiver = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_void_p, ctypes.c_char, ctypes.c_size_t)
_MEMORY = np.empty(1 << 25, np.uint8)


@functools.cache
def _library() -> ctypes.CDLL:
    source, compiler = Path(__file__).with_suffix(".c"), os.environ.get("CC", "cc")
    flags = ["-O2", "-ffp-contract=off", "-fPIC", "-shared", f"-I{tables.FOLDER.parent}"]
    with tempfile.TemporaryDirectory() as folder:
        built = str(Path(folder, "probe.so"))
        subprocess.run([compiler, *flags, str(source), "-lm", "-o", built], check=True)
        library = ctypes.CDLL(built)
    library.probe_baseline_gradient.argtypes = 6 * [ctypes.c_void_p]
    library.probe_baseline_gradient.restype = ctypes.c_float
    return library


def _pointer(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def look(stage: str, example: Example, beats: Array) -> dict[str, Array]:
    """The arrays that probe_`stage` gives, by name."""
    found: dict[str, Array] = {}

    def receive(name: bytes, address: int, kind: bytes, count: int) -> None:
        dtype = np.dtype(kind.decode())
        copied = ctypes.string_at(address, count * dtype.itemsize) if count else b""
        found[name.decode()] = np.frombuffer(copied, dtype)

    arguments: list[Any] = [_pointer(example.noisy), _pointer(example.truth)]
    arguments += [ctypes.c_size_t(len(example.noisy)), ctypes.c_float(example.fs)]
    arguments += [_pointer(beats), ctypes.c_size_t(len(beats))]
    getattr(_library(), f"probe_{stage}")(*arguments, _pointer(_MEMORY), _Receiver(receive))
    return found


class BaselineProblem(ctypes.Structure):
    """As in gradient.c. It keeps its float32 arrays alive."""

    _ARRAYS = ("rest", "mean", "place", "level", "baseline", "stakes")
    _fields_ = (
        ("points", ctypes.c_size_t),
        ("anchors", ctypes.c_size_t),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
        ("floor", ctypes.c_float),
    )

    def __init__(self, seen: dict[str, Array], floor: float) -> None:
        seen = seen | {"rest": np.pad(seen["rest"], 1)}
        self._kept = [np.ascontiguousarray(seen[name], np.float32) for name in self._ARRAYS]
        addresses = (array.ctypes.data for array in self._kept)
        super().__init__(len(seen["mean"]), len(seen["place"]), *addresses, floor)


def baseline_gradients(
    problems: Sequence[BaselineProblem], outputs: Array, rows: Array, anchors: Array
) -> tuple[Array, Array]:
    """Each problem's loss in dB, and its gradient by the int16 `outputs` of the networks.

    `rows` and `anchors` have the row of `outputs` at which each problem's start.
    """
    gradient = np.zeros(outputs.shape, np.float32)
    starts = np.column_stack([rows, anchors])
    places = np.hstack([x.ctypes.data + starts * x.strides[0] for x in (outputs, gradient)])
    call, memory = _library().probe_baseline_gradient, _MEMORY.ctypes.data
    decibels = [
        call(ctypes.addressof(problem), *at, memory)
        for problem, at in zip(problems, places.tolist(), strict=True)
    ]
    return np.array(decibels), gradient
