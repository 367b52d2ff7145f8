"""The classic detectors, on a stretch without gaps."""

import math

from reference.fixed import moving_average

SYMLET_AUTOCORRELATION = {0: 2048, 1: 1225, 3: -245, 5: 49, 7: -5}


def _average(x, fs, seconds):
    return moving_average(x, 2 * int(seconds * fs / 2) + 1)


def _at(x, n):
    return x[min(max(n, 0), len(x) - 1)]


def _height(x, start, stop):
    return max(x[max(start, 0) : stop], default=0)


def _peaks(x, fs):
    reach = int(0.2 * fs)
    rising = [n for n in range(len(x)) if n == 0 or x[n] > x[n - 1]]
    return [n for n in rising if _height(x, n - reach, n) < x[n] >= _height(x, n, n + reach + 1)]


def _usual_height(x, fs, n):
    width = int(2 * fs)
    first = max(min(n // width - 2, math.ceil(len(x) / width) - 5), 0)
    starts = range(first * width, min((first + 5) * width, len(x)), width)
    near = sorted(max(x[start : start + width]) for start in starts)
    return near[len(near) // 2]


def _over_threshold(x, fs, share):
    return [n for n in _peaks(x, fs) if x[n] > share * _usual_height(x, fs, n)]


def _deflection(x, fs):
    smooth = _average(x, fs, 0.018)
    return [abs(s - b) for s, b in zip(smooth, _average(smooth, fs, 0.2), strict=True)]


def _placed(x, fs, beats):
    size, reach = _deflection(x, fs), int(0.08 * fs)
    spans = [range(max(n - reach, 0), min(n + reach + 1, len(x))) for n in beats]
    return [max(span, key=size.__getitem__) for span in spans]


def local_max(x, fs):
    return _over_threshold(_deflection(x, fs), fs, 0.4)


def sym4(x, fs):
    levels = [x]
    for level in range(math.floor(math.log2(fs / 50) + 0.5) + 2):
        taps = [(k * 2**level, SYMLET_AUTOCORRELATION.get(abs(k), 0) / 4096) for k in range(-7, 8)]
        levels.append(
            [sum(w * _at(levels[-1], n + k) for k, w in taps if w) for n in range(len(x))]
        )
    squared = [(fine - coarse) ** 2 for fine, coarse in zip(levels[-3], levels[-1], strict=True)]
    return _placed(x, fs, _over_threshold(squared, fs, 0.1))


class _Thresholds:
    """The rules. A peak is (index, integrated height, band-passed height, squared slope)."""

    def __init__(self, signals, fs):
        self.signals, self.fs, self.beats = signals, fs, []
        self.intervals, self.last = [int(fs)] * 8, (0, 0, 0, 0)
        self.learn(0, 0)

    def learn(self, n, least):
        heights = [_usual_height(signal, self.fs, n) for signal in self.signals]
        if heights[0] >= least:
            self.signal = [height / 2 for height in heights]
            self.noise = [level / 8 for level in self.signal]
            self.learnt_at, self.passed_over = n, None

    def passes(self, peak, share):
        levels = zip(peak[1:3], self.signal, self.noise, strict=True)
        return all(height > share * (n + (s - n) / 4) for height, s, n in levels)

    def accept(self, peak, pace):
        self.signal = [
            s + pace * (min(h, 4 * s) - s) for s, h in zip(self.signal, peak[1:3], strict=True)
        ]
        if self.beats:
            self.intervals = [*self.intervals[1:], peak[0] - self.last[0]]
        self.beats.append(peak[0])
        self.last, self.passed_over = peak, None

    def search_back(self, now):
        overdue = now - self.last[0] > 1.66 * sum(self.intervals) / 8
        if overdue and self.passed_over and self.passes(self.passed_over, 0.5):
            self.accept(self.passed_over, 0.25)

    def judge(self, peak):
        since = (peak[0] - self.last[0]) / self.fs
        t_wave = self.beats and since < 0.36 and peak[3] < self.last[3] / 4
        if not t_wave and self.passes(peak, 1):
            self.accept(peak, 0.125)
            return
        self.noise = [n + (h - n) / 8 for n, h in zip(self.noise, peak[1:3], strict=True)]
        if not t_wave and (self.passed_over is None or peak[1] > self.passed_over[1]):
            self.passed_over = peak
        if peak[0] - max(self.last[0], self.learnt_at) > 3 * self.fs:
            self.learn(peak[0], self.signal[0] / 150)


def pan_tompkins(x, fs):
    low = _average(_average(x, fs, 0.025), fs, 0.025)
    band = [a - b for a, b in zip(low, _average(low, fs, 0.125), strict=True)]
    step, half = math.ceil(fs / 400), int(0.075 * fs)
    taps = [(-2 * step, -1), (-step, -2), (step, 2), (2 * step, 1)]
    slope = [sum(w * _at(band, n + k) for k, w in taps) ** 2 for n in range(len(x))]
    integrated, band = _average(slope, fs, 0.15), [abs(value) for value in band]
    rules = _Thresholds((integrated, band), fs)
    for n in _peaks(integrated, fs):
        rules.search_back(n)
        rules.judge(
            (n, integrated[n], *(_height(s, n - half, n + half + 1) for s in (band, slope)))
        )
    rules.search_back(len(x))
    return _placed(x, fs, rules.beats)


DETECTORS = {"pan-tompkins": pan_tompkins, "sym4": sym4, "local-max": local_max}
