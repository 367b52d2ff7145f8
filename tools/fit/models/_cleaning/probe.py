"""Builds probe.c with the weights as they are now, and calls it."""

import ctypes
import functools
import os
import subprocess
import tempfile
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
    flags = ["-O1", "-ffp-contract=off", "-fPIC", "-shared", f"-I{tables.FOLDER.parent}"]
    with tempfile.TemporaryDirectory() as folder:
        built = str(Path(folder, "probe.so"))
        subprocess.run([compiler, *flags, str(source), "-lm", "-o", built], check=True)
        return ctypes.CDLL(built)


def _pointer(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def look(stage: str, example: Example, *more: Array) -> dict[str, Array]:
    """The arrays that probe_`stage` gives, by name. `more` are passed with their lengths."""
    found: dict[str, Array] = {}

    def receive(name: bytes, address: int, kind: bytes, count: int) -> None:
        dtype = np.dtype(kind.decode())
        copied = ctypes.string_at(address, count * dtype.itemsize) if count else b""
        found[name.decode()] = np.frombuffer(copied, dtype)

    arguments: list[Any] = [_pointer(example.noisy), _pointer(example.truth)]
    arguments += [ctypes.c_size_t(len(example.noisy)), ctypes.c_float(example.fs)]
    for array in more:
        arguments += [_pointer(array), ctypes.c_size_t(len(array))]
    getattr(_library(), f"probe_{stage}")(*arguments, _pointer(_MEMORY), _Receiver(receive))
    return found
