import binascii
import bz2
import gzip
import lzma
import struct

import numpy as np
import pytest

from ecgfast import synth


@pytest.fixture(scope="session")
def mv():
    """Ten seconds of an ECG at 250 Hz, in mV, to three decimals."""
    clean = synth.ecg(10, 250, seed=1).signal
    return np.round(clean - 0.3 + 0.01 * synth.noise("white", len(clean), 250, seed=2), 3)


@pytest.fixture(scope="session")
def adc(mv):
    """The same from a 10-bit converter."""
    return np.rint(500 + 180 * mv).astype(int)


@pytest.fixture
def written(tmp_path):
    """Saves lines, text or bytes, compressed if the name says so, and gives the path."""

    def write(content, name="ecg.txt"):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        content = content.encode() if isinstance(content, str) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        packer = {".gz": gzip, ".bz2": bz2, ".xz": lzma}.get(path.suffix)
        path.write_bytes(packer.compress(content) if packer else content)
        return path

    return write


@pytest.fixture(scope="session")
def ishne(adc):
    """A Holter file of the leads II and X, at 250 Hz and 5 µV a count."""
    header = bytearray(522) + b"A comment."
    struct.pack_into("<8sHiiii", header, 0, b"ISHNE1.0", 0, 10, len(adc), 522, 532)
    struct.pack_into("<9h3h", header, 138, 1, 3, 2024, 1, 3, 2024, 9, 30, 0, 2, 6, 2)
    struct.pack_into("<2h", header, 206, 5000, 5000)
    struct.pack_into("<h", header, 272, 250)
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:], 0xFFFF))
    return bytes(header) + np.column_stack([adc, -adc]).astype("<i2").tobytes()
