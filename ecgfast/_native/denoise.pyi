from collections.abc import Callable, Sequence

from ecgfast._base._arrays import Array, FloatArray, IndexArray

MIN_FS: int
MAX_FS: int
MAX_RANGE: float
ANY_HUM: int
NO_HUM: int
FINDINGS_SIZE: int

_Settings = tuple[float, float, float, bool]
_Windows = Sequence[tuple[int, int, int, int, int]]

def memory_size(settings: _Settings, windows: _Windows) -> int: ...
def clean(
    record: Array,
    out: FloatArray,
    windows: _Windows,
    settings: _Settings,
    find_beats: Callable[[Array], IndexArray] | None,
    memory: Array,
    findings: FloatArray,
    tails: FloatArray,
) -> float: ...
