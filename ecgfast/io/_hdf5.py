"""HDF5, read by pieces through h5py: plain files, OpenSignals' and MATLAB 7.3's."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._moments import parse_moment
from ecgfast.io._names import LONGEST_NAME, Role, sensor_role
from ecgfast.io._settings import Matrix, Variable
from ecgfast.io._source import MAX_CHANNELS, Channel, library_errors
from ecgfast.io._table import Column, Table
from ecgfast.io._variables import oriented, table_of, variable_of

MAGIC = b"\x89HDF\r\n\x1a\n"
DEEPEST = 4
_KIND = "an HDF5 or MATLAB 7.3 file"
_SMALL = 4096  # elements; such arrays are names and settings
_MOST_COMPRESSION = 1100  # what deflate can reach
_MOST_ITEMS = 8 * MAX_CHANNELS

Variables = Iterator[tuple[str, Variable | None]]


def open_hdf5(path: Path) -> Table:
    with library_errors(_KIND):
        variables = dict(hdf5_variables(path))
    return _opensignals(variables, path) or table_of(variables, path, whole_names=False)


def hdf5_variables(path: Path) -> Variables:
    """Datasets and attributes, by dotted path."""
    import h5py

    seen = 0

    def walk(group: Any, prefix: str) -> Variables:
        nonlocal seen
        yield from _attributes(group, prefix)
        for key in group:
            if (seen := seen + 1) > _MOST_ITEMS:
                raise InputError(f"it has over {_MOST_ITEMS:,} items; save one recording to a file")
            # Links and external storage could lead to other files.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item, name = group[key], prefix + key.replace(".", " ")
            if isinstance(item, h5py.Group) and prefix.count(".") < DEEPEST:
                is_preview = key in ("support", "plugin") and "sampling rate" in group.attrs
                yield from () if is_preview else walk(item, f"{name}.")
            elif isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                yield from _attributes(item, f"{name}.")
                for field in item.dtype.names or [None]:
                    yield f"{name}.{field}" if field else name, _variable(path, item, field)

    with h5py.File(path, "r", locking=False) as file:
        yield from walk(file, "")


def _attributes(item: Any, prefix: str) -> Variables:
    for key in item.attrs:
        if not key.startswith("MATLAB_"):
            yield prefix + key.replace(".", " "), _loaded(item.attrs[key])


def _loaded(value: Any) -> Variable | None:
    array = np.asarray(value)
    if array.dtype.kind in "OS" and all(isinstance(w, (str, bytes)) for w in array.flat):
        words = [w.decode(errors="replace") if isinstance(w, bytes) else w for w in array.flat]
        array = np.array(words, np.str_)
    return variable_of(array)


def _variable(path: Path, dataset: Any, field: str | None) -> Variable | None:
    import h5py

    if not dataset.size:
        return None
    if dataset.nbytes > max(_MOST_COMPRESSION * dataset.id.get_storage_size(), 8 * _SMALL):
        raise InputError("an array claims more samples than the file holds; save it again")
    dtype = dataset.dtype[field] if field else dataset.dtype
    if dataset.size <= _SMALL:
        if np.bytes_(dataset.attrs.get("MATLAB_class", "")) == b"char":
            return _matlab_words(dataset)
        if h5py.check_ref_dtype(dataset.dtype):  # a cell array
            cells = [dataset.file[reference] for reference in np.ravel(dataset[()])]
            is_text = all(getattr(c, "dtype", None) == np.uint16 and c.size < 256 for c in cells)
            return ["".join(_matlab_words(cell)) for cell in cells] if is_text else None
        return _loaded(dataset[field] if field else dataset[()])
    if dtype.kind not in "fiu":
        return None
    name, shape = dataset.name, dataset.shape
    axes = [axis for axis, size in enumerate(shape) if size != 1]

    def read(start: int, stop: int, across: bool) -> Array:
        where = [slice(None) if size != 1 else 0 for size in shape]
        where[axes[across]] = slice(start, stop)
        with library_errors(_KIND), h5py.File(path, "r", locking=False) as file:
            piece: Array = (file[name].fields(field) if field else file[name])[tuple(where)]
        return piece if piece.ndim == 2 else piece[:, None]

    return oriented(shape, read)


def _matlab_words(dataset: Any) -> list[str]:
    """MATLAB stores text as UTF-16 codes, a word to a column."""
    codes = np.atleast_2d(dataset[()]).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip("\0 ") for row in codes]


def _opensignals(variables: Mapping[str, Variable | None], path: Path) -> Table | None:
    """OpenSignals has a group for each device, with its sensors' counts under "raw"."""

    def word(name: str) -> str:
        return (
            "".join(words)[:LONGEST_NAME] if isinstance(words := variables.get(name), list) else ""
        )

    columns = []
    for name, matrix in variables.items():
        found = re.fullmatch(r"([^.]+)\.raw\.(channel_\d+|nSeq)", name)
        if not (found and isinstance(matrix, Matrix)):
            continue
        if not isinstance(rate := variables.get(f"{found[1]}.sampling rate"), float):
            return None
        role = Role.COUNTER if found[2] == "nSeq" else sensor_role(word(f"{name}.sensor"))
        channel = Channel(word(f"{name}.label") or found[2], "", role=role)
        columns.append(Column(channel, matrix.block, 0, matrix.rows, fs=rate, sheet=found[1]))
    if not columns:
        return None
    table, device = Table(columns, (path,), None, logged=False), columns[0].sheet
    table.start = parse_moment(f"{word(f'{device}.date')} {word(f'{device}.time')}")
    return table
