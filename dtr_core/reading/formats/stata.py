"""Stata's dta files."""

from dtr_core.reading.formats.base import Format, Opened, starts_with
from dtr_core.reading.formats.readstat import read_statistical
from dtr_core.reading.options import FileOptions

_OLD_RELEASES = [bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2)]


def _read(content: bytes, options: FileOptions) -> Opened:
    typed, about = read_statistical(content, "dta", options.encoding)
    floats = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]
    typed.table = typed.table.astype(dict.fromkeys(typed.table[floats].select_dtypes("float"), "float32"))
    return Opened(typed)


DTA = Format("Stata", starts_with(b"<stata_dta>", *_OLD_RELEASES), _read)
