"""Turn the text columns of a table into numbers, once the decimal mark is settled."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dtr_core import limits
from dtr_core.reading.precision import once_short
from dtr_core.reading.spelling import GAPS, SPECIAL_GAPS, decimal_votes, number_label, parse_number
from dtr_core.words.findings import Finding, caution, note

# What Arrow can convert in bulk. It knows only these digits, while \d also takes those of other scripts.
_PLAIN = {mark: f"-?[0-9]{{1,15}}([{mark}][0-9]*)?([eE][+-]?[0-9]{{1,2}})?" for mark in ".,"}
_SITE_AND_NUMBER = r"[0-9]+\.0*[1-9][0-9]*"


def _own_marks(column: pd.Series) -> tuple[str, list[str]]:
    """The decimal marks that a column's own cells prove, and its cells that could be read either way."""
    marked = column[column.str.contains("[.,]", na=False)]
    # Most cells, like 0.5 or 12,75, settle the matter at a glance. Only the rest are parsed.
    clear = [marked.str.fullmatch(rf"-?(\d+[{mark}](\d{{1,2}}|\d{{4,}})|(0|\d{{4,}})[{mark}]\d+)") for mark in ".,"]
    rest = marked[~(clear[0] | clear[1])]
    either_way = rest.str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}")
    points, commas, either = decimal_votes(rest[~either_way].unique())
    points, commas, either = points + clear[0].sum(), commas + clear[1].sum(), [*either, *rest[either_way].iloc[:1]]
    return "." * bool(points) + "," * bool(commas), either


def _parse(text: str, mark: str) -> float | None:
    # A whole number of more than 15 digits is an identifier, which a float would corrupt.
    if text.isdigit() and len(text) > 15:
        return None
    number = parse_number(text, mark)
    return parse_number(text, "," if mark == "." else ".") if number is None else number


def _convert(column: pd.Series, mark: str) -> pd.Series:
    plain = column.str.fullmatch(_PLAIN[mark], na=False).to_numpy(bool)
    values = np.full(len(column), np.nan)
    if plain.any():
        values[plain] = pc.cast(pa.array(column[plain].str.replace(",", ".")), pa.float64()).to_numpy()
    others = ~plain & column.notna().to_numpy()
    codes, texts = pd.factorize(column[others])
    parsed = [_parse(text, mark) for text in texts.tolist()]
    values[others] = np.array(parsed, float)[codes]
    numeric = ~np.isnan(values)
    if None not in parsed:
        whole = numeric.all() and (values % 1 == 0).all() and (np.abs(values) < 1e15).all()
        return pd.Series(values.astype(np.int64) if whole else values, column.index)
    if 2 * numeric.sum() < column.notna().sum():
        return column
    # Mostly numbers: they are respelt plainly, ready for when the other cells are declared missing.
    respelt = column.copy()
    respelt[numeric] = [number_label(value) for value in values[numeric]]
    return respelt


def _merged_spellings(name: str, texts: pd.Series, converted: pd.Series) -> list[Finding]:
    """Tell of numbers that may be labels and are spelt in several ways, as with 1 and 1.0."""
    if texts.iloc[:1000].nunique() > 3 * limits.TREATMENTS.most or converted.nunique() > limits.TREATMENTS.most:
        return []
    spellings = texts.drop_duplicates().groupby(converted, sort=False).agg(list)
    merged = [own for own in spellings if len(own) > 1]
    return [note("merged_numbers", column=name, spellings=merged[0])] if merged else []


def blank_gaps(table: pd.DataFrame, notes: list[Finding]) -> dict[str, pd.Series]:
    """The table's text columns, with each way of writing a gap made one."""
    columns, special = {}, []
    for name, kind in table.dtypes.items():
        if not isinstance(kind.categories.dtype if kind == "category" else kind, pd.StringDtype):
            continue
        if kind == "category":  # Spelt out, a long label could take far more memory than the file.
            plain = table[name].map(
                {text: key if (key := text.strip().lower()) in GAPS else "x" for text in kind.categories}
            )
        else:
            plain = table[name].str.strip().str.lower()
        gaps = plain.isin(GAPS)
        columns[name], spellings = table[name].mask(gaps), set(plain[gaps].unique())
        special += [name] if spellings & SPECIAL_GAPS else []
        if "#n/a" in spellings:
            rows = table.index[plain.eq("#n/a")]
            notes.append(caution("not_available", column=name, count=len(rows), row=rows[0]))
    if special:
        notes.append(note("special_missing", columns=special))
    return columns


def restore_decimals(table: pd.DataFrame, notes: list[Finding]) -> None:
    restored = []
    for name in table.columns[[kind == np.float64 for kind in table.dtypes]]:
        if (values := once_short(table[name].to_numpy())) is not None:
            table[name] = values
            restored.append(name)
    if restored:
        notes.append(note("short_floats", columns=restored))


def _numbers_patients(texts: pd.Series, converted: pd.Series) -> bool:
    """Whether these are ids of site and patient, in which 1.1 and 1.10 are two people."""
    alike = converted.dtype.kind == "f" and all(
        part.str.fullmatch(_SITE_AND_NUMBER).all() for part in (texts[:50], texts)
    )
    return alike and converted.nunique() < texts.nunique()


def convert_numbers(
    table: pd.DataFrame, decimal: str | None, separator: str | None, notes: list[Finding]
) -> tuple[pd.DataFrame, str, dict[str, str]]:
    """Return the table, the decimal mark, and a cell from each column that was left as text for being in doubt."""
    columns = blank_gaps(table, notes)
    evidence = {} if decimal else {name: _own_marks(column) for name, column in columns.items()}
    proven = {mark for marks, _ in evidence.values() for mark in marks}
    usual = decimal or (next(iter(proven)) if len(proven) == 1 else None)
    doubtful = {}
    for name, column in columns.items():
        own, either = evidence.get(name, ("", []))
        mark = own[:1] or usual
        if len(own) > 1 and either:
            doubtful[name] = either[0]
            continue
        if len(own) > 1:
            notes.append(caution("both_marks", column=name))
        elif either and not own:
            # A point is a decimal point unless something in the file hints at the European way.
            points = "." in either[0]
            if points and separator != ";" and "," not in proven:
                mark = "."
            elif mark is None or (mark == "," and points and separator in (None, ",")):
                doubtful[name] = either[0]
                continue
            elif mark not in either[0]:
                number = number_label(parse_number(either[0], mark) or 0)
                notes.append(caution("mark_from_others", column=name, cell=either[0], number=number))
        converted = _convert(column, mark or ".")
        if mark == "," or not _numbers_patients(column, converted):
            columns[name] = converted
            notes += _merged_spellings(name, column, converted)
    return pd.DataFrame(columns), usual or ".", doubtful
