"""The beats, classes and anchors from which `clean` finds the baseline, in float64."""

from types import SimpleNamespace

import numpy as np

from reference.clean_series import around, mirrored, nearest, smooth


def find_deflections(cells, rate, given):
    """`given` is None, or the beats' times in cells."""
    lag = nearest(0.022 * rate)

    def curvature(at):
        return abs(
            mirrored(cells, at) - (mirrored(cells, at - lag) + mirrored(cells, at + lag)) / 2
        )

    pairs = np.arange(len(cells) // 2 + 1)[:, None]
    steep = curvature(2 * pairs + np.arange(-2, 4)) @ [1, 1, 2, 2, 1, 1] / 4
    time = given
    if given is None:
        blocks = steep[:-1].reshape(-1, 4)
        heights = blocks.max(axis=1)
        chosen = heights >= around(heights, nearest(0.2 * rate / 8)).max(axis=1)
        chosen &= heights >= 0.3 * around(heights, nearest(1.2 * rate / 8)).max(axis=1)
        chosen &= heights > around(heights, 1)[:, 0]
        first = 2 * (4 * np.arange(len(blocks)) + blocks.argmax(axis=1))[chosen] - 1
        top = first + curvature(first[:, None] + np.arange(4)).argmax(axis=1)
        before, height, after = (curvature(top + side) for side in (-1, 0, 1))
        bend = np.maximum(2 * height - before - after, abs(after - before))
        time = top + (1 + (after - before) / bend) / 2
    time = time[time >= nearest(0.13 * rate) + 2]
    peak = time.astype(int)
    interval = np.diff(peak) / rate
    usual = smooth(interval, 3)
    return SimpleNamespace(
        time=time,
        peak=peak,
        steepness=steep[peak // 2],
        interval=np.append(usual[0], interval),
        pace=np.append(1, interval / usual),
    )


def sort_into_classes(cells, rate, peaks, tiny):
    """A matrix of which deflections share a class, and each one's unlikeness to the best class."""
    lag, at = nearest(0.025 * rate), peaks[:, None] + np.arange(-16, 16)
    slopes = mirrored(cells, at + lag + 1) - mirrored(cells, at - lag)
    shapes = slopes[:, ::2] + slopes[:, 1::2]
    classes, largest, unlikeness = [], 0, []
    for i, shape in enumerate(shapes):
        best, least = None, 1
        for number in sorted(range(len(classes)), key=lambda number: number != largest):
            mean = shapes[classes[number][:24]].mean(axis=0)
            found = 1 - 2 * mean @ shape / (mean @ mean + shape @ shape + 2 * tiny)
            if best is None or (least > 0.12 and found < least):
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


def find_anchors(cells, rate, beats, same, scale, tiny):
    """Each class's flattest moment before its deflections, and the first baseline through them."""
    likeliest, first_few = 0.071 * rate, same & (same.cumsum(axis=1) <= 32)
    earlier = np.arange(nearest(0.13 * rate) - int(likeliest) + 1)
    steps = np.diff(around(cells, 2)[:, :4])
    summed = np.tensordot(first_few, steps[beats.peak[:, None] - int(likeliest) - earlier], 1)
    cost = np.sum(summed**2, axis=2) + 5e-4 * (first_few @ beats.steepness)[:, None] ** 2 + tiny
    place = beats.time - likeliest - np.argmin(cost * (1 + (earlier / rate / 0.015) ** 2), axis=1)
    level = np.interp(place, np.arange(1, len(cells)), (cells[1:] + cells[:-1]) / 2)
    roughness, members = np.sum(steps[place.astype(int)] ** 2, axis=1), same.sum(axis=1)

    doubt = np.sqrt(roughness * scale + 0.02 + 4 * np.maximum(1 - beats.pace, 0) ** 2)
    doubt = (same @ doubt / members) ** 2 * (1 + 3 / members)
    number = np.arange(len(place))
    rivals = (abs(place[:, None] - place) <= 2.5 * rate) & (abs(number[:, None] - number) <= 8)
    rank = doubt / np.where(rivals, doubt, np.inf).min(axis=1)
    others = (rank < 3.5) & (number[:, None] != number)
    line = np.array(
        [np.interp(at, place[o], level[o]) for at, o in zip(place, others, strict=True)]
    )
    base = np.where(rank < 3.5, level, line)
    return SimpleNamespace(
        place=place, level=level, roughness=roughness, doubt=doubt, rank=rank, line=line, base=base
    )


def subtract_repeats(cells, rate, peaks, same, anchors):
    """The cells less the classes' waveforms, and how many beats made them at each age."""
    lead_in, longest, members = nearest(0.22 * rate), nearest(1.2 * rate), same.sum(axis=1)
    at = peaks[:, None] - lead_in + np.arange(longest)
    inside = np.arange(longest) < np.diff(peaks, append=len(cells) + lead_in)[:, None]
    slope = np.append(np.diff(anchors.base) / np.diff(anchors.place), 0)[:, None]
    baseline = anchors.base[:, None] + slope * (at + 0.5 - anchors.place[:, None])
    drawn = same & (np.arange(len(peaks)) * 40503 % 65536 * members < 100 * 65536)
    support = drawn @ inside.astype(int)
    waves = drawn @ (inside * (mirrored(cells, at) - baseline)) / np.maximum(support, 1)
    rest, inside = cells.copy(), inside & (at >= 0)
    rest[at[inside]] -= waves[inside]
    return rest, np.where(members[:, None] > 1, support, 1)
