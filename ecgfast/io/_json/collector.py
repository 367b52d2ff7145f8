"""Finds the signals among objects and lists.

The numbers at one path through the objects are joined into one signal, whether they come as one
array, as an array in each packet, or one to an object. Times in the objects around them stamp them.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast.io._json.signal import MOST_LEADS, Signal, Stamps
from ecgfast.io._moments import parse_moment
from ecgfast.io._names import (
    KEY_HEADING,
    LONGEST_NAME,
    Role,
    is_personal,
    names_a_lead,
    role_of,
    spaced,
    split_unit,
)
from ecgfast.io._settings import Matrix, Variable
from ecgfast.io._source import MAX_CHANNELS, Start
from ecgfast.io._spool import Spool
from ecgfast.io._table import Table
from ecgfast.io._text.cells import BREAK, Cell, Scan
from ecgfast.io._variables import table_of

_DEEPEST, _MOST_PATHS, _MOST_STAMPS = 12, 4 * MAX_CHANNELS, 3
_BEGINNING = re.compile(r"\b(?:start|created|stamp|at)\b")
_MAYBE_NAME = re.compile("name|label|title|type|kind|topic|id")
_LEADS_APART = re.compile(r"(?:lead|channel|signal|trace|recording|record)s|series")
_NUMBERS = re.compile(r"\[?(?: *+-?\d[\d.]*+[ ,;]){16}")

Keys = tuple[str, ...]


class Collector:
    """Takes the objects of a file in batches, all the nodes at one path at a time."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._signals: dict[Keys, Signal] = {}
        self._words: dict[Keys, list[str]] = {}
        self._naming_keys: dict[Keys, str] = {}
        self._start: Start = None

    def add(self, nodes: list[Any]) -> None:
        self._add(nodes, (), {}, None)

    def table(self, path: Path) -> Table:
        variables: dict[str, Variable | None] = {".".join(p): w for p, w in self._words.items()}
        for where, signal in self._signals.items():
            variables.update(signal.variables(".".join(where)))
        if not any(isinstance(v, Matrix) and v.rows > MOST_LEADS for v in variables.values()):
            raise InputError("it is JSON without an array of samples; give a recording")
        table = table_of(variables, path, whole_names=False)
        table.start = self._start
        return table

    def _add(self, nodes: list[Any], path: Keys, stamps: Stamps, sizes: IndexArray | None) -> None:
        """`sizes` are those of the lists that the nodes came from, if they did."""
        check_stop()
        if len(self._signals) + len(self._words) > _MOST_PATHS:
            raise InputError(f"its JSON has over {_MOST_PATHS:,} different keys; export it as CSV")
        kinds = set(map(type, nodes))
        if len(path) > _DEEPEST or not nodes:
            return
        if dict in kinds:
            self._add_objects(*_only(dict, nodes, stamps), path)
        elif list in kinds:
            self._add_lists(*_only(list, nodes, stamps), path, sizes)
        elif str in kinds and any(isinstance(n, str) and _NUMBERS.match(n) for n in nodes[:4]):
            lists = [re.sub(r"[][,;]", " ", str(node)).split() for node in nodes]
            self._add_lists(lists, stamps, path, None)
        elif numbers := _numbers(nodes):
            values, is_clock = numbers
            if path not in self._signals:
                self._signals[path] = Signal(self._spool, is_clock)
            self._signals[path].add(values, stamps, sizes)
            if is_clock and path and _is_stamp(path[-1]):
                self._start = self._start or parse_moment(str(nodes[0]))
        else:
            count = 1 if sizes is None else min(int(sizes[0]), MAX_CHANNELS)
            self._words.setdefault(path, [str(node)[:LONGEST_NAME] for node in nodes[:count]])

    def _add_objects(self, objects: list[Any], stamps: Stamps, path: Keys) -> None:
        keys = list(dict.fromkeys(itertools.chain.from_iterable(objects)))
        if len(keys) > _MOST_PATHS:
            raise InputError(f"its JSON has over {_MOST_PATHS:,} different keys; export it as CSV")
        own = dict(itertools.islice(_stamps(objects, keys, deeper=True), _MOST_STAMPS))
        stamps = dict(itertools.islice((own | stamps | own).items(), _MOST_STAMPS))
        for name, rows in self._groups(objects, keys, path).items():
            for key in keys:
                held = [row for row in rows if key in objects[row]]
                times = {} if _is_stamp(key) else {k: v[held] for k, v in stamps.items()}
                inner = (*path, *name, key.replace(".", " ")[:LONGEST_NAME])
                self._add([objects[row][key] for row in held], inner, times, None)

    def _groups(self, objects: list[Any], keys: list[str], path: Keys) -> dict[Keys, Sequence[int]]:
        """Which objects belong to which signal, if they say so or stand for one each."""
        if path not in self._naming_keys and len(objects) > 1:
            for key in keys:
                if _names_signals(key, [found.get(key) for found in objects]):
                    self._naming_keys.setdefault(path, key)
        if path in self._naming_keys:
            key, groups = self._naming_keys[path], dict[Keys, list[int]]()
            for row, found in enumerate(objects):
                name = found.get(key)
                name = f"{key} {name:g}" if isinstance(name, (int, float)) else str(name)
                groups.setdefault((name.replace(".", " ")[:LONGEST_NAME],), []).append(row)
            return dict(groups)
        if path and _LEADS_APART.fullmatch(spaced(path[-1])) and 1 < len(objects) <= MOST_LEADS:
            return {(str(row + 1),): [row] for row in range(len(objects))}
        return {(): range(len(objects))}

    def _add_lists(
        self, lists: list[Any], stamps: Stamps, path: Keys, outer: IndexArray | None
    ) -> None:
        sizes = np.array(list(map(len, lists)))
        if outer is not None and sizes.min() == sizes.max() and sizes[0] <= MOST_LEADS:
            for i in range(sizes[0]):  # rows of a table
                self._add([row[i] for row in lists], (*path, str(i + 1)), stamps, None)
        elif (
            outer is not None
            and outer.min() == outer.max() <= MOST_LEADS
            and outer.sum() == len(lists)
        ):
            count = int(outer[0])
            for i in range(count):  # a list for each lead
                times = {key: values[i::count] for key, values in stamps.items()}
                self._add_lists(lists[i::count], times, (*path, str(i + 1)), None)
        else:
            times = {key: np.repeat(values, sizes) for key, values in stamps.items()}
            self._add(list(itertools.chain.from_iterable(lists)), path, times, sizes)


def _only(kind: type, nodes: list[Any], stamps: Stamps) -> tuple[list[Any], Stamps]:
    rows = [row for row, node in enumerate(nodes) if isinstance(node, kind)]
    return [nodes[row] for row in rows], {key: values[rows] for key, values in stamps.items()}


def _numbers(nodes: list[Any]) -> tuple[Array, bool] | None:
    """The nodes as numbers, and whether they are times of day; None if most are neither."""
    try:
        values = np.array(nodes, np.float64)
        return (values, False) if values.ndim == 1 else None
    except (ValueError, TypeError, OverflowError):
        cells = (" ".join(str(node)[:LONGEST_NAME].split()) for node in nodes)
    scan = Scan("\n".join(cells).encode(errors="replace").decode() + "\n", BREAK, ".")
    for kind in (Cell.NUMBER, Cell.CLOCK):
        if 2 * np.count_nonzero(scan.kinds[0] == kind) > len(nodes):
            return np.where(scan.kinds[0] == kind, scan.values[0], np.nan), kind == Cell.CLOCK
    return None


def _is_stamp(key: str) -> bool:
    is_time = role_of(*split_unit(key[:LONGEST_NAME])) == Role.TIME
    return (is_time or bool(_BEGINNING.search(spaced(key)))) and not is_personal(key)


def _stamps(
    objects: list[Any], keys: list[str], deeper: bool
) -> Iterator[tuple[tuple[str, bool], Array]]:
    """The times in these objects, or in a header that each has."""
    for key in keys:
        nodes = [found.get(key) for found in objects]
        if deeper and all(isinstance(node, dict) for node in nodes):
            if not any(isinstance(value, list) for value in nodes[0].values()):
                yield from _stamps(nodes, list(nodes[0]), deeper=False)
        elif _is_stamp(key) and {dict, list}.isdisjoint(map(type, nodes)):
            numbers = _numbers(nodes)
            yield from [((key, numbers[1]), numbers[0])] if numbers else ()


def _names_signals(key: str, values: list[Any]) -> bool:
    """Whether a field is like "lead": "II" or "channel": 2."""
    heading = spaced(key)
    if not (KEY_HEADING.fullmatch(heading) or _MAYBE_NAME.fullmatch(heading)):
        return False
    if {dict, list} & set(map(type, values)) or len(
        distinct := set(values) - {None}
    ) > 4 * MOST_LEADS:
        return False
    if all(isinstance(value, str) for value in distinct):
        return bool(KEY_HEADING.fullmatch(heading)) or any(map(names_a_lead, distinct))
    return heading in ("channel", "lead") and distinct <= set(range(MOST_LEADS + 1))
