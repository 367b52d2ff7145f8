"""The beats that the offline detector turns down in the end, in plain Python."""

from reference.detect_neighbours import peer_likeness
from reference.qrs import ONE, PAD, dot, likeness


def lead_of(lead, own, beat, beats):
    """By how many frames a wave like `own`, which is no beat, comes before `beat`; or 0."""

    def slopes(frame):
        return [
            lead.trace[PAD + frame + i + 2] - lead.trace[PAD + frame + i] for i in range(-6, 6, 2)
        ]

    def alike(by):
        a, b = slopes(own.frame), slopes(beat.frame - by)
        return 2 * dot(a, b) / (dot(a, a) + dot(b, b))

    at = beats.index(beat)
    room = beat.frame - beats[at - 1].frame - 6 if at else beat.frame
    return max((by for by in range(9, min(31, room)) if alike(by) > 0.9), key=alike, default=0)


def drop_blocked(lead, beats):
    def is_witness(beat, own):
        return beat.size > 2.5 * own.size and beat.score >= 3 * ONE

    for order in (beats, beats[::-1]):
        at = 0
        for i, own in enumerate(order):
            large = order[at]
            if large.size <= 2.5 * own.size or abs(own.frame - large.frame) > 6000:
                at = i
                continue
            others = [o for o in order[:at][::-1][:8] if is_witness(o, own)]
            others = [o for o in others if peer_likeness(o, large) >= 8 * ONE // 5]
            if own.score > 0 and is_witness(large, own) and others:
                first, second = (lead_of(lead, own, beat, beats) for beat in (large, others[0]))
                if first and abs(second - first) <= 5:
                    own.score = -3 * ONE


def drop_blips(lead, beats):
    limit = 2 * ONE * any(b.score >= 3 * ONE and b.size > 7 * b.floor for b in beats)
    for i, beat in enumerate(beats):
        near = [o for o in beats[max(i - 2, 0) : i + 3] if o.score > 0]
        company = sum(0 < abs(o.frame - beat.frame) < 300 for o in near)
        heartless = lead.opinion(beat.frame).heartless > limit
        if beat.size <= 7 * beat.floor and (heartless or company < 1 + (beat.score < 3 * ONE)):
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
        lone = run and run[0].score < 3 * ONE and beats[end].frame - before[1].frame > 600
        if (
            (len(run) >= 2 or lone)
            and beats[end].frame - run[0].frame <= 4000
            and ratio * sum(beat.size for beat in run) < around * len(run)
            and 5 * sum(2 * beat.size > around for beat in beats) > 2 * len(beats)
        ):
            for c in candidates:
                if before[1].frame < c.frame < beats[end].frame:
                    c.score = min(c.score, 0)
        first = end + 1
