"""Several copies of a patient's row, as after a bad merge or multiple imputation, become one."""

from collections.abc import Sequence

import pandas as pd

from dtr_core.reading.column import row_numbers
from dtr_core.reading.grid import ROW_INDEX
from dtr_core.words.findings import attach, attached, note


def joined_copies(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Copies share the `keys`, and a cell in which they differ becomes a gap. With no keys, they share every column
    but those that only number the rows.
    """
    table = table.set_axis(pd.Index(row_numbers(table), name=ROW_INDEX))
    keys = keys or [name for name in table.columns if not table[name].is_unique] or list(table.columns)
    groups = table.groupby([table[key] for key in keys], dropna=False, sort=False)
    is_first = groups.cumcount() == 0
    joined = table[is_first].mask(groups.nunique(dropna=False).reindex(columns=table.columns).to_numpy() > 1)
    attach(joined, [*attached(table), note("copies_joined", count=len(joined), total=len(table))])
    return joined
