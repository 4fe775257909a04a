"""What SPSS, Stata and SAS files share: all are read by pyreadstat."""

import io
import re
from typing import Any

from dtr_core import limits
from dtr_core.errors import InputError, quoted
from dtr_core.reading.encoding import codec_name
from dtr_core.reading.formats.base import Typed, check_size
from dtr_core.words.findings import caution

# Where iconv's name for an encoding is not Python's.
_ICONV = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "mac-cyrillic": "MACCYRILLIC", "shift_jis": "SHIFT_JIS"}


def _iconv_name(encoding: str) -> str:
    name = codec_name(encoding)
    return _ICONV.get(name, name.replace("iso8859", "iso-8859").replace("_", "-").upper())


def _read(content: bytes, kind: str, **options: Any) -> tuple[Typed, Any]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    _, about = read(io.BytesIO(content), metadataonly=True, **options)
    rows = max(about.number_rows or 0, 0)
    check_size(rows, about.number_columns)
    most = min(limits.ROWS.most, limits.UNPACKED_BYTES.most // (8 * max(about.number_columns, 1)))
    options["row_limit"] = 0 if rows else most + 1
    notes = []
    try:
        table, about = read(io.BytesIO(content), **options)
    except UnicodeError:
        raise
    except (OverflowError, ValueError):
        table, about = read(io.BytesIO(content), disable_datetime_conversion=True, **options)
        notes.append(caution("dates_as_numbers"))
    check_size(*table.shape)
    scales = [name for name, measure in about.variable_measure.items() if measure == "scale"]
    return Typed(table, dict(about.variable_value_labels), scales, notes), about


def _is_about_encoding(error: Exception) -> bool:
    return isinstance(error, UnicodeError) or bool(re.search("encoding|character set|byte sequence", str(error)))


def read_statistical(content: bytes, kind: str, encoding: str | None) -> tuple[Typed, Any]:
    """The table, with declared missing values as gaps, and pyreadstat's metadata."""
    try:
        return _read(content, kind, **({"encoding": _iconv_name(encoding)} if encoding else {}))
    except Exception as error:
        if isinstance(error, InputError) or not _is_about_encoding(error):
            raise
    if encoding:
        raise InputError(f'The text in the file cannot be read as {quoted(encoding)}. Change "encoding".')
    try:
        typed, about = _read(content, kind, encoding="CP1252")
    except Exception as error:
        if isinstance(error, InputError) or not _is_about_encoding(error):
            raise
        raise InputError('The text in the file is not in the encoding that it states. Set "encoding".') from None
    cells = (cell for name in typed.table.select_dtypes(exclude="number") for cell in typed.table[name].unique())
    labels = (label for named in typed.labels.values() for label in named.values())
    texts = [*typed.table.columns, *labels, *cells, *about.column_labels]
    word = next((text for text in texts if isinstance(text, str) and not text.isascii()), "")
    typed.notes.append(caution("guessed_encoding", encoding="cp1252", word=word))
    return typed, about
