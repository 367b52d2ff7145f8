from ecgfast._base._arrays import Array, FloatArray, IndexArray

MIN_FS: int
MAX_FS: int
MAX_RANGE: float
ANY_HUM: int
NO_HUM: int
FINDINGS_SIZE: int

def memory_size(settings: tuple[float, float, float], length: int) -> int: ...
def clean(
    window: Array,
    out: FloatArray,
    skip: int,
    settings: tuple[float, float, float],
    beats: IndexArray,
    memory: Array,
    findings: FloatArray,
) -> None: ...
