from collections.abc import Iterator

from ecgfast._base._arrays import Array, IndexArray, Reader

def find_beats(read: Reader, length: int, fs: float, time_scale: float) -> IndexArray: ...
def inquire(
    read: Reader, length: int, fs: float, time_scale: float
) -> Iterator[tuple[int, IndexArray, IndexArray, list[IndexArray]]]: ...
def judge(
    evidence: IndexArray, beats: IndexArray, edges: IndexArray, scores: Array, beat_scores: Array
) -> None: ...
