"""The windows that the wave networks see, from the equations in docs/waves.md.

tools/fit/models/waves fits the networks on what `Lead.examine` gives.
"""

import functools
from typing import NamedTuple

import numpy as np

BINS, CELLS, NEIGHBOURS = 64, 16, 4
CELL_INPUTS, CONTEXT = 14, 12
SUPPORT = 5  # its place in the context
TYPICAL = [
    4,
    5,
    6,
    7,
    4,
    5,
    6,
    7,
    9,
    *range(9, CELL_INPUTS),
]  # the mean's inputs for the beat's own
# In the order they are found. Edge k is start + bin·k + bend·k³ seconds from the complex's centre.
WINDOWS = {"qrs": (-0.17, 0.006, 0), "t": (0.03, 0.009, 1.5e-6), "p": (-0.47, 0.007, 0)}
STEEPNESS = {"qrs": 3, "t": 1.75, "p": 0.7}  # the gain of the slopes
OFFSETS = [k for k in range(-NEIGHBOURS, NEIGHBOURS + 1) if k]


class View(NamedTuple):
    """One wave's window on every beat."""

    cells: np.ndarray  # (beats, CELLS, CELL_INPUTS)
    context: np.ndarray  # (beats, CONTEXT)
    inside: np.ndarray  # (beats, BINS): where the wave may lie
    slopes: np.ndarray  # (2, beats, BINS): each beat's own, and the mean over like beats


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
    """A lead, beats that lie on its finite samples, and what is known of them so far."""

    def __init__(self, x, fs, beats):
        self.x, self.y, self.fs, self.beats = x, smooth(x, fs).astype(x.dtype), fs, beats
        runs = stretches(x)
        run = np.searchsorted(runs[:, 0], beats, "right")
        self.first, self.last = runs[run - 1, 0], runs[run - 1, 1] - 1
        self.has = {k: shifted(run, k) == run for k in range(-NEIGHBOURS, NEIGHBOURS + 1)}
        self.centre = self._centres()
        self.rhythm = self._rhythm()
        self.found = {}  # wave: (beats, 3) onset, peak and offset
        self.odds, self.present, self.polarity = {}, {}, {}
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

    def span(self, wave):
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
        core = slope[:, 8:56]
        energy = (core**2).sum(1)
        self.size = np.sqrt(energy / core.shape[1])
        self.likeness = {}
        for k in OFFSETS:
            match = 2 * (core * shifted(core, k)).sum(1) / (energy + shifted(energy, k) + 1e-30)
            self.likeness[k] = np.clip((match - 0.55) / 0.3, 0, 1) * self.has[k]

    def _weights(self, slope):
        """Of each neighbour in the mean, beside the beat's own 1. A much rougher one has less."""
        rough = (slope**2).sum(1)
        return {
            k: like * np.minimum(2 * rough / (shifted(rough, k) + 1e-30), 1)
            for k, like in self.likeness.items()
        }

    def _ripple(self, starts):
        """The mean size of what smoothing took from the 12 ms after each of `starts`."""
        count, starts = samples_in(0.012, self.fs), np.floor(starts + 0.5).astype(int)
        whole = (starts >= self.first[:, None]) & (starts + count <= self.last[:, None] + 1)
        taken = np.abs(self.x - self.y)
        total = sum(taken.take(starts + k, mode="clip") for k in range(count))
        return np.where(whole, total / count, 0)

    def _cut(self, wave):
        """The edges of the bins, which of them are inside, their slopes, and each cell's value."""
        edges = self.centre[:, None] + self.fs * time_of(wave, np.arange(BINS + 1))
        middles = self.centre[:, None] + self.fs * time_of(wave, np.arange(BINS) + 0.5)
        low, high = (bound[:, None] for bound in self.span(wave))
        inside = (middles >= low) & (middles <= high)
        lead = self._value(np.clip(edges, self.first[:, None], self.last[:, None]))
        knot, level, drift = (part[:, None] for part in self._baseline(wave))
        height = lead - level - drift * (edges - knot)
        slope, value = np.diff(height) * inside, height[:, 2::4] * inside[:, 2::4]
        return edges, inside, slope.astype(self.y.dtype), value.astype(self.y.dtype)

    def examine(self, wave):
        """The network's inputs for this wave."""
        edges, inside, slope, value = self._cut(wave)
        start, known = edges[:, 0], inside[:, 2::4]
        if wave == "qrs":
            self._compare_complexes(slope)
        self.polarity[wave] = (value * abs(value)).sum(1) / ((value**2).sum(1) + 1e-30)
        weights = self._weights(slope)
        support = sum(weights.values())
        shares = {k: (weight / (1 + support))[:, None] for k, weight in weights.items()}
        mean_slope, mean_value = pool(slope, inside, shares), pool(value, known, shares)

        bins = np.maximum(inside.sum(1), 1, dtype=slope.dtype)
        size = np.sqrt((mean_slope**2).sum(1) / bins) + 0.004 * self.size + 1e-15
        scatter = np.sqrt(((slope - mean_slope) ** 2).sum(1) / bins)
        centred = mean_value - (mean_value.sum(1) / np.maximum(known.sum(1), 1))[:, None] * known
        gain = np.where((centred * centred**2).sum(1) < 0, -1 / size, 1 / size)[:, None]
        rows = [STEEPNESS[wave] * gain * slope, STEEPNESS[wave] * gain * mean_slope]
        rows += [0.2 * gain * value, 0.2 * gain * mean_value]
        if wave == "qrs":
            halves = inside[:, ::2]
            rows.append(
                8 * abs(gain) * pool(self._ripple(edges[:, :-1:2]) * halves, halves, shares)
            )
        else:
            slopes = pool(slope, inside, shares, mean_slope).reshape(-1, CELLS, 4)
            rows.append(abs(gain) * slopes.mean(2))
            rows.append(0.4 * abs(gain) * pool(value, known, shares, mean_value))
        place = np.arange(CELLS) / CELLS - 0.5
        if wave == "p":
            place = squash(10 * ((edges[:, 2::4] - self.found["qrs"][:, :1]) / self.fs + 0.11))
        rows = [*map(squash, rows), inside.reshape(-1, CELLS, 4).mean(2), known * place]
        cells = np.dstack([row.reshape(len(start), CELLS, -1).astype(slope.dtype) for row in rows])

        cut = (~self.has[-1] & (wave != "t") & (start < self.first)) | (
            ~self.has[1] & (wave != "p") & (edges[:, -1] > self.last)
        )
        onset, _, offset = self.found["qrs"].T if wave != "qrs" else np.zeros((3, len(start)))
        context = [*self.rhythm, support / 8, size / (size + 0.08 * self.size)]
        context += [scatter / (scatter + size), 5 * (offset - onset) / self.fs, cut]
        for other in "qrs", "t":
            context.append(np.sign(gain[:, 0]) * (self.polarity[other] if wave == "p" else 0))
        return View(cells, np.transpose(context), inside, np.stack([slope, mean_slope]))

    def drop_p_taken_for_t(self):
        """A wave that begins 0.3 s after its QRS, and within 0.3 s of the next, may be a P wave."""
        (onset, _, offset), begins, far = self.found["qrs"].T, self.found["t"][:, 0], 0.3 * self.fs
        self.present["t"] &= ~(
            self.has[1] & (begins - offset > far) & (shifted(onset, 1) - begins < far)
        )

    def vote_on_p(self):
        """Like beats nearby speak for a doubtful P wave; one that hardly any has is noise."""
        votes = np.clip(self.odds["p"], 0, 2)
        lent = sum(like * shifted(votes, k) for k, like in self.likeness.items()) / len(OFFSETS)
        alike = sum(self.likeness.values())
        with_p = sum(like * (shifted(votes, k) > 0) for k, like in self.likeness.items())
        lone = (alike >= 3) & (with_p < 0.2 * alike)
        self.present["p"] = (self.odds["p"] + 1.5 * lent > 0) & ~lone

    def position(self, wave, bins, beats=slice(None)):
        """The samples at which these bins, a row for each of `beats`, have their middles."""
        return self.centre[beats, None] + self.fs * time_of(wave, bins + 0.5)

    def keep(self, wave, finding):
        room = finding.room[:, None]
        self.found[wave] = np.where(room, self.position(wave, finding.bins), self.centre[:, None])
        self.sure[wave] = finding.sure
        possible = self.size > 0 if wave == "qrs" else self.present["qrs"]
        self.odds[wave] = np.where(possible, finding.odds, -np.inf)
        self.present[wave] = self.odds[wave] > 0


def pool(rows, known, shares, centre=None):
    """Each row's mean over like beats, or their mean distance from its `centre`.

    Where a neighbour's wave may not lie, the beat's own point stands in for the neighbour's.
    """

    def term(k):
        return shifted(rows, k) if centre is None else np.abs(shifted(rows, k) - centre)

    own = term(0)
    return known * (own + sum(w * shifted(known, k) * (term(k) - own) for k, w in shares.items()))
