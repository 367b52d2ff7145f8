"""From a recording and the user's choices to its traces and its analysis."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ecgfast import synth
from ecgfast._base._arrays import Array, Reader
from ecgfast._base._errors import describe
from ecgfast._base._stop import check_stop
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe, make_recipe
from ecgfast._viewer._beats import Beats
from ecgfast._viewer._library import Recording
from ecgfast._viewer._trace import Trace, traces

T = TypeVar("T")

ADDED_NOISE = -1  # as a noise reference
# The relative RMS of each kind of `synth.noise`, and the mains frequency.
NOISES = {
    "Baseline wander": ({"wander": 1.0}, 50),
    "Mains, 50 Hz": ({"mains": 1.0}, 50),
    "Mains, 60 Hz": ({"mains": 1.0}, 60),
    "Muscle": ({"muscle": 1.0}, 50),
    "White": ({"white": 1.0}, 50),
    "Wander, mains and muscle": ({"wander": 1.0, "mains": 0.5, "muscle": 0.15}, 50),
}
_NOISE_LOOP_S = 600  # whole cycles of the hum's drift and swing
_MOST_NOISE_SAMPLES = 1 << 21
_PIECE = 1 << 20


class Choices(NamedTuple):
    """The state of the controls."""

    lead: int = 0
    method: str = "clean"
    settings: tuple[tuple[str, Any], ...] = ()
    noise_reference: int | None = None  # one of the recording's signals, or ADDED_NOISE
    detector: str = "ecgfast"
    fused: bool = False  # whether beats are found in all leads
    time_scale: float = 1.0
    noise: str | None = None
    snr_db: float = 6.0
    all_leads: bool = False  # whether they are all shown


@dataclass
class Findings:
    """What could be worked out. `problems` says why anything is missing."""

    recording: Recording
    choices: Choices
    raw: Trace
    truth: Trace | None = None
    cleaned: Trace | None = None
    all_leads: list[Trace] = field(default_factory=list)  # cleaned
    uncorrected: Analysis | None = None
    beats: Beats | None = None  # added by the page, which knows the corrections
    problems: list[str] = field(default_factory=list)

    @property
    def lead(self) -> str:
        return self.recording.leads.names[self.choices.lead]

    @property
    def unit(self) -> str:
        return self.recording.leads.units[self.choices.lead]

    @property
    def common_unit(self) -> str | None:
        """Of the cleaned leads that are shown, if they have one."""
        return None if self.all_leads and len(set(self.recording.leads.units)) > 1 else self.unit


class Analyst:
    """Analyses one recording, and redoes only the stages that a choice has changed."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._stages: dict[str, tuple[object, Any]] = {}

    def analyse(self, c: Choices) -> Findings:
        column = self.recording.leads.column(c.lead)
        lead = self._stage("lead", c.lead, lambda: self._copy(column))
        result = Findings(self.recording, c, lead, problems=[self.recording.problem])
        signal, noise = (c.lead, c.time_scale, c.noise, c.noise and c.snr_db), None
        if c.noise:
            truth = result.truth = self._stage("truth", signal[:2], lambda: self._truth(lead, c))
            noise = self._stage("noise", signal, lambda: self._noise(truth, c))
            result.raw = self._stage("noisy", signal, lambda: self._sum(truth.read, noise))
        with _noting(result.problems):
            cleaning = c.method, c.settings, c.noise_reference, c.time_scale
            key: object = signal, cleaning
            result.cleaned = self._stage("clean", key, lambda: self._clean(result.raw, c, noise))
            if c.all_leads and len(self.recording.leads.names) > 1:
                result.all_leads = [*self._stage("all", cleaning, lambda: self._clean_all(c))]
                result.all_leads[c.lead] = result.cleaned
        with _noting(result.problems):
            key = c.noise_reference if c.fused else signal, c.detector, c.time_scale
            result.uncorrected = self._stage("beats", key, lambda: self._beats(result.raw, c))
        return result

    def _stage(self, name: str, key: object, compute: Callable[[], T]) -> T:
        if name not in self._stages or self._stages[name][0] != key:
            self._stages[name] = key, compute()
        value: T = self._stages[name][1]
        return value

    def _copy(self, read: Reader) -> Trace:
        read, length = _stoppable(read), self.recording.length
        pieces = (read(at, min(at + _PIECE, length)) for at in range(0, length, _PIECE))
        return traces(pieces, length)[0]

    def _sum(self, first: Reader, second: Reader) -> Trace:
        return self._copy(lambda start, stop: first(start, stop) + second(start, stop))

    def _truth(self, lead: Trace, c: Choices) -> Trace:
        """A real lead is cleaned first, or removing its own noise would count as an error."""
        return (
            self._clean(lead, Choices(lead=c.lead, time_scale=c.time_scale), None)
            if self.recording.path
            else lead
        )

    def _noise(self, truth: Trace, choices: Choices) -> Reader:
        """A loop of noise at the chosen SNR, so that a long record costs no more than a short."""
        fs, (kinds, mains) = self.recording.fs, NOISES[str(choices.noise)]
        size = min(self.recording.length, round(_NOISE_LOOP_S * fs), _MOST_NOISE_SAMPLES)
        loop = np.zeros(size)
        for kind, share in kinds.items():
            noise = share * synth.noise(kind, size, fs, mains=mains)
            # Wander that ended at another level than it began would step at every join.
            loop += noise - np.linspace(noise[0], noise[-1], size) if kind == "wander" else noise
        spread = np.linspace(0, self.recording.length - 1, size).astype(np.int64)
        sample = truth.samples[spread]
        known = sample[np.isfinite(sample)]
        sample = np.resize(known, size) if known.size else np.zeros(size)
        scaled = (synth.add_noise(sample, loop, choices.snr_db) - sample).astype(np.float32)
        return lambda start, stop: scaled[np.arange(start, stop) % size, None]

    def _clean(self, raw: Trace, choices: Choices, added: Reader | None) -> Trace:
        return self._cleaned(raw.read, [choices.lead], choices, added)[0]

    def _clean_all(self, choices: Choices) -> list[Trace]:
        leads = self.recording.leads
        return self._cleaned(leads.read, [*range(len(leads.names))], choices, None)

    def _cleaned(
        self, read: Reader, leads: list[int], choices: Choices, added: Reader | None
    ) -> list[Trace]:
        record, index = self.recording, choices.noise_reference
        if index is None:
            noise = None
        else:
            noise = added if index == ADDED_NOISE else record.signals.column(index)
        settings, scale = dict(choices.settings), choices.time_scale
        recipe = make_recipe(None, None, choices.method, settings, None, "ecgfast", scale)
        pieces = self._analysis(read, leads, recipe, noise).cleaned_pieces()
        return traces(pieces, record.length, len(leads))

    def _analysis(
        self, read: Reader, leads: list[int], recipe: Recipe, noise: Reader | None = None
    ) -> Analysis:
        record = self.recording
        names, units = ([row[i] for i in leads] for row in (record.leads.names, record.leads.units))
        described = record.length, record.fs, names, units
        return Analysis(_stoppable(read), *described, recipe, record.stem, read_reference=noise)

    def _beats(self, raw: Trace, choices: Choices) -> Analysis:
        recipe = make_recipe(None, None, "none", {}, None, choices.detector, choices.time_scale)
        read, leads = self._searched(choices) if choices.fused else (raw.read, [choices.lead])
        analysis = self._analysis(read, leads, recipe)
        _ = analysis.rates  # worked out here, off the server's thread
        return analysis

    def _searched(self, choices: Choices) -> tuple[Reader, list[int]]:
        """As in the main job, the noise reference is not searched for beats."""
        leads, index = self.recording.leads, choices.noise_reference
        reference = None if index is None else self.recording.signals.names[index]
        kept = [i for i, name in enumerate(leads.names) if name != reference]
        if len(kept) == len(leads.names):
            return leads.read, kept
        return lambda start, stop: leads.read(start, stop)[:, kept], kept


def _stoppable(read: Reader) -> Reader:
    def checked(start: int, stop: int) -> Array:
        check_stop()
        return read(start, stop)

    return checked


@contextlib.contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    """A setting that one stage refuses should not hide what the others found."""
    try:
        yield
    except ValueError as error:
        problems.append(describe(error))
