"""How clearly the beats stand out of a lead without gaps or fast beats."""

import math


def activity(x, fs, beats):
    """The beats' mean peak activity, and the RMS of the activity away from them."""
    size = max(int(fs / 55 + 0.5), 1)
    bins = [sum(x[start : start + size]) / size for start in range(0, len(x) - size + 1, size)]
    curvature = {k: abs(bins[k] - (bins[k - 2] + bins[k + 2]) / 2) for k in range(2, len(bins) - 2)}
    marks = [beat // size for beat in beats]
    peaks = [max(curvature.get(k + i, 0) for i in range(-3, 4)) for k in marks if k in curvature]
    disturbed = {k + i for k in marks for i in range(-5, 6)}
    quiet = [value**2 for k, value in curvature.items() if k not in disturbed]
    return sum(peaks) / len(peaks), math.sqrt(sum(quiet) / len(quiet))
