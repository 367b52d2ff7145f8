"""BIOPAC's AcqKnowledge files, through bioread."""

import logging
from pathlib import Path
from typing import Any

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import LONGEST_NAME, sensor_role
from ecgfast.io._source import Channel, check_channel_count, file_size, library_errors, reader_for
from ecgfast.io._table import Column, Table

_KIND = "a BIOPAC AcqKnowledge file"
_MAX_LOADED_BYTES = 2**31
_MOST_COMPRESSION = 1100  # what deflate can reach


def open_biopac(path: Path) -> Table:
    reader = reader_for(_KIND, "bioread.reader").Reader
    logging.getLogger("bioread").disabled = True  # it prints its errors, with parts of the file
    with library_errors(_KIND):
        headers = reader.read_headers(str(path))
        channels = headers.datafile.channels
        check_channel_count(len(channels))
        size = sum(abs(channel.point_count) * channel.dtype.itemsize for channel in channels)
        if size > file_size(path) * (_MOST_COMPRESSION if headers.is_compressed else 1):
            raise InputError("it is truncated: its header counts more samples; copy it again")
        if size > _MAX_LOADED_BYTES:
            raise InputError(f"it is over the limit of 2 GiB for {_KIND}; save it as EDF")
        content = reader.read(str(path)).datafile
        columns = [_column(channel) for channel in content.channels if channel.point_count]
        segments = [m for m in content.event_markers or () if _starts_a_segment(m)]
        began = content.earliest_marker_created_at
    table = Table(columns, (path,), None, logged=False)
    table.start = began and began.replace(tzinfo=None)
    if segments:
        table.notes = (f"it joins {len(segments) + 1} segments, without the pauses between them",)
    return table


def _starts_a_segment(marker: Any) -> bool:
    is_append = marker.type_code == "apnd" or (marker.text or "").startswith("Segment ")
    return bool(is_append and marker.sample_index > 0)


def _column(channel: Any) -> Column:
    counts = channel.raw_data
    is_scaled = counts.dtype.kind == "f"
    scale, offset = (1.0, 0.0) if is_scaled else (channel.raw_scale_factor, channel.raw_offset)

    def block(start: int, stop: int) -> Array:
        values: Array = counts[start:stop, None] * float(scale) + offset
        return values

    name, unit = channel.name[:LONGEST_NAME], channel.units[:LONGEST_NAME]
    described = Channel(name, unit, role=sensor_role(name, unit))
    return Column(described, block, 0, len(counts), fs=float(channel.samples_per_second))
