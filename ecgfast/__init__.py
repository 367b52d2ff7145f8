"""Clean ECG recordings, find the heartbeats and measure their waves.

The public names are those of ``__init__.pyi``; each is imported on first use.
"""

import lazy_loader

from ecgfast._native import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
