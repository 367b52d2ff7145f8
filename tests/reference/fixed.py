"""Morphology, moving averages, UFIR and detrending, from their definitions."""

import math


def _around(x, n, behind, ahead):
    return x[max(n - behind, 0) : n + ahead + 1]


def erosion(x, size):
    return [min(_around(x, n, size // 2, (size - 1) // 2)) for n in range(len(x))]


def dilation(x, size):
    return [max(_around(x, n, (size - 1) // 2, size // 2)) for n in range(len(x))]


def opening(x, size):
    return dilation(erosion(x, size), size)


def closing(x, size):
    return erosion(dilation(x, size), size)


def top_hat(x, size):
    return [value - opened for value, opened in zip(x, opening(x, size), strict=True)]


def bottom_hat(x, size):
    return [closed - value for value, closed in zip(x, closing(x, size), strict=True)]


def top_bottom_hat(x, size):
    return [v + t - b for v, t, b in zip(x, top_hat(x, size), bottom_hat(x, size), strict=True)]


def moving_average(x, size, weighted=False):
    weights = [min(k + 1, size - k) if weighted else 1 for k in range(size)]
    padded = [x[0]] * (size // 2) + list(x) + [x[-1]] * size
    total = sum(weights)
    return [sum(w * padded[n + k] for k, w in enumerate(weights)) / total for n in range(len(x))]


def _solve(matrix, right, band):
    """Gaussian elimination of a positive definite matrix, given as {(row, column): value}."""
    n, right = len(right), list(right)
    for i in range(n):
        for j in range(i + 1, min(i + band + 1, n)):
            factor = matrix[j, i] / matrix[i, i]
            for k in range(i, min(i + band + 1, n)):
                matrix[j, k] -= factor * matrix[i, k]
            right[j] -= factor * right[i]
    for i in reversed(range(n)):
        later = sum(matrix[i, k] * right[k] for k in range(i + 1, min(i + band + 1, n)))
        right[i] = (right[i] - later) / matrix[i, i]
    return right


def ufir_weights(horizon, degree, lag, state):
    """A row of (CᵀC)⁻¹Cᵀ, with time counted from the sample that is estimated."""
    times = [k - (horizon - 1 - lag) for k in range(horizon)]
    terms = range(degree + 1)
    normal = {(i, j): sum(t ** (i + j) for t in times) for i in terms for j in terms}
    row = _solve(normal, [math.factorial(state) * (i == state) for i in terms], degree)
    return [sum(row[j] * t**j for j in terms) for t in times]


def ufir(x, horizon, degree, lag, state=0):
    weights, estimates = {}, []
    for n in range(len(x)):
        newest = min(max(n + lag, horizon - 1), len(x) - 1)
        if newest - n not in weights:
            weights[newest - n] = ufir_weights(horizon, degree, newest - n, state)
        window = x[newest - horizon + 1 : newest + 1]
        estimates.append(sum(w * v for w, v in zip(weights[newest - n], window, strict=True)))
    return estimates


def detrend(x, smoothness):
    n = len(x)
    matrix = {(i, j): float(i == j) for i in range(n) for j in range(i - 2, i + 3)}
    for first in range(n - 2):
        for i, a in enumerate((1, -2, 1), first):
            for j, b in enumerate((1, -2, 1), first):
                matrix[i, j] += smoothness**2 * a * b
    return [value - trend for value, trend in zip(x, _solve(matrix, x, 2), strict=True)]
