"""The small operations that the references of `clean` share."""

import numpy as np


def nearest(value):
    return max(int(value + 0.5), 1)


def around(x, reach):
    """A row for each element: it and `reach` more on each side, mirrored at the ends."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(x, reach, "symmetric"), 2 * reach + 1)


def smooth(x, octaves):
    size = 2**octaves
    return around(x, size - 1) @ np.convolve(np.ones(size), np.ones(size)) / size**2


def quiet(power, octaves):
    return smooth(around(power, 2).min(axis=1), octaves)


def mirrored(x, index):
    index = np.asarray(index) % (2 * len(x))
    return x[np.minimum(index, 2 * len(x) - 1 - index)]
