"""The small variables of a structured file that give an array's rate, names, units and gain."""

import collections
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.io._names import LONGEST_NAME, Role, names_a_lead, role_of, spaced
from ecgfast.io._source import MAX_CHANNELS
from ecgfast.io._table import Block
from ecgfast.io._units import in_seconds, is_unit

_RATE = re.compile(
    r"(?:e[ck]g ?)?(?:f ?s|sr|s ?(?:rate|freq)|(?:nominal )?sampl\w* ?(?:rate|freq\w*)"
    r"|freq(?:uency)?|samples per sec\w*|rate|hz)(?: (?:in )?(?:hz|hertz))?(?: e[ck]g)?"
)
_VAGUE_RATES = ("rate", "hz", "frequency")  # under 100 they may be the heart's or the mains'
_LEAD_NAMES = re.compile(
    r"labels?|leads?|channels?|(?:lead|ch|channel|sig|signal) ?(?:name|label)s?|block\d items"
)
# These may be anything, a person's name included, so their words must be ones that we know.
_MAYBE_NAMES = re.compile(r"desc\w*|names?|titles?|columns?|sensors?|types?|header")
_UNITS = re.compile(r"(?:(?:physical|signal|sig|e[ck]g|amplitude|voltage) ?)?units?")


class Matrix(NamedTuple):
    """A stored array whose rows are samples."""

    rows: int
    columns: int
    block: Block
    is_clock: bool = False  # times of day, in seconds


# A variable is a matrix, a single number, or some words.
Variable = Matrix | float | list[str]


class Settings:
    """The small variables that describe an array, the nearest in the file's structure first."""

    def __init__(self, name: str, small: Mapping[str, Variable], arrays: Iterable[str]) -> None:
        own = name.split(".")
        others = {other[:at] for other in arrays for at in _ends(other)}
        self._tiers: dict[int, list[tuple[str, Variable]]] = collections.defaultdict(list)
        for path, value in small.items():
            *home, key = path.split(".")
            shared = sum(own[: i + 1] == home[: i + 1] for i in range(min(len(own), len(home))))
            # What stands beside another array describes that one.
            if shared == len(home) or ".".join(home[: shared + 1]) not in others:
                self._tiers[shared].append((spaced(key), value))

    def __iter__(self) -> Iterator[tuple[str, Variable]]:
        for shared in sorted(self._tiers, reverse=True):
            yield from self._tiers[shared]

    def rate(self) -> float | None:
        for shared in sorted(self._tiers, reverse=True):
            tier = dict(self._tiers[shared])
            rates = [(key, _hertz(key, value)) for key, value in self._tiers[shared]]
            interval, words = tier.get("isi"), tier.get("isi units")  # BIOPAC's AcqKnowledge
            if isinstance(interval, float) and interval > 0 and isinstance(words, list):
                rates.append(("", 1 / interval / (in_seconds("".join(words)) or math.nan)))
            rates = [(key, rate) for key, rate in rates if 0 < rate < math.inf]
            if rates:
                stated = {r for key, r in rates if "ecg" in key} or {rate for _, rate in rates}
                return stated.pop() if len(stated) == 1 else None
        return None

    def names(self, count: int) -> list[str] | None:
        for key, words in self:
            if not isinstance(words, list) or len(words) != count or "time" in key:
                continue
            is_known = any(map(names_a_lead, words))
            is_other = all(Role.OTHER <= role_of(word) < Role.COUNTER for word in words)
            is_listed = is_known or (is_other and (count > 1 or words[0].isalnum()))
            is_listed = is_listed and bool(_MAYBE_NAMES.fullmatch(key))
            if _LEAD_NAMES.fullmatch(key) or is_listed or (is_known and count > 1):
                return [word[:LONGEST_NAME] for word in words]
        return None

    def units(self, count: int) -> list[str]:
        for key, words in self:
            if isinstance(words, list) and _UNITS.fullmatch(key) and len(words) in (1, count):
                return [word if is_unit(word) else "" for word in words] * (count // len(words))
        return [""] * count

    def numbers(self, key: str, count: int) -> Array | None:
        """One for each column."""
        for name, value in self:
            if name == key and isinstance(value, float):
                return np.full(count, value)
            if name == key and isinstance(value, Matrix) and value[:2] == (count, 1):
                return value.block(0, count)[:, 0].astype(np.float64)
        return None


def _ends(path: str) -> list[int]:
    """Where each part of a dotted path ends."""
    return [at for at, character in enumerate(f"{path}.") if character == "."]


def _hertz(key: str, value: Variable) -> float:
    """The rate that a variable states, or NaN."""
    if not _RATE.fullmatch(key):
        return math.nan
    if isinstance(value, list):
        found = re.fullmatch(r"(\d{1,7}(?:\.\d{1,20})?) ?(?:hz|hertz)?", "".join(value).lower())
        value = float(found[1]) if found else math.nan
    elif isinstance(value, Matrix):  # one for each lead
        rates = np.unique(value.block(0, min(value.rows, MAX_CHANNELS)))
        value = float(rates[0]) if len(rates) == 1 else math.nan
    return math.nan if key in _VAGUE_RATES and value < 100 else value
