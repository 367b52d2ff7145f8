"""Butterworth and notch filters from their poles and zeros, in direct form."""

import cmath
import math


def butterworth(kind, order, fs, cutoff):
    """Sections (b, a) of a "highpass" or "lowpass" filter, by the bilinear transform."""
    warped = math.tan(math.pi * cutoff / fs)
    zero = 1.0 if kind == "highpass" else -1.0
    sections = []
    for k in range((order + 1) // 2):
        s = warped * cmath.exp(1j * math.pi * (2 * k + order + 1) / (2 * order))
        pole = (1 + s) / (1 - s)
        if 2 * k + 1 == order:
            b, a = [1, -zero, 0], [1, -pole.real, 0]
        else:
            b, a = [1, -2 * zero, 1], [1, -2 * pole.real, abs(pole) ** 2]
        gain = (a[0] - zero * a[1] + a[2]) / (b[0] - zero * b[1] + b[2])
        sections.append(([gain * value for value in b], a))
    return sections


def notch(fs, frequency, quality):
    gain = 1 / (1 + math.tan(math.pi * frequency / quality / fs))
    middle = -2 * gain * math.cos(2 * math.pi * frequency / fs)
    return [([gain, middle, gain], [1, middle, 2 * gain - 1])]


def causal(sections, x, level=0.0):
    """Filter `x`, taking the input before it to have been `level`."""
    for b, a in sections:
        x1 = x2 = level
        y1 = y2 = level = level * sum(b) / sum(a)
        y = []
        for x0 in x:
            y.append(b[0] * x0 + b[1] * x1 + b[2] * x2 - a[1] * y1 - a[2] * y2)
            x1, x2, y1, y2 = x0, x1, y[-1], y1
        x = y
    return x


def zero_phase(sections, x):
    pad = 3 * (1 + sum(2 if a[2] else 1 for _, a in sections))
    x = list(x)
    x = [2 * x[0] - v for v in x[pad:0:-1]] + x + [2 * x[-1] - v for v in x[-2 : -pad - 2 : -1]]
    for _ in range(2):
        x = causal(sections, x, x[0])[::-1]
    return x[pad:-pad]
