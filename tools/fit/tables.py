"""Writes fitted weights as C tables."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

FOLDER = Path(__file__).resolve().parents[2] / "csrc" / "weights"
WIDTH = 100


def write(
    file: str,
    tables: Mapping[str, ArrayLike],
    *,
    model: str,
    about: str,
    preamble: Iterable[str] = (),
    digits: int = 5,
) -> Path:
    """Writes csrc/weights/`file`, a header with its guard or a .c file.

    Each key of `tables` is a declaration without its size, such as "static const float gains", and
    its array is written flat. `about` names the layout and credits the data. `preamble` is lines
    of C that go before the tables. Floats are written with `digits` significant digits.
    """
    path = FOLDER / file
    comment = f"Written by `python tools/fit {model}`; do not edit. {about} */"
    lines = textwrap.wrap(comment, WIDTH, initial_indent="/* ", subsequent_indent=" * ")
    guard = "ECGFAST_WEIGHTS_" + re.sub(r"\W", "_", path.name).upper()
    if path.suffix == ".h":
        lines += [f"#ifndef {guard}", f"#define {guard}"]
    lines += ["", "/* clang-format off */", *preamble]
    for declaration, table in tables.items():
        values = np.ravel(table)
        if not np.isfinite(values).all():
            raise ValueError(f"{declaration} holds a value that is not finite")
        numbers = ", ".join(_literal(value, digits) for value in values.tolist())
        lines.append(f"{declaration}[{values.size}] = {{")
        lines += textwrap.wrap(numbers, WIDTH, initial_indent="    ", subsequent_indent="    ")
        lines.append("};")
    lines.append("/* clang-format on */")
    if path.suffix == ".h":
        lines += ["", "#endif"]
    path.write_text("\n".join(lines) + "\n")
    return path


def _literal(value: float, digits: int) -> str:
    if isinstance(value, int):
        return str(int(value))
    # A smaller number would be truncated to zero in a C float, with a warning.
    return repr(float(f"{value:.{digits}g}") if abs(value) > 1e-30 else 0.0) + "f"
