from ecgfast._arrays import Array, FloatArray, IndexArray

MIN_FS: int
MAX_FS: int
NOISE_SIZE: int

class Cleaner:
    def __init__(self, fs: float, mains_50: bool, mains_60: bool) -> None: ...
    def run(
        self, window: Array, out: FloatArray, skip: int, beats: IndexArray, noise: FloatArray
    ) -> None: ...
