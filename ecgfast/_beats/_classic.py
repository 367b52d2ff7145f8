"""The classic detectors on whole records."""

import numpy as np

from ecgfast._base._arrays import Array, IndexArray, Reader, check_fs
from ecgfast._native import build_of, classic

# In the order of the core's ecgfast_classic_method.
CLASSIC_METHODS = ("pan-tompkins", "sym4", "local-max")

_BLOCK_S = 120
_OVERLAP_S = 10  # for the thresholds to settle
_SAME_BEAT_S = 0.1


def detect_classic(x: Array, fs: float, method: str, time_scale: float = 1.0) -> IndexArray:
    """The beats of (samples, leads)."""
    return classic_pieces(lambda start, stop: x[start:stop], len(x), fs, method, time_scale)


def classic_pieces(
    read: Reader, length: int, fs: float, method: str, time_scale: float = 1.0
) -> IndexArray:
    """The beats of a record of any length, found in overlapping blocks that stay in the cache.

    `read` must give (samples, leads) in a type that the core reads.
    """
    rate = check_fs(fs / time_scale, 50, purpose="finding QRS complexes")
    block, overlap, same = (round(s * rate) for s in (_BLOCK_S, _OVERLAP_S, _SAME_BEAT_S))
    number = CLASSIC_METHODS.index(method)
    found, free_from = [np.empty(0, np.int64)], 0
    for start in range(0, length, block):
        first = max(start - overlap, 0)
        beats = _on_clearest_lead(read(first, min(start + block + overlap, length)), rate, number)
        # Two blocks may mark a beat at their border on different sides of it.
        low = beats.searchsorted(max(start - same, free_from) - first)
        high = beats.searchsorted(start + block - first)
        if low < high:
            found.append(first + beats[low:high])
            free_from = first + beats.item(high - 1) + same + 1
    return np.concatenate(found)


def _on_clearest_lead(record: Array, fs: float, method: int) -> IndexArray:
    """These are single-lead methods, so the lead whose beats stand out most speaks for all."""
    core = build_of(classic, wide=True)
    if record.shape[1] == 1:
        return core.detect(record[:, 0], fs, method)
    candidates = [core.detect(lead, fs, method) for lead in record.T]

    def contrast(lead: int) -> float:
        beats, background, missing = core.activity(record[:, lead], fs, candidates[lead])
        return float((1 - missing) * beats / (background + 0.05 * beats)) if beats else 0.0

    return candidates[max(range(len(candidates)), key=contrast)]
