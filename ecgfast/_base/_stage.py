"""An attribute that is worked out once, on first use."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class stage(Generic[T]):
    """Like `functools.cached_property`, with a lock for each stage of each object.

    Two threads that want the same stage share one computation, and other objects do not wait.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__
        self._lock_name = f"_{self._name}_lock"

    def __get__(self, owner: object, kind: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        known = vars(owner)
        with known.setdefault(self._lock_name, threading.Lock()):
            if self._name not in known:
                known[self._name] = self._compute(owner)
        value: T = known[self._name]
        return value
