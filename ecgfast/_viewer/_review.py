"""The side panel's lists, and stepping through one of them."""

from collections.abc import Callable
from html import escape

import numpy as np
from bokeh.models import widgets

from ecgfast._base._drawing import clock
from ecgfast._viewer._controls import FILL, stack
from ecgfast._viewer._html import panel
from ecgfast._viewer._lists import LISTS, Items

_ROWS = 6  # on a page of the list
_TRUTHS = "false", "true"
_EMPTY = Items(*np.empty((3, 0)))


class Review:
    """Calls `visit` with the start and end, in seconds, of the item that the user goes to."""

    def __init__(self, visit: Callable[[float, float], None]) -> None:
        self._visit = visit
        self._lists: dict[str, Items] = {}
        self._last: tuple[float, str] | None = None  # it may since have been corrected away
        self._index = self._page = 0
        self._choice = widgets.Select(title="Review", **FILL)
        self._choice.on_change("value", lambda attr, old, new: self._restart())
        self._rows = panel()
        self.part = stack(self._choice, self._rows)
        self.part.visible = False

    @property
    def name(self) -> str:
        return self._choice.value if self._lists else ""

    def on_choice(self, chosen: Callable[[], None]) -> None:
        self._choice.on_change("value", lambda attr, old, new: chosen())

    def clear(self) -> None:
        self._lists, self._last, self._page, self.part.visible = {}, None, 0, False

    def offer(self, lists: dict[str, Items], wanted: str | None = None) -> None:
        """Keep the list that is open; at first, open `wanted` or the first that has items."""
        filled = (name for name, items in lists.items() if len(items.starts))
        name = next(n for n in (self.name, wanted, *filled, "events") if n in lists)
        self._lists, self.part.visible = lists, True
        options = [(key, f"{LISTS[key][0]} ({len(lists[key].starts):,})") for key in lists]
        self._choice.update(options=options, value=name)
        self._write()

    def step(self, direction: int, left: float, right: float) -> None:
        """On from the last item if that is still on screen, and else from the screen."""
        starts = self._items.starts
        if not len(starts):
            return
        on_screen = self._last is not None and left <= self._last[0] <= right
        if on_screen and (current := self._current) is not None:
            index = current + direction
        else:
            edge = self._last[0] if self._last and on_screen else left if direction > 0 else right
            index = int(starts.searchsorted(edge)) - (direction < 0)
        self.go_to(index % len(starts))

    def go_to(self, index: int) -> None:
        starts, ends, kinds = self._items
        if 0 <= index < len(starts):
            self._last, self._page = (float(starts[index]), kinds[index]), index // _ROWS
            self._index = index
            self._write()
            self._visit(float(starts[index]), float(ends[index]))

    def turn(self, direction: int) -> None:
        self._page += direction
        self._write()

    @property
    def _items(self) -> Items:
        return self._lists.get(self._choice.value, _EMPTY)

    @property
    def _current(self) -> int | None:
        """Where the item that was visited last now is in the list."""
        if self._last is None:
            return None
        starts, _, kinds = self._items
        same = np.flatnonzero((starts == self._last[0]) & (kinds == self._last[1])).tolist()
        return self._index if self._index in same else next(iter(same), None)

    def _restart(self) -> None:
        self._last, self._page = None, 0
        self._write()

    def _write(self) -> None:
        if self._choice.value not in self._lists:
            return
        (starts, ends, kinds), current = self._items, self._current
        noun, pages = LISTS[self._choice.value][1], -(-len(starts) // _ROWS)
        if not pages:
            self._rows.text = '<p class="note">There are none.</p>'
            return
        self._page = min(max(self._page, 0), pages - 1)
        shown = range(len(starts))[_ROWS * self._page :][:_ROWS]
        rows = (
            f'<button data-action="item" data-value="{i}" aria-current="{_TRUTHS[i == current]}">'
            f"<time>{_time(starts[i])}</time> <span>{escape(kinds[i])}</span> "
            f"<small>{_length(ends[i] - starts[i])}</small></button>"
            for i in shown
        )
        place = f"{shown[0] + 1:,}–{shown[-1] + 1:,} of {len(starts):,}"
        self._rows.text = (
            f'<div class="steps">{_button("step", -1, "‹ Previous", f"Previous {noun} (↑)")}'
            f"{_button('step', 1, f'Next {noun} ›', f'Next {noun} (↓)')}</div>"
            f'<div class="items">{"".join(rows)}</div>'
        ) + (
            f'<div class="pages">{_button("page", -1, "«", "Earlier in the list")} {place} '
            f"{_button('page', 1, '»', 'Later in the list')}</div>"
        ) * (pages > 1)


def _button(action: str, value: int, text: str, name: str) -> str:
    named = f'title="{name}" aria-label="{name}"'
    return f'<button data-action="{action}" data-value="{value}" {named}>{text}</button>'


def _time(seconds: float) -> str:
    text = clock(round(seconds, 1))
    return text if "." in text else f"{text}.0"


def _length(seconds: float) -> str:
    if seconds >= 100:
        return f"{seconds / 60:.0f} min"
    return f"{seconds:.{int(seconds < 10)}f} s" if seconds else ""
