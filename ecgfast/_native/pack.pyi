from collections.abc import Callable

from ecgfast._base._arrays import Array

def pack(
    signal: Array, gains: tuple[float, ...], frames: Array, peaks: list[float], checksums: list[int]
) -> tuple[list[float], list[int]]:
    """Fill the int16 or int32 `frames`. Returns `peaks` and `checksums` with `signal` taken in."""

def write_csv(
    write: Callable[[bytes], object], columns: list[tuple[Array, int, bytes | None, Array | None]]
) -> None: ...
