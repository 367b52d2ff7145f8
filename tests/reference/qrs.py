"""What both beat detectors share, in plain Python: the trace, its candidates and the scorer."""

import math

ONE = 256
REFRACTORY = 19
PAD = 256
SMOOTHER = (-0.08061544, -0.06133683, 0.33061544, 0.62267367, 0.33061544, -0.06133683, -0.08061544)
WINDOWS = ((-42, -30), (-30, -18), (-18, -6), (7, 19), (19, 25))


def clamp(value, low, high):
    return min(max(value, low), high)


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def contrast(a, b):
    return int(2 * ONE * (a - b) / (a + b + 1e-30))


def odds(score):
    return int(clamp(score, -10 * ONE, 10 * ONE) / 4)


def doubt(score):
    return max(ONE - abs(score) // 6, 0)


def likeness(a, b, size_a=1.0, size_b=1.0):
    share = size_a / (size_a + size_b) if size_a != size_b else 1
    rest = 1 - share if size_a != size_b else 1
    energies = share**2 * dot(a, a) + rest**2 * dot(b, b)
    return int(4 * ONE * share * rest * dot(a, b) / (energies + 1))


def despiked(x):
    out = list(x)
    for n in range(4, len(x) - 4):
        activity = sum(abs(x[n + i] - x[n + i + 1]) for i in (-4, -3, 2, 3))
        level = clamp(x[n], *sorted((x[n - 2], x[n + 2])))
        if abs(x[n] - level) > 2.4713 * activity:
            out[n] = level
    return out


def trace_of(x, fs):
    """The smoothed signal at 100 Hz, with PAD level frames at each end. For 240 to 719 Hz."""
    x, ratio = despiked(x), fs / 100
    frames = []
    for frame in range(int((len(x) - 1) / ratio) + 1):
        near = range(
            max(math.ceil((frame - 1) * ratio), 0), min(int((frame + 1) * ratio) + 1, len(x))
        )
        weights = [1 - abs(n / ratio - frame) for n in near]
        frames.append(dot(weights, x[near.start : near.stop]) / sum(weights))
    trace = [dot(SMOOTHER, frames[i : i + 7]) for i in range(len(frames) - 6)]
    return [trace[0]] * (PAD + 3) + trace + [trace[-1]] * (PAD + 3)


def curvatures_of(trace):
    inner = [trace[i] - (trace[i - 3] + trace[i + 3]) / 2 for i in range(3, len(trace) - 3)]
    return [0.0] * 3 + inner + [0.0] * 3


def vertex(before, middle, after):
    curve = 2 * middle - before - after
    return clamp((after - before) / (2 * curve), -0.5, 0.5) if curve else 0.0


class Candidate:
    """The largest curvature within 60 ms, described in units of itself."""

    def __init__(self, trace, curvatures, at, around):
        shift = vertex(*curvatures[at - 1 : at + 2])
        curvature = curvatures[at] + (curvatures[at + 1] - curvatures[at - 1]) * shift / 4
        self.frame, self.sampled_size = at - PAD, abs(curvatures[at])
        self.size, self.up = abs(curvature), curvature > 0
        start, late = at - 12 + math.floor(shift), shift % 1
        moved = [(1 - late) * trace[i] + late * trace[i + 1] for i in range(start, start + 25)]
        rises = [2 * (moved[i + 1] - moved[i]) for i in range(24)]
        rises += [trace[at + b] - trace[at + a] for a, b in ((-18, -12), (12, 17), (17, 24))]
        self.shape = [int(clamp(ONE * rise / curvature, -4 * ONE, 4 * ONE)) for rise in rises]
        self.shape += [contrast(self.size, size) for size in around]
        self.slopes, self.around = self.shape[:24], around
        self.find_lobes(trace, at)

    def find_lobes(self, trace, at):
        top, bottom = (pick(range(at - 8, at + 8), key=trace.__getitem__) for pick in (max, min))
        baseline = sum(trace[at + i] for i in (-12, -10, 10, 12)) / 4
        balance = (trace[top] + trace[bottom] - 2 * baseline) / (trace[top] - trace[bottom])
        self.balance = clamp(balance + (0.1 if top < bottom else -0.1), -1, 1)
        self.polarity_vote = self.balance * max(0, 1 - 2 * abs(self.balance))
        self._peaks = [i - PAD + vertex(*trace[i - 1 : i + 2]) for i in (bottom, top)]

    def peak(self, polarity):
        """The main peak's frame, and whether it points up."""
        up = self.balance + 0.25 * polarity > 0
        return self._peaks[up], up


def candidates_of(trace, curvatures):
    sizes = [abs(curvature) for curvature in curvatures]
    for at in range(PAD - 8, len(trace) - PAD + 8):
        if max(sizes[at - 6 : at]) < sizes[at] >= max(sizes[at + 1 : at + 7]):
            around = [max(sizes[at + first : at + end]) for first, end in WINDOWS]
            rounding = 2e-6 * abs(trace[at] - trace[0]) + 0.05 * abs(trace[at + 3] - trace[at - 3])
            if sizes[at] > max(rounding, 0.15 * max(around[1:])):
                yield Candidate(trace, curvatures, at, around)
