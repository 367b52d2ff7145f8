"""The offline beat detector in plain Python: one lead, under 4 minutes, 240 to 500 Hz.

The lead must have no gaps (see `trust.gaps`) and no hum (see `clean_hum`).
"""

import math
from itertools import groupby, pairwise
from types import SimpleNamespace

from reference import detect_networks as networks
from reference import qrs
from reference.detect_context import BLOCK, CELL, MARGIN, NO_OPINION, opinions
from reference.detect_neighbours import Templates, peer_likeness, review_inputs
from reference.detect_prune import drop_blips, drop_blocked, drop_standstills
from reference.detect_rhythm import chain_beats, count_cycles
from reference.qrs import ONE, PAD, REFRACTORY, clamp, contrast, odds

UNDECIDED, SETTLED, CERTAIN = 3 * ONE, 4 * ONE, 6 * ONE
STILL_DOUBTFUL, STILL_ODD, BORNE_OUT = 1.5 * ONE, 3 * ONE, 2 * ONE
CLEAR_BEAT = 9 * ONE // 2


class Lead:
    """The samples, their trace, and its size block by block."""

    def __init__(self, x, fs):
        self.x, self.a_frame, self.trace = x, fs / 100, qrs.trace_of(x, fs)
        self.curvatures, self.frames = qrs.curvatures_of(self.trace), len(self.trace) - 2 * PAD
        sizes, self.blocks = [abs(c) for c in self.curvatures[PAD:]], []
        for i in range(0, max(self.frames - BLOCK // 2, 0) + 1, BLOCK):
            own, quiet = (
                sizes[i : i + BLOCK],
                min(max(sizes[j : j + 6]) for j in range(i, i + BLOCK)),
            )
            mean = sum(own) / min(BLOCK, self.frames - i)
            self.blocks.append(SimpleNamespace(largest=max(own), mean=mean, quiet=quiet))
        last = len(self.blocks) - 1
        for i, block in enumerate(self.blocks):
            near = self.blocks[clamp(i - 2, 0, max(last - 4, 0)) :][:5]
            block.level = sorted(other.largest for other in near)[-2 if last >= 3 else -1]
        for i, block in enumerate(self.blocks):
            block.distant = min(self.blocks[j].level for j in (max(i - 7, 0), min(i + 7, last)))
        self.opinions, self.studied = {}, set()  # by cell, and by block

    def block(self, frame):
        return self.blocks[clamp(frame // BLOCK, 0, len(self.blocks) - 1)]

    def inside(self, frame):
        return clamp(frame, 0, self.frames - 1)

    def is_studied(self, frame):
        return self.inside(frame) // BLOCK in self.studied

    def opinion(self, frame):
        return self.opinions[self.inside(frame) // CELL] if self.is_studied(frame) else NO_OPINION

    def brink(self, frame):
        return 8 * (64 - clamp(min(frame, self.frames - frame), 0, 64))

    def samples_at(self, frame):
        first = 0 if frame < 3 else int((frame - 2.5) * self.a_frame)
        return self.x[first : int((frame + 2.5) * self.a_frame) + 1] or [0]

    def excess_range(self, frame):
        samples, trace = self.samples_at(frame), self.trace[PAD + frame - 3 : PAD + frame + 4]
        return max(max(samples) - min(samples) - (max(trace) - min(trace)), 0)

    def texture(self, frame, size):
        """Sharpness, hiss, suddenness and coarseness."""
        samples, excess = self.samples_at(frame), self.excess_range(frame)
        beside = self.excess_range(frame + 12) if excess > size / 4 else 0
        steps = [abs(b - a) for a, b in pairwise(samples)]
        return [
            contrast(max(excess - beside, 0), size) + 2 * ONE,
            contrast(excess, 8 * size) + 2 * ONE,
            contrast(max([0, *steps]) * self.a_frame / (max(samples) - min(samples) or 1), 1),
            clamp(5 * ONE * steps.count(0) // (len(samples) + 1) - 2 * ONE, 0, 999),
        ]


def describe(lead, c):
    c.block = lead.block(c.frame)
    c.floor = (lead.block(c.frame - 64).mean + lead.block(c.frame + 64).mean) / 2
    c.slight, c.brink, c.cyclic = 5 * c.size < c.block.distant, lead.brink(c.frame), False


def screen(lead, c):
    before, early, late, after = (lead.block(c.frame + i) for i in (-256, -64, 64, 256))
    describe(lead, c)
    c.texture = lead.texture(c.frame, c.size)
    sizes = [before.level, after.level, c.block.distant, early.largest, late.largest]
    sizes += [4 * early.mean, 4 * late.mean, 8 * (early.quiet + late.quiet)]
    inputs = [*c.shape, *(contrast(c.size, size) for size in sizes)]
    inputs += [contrast(c.block.level, before.mean + early.mean + late.mean + after.mean)]
    inputs += [*c.texture, c.brink]
    c.first_score = c.score = networks.score("screen", inputs)
    return c


def screen_small(lead, peaks):
    def least(c):
        return 0.05 * min(lead.block(c.frame + i).level for i in (-256, 256))

    return [screen(lead, c) for c in peaks if c.sampled_size >= least(c)]


def is_flank(c):
    return c.sampled_size < c.around[3]


def repeats(c, length, others, model):
    return (
        model.heirs_left > 0
        and model.length / 2 <= length <= min(200, max(70, 1.25 * model.length))
        and others <= 1.4 * model.others
        and peer_likeness(c, model.beat) >= 471
    )


def find_candidates(lead):
    """A cycle that repeats a clear one gives only its beat, with that one's score."""
    found, small, start, clear = [], [], -200, False
    models, count, last_used = [None] * 8, 0, 0
    for c in qrs.candidates_of(lead.trace, lead.curvatures):
        length = c.frame - start
        if clear and length < REFRACTORY:
            continue
        if is_flank(c) or 2 * c.sampled_size < lead.block(c.frame).level:
            small.append(c)
            continue
        others = max((o.sampled_size for o in small if not is_flank(o)), default=0)
        places = ((last_used - i) % 8 for i in range(8))
        fitting = [i for i in places if models[i] and repeats(c, length, others, models[i])]
        if fitting:
            last_used, model, clear = fitting[0], models[fitting[0]], True
            describe(lead, c)
            c.texture = model.beat.texture
            c.first_score = c.score = model.beat.score
            model.heirs_left -= 1
        else:
            clear = screen(lead, c).score >= CLEAR_BEAT
            apart = [o for o in small if not clear or c.frame - o.frame >= REFRACTORY]
            found += (scored := screen_small(lead, apart))
            quiet = all(o.score <= -3 * ONE for o in scored if o.frame - start >= REFRACTORY)
            if clear and quiet and length <= 200 and not c.slight:
                last_used, count = count % 8, count + 1
                models[last_used] = SimpleNamespace(
                    beat=c, others=max(others, 0.05 * c.size), length=length, heirs_left=32
                )
        found.append(c)
        small, start = [], c.frame
    return found + screen_small(lead, small)


def choose(candidates):
    beats = []
    for c in (c for c in candidates if c.score > 0):
        if not beats or c.frame - beats[-1].frame >= REFRACTORY:
            beats.append(c)
        elif c.score > beats[-1].score:
            beats[-1] = c
    return beats


def is_odd(beats, beat):
    at = beats.index(beat)
    return beat.slight or any(
        (2 * beat.size < other.size or abs(beat.frame - other.frame) < 36)
        and peer_likeness(beat, other) < 1.5 * ONE
        for other in beats[max(at - 1, 0) : at] + beats[at + 1 : at + 2]
    )


def rescore(scorer, candidates, templates, doubtful, more=lambda c: []):
    beats = choose(candidates)
    rows = [review_inputs(candidates, candidates.index(c), beats, templates) for c in doubtful]
    for c, score in [
        (c, networks.score(scorer, row + more(c))) for c, row in zip(doubtful, rows, strict=True)
    ]:
        c.score = score


def review(candidates, templates):
    beats, doubtful = choose(candidates), []
    for i, c in enumerate(candidates):
        unsettled = any(abs(o.score) < UNDECIDED for o in candidates[max(i - 2, 0) : i + 3])
        if (
            -SETTLED
            < c.score
            < (CERTAIN if unsettled or (c in beats and is_odd(beats, c)) else SETTLED)
        ):
            doubtful.append(c)
    rescore("review", candidates, templates, doubtful)
    for c in candidates:
        c.reviewed_score = c.score


def is_plain_pause(candidates, start, beat):
    inside = (c for c in candidates if start + 60 < c.frame <= beat.frame - REFRACTORY)
    quiet = all(c.score <= -4 * ONE and 3 * c.size <= beat.size for c in inside)
    return start >= 0 and beat.frame - start <= 500 and quiet


def raise_doubts(lead, candidates):
    """The spans of frames to study, and the precedent of each candidate that waits for one."""
    beats, latest, waiting = choose(candidates), [], {}
    frames = [-REFRACTORY, *(beat.frame for beat in beats), lead.frames + REFRACTORY]
    spans = [
        (a, b)
        for (a, b), beat in zip(pairwise(frames), [*beats, None], strict=True)
        if b - a > 250 and not (beat and is_plain_pause(candidates, a, beat))
    ]
    for c in candidates:
        if c in beats:
            doubtful = c.score < (STILL_ODD if is_odd(beats, c) else STILL_DOUBTFUL)
        else:
            alone = all(abs(c.frame - frame) >= REFRACTORY for frame in frames[:-1])
            doubtful = alone and c.score > -STILL_DOUBTFUL
        if not doubtful:
            continue
        recent = [o for o in latest[-6:] if c.frame - o.frame < 6000]
        alike = [o for o in recent if (o.score > 0) == (c.score > 0) and peer_likeness(c, o) >= 460]
        if alike:
            waiting[c] = alike[-1]
        else:
            latest.append(c)
    return spans + [(c.frame, c.frame) for c in latest], waiting


def settle_doubts(lead, waiting):
    """The spans of those whose precedents did not bear them out."""
    spans = []
    for c, precedent in waiting.items():
        if lead.inside(c.frame) // BLOCK not in lead.studied:
            borne_out = precedent.score * (1 if c.score > 0 else -1) >= BORNE_OUT
            if borne_out and not lead.opinion(precedent.frame).cyclic > 0:
                c.score = precedent.score
            else:
                spans.append((c.frame, c.frame))
    return spans


def blocks_of(lead, spans):
    ends = ([lead.inside(frame) // BLOCK for frame in span] for span in spans)
    blocks = {i for first, last in ends for i in range(first, last + 1)} - lead.studied
    for i in range(1, math.ceil(lead.frames / BLOCK)):
        if i - 1 in blocks and blocks & {i + 1, i + 2} and i not in lead.studied:
            blocks.add(i)
    return blocks


def study(lead, candidates, templates, spans):
    wanted = blocks_of(lead, spans)
    lead.studied |= wanted
    for _, run in groupby(enumerate(sorted(wanted)), lambda pair: pair[1] - pair[0]):
        blocks = [block for _, block in run]
        first, end = blocks[0] * BLOCK // CELL - MARGIN, (blocks[-1] + 1) * BLOCK // CELL + MARGIN
        lead.opinions.update(enumerate(opinions(lead, candidates, templates, first, end), first))

    def best(c, reach):
        cell = lead.inside(c.frame) // CELL
        return max(lead.opinions[cell + i].beat for i in range(-reach, reach + 1))

    def verdict_inputs(c):
        heartless = lead.opinion(c.frame).heartless
        scores = [*(best(c, reach) for reach in range(MARGIN + 1)), heartless, c.reviewed_score]
        return [*map(odds, scores), contrast(c.size, c.block.level)]

    doubtful = []
    for c in (c for c in candidates if lead.inside(c.frame) // BLOCK in wanted):
        opinion = clamp(best(c, 1), -CERTAIN, CERTAIN)
        if max(c.score, opinion) > -UNDECIDED and (c.score < CERTAIN or opinion < UNDECIDED):
            c.score = int((c.score + 3 * opinion) / 4)
            doubtful.append(c)
    rescore("verdict", candidates, templates, doubtful, verdict_inputs)


def find_consensus(candidates):
    agreed = {}
    for i, c in enumerate(candidates):
        near = [
            o for o in candidates[max(i - 24, 0) : i + 25] if abs(o.size - c.size) <= c.size / 2
        ]
        voices = [clamp(o.score, -4 * ONE, 4 * ONE) for o in near if peer_likeness(c, o) >= 486]
        if abs(c.score) < 2.5 * ONE and len(voices) >= 4:
            agreed[c] = int(sum(voices) / len(voices))
    for c, score in agreed.items():
        c.score = score


def climb(x, start, reach, sign):
    top = start
    while top < min(start + reach, len(x) - 1) and sign * x[top + 1] > sign * x[top]:
        top += 1
    while top > max(start - reach, 0) and sign * x[top - 1] >= sign * x[top]:
        top -= 1
    return top


def search(x, fs):
    """The lead, and its candidates with their last scores."""
    lead = Lead([float(sample) for sample in x], fs)
    candidates = find_candidates(lead)
    templates = Templates(choose(candidates))
    review(candidates, templates)
    spans, waiting = raise_doubts(lead, candidates)
    study(lead, candidates, templates, spans)
    study(lead, candidates, templates, settle_doubts(lead, waiting))
    if spans:
        find_consensus(candidates)
    chain_beats(lead, candidates, choose(candidates))
    for _ in range(2):
        drop_blocked(lead, choose(candidates))
    beats = choose(candidates)
    drop_blips(lead, beats)
    drop_blips(lead, beats)
    for beat in beats[:1] + beats[-1:]:
        if not 25 <= beat.frame <= lead.frames - 25 and beat.score < ONE and is_odd(beats, beat):
            beat.score = 0
    drop_standstills(candidates, beats)
    count_cycles(lead, candidates)
    return lead, candidates


def detect(x, fs):
    lead, candidates = search(x, fs)
    x, beats = lead.x, choose(candidates)
    for beat in (beat for beat in beats if beat.cyclic):
        beat.find_lobes(lead.trace, PAD + beat.frame)
    votes = sum(beat.polarity_vote for beat in beats)
    found = []
    for frame, up in (beat.peak((votes > 0) - (votes < 0)) for beat in beats):
        start = clamp(round(frame * fs / 100), 0, len(x) - 1)
        top = climb(x, start, int(fs / 100 + 0.5), 1 if up else -1)
        if not found or top - found[-1] >= int(0.15 * fs):
            found.append(top)
    return found
