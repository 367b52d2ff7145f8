from ecgfast._base._arrays import Array, FloatArray

MAX_SECTIONS: int
SECTION_SIZE: int

def design(
    chain: FloatArray, kind: str, order: int, fs: float, first: float, second: float
) -> bool: ...
def process(chains: FloatArray, leads: FloatArray) -> None: ...
def zero_phase(chain: FloatArray, lead: Array, out: FloatArray) -> None: ...
