"""Cells that hold neither a value nor a plain gap. They block an analysis only if their column is used."""

import re

from dtr_core.errors import InputError, quoted

# What the reader writes for a formula with no stored value, and where a repeating form gave several values.
UNCALCULATED = "#UNCALCULATED!"
SEVERAL = "#SEVERAL!"

# A spreadsheet's errors, in the commoner languages, and the hashes of a column that was too narrow.
FAULT = re.compile(
    r"#(?:[^\W\d_]{3,12}(?:/0)?[!?]|¡[^\W\d_]{3,6}(?:/0)?!|¿NOMBRE\?|GETTING_DATA|#{2,})|Err:\d{3}", re.IGNORECASE
)
# A measurement that is known only to lie beyond a limit.
BEYOND_LIMIT = re.compile(
    r"(?P<sign><=?|>=?|=<|=>|≤|≥) ?(?P<limit>[^<>]{1,30})|(?P<floor>\d[\d.,]*) ?\+|[BA]LO?Q|BQL|[BL]LO[DQ]|ULOQ|BDL",
    re.IGNORECASE,
)


def fault_error(column: str, cell: str, rows: str) -> InputError:
    if cell == UNCALCULATED:
        return InputError(
            f"Column {quoted(column)} has a formula with no stored value in {rows}. Open the workbook in a "
            "spreadsheet program, let it calculate, and save it again."
        )
    if cell == SEVERAL:
        return InputError(
            f"Column {quoted(column)} comes from a repeating form, and has several values for one patient in {rows}. "
            'Choose one with "rows", as in: is.na(redcap_repeat_instance) | redcap_repeat_instance == 1'
        )
    return InputError(
        f"Column {quoted(column)} holds a spreadsheet's error in {rows}. Mend those cells. If the error means "
        f'"not recorded", add {quoted(cell)} to the missing-value codes.'
    )


def beyond_limit_error(column: str, cell: str, rows: str) -> InputError:
    return InputError(
        f"Column {quoted(column)} should hold numbers, but gives only a limit in {rows}. These are the most extreme "
        "patients, so do not leave them out. Choose what stands for such cells on the Data page, or under "
        '"beyond_limits" in the study file: "limit" for the limit itself, "half" for half of a lower limit, or your '
        f"own number for {quoted(cell)}."
    )
