"""Errors that are the user's to fix. Each message gives the cause and the remedy."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A signal, file or setting that cannot be used."""


class MissingExtraError(ImportError):
    """A feature needs an optional package that is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with the optional `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the optional package {module.partition('.')[0]} ({error}); "
            f'install it by running, in the ecgfast checkout: pip install ".[{extra}]"'
        ) from None


def describe(error: BaseException) -> str:
    """The error as one line for a person."""
    if isinstance(error, MemoryError):
        return "out of memory; try a shorter stretch of the record, or fewer leads"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
