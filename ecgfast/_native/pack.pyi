from ecgfast._base._arrays import Array

def pack(
    signal: Array, gains: tuple[float, ...], frames: Array
) -> tuple[list[float], list[int]]: ...
