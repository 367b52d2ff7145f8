"""The side panel's controls for the lead, the filter, the detector and the test noise."""

from collections.abc import Callable, Iterable
from typing import Any

from bokeh import models
from bokeh.models import widgets
from bokeh.models.ui import UIElement

from ecgfast._beats import _detect
from ecgfast._cleaning._methods import METHODS, Setting
from ecgfast._viewer import _readouts
from ecgfast._viewer._address import Address
from ecgfast._viewer._analyst import ADDED_NOISE, NOISES, Choices
from ecgfast._viewer._html import panel
from ecgfast._viewer._library import Recording

_HEARTS = {"Adult": 1.0, "Newborn": 1.5, "Rat": 4.0, "Mouse": 7.0}  # the detector's time scale
_OFF = "None"
_DEMO_NOISE = "Wander, mains and muscle"
FILL: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (3, 0)}


def stack(*children: UIElement) -> models.Column:
    return models.Column(children=list(children), sizing_mode="stretch_width")


def pair(*children: UIElement) -> models.Row:
    return models.Row(children=list(children), sizing_mode="stretch_width", spacing=8)


class Controls:
    """Calls `changed` whenever the user alters one of the `Choices`."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._quiet = changed, False
        self._recording: Recording | None = None
        self.lead = self._select("Lead", [""])
        self._method = self._select("Method", METHODS)
        self._reference = self._select("Noise reference", [_OFF])
        self._detector = self._select("Detector", _detect.METHODS)
        self._heart = self._select("Heart", _HEARTS)
        self._fused = widgets.Checkbox(label="Find beats in all leads", active=True, **FILL)
        self._watched(self._fused, "active")
        self._noise = self._select("Add noise", [_OFF, *NOISES])
        slider = widgets.Slider(title="SNR, dB", start=-12, end=30, step=1, value=6, **FILL)
        self._snr = self._watched(slider, "value_throttled")
        self._summary, self._noise_note, self._grid = panel(), panel(), stack()
        self._settings: dict[str, Any] = {}
        self._settings_of = "", 0.0
        self._addressed = {"lead": self.lead, "method": self._method}
        self._addressed |= {"detector": self._detector, "heart": self._heart}
        self.parts = {
            "lead": self.lead,
            "filter": stack(self._method, self._summary, self._grid, self._reference),
            "detector": stack(pair(self._detector, self._heart), self._fused),
            "noise": stack(self._noise, self._snr, self._noise_note),
        }
        self._arrange()

    def offer(self, recording: Recording, wanted: Address) -> None:
        """Adapt to another recording, keeping the choices that still apply, or taking `wanted`."""
        before, self._recording, self._quiet = self._recording, recording, True
        names = recording.leads.names
        if before is None or before.leads.names != names:
            kept = before.leads.names[int(self.lead.value)] if before else None
            self.lead.options = [(str(i), name) for i, name in enumerate(names)]
            self.lead.value = str(names.index(kept) if kept in names else 0)
        if before and before.signals.names != recording.signals.names:
            self._reference.value = _OFF
        for key, select in self._addressed.items():
            offered = [each[0] if isinstance(each, tuple) else each for each in select.options]
            if getattr(wanted, key) in offered:
                select.value = getattr(wanted, key)
        # The demo is dull without noise, and a real record must not be given any unasked.
        if recording.path is None:
            self._noise.value = _DEMO_NOISE
        elif before and before.path is None:
            self._noise.value = _OFF
        self._arrange()
        self._quiet = False

    def address(self, address: Address) -> Address:
        """`address` with those of the choices that differ from the usual."""
        usual = {"lead": "0", "method": Choices().method, "detector": Choices().detector}
        usual["heart"] = next(iter(_HEARTS))
        chosen = {key: select.value for key, select in self._addressed.items()}
        return address._replace(**{key: text for key, text in chosen.items() if text != usual[key]})

    def choices(self) -> Choices:
        noise = None if self._noise.value == _OFF else self._noise.value
        reference = self._reference.value if self._reference.visible else _OFF
        return Choices(
            lead=int(self.lead.value),
            method=self._method.value,
            settings=tuple((name, widget.value) for name, widget in self._settings.items()),
            noise_reference=None if reference == _OFF else int(reference),
            detector=self._detector.value,
            fused=self._fused.visible and self._fused.active,
            time_scale=_HEARTS[self._heart.value],
            noise=noise,
            snr_db=float(self._snr.value),
        )

    def _select(self, title: str, options: Iterable[str]) -> Any:
        return self._watched(_select_widget(title, options, next(iter(options))))

    def _watched(self, widget: Any, attribute: str = "value") -> Any:
        widget.on_change(attribute, self._on_change)
        return widget

    def _on_change(self, attr: str, old: object, new: object) -> None:
        if self._quiet:
            return
        self._quiet = True
        self._arrange()
        self._quiet = False
        self._changed()

    def _arrange(self) -> None:
        """Show only the controls that have an effect."""
        method, noisy, record = (
            METHODS[self._method.value],
            self._noise.value != _OFF,
            self._recording,
        )
        scale = _HEARTS[self._heart.value]
        # Cut-offs begin at values that suit the heart.
        wanted = self._method.value, scale * any(s.follows_heart for s in method.settings)
        if self._settings_of != wanted:
            self._settings_of = wanted
            self._summary.text = _readouts.note(method.summary)
            made = {s.name: _setting_widget(s, scale) for s in method.settings}
            self._settings = {name: self._watched(widget) for name, widget in made.items()}
            fields = list(self._settings.values())
            self._grid.children = [pair(*fields[i : i + 2]) for i in range(0, len(fields), 2)]

        references = [(_OFF, _OFF), *([(str(ADDED_NOISE), "The added noise")] if noisy else [])]
        if record:
            lead = record.leads.names[int(self.lead.value)]
            references += [(str(i), n) for i, n in enumerate(record.signals.names) if n != lead]
        self._reference.update(
            options=references, visible=method.takes_reference and len(references) > 1
        )
        if self._reference.value not in dict(references):
            self._reference.value = _OFF

        several = record is not None and record.leads_are_default and len(record.leads.names) > 1
        self._fused.visible = several and self._detector.value == "ecgfast" and not noisy
        self._snr.visible = noisy
        real = noisy and record is not None and record.path is not None
        truth = "The lead is cleaned once to stand as the truth. Downloads include the test noise."
        self._noise_note.text = _readouts.note(truth if real else "")


def _setting_widget(setting: Setting, time_scale: float) -> widgets.InputWidget:
    """Numbers are typed as text, so that the method itself explains what it refuses."""
    title = setting.name.replace("_", " ").capitalize()
    widget: widgets.InputWidget
    if setting.type is bool:
        widget = _select_widget(title, ["yes", "no"], "yes" if setting.default else "no")
    elif setting.choices:
        widget = _select_widget(title, setting.choices, str(setting.default))
    else:
        widget = widgets.TextInput(title=title, value=str(setting.default_at(time_scale)), **FILL)
    widget.description = setting.help
    return widget


def _select_widget(title: str, options: Iterable[str], value: str) -> widgets.Select:
    listed: list[str | tuple[Any, str]] = [*options]
    return widgets.Select(title=title, options=listed, value=value, **FILL)
