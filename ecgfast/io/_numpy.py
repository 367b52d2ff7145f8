"""NumPy's .npy, read by pieces, and .npz. Pickled objects are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._settings import Matrix, Variable
from ecgfast.io._source import check_size, library_errors, read_bytes
from ecgfast.io._table import Table
from ecgfast.io._variables import (
    check_loaded_size,
    oriented,
    table_of,
    variable_of,
)


class _Stored(NamedTuple):
    shape: tuple[int, ...]  # in the order of the bytes
    dtype: np.dtype[Any]
    offset: int

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize


def open_npy(path: Path) -> Table:
    with library_errors("a NumPy array"), path.open("rb") as file:
        stored = _header(file)
    if stored.dtype.hasobject or not (stored.dtype.names or stored.dtype.kind in "fiu"):
        raise InputError("its array does not hold real numbers; save it as floats or integers")
    check_size(path, stored.end)
    if stored.dtype.names:
        check_loaded_size(stored.end)
        with library_errors("a NumPy array"):
            fields = np.load(path)
        return table_of({name: variable_of(fields[name]) for name in stored.dtype.names}, path)
    matrix = _matrix(path, stored)
    if matrix is None or 0 in stored.shape:
        raise InputError(
            f"its array has shape {stored.shape}; save (samples,) or (samples, leads), "
            "one recording to a file"
        )
    return table_of({"": matrix}, path)


def open_npz(path: Path) -> Table:
    variables: dict[str, Variable | None] = {}
    with library_errors("a NumPy archive"), zipfile.ZipFile(path) as archive:
        check_loaded_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                stored = _header(file)
                if stored.dtype.hasobject:
                    continue
                if stored.end > member.file_size:
                    raise InputError("an array in it is truncated; save it again")
                file.seek(0)
                array = np.lib.format.read_array(file)
            variables[member.filename.removesuffix(".npy")] = variable_of(array)
    return table_of(variables, path)


def _header(file: IO[bytes]) -> _Stored:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, fortran_order, dtype = read(file)
    if min(shape, default=0) < 0:
        raise ValueError("a negative size")
    return _Stored(shape[::-1] if fortran_order else shape, dtype, file.tell())


def _matrix(path: Path, stored: _Stored) -> Matrix | None:
    """Plain reads and no memory map, whose pages would count as the process's memory."""
    size = stored.dtype.itemsize
    outer = next((count for count in stored.shape if count != 1), 1)
    inner = math.prod(stored.shape) // max(outer, 1)

    def run(first: int, count: int) -> Array:
        data = read_bytes(path, stored.offset + first * size, count * size)
        return np.frombuffer(data, stored.dtype)

    def read(start: int, stop: int, across: bool) -> Array:
        if across:
            return np.stack([run(row * inner + start, stop - start) for row in range(outer)])
        return run(start * inner, (stop - start) * inner).reshape(-1, inner)

    return oriented(stored.shape, read)
