from collections.abc import Callable

from ecgfast._base._arrays import Array

def pack(
    signal: Array, gains: tuple[float, ...], frames: Array
) -> tuple[list[float], list[int]]: ...
def write_csv(
    write: Callable[[bytes], object], columns: list[tuple[Array, int, bytes | None, Array | None]]
) -> None: ...
