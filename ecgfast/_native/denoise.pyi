from ecgfast._base._arrays import Array, FloatArray, IndexArray

MIN_FS: int
MAX_FS: int
NOISE_SIZE: int

def memory_size(fs: float, length: int) -> int: ...
def clean(
    window: Array,
    out: FloatArray,
    skip: int,
    options: tuple[float, bool, bool],
    beats: IndexArray,
    memory: Array,
    noise: FloatArray,
) -> None: ...
