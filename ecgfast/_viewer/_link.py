"""The line between the page's own script and the server: commands come up, and state goes down."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models.widgets import Div


class Link:
    """Calls `obey` with the action and value of each button or key that the user presses."""

    def __init__(self, document: Document, obey: Callable[[str, str], None]) -> None:
        self._obey = obey
        self.parts = {"commands": Div(), "state": Div()}
        self.parts["commands"].on_change("tags", self._receive)
        state = self.parts["state"]
        show = models.CustomJS(args={"state": state}, code="showState(state.tags[0])")
        state.js_on_change("tags", show)
        document.js_on_event(DocumentReady, show)

    def show(self, state: Mapping[str, Any]) -> None:
        # As text: Bokeh would turn a dict into a Map.
        self.parts["state"].tags = [json.dumps(state)]

    def _receive(self, attr: str, old: object, new: list[object]) -> None:
        _, action, value = new  # the first is a count, which makes a repeat a change
        self._obey(str(action), str(value))
