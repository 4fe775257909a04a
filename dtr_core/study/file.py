"""The study file: what the columns of a trial mean."""

import itertools
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, FiniteFloat, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from dtr_core import limits
from dtr_core.errors import listing, quoted
from dtr_core.outcomes.base import Kind
from dtr_core.outcomes.registry import kind_of
from dtr_core.output.files import FileSource
from dtr_core.reading.spelling import parse_number
from dtr_core.reading.visit_order import DAYS_IN
from dtr_core.records import Record, checked, read_toml
from dtr_core.study.layout import Code, Layout

STUDY_FORMAT = 2
# A file of format 1 left out a key that had its default, so it may hold these as choices.
_FORMAT_1_DEFAULTS = {"gaps": "leave_out", "learner": "linear"}
MOST_ALSO = 4
MOST_VISITS = 50
TIME_UNITS = tuple(DAYS_IN)

Probability = Annotated[float, Field(gt=0, le=1)]


class Outcome(Record):
    column: str
    better: Literal["higher", "lower"]
    range: tuple[float, float] | None = None
    goal: FiniteFloat | str | None = None
    important: Annotated[FiniteFloat, Field(gt=0)] | None = None
    event: bool | Code | None = None
    levels: tuple[Code, ...] = ()
    type: str | None = None
    death: str | None = None
    death_time: str | None = None
    visits: dict[str, FiniteFloat] = Field(default={})
    status: str | None = None
    censored: tuple[Code, ...] = ()
    events: tuple[Code, ...] = ()
    horizon: Annotated[FiniteFloat, Field(gt=0)] | None = None
    start: str | None = None
    follow_up: str | None = None

    @field_validator("better", mode="before")
    @classmethod
    def _any_case(cls, better: Any) -> Any:
        return better.strip().lower() if isinstance(better, str) else better

    @field_validator("goal", mode="before")
    @classmethod
    def _number_if_it_is_one(cls, goal: Any) -> Any:
        if isinstance(goal, bool):
            raise ValueError('give a number, or a level in quotation marks. A yes or no takes "event", and no goal')
        number = parse_number(goal) if isinstance(goal, str) else None
        return goal if number is None else number

    @field_validator("visits", mode="wrap")
    @classmethod
    def _in_order_of_time(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            visits = sorted(validate(value).items(), key=lambda visit: visit[1])
        except ValidationError:
            raise ValueError("give each column a number for its time, as in {score_0 = 0, score_4 = 4}") from None
        if len(visits) == 1 or len(visits) > MOST_VISITS:
            raise ValueError(f"list 2 to {MOST_VISITS} visits, not {len(visits)}")
        for (one, time), (other, next_time) in itertools.pairwise(visits):
            if time == next_time:
                raise ValueError(f"{quoted(one)} and {quoted(other)} both have time {time:g}. Give each its own")
        return dict(visits)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.kind.check()
        if self.death_time and not (self.death and self.visits):
            raise ValueError('"death_time" places deaths among the visits, so it needs "death" and "visits"')
        return self

    @property
    def times(self) -> list[float]:
        return list(self.visits.values())

    @property
    def own_visit(self) -> int | None:
        """The place of `column` among the visits."""
        return list(self.visits).index(self.column) if self.column in self.visits else None

    @property
    def kind(self) -> Kind:
        return kind_of(self)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.kind.bounds

    @property
    def sign(self) -> int:
        return 1 if self.better == "higher" else -1

    def with_keys(self, **keys: Any) -> Self:
        return self.model_copy(update=keys)


class Clause(Record):
    """Part of a rule. One without `when` is for everyone who is left."""

    when: str | None = None
    give: bool | Code


class Stage(Record):
    treatment: str
    covariates: tuple[str, ...] = ()
    model: str | None = None
    skipped: tuple[Code, ...] = ()
    split: dict[str, FiniteFloat] = Field(default={})
    options_by: tuple[str, ...] = ()
    eligible: str | None = None
    followed_up: bool = False
    auxiliary: tuple[str, ...] = ()
    probability: str | dict[str, Probability] | None = None
    assignment: str | None = None
    rule: Annotated[tuple[Clause, ...], Field(max_length=200)] = ()
    time: FiniteFloat | str | None = None

    @field_validator("time", mode="wrap")
    @classmethod
    def _number_or_column(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        number = parse_number(value) if isinstance(value, str) else None
        try:
            return validate(value if number is None else number)
        except ValidationError:
            raise ValueError("give the time of the decision as a number, or name the column that has it") from None

    @field_validator("probability", mode="wrap")
    @classmethod
    def _column_or_table(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                "give a column's name, or each treatment's chance between 0 and 1, such as {A = 0.5, B = 0.5}"
            ) from None

    @model_validator(mode="after")
    def _one_propensity(self) -> Self:
        if self.probability is not None and self.assignment is not None:
            raise ValueError('give "probability" if treatment was randomised, or "assignment" if not, but not both')
        return self


def default_learner(stages: Any) -> str:
    """An analyst who states a model means it to be fitted. The `stages` may be as they were written, and unchecked."""
    written = stages if isinstance(stages, list | tuple) else ()
    models = [own.get("model") if isinstance(own, dict) else getattr(own, "model", None) for own in written]
    return "linear" if any(models) else "adaptive"


class Study(Layout):
    """The roles of a trial's columns, as described in docs/study-file.md."""

    # These two are filled in when a study is made. So neither keeps its default here, and both are always written.
    format: int = 0
    learner: str = ""
    synthetic: bool = False
    gaps: Literal["leave_out", "adjust"] = "adjust"
    learn_on: Literal["column", "area"] = "column"
    time_unit: str | None = None
    dates: Literal["day_first", "month_first", "days", "time_unit"] | None = None
    cluster: str | None = None
    adjust_for: tuple[str, ...] = ()
    outcome: Outcome
    also: Annotated[tuple[Outcome, ...], Field(max_length=MOST_ALSO)] = ()
    stage: tuple[Stage, ...]

    @model_validator(mode="before")
    @classmethod
    def _in_current_format(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        stated = content.get("format", STUDY_FORMAT)
        if stated not in (1, STUDY_FORMAT):
            raise ValueError(f"this version reads study formats 1 to {STUDY_FORMAT} only. Upgrade dtr-intervals")
        defaults = _FORMAT_1_DEFAULTS if stated == 1 else {"learner": default_learner(content.get("stage"))}
        return {**defaults, **content, "format": STUDY_FORMAT}

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        plural = unit and unit.strip().lower().removesuffix("s") + "s"
        if plural not in (None, *TIME_UNITS):
            raise ValueError(f"use {listing(map(quoted, TIME_UNITS), last='or')}")
        return plural

    @field_validator("stage")
    @classmethod
    def _some_stages(cls, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        if not stages:
            raise ValueError("add at least one [[stage]]")
        limits.STAGES.check(len(stages), "The study")
        if stages[0].skipped:
            raise ValueError('everyone has a first treatment, so move the first stage\'s "skipped" codes to "missing"')
        return stages

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        return (self.outcome, *self.also)

    @property
    def keys_naming_columns(self) -> list[str]:
        return [name for own in self.outcomes for name in own.visits]

    @property
    def is_day_first(self) -> bool | None:
        return {"day_first": True, "month_first": False}.get(str(self.dates))

    @property
    def columns(self) -> set[str]:
        """Those that have a role, apart from the id."""
        of_outcomes = (name for own in self.outcomes for name in (own.column, own.status, own.follow_up, *own.visits))
        of_stages = (name for own in self.stage for name in (own.treatment, *own.covariates, *own.auxiliary))
        return {name for name in (*of_outcomes, *of_stages, self.cluster, *self.adjust_for) if name}

    def to_toml(self) -> str:
        """The text of a study file that `read_study` reads back."""
        return tomli_w.dumps({"format": self.format, "gaps": self.gaps, **self.model_dump(exclude_defaults=True)})


def read_study(source: FileSource) -> Study:
    """Read a study file from a path or a file object.

    >>> import io
    >>> dtr_core.read_study(io.StringIO(study.to_toml())).outcome.column
    'qids_exit'
    """
    return checked(Study, read_toml(source, "The study file"), "The study file")


def absent_codes(study: Study) -> dict[str, tuple[Code, ...]]:
    """For each treatment and covariate, the codes that stand for an empty cell."""
    skipped: dict[str, tuple[Code, ...]] = {name: () for stage in study.stage for name in stage.covariates}
    skipped |= {stage.treatment: stage.skipped for stage in study.stage}
    return {name: (*study.missing, *study.missing_in.get(name, ()), *own) for name, own in skipped.items()}
