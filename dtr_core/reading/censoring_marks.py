"""Times that carry their own censoring, as 681+ does, become a column of times and one of their status."""

import numpy as np
import pandas as pd

from dtr_core.reading.column import Column

STATUS = "_status"
STATUS_LABELS = ("Censored", "Event")
_MOST_GRADES = 10


def with_statuses(table: pd.DataFrame) -> pd.DataFrame:
    """An age of 90+ is a limit, and 1+ and 2+ are grades. Such columns are left as they are."""
    for name in table.select_dtypes(["object", "str"]) if table.columns.is_unique else ():
        cells = table[name].astype("str").str.strip()
        is_marked = cells.str.endswith("+").to_numpy()
        if not is_marked.any() or name + STATUS in table.columns:
            continue
        times = Column(cells.str.removesuffix("+").to_frame(), name)
        has_later = (times.numbers > times.numbers[is_marked].min()).any()
        if times.words.any() or not has_later or len(np.unique(times.numbers)) <= _MOST_GRADES:
            continue
        table = table.copy(deep=False)
        table[name] = times.numbers
        table[name + STATUS] = pd.Series(np.where(is_marked, *STATUS_LABELS), table.index).mask(times.gaps)
    return table
