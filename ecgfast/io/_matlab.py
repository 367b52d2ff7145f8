"""MATLAB files: versions 4 to 7 through SciPy, 7.3 by pieces through h5py."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._matlab_check import check_structure
from ecgfast.io._source import MAX_CHANNELS, Channel, file_size, library_errors
from ecgfast.io._table import Column, Table
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import stated_rate
from ecgfast.io._variables import Matrix, Variable, oriented, table_of, variable_of

_KIND = "a MATLAB file"
_DEEPEST = 4
_SMALL = 4096  # elements; such arrays are names and settings
_MOST_COMPRESSION = 1100  # what deflate can reach
_MAX_INFO_BYTES = 2**20
_NUMBER = r"([-+]?\d[\d.]{0,30}(?:e[-+]?\d{1,2})?)"
_INFO_ROW = re.compile(rf"\d+\s+(.{{1,200}}?)\s+{_NUMBER}\s+{_NUMBER}(?:\s+(\S+))?")
_INVALID = -32768  # PhysioBank's "no sample"

Variables = Iterator[tuple[str, Variable | None]]


def open_matlab(path: Path) -> Table:
    with path.open("rb") as file:
        head = file.read(520)
    is_hdf5 = b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:])
    with library_errors(_KIND):
        variables = dict(_hdf5_variables(path) if is_hdf5 else _classic_variables(path))
    counts = variables.get("val")
    for info in (path.with_suffix(".info"), path.with_suffix(".INFO")):
        if isinstance(counts, Matrix) and info.exists():
            return _physiobank(path, info, counts)
    return table_of(variables, path)


def _classic_variables(path: Path) -> Variables:
    from scipy.io import loadmat

    check_structure(path)
    for name, value in loadmat(str(path), appendmat=False).items():
        if isinstance(value, np.ndarray) and not name.startswith("__"):
            yield from _flattened(name, value)


def _flattened(name: str, value: Array) -> Variables:
    if value.dtype.names:
        if value.size == 1 and name.count(".") < _DEEPEST:
            for field in value.dtype.names:
                if isinstance(inner := value[field].item(), np.ndarray):
                    yield from _flattened(f"{name}.{field}", inner)
    elif value.dtype.hasobject:
        cells = [np.asarray(cell) for cell in value.ravel()[:MAX_CHANNELS]]
        if all(cell.dtype.kind == "U" for cell in cells):
            yield name, ["".join(cell.ravel()) for cell in cells]
        elif len(cells) == 1 and not cells[0].dtype.hasobject:
            yield name, variable_of(cells[0])
    else:
        yield name, variable_of(value)


def _hdf5_variables(path: Path) -> Variables:
    import h5py

    def walk(group: Any, prefix: str) -> Variables:
        for key in group:
            # Links and external storage could lead to other files.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item = group[key]
            if isinstance(item, h5py.Group) and prefix.count(".") < _DEEPEST:
                yield from walk(item, f"{prefix}{key}.")
            elif isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                yield prefix + key, _hdf5_variable(path, item)

    with h5py.File(path, "r", locking=False) as file:
        yield from walk(file, "")


def _hdf5_variable(path: Path, dataset: Any) -> Variable | None:
    import h5py

    if dataset.nbytes > max(_MOST_COMPRESSION * dataset.id.get_storage_size(), 8 * _SMALL):
        raise InputError("an array claims more samples than the file holds; save it again")
    if dataset.size <= _SMALL:
        if np.bytes_(dataset.attrs.get("MATLAB_class", "")) == b"char":
            return _hdf5_words(dataset)
        if h5py.check_ref_dtype(dataset.dtype):  # a cell array
            cells = [dataset.file[reference] for reference in np.ravel(dataset[()])]
            is_text = all(getattr(c, "dtype", None) == np.uint16 and c.size < 256 for c in cells)
            return ["".join(_hdf5_words(cell)) for cell in cells] if is_text else None
        return variable_of(np.asarray(dataset[()]))
    if dataset.dtype.kind not in "fiu":
        return None
    name, shape = dataset.name, dataset.shape
    axes = [axis for axis, size in enumerate(shape) if size != 1]

    def read(start: int, stop: int, across: bool) -> Array:
        where = [slice(None) if size != 1 else 0 for size in shape]
        where[axes[across]] = slice(start, stop)
        with library_errors(_KIND), h5py.File(path, "r", locking=False) as file:
            piece: Array = file[name][tuple(where)]
        return piece if piece.ndim == 2 else piece[:, None]

    return oriented(shape, read)


def _hdf5_words(dataset: Any) -> list[str]:
    """MATLAB stores text as UTF-16 codes, a word to a column."""
    codes = np.atleast_2d(dataset[()]).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip("\0 ") for row in codes]


def _physiobank(path: Path, info: Path, counts: Matrix) -> Table:
    """A PhysioBank ATM export: ADC counts in `val`, and how to scale them in the .info file."""
    damaged = InputError(
        f"{info.name} does not give the gain and base of its {counts.columns} signals; "
        "export both files again"
    )
    if file_size(info) > _MAX_INFO_BYTES:
        raise damaged
    lines = [" ".join(line[:1000].split()) for line in decode(info.read_bytes()).split("\n")]
    rows = [row for line in lines if (row := _INFO_ROW.fullmatch(line))]
    try:
        gains, bases = (np.array([float(row[field]) for row in rows]) for field in (2, 3))
    except ValueError:
        raise damaged from None
    if len(rows) != counts.columns or not all(1e-30 < abs(gain) < math.inf for gain in gains):
        raise damaged
    claim = re.search(r"and (\d{1,18}) columns", "\n".join(lines))
    if claim and int(claim[1]) > counts.rows:
        raise InputError(f"it holds fewer samples than {info.name} claims; export both files again")

    def block(start: int, stop: int) -> Array:
        samples = counts.block(start, stop)
        return np.where(samples == _INVALID, np.nan, (samples - bases) / gains)

    channels = [Channel(row[1], row[4] or "mV") for row in rows]
    columns = [Column(channel, block, i, counts.rows) for i, channel in enumerate(channels)]
    rate = stated_rate([line for line in lines if line.startswith("Sampling")])
    return Table(columns, (path, info), rate, logged=False)
