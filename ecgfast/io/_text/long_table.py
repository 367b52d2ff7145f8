"""Long tables, in which a column (the *key*) says which signal each row is a sample of."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast.io._names import (
    KEY_HEADING,
    LONGEST_NAME,
    Role,
    names_a_lead,
    role_of,
    spaced,
    split_unit,
)
from ecgfast.io._source import Channel
from ecgfast.io._table import Column, roles_of
from ecgfast.io._text.cells import Cell, split_cells
from ecgfast.io._text.rows import Piece

MOST_SIGNALS = 64
_NUMBERED_HEADING = re.compile(r"(?:ch|chan|channel|kanal|lead)(?: (?:id|no|number|index))?")


def find_key(piece: Piece, channels: Sequence[Channel], separator: str) -> int | None:
    """The key column, if the table that starts with `piece` has one."""
    rows = len(piece.lines)
    numeric = [
        i
        for i, kinds in enumerate(piece.kinds)
        if 2 * np.count_nonzero(kinds == Cell.NUMBER) > rows
    ]
    roles = {i: channels[i].likely_role() for i in numeric}
    for i, channel in enumerate(channels):
        heading, others = spaced(channel.name), [roles[j] for j in numeric if j != i]
        if others.count(Role.ECG) > 1 or min(others, default=Role.TIME) >= Role.OTHER:
            continue
        if i in numeric:
            if _NUMBERED_HEADING.fullmatch(heading) and _numbers_channels(piece, i):
                return i
        elif np.count_nonzero(words := piece.kinds[i] == Cell.TEXT) > 0.9 * rows:
            firsts = np.flatnonzero(words)[np.unique(piece.values[i, words], return_index=True)[1]]
            if len(firsts) > MOST_SIGNALS:
                continue
            lines = (piece.scan.line(line) for line in piece.lines[firsts].tolist())
            names = [cell for line in lines for cell in split_cells(line, separator)[i : i + 1]]
            if KEY_HEADING.fullmatch(heading) or any(map(names_a_lead, names)):
                return i
    return None


def by_key(piece: Piece, key: int) -> Iterator[tuple[float, Piece]]:
    """The rows of each signal. A row that names none is left out: the times show its place."""
    keys = piece.values[key]
    left = np.flatnonzero(~np.isnan(keys) & piece.fits)
    while len(left):
        same = keys[left] == keys[left[0]]
        rows, left = left[same], left[~same]
        values, kinds = piece.values.take(rows, axis=1), piece.kinds.take(rows, axis=1)
        yield (
            float(keys[rows[0]]),
            piece._replace(
                values=values, kinds=kinds, fits=piece.fits[rows], lines=piece.lines[rows]
            ),
        )


def too_many_signals(key: int) -> InputError:
    return InputError(
        f"column {key + 1} names over {MOST_SIGNALS} signals; export the ECG's rows alone"
    )


def named_by_key(
    columns: Mapping[int, Column], heading: str, key: str, number: int
) -> list[Column]:
    """One signal's columns, with the values named `key`. `number` is 0 if it is alone."""
    is_number = key.replace(".", "").isdigit()
    name, unit = (f"{heading} {key}", "") if is_number else split_unit(key[:LONGEST_NAME])
    if not columns:
        return []
    roles = dict(zip(columns, roles_of(list(columns.values()), logged=False), strict=True))
    best, role = min(roles.values()), role_of(name, unit)
    is_telling = role == Role.ECG or role >= Role.OTHER
    if best >= Role.OTHER or (not number and (best == Role.ECG or not is_telling)):
        return list(columns.values())
    if role == Role.UNKNOWN and "source" in heading.lower():  # a device, named after its owner
        name = f"source {number}"
    named = []
    for i, column in columns.items():
        channel = column.channel
        if roles[i] == best:
            is_sole = list(roles.values()).count(best) == 1
            channel = Channel(
                name if is_sole else f"{name} {channel.name or i + 1}",
                unit or channel.unit,
                "" if is_number else name,
                min(role_of(name, unit or channel.unit), Role.BIOPOTENTIAL) if is_telling else best,
            )
        elif roles[i] < Role.COUNTER:
            channel = Channel(f"{name} {channel.name or i + 1}", channel.unit, name, Role.OTHER)
        named.append(dataclasses.replace(column, channel=channel))
    return named


def evened(columns: Sequence[Column]) -> list[Column]:
    """Drop the last row of the leads that have one more: the log stopped before the others'."""
    lengths = {column.length for column in columns}
    return [
        dataclasses.replace(c, length=c.length - 1) if c.length - 1 in lengths - {0, 1} else c
        for c in columns
    ]


def _numbers_channels(piece: Piece, column: int) -> bool:
    """Whether a column takes turns among a few small whole numbers."""
    values = piece.values[column, piece.kinds[column] == Cell.NUMBER]
    levels, counts = np.unique(values, return_counts=True)
    is_small = np.isin(levels, np.arange(17)).all() and counts.min() > 0.02 * len(values)
    return bool(is_small and np.count_nonzero(np.diff(values)) > 0.01 * len(values))
