"""The frame of a page, and HTML in which text from files stays text."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.models import InlineStyleSheet
from bokeh.models.ui import UIElement
from bokeh.models.widgets import Div


def asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def fill_page(
    document: Document, template: str, parts: Mapping[str, UIElement], **values: Any
) -> None:
    """Put each of `parts` where the template embeds the root of that name."""
    document.title = "ecgfast"
    document.template = get_env().from_string(asset(template))
    document.template_variables.update(values, css=asset("page.css"))
    for name, part in parts.items():
        part.name = name
        document.add_root(part)


def panel() -> Div:
    """A place for HTML. Dollar signs in it are not mathematics."""
    sheet = InlineStyleSheet(css=asset("panel.css"))
    return Div(disable_math=True, stylesheets=[sheet], margin=0, sizing_mode="stretch_width")
