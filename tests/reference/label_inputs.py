"""What csrc/labels measures of a lead and of its beats, in NumPy and double precision.

A wave is an array (points, beats), and every other measure has a value for each beat.
"""

import itertools
from types import SimpleNamespace

import numpy as np

TINY, NEIGHBOURS, GUARD, BLOCK = 1e-9, 16, 768, 64
QRS, P, NEAR_P, T = slice(0, 20), slice(20, 31), slice(25, 31), slice(31, 37)


def contrast(a, b):
    return (a - b) / (a + b + TINY)


def log_ratio(a, b):
    ratio = ((np.abs(a) + TINY) / (np.abs(b) + TINY)) ** 0.25
    return 8 * (ratio - 1) / (ratio + 1)


def unlikeness(cosines):
    return log_ratio(1.002 - cosines, 0.1)


def sameness(a, b):
    return (a + b) ** 2 / ((a + b) ** 2 + (32 * (a - b)) ** 2 + TINY)


def energy(a):
    return (a * a).sum(axis=0)


def cosine(a, b):
    return (a * b).sum(axis=0) / (np.sqrt(energy(a) * energy(b)) + TINY)


def shifted(values, lag):
    """The values of the beats `lag` later, and 0 beyond the ends."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(abs(lag), abs(lag))])
    return padded[..., abs(lag) + lag :][..., : values.shape[-1]]


def lines(inputs):
    """A network's inputs, as whole numbers with a line for each beat."""
    return np.trunc(256 * np.clip(np.column_stack(np.broadcast_arrays(*inputs)), -8, 8)).astype(int)


def triangle(count, octaves):
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    return np.maximum(2**octaves - apart, 0) / 4**octaves


class Vicinity:
    def __init__(self, weight, octaves):
        self.weight = weight
        self.others = triangle(len(weight), octaves) * (1 - np.eye(len(weight))) * weight

    def overall(self, values):
        return (values @ self.weight / (self.weight.sum() + TINY))[..., None]

    def mean(self, values):
        return (values @ self.others.T + 0.01 * self.overall(values)) / (self.others.sum(1) + 0.01)


def frames(x, fs):
    """The lead's slopes at 100 Hz and where it is missing, with guards; and its gain."""
    blocks, group = int((len(x) - 1) * 100 / fs) // BLOCK + 1, 1
    while fs / group >= 240:
        group *= 2
    rate, count = fs / group, -(-blocks // 4) * 4 * BLOCK
    reach, cutoff = 0.056 * rate, min(30 / rate, 0.5)
    k = np.arange(-int(reach), int(reach) + 1)
    taps = np.sinc(2 * cutoff * k) * (1 + np.cos(np.pi * k / reach))
    places = np.arange(count + 1) * rate / 100
    samples = np.arange(-int(reach) * group, (int(places[-1]) + 2 + int(reach)) * group)
    known = np.flatnonzero(np.isfinite(x))
    halved = np.interp(samples, known, x[known]).reshape(-1, group).mean(axis=1)
    smooth = np.convolve(halved, taps / taps.sum(), "valid")
    slope = np.diff(np.interp(places, np.arange(len(smooth)), smooth))
    missing = ~np.isin(places[:-1].astype(int) * group, known)
    sizes = np.abs(slope).reshape(-1, BLOCK).mean(axis=1)
    parts = (sizes[blocks * n // 31 : blocks * (n + 1) // 31] for n in range(31))
    probes = sorted(part[part > 0][0] for part in parts if part.any())
    gain = 1 / probes[len(probes) // 2]
    slope = np.pad(np.clip(gain * slope, -1000, 1000), GUARD)
    missing = np.pad(missing, GUARD, constant_values=True)
    return SimpleNamespace(slope=slope, missing=missing, gain=gain, blocks=blocks)


def timing(intervals):
    known = 1.0 * ((intervals > 0) & (intervals < 3))
    mean = Vicinity(known + 1e-4, 3).mean(np.where(known, intervals, 0.8))
    before = np.where(intervals > 0, np.minimum(intervals, 3), mean)
    after = np.append(before[1:], mean[-1])
    t = SimpleNamespace(known=known, before=before, after=after, mean=mean)
    t.previous, t.length = np.append(mean[0], before[:-1]), known * (before / mean) ** 4
    t.early, t.late = contrast(before, mean), contrast(after, mean)
    return t


def timing_inputs(t):
    mean, wide = Vicinity(t.known, 3).mean(t.before), Vicinity(t.known, 4)
    return [
        8 * contrast(t.before, 0.8),
        8 * contrast(t.before, t.previous),
        8 * contrast(t.after, t.before),
        8 * t.early,
        8 * t.late,
        8 * contrast(t.before, Vicinity(t.length, 4).mean(t.before)),
        8 * contrast(mean, 0.8),
        8 * contrast((t.before + t.after) / 2, mean),
        16 * wide.mean(np.abs(contrast(t.before, t.previous))),
        4 * wide.mean(sameness(t.before, t.previous)),
        t.known,
        shifted(t.known, 1),
    ]


def _trailing_mean(intervals, weights, level):
    means = []
    for interval, weight in zip(intervals, weights, strict=True):
        means.append(level)
        level += weight / 2 * (interval - level)
    return np.array(means)


def rhythm_inputs(t, usual, ventricular, shown):
    weight = t.known * usual**2 * (shifted(usual, -1) ** 2 + 0.05)
    wide = Vicinity(weight, 5)
    close, mean = Vicinity(weight, 2).mean(t.before), wide.mean(t.before)
    off = contrast(t.before, close)
    spread = wide.mean(np.abs(off))
    return [
        2 * usual,
        2 * ventricular,
        4 * Vicinity(t.known, 4).mean(usual),
        8 * contrast(t.before, t.previous),
        8 * contrast(t.after, t.before),
        8 * off,
        8 * contrast(t.before, mean),
        8 * contrast(t.after, mean),
        8 * contrast((t.before + t.after) / 2, close),
        8 * contrast(t.before, _trailing_mean(t.before, weight, mean[0])),
        8 * contrast(t.before, _trailing_mean(t.before[::-1], weight[::-1], mean[-1])[::-1]),
        8 * contrast(t.before, wide.overall(t.before)),
        8 * contrast(t.before, 0.8),
        log_ratio(spread, 0.02),
        4 * off / (np.abs(off) + 4 * spread + 0.01),
        shown > 1,
    ]


def _window(trace, at):
    """One beat's centre in frames, whether the lead shows it, and the slopes around it."""
    at, shift, place = at + GUARD, 0, np.arange(-16, 16)
    seen = trace.missing[at - 5 : at + 6].sum() <= 3
    for _ in range(2):
        at += int(np.floor(shift + 0.5))
        weights = trace.slope[at + place] ** 2 * (1 - (place / 16) ** 2) ** 2
        shift = weights @ place / (weights.sum() + TINY)
    at, f = at + int(np.floor(shift)), shift % 1
    live, g = seen and energy(trace.slope[at - 8 : at + 8]) >= 1e-4, 1 - f
    cubic = [-f * g * g, 2 + f * f * (3 * f - 5), 2 + g * g * (3 * g - 5), -g * f * f]
    return at + f - GUARD, live, live * np.correlate(trace.slope[at - 37 : at + 38], cubic) / 2


def _spikes(x, fs, centre):
    step, pitch = max(int(fs / 360 + 0.5), 1), fs / 100
    first, sizes = int((centre - 13.5) * pitch), []
    for start, stop in ((0, 11), (11, 20), (24, 35)):
        at = first + np.arange(int(start * pitch), int(stop * pitch))
        at = at[(at >= step) & (at < len(x) - step)]
        sizes.append(np.nanmax(np.abs(x[at - step] + x[at + step] - 2 * x[at]), initial=0))
    return sizes


def _blocked_p_waves(trace, wholes, t):
    rises, fits = np.convolve(trace.slope, np.ones(4))[3:], np.zeros(len(wholes))
    for i in np.flatnonzero(t.known * (t.before > 1.3 * np.minimum(t.previous, t.after))):
        start = GUARD + wholes[i] - 27
        own, start = rises[start : start + 16], start - (wholes[i] - wholes[i - 1]) // 2 - 12
        earlier = (rises[at : at + 16] for at in range(start, start + 18))
        fits[i] = max(2 * own @ x / (energy(own) + energy(x) + TINY) for x in earlier)
    return fits


def shapes(x, fs, trace, beats, rhythm):
    cut = [_window(trace, int(beat * (100 / fs))) for beat in beats]
    centres, live, window = (np.array(each, float) for each in zip(*cut, strict=True))
    spikes = np.minimum(trace.gain * np.array([_spikes(x, fs, c) for c in centres]).T, 1e4) ** 2
    window, levels = window.T, np.cumsum(window.T, axis=0)
    slopes, smooth = window[28:47], (levels[:-2] + 2 * levels[1:-1] + levels[2:]) / 4
    qrs, t = levels[27:47], levels[47:71].reshape(6, 4, -1).mean(axis=1)
    discord = (qrs.mean(axis=0) - levels[26]) * (t.mean(axis=0) - levels[26])
    qrs, p, t = qrs - qrs.mean(axis=0), smooth[6:28:2] - smooth[2:24:2], t - t.mean(axis=0)
    lead = SimpleNamespace(live=live, waves=np.vstack([qrs, p, t]), energy=energy(qrs))
    steep = lead.slope_energy = energy(slopes)
    lead.sharpness = steep / (lead.energy + TINY)
    lead.duration = np.abs(slopes).sum(axis=0) ** 2 / (steep + TINY)
    lead.noise = sum(energy(np.diff(window[at : at + 15], axis=0)) for at in (8, 48))
    lead.paced = log_ratio(spikes[0], spikes[2])
    discord /= lead.energy + TINY
    lead.inputs = [
        log_ratio(steep, lead.energy),
        log_ratio(energy(np.diff(slopes, axis=0)), steep),
        lead.duration / 4,
        log_ratio(energy(slopes[:5]), steep),
        log_ratio(energy(slopes[13:]), steep),
        log_ratio(energy(t), lead.energy),
        log_ratio(energy(p), lead.energy),
        log_ratio(lead.noise, steep),
        2 * discord / (np.abs(discord) + 0.02),
        4 * np.abs((qrs**3).sum(axis=0)) / (lead.energy**1.5 + TINY),
        *log_ratio(spikes, steep),
        fs < 200,
        unlikeness(_blocked_p_waves(trace, np.floor(centres).astype(int), rhythm)),
    ]
    return lead


def _fits(wave):
    return 2 * wave.T @ wave / (energy(wave)[:, None] + energy(wave) + TINY)


def _like_mean(lead, value):
    return (lead.likeness @ value + value) / (lead.likeness.sum(axis=1) + 1)


def neighbour_inputs(lead, t):
    apart = np.abs(np.arange(len(lead.live))[:, None] - np.arange(len(lead.live)))
    near, fit = (apart > 0) & (apart <= NEIGHBOURS), _fits(lead.waves[QRS])
    lead.likeness = near * np.outer(lead.live, lead.live) / (1 + ((1 - fit) / 0.06) ** 2)
    alike, following = lead.likeness.sum(axis=1), np.append(np.diag(fit, 1), 0)
    p = lead.waves[23:31]
    sinus = Vicinity(t.length, 5).mean(p)

    def against_unlike(value):
        mean = ((near - lead.likeness) @ value + value) / (near @ lead.live - alike + 1)
        return log_ratio(value, mean)

    return [
        log_ratio(energy(p - sinus), energy(sinus)),
        log_ratio(alike, lead.live),
        unlikeness((near * fit).max(axis=1)),
        unlikeness(shifted(following, -1)),
        unlikeness(following),
        4 * (lead.likeness * _fits(lead.waves[NEAR_P])).sum(axis=1) / (alike + 0.5),
        unlikeness(cosine(lead.waves[NEAR_P], shifted(lead.waves[NEAR_P], -1))),
        8 * _like_mean(lead, t.early),
        8 * _like_mean(lead, t.late),
        _like_mean(lead, lead.paced),
        *map(against_unlike, (lead.sharpness, lead.duration, lead.energy)),
    ]


def relative_inputs(lead, is_usual, is_ventricular):
    waves, qrs, p = lead.waves, lead.waves[QRS], lead.waves[NEAR_P]
    near = Vicinity(lead.live * (is_usual**2 + 1e-4), 5)
    off = energy(qrs - near.mean(qrs))
    outlying = np.minimum(off / (3 * near.mean(off) + TINY), 1000)
    near = Vicinity(near.weight / (1 + outlying**2), 5)
    usual = near.mean(waves)
    fit, duration = cosine(qrs, usual[QRS]), near.mean(lead.duration)
    slopes, usual_slopes = np.diff(qrs, axis=0), np.diff(usual[QRS], axis=0)

    def best_fit(part, shifts):
        offs = [energy(slopes[shift : shift + len(part)] - part) for shift in range(shifts)]
        return log_ratio(np.min(offs, axis=0), energy(part))

    def off_in(points):
        return energy(waves[points] - usual[points])

    def departure(points):
        return log_ratio(off_in(points), near.mean(off_in(points)))

    return [
        unlikeness(fit),
        unlikeness(_like_mean(lead, fit)),
        log_ratio(lead.energy, energy(usual[QRS])),
        log_ratio(off_in(QRS), energy(usual[QRS])),
        departure(QRS),
        log_ratio(near.mean(off_in(QRS)), energy(usual[QRS])),
        departure(slice(0, 7)),
        departure(slice(13, 20)),
        log_ratio(lead.sharpness, near.mean(lead.sharpness)),
        8 * contrast(lead.duration, duration),
        duration / 4,
        unlikeness(cosine(slopes, usual_slopes)),
        best_fit(usual_slopes[2:17], 5),
        best_fit(usual_slopes[4:9], 6),
        unlikeness(cosine(qrs, near.overall(qrs))),
        8 * contrast(lead.duration, near.overall(lead.duration)),
        log_ratio(lead.sharpness, near.overall(lead.sharpness)),
        2 * _like_mean(lead, is_usual),
        2 * _like_mean(lead, is_ventricular),
        log_ratio(lead.noise, near.mean(lead.noise)),
        2 * cosine(waves[T], usual[T]),
        departure(T),
        departure(NEAR_P),
        unlikeness(cosine(p, near.overall(p))),
        log_ratio(energy(p), energy(usual[NEAR_P])),
        unlikeness(cosine(waves[P], usual[P])),
        unlikeness(cosine(p, usual[NEAR_P])),
        log_ratio(energy(usual[NEAR_P]), lead.energy),
        log_ratio(lead.noise, lead.slope_energy),
        log_ratio(energy(usual[NEAR_P]), near.mean(off_in(NEAR_P))),
    ]


def around(values, reach):
    """The mean over so many blocks to each side."""
    return sum(shifted(values, lag) for lag in range(-reach, reach + 1)) / (2 * reach + 1)


def block_inputs(slope):
    """For each block of a lead's slopes, guards included."""
    levels = np.array(list(itertools.accumulate(slope, lambda level, step: 0.94 * level + step)))

    def mean(values, reach):
        return around(values.reshape(-1, BLOCK).mean(axis=1), reach)

    inputs = [log_ratio(mean(x**2, 0), mean(x**2, 2)) for x in (levels, slope)]
    for reach in (0, 1):
        for x in (levels, slope):
            square = mean(x**2, reach) + TINY
            inputs += [
                8 * mean(np.abs(x), reach) ** 2 / square,
                2 * np.abs(mean(x**3, reach)) / square**1.5,
                log_ratio(mean(x**4, reach) / square, square - TINY),
            ]
        steepness = mean(slope**2, reach)
        inputs.append(log_ratio(steepness, mean(levels**2, reach)))
        inputs.append(log_ratio(mean(np.diff(slope, prepend=0) ** 2, reach), steepness))
    early = shifted(levels, -40)
    likeness = np.array([mean(early * shifted(levels, lag - 40), 1) for lag in range(80)])
    likeness *= 3 / (likeness[0] + TINY / 192)
    for sign, edges in ((1, (10, 18, 26, 32, 38, 46, 60, 80)), (-1, (4, 10, 15, 20, 28, 40))):
        inputs += [(sign * likeness[a:b]).max(axis=0) for a, b in itertools.pairwise(edges)]
    return inputs
