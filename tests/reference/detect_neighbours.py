"""How a candidate stands among the beats around it, in plain Python."""

from itertools import pairwise
from statistics import harmonic_mean, median_low

from reference import qrs
from reference.qrs import ONE, REFRACTORY, clamp, contrast, likeness, odds

CLEAREST, NO_SCORE, NO_INTERVAL = 9 * ONE, -10 * ONE, 2000


def clarity(beat):
    return (min(beat.score, CLEAREST) / CLEAREST * beat.size / (beat.size + 10 * beat.floor)) ** 4


def curves(slopes):
    return [2 * slopes[i] - slopes[i - 1] - slopes[i + 1] for i in range(4, 20)]


class Pattern:
    def __init__(self, beats):
        weights = [clarity(beat) for beat in beats]
        self.weight = sum(weights)
        self.size = harmonic_mean([beat.size for beat in beats], weights) if beats else 0.0
        sums = [qrs.dot(weights, [beat.slopes[i] for beat in beats]) for i in range(24)]
        self.slopes = [int(total / (self.weight or 1)) for total in sums]


class Templates:
    """The mean shapes and the rate of the clearest beats."""

    def __init__(self, beats):
        n, m = len(beats), min(len(beats), 96)
        picks = [(i * n + i * 37 % m * (n - m) // m) // m for i in range(m)]
        self.all, self.patterns = Pattern([beats[i] for i in picks]), []
        self.signed = []  # (sign, pattern) of every kind
        for up in (False, True):
            kinds = [], []
            for beat in (beats[i] for i in picks if beats[i].up == up):
                kinds[qrs.dot(beat.slopes, beat.slopes) > 3.7 * ONE**2].append(beat)
            means = [Pattern(kind) for kind in kinds]
            self.signed += [(1 if up else -1, mean) for mean in means]
            self.patterns.append(sorted(means, key=lambda kind: -kind.weight))
        weights = [min(clarity(beats[i]), clarity(beats[i - 1])) for i in picks if i >= 2]
        intervals = [(beats[i].frame - beats[i - 2].frame) / 2 for i in picks if i >= 2]
        self.interval = harmonic_mean(intervals, weights) if weights else 80

    def match(self, c):
        for mean in self.patterns[c.up]:
            yield likeness(c.slopes, mean.slopes)
            yield likeness(curves(c.slopes), curves(mean.slopes))
            yield 2 * contrast(c.size, mean.size)
            yield contrast(mean.weight, self.all.weight / 5)


def rhythm(beats, following):
    """The median interval, its spread, and the mean size and score, of nine beats."""
    if len(beats) < 2:
        return 80, 80, 0, 0
    near = beats[clamp(following - 4, 0, max(len(beats) - 9, 0)) :][:9]
    intervals = [b.frame - a.frame for a, b in pairwise(near)]
    usual = median_low(intervals)
    spread = sum(min(abs(interval - usual), usual // 4) for interval in intervals) / len(intervals)
    score = int(sum(beat.score for beat in near) / len(near))
    return usual, spread, harmonic_mean([beat.size for beat in near]), score


def peer_likeness(a, b):
    return likeness(a.slopes, b.slopes, a.size, b.size) * (1 if a.up == b.up else -1)


def side(c, others, beats, templates, interval):
    """One side's inputs, gap and echo's gap. `others` and `beats` run outwards from `c`."""

    def away(other):
        return abs(other.frame - c.frame)

    beats = [beat for beat in beats[:4] if away(beat) >= REFRACTORY][:3]
    gaps = [abs(b.frame - a.frame) for a, b in pairwise([c, *beats])] + [NO_INTERVAL] * 3
    reach = clamp(gaps[0] - REFRACTORY, REFRACTORY - 1, 150)
    passed = [o.score for o in others if REFRACTORY <= away(o) <= reach]
    rivals = [o.score for o in others if away(o) < REFRACTORY]
    echoes = [(peer_likeness(c, o), away(o), o.first_score) for o in others[:4]]
    echo_likeness, echo_gap, echo_score = max([(0, 0, c.first_score), *echoes])
    size, score, typical = 0, NO_SCORE, 0
    if beats:
        size, score, mean = beats[0].size, beats[0].score, templates.patterns[beats[0].up][0]
        typical = likeness(beats[0].slopes, mean.slopes, size, mean.size)
    inputs = [contrast(gaps[0], 40), *(2 * contrast(gaps[0], g) for g in (interval, *gaps[1:3]))]
    inputs += [contrast(c.size, size), odds(score)]
    inputs += [odds(max([NO_SCORE, *passed])), odds(max([NO_SCORE, *rivals])), typical]
    inputs += [max([0, *(peer_likeness(c, beat) for beat in beats)])]
    return [*inputs, echo_likeness, odds(echo_score), contrast(echo_gap, 40)], gaps[0], echo_gap


def review_inputs(candidates, index, beats, templates):
    c = candidates[index]
    following = sum(beat.frame < c.frame for beat in beats)
    interval, spread, size, score = rhythm(beats, following)
    earlier, later = candidates[max(index - 24, 0) : index][::-1], candidates[index + 1 :][:24]
    before, gap_before, echo_before = side(c, earlier, beats[:following][::-1], templates, interval)
    after, gap_after, echo_after = side(c, later, beats[following:], templates, interval)
    gap = gap_before + gap_after
    context = [
        *(*before, *after, *templates.match(c), odds(c.first_score)),
        *(2 * contrast(echo_before, echo_after), contrast(3 * c.size, templates.all.size)),
        *(2 * contrast(gap, 1.5 * interval), contrast(interval, 80)),
        *(contrast(10 * spread, interval), contrast(c.size, size), odds(score)),
        *(contrast(c.size, 4 * c.floor), contrast(size, 4 * c.floor)),
        *(2 * contrast(interval, templates.interval), 2 * contrast(gap, 1.5 * templates.interval)),
        contrast(templates.all.weight, 0.2),
        sum(qrs.doubt(o.score) for o in (c, *earlier[:5], *later[:5])) // 5,
        *(*c.texture, c.brink, contrast(c.size, c.block.distant)),
    ]
    return c.shape + context
