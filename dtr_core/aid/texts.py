"""The analyst's words for a decision aid. All are optional."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, FiniteFloat, model_validator

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.files import FileSource
from dtr_core.reading.spelling import find_column, label_key
from dtr_core.records import Record, TomlRecord, checked, read_toml
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import languages

Name = Annotated[str, Field(max_length=120)]
Paragraph = Annotated[str, Field(max_length=600)]


class Band(Record):
    """A named stretch of the scale, which ends at `up_to`."""

    name: Name
    up_to: FiniteFloat


class OptionText(Record):
    treatment: str | int | float
    stage: int = 1
    name: Name = ""
    description: Paragraph = ""
    downsides: Paragraph = ""
    experience: Paragraph = ""


class ColumnText(Record):
    """A plain `name`, plain `labels` for its values, and the values that are `possible`."""

    name: Name = ""
    labels: dict[str, Name] = Field(default={})
    possible: tuple[FiniteFloat, FiniteFloat] | None = None


class OutcomeText(Record):
    """For one of the other outcomes. Its `period` is the main outcome's unless it is given."""

    outcome: Name = ""
    period: Name = ""
    low_end: Name = ""
    high_end: Name = ""
    event: dict[str, Name] = Field(default={})
    levels: dict[str, Name] = Field(default={})
    state: Name = ""


def plain_label(words: Mapping[str, str], label: Any) -> str:
    """The words for a label, however either is spelt. Empty if there are none."""
    return next((own for key, own in words.items() if label_key(key) == label_key(label)), "")


def _overlaid(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """An empty text is no translation."""
    found = dict(under)
    for key, value in over.items():
        found[key] = _overlaid(under.get(key, {}), value) if isinstance(value, dict) else value or under.get(key, value)
    return found


class Texts(TomlRecord):
    title: Name = ""
    condition: Paragraph = ""
    decision: Paragraph = ""
    applies_to: Paragraph = ""
    outcome: Name = ""
    period: Name = ""
    low_end: Name = ""
    high_end: Name = ""
    # For a yes or no: plain words for the event, by its label in the data.
    event: dict[str, Name] = Field(default={})
    # For an ordered outcome: plain words for its levels.
    levels: dict[str, Name] = Field(default={})
    # For a time to an event: the good state that people are in, as in "How many are free of relapse?".
    state: Name = ""
    source: Paragraph = ""
    funding: Paragraph = ""
    update_policy: Paragraph = ""
    # In place of "What happens next?".
    next_question: Name = ""
    # What may matter most to a patient, in place of a list of the outcomes.
    matters: tuple[Name, ...] = ()
    band: tuple[Band, ...] = ()
    option: tuple[OptionText, ...] = ()
    column: dict[str, ColumnText] = Field(default={})
    also: dict[str, OutcomeText] = Field(default={})
    # The same keys for other languages, by code. What one lacks is shown as it stands here.
    language: dict[str, "Texts"] = Field(default={})

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(before.up_to >= after.up_to for before, after in zip(self.band, self.band[1:], strict=False)):
            raise ValueError("bands must be listed from the lowest to the highest")
        if any(text.possible and text.possible[0] >= text.possible[1] for text in self.column.values()):
            raise ValueError("possible must be [lowest, highest], with the lowest first")
        for code in self.language:
            if code not in languages():
                raise ValueError(f"there is no language {quoted(code)}. {suggestion(code, languages())}")
        return self

    def in_language(self, code: str) -> "Texts":
        if (own := self.language.get(code)) is None:
            return self
        whole = _overlaid(
            self.model_dump(exclude={"language"}), own.model_dump(exclude_defaults=True, exclude={"language"})
        )
        keys = dict.fromkeys((one.stage, str(one.treatment)) for one in (*self.option, *own.option))
        whole["option"] = [
            _overlaid(self.of_option(*key).model_dump(), own.of_option(*key).model_dump(exclude_defaults=True))
            for key in keys
        ]
        return checked(Texts, whole, f"The texts in {quoted(code)}")

    def for_outcome(self, column: str) -> "Texts":
        own = self.also.get(column, OutcomeText())
        words = {**dict(own), "outcome": own.outcome or column, "period": own.period or self.period}
        others = {
            code: self.in_language(code).model_copy(update={"language": {}}).for_outcome(column)
            for code in self.language
        }
        return self.model_copy(update={**words, "band": (), "also": {}, "language": others})

    def with_main_outcome(self, old: str, new: str, others: Collection[str]) -> "Texts":
        """When the main outcome changes, each outcome's words stay with it. `others` are now the other outcomes."""
        words = {**self.also, old: OutcomeText(**self.model_dump(include=set(OutcomeText.model_fields)))}
        changes = {
            **dict(words.get(new, OutcomeText())),
            "band": self.band if old == new else (),
            "also": {column: own for column, own in words.items() if column in others},
            "language": {code: own.with_main_outcome(old, new, others) for code, own in self.language.items()},
        }
        return self.model_copy(update=changes)

    def name(self, column: str) -> str:
        return self.column.get(column, ColumnText()).name or column

    def label(self, column: str, label: str) -> str:
        return self.column.get(column, ColumnText()).labels.get(label) or label

    def of_option(self, stage: int, label: str) -> OptionText:
        found = (text for text in self.option if (text.stage, text.treatment) == (stage, label))
        return next(found, OptionText(treatment=label, stage=stage))


def read_texts(texts: FileSource | Mapping[str, Any] | Texts | None) -> Texts:
    if texts is None or isinstance(texts, Mapping | Texts):
        return checked(Texts, texts or {}, "The aid's text")
    return checked(Texts, read_toml(texts, "The texts file"), "The texts file")


def usable_texts(texts: Texts, trial: Trial) -> Texts:
    """Less the entries for columns, options and outcomes that cannot be used with this trial."""

    def fits(**entry: Any) -> bool:
        try:
            fit_texts(Texts(**entry), trial)
        except InputError:
            return False
        return True

    changes = {
        "column": {name: own for name, own in texts.column.items() if fits(column={name: own})},
        "option": tuple(own for own in texts.option if fits(option=(own,))),
        "also": {name: own for name, own in texts.also.items() if fits(also={name: own})},
        "levels": texts.levels if fits(levels=texts.levels) else {},
        "language": {code: usable_texts(own, trial) for code, own in texts.language.items()},
    }
    return texts.model_copy(update=changes)


def fit_texts(texts: Texts, trial: Trial) -> Texts:
    """Spell each column and label as the trial does. An option's name becomes its treatment's plain label."""

    def level(column: str, label: Any) -> str:
        variable = trial.variables[column]
        if (code := variable.code_of(label)) is None:
            hint = suggestion(str(label), variable.levels)
            raise InputError(f"The aid's text names {quoted(label)}, which is not a value of {quoted(column)}. {hint}")
        return variable.levels[code]

    columns = {}
    for name, text in texts.column.items():
        column = find_column(name, trial.variables, "The aid's text cannot be used: the study has")
        columns[column] = text.model_copy(
            update={"labels": {level(column, key): plain for key, plain in text.labels.items()}}
        )
    options = []
    for option in texts.option:
        if not 1 <= option.stage <= len(trial.decisions):
            raise InputError(
                f"The aid's text has an option at stage {option.stage}, which the study lacks. Correct it."
            )
        column = trial.decisions[option.stage - 1].treatment
        options.append(option.model_copy(update={"treatment": level(column, option.treatment)}))
        if option.name:
            text = columns.get(column, ColumnText())
            columns[column] = text.model_copy(update={"labels": {**text.labels, options[-1].treatment: option.name}})
    for column, text in columns.items():
        shown = [text.labels.get(label) or label for label in trial.variables[column].levels]
        if len(set(shown)) < len(shown):
            raise InputError(f"The aid's text gives two values of {quoted(column)} the same name. Tell them apart.")
    subject = "The aid's text cannot be used: among its other outcomes, the study has"
    also = {find_column(name, trial.also, subject): text for name, text in texts.also.items()}
    for outcome in trial.study.outcomes:
        own = texts if outcome is trial.study.outcome else also.get(outcome.column, OutcomeText())
        shown = [plain_label(own.levels, label) or label for label in outcome.kind.labels]
        if len(set(shown)) < len(shown):
            raise InputError(f"The aid's text gives two levels of {quoted(outcome.column)} one name. Tell them apart.")
    others = {code: fit_texts(own, trial) for code, own in texts.language.items()}
    return texts.model_copy(update={"column": columns, "option": tuple(options), "also": also, "language": others})
