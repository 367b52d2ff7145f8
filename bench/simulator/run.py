"""Runs the firmware on a signal and collects what it did."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simulator import st7735
from simulator.build import sketch_settings

CLOCK_HZ = 16_000_000
_CONVERSION, _UART_BYTE, _SPI_COMMAND, _SPI_DATA, _SPI_FAULT, _RESET_LEVEL = range(6)  # as in uno.c
_PINS = (
    *("Ecg", "LeadOffPlus", "LeadOffMinus", "Button"),
    *("DisplayReset", "DisplayCommand", "DisplaySelect"),
)


@dataclass
class Run:
    """What the board did. Times are in seconds since it was switched on."""

    cpu: float  # the share of cycles spent awake, while sampling
    static_ram: int
    stack: int
    flash: int
    baud: int
    times: np.ndarray  # of every event
    kinds: np.ndarray
    values: np.ndarray

    @property
    def conversions(self) -> np.ndarray:
        return self.times[self.kinds == _CONVERSION]

    @property
    def serial(self) -> bytes:
        return self.values[self.kinds == _UART_BYTE].tobytes()

    @property
    def line_ends(self) -> np.ndarray:
        return self.times[(self.kinds == _UART_BYTE) & (self.values == ord("\n"))]

    @property
    def backlog(self) -> int:
        """The most samples that had been taken, and not yet sent, when another was taken."""
        taken = self.conversions
        return int((np.arange(len(taken)) - np.searchsorted(self.line_ends, taken)).max())

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The curves that the Serial Plotter would draw: its rules are `name:value`, by commas."""
        lines = self.serial.decode("ascii").removesuffix("\r\n").split("\r\n")
        rows = [dict(part.split(":") for part in line.split(",")) for line in lines]
        return {name: np.array([int(row[name]) for row in rows]) for name in rows[0]}

    @property
    def beats(self) -> np.ndarray:
        lags = self.columns["beat"]
        return np.flatnonzero(lags) - lags[lags > 0]

    def screen(self, sample: int | None = None) -> np.ndarray:
        """The display as (128, 160, RGB) when that sample was taken, or at the end."""
        if np.any(self.kinds == _SPI_FAULT):
            raise st7735.ProtocolError("a byte overran another, or SPI was not master in mode 0")
        until = np.inf if sample is None else self.conversions[sample]
        bus = np.isin(self.kinds, (_SPI_COMMAND, _SPI_DATA)) & (self.times < until)
        reset = self.kinds == _RESET_LEVEL
        return st7735.decode(
            st7735.reset_released(self.times[reset], self.values[reset]),
            self.times[bus],
            self.kinds[bus] == _SPI_COMMAND,
            self.values[bus],
        )


def simulate(
    uno: Path,
    firmware: Path,
    adc: ArrayLike,
    *,
    lo_plus: ArrayLike = 0,
    lo_minus: ArrayLike = 0,
    button: ArrayLike = 0,
    port: int = subprocess.DEVNULL,
) -> Run:
    """Feed `adc`, and the level of each switch at each sample; the UART also goes to `port`."""
    words = np.asarray(adc).astype(np.uint16)
    for bit, level in enumerate((lo_plus, lo_minus, button), start=10):
        words |= np.asarray(level, np.uint16) << bit
    settings = sketch_settings()
    pins = [str(int(settings[f"k{name}Pin"])) for name in _PINS]
    with tempfile.TemporaryDirectory() as folder:
        signal, log, summary = (Path(folder, name) for name in ("input", "events", "summary"))
        words.tofile(signal)
        command = [uno, firmware, signal, log, summary, *pins]
        done = subprocess.run(command, stdout=port, stderr=subprocess.PIPE, timeout=3600)
        if done.returncode:
            raise RuntimeError(f"the simulation failed: {done.stderr.decode()}")
        events = np.fromfile(log, np.uint64)
        figures = json.loads(summary.read_text())
    kinds, values = (events >> 8).astype(np.uint8), events.astype(np.uint8)
    return Run(**figures, times=(events >> 16) / CLOCK_HZ, kinds=kinds, values=values)
