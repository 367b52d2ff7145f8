"""The table of cleaning methods behind `--method` and the viewer."""

from ecgfast._cleaning._methods._cancellers import CANCELLERS
from ecgfast._cleaning._methods._filters import (
    BUTTERWORTH,
    CLEAN,
    MORPHOLOGY,
    NLMS_HIGHPASS,
    NONE,
    NOTCH,
    UFIR_CHAIN,
)
from ecgfast._cleaning._methods._method import Method, Setting

__all__ = ["METHODS", "Method", "Setting"]

METHODS: dict[str, Method] = {
    "clean": CLEAN,
    **CANCELLERS,
    "nlms-highpass": NLMS_HIGHPASS,
    "morphology": MORPHOLOGY,
    "ufir": UFIR_CHAIN,
    "butterworth": BUTTERWORTH,
    "notch": NOTCH,
    "none": NONE,
}
