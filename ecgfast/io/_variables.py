"""What MATLAB, NumPy, HDF5 and JSON files share: named arrays, one of them the signal."""

import collections
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import (
    LONGEST_NAME,
    Role,
    names_a_lead,
    path_role,
    role_of,
    split_unit,
)
from ecgfast.io._settings import Matrix, Settings, Variable
from ecgfast.io._source import MAX_CHANNELS, Channel, check_channel_count
from ecgfast.io._table import Block, Column, Table, in_memory

MAX_LOADED_BYTES = 2**31
_FEWEST_SAMPLES = 16


def oriented(shape: Sequence[int], read: Callable[[int, int, bool], Array]) -> Matrix | None:
    """An array with time along its longer axis, or None if it has more than two.

    `read(start, stop, across)` slices it as 2-D, along the second axis if `across`.
    """
    sizes = [size for size in shape if size != 1] or [1]
    if len(sizes) > 2:
        return None
    rows, columns = (*sizes, 1)[:2]
    if columns > rows:
        return Matrix(columns, rows, lambda start, stop: read(start, stop, True).T)
    return Matrix(rows, columns, lambda start, stop: read(start, stop, False))


def variable_of(array: Array) -> Variable | None:
    """A loaded array as a variable; None if it can be no part of a recording."""
    if array.dtype.kind in "US":
        return [str(word).strip() for word in array.ravel()[:MAX_CHANNELS].astype(np.str_)]
    if array.dtype.kind not in "fiu" or array.size == 0:
        return None
    if array.size == 1:
        return float(array.item())
    flat = np.squeeze(array)
    if flat.ndim > 2:
        return None
    flat = flat.reshape(len(flat), -1)
    flat = flat.T if flat.shape[1] > len(flat) else flat
    return Matrix(len(flat), flat.shape[1], in_memory(flat))


def check_loaded_size(size: int) -> None:
    if size > MAX_LOADED_BYTES:
        raise InputError(
            "it unpacks to over the limit of 2 GiB for a file that is loaded whole; "
            "save it as .npy, or with MATLAB's -v7.3"
        )


def table_of(
    variables: Mapping[str, Variable | None], path: Path, whole_names: bool = True
) -> Table:
    """The recording among `variables`, whose names are dotted paths inside any structures.

    Without `whole_names` a channel's name starts at the part that says what it is, for the parts
    before that may be a person's name.
    """
    matrices = {name: value for name, value in variables.items() if isinstance(value, Matrix)}
    longest = max((matrix.rows for matrix in matrices.values()), default=0)
    # Much shorter arrays are beat positions, filter taps and the like.
    fewest = min(longest, max(_FEWEST_SAMPLES, longest // 20))
    arrays = {
        name: matrix
        for name, matrix in matrices.items()
        if matrix.rows >= (min(fewest, 1000) if names_a_lead(name.rpartition(".")[2]) else fewest)
    }
    check_channel_count(len(arrays))
    small = {n: v for n, v in variables.items() if v is not None and n not in arrays}
    columns = [
        column
        for name, matrix in arrays.items()
        for column in _columns(name, matrix, Settings(name, small, arrays), whole_names)
    ]
    if not columns:
        raise InputError(
            "it holds no array of samples; save real numbers as (samples,) or (samples, leads)"
        )
    return Table(_told_apart(columns), (path,), None, logged=False)


def _columns(name: str, matrix: Matrix, settings: Settings, whole_names: bool) -> list[Column]:
    count = matrix.columns
    if count > MAX_CHANNELS:
        raise InputError(
            f"its array is {matrix.rows:,} by {count:,}, over the limit of "
            f"{MAX_CHANNELS:,} channels; save one recording to a file"
        )
    *home, last = name.split(".")
    last, own_unit = split_unit(last)
    at, role = path_role([*home, last], own_unit)
    base = ".".join([*home, last][0 if whole_names else at :])[: 2 * LONGEST_NAME]
    channels = [
        Channel(f"{base} {i + 1}" if base and count > 1 else base, own_unit, name, role)
        for i in range(count)
    ]
    block = matrix.block
    if role < Role.COUNTER and not matrix.is_clock:
        block, units = _scaled(block, settings, count)
        names = settings.names(count) if count > 1 or Role.ECG < role < Role.OTHER else None
        for i, channel in enumerate(channels):
            title, unit = split_unit(names[i]) if names else (channel.name, "")
            unit = unit or own_unit or units[i]
            told = role_of(title, unit) if names else path_role([*home, last], unit)[1]
            is_vague = told in (Role.SIGNAL, Role.UNKNOWN) and role == Role.ECG
            channels[i] = Channel(title, unit, name, role if is_vague else told)
    fs, sheet = settings.rate(), ".".join(home)
    return [
        Column(channel, block, i, matrix.rows, matrix.is_clock, fs=fs, sheet=sheet)
        for i, channel in enumerate(channels)
    ]


def _scaled(block: Block, settings: Settings, count: int) -> tuple[Block, list[str]]:
    """The values and their units, where a header gives a gain as WFDB's does."""
    units, gains = settings.units(count), settings.numbers("gain", count)
    if gains is None or np.all(gains == 1):
        return block, units
    zeros = settings.numbers("baseline", count)
    zeros = settings.numbers("adczero", count) if zeros is None else zeros
    if block(0, 1).dtype.kind == "f" and np.any(block(0, 1) != np.rint(block(0, 1))):
        return block, units  # it has been applied
    if zeros is None or not np.all(
        (np.abs(gains) > 1e-30) & np.isfinite(gains) & np.isfinite(zeros)
    ):
        return block, [""] * count  # it may multiply or divide, so the unit is not known
    return lambda start, stop: (block(start, stop) - zeros) / gains, units


def _told_apart(columns: list[Column]) -> list[Column]:
    """The same lead in two structures is two recordings, between which the user must choose."""
    homes = collections.defaultdict(set)
    for column in columns:
        if column.channel.role == Role.ECG:
            parts = column.channel.name.split(".")
            homes[tuple(parts[path_role(parts)[0] :])].add(column.sheet)
    if all(len(sheets) == 1 for sheets in homes.values()):
        return columns
    return [
        dataclasses.replace(c, channel=c.channel._replace(role=Role.SIGNAL))
        if c.channel.role == Role.ECG
        else c
        for c in columns
    ]
