"""From a recording and the user's choices to traces, beats and scores."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ecgfast import rhythm, synth
from ecgfast._base._arrays import Array, IndexArray, Reader
from ecgfast._base._errors import describe
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe, make_recipe
from ecgfast._viewer._library import Recording
from ecgfast._viewer._trace import Trace
from ecgfast.metrics import BeatScore, score_beats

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


class Beats(NamedTuple):
    samples: IndexArray
    quality: rhythm.Quality
    summary: rhythm.Summary
    score: BeatScore | None


@dataclass
class Findings:
    """What could be worked out. `problems` says why anything is missing."""

    recording: Recording
    choices: Choices
    raw: Trace
    truth: Trace | None = None
    cleaned: Trace | None = None
    beats: Beats | None = None
    problems: list[str] = field(default_factory=list)

    @property
    def lead(self) -> str:
        return self.recording.leads.names[self.choices.lead]

    @property
    def unit(self) -> str:
        return self.recording.leads.units[self.choices.lead]


class Analyst:
    """Analyses one recording, and redoes only the stages that a choice has changed.

    `checkpoint` is called between pieces, and may raise to abandon the work.
    """

    def __init__(self, recording: Recording, checkpoint: Callable[[], None]) -> None:
        self.recording, self._checkpoint = recording, checkpoint
        self._stages: dict[str, tuple[object, Any]] = {}

    def analyse(self, c: Choices) -> Findings:
        column = self.recording.leads.column(c.lead)
        lead = self._stage("lead", c.lead, lambda: self._copy(column))
        result = Findings(self.recording, c, lead, problems=[self.recording.problem])
        signal, noise = (c.lead, c.noise, c.noise and c.snr_db), None
        if c.noise:
            truth = result.truth = self._stage("truth", c.lead, lambda: self._truth(lead))
            noise = self._stage("noise", signal, lambda: self._noise(truth, c))
            result.raw = self._stage("noisy", signal, lambda: self._sum(truth.read, noise))
        with _noting(result.problems):
            key: object = signal, c.method, c.settings, c.noise_reference
            result.cleaned = self._stage("clean", key, lambda: self._clean(result.raw, c, noise))
        with _noting(result.problems):
            key = c.noise_reference if c.fused else signal, c.detector, c.time_scale
            read = self._all_leads(c) if c.fused else result.raw.read
            result.beats = self._stage("beats", key, lambda: self._beats(read, c))
        return result

    def _stage(self, name: str, key: object, compute: Callable[[], T]) -> T:
        if name not in self._stages or self._stages[name][0] != key:
            self._stages[name] = key, compute()
        value: T = self._stages[name][1]
        return value

    def _checked(self, read: Reader) -> Reader:
        def checked(start: int, stop: int) -> Array:
            self._checkpoint()
            return read(start, stop)

        return checked

    def _copy(self, read: Reader) -> Trace:
        read, length = self._checked(read), self.recording.length
        return Trace(
            (read(at, min(at + _PIECE, length)) for at in range(0, length, _PIECE)), length
        )

    def _sum(self, first: Reader, second: Reader) -> Trace:
        return self._copy(lambda start, stop: first(start, stop) + second(start, stop))

    def _truth(self, lead: Trace) -> Trace:
        """A real lead is cleaned first, or removing its own noise would count as an error."""
        return self._clean(lead, Choices(), None) if self.recording.path else lead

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
        record, index = self.recording, choices.noise_reference
        if index is None:
            noise = None
        else:
            noise = added if index == ADDED_NOISE else record.signals.column(index)
        recipe = make_recipe(None, None, choices.method, dict(choices.settings), None, "ecgfast", 1)
        return Trace(self._analysis(raw.read, recipe, noise).cleaned_pieces(), record.length)

    def _analysis(self, read: Reader, recipe: Recipe, noise: Reader | None = None) -> Analysis:
        record, unnamed = self.recording, [""] * read(0, 1).shape[1]
        described = record.length, record.fs, unnamed, unnamed
        return Analysis(self._checked(read), *described, recipe, read_reference=noise)

    def _all_leads(self, choices: Choices) -> Reader:
        """As in the main job, the noise reference is not searched for beats."""
        leads, index = self.recording.leads, choices.noise_reference
        reference = None if index is None else self.recording.signals.names[index]
        kept = [name != reference for name in leads.names]
        return leads.read if all(kept) else lambda start, stop: leads.read(start, stop)[:, kept]

    def _beats(self, read: Reader, choices: Choices) -> Beats:
        recipe = make_recipe(None, None, "none", {}, None, choices.detector, choices.time_scale)
        record, analysis, score = self.recording, self._analysis(read, recipe), None
        if record.reference:
            truth, flutter = record.reference
            score = score_beats(truth, analysis.beats, record.fs, exclude=flutter)
        return Beats(analysis.beats, analysis.quality, analysis.rates, score)


@contextlib.contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    """A setting that one stage refuses should not hide what the others found."""
    try:
        yield
    except ValueError as error:
        problems.append(describe(error))
