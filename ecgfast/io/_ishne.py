"""ISHNE Holter files: a header of fixed fields, then frames of 16-bit samples.

They last for days, so they are read by pieces, which no library does.
"""

import binascii
import datetime
import struct
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import Role
from ecgfast.io._source import Channel, Start, check_size, file_size, read_bytes
from ecgfast.io._table import Column, Table

_FIXED_BYTES, _CHECKED_FROM = 522, 10
_MOST_LEADS, _LONGEST_COMMENT = 12, 2**24
_FAULT = -32768  # a sample taken while its lead was off
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905


def open_ishne(path: Path) -> Table:
    check_size(path, _FIXED_BYTES)
    header = read_bytes(path, 0, _FIXED_BYTES)
    checksum, comment_size, claimed, _, offset = struct.unpack_from("<Hiiii", header, 8)
    count, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts = np.array(struct.unpack_from("<12h", header, 206)[:count], np.float64)
    (rate,) = struct.unpack_from("<h", header, 272)
    if not (0 < count <= _MOST_LEADS and rate > 0 and 0 <= comment_size < _LONGEST_COMMENT):
        raise InputError("its ISHNE header is damaged; copy or export it again")
    # Some writers leave the offset at 0; the samples follow the comment in any case.
    offset = max(offset, _FIXED_BYTES + comment_size)
    check_size(path, offset)
    length = (file_size(path) - offset) // (2 * count)
    scales = np.where(nanovolts > 0, nanovolts / 1e6, 1)

    def block(start: int, stop: int) -> Array:
        data = read_bytes(path, offset + 2 * count * start, 2 * count * (stop - start))
        counts = np.frombuffer(data, "<i2").reshape(-1, count)
        return np.where(counts == _FAULT, np.nan, counts * scales)

    channels = [
        Channel(_LEADS.get(code, f"lead {i + 1}"), "mV" if nanovolts[i] > 0 else "", role=Role.ECG)
        for i, code in enumerate(codes[:count])
    ]
    table = Table(
        [Column(c, block, i, length) for i, c in enumerate(channels)], (path,), rate, False
    )
    table.start = _start(header)
    # Writers count the samples of one lead or of all, and some the bytes.
    if claimed > 0 and claimed not in (length, length * count, 2 * length * count):
        table.notes += (f"its header counts {claimed:,} samples, but a lead has {length:,}",)
    checked = read_bytes(path, _CHECKED_FROM, _FIXED_BYTES + comment_size - _CHECKED_FROM)
    crc = binascii.crc_hqx(checked, 0xFFFF)
    if checksum not in (0, crc, crc >> 8 | (crc & 255) << 8):
        table.notes += ("its header does not match its checksum; check the rate and the leads",)
    return table


def _start(header: bytes) -> Start:
    day, month, year = struct.unpack_from("<3h", header, 138)
    hour, minute, second = struct.unpack_from("<3h", header, 150)
    try:
        time = datetime.time(hour, minute, second)
    except ValueError:
        return None
    try:
        return datetime.datetime.combine(datetime.date(year, month, day), time)
    except ValueError:
        return time if hour or minute or second else None
