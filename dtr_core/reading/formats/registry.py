"""The file formats. A new one is a module in this folder with a `Format`, and a line here."""

from dtr_core.reading.formats import delimited, parquet, r_data, sas, spss, stata, workbook
from dtr_core.reading.formats.base import Format

# The first that fits is used. Anything may be text, so that comes last.
FORMATS: list[Format] = [
    workbook.WORKBOOK,
    parquet.PARQUET,
    spss.SAV,
    spss.PORTABLE,
    stata.DTA,
    sas.SAS7BDAT,
    sas.TRANSPORT,
    r_data.R_DATA,
    delimited.TEXT,
]


def format_of(content: bytes) -> Format:
    return next(one for one in FORMATS if one.fits(content))
