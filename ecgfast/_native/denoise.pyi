from collections.abc import Callable, Sequence

from ecgfast._base._arrays import Array, FloatArray, IndexArray

MIN_FS: int
MAX_FS: int
MAX_RANGE: float
ANY_HUM: int
NO_HUM: int
FINDINGS_SIZE: int

def memory_size(settings: tuple[float, float, float, bool], length: int) -> int: ...
def clean(
    record: Array,
    out: FloatArray,
    windows: Sequence[tuple[int, int, int, int, int]],
    settings: tuple[float, float, float, bool],
    find_beats: Callable[[Array], IndexArray] | None,
    memory: Array,
    findings: FloatArray,
    tails: FloatArray,
) -> float: ...
