"""What MATLAB and NumPy files share: named arrays, among which are the signal and its rate."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import Role, role_of, spaced, split_unit
from ecgfast.io._source import MAX_CHANNELS, Channel
from ecgfast.io._table import Block, Column, Table, in_memory
from ecgfast.io._units import in_seconds, is_unit

MAX_LOADED_BYTES = 2**31
_FEWEST_SAMPLES = 16
_RATE = re.compile(
    r"(?:e[ck]g ?)?(?:f ?s|sr|s ?(?:rate|freq)|sampl\w* ?(?:rate|freq\w*)|freq)(?: hz)?"
)
_LEAD_NAMES = re.compile(
    r"labels?|leads?|channels?|(?:lead|ch|channel|sig|signal) ?(?:name|label)s?"
)


class Matrix(NamedTuple):
    """A stored array whose rows are samples."""

    rows: int
    columns: int
    block: Block


# A variable is a matrix, a single number, or some words.
Variable = Matrix | float | list[str]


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


def table_of(variables: Mapping[str, Variable | None], path: Path) -> Table:
    """The recording among `variables`, whose names are dotted paths inside any structures."""
    keyed = {spaced(name.rpartition(".")[2]): value for name, value in variables.items()}
    matrices = {name: value for name, value in variables.items() if isinstance(value, Matrix)}
    longest = max((matrix.rows for matrix in matrices.values()), default=0)
    # Much shorter arrays are beat positions, filter taps and the like.
    fewest = min(longest, max(_FEWEST_SAMPLES, longest // 20))
    columns = [
        column
        for name, matrix in matrices.items()
        if matrix.rows >= fewest
        for column in _columns(name, matrix, keyed)
    ]
    if not columns:
        raise InputError(
            "it holds no array of samples; save real numbers as (samples,) or (samples, leads)"
        )
    return Table(columns, (path,), _stated_rate(keyed), logged=False)


def _columns(name: str, matrix: Matrix, keyed: Mapping[str, Variable | None]) -> list[Column]:
    if matrix.columns > MAX_CHANNELS:
        raise InputError(
            f"its array is {matrix.rows:,} by {matrix.columns:,}, over the limit of "
            f"{MAX_CHANNELS:,} channels; save one recording to a file"
        )
    base, own_unit = split_unit(name)
    count = matrix.columns
    names = [f"{base} {i + 1}" if base and count > 1 else base for i in range(count)]
    units = [own_unit] * count
    describes_it = role_of(base, own_unit) != Role.TIME
    for key, words in keyed.items() if describes_it else ():
        if isinstance(words, list) and _LEAD_NAMES.fullmatch(key) and len(words) == count:
            names = words
        elif isinstance(words, list) and key in ("unit", "units") and len(words) in (1, count):
            units = [word if is_unit(word) else own_unit for word in words] * (count // len(words))
    return [
        Column(Channel(names[i], units[i], name), matrix.block, i, matrix.rows)
        for i in range(count)
    ]


def _stated_rate(keyed: Mapping[str, Variable | None]) -> float | None:
    numbers = {k: v for k, v in keyed.items() if isinstance(v, float) and 0 < v < math.inf}
    rates = {value for key, value in numbers.items() if _RATE.fullmatch(key)}
    words = keyed.get("isi units")  # BIOPAC's AcqKnowledge gives the interval
    if "isi" in numbers and isinstance(words, list) and (unit := in_seconds("".join(words))):
        rates.add(1 / numbers["isi"] / unit)
    return rates.pop() if len(rates) == 1 else None
