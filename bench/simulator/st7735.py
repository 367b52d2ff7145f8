"""A strict model of an ST7735 on 128 x 160 glass: it refuses what the datasheet does not allow."""

import numpy as np

_SLPOUT, _DISPON, _CASET, _RASET, _RAMWR, _MADCTL, _COLMOD = b"\x11\x29\x2a\x2b\x2c\x36\x3a"
_PARAMETERS = {_SLPOUT: 0, _DISPON: 0, _CASET: 4, _RASET: 4, _MADCTL: 1, _COLMOD: 1}
_MY, _MX, _MV, _BGR = 0x80, 0x40, 0x20, 0x08
_RGB565, _RGB666 = 5, 6
_SHORTEST_RESET_S = 10e-6
_SETTLING_S = 0.120  # after a reset, and after SLPOUT


class ProtocolError(AssertionError):
    """The firmware did something that a real display would not follow."""


def reset_released(times: np.ndarray, levels: np.ndarray) -> float:
    """When the last pulse on the reset line ended."""
    if len(levels) < 2 or levels[-2] or not levels[-1] or times[-1] - times[-2] < _SHORTEST_RESET_S:
        raise ProtocolError("the reset line must be low for 10 µs and then stay high")
    return float(times[-1])


def decode(reset: float, times: np.ndarray, is_command: np.ndarray, data: np.ndarray) -> np.ndarray:
    """The picture that these bytes leave, with the glass on its side, as (128, 160, RGB)."""
    controller = _Controller(reset)
    starts = np.flatnonzero(is_command)
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=True):
        cut_short = stop == len(data) and stop - start - 1 < _PARAMETERS.get(data[start], 0)
        if not cut_short:
            controller.execute(times[start], int(data[start]), data[start + 1 : stop])
    return controller.picture()


class _Controller:
    def __init__(self, reset: float) -> None:
        self.busy_until = reset + _SETTLING_S
        self.memory = np.full((160, 128), 0xF81F, np.uint16)  # magenta stands for "never written"
        self.awake = self.on = False
        self.access, self.format = 0, _RGB666
        self.ranges = {_CASET: (0, 127), _RASET: (0, 159)}

    def execute(self, time: float, command: int, data: np.ndarray) -> None:
        if time < self.busy_until:
            raise ProtocolError(f"command {command:#04x} came before the controller had settled")
        if command == _RAMWR:
            self.write(data)
        elif len(data) != _PARAMETERS.get(command):
            raise ProtocolError(f"unknown command {command:#04x} with {len(data)} parameters")
        elif command == _SLPOUT:
            self.awake, self.busy_until = True, time + _SETTLING_S
        elif command == _DISPON:
            self.on = True
        elif command == _MADCTL:
            self.access = int(data[0])
        elif command == _COLMOD:
            self.format = int(data[0]) & 7
        else:
            self.ranges[command] = tuple(data.view(">u2").tolist())

    def write(self, data: np.ndarray) -> None:
        if self.format != _RGB565:
            raise ProtocolError("pixels came before COLMOD chose 16 bits")
        view = self.memory[:: -1 if self.access & _MY else 1, :: -1 if self.access & _MX else 1]
        view = view.T if self.access & _MV else view
        (left, right), (top, bottom) = self.ranges[_CASET], self.ranges[_RASET]
        if not (left <= right < view.shape[1] and top <= bottom < view.shape[0]):
            raise ProtocolError(f"the window {self.ranges} is not on the glass")
        window = view[top : bottom + 1, left : right + 1]
        pixels = data[: len(data) // 2 * 2].view(">u2")
        if pixels.size > window.size:
            raise ProtocolError(f"{pixels.size} pixels for a window of {window.size}")
        window.flat[: pixels.size] = pixels

    def picture(self) -> np.ndarray:
        if not (self.awake and self.on):
            raise ProtocolError("the display is still asleep or off")
        words = np.rot90(self.memory)
        rgb = np.stack([(words >> 11) / 31, (words >> 5 & 63) / 63, (words & 31) / 31], axis=-1)
        return np.round(255 * rgb[..., :: -1 if self.access & _BGR else 1]).astype(np.uint8)
