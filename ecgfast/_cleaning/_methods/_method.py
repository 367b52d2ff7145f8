"""What a cleaning method is: its settings, and how it runs on a whole signal or in pieces."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import (
    Array,
    FloatArray,
    Reader,
    as_signal,
    check_fs,
    check_positive,
)
from ecgfast._base._errors import InputError

Settings = dict[str, Any]
_PIECE_VALUES = 1 << 20  # samples times leads
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Setting(NamedTuple):
    """One KEY of `--set KEY=VALUE`."""

    name: str
    type: type[Any]  # int, float, bool or str
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (0, math.inf)  # a number lies strictly between them
    allows_zero: bool = False
    allows_numbers: bool = False  # beside the choices
    # A default in this unit suits an adult human's heart, and follows the time scale.
    follows_heart: Literal["", "Hz", "s"] = ""

    def default_at(self, time_scale: float) -> Any:
        if not self.follows_heart:
            return self.default
        return (
            self.default * time_scale if self.follows_heart == "Hz" else self.default / time_scale
        )

    def parse(self, value: object) -> Any:
        """`value`, which may be text, as this setting's type."""
        text = str(value).strip().lower().removesuffix(".0")
        if self.type is bool:
            return _TRUTHS[text] if text in _TRUTHS else self._refuse(value, "true or false")
        if self.type is str:
            return text if text in self.choices or not self.choices else self._number(value, text)
        low, high = self.limits
        try:
            number = self.type(0 if text == "none" else text)
        except ValueError:
            number = math.nan
        if low < number < high or (self.allows_zero and number == 0):
            return number
        if self.type is int:
            self._refuse(value, f"a whole number from {low + 1:.0f} to {high - 1:.0f}")
        self._refuse(value, f"between {low:g} and {high:g}" if high < math.inf else "above 0")

    def _number(self, value: object, text: str) -> str:
        wanted = f"one of {', '.join(self.choices)}"
        if not self.allows_numbers:
            self._refuse(value, wanted)
        try:
            return f"{check_positive(self.name, float(text)):.12g}"
        except (ValueError, InputError):
            self._refuse(value, f"{wanted}, or another positive number")

    def _refuse(self, value: object, wanted: str) -> NoReturn:
        raise InputError(f"{self.name} must be {wanted}, not {value!r} ({self.help})")


def count(name: str, default: int, help: str, most: int) -> Setting:
    """A whole number from 1 to `most`, or the default."""
    return Setting(name, int, default, help, limits=(0, most + 1), allows_zero=default == 0)


def parse_settings(
    settings: Iterable[Setting], given: Mapping[str, object], owner: str, time_scale: float = 1.0
) -> Settings:
    """Every setting's value: those given, parsed, and the defaults for the rest."""
    parsed = {s.name: s.parse(given.get(s.name, s.default_at(time_scale))) for s in settings}
    for key in given:
        if key not in parsed:
            known = f"its settings are {', '.join(parsed)}" if parsed else "it has none"
            raise InputError(f"{owner} has no setting {key!r}; {known}")
    return parsed


class Job(NamedTuple):
    """One record to clean."""

    read: Reader
    length: int
    fs: float
    settings: Settings
    read_reference: Reader | None
    time_scale: float = 1.0

    def spans(self, least: int = 1) -> Iterator[tuple[int, int]]:
        """The start and stop of each piece; all but the last have at least `least` samples."""
        size = max(least, _PIECE_VALUES // self.read(0, 1).shape[1])
        for start in range(0, self.length, size):
            yield start, min(start + size, self.length)

    def with_margins(
        self, filter_: Callable[[Array], FloatArray], seconds: float
    ) -> Iterator[tuple[Array, FloatArray]]:
        """Each piece before and after a filter that reaches at most `seconds` either way."""
        margin = math.ceil(min(seconds * self.fs, self.length))
        for start, stop in self.spans(least=max(1, 4 * margin)):
            first = max(0, start - margin)
            x = self.read(first, min(stop + margin, self.length))
            inner = slice(start - first, stop - first)
            yield x[inner], filter_(x)[inner]


@dataclass(frozen=True)
class Method:
    """One NAME of `--method NAME`."""

    summary: str
    run: Callable[[Job], Iterator[FloatArray]]
    settings: tuple[Setting, ...] = ()
    takes_reference: bool = False
    # Refuses what the settings' own limits cannot.
    validate: Callable[[Settings], object] | None = None
    # A quicker way than `run` for a signal that is in memory, given as for `apply`.
    run_whole: Callable[[Array, float, Settings, float], FloatArray] | None = None

    def check(
        self, settings: Mapping[str, object] | None = None, time_scale: float = 1.0
    ) -> Settings:
        """Every setting's value, from text or numbers; the default where none is given.

        Only the defaults follow `time_scale`: what is given is in true seconds and Hz.
        """
        scale = check_positive("the time scale", time_scale)
        checked = parse_settings(self.settings, settings or {}, "this method", scale)
        if self.validate:
            self.validate(checked)
        return checked

    def pieces(
        self,
        read: Reader,
        length: int,
        fs: float,
        settings: Mapping[str, object] | None = None,
        read_reference: Reader | None = None,
        time_scale: float = 1.0,
    ) -> Iterator[FloatArray]:
        """The cleaned record in consecutive (samples, leads) pieces, in bounded memory."""
        if read_reference is not None and not self.takes_reference:
            raise InputError(
                "this method takes no reference lead; leave it out, or choose a canceller "
                "such as nlms"
            )
        if length < 1:
            raise InputError("the signal is empty; give at least one sample")
        checked = self.check(settings, time_scale)
        job = Job(read, length, check_fs(fs), checked, read_reference, time_scale)
        return self.run(job)

    def apply(
        self,
        x: ArrayLike,
        fs: float,
        settings: Mapping[str, object] | None = None,
        reference: ArrayLike | None = None,
        time_scale: float = 1.0,
    ) -> FloatArray:
        """Clean `x`, (samples,) or (samples, leads)."""
        signal = as_signal(x)
        if signal.array.ndim > 2:
            raise InputError("a method takes one record: (samples,) or (samples, leads)")
        if self.run_whole and reference is None:
            checked = self.check(settings, time_scale)
            return self.run_whole(signal.array, fs, checked, time_scale)
        noise = None if reference is None else as_signal(reference)
        if noise is not None and noise.length != signal.length:
            raise InputError(
                f"the reference has {noise.length} samples but the signal has {signal.length}; "
                "record them together"
            )
        read_reference = None if noise is None else _reader(noise.records()[0])
        read = _reader(signal.records()[0])
        pieces = list(self.pieces(read, signal.length, fs, settings, read_reference, time_scale))
        whole = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return whole.reshape(signal.array.shape)


def _reader(columns: Array) -> Reader:
    return lambda start, stop: columns[start:stop]
