"""Gaps, and the trust in a window's beats, in plain Python. The limits of `detect` hold."""

import math
from itertools import groupby, pairwise
from statistics import harmonic_mean
from types import SimpleNamespace

from reference import detect
from reference import detect_networks as networks
from reference.detect_context import BLOCK, CELL
from reference.detect_neighbours import peer_likeness
from reference.qrs import ONE, PAD, REFRACTORY, clamp, contrast, odds

REACH, FAR, LEAST_CLUE = 13, 1_000_000, -6 * ONE
NO_CLUE = SimpleNamespace(
    score=-10 * ONE, clearance=-ONE, size=-ONE, likeness=0, hiss=0, suddenness=0
)


def _runs(x):
    """(start, stop, value) of each run of one value; None stands for any that is missing."""
    at = 0
    for value, run in groupby(v if math.isfinite(v) else None for v in x):
        yield at, (at := at + len(list(run))), value


def gaps(x, fs):
    def restless(start, stop):
        rests = (b - a > int(0.08 * fs) for a, b, _ in _runs(x[start:stop]))
        return start >= 0 and stop <= len(x) and not any(rests)

    def stuck(start, stop):
        beside = restless(start - int(fs), start) or restless(stop, stop + int(fs))
        return stop - start >= 3 * fs or beside

    return [
        [start, stop]
        for start, stop, value in _runs(x)
        if (
            stop - start > 0.02 * fs
            if value is None
            else stop - start >= 0.25 * fs and stuck(start, stop)
        )
    ]


def evidence(lead, candidates):
    beats = detect.choose(candidates)
    usual = harmonic_mean([beat.size for beat in beats]) if beats else 0
    clues, backdrops = [], []
    for c in (c for c in candidates if c.score > LEAST_CLUE):
        done, likeness = sum(beat.frame < c.frame for beat in beats), 0
        for peer in (done - back if done >= back else done + back for back in (1, 2)):
            if likeness < 460 and peer < len(beats):
                likeness = max(likeness, peer_likeness(c, beats[peer]))
        sizes = {"clearance": contrast(c.size, 6 * c.floor), "size": contrast(c.size, usual)}
        sizes |= {"hiss": c.texture[1], "suddenness": c.texture[2]}
        clues.append(SimpleNamespace(frame=c.frame, score=c.score, likeness=likeness, **sizes))
    for i, block in enumerate(lead.blocks):
        cells = range(i * BLOCK // CELL, (i + 1) * BLOCK // CELL)
        studied = i in lead.studied
        heard = [lead.opinions[cell] for cell in cells] if studied else []
        heartless = mean([opinion.heartless for opinion in heard]) if studied else LEAST_CLUE
        cyclic = 2 * ONE * sum(opinion.cyclic > 0 for opinion in heard) // len(cells)
        trace = lead.trace[PAD + i * BLOCK :][:BLOCK]
        sizes = contrast(block.largest, usual), contrast(6 * block.mean, usual)
        extent = contrast(max(trace) - min(trace), 3 * usual)
        backdrops.append((*sizes, extent, cyclic, odds(heartless), ONE * studied))
    return clues, backdrops


def mean(values):
    return int(sum(values) / len(values)) if values else 0


def hear(clues, beats, first, end, frames):
    """The best clue at each of the span's beats, the scores of those at none, and the intervals."""
    clues = [clue for clue in clues if first - REACH <= clue.frame < end + REACH]
    found, left_out, intervals = [], [], []
    for before, frame in pairwise([-FAR, *beats, FAR]):
        if frame < first:
            continue
        interval = clamp(
            min(frame, frames + 2000 * (frame < FAR)) - (before if before > -FAR else 0), 0, 2000
        )
        if max(-before, frame) < FAR or interval > mean(intervals) + 2 * BLOCK:
            intervals.append(interval)
        near = [clue for clue in clues if clue.frame <= frame + REACH]
        clues = clues[len(near) :]
        left_out += [c.score for c in near if before + REFRACTORY <= c.frame <= frame - REFRACTORY]
        if frame >= end:
            return found, left_out, intervals
        matches = (clue for clue in near if clue.frame >= frame - REACH)
        found.append(max([NO_CLUE, *matches], key=lambda clue: clue.score))


def span_inputs(clues, backdrops, beats, first, end, frames):
    first = clamp(first, 0, frames - 1)
    end = clamp(end, first + 1, frames + 1)
    found, left_out, intervals = hear(clues, beats, first, end, frames)
    doubts = [int(s / 4) + ONE for s in left_out] + [ONE - int(c.score / 4) for c in found]
    scores = [odds(clue.score) for clue in found] or [0]
    clearances, sizes, likenesses = (
        [getattr(clue, name) for clue in found] or [0] for name in ("clearance", "size", "likeness")
    )
    changes, longest = [abs(b - a) for a, b in pairwise(intervals)], max(intervals, default=0)
    start = clamp((first + BLOCK // 2) // BLOCK, 0, len(backdrops) - 1)
    stop = max((end - BLOCK // 2) // BLOCK, start) + 1
    largest, means, extents, cyclic, heartless, studied = zip(*backdrops[start:stop], strict=True)
    return [
        *(contrast(200 * len(found), end - first), min(scores), max(scores), mean(scores)),
        *(odds(max(left_out, default=LEAST_CLUE)), contrast(200 * len(left_out), end - first)),
        contrast(400 * sum(clamp(doubt, 0, 2 * ONE) for doubt in doubts), (end - first) * ONE),
        *(min(clearances), mean(clearances), min(sizes), max(sizes) - min(sizes)),
        *(min(likenesses), mean(likenesses), mean([clue.hiss for clue in found])),
        *(mean([clue.suddenness for clue in found]), contrast(min(intervals, default=0), 40)),
        *(contrast(longest, 300), 2 * contrast(longest, mean(intervals))),
        contrast(8 * mean(changes), mean(intervals)),
        *(max(largest), max(means), mean(means), mean(extents), mean(cyclic)),
        *(0, max(heartless), mean(heartless), mean(studied)),
    ]


def scores(x, fs, beats, edges):
    """For each window, the probability that its beats are right."""
    lead, candidates = detect.search(x, fs)
    known, found = evidence(lead, candidates), []
    beats, edges = ([int(at * 100 / fs + 0.5) for at in places] for places in (beats, edges))
    for first, end in pairwise(edges):
        inputs = span_inputs(*known, beats, first, end, lead.frames)
        inputs += span_inputs(*known, beats, first - 500, end + 500, lead.frames)
        found.append(1 / (1 + math.exp(-networks.score("trust", inputs) / ONE)))
    return found
