"""A serial port that finds its baud rate and comes back after the cable was pulled."""

import contextlib
import errno
import itertools
import time

import serial
from serial.tools import list_ports

from ecgfast._base._arrays import check_count
from ecgfast._base._errors import InputError

# Our sketch's rate, then those that other sketches use most.
_BAUD_RATES = (500000, 115200, 9600, 57600, 250000, 38400, 19200, 230400)
_BOOT_S = 3.0  # opening the port restarts an Arduino
_TRIAL_S = 0.5
_GATHER_S = 0.05


class Port:
    """An open port. `read` never raises: it closes a port that fails, and reopens it later."""

    def __init__(self, name: str, baud: int | None) -> None:
        rates = _BAUD_RATES if baud is None else (check_count("baud", baud, 50, 12_000_000),)
        self._rates = itertools.cycle(rates)
        self._next_trial = time.monotonic() + _BOOT_S
        try:
            self._serial = serial.Serial(name, next(self._rates), timeout=_GATHER_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open {name}: {_explain(error)}") from None

    @property
    def connected(self) -> bool:
        return self._serial.is_open

    def read(self) -> bytes:
        """What arrives in the next twentieth of a second."""
        received = bytearray()
        deadline = time.monotonic() + _GATHER_S
        try:
            if not self.connected:
                self._serial.open()
            while time.monotonic() < deadline:
                # Asking for more than is there would lose it if the port failed meanwhile.
                received += self._serial.read(self._serial.in_waiting or 1)
        except OSError:
            self.close()
            time.sleep(_GATHER_S)
        return bytes(received)

    def search_baud(self) -> None:
        """Call while nothing readable has arrived: each rate gets its turn."""
        if self.connected and time.monotonic() > self._next_trial:
            self._next_trial = time.monotonic() + _TRIAL_S
            with contextlib.suppress(OSError, ValueError):  # not every adapter has every rate
                self._serial.baudrate = next(self._rates)

    def keep_baud(self) -> None:
        """Call when legible text has arrived, even if it is not understood."""
        self._next_trial = time.monotonic() + _BOOT_S

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.close()


def _explain(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EACCES:
        return "permission denied; on Linux, join the group that owns the port (often dialout)"
    if code in (errno.EBUSY, errno.EAGAIN):
        return "it is in use; close the Serial Plotter or any other program that reads it"
    cause = "there is no such port" if code == errno.ENOENT else str(error)
    return f"{cause}; {which_ports()}"


def which_ports() -> str:
    """Advice that names this computer's serial ports, those on USB first."""
    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port.device))
    names = [port.device + (f" ({port.description})" if port.vid else "") for port in ports]
    return f"choose from {', '.join(names)}" if names else "check the board's USB cable"
