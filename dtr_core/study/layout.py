"""The keys of a study file that lead from a data file to a table with a row for each patient."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from dtr_core.errors import InputError
from dtr_core.output.literal import texts_in
from dtr_core.reading import redcap
from dtr_core.reading.dates import with_statuses
from dtr_core.reading.labels import without_labels
from dtr_core.reading.long import joined_copies, widen
from dtr_core.reading.options import FileOptions
from dtr_core.reading.spelling import find_column, name_key
from dtr_core.records import Record, TomlRecord
from dtr_core.study.rows import Substitute, select_rows, substitute
from dtr_core.words.findings import attach, attached

Code = int | float | str


class Long(Record):
    stage: str


class Layout(TomlRecord):
    id: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    rows: str | None = None
    missing: tuple[Code, ...] = ()
    missing_in: dict[str, tuple[Code, ...]] = Field(default={})
    repeats: Literal["copies", "intervals"] | None = None
    # By column, the doubts that the analyst has settled by keeping the data as they are.
    as_is: dict[str, tuple[Code, ...]] = Field(default={})
    scales: tuple[str, ...] = ()
    beyond_limits: dict[str, Substitute] = Field(default={})
    file: FileOptions = FileOptions()
    long: Long | None = None

    @model_validator(mode="after")
    def _long_has_id(self) -> Self:
        if self.long and not self.id:
            raise ValueError('long data need "id", the column that tells patients apart')
        return self

    @property
    def id_columns(self) -> tuple[str, ...]:
        return (self.id,) if isinstance(self.id, str) else self.id or ()

    @property
    def patient(self) -> str:
        """The one column that tells patients apart once the table is laid out, if there is any."""
        return " and ".join(self.id_columns)

    def keeps(self, column: str, doubt: str | None) -> bool:
        """Whether `as_is` settles that doubt about a column."""
        return any(doubt in own for name, own in self.as_is.items() if name_key(name) == name_key(column))

    @property
    def keeps_rows(self) -> bool:
        """Whether `as_is` says that each row is a patient."""
        return any({"repeats", "imputations"} & set(own) for own in self.as_is.values())

    @property
    def keys_naming_columns(self) -> list[str]:
        return []


def _key(name: str) -> str:
    return name_key(name).replace("_", "")


def _with_other_names(table: pd.DataFrame, named: set[str]) -> pd.DataFrame:
    """Under a header of two rows, a study may call a column by either row or by both."""
    own = set(map(_key, table.columns))
    others = table.attrs.get("other_names", {})
    new = {
        column: other for other, column in others.items() if _key(other) in named - own and _key(column) not in named
    }
    if not new:
        return table
    table = table.rename(columns=new)
    for key in ("doubtful", "mixed"):
        table.attrs[key] = {new.get(name, name): value for name, value in table.attrs.get(key, {}).items()}
    return table


def _with_choices(table: pd.DataFrame, layout: Layout, waiting: list[str], now: Iterable[str]) -> pd.DataFrame:
    """Apply the choices for some single columns, and take them off `waiting`, if the table has those columns yet."""
    # A cohort comes laid out already, and its codes go by the long file's names.
    sources = {own.name for own in table.attrs.get("sources", {}).values() if own.name in layout.missing_in}
    for name in list(now):
        try:
            column = find_column(name, [*table.columns, *sources])
        except InputError:
            continue
        waiting.remove(name)
        if name in layout.missing_in:
            table = table.copy(deep=False)
            table.attrs["missing"] = {**table.attrs.get("missing", {}), column: layout.missing_in[name]}
        if name in layout.beyond_limits:
            table = substitute(table, column, layout.beyond_limits[name], layout.missing)
        if name in layout.scales:
            table = without_labels(table, column, layout.missing)
    return table


def _with_one_id(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    if len(layout.id_columns) < 2:
        return table
    first, *others = (table[find_column(name, table.columns)].astype("str") for name in layout.id_columns)
    return table.assign(**{layout.patient: first.str.cat(others, " / ")})


def lay_out(table: pd.DataFrame, layout: Layout, is_widened: bool = True) -> pd.DataFrame:
    """The table with a row for each patient, if a long one `is_widened`. What was found is added to its notes."""
    keys_with_names = layout.model_dump(exclude={"file", "missing", "missing_in", "as_is"}, exclude_defaults=True)
    named = set(map(_key, texts_in(keys_with_names)))
    named |= set(map(_key, (*layout.keys_naming_columns, *layout.missing_in)))
    waiting = list(dict.fromkeys((*layout.scales, *layout.beyond_limits, *layout.missing_in)))
    table = _with_one_id(_with_other_names(table, named), layout)
    if layout.rows is not None:
        table = _with_choices(table, layout, waiting, (name for name in waiting if _key(name) in _key(layout.rows)))
        table = select_rows(table, layout.rows, layout.missing)
    table = _with_choices(table, layout, waiting, waiting)
    table = with_statuses(table)
    keys = [layout.patient or table.columns[0], *([layout.long.stage] if layout.long else [])]
    if layout.repeats == "copies":
        table = joined_copies(table, [find_column(key, table.columns) for key in keys if layout.id])
    has_one_event = "redcap_event_name" not in table.columns or table["redcap_event_name"].nunique() == 1
    if redcap.has_repeats(table) and (layout.long or has_one_event):
        table = redcap.fold_repeats(table, [find_column(key, table.columns) for key in keys], layout.missing)

    def is_used(name: str) -> bool:
        return _key(name) in named or (bool(layout.long) and any(text.startswith(_key(name)) for text in named))

    if unfilled := redcap.unfilled_checkboxes(table, is_used):
        table = table.copy(deep=False)
        attach(table, [*attached(table), *unfilled])
    if layout.long and not is_widened:
        return table
    if layout.long:
        table = widen(table, layout.patient, layout.long.stage, layout.missing, lambda name: _key(name) in named)
    for name in waiting:
        find_column(name, table.columns)
    return _with_choices(table, layout, waiting, waiting)
