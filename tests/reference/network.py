"""The core's network layers in plain Python."""

import re
from pathlib import Path

ONE = 256
WEIGHTS = Path(__file__).parents[2] / "csrc" / "weights"


def tables_in(name):
    """Each array of integers in a file of csrc/weights, by its name."""
    found = re.findall(r"(\w+)\[\d*\] = \{([-\d,\s]*)\}", (WEIGHTS / name).read_text())
    return {name: [int(n) for n in re.findall(r"-?\d+", numbers)] for name, numbers in found}


def _sums(table, inputs, units):
    sums = [1024 * bias for bias in table[:units]]
    for i, value in enumerate(inputs):
        if value:
            row = units + i // 2 * 2 * units + i % 2
            weights = table[row : row + 2 * units : 2]
            sums = [total + value * weight for total, weight in zip(sums, weights, strict=True)]
    return sums


def dense(table, inputs, units):
    """A layer of rectifiers with weights of a byte, and the next layer's table."""
    out = [min(max(total >> 6, 0), 32767) for total in _sums(table, inputs, units)]
    return out, table[(1 + len(inputs)) * units :]


def dense_sum(table, inputs):
    return int((1024 * table[0] + sum(w * x for w, x in zip(table[1:], inputs, strict=False))) / 64)


def layer(table, rows, taps=1, dilation=1, activation="RECTIFIED"):
    """A convolution without padding: the result lacks its reach at both ends."""
    reach, lowest = taps // 2 * dilation, -32768 if activation == "LINEAR" else 0
    result = []
    for at in range(reach, len(rows) - reach):
        inputs = [value for row in rows[at - reach : at + reach + 1 : dilation] for value in row]
        sums = _sums(table, inputs, len(table) // (1 + len(inputs)))
        out = [min(max((total + 512) >> 10, lowest), 32767) for total in sums]
        if activation == "RESIDUAL":
            out = [min(a + b, 32767) for a, b in zip(out, rows[at], strict=True)]
        result.append(out)
    return result
