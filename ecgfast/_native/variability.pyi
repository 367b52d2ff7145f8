from ecgfast._base._arrays import Array, FloatArray, IndexArray, Reader

SEGMENT_S: float
FIELDS: tuple[str, ...]

def shifts(
    read: Reader,
    length: int,
    leads: int,
    fs: float,
    time_scale: float,
    beats: IndexArray,
    piece: int,
) -> FloatArray: ...
def screen(times: FloatArray, is_nn: Array, time_scale: float, are_labelled: bool) -> None: ...
def measure(
    times: FloatArray, is_nn: Array, edges: IndexArray, time_scale: float
) -> tuple[FloatArray, FloatArray]: ...
