"""The dispatcher: hands out the binding that was linked against this processor's build of the core.

``from ecgfast._native import ufir`` names a binding; ``build_of(ufir, dtype)`` is the one to call.
"""

import functools
import importlib
import os
from types import ModuleType
from typing import TypeVar

from ecgfast._base._errors import InputError

try:
    _cpu = importlib.import_module("ecgfast._native._cpu")
except ModuleNotFoundError:
    raise ImportError(
        "this is ecgfast's source folder, which has no compiled core and hides the installed "
        "package. Install it with `pip install .`, then start Python from another folder or with "
        "-P, and run `pytest` rather than `python -m pytest`."
    ) from None

VERSION: str = _cpu.VERSION
AVAILABLE_ISAS: tuple[str, ...] = _cpu.available()  # narrowest first

_MIXED = "avx2+avx512"
_Binding = TypeVar("_Binding", bound=ModuleType)
_active: str | None = None


def active_isa() -> str:
    """The instruction set in use."""
    return _active or set_isa(os.environ.get("ECGFAST_ISA", ""))


def set_isa(name: str) -> str:
    """Use this instruction set from now on; the best for each kernel if `name` is empty."""
    global _active
    best = _MIXED if {"avx2", "avx512"} <= set(AVAILABLE_ISAS) else AVAILABLE_ISAS[-1]
    chosen = name.strip().lower() or best
    if chosen not in (*AVAILABLE_ISAS, best):
        raise InputError(
            f"ECGFAST_ISA={name} is not a code path that this machine can run; "
            f"unset it or choose from {', '.join(AVAILABLE_ISAS)}"
        )
    _active = chosen
    return chosen


def build_of(binding: _Binding, dtype: object = None, *, wide: bool = False) -> _Binding:
    """`binding` on the instruction set in use, computing in `dtype` (float32 if None).

    `wide` marks a kernel that measures faster on AVX-512 than on AVX2; most do not.
    """
    return _load(binding.__name__, _active or active_isa(), dtype, wide)  # type: ignore[return-value]


@functools.cache
def _load(name: str, isa: str, dtype: object, wide: bool = False) -> ModuleType:
    if isa == _MIXED:
        isa = "avx512" if wide else "avx2"
    precision = "float32" if dtype is None else getattr(dtype, "__name__", str(dtype))
    return importlib.import_module(f"{__name__}.{isa}_{precision}.{name.rpartition('.')[2]}")


def __getattr__(name: str) -> ModuleType:
    if name.startswith("_"):
        raise AttributeError(name)
    return _load(name, active_isa(), None)
