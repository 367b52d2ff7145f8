"""How `clean` finds the baseline of a lead with some beats, from its equations, in float64."""

import numpy as np

from reference.clean_beats import (
    find_anchors,
    find_deflections,
    sort_into_classes,
    subtract_repeats,
)
from reference.clean_series import (
    around,
    levels,
    mirrored,
    nearest,
    quiet,
    ratios,
    run_network,
    smooth,
)


def grid_means(x, step, count):
    taps = np.arange(-step, step)
    mean = mirrored(x, step * np.arange(count)[:, None] + taps) @ (step - abs(taps + 0.5))
    return around(mean / step**2, 1) @ [-1, 14, -1] / 12


def across(x, taps=(-1, 0, 1)):
    return around(x, 1) @ taps


def anchor_inputs(beats, anchors, same, unlikeness, misfit, low, scale, known):
    members, base, stray = same.sum(axis=1), anchors.base, (anchors.level - anchors.line) ** 2
    rough, slow = anchors.roughness, smooth(base, 2)
    fit = [stray, quiet(stray, 3), smooth(stray, 2), same @ stray / members]
    fit += [misfit**2, smooth(misfit**2, 3)]
    wander = [quiet(across(base, (-1, 1, 0)) ** 2, 3), smooth(across(slow) ** 2, 4)]
    wander += [smooth((slow - smooth(slow, 5)) ** 2, 5), smooth(across(low) ** 2, 4)]
    wander += [smooth(across(low - base) ** 2, 3)]
    sizes = [beats.steepness**2, smooth(beats.steepness**2, 3)]
    plain = [beats.pace**8, beats.interval**4, members / len(members), np.minimum(members, 64)]
    plain += [unlikeness + 2**-8, smooth(unlikeness + 2**-8, 3), np.full(len(base), 16**known)]
    flatness = [scale * rough, scale * quiet(rough, 2), anchors.doubt, anchors.rank]
    return levels(*flatness, *(scale * (fit + wander + sizes)), *plain)


def least_squares(terms):
    """Each term has its weights, an operator on the baseline, and what that should give."""
    matrix = sum(operator.T * weight @ operator for weight, operator, _ in terms)
    side = sum(operator.T @ (weight * target) for weight, operator, target in terms)
    return np.linalg.solve(matrix, side)


def baseline_points(cells, rate, step, tiny, given=None):
    """The baseline on its grid; and for each row of two points, its inputs and if it is usual."""
    count = -(-len(cells) // step) + 1
    grid, rows = np.arange(count), np.arange((count + 1) // 2)
    in_rows = 2 * rows[:, None] + [0, 1]
    mean = grid_means(cells, step, count)
    low = smooth(mean, 2)
    ripple = smooth(mirrored((mean - low) ** 2, in_rows).mean(axis=1), 1)
    scale = 1 / (smooth(ripple, 6) + tiny)

    beats = find_deflections(cells, rate, given)
    same, unlikeness = sort_into_classes(cells, rate, beats.peak, tiny)
    own_scale = scale[beats.peak // (2 * step)]
    anchors = find_anchors(cells, rate, beats, same, own_scale, tiny)
    rest, support = subtract_repeats(cells, rate, beats.peak, same, anchors)
    rest, place = grid_means(rest, step, count), anchors.place / step
    tent = np.maximum(1 - abs(place[:, None] - grid), 0)
    seen = anchors.level - tent @ rest, low[(place + 0.5).astype(int)], own_scale, given is not None
    inputs = anchor_inputs(beats, anchors, same, unlikeness, *seen)
    layers = (1, 1, "RECTIFIED"), (3, 1, "RESIDUAL"), (1, 1, "LINEAR")
    of_anchors = run_network("clean_wander.h", "anchor", inputs, *layers)

    late = 2 * step * rows + step // 2 + nearest(0.22 * rate)
    owner = np.maximum(np.searchsorted(beats.peak, late, "right") - 1, 0)
    age = late - beats.peak[owner]
    inside = (age >= 0) & (age < support.shape[1])
    support, age = np.maximum(inside * support[owner, age * inside], 0.25), age.clip(0) / rate
    bends, apart, slope = (
        np.mean(values**2, axis=1)
        for values in (
            mirrored(across(rest, (1, -2, 1)), in_rows),
            mirrored(rest, in_rows) - np.interp(in_rows, place, anchors.base),
            mirrored(across(low), in_rows),
        )
    )
    powers = [bends, quiet(bends, 4), apart, quiet(apart, 4), smooth(slope, 2), ripple]
    signs = np.hstack([of_anchors[owner], levels(*(scale * powers), support, (age + 0.3) ** 4)])
    outputs = run_network("clean_wander.h", "grid", signs, (1, 1, "RECTIFIED"), (1, 1, "LINEAR"))
    w = ratios(outputs)[:, [0, 6, 2, 7, 4, 1, 6, 3, 7, 5]].reshape(-1, 5)[:count].T

    in_pause = (np.append(beats.pace[1:], beats.pace[-1])[owner] > 1.4) & (age > 0.6)
    sound = (anchors.rank < 2) & (beats.steepness**2 * own_scale > 2**-6)
    usual = ~in_pause & sound[owner] & (support >= 6)
    w[:3] *= np.select([in_pause, usual], [0.03, 0.8], 0.2)[grid // 2]
    mean = mean + smooth(mirrored(rest - mean, in_rows).mean(axis=1), 6)[grid // 2]
    level, slope, curvature = (np.diff(np.eye(count), order, axis=0) for order in range(3))
    terms = [
        (ratios(of_anchors[:, 0]), tent, anchors.level),
        (w[0], level, rest),
        (w[1], level, mean),
        (w[2, :-1], slope, np.diff(rest)),
        (w[3, :-1], slope, np.zeros(count - 1)),
        (w[4, 1:-1], curvature, np.zeros(count - 2)),
    ]
    return least_squares(terms), signs, usual
