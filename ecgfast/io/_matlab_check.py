"""Checks the sizes and types in a MATLAB file before SciPy, which trusts them, loads it.

SciPy allocates whatever a tag claims, and crashes the interpreter on an unknown type of data.
"""

import math
import struct
import zlib
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io._source import file_size
from ecgfast.io._variables import MAX_LOADED_BYTES, check_loaded_size

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3, 16), 5, 17  # classes of array
_COMPLEX = 0x800
_VERSION_4_SIZES = (8, 4, 4, 2, 2, 1)
_DEEPEST = 32


def check_structure(path: Path) -> None:
    """Raises `InputError`, or whatever unpacking a damaged file raises."""
    check_loaded_size(file_size(path))
    data = memoryview(path.read_bytes())
    if 0 in data[:4]:
        _check_version_4(data)
        return
    order = "<" if bytes(data[126:128]) == b"IM" else ">"
    unpacked = 0
    for kind, body in _elements(data[128:], order):
        if kind == _COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
            unpacked += size
            check_loaded_size(unpacked)
            inflated = zlib.decompressobj().decompress(body, min(size + 8, MAX_LOADED_BYTES))
            kind, body = _elements(memoryview(inflated), order)[0]
        _check_matrix(kind, body, order, 0)


def _truncated() -> InputError:
    return InputError("it is truncated, or claims more than it holds; copy or save it again")


def _check_version_4(data: memoryview) -> None:
    order = "<" if 0 <= struct.unpack_from("<i", data)[0] < 5000 else ">"
    at = 0
    while at < len(data):
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, at)
        at += (
            20 + name + rows * columns * _VERSION_4_SIZES[kind // 10 % 10] * (1 + (imaginary == 1))
        )
    if at > len(data):
        raise _truncated()


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    elements, at = [], 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share their tag
            elements.append((kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]))
            at += 8
            continue
        if kind == 0:
            raise ValueError("no such type")
        if at + 8 + size > len(data):
            raise _truncated()
        elements.append((kind, data[at + 8 : at + 8 + size]))
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return elements


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> None:
    if kind != _MATRIX or depth > _DEEPEST:
        raise ValueError("not an array")
    if not body:
        return
    parts = _elements(body, order)
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    holds_arrays = flags & 0xFF in (*_CONTAINERS, _OPAQUE)
    if flags & 0xFF != _OPAQUE:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        if flags & 0xFF != _SPARSE and math.prod(shape) > len(body):
            raise _truncated()
    needed = 3 + (3 if flags & 0xFF == _SPARSE else 1) + bool(flags & _COMPLEX)
    if not holds_arrays and len(parts) < needed:
        raise _truncated()
    for part_kind, part in parts:
        if part_kind == _MATRIX and holds_arrays:
            _check_matrix(part_kind, part, order, depth + 1)
        elif part_kind not in _DATA_TYPES:
            raise ValueError("no such type")
