"""Lines of a time and a value, such as `millis,value`. The times give the rate and show losses."""

import re

import numpy as np

from ecgfast._base._arrays import Array, FloatArray
from ecgfast._base._errors import InputError
from ecgfast._monitor._formats import NUMBER, Block, Values, as_numbers, split_unfinished
from ecgfast.board import _chain

_TIMED = rb"[ \t]*(?:[A-Za-z_]+:[ \t]*)?(\d{1,13}(?:\.\d*)?)(?:[ \t]*[,;]|[ \t])"
_LINE = re.compile(rb"(?<![^\r\n])(?:" + _TIMED + rb"(?:" + NUMBER + rb"|[ \t]*!)|!)[\r\n]")
_OPENING_S = 1.0  # of lines, from which the rate is worked out
_FEWEST_LINES = 8
_MILLIS_JITTER_S = 0.0021  # an Uno's millis() now and then goes up by two
_LONGEST_GAP_S = 10.0  # a longer jump is taken for another clock
_MOST_DRIFT = 2  # samples
_RATE_ERROR = 1e-3  # is put up with: it is less than that of an Uno's clock


class Opening:
    """The first lines, if they are of this kind: `is_timed`. `is_enough` tells their rate."""

    def __init__(self, text: bytes, given_fs: float | None) -> None:
        rows = np.array(_LINE.findall(text) or np.empty((0, 2), "S"))
        times = as_numbers(rows[1:, 0])  # the first line may be torn
        self.values = b" ".join(rows[:, 1])
        steps = np.diff(times)
        steps = steps[np.isfinite(steps)]
        self.is_timed = len(steps) >= _FEWEST_LINES and bool(np.mean(steps >= 0) > 0.95)
        self.is_timed &= bool(steps.any())
        self.is_enough = False
        if not self.is_timed:
            return
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
        # No sampling interval can be taken for one in another of these units.
        self.unit_s = 1.0 if usual < 0.1 else 1e-3 if usual < 100 else 1e-6
        if given_fs and usual == 1 and (steps == 1).mean() > 0.95:  # they may count samples
            self.unit_s = 1 / given_fs
        most = max(1.5 * usual, usual + _MILLIS_JITTER_S / self.unit_s * (self.unit_s == 1e-3))
        self._steps_s = steps[(steps >= 0) & (steps <= most)] * self.unit_s
        self.is_enough = self._steps_s.sum() >= _OPENING_S

    def fs(self, port: str) -> float:
        # A line through all the times is far finer than the clock's ticks.
        times = np.cumsum(np.append(0, self._steps_s))
        fs = 1 / float(np.polyfit(np.arange(len(times)), times, 1)[0])
        fs = float(round(fs) if abs(round(fs) / fs - 1) < 2e-4 else round(fs, 2))
        lowest, highest = _chain.FS_RANGE
        if not lowest <= fs <= highest:
            raise InputError(
                f"the times from {port} show {fs:.4g} samples a second, and the monitor takes "
                f"{lowest} to {highest}; change the sketch's delay or its baud rate"
            )
        return fs


class TimedColumn(Values):
    """Values are kept as they came. Where they drift from their times, gaps or cuts follow."""

    line = _LINE

    def __init__(self, fs: float, opening: Opening) -> None:
        self._per_tick = opening.unit_s * fs
        self._longest_step = 1 + max(0.5, _MILLIS_JITTER_S * fs * (opening.unit_s == 1e-3))
        super().__init__(fs, opening.values)

    def restart(self) -> None:
        super().restart()
        self._time = np.nan  # of the last line, in samples
        self._drift = 0.0  # how far the times are ahead of the samples

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        lines, rest = split_unfinished(text)
        rows = _LINE.findall(lines)
        if not rows:
            return None, rest
        times, values = map(as_numbers, np.array(rows).T)
        times = self._with_marks_timed(times * self._per_tick)
        steps = np.diff(times, prepend=self._time)
        follows = (steps >= 0) & (steps <= self._longest_step)
        # A time that fits neither neighbour is torn. The last must wait for the next to tell.
        kept = follows | np.append(follows[1:], False) | np.isnan(values)
        if not kept[-1]:
            rest = b",".join(rows[-1]) + b"\n" + rest
        if not kept.any():
            return None, rest
        places, values = self._places(times[kept]), values[kept]
        if places[-1] < 0:
            return None, rest
        places, values = places[places >= 0], values[places >= 0]
        signal, leads_off = np.full(places[-1] + 1, np.nan), np.zeros(places[-1] + 1, bool)
        signal[places], leads_off[places] = values, np.isnan(values)
        return self._block(signal, leads_off), rest

    def _with_marks_timed(self, times: FloatArray) -> FloatArray:
        """A "!" with no time comes a sample after the line before it."""
        times = np.append(self._time, times)
        numbers = np.arange(len(times))
        timed = np.maximum.accumulate(np.where(np.isnan(times), 0, numbers))
        return np.asarray(times[timed] + numbers - timed)[1:]

    def _places(self, times: FloatArray) -> Array:
        """Of these lines in their block: below 0 for those that the times leave no room for."""
        steps = np.diff(times, prepend=self._time)
        steps[np.isnan(steps)] = 1
        steps[(steps < 0) | (steps > _LONGEST_GAP_S * self.fs)] = self._longest_step + 1
        whole = np.where(steps > self._longest_step, np.round(steps), 1)
        self._time = times[-1]
        self._drift += float(np.sum(steps - whole))
        excused = _RATE_ERROR * float(whole.sum())
        self._drift -= min(max(self._drift, -excused), excused)
        shift = round(self._drift) if abs(self._drift) > _MOST_DRIFT else 0
        shift = max(shift, -int(whole.sum()))
        self._drift -= shift
        return np.asarray(np.cumsum(whole) - 1 + shift, np.int64)
