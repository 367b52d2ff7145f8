"""The classic detectors on whole records."""

import numpy as np

from ecgfast._base._arrays import Array, IndexArray, Reader, as_signal, check_fs
from ecgfast._native import build_of, classic
from ecgfast.rhythm._quality import DROPOUT_S

# In the order of the core's ecgfast_classic_method.
CLASSIC_METHODS = ("pan-tompkins", "sym4", "local-max")

_BLOCK_S = 120
_OVERLAP_S = 10  # for the thresholds to settle
_SAME_BEAT_S = 0.1


def detect_classic(x: Array, fs: float, method: str, time_scale: float = 1.0) -> IndexArray:
    """The beats of (samples,) or (samples, leads)."""
    return classic_pieces(lambda start, stop: x[start:stop], len(x), fs, method, time_scale)


def classic_pieces(
    read: Reader, length: int, fs: float, method: str, time_scale: float = 1.0
) -> IndexArray:
    """The beats of a record of any length, found in overlapping blocks that stay in the cache."""
    rate = check_fs(fs / time_scale, 50, purpose="finding QRS complexes")
    block, overlap = round(_BLOCK_S * rate), round(_OVERLAP_S * rate)
    found, free_from = [np.empty(0, np.int64)], 0
    for start in range(0, length, block):
        first = max(start - overlap, 0)
        record = as_signal(read(first, min(start + block + overlap, length)), 0).records()[0]
        beats = first + _on_clearest_lead(record, rate, CLASSIC_METHODS.index(method))
        # Two blocks may mark a beat at their border on different sides of it.
        same = round(_SAME_BEAT_S * rate)
        beats = beats[(beats >= max(start - same, free_from)) & (beats < start + block)]
        if beats.size:
            found.append(beats)
            free_from = int(beats[-1]) + same + 1
    return np.concatenate(found)


def _on_clearest_lead(record: Array, fs: float, method: int) -> IndexArray:
    """These are single-lead methods, so the lead whose beats stand out most speaks for all."""
    core = build_of(classic, wide=True)
    candidates = [core.detect(_bridged(lead, fs), fs, method) for lead in record.T]
    if len(candidates) == 1:
        return candidates[0]

    def contrast(lead: int) -> float:
        beats, background, missing = core.activity(record[:, lead], fs, candidates[lead])
        return float((1 - missing) * beats / (background + 0.05 * beats)) if beats else 0.0

    return candidates[max(range(len(candidates)), key=contrast)]


def _bridged(lead: Array, fs: float) -> Array:
    """The lead with straight lines across dropped samples, which would each restart the filters."""
    present = np.isfinite(lead)
    if present.all() or not present.any():
        return lead
    known, unknown = np.flatnonzero(present), np.flatnonzero(~present)
    after = np.searchsorted(known, unknown).clip(1, known.size - 1)
    short = unknown[known[after] - known[after - 1] - 1 <= DROPOUT_S * fs]
    short = short[(short > known[0]) & (short < known[-1])]
    bridged = lead.copy()
    bridged[short] = np.interp(short, known, lead[known])
    return bridged
