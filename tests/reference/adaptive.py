"""The adaptive cancellers, a sample at a time, as their equations are written.

Each returns the output and the last weights, newest tap first.
"""

import math

import numpy as np


def _dot(a, b):
    return sum(p * q for p, q in zip(a, b, strict=True))


def _cancel(primary, reference, taps, update, memory=0):
    """`update` sees this sample and the last; it is skipped while any that it uses is missing."""
    w, x = [0.0] * taps, [0.0] * taps
    last, output = (0.0, x), []
    since_primary_gap = since_reference_gap = math.inf
    for d, sample in zip(map(float, primary), map(float, reference), strict=True):
        present = math.isfinite(d) and math.isfinite(sample)
        since_primary_gap = since_primary_gap + 1 if present else 0
        since_reference_gap = since_reference_gap + 1 if math.isfinite(sample) else 0
        x = [sample if math.isfinite(sample) else 0.0, *x[:-1]]
        e = d - _dot(w, x) if present else math.nan
        if since_primary_gap > memory and since_reference_gap >= taps + memory:
            w = [a + b for a, b in zip(w, update(w, d, x, e, last), strict=True)]
        last = (d, x)
        output.append(e)
    return np.array(output), np.array(w)


def lms(primary, reference, taps, mu):
    return _cancel(primary, reference, taps, lambda w, d, x, e, last: [mu * e * v for v in x])


def _normalised(x, e, mu, eps):
    gain = mu * e / (eps + _dot(x, x))
    return [gain * v for v in x]


def nlms(primary, reference, taps, mu, eps):
    return _cancel(primary, reference, taps, lambda w, d, x, e, last: _normalised(x, e, mu, eps))


def cslms(primary, reference, taps, mu, eps):
    def update(w, d, x, e, last):
        dx = [now - before for now, before in zip(x, last[1], strict=True)]
        return _normalised(dx, d - last[0] - _dot(w, dx), mu, eps)

    return _cancel(primary, reference, taps, update, memory=1)


def rls(primary, reference, taps, forgetting, eps):
    p = [[(i == j) / eps for j in range(taps)] for i in range(taps)]

    def update(w, d, x, e, last):
        px = [_dot(row, x) for row in p]
        total = forgetting + _dot(x, px)
        for i in range(taps):
            p[i] = [(p[i][j] - px[i] * px[j] / total) / forgetting for j in range(taps)]
        return [v / total * e for v in px]

    return _cancel(primary, reference, taps, update)
