"""The offline beat detector in plain Python: one lead, under 4 minutes, 240 to 500 Hz.

The lead must have no gaps (see `trust.gaps`) and no hum (see `clean_hum`).
"""

import math
from itertools import groupby, pairwise
from types import SimpleNamespace

from reference import detect_networks as networks
from reference import qrs
from reference.detect_neighbours import Templates, peer_likeness, review_inputs
from reference.qrs import ONE, PAD, REFRACTORY, clamp, contrast, likeness, odds

UNDECIDED, SETTLED, CERTAIN = 3 * ONE, 4 * ONE, 7 * ONE
STILL_DOUBTFUL, STILL_ODD, BORNE_OUT = 2 * ONE, 3 * ONE, 2 * ONE
BLOCK, CELL, MARGIN = 128, 4, 4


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

    def is_one_step(self, frame):
        first, last = int((frame - 6) * self.a_frame), int((frame + 6) * self.a_frame)
        return first >= 0 and last < len(self.x) and len(set(self.x[first : last + 1])) <= 2

    def excess_range(self, frame):
        first = 0 if frame < 3 else int((frame - 2.5) * self.a_frame)
        samples = self.x[first : int((frame + 2.5) * self.a_frame) + 1] or [0]
        trace = self.trace[PAD + frame - 3 : PAD + frame + 4]
        return max(max(samples) - min(samples) - (max(trace) - min(trace)), 0)


def describe(lead, c):
    c.block = lead.block(c.frame)
    c.floor = (lead.block(c.frame - 64).mean + lead.block(c.frame + 64).mean) / 2
    c.slight = 5 * c.size < c.block.distant


def screen(lead, peaks):
    for c in peaks:
        before, early, late, after = (lead.block(c.frame + i) for i in (-256, -64, 64, 256))
        share = c.sampled_size / min(before.level, after.level)
        if share < 0.05 or (share < 0.8 and lead.is_one_step(c.frame)):
            continue
        describe(lead, c)
        excess = lead.excess_range(c.frame)
        if excess > c.size / 4:
            excess = max(excess - lead.excess_range(c.frame + 12), 0)
        c.sharpness = contrast(excess, c.size) + 2 * ONE
        sizes = [before.level, after.level, c.block.distant, early.largest, late.largest]
        sizes += [4 * early.mean, 4 * late.mean, 8 * (early.quiet + late.quiet)]
        activity = contrast(c.block.level, before.mean + early.mean + late.mean + after.mean)
        inputs = [*c.shape, *(contrast(c.size, size) for size in sizes), activity, c.sharpness]
        c.first_score = c.score = networks.score("screen", inputs)
        yield c


def wave_with_t_wave(lead, others, scored, start, beat):
    """A cycle's one small wave, well apart from the beats, that has a discordant T wave."""
    if start < 0 or beat not in scored or beat.score < 5 * ONE:
        return None
    largest = max((o.sampled_size for o in others), default=0)
    apart = [o for o in scored if start + 50 <= o.frame <= beat.frame - 50]
    wave = next((o for o in apart if 2 * o.size >= largest), None)
    rivals = (o for o in others if start + REFRACTORY <= o.frame < beat.frame - 6)
    if not wave or any(
        abs(o.frame - wave.frame) > 12 and 2 * o.sampled_size > wave.size for o in rivals
    ):
        return None

    def mean_at(c, *offsets):
        return sum(lead.trace[qrs.PAD + c.frame + k] for k in offsets) / len(offsets)

    height, beat_height = (mean_at(c, 0) - mean_at(c, -9, 9) for c in (wave, beat))
    t_wave = mean_at(wave, 24, 30) - mean_at(wave, -9, 48)
    return wave if 4 * abs(height) > abs(beat_height) and -5 * t_wave * height > height**2 else None


def find_candidates(lead):
    """A cycle that repeats a clear one gives only its beat, with that one's score."""
    found, others, start, last_wave = [], [], -160, None
    model, model_others, heirs_left, last_length = None, 0, 0, 0
    for c in qrs.candidates_of(lead.trace, lead.curvatures):
        if 2 * c.sampled_size < lead.block(c.frame).level:
            others.append(c)
            continue
        length, largest = c.frame - start, max((o.sampled_size for o in others), default=0)
        on_time = last_length / 2 <= length <= min(160, max(70, 1.25 * last_length))
        if (
            heirs_left
            and on_time
            and largest <= 1.4 * model_others
            and peer_likeness(c, model) >= 471
        ):
            describe(lead, c)
            c.sharpness, c.first_score, c.score = model.sharpness, model.score, model.score
            found.append(c)
            heirs_left -= 1
        else:
            scored = list(screen(lead, [*others, c]))
            between = [o for o in scored if start + REFRACTORY <= o.frame <= c.frame - REFRACTORY]
            clear = c in scored and length <= 160 and c.score >= 5 * ONE and not c.slight
            wave = wave_with_t_wave(lead, others, scored, start, c)
            if wave and last_wave and peer_likeness(wave, last_wave) >= 460:
                wave.score = last_wave.score = 7 * ONE
            last_wave = wave
            heirs_left = 24 * (not wave and clear and all(o.score <= -3 * ONE for o in between))
            model, model_others = c, max(largest, 0.05 * c.sampled_size)
            found += scored
        others, start, last_length = [], c.frame, length
    return found + list(screen(lead, others))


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


def rescore(scorer, candidates, doubtful, more=lambda c: []):
    beats = choose(candidates)
    templates = Templates(beats)
    rows = [review_inputs(candidates, candidates.index(c), beats, templates) for c in doubtful]
    for c, score in [
        (c, networks.score(scorer, row + more(c))) for c, row in zip(doubtful, rows, strict=True)
    ]:
        c.score = score


def review(candidates):
    beats, doubtful = choose(candidates), []
    for i, c in enumerate(candidates):
        unsettled = any(abs(o.score) < UNDECIDED for o in candidates[max(i - 3, 0) : i + 4])
        if (
            -SETTLED
            < c.score
            < (CERTAIN if unsettled or (c in beats and is_odd(beats, c)) else SETTLED)
        ):
            doubtful.append(c)
    rescore("review", candidates, doubtful)


def raise_doubts(lead, candidates):
    """The spans of frames to study, and the precedent of each candidate that waits for one."""
    beats, latest, waiting = choose(candidates), [], {}
    frames = [-REFRACTORY, *(beat.frame for beat in beats), lead.frames + REFRACTORY]
    spans = [(a, b) for a, b in pairwise(frames) if b - a > 250]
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
    return spans + [(c.frame - 20, c.frame + 20) for c in latest], waiting


def settle_doubts(lead, waiting):
    """The spans of those whose precedents did not bear them out."""
    spans = []
    for c, precedent in waiting.items():
        if lead.inside(c.frame) // BLOCK not in lead.studied:
            if precedent.score >= BORNE_OUT if c.score > 0 else precedent.score <= -BORNE_OUT:
                c.score = precedent.score
            else:
                spans.append((c.frame - 20, c.frame + 20))
    return spans


def blocks_of(lead, spans):
    ends = ([lead.inside(frame) // BLOCK for frame in span] for span in spans)
    blocks = {i for first, last in ends for i in range(first, last + 1)} - lead.studied
    for i in range(1, math.ceil(lead.frames / BLOCK)):
        if i - 1 in blocks and blocks & {i + 1, i + 2} and i not in lead.studied:
            blocks.add(i)
    return blocks


def cell_inputs(lead, cell, sign):
    frame = cell * CELL
    if not 0 <= frame < lead.frames:
        return [0] * 2 * CELL
    early, late = (max(b.level, b.distant / 2) for b in map(lead.block, (frame - 64, frame + 64)))
    scale = early + (late - early) * ((frame + 64) % BLOCK) / BLOCK + 1e-30
    own = range(PAD + frame, PAD + frame + CELL)
    slopes = [clamp(4 * (lead.trace[i] - lead.trace[i - 1]) / scale, -4, 4) for i in own]
    curves = [2 * c / (abs(c) + 0.2 * scale) for c in lead.curvatures[own.start : own.stop]]
    return [sign * int(ONE * value) for value in slopes + curves]


def study(lead, candidates, spans):
    wanted = blocks_of(lead, spans)
    lead.studied |= wanted
    sign = -1 if sum(c.size if c.up else -c.size for c in candidates) < 0 else 1
    for _, run in groupby(enumerate(sorted(wanted)), lambda pair: pair[1] - pair[0]):
        blocks = [block for _, block in run]
        first, end = blocks[0] * BLOCK // CELL - MARGIN, (blocks[-1] + 1) * BLOCK // CELL + MARGIN
        cells = range(first - networks.CONTEXT_REACH, end + networks.CONTEXT_REACH)
        lead.opinions.update(
            enumerate(networks.context([cell_inputs(lead, c, sign) for c in cells]), first)
        )

    def best(c, reach):
        cell = lead.inside(c.frame) // CELL
        return max(lead.opinions[cell + i][0] for i in range(-reach, reach + 1))

    def verdict_inputs(c):
        heartless = lead.opinions[lead.inside(c.frame) // CELL][1]
        scores = [*(best(c, reach) for reach in range(MARGIN + 1)), heartless, c.reviewed_score]
        return [*map(odds, scores), contrast(c.size, c.block.level)]

    doubtful = []
    for c in (c for c in candidates if lead.inside(c.frame) // BLOCK in wanted):
        opinion, c.reviewed_score = clamp(best(c, 1), -CERTAIN, CERTAIN), c.score
        if max(c.score, opinion) > -UNDECIDED and (c.score < CERTAIN or opinion < UNDECIDED):
            c.score = int((c.score + opinion) / 2)
            doubtful.append(c)
    rescore("verdict", candidates, doubtful, verdict_inputs)


def drop_blips(lead, beats):
    for i, beat in enumerate(beats):
        near = [o for o in beats[max(i - 2, 0) : i + 3] if o.score > 0]
        company = sum(0 < abs(o.frame - beat.frame) < 300 for o in near)
        frame = lead.inside(beat.frame)
        heartless = frame // BLOCK in lead.studied and lead.opinions[frame // CELL][1] > 2 * ONE
        if beat.size <= 7 * beat.floor and (heartless or company < 1 + (beat.score < UNDECIDED)):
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


def search(x, fs):
    """The lead, and its candidates with their last scores."""
    lead = Lead([float(sample) for sample in x], fs)
    candidates = find_candidates(lead)
    review(candidates)
    spans, waiting = raise_doubts(lead, candidates)
    study(lead, candidates, spans)
    study(lead, candidates, settle_doubts(lead, waiting))
    beats = choose(candidates)
    drop_blips(lead, beats)
    drop_blips(lead, beats)
    for beat in beats[:1] + beats[-1:]:
        if not 25 <= beat.frame <= lead.frames - 25 and beat.score < ONE and is_odd(beats, beat):
            beat.score = 0
    drop_standstills(candidates, beats)
    return lead, candidates


def detect(x, fs):
    lead, candidates = search(x, fs)
    x, beats = lead.x, choose(candidates)
    votes = sum(beat.polarity_vote for beat in beats)
    found = []
    for frame, up in (beat.peak((votes > 0) - (votes < 0)) for beat in beats):
        start = clamp(round(frame * fs / 100), 0, len(x) - 1)
        top = climb(x, start, int(fs / 100 + 0.5), 1 if up else -1)
        if not found or top - found[-1] >= int(0.15 * fs):
            found.append(top)
    return found
