"""Clean ECG recordings, find the heartbeats and measure their waves.

The public names are those of ``__init__.pyi``; each is imported on first use.
"""

import sys

import lazy_loader

from ecgfast._native import VERSION

__version__ = VERSION

# A pickle names the module that defined its class or function. These names from format version 1
# lead here, where all that was public in them still is.
for _moved in ("_clean", "_detect", "_detector", "_errors", "_noise", "_process"):
    sys.modules[f"{__name__}.{_moved}"] = sys.modules[__name__]

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
