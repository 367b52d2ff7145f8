"""The windows that the wave networks see, from the equations in docs/waves.md.

tools/fit/models/waves fits the networks on what `Lead.examine` gives.
"""

import functools
from typing import NamedTuple

import numpy as np

BINS, CELLS, NEIGHBOURS = 64, 16, 4
CELL_INPUTS, CONTEXT = 12, 10
# In the order they are found. Edge k is start + bin·k + bend·k³ seconds from the complex's centre.
WINDOWS = {"qrs": (-0.17, 0.006, 0), "t": (0.03, 0.009, 1.5e-6), "p": (-0.47, 0.007, 0)}
# A bound is the mean of the bins this near the median, if they hold this share of the chance.
# A QRS bound needs no share: its candidates lie close together.
REACH, SURE = 8, 0.75
TAPER = {"qrs": 0, "t": 0, "p": 1 / (REACH + 1)}  # of a bin's weight, for each bin from the median
EDGE_SHARE = 0.3  # with more in its outermost bin, a bound lies beyond the window
OFFSETS = [k for k in range(-NEIGHBOURS, NEIGHBOURS + 1) if k]


class View(NamedTuple):
    """One wave's window on every beat."""

    cells: np.ndarray  # (beats, CELLS, CELL_INPUTS)
    context: np.ndarray  # (beats, CONTEXT)
    inside: np.ndarray  # (beats, BINS): where the wave may lie


def time_of(wave, bins):
    """The seconds from the complex's centre to a point so many bins into the window."""
    start, size, bend = WINDOWS[wave]
    return start + bins * (size + bend * bins * bins)


def smooth(x, fs):
    """The value state of a centred quadratic UFIR smoother of 24 ms."""
    half = samples_in(0.012, fs)
    y = np.full(len(x), np.nan)
    for start, stop in stretches(x):
        fit = projection(min(2 * half + 1, stop - start))
        if stop - start > len(fit):
            y[start + half : stop - half] = np.correlate(x[start:stop], fit[half])
        y[start:stop][: half + 1] = (fit @ x[start:stop][: len(fit)])[: half + 1]
        y[start:stop][-half:] = (fit @ x[start:stop][-len(fit) :])[-half:]
    return y


@functools.cache
def projection(samples):
    """The matrix that takes samples to their least-squares parabola."""
    powers = np.vander(np.linspace(-1, 1, samples), 3)
    return powers @ np.linalg.pinv(powers)


def samples_in(seconds, fs):
    return max(int(seconds * fs + 0.5), 1)


def stretches(x):
    """(start, stop) of every run of finite samples."""
    return np.flatnonzero(np.diff(np.isfinite(x), prepend=False, append=False)).reshape(-1, 2)


def shifted(rows, k):
    """Row i is `rows[i + k]`, or zeros where there is no such beat."""
    out = np.zeros_like(rows)
    count = max(len(rows) - abs(k), 0)
    out[max(-k, 0) :][:count] = rows[max(k, 0) :][:count]
    return out


def squash(x):
    return x / (1 + np.abs(x))


class Lead:
    """A smoothed lead, beats that lie on its finite samples, and what is known of them so far."""

    def __init__(self, y, fs, beats):
        self.y, self.fs, self.beats = y, fs, beats
        runs = stretches(y)
        run = np.searchsorted(runs[:, 0], beats, "right")
        self.first, self.last = runs[run - 1, 0], runs[run - 1, 1] - 1
        self.has = {k: shifted(run, k) == run for k in range(-NEIGHBOURS, NEIGHBOURS + 1)}
        self.centre = self._centres()
        self.rhythm = self._rhythm()
        self.found = {}  # wave: (beats, 3) onset, peak and offset
        self.present = {}
        self.sure = {}  # wave: (beats, 2) whether the onset and the offset could be told

    def _centres(self):
        """The centre of the slope's energy within 0.1 s, sought twice so as to forget the mark."""
        stride = samples_in(0.006, self.fs)
        reach = int(0.1 * self.fs / stride)
        beats = self.beats
        low = np.where(self.has[-1], (shifted(beats, -1) + beats) // 2 + 1, self.first)[:, None]
        high = np.where(self.has[1], (shifted(beats, 1) + beats) // 2, self.last)[:, None]
        steps = np.arange(-reach, reach + 1)
        centre = beats
        for _ in range(2):
            origin = np.floor(centre + 0.5).astype(int)
            at = origin[:, None] + steps * stride
            ahead, behind = (np.clip(at + side * stride, low, high) for side in (1, -1))
            energy = (self.y[ahead] - self.y[behind]) ** 2 * (1 - (steps / (reach + 1)) ** 2)
            moved = stride * (energy @ steps) / np.maximum(energy.sum(1), 1e-30)
            centre = np.clip(origin + moved, low[:, 0], high[:, 0])
        return centre

    def _rhythm(self):
        """The intervals before and after, their local mean, prematurity and irregularity."""
        rr = np.minimum((self.centre - shifted(self.centre, -1)) / self.fs, 2) * self.has[-1]
        near = range(1 - NEIGHBOURS, NEIGHBOURS + 1)
        known = np.array([self.has[k] & self.has[k - 1] for k in near])
        around = np.array([shifted(rr, k) for k in near]) * known
        mean = np.where(known.any(0), around.sum(0) / np.maximum(known.sum(0), 1), 0.8)
        mean = np.maximum(mean, 0.1)
        before = np.where(self.has[-1], rr, mean)
        after = np.where(self.has[1], shifted(rr, 1), mean)
        pairs = known[1:] & known[:-1]
        jumps = np.minimum(np.abs(np.diff(around, axis=0)) / mean, 0.15) * pairs
        irregularity = jumps.sum(0) / np.maximum(pairs.sum(0), 1) / 0.15
        early = squash(4 * (before / mean - 1))
        return [before - 0.8, after - 0.8, mean - 0.8, early, irregularity]

    def _value(self, at):
        whole = np.floor(at).astype(int)
        following = np.where(at > whole, whole + 1, whole)
        return self.y[whole] + (at - whole) * (self.y[following] - self.y[whole])

    def _span(self, wave):
        """Where the wave may lie: between its neighbours, inside the stretch of signal."""
        if wave == "qrs":
            border = self.centre + 0.55 * (shifted(self.centre, 1) - self.centre)
            low = np.where(self.has[-1], shifted(border, -1), self.first)
            return low, np.where(self.has[1], border, self.last)
        onset, _, offset = self.found["qrs"].T
        if wave == "t":
            return offset, np.where(self.has[1], shifted(onset, 1), self.last)
        end = np.where(self.present["t"], self.found["t"][:, 2], offset)
        return np.where(self.has[-1], shifted(end, -1), self.first), onset

    def _baseline(self, wave):
        """A sample, the level there, and the drift: the line through two QRS onsets."""
        if wave == "qrs":
            knot = np.maximum(self.centre - 0.08 * self.fs, self.first)
            return knot, self._value(knot), np.zeros(len(knot))
        side = 1 if wave == "t" else -1
        knot = self.found["qrs"][:, 0]
        level = self._value(knot)
        apart = np.maximum(np.abs(shifted(knot, side) - knot), 0.1 * self.fs)
        return knot, level, self.has[side] * side * (shifted(level, side) - level) / apart

    def _compare_complexes(self, slope):
        """How far each neighbour counts as the same kind of beat, from 0 to 1."""
        core = slope[:, 12:52]
        energy = (core**2).sum(1)
        self.size = np.sqrt(energy / core.shape[1])
        self.likeness = {}
        for k in OFFSETS:
            match = 2 * (core * shifted(core, k)).sum(1) / (energy + shifted(energy, k) + 1e-30)
            self.likeness[k] = np.clip((match - 0.55) / 0.3, 0, 1) * self.has[k]

    def _pool(self, slope, value, inside):
        """The means over like beats, in which a much rougher neighbour counts for less."""
        rough = (slope**2).sum(1)
        weights = {
            k: like * np.minimum(2 * rough / (shifted(rough, k) + 1e-30), 1)
            for k, like in self.likeness.items()
        }
        total = sum(weights.values())
        means = []
        for own, known in (slope, inside), (value, inside[:, 2::4]):
            pull = sum(
                w[:, None] * shifted(known, k) * (shifted(own, k) - own) for k, w in weights.items()
            )
            means.append(known * (own + pull / (1 + total[:, None])))
        return *means, total

    def examine(self, wave):
        """The network's inputs for this wave."""
        edges = self.centre[:, None] + self.fs * time_of(wave, np.arange(BINS + 1))
        middles = self.centre[:, None] + self.fs * time_of(wave, np.arange(BINS) + 0.5)
        start = edges[:, 0]
        low, high = (bound[:, None] for bound in self._span(wave))
        inside = (middles >= low) & (middles <= high)
        lead = self._value(np.clip(edges, self.first[:, None], self.last[:, None]))
        knot, level, drift = (part[:, None] for part in self._baseline(wave))
        height = lead - level - drift * (edges - knot)
        slope, value = np.diff(height) * inside, height[:, 2::4] * inside[:, 2::4]
        slope, value = slope.astype(self.y.dtype), value.astype(self.y.dtype)
        if wave == "qrs":
            self._compare_complexes(slope)
        mean_slope, mean_value, support = self._pool(slope, value, inside)

        bins = np.maximum(inside.sum(1), 1)
        size = np.sqrt((mean_slope**2).sum(1) / bins) + 0.004 * self.size + 1e-15
        scatter = np.sqrt(((slope - mean_slope) ** 2).sum(1) / bins)
        known = inside[:, 2::4]
        centred = mean_value - (mean_value.sum(1) / np.maximum(known.sum(1), 1))[:, None] * known
        gain = (np.where((centred**3).sum(1) < 0, -1, 1) / size)[:, None]
        steep = 3 if wave == "qrs" else 0.7
        rows = [squash(steep * gain * part) for part in (slope, mean_slope)]
        rows += [squash(0.2 * gain * part) for part in (value, mean_value)]
        rows += [inside.reshape(-1, CELLS, 4).mean(2), known * (np.arange(CELLS) / CELLS - 0.5)]
        cells = np.concatenate([row.reshape(len(start), CELLS, -1) for row in rows], axis=2)

        cut = (~self.has[-1] & (wave != "t") & (start < self.first)) | (
            ~self.has[1] & (wave != "p") & (edges[:, -1] > self.last)
        )
        onset, _, offset = self.found["qrs"].T if wave != "qrs" else np.zeros((3, len(start)))
        context = [*self.rhythm, support / 8, size / (size + 0.08 * self.size)]
        context += [scatter / (scatter + size), 5 * (offset - onset) / self.fs, cut]
        return View(cells, np.transpose(context), inside)

    def drop_p_taken_for_t(self):
        """A wave that begins 0.3 s after its QRS, and within 0.3 s of the next, may be a P wave."""
        (onset, _, offset), begins, far = self.found["qrs"].T, self.found["t"][:, 0], 0.3 * self.fs
        self.present["t"] &= ~(
            self.has[1] & (begins - offset > far) & (shifted(onset, 1) - begins < far)
        )

    def drop_lone_p(self):
        """A P wave that hardly any like beat nearby has is noise, or there by chance."""
        alike = sum(self.likeness.values())
        with_p = sum(like * shifted(self.present["p"], k) for k, like in self.likeness.items())
        self.present["p"] &= ~((alike >= 3) & (with_p < 0.2 * alike))

    def locate(self, wave, inside, scores, presence):
        """Keep the onset, peak and offset that the network's scores for each bin point to."""
        bins = np.arange(BINS)
        room = inside.sum(1) >= 3
        allowed = inside & (inside.cumsum(1) > 2)
        offset, ends, chances = bound(wave, scores[:, 2], allowed)
        # The last bin that is inside is the window's, or the last before the next QRS or a gap.
        last = allowed & ~shifted(allowed.T, 1).T if wave == "t" else bins == BINS - 1
        ends &= (chances * last).sum(1) <= EDGE_SHARE
        onset, starts, chances = bound(wave, scores[:, 0], inside & (bins < offset[:, None] - 1.5))
        starts &= chances[:, 0] <= (1 if wave == "t" else EDGE_SHARE)
        between = (bins > onset[:, None]) & (bins < offset[:, None])
        peak = np.where(between, scores[:, 1], -np.inf).argmax(1)
        found = self.centre[:, None] + self.fs * time_of(wave, np.c_[onset, peak, offset] + 0.5)
        self.found[wave] = np.where(room[:, None], found, self.centre[:, None])
        self.sure[wave] = np.c_[starts, ends]
        possible = self.size > 0 if wave == "qrs" else self.present["qrs"] & (starts | ends)
        self.present[wave] = room & possible & (presence > 0)


def bound(wave, scores, allowed):
    """A bound's bin, whether it is sure, and each bin's chance, with (1 + x/16)^16 for exp(x)."""
    bins = np.arange(BINS)
    top = np.where(allowed, scores, -1e30).max(1, keepdims=True)
    chances = np.clip(1 + (scores - top) / 16, 0, 1) ** 16 * allowed
    chances /= np.maximum(chances.sum(1, keepdims=True), 1e-30)
    median = (chances.cumsum(1) < 0.5).sum(1, keepdims=True)
    near = chances * (np.abs(bins - median) <= REACH)
    weights = near * (1 - TAPER[wave] * np.abs(bins - median))
    return (
        weights @ bins / np.maximum(weights.sum(1), 1e-30),
        near.sum(1) >= SURE * (wave != "qrs"),
        chances,
    )
