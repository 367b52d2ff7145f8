import numpy as np
from numpy.typing import NDArray

from ecgfast._base._arrays import Array, IndexArray

BLOCK_SECONDS: float
ODDS_ONE: int
NO_SIGNAL: int
FINDING_COLUMNS: int
ATRIAL_REACH: int

def survey(
    record: Array,
    fs: float,
    beats: IndexArray,
    weights: dict[str, Array] | None = None,
    inputs: dict[str, Array] | None = None,
) -> tuple[NDArray[np.int16], NDArray[np.int16]]: ...
def atrial(
    intervals: NDArray[np.float32],
    findings: NDArray[np.int16] | None = None,
    weights: dict[str, Array] | None = None,
    inputs: dict[str, Array] | None = None,
) -> NDArray[np.int16]: ...
def extend_runs(intervals: NDArray[np.float32], findings: NDArray[np.int16]) -> None: ...
