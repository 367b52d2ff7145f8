import numpy as np
from numpy.typing import NDArray

MIN_RATE: int
MAX_RATE: int

def delineate(
    lead: NDArray[np.float32], fs: float, beats: NDArray[np.int64], points: NDArray[np.int64]
) -> None: ...
