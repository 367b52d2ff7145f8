"""The offline beat detector in plain Python: one lead, no gaps, under 4 minutes, 240 to 719 Hz."""

from itertools import pairwise
from statistics import harmonic_mean, median_low

from reference import qrs
from reference.qrs import ONE, REFRACTORY, clamp, contrast, likeness, odds

UNDECIDED, SETTLED, CERTAIN, NO_SCORE = 3 * ONE, 4 * ONE, 9 * ONE, -10 * ONE
BLOCK, NO_INTERVAL = 128, 2000


def screen(trace):
    """The candidates, scored against the size of the signal around them."""
    curvatures, frames = qrs.curvatures_of(trace), len(trace) - 2 * qrs.PAD
    starts = range(0, max(frames - BLOCK // 2, 0) + 1, BLOCK)
    blocks = [
        [abs(curvature) for curvature in curvatures[qrs.PAD + i : qrs.PAD + i + BLOCK]]
        for i in starts
    ]
    means = [sum(block) / min(BLOCK, frames - i) for i, block in zip(starts, blocks, strict=True)]
    tops, last = [max(block) for block in blocks], len(blocks) - 1
    firsts = [clamp(i - 2, 0, max(last - 4, 0)) for i in range(len(blocks))]
    levels = [sorted(tops[i : i + 5])[-2 if last >= 3 else -1] for i in firsts]
    for c in qrs.candidates_of(trace, curvatures):
        steps = (-2 * BLOCK, -BLOCK // 2, 0, BLOCK // 2, 2 * BLOCK)
        before, early, own, late, after = (clamp((c.frame + i) // BLOCK, 0, last) for i in steps)
        if c.sampled_size >= 0.05 * min(levels[before], levels[after]):
            distant = min(levels[max(own - 7, 0)], levels[min(own + 7, last)])
            sizes = [levels[before], levels[after], distant, tops[early], tops[late]]
            context = [
                contrast(c.size, size) for size in (*sizes, 4 * means[early], 4 * means[late])
            ]
            context.append(
                contrast(levels[own], sum(means[i] for i in (before, early, late, after)))
            )
            c.floor, c.slight = (means[early] + means[late]) / 2, 5 * c.size < distant
            c.first_score = c.score = qrs.score("screen", c.shape + context)
            yield c


def choose(candidates):
    beats = []
    for c in (c for c in candidates if c.score > 0):
        if not beats or c.frame - beats[-1].frame >= REFRACTORY:
            beats.append(c)
        elif c.score > beats[-1].score:
            beats[-1] = c
    return beats


def clarity(beat):
    return (min(beat.score, CERTAIN) / CERTAIN * beat.size / (beat.size + 10 * beat.floor)) ** 4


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
        for up in (False, True):
            kinds = [], []
            for beat in (beats[i] for i in picks if beats[i].up == up):
                kinds[qrs.dot(beat.slopes, beat.slopes) > 3.7 * ONE**2].append(beat)
            self.patterns.append(sorted(map(Pattern, kinds), key=lambda kind: -kind.weight))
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


def rescore(candidates, index, beats, templates):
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
    ]
    return c.first_score + qrs.score("review", c.shape + context)


def review(candidates):
    templates = Templates(choose(candidates))
    for again in (False, True):
        beats, revised = choose(candidates), {}
        unsettling = [
            (c.score > 0) != (c.first_score > 0) if again else abs(c.score) < UNDECIDED
            for c in candidates
        ]
        for i, c in enumerate(candidates):
            unsettled = any(unsettling[max(i - 3, 0) : i + 4])
            unsettled |= c.slight and c.score > 0 and not again
            if -SETTLED < c.score < (CERTAIN if unsettled else SETTLED) and (
                unsettled or not again
            ):
                revised[c] = rescore(candidates, i, beats, templates)
        for c, score in revised.items():
            c.score = score
    beats = choose(candidates)
    drop_blips(beats)
    drop_standstills(candidates, beats)
    return choose(candidates)


def drop_blips(beats):
    for i, beat in enumerate(beats):
        company = sum(0 < abs(o.frame - beat.frame) < 300 for o in beats[max(i - 2, 0) : i + 3])
        if beat.size <= 7 * beat.floor and company < 1 + (beat.score < UNDECIDED):
            beat.score = 0


def drop_standstills(candidates, beats):
    first = 2
    while first + 2 < len(beats):
        end, before = first, beats[first - 2 : first]
        while end + 2 < len(beats) and 2 * beats[end].size < min(beat.size for beat in before):
            end += 1
        run, ends = beats[first:end], before + beats[end : end + 2]
        around = min(beat.size for beat in ends)
        alike = sum(any(likeness(b.slopes, o.slopes) > 460 for o in ends) for b in run)
        ratio = 4 if 3 * alike < len(run) else 15
        if (
            len(run) >= 2
            and beats[end].frame - run[0].frame <= 4000
            and ratio * sum(beat.size for beat in run) < around * len(run)
            and 5 * sum(2 * beat.size > around for beat in beats) > 2 * len(beats)
        ):
            for c in candidates:
                if before[1].frame < c.frame < beats[end].frame:
                    c.score = min(c.score, 0)
        first = end + 1


def climb(x, start, reach, sign):
    top = start
    while top < min(start + reach, len(x) - 1) and sign * x[top + 1] > sign * x[top]:
        top += 1
    while top > max(start - reach, 0) and sign * x[top - 1] >= sign * x[top]:
        top -= 1
    return top


def detect(x, fs):
    x = [float(sample) for sample in x]
    beats = review(list(screen(qrs.trace_of(x, fs))))
    votes = sum(beat.polarity_vote for beat in beats)
    found = []
    for frame, up in (beat.peak((votes > 0) - (votes < 0)) for beat in beats):
        start = clamp(round(frame * fs / 100), 0, len(x) - 1)
        top = climb(x, start, int(fs / 100 + 0.5), 1 if up else -1)
        if not found or top - found[-1] >= int(0.15 * fs):
            found.append(top)
    return found
