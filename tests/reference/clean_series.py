"""The small operations that the references of `clean` share."""

import numpy as np

from reference import network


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


def levels(*ratios):
    """A network's inputs: a column for each ratio, of its logarithm, straight between octaves."""
    fraction, exponent = np.frexp(np.clip(np.column_stack(ratios), 2.0**-20, 2.0**12))
    return np.floor(64 * (exponent + 2 * fraction - 2)).astype(int)


def ratios(outputs):
    octave, part = np.divmod(np.clip(outputs, -2560, 2560) / 128, 1)
    return 2**octave * (1 + part)


def run_network(file, name, rows, *layers):
    """`layers` has the taps, dilation and activation of each."""
    reach = sum(taps // 2 * dilation for taps, dilation, _ in layers)
    rows, tables = np.pad(rows, ((reach, reach), (0, 0)), "edge").tolist(), network.tables_in(file)
    for number, layer in enumerate(layers):
        rows = network.layer(tables[f"{name}_layer_{number}"], rows, *layer)
    return np.array(rows)
