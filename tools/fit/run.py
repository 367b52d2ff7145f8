"""One fit: its seed, and the patients whom it must not see."""

import random
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from fit.patients import patient


@dataclass(frozen=True)
class Run:
    seed: int = 1
    effort: float = 1.0
    left_out: frozenset[str] = frozenset()

    @classmethod
    def start(cls, seed: int = 1, effort: float = 1.0, left_out: Iterable[str] = ()) -> "Run":
        """Seeds PyTorch and keeps it to one thread, as the order of a sum changes its last bits."""
        random.seed(seed)
        torch.manual_seed(seed)
        torch.set_num_threads(1)
        torch.use_deterministic_algorithms(True)
        torch.set_flush_denormal(True)  # a dead unit's averages would slow every step
        return cls(seed, effort, frozenset(map(patient, left_out)))

    def rng(self, purpose: str) -> np.random.Generator:
        """A generator for one purpose, so that more draws for one leave the others unchanged."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def scaled(self, count: float) -> int:
        """A number of steps or examples, scaled by `--effort`."""
        return max(1, round(count * self.effort))

    def is_left_out(self, record: str | Path) -> bool:
        return patient(record) in self.left_out

    def may_fit(self, record: str | Path) -> bool:
        return not self.is_left_out(record)
