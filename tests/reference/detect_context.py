"""What the offline detector's context network reads, in plain Python."""

from collections import namedtuple

from reference import detect_networks as networks
from reference.detect_neighbours import curves
from reference.qrs import ONE, PAD, clamp, contrast, dot

BLOCK, CELL, MARGIN = 128, 4, 4
Opinion = namedtuple("Opinion", ["beat", "heartless", "cyclic"])
NO_OPINION = Opinion(0, 0, 0)


def matches(lead, templates, frame):
    """How well the two commonest patterns fit at a frame, by their slopes and by their curves."""
    usual, trace = templates.all.size, lead.trace[PAD + frame - 12 :][:25]
    if not usual:
        return [0] * 4
    slopes, found = [2 * ONE * (trace[i + 1] - trace[i]) / usual for i in range(24)], []
    for sign, mean in sorted(templates.signed, key=lambda kind: -kind[1].weight)[:2]:
        wanted = [sign * mean.size / usual * slope for slope in mean.slopes]
        for a, b in ((slopes, wanted), (curves(slopes), curves(wanted))):
            found.append(4 * ONE * dot(a, b) / (dot(a, a) + dot(b, b) + 1e-30))
    return found


def cell_inputs(lead, templates, cell, sign, score):
    frame = cell * CELL
    if not 0 <= frame < lead.frames:
        return [0] * 16
    early, late = (max(b.level, b.distant / 2) for b in map(lead.block, (frame - 64, frame + 64)))
    scale = early + (late - early) * ((frame + 64) % BLOCK) / BLOCK + 1e-30
    own = range(PAD + frame, PAD + frame + CELL)
    slopes = [clamp(4 * (lead.trace[i] - lead.trace[i - 1]) / scale, -4, 4) for i in own]
    bends = [2 * c / (abs(c) + 0.2 * scale) for c in lead.curvatures[own.start : own.stop]]
    fits = zip(*(matches(lead, templates, frame + i) for i in range(CELL)), strict=True)
    return [
        *(sign * int(ONE * value) for value in slopes + bends),
        *(contrast(scale, templates.all.size), contrast(templates.all.weight, 0.2)),
        *(clamp(score + 6 * ONE, 0, 16 * ONE) // 4, clamp(score + 2 * ONE, 0, 4 * ONE) // 2),
        *(int(max(fit)) for fit in fits),
    ]


def opinions(lead, candidates, templates, first, end):
    """Of cells [first, end)."""
    sign = -1 if sum(c.size if c.up else -c.size for c in candidates) < 0 else 1
    scores = {c.frame // CELL: c.reviewed_score for c in candidates}
    cells = range(first - networks.CONTEXT_REACH, end + networks.CONTEXT_REACH)
    inputs = [cell_inputs(lead, templates, i, sign, scores.get(i, -6 * ONE)) for i in cells]
    return [Opinion(*outputs) for outputs in networks.context(inputs)]
