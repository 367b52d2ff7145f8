"""How `clean` finds the baseline of a lead with some beats, from its equations, in float64."""

from types import SimpleNamespace

import numpy as np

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


def find_anchors(cells, rate, tiny):
    """The flattest moment before each deflection."""
    lag = nearest(0.022 * rate)
    near = around(cells, lag)
    steep = smooth(abs(2 * cells - near[:, 0] - near[:, -1]), 2)
    heights = steep.reshape(-1, 8).max(axis=1)
    chosen = heights >= around(heights, nearest(0.2 * rate / 8)).max(axis=1)
    chosen &= heights >= around(heights, nearest(1.2 * rate / 8)).max(axis=1) / 4
    chosen &= heights > around(heights, 1)[:, 0]
    peak = (8 * np.arange(len(heights)) + steep.reshape(-1, 8).argmax(axis=1))[chosen]
    back = np.arange(nearest(0.13 * rate), nearest(0.063 * rate) - 1, -1)
    peak = peak[peak >= back[0] + 2]
    roughness = np.sum(np.diff(around(cells, 2)[:, :4]) ** 2, axis=1)
    cost = roughness[peak[:, None] - back] + 1e-5 * steep[peak, None] ** 2 + tiny
    place = peak - back[np.argmin(cost * (1 + ((back / rate - 0.067) / 0.012) ** 2), axis=1)]
    interval = np.diff(peak) / rate
    usual = smooth(interval, 3)
    return SimpleNamespace(
        peak=peak,
        place=place,
        level=(cells[place - 1] + cells[place]) / 2,
        roughness=roughness[place],
        steepness=steep[peak],
        interval=np.append(usual[0], interval),
        pace=np.append(1, interval / usual),
    )


def sort_into_classes(cells, rate, peaks, tiny):
    """A matrix of which deflections share a class, and each one's unlikeness to the best class."""
    lag, at = nearest(0.025 * rate), peaks[:, None] + np.arange(-16, 16)
    shapes = sum(
        sign * mirrored(cells, at + sign * far) for sign in (1, -1) for far in (lag, lag + 1)
    )
    classes, largest, unlikeness = [], 0, []
    for i, shape in enumerate(shapes):
        best, least = None, 1
        for number in sorted(range(len(classes)), key=lambda number: number != largest):
            mean = shapes[classes[number]].mean(axis=0)
            found = 1 - 2 * mean @ shape / (mean @ mean + shape @ shape + 2 * tiny)
            if best is None or (least > 0.06 and found < least):
                best, least = number, found
        unlikeness.append(least)
        lone = [number for number, members in enumerate(classes) if len(members) == 1]
        if least < 0.25:
            classes[best].append(i)
            largest = best if len(classes[best]) > len(classes[largest]) else largest
        elif len(classes) < 8:
            classes.append([i])
        elif lone:
            classes[min(lone, key=classes.__getitem__)] = [i]
    same = np.eye(len(peaks), dtype=bool)
    for members in classes:
        same[np.ix_(members, members)] = True
    return same, np.array(unlikeness)


def subtract_repeats(cells, rate, peaks, same, first_baseline):
    """The cells less the classes' waveforms, and how many beats made them at each age."""
    lead_in, longest = nearest(0.22 * rate), nearest(1.2 * rate)
    at = peaks[:, None] - lead_in + np.arange(longest)
    inside = np.arange(longest) < np.diff(peaks, append=len(cells) + lead_in)[:, None]
    support = same @ inside.astype(int)
    waves = same @ (inside * mirrored(cells - first_baseline, at)) / np.maximum(support, 1)
    rest, inside = cells.copy(), inside & (at >= 0)
    rest[at[inside]] -= waves[inside]
    return rest, np.where(same.sum(axis=1, keepdims=True) > 1, support, 1)


def grid_means(x, step, count):
    taps = np.arange(-step, step)
    mean = mirrored(x, step * np.arange(count)[:, None] + taps) @ (step - abs(taps + 0.5))
    return around(mean / step**2, 1) @ [-1, 14, -1] / 12


def baseline_points(cells, rate, step, tiny):
    count = -(-len(cells) // step) + 1
    grid, mean = np.arange(count), grid_means(cells, step, count)
    low = smooth(mean, 2)
    ripple = smooth((mean - low) ** 2, 2)
    scale = 1 / (smooth(ripple, 7) + tiny)

    a = find_anchors(cells, rate, tiny)
    same, unlikeness = sort_into_classes(cells, rate, a.peak, tiny)
    members, own_scale = same.sum(axis=1), scale[a.place // step]
    pool = same / members[:, None]
    doubt = np.sqrt(a.roughness * own_scale + 0.02 + 4 * np.maximum(1 - a.pace, 0) ** 2)
    doubt = (pool @ doubt) ** 2 * (1 + 3 / members)
    rivals = abs(a.place[:, None] - a.place) <= 2.5 * rate
    rank = doubt / np.where(rivals, doubt, np.inf).min(axis=1)
    used = np.flatnonzero(rank < 2.5)
    others = [used[used != i] for i in range(len(rank))]
    line = np.array(
        [np.interp(at, a.place[o], a.level[o]) for at, o in zip(a.place, others, strict=True)]
    )
    last = np.array([o[max(np.searchsorted(o, i) - 1, 0)] for i, o in enumerate(others)])
    first = np.interp(step * np.arange(count + 1), a.place[used], a.level[used])
    at_cells = np.interp((np.arange(len(cells)) + 0.5) / step, np.arange(count + 1), first)
    rest, support = subtract_repeats(cells, rate, a.peak, same, at_cells)
    rest = grid_means(rest, step, count)

    tent = np.maximum(1 - abs(a.place[:, None] / step - grid), 0)
    stray = (a.level - line) ** 2
    powers = [a.roughness, quiet(a.roughness, 2), pool @ a.roughness, stray, quiet(stray, 3)]
    powers += [smooth(stray, 2), pool @ stray, quiet((a.level - a.level[last]) ** 2, 3)]
    powers += [(a.level - tent @ rest) ** 2, a.steepness**2]
    plain = [a.pace**8, a.interval**4, members / len(members), np.minimum(members, 64)]
    inputs = levels(*(own_scale * powers), *plain, unlikeness + 2**-8, rank)
    layers = (3, 1, "RECTIFIED"), (1, 1, "RESIDUAL"), (1, 1, "LINEAR")
    of_anchors = run_network("clean_wander.h", "anchor", inputs, *layers)

    late = step * grid + nearest(0.22 * rate)
    owner = np.maximum(np.searchsorted(a.peak, late, "right") - 1, 0)
    age = late - a.peak[owner]
    inside = (age >= 0) & (age < support.shape[1])
    support = np.where(inside, np.minimum(support[owner, age * inside], 64), 0.25)
    bends, apart = (
        smooth((around(rest, 1) @ [1, -2, 1]) ** 2, 1),
        smooth((rest - first[:-1]) ** 2, 1),
    )
    slope = smooth((around(low, 1) @ [-1, 0, 1]) ** 2, 3)
    powers = [bends, quiet(bends, 5), apart, quiet(apart, 5), slope, ripple]
    inputs = levels(*(scale * powers), support, (np.clip(age / rate, 0, 4) + 0.3) ** 4)
    inputs = np.hstack([of_anchors[owner], inputs])
    w = ratios(
        run_network("clean_wander.h", "point", inputs, (1, 1, "RECTIFIED"), (1, 1, "LINEAR"))
    ).T

    in_pause = (np.append(a.pace[1:], a.pace[-1])[owner] > 1.4) & (age / rate > 0.6)
    usual = ~in_pause & (support >= 6) & (rank[owner] < 2)
    usual &= a.steepness[owner] ** 2 * scale > 2**-6
    w[:3] *= np.select([in_pause, usual], [0.05, 0.65], 0.25)
    mean = mean + smooth(rest - mean, 7)
    level, slope, curvature = (np.diff(np.eye(count), order, axis=0) for order in range(3))
    terms = [
        (ratios(of_anchors[:, 0]), tent, a.level),
        (w[0], level, rest),
        (w[1], level, mean),
        (w[2, :-1], slope, np.diff(rest)),
        (w[3, :-1], slope, np.zeros(count - 1)),
        (w[4, 1:-1], curvature, np.zeros(count - 2)),
    ]
    matrix = sum(operator.T * weight @ operator for weight, operator, _ in terms)
    side = sum(operator.T @ (weight * target) for weight, operator, target in terms)
    points = np.linalg.solve(matrix, side)

    misfit = usual * (rest - points)
    at_anchors = quiet(smooth(abs(a.level - tent @ points), 1), 2)[owner]
    motion = (scale * np.minimum(smooth(misfit**2, 4), 8 * at_anchors**2) / 0.14) ** 4
    return points + 0.6 * motion / (1 + motion) * misfit
