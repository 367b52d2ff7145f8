from ecgfast._base._arrays import Array, FloatArray, IndexArray

def activity(
    record: Array, fs: float, edges: IndexArray, beats: IndexArray, clear: float = 0
) -> FloatArray: ...
