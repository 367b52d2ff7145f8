"""MATLAB files: versions 4 to 7 through SciPy, 7.3 by pieces through h5py."""

import math
import re
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._hdf5 import DEEPEST, MAGIC, Variables, hdf5_variables
from ecgfast.io._matlab_check import check_structure
from ecgfast.io._names import LONGEST_NAME, sensor_role
from ecgfast.io._settings import Matrix, Variable
from ecgfast.io._source import MAX_CHANNELS, Channel, file_size, library_errors
from ecgfast.io._table import Column, Table, in_memory
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import stated_rate
from ecgfast.io._variables import table_of, variable_of

_KIND = "a MATLAB file"
_MOST_STRUCTURES = 64
_MAX_INFO_BYTES = 2**20
_NUMBER = r"([-+]?\d[\d.]{0,30}(?:e[-+]?\d{1,2})?)"
_INFO_ROW = re.compile(rf"\d+\s+(.{{1,200}}?)\s+{_NUMBER}\s+{_NUMBER}(?:\s+(\S+))?")
_INVALID = -32768  # PhysioBank's "no sample"


def open_matlab(path: Path) -> Table:
    with path.open("rb") as file:
        head = file.read(520)
    is_hdf5 = MAGIC in (head[:8], head[512:])
    with library_errors(_KIND):
        variables = dict(hdf5_variables(path) if is_hdf5 else _classic_variables(path))
        if isinstance(data := variables.get("data"), Matrix) and "datastart" in variables:
            return _labchart(path, variables, data)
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


def _holds_samples(structures: Array) -> bool:
    return any(np.size(cell) > _MOST_STRUCTURES for cell in structures.ravel()[0].item())


def _flattened(name: str, value: Array) -> Variables:
    if value.dtype.names:
        if name.count(".") >= DEEPEST or value.size > _MOST_STRUCTURES:
            return
        for field in value.dtype.names:
            inner = [cell for cell in value[field].ravel() if isinstance(cell, np.ndarray)]
            # In an array of structures, one for each lead, a field of each describes it.
            if len(inner) > 1 and all(c.size == 1 and c.dtype.kind in "Ufiu" for c in inner):
                yield f"{name}.{field}", variable_of(np.array([c.item() for c in inner]))
            for i, cell in enumerate(inner):
                if len(inner) == 1 or _holds_samples(value):
                    number = f".{i + 1}" if len(inner) > 1 else ""
                    yield from _flattened(f"{name}{number}.{field}", cell)
    elif value.dtype.hasobject:
        cells = [np.asarray(cell) for cell in value.ravel()[:MAX_CHANNELS]]
        if all(cell.dtype.kind == "U" for cell in cells):
            yield name, ["".join(cell.ravel()) for cell in cells]
        elif len(cells) == 1 and not cells[0].dtype.hasobject:
            yield name, variable_of(cells[0])
    else:
        yield name, variable_of(value)


def _labchart(path: Path, variables: dict[str, Variable | None], data: Matrix) -> Table:
    """LabChart puts its channels end to end in `data`, and says where each starts."""

    def numbers(name: str) -> Array:
        value = variables.get(name)
        return np.ravel(value.block(0, value.rows) if isinstance(value, Matrix) else value or 0.0)

    titles, units = variables.get("titles"), variables.get("unittext")
    keys = ("datastart", "dataend", "samplerate", "unittextmap")
    if not (isinstance(titles, list) and isinstance(units, list)) or any(
        len(numbers(key)) != len(titles) for key in keys
    ):
        raise InputError("it has several blocks; export one block, or export it as LabChart text")
    columns = []
    for title, first, last, rate, unit in zip(titles, *map(numbers, keys), strict=True):
        if 1 <= first <= last <= data.rows:
            name = units[int(unit) - 1] if 1 <= unit <= len(units) else ""
            channel = Channel(title[:LONGEST_NAME], name, role=sensor_role(title, name))
            samples = data.block(int(first) - 1, int(last))
            columns.append(Column(channel, in_memory(samples), 0, len(samples), fs=float(rate)))
    return Table(columns, (path,), None, logged=False) if columns else table_of({}, path)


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
