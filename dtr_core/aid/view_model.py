"""All that a consultation says or asks that does not depend on the patient, as plain data in one language."""

from collections.abc import Mapping
from dataclasses import dataclass

from dtr_core.aid.voices.base import Voice
from dtr_core.estimation.methods.scope import Support


@dataclass(frozen=True)
class Fact:
    """Something that is asked of the patient. It has plain `labels` for its values, or else a `support`."""

    name: str
    labels: Mapping[str, str]
    support: Support | None
    possible: tuple[float, float] | None


@dataclass(frozen=True)
class Treatment:
    name: str
    description: str
    downsides: str
    experience: str
    colour: str


@dataclass(frozen=True)
class Measure:
    """An outcome, with the analyst's words for it. `step` and `exact` are those of a `Ruler`.

    All its figures are on living or dying if it `is_of_survival`. If it `counts_deaths`, they are its worst result.
    """

    column: str
    better: str
    sign: int
    voice: Voice
    goal: float | None
    bounds: tuple[float, float]
    mean_bounds: tuple[float, float]
    step: float
    exact: tuple[float, ...]
    important: float
    name: str
    period: str
    ends: tuple[str, str]
    bands: tuple[tuple[str, float], ...]
    is_of_survival: bool
    counts_deaths: bool


@dataclass(frozen=True)
class Later:
    """A later decision. Nobody `reached` one that is withheld. A branch's sentence is for those who meet its
    conditions, which are labels by column. `uses` has the conditions of each branch, the place of the treatment that
    comes before it at the present decision, if it depends on that, and the names of the treatments that it gives.
    """

    stage: int
    reached: float | None
    lines: tuple[str, ...]
    branches: tuple[tuple[Mapping[str, str], str], ...]
    uses: tuple[tuple[Mapping[str, str], int | None, tuple[str, ...]], ...]


@dataclass(frozen=True)
class Timing:
    """The time of the decision is `now`, unless a `column` has each patient's. The outcome is measured at the `end`,
    and at the other `visits` that are shown. For a time to an event, the end is the horizon.
    """

    now: float
    column: str
    end: float
    visits: tuple[float, ...]
    unit: str


@dataclass(frozen=True)
class Origin:
    patients: int
    left_out: int
    left_early: int
    synthetic: bool
    date: str
    version: str
    digest: str
    seed: int
    title: str
    condition: str
    decision: str
    next_question: str
    matters: tuple[str, ...]
    credits: tuple[str, ...]


@dataclass(frozen=True)
class ViewModel:
    """One outcome at one decision. `serious` are the findings that every patient is told."""

    language: str
    stage: int
    outcome: Measure
    origin: Origin
    facts: Mapping[str, Fact]
    treatments: tuple[Treatment, ...]
    later: tuple[Later, ...]
    knows_who_goes_on: bool
    serious: tuple[str, ...]
    # The names of the other outcomes that have no numbers.
    lacking: tuple[str, ...]
    timing: Timing | None
