from collections.abc import Callable

from ecgfast._base._arrays import Array, IndexArray

def pack(
    signal: Array, gains: tuple[float, ...], frames: Array, peaks: list[float], checksums: list[int]
) -> tuple[list[float], list[int]]:
    """Fill the int16 or int32 `frames`. Returns `peaks` and `checksums` with `signal` taken in."""

def annotations(samples: IndexArray, codes: IndexArray | None, extras: dict[int, bytes]) -> bytes:
    """The words of a WFDB annotation file for marks at rising samples; beats N without `codes`.

    `extras` are the words that follow some of the marks, by their place in `samples`.
    """

def write_csv(
    write: Callable[[bytes], object], columns: list[tuple[Array, int, bytes | None, Array | None]]
) -> None: ...
