"""Where the offline detector lets the rhythm decide, in plain Python."""

from itertools import pairwise
from statistics import harmonic_mean

from reference.detect_context import CELL
from reference.qrs import ONE, PAD, REFRACTORY, clamp, dot

SURE, LONGEST, VIEW = 5 * ONE // 2, 300, 256


def log_share(share):
    octave = share.bit_length() - 1
    return 142 * (octave - 1) + (142 * share >> octave)


def bonuses(beats):
    """For each interval up to LONGEST: more, the more of the sure intervals are near it."""
    sure = [b.frame - a.frame for a, b in pairwise(beats) if min(a.score, b.score) > SURE]
    kernels = [(seen, seen // 6 + 1) for seen in sure if seen < LONGEST]
    shares = [
        sum(1024 // reach * max(reach - abs(i - seen), 0) for seen, reach in kernels)
        for i in range(LONGEST)
    ]
    return [
        log_share(20 + (s + 5 * 51) // (len(kernels) + 5)) - log_share(51) for s in [*shares, 0]
    ]


def best_chain(start, run, stop, bonus):
    """The candidates of `run` that best lead from one frame to the other."""
    chains = [(0, start, [])]
    for frame, score, own in [*((c.frame, c.score, [c]) for c in run), (stop, 0, [])]:
        offers = [
            (total + bonus[min(frame - last, LONGEST)] + score, frame, chosen + own)
            for total, last, chosen in chains
            if frame - last >= REFRACTORY
            and (frame - last < LONGEST or all(c.score > 0 for c in chosen[-1:] + own))
        ]
        chains += sorted(offers, key=lambda offer: -offer[0])[:1]
    return chains[-1][2]


def chain_beats(lead, candidates, beats):
    sizes = [beat.size for beat in beats if beat.score > SURE]
    least, bonus = 0.6 * harmonic_mean(sizes or [1e30]), bonuses(beats)

    def is_open(c):
        may_rise = c.size > least and lead.opinion(c.frame).heartless <= 2 * ONE
        return (
            -3 * ONE < c.score < 6 * ONE and lead.is_studied(c.frame) and (c.score > 0 or may_rise)
        )

    unsure = list(filter(is_open, candidates))
    firm = [beat.frame for beat in beats if beat not in unsure]
    for start, stop in pairwise([-LONGEST, *firm, lead.frames + 2 * LONGEST]):
        run = [c for c in unsure if start < c.frame < stop]
        chosen = best_chain(start, run, stop, bonus)
        for c in (c for c in run if (c in chosen) != (c.score > 0)):
            c.score = (c.score + 3 * ONE) // 8 + 1 if c in chosen else -ONE // 4


def swing(lead, frame):
    def mean(offsets):
        return sum(lead.trace[PAD + frame + i] for i in offsets) / len(offsets)

    return mean(range(-2, 3)) - mean(range(-18, 19, 6))


def repetition(lead, start):
    """The shortest period that is nearly the best, and the autocorrelation there."""
    y = [swing(lead, start + i) for i in range(VIEW)]
    alike = {
        lag: dot(y[:-lag], y[lag:]) / (VIEW - lag) / (dot(y, y) / VIEW + 1e-30)
        for lag in range(19, 62)
    }
    least = 0.75 * max(alike.values())
    peaks = (i for i in range(20, 61) if alike[i] >= max(alike[i - 1], alike[i + 1], least))
    return next(((lag, min(alike[lag], 1)) for lag in peaks), (20, 0))


def count_run(lead, first, stop, left):
    votes = sum(swing(lead, c.frame) * clamp(c.score + 3 * ONE, 1, 8 * ONE) for c in left)
    sign, beat, measured_at = 1 if votes >= 0 else -1, None, first - VIEW
    for c in left:
        c.score = -8 * ONE
    while left:
        now = first if beat is None else beat
        if now - measured_at >= VIEW // 4:
            start = clamp(now - 3 * VIEW // 8, first, max(stop - VIEW, first))
            (period, likeness), measured_at = repetition(lead, start), now
        ends = (0, period) if beat is None else (max(period * 7 // 10, 19), period * 13 // 10)
        beat = max(range(now + ends[0], now + ends[1] + 1), key=lambda i: sign * swing(lead, i))
        if beat >= stop:
            return
        while len(left) > 1 and abs(left[1].frame - beat) <= abs(left[0].frame - beat):
            left = left[1:]
        if abs(left[0].frame - beat) <= period // 2 and likeness > 0:
            c, *left = left
            c.frame, c.cyclic, c.score = beat, True, int(ONE + 5 * ONE * likeness**2)


def count_cycles(lead, candidates):
    runs = []
    for frame in (i for i in range(0, lead.frames, CELL) if lead.opinion(i).cyclic > 0):
        if not runs or frame - runs[-1][1] >= 32:
            runs.append([frame, frame])
        runs[-1][1] = min(frame + CELL, lead.frames)
    for first, stop in (run for run in runs if run[1] - run[0] >= 200):
        count_run(lead, first, stop, [c for c in candidates if first <= c.frame < stop])
