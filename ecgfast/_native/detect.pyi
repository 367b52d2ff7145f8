from ecgfast._base._arrays import FloatArray, IndexArray, Reader

_Spans = list[tuple[int, int]]

def find_beats(read: Reader, length: int, fs: float, time_scale: float) -> IndexArray:
    """The beats of the record whose pieces `read` gives, in a type that the core reads."""

def judge(
    read: Reader,
    length: int,
    fs: float,
    time_scale: float,
    beats: IndexArray | None,
    edges: IndexArray,
    reach: int,
) -> tuple[IndexArray, FloatArray, FloatArray, list[tuple[int, int, list[_Spans]]]]:
    """The beats, which are the detector's unless given, and the trust in each and in each window.

    A window is judged by the beats within `reach` samples of it. Last come the pieces in which
    every lead has a gap: their start and stop, and each lead's gaps.
    """
