"""Making, labelling and saving figures."""

import contextlib
import io
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MultipleLocator
from matplotlib.transforms import offset_copy

from ecgfast._base import _drawing
from ecgfast._base._errors import InputError

_CHART_INCHES = (9.0, 4.0)
DPI = 150
_LONGEST_TITLE = 76
_RENDERING = threading.Lock()  # Matplotlib's renderers are not thread-safe


def new_figure(on_screen: bool = True) -> Figure:
    """A figure that pyplot can show or, if not `on_screen`, one that needs no closing."""
    layout = ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.12)
    if on_screen and threading.current_thread() is threading.main_thread():
        from matplotlib import pyplot

        return pyplot.figure(figsize=_CHART_INCHES, layout=layout)
    return Figure(_CHART_INCHES, layout=layout)


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure.figure  # from a subfigure, the whole one
    assert isinstance(figure, Figure)
    return figure


def axes_list(ax: Axes | Sequence[Axes] | None, most: int) -> list[Axes]:
    axes = [] if ax is None else list(np.ravel(np.array(ax, object)))
    if len(axes) > most or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"this plot takes {('no', 'one', 'one or two')[most]} Axes as ax")
    return axes


def chart(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """`ax`, or the axes of a new figure, labelled and with a light frame."""
    (ax,) = axes_list(ax, 1) or [new_figure().add_subplot()]
    ax.set_xlabel(plain(xlabel), fontsize=9, parse_math=False)
    ax.set_ylabel(plain(ylabel), fontsize=9, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_color("#c5cad3")
    ax.tick_params(which="both", labelsize=8, color="#c5cad3", labelcolor=_drawing.RAW)
    ax.grid(color="#eceef2", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def clock_axis(
    ax: Axes, start: float, stop: float, clock: _drawing.Clock = None, step: float | None = None
) -> None:
    """Show these elapsed seconds, with ticks at round times; of the day, given a `clock`."""
    step = step or _drawing.time_step(stop - start)
    ax.set_xlim(start, stop)
    ax.xaxis.set_major_locator(MultipleLocator(step, -_drawing.since_midnight(clock) % step))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda at, _: _drawing.time_text(at, clock)))


def heading(ax: Axes, title: str, caption: str = "") -> None:
    """A title over the left of `ax`, and a quieter line under it."""
    if caption:
        above = offset_copy(ax.transAxes, figure_of(ax), y=6, units="points")
        style: dict[str, Any] = {"fontsize": 8.5, "color": _drawing.RAW, "gid": "caption"}
        ax.text(0, 1, plain(caption), transform=above, parse_math=False, **style)
    retitle(ax, title)


def retitle(ax: Axes, title: str) -> None:
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE // 2]}…{title[-_LONGEST_TITLE // 2 :]}"
    pad = 19 if any(text.get_gid() == "caption" for text in ax.texts) else 6
    style: dict[str, Any] = {"fontsize": 11, "weight": "bold", "color": _drawing.CLEANED}
    ax.set_title(plain(title), loc="left", y=1, pad=pad, parse_math=False, **style)


def legend(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """One row over the right of `ax`, where it hides nothing."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        ax.legend(
            handles=handles,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(handles),
            frameon=False,
            fontsize=8.5,
            handlelength=1.2,
            handletextpad=0.5,
            columnspacing=1.3,
            borderaxespad=0.1,
        )


def plain(text: str) -> str:
    """A user's text without the control characters and stray bytes that fonts and SVG refuse."""
    return "".join(c if c.isprintable() else "?" for c in text)


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix == "pgf" or suffix not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: not a picture's name; end it in .png, .svg or .pdf")
    return suffix


def render(figure: Figure, format_: str) -> bytes:
    content = io.BytesIO()
    with rendering():
        figure.savefig(content, format=format_, dpi=DPI)
    return content.getvalue()


@contextlib.contextmanager
def rendering() -> Iterator[None]:
    with _RENDERING, warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
