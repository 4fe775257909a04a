"""Files that state their columns' types: SPSS, Stata, SAS and Parquet."""

import io
from typing import Any

import pandas as pd

from dtr_core import limits
from dtr_core.reading.spelling import number_label
from dtr_core.words.findings import Finding, caution

# For each column with value labels: the code behind each label.
Codes = dict[str, dict[str, Any]]


def _check_size(rows: int, columns: int) -> None:
    limits.ROWS.check(rows, "The table")
    limits.COLUMNS.check(columns, "The table")
    limits.UNPACKED_BYTES.check(8 * rows * columns, "The table")


def read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet as parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    _check_size(about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.UNPACKED_BYTES.check(unpacked, "The table")
    # Text is stored once and repeated on reading, so it is kept as categories.
    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()
    return table.reset_index(drop=not any(table.index.names))


def read_statistical(content: bytes, kind: str) -> tuple[pd.DataFrame, Codes, list[Finding]]:
    """Read a sav, dta, sas7bdat or xport file. Declared missing values become gaps."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    _, about = read(io.BytesIO(content), metadataonly=True)
    _check_size(about.number_rows or 0, about.number_columns)
    most = min(limits.ROWS.most, limits.UNPACKED_BYTES.most // (8 * max(about.number_columns, 1)))
    table, about = read(io.BytesIO(content), row_limit=0 if about.number_rows else most + 1)
    _check_size(*table.shape)
    codes: Codes = {}
    notes = []
    for name, labels in about.variable_value_labels.items():
        seen = table[name].dropna().unique()
        named = {code: labels[code] for code in seen if code in labels}
        # A scale with labels on a few of its points stays a number.
        if len(named) == len(seen) == len(set(named.values())):
            table[name] = table[name].map(named)
            codes[name] = {label: code if isinstance(code, str) else float(code) for code, label in named.items()}
        elif named:
            code, label = next(iter(named.items()))
            shown = code if isinstance(code, str) else number_label(code)
            notes.append(caution("partly_labelled", column=name, value=shown, label=label))
    return table, codes, notes
