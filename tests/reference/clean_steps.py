"""How `clean` takes out the steps in the baseline, from its equations, in float64."""

import numpy as np

from reference.clean_series import around, nearest


def find_edge(x, fs, start, stop, old, shift):
    """The samples on either side of the edge, and whether it is quick."""
    sides = np.cumsum(np.clip((x[start:stop] - old) / shift - 0.5, -0.25, 0.25))
    crossing, hop, reach = start + sides.argmin(), nearest(0.003 * fs), nearest(0.06 * fs)
    rises = (x[hop:] - x[:-hop]) / shift
    first, last, least = crossing, crossing + hop, 0.12 * rises[crossing]
    while first >= hop and crossing - first < reach and rises[first - hop] > least:
        first -= hop
    while last < len(rises) and last - crossing < reach and rises[last] > least:
        last += hop
    return first, last, (x[last] - x[first]) / shift < 0.03 * fs / hop * rises[crossing]


def without_step(x, fs, size, lasting, block, jump):
    """`x` less the step near `block`, if it has one. The block must lie well inside the lead."""
    means = x[: len(x) // size * size].reshape(-1, size).mean(axis=1)

    def levels(k):
        old = np.median(means[k - lasting : k])
        return old, np.median(means[k + 1 : k + 1 + lasting]) - old

    old, shift = levels(block)
    if abs(shift) < 2 * jump:
        return x
    first, last, quick = find_edge(x, fs, (block - 3) * size, (block + 4) * size, old, shift)
    edge, block = x[last] - x[first], last // size
    if edge / shift <= 0.5:
        return x
    old, shift = levels(block)
    far = [means[block + start :][:lasting] for start in (-2 * lasting, 1 + lasting)]
    stays = abs(shift) > 3 * jump and np.diff(np.median(far, axis=1))[0] / shift > 0.5
    if not (quick or stays) and abs(shift) < 8 * jump:
        return x
    before, after = (
        means[block - lasting : block] - old,
        means[block + 1 : block + 1 + lasting] - old,
    )
    since = (block + 1.5 + np.arange(lasting)) * size - last
    rates = [0, *(1.4 ** np.arange(9) / (6 * fs))]
    shapes, doubts = [(edge, rate) for rate in rates], [0, *9 * [1]]
    if last - first > nearest(0.003 * fs):
        shapes += [(np.median(after * np.exp(rate * since)), rate) for rate in rates]
        doubts += [1, *9 * [2]]
    misfits = np.array(
        [abs(after - height * np.exp(-rate * since)).sum() for height, rate in shapes]
    )
    best = np.argmin(misfits / 0.6 ** np.array(doubts))
    height, rate = shapes[best]
    if np.max((old - x[first - nearest(0.06 * fs) : first + 1]) / height) > 0.55:
        return x

    width = last - first + nearest(0.012 * fs)
    near = x[first - size : last + size]
    clear = np.all((near[:-width] - near[width:]) / edge <= 0.3)
    places = np.append(np.arange(lasting), lasting + 1 + np.arange(lasting)) - (lasting - 1) / 2
    of_slope = abs(np.append(before, after) - shift / (lasting + 1) * places).sum()
    held = (after[0] - before[-1]) / edge > 0.5
    likely = (
        held and misfits[best] + abs(before).sum() < (0.6 if quick or stays else 0.4) * of_slope
    )
    if misfits[best] >= 0.4 * abs(after).sum() or not (
        abs(shift) > 16 * jump or (quick and clear) or likely
    ):
        return x
    x = x.copy()
    x[last:] -= height * np.exp(-rate * np.arange(len(x) - last))
    x[first : last + 1] = np.linspace(x[first], x[last], last - first + 1)
    return x


def remove_steps(x, fs, cell_size):
    size, lasting = 8 * cell_size, nearest(0.7 * fs / cell_size / 8)
    near = around(x[: len(x) // size * size].reshape(-1, size).mean(axis=1), lasting)
    jumps = abs(near[:, lasting + 1] - near[:, lasting - 1])
    jump, shifts = jumps.mean(), abs(near @ np.sign(np.arange(-lasting, lasting + 1)))
    least = max(min(4 * shifts.mean(), 4 * jump * lasting), 0.9 * 2 * jump * lasting)
    chosen = (shifts > least) & (shifts == around(shifts, 1).max(axis=1))
    chosen &= around(jumps, 3).max(axis=1) * lasting > 0.9 * 0.5 * shifts
    for block in range(2 * lasting + 4, len(shifts) - 2 * lasting - 5):
        if chosen[block]:
            x = without_step(x, fs, size, lasting, block, jump)
    return x
