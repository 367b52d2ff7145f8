import numpy as np
from numpy.typing import NDArray

from ecgfast._base._arrays import Array

MIN_RATE: int
MAX_RATE: int
GROUP: int

def remove_mains(lead: Array, fs: float, quality: float, out: NDArray[np.float32]) -> bool: ...
def delineate(
    lead: NDArray[np.float32], fs: float, beats: NDArray[np.int64], points: NDArray[np.int64]
) -> None: ...
def amplitudes(
    lead: NDArray[np.float32], fs: float, points: NDArray[np.int64], out: NDArray[np.float64]
) -> None: ...
def contrast(
    lead: NDArray[np.float32], fs: float, beats: NDArray[np.int64], out: NDArray[np.float32]
) -> None: ...
