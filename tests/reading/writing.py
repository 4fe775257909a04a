"""A small trial, and ways to save it."""

import gzip
import io
import tempfile
import zipfile
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import dtr_core
from dtr_core.trial.proposals.settling import settle
from tests.support import study

K = np.arange(48)
TRIAL = pd.DataFrame(
    {
        "id": K + 1,
        "s1": np.array(["mild", "severe"])[K // 2 % 2],
        "a1": np.array(["Drug", "Therapy"])[K % 2],
        "s2": K * 7 % 19 + 1.0,
        "a2": np.array(["Add", "Add", "Switch", "Switch", None])[K // 4 % 5],
        "y": (K * 13 % 29) / 2 + 20,
    }
)
ROLES = ["s1", "a1", "s2", "a2", "y"]


def prepared(table, last=None, outcome=None, **keys):
    return settle(table, study(None, None, last=last, outcome=outcome, **{"gaps": "leave_out"} | keys))


def patients(trial):
    """What an analysis sees, whatever the columns are called."""
    columns = [
        pd.Series(one.decode(trial.columns[name])).astype("str").fillna("") for name, one in trial.variables.items()
    ]
    return sorted(zip(*columns, trial.outcome, strict=True))


def said(found, code):
    """The messages with this code, of a table or a trial."""
    if isinstance(found, pd.DataFrame):
        pairs = zip(found.attrs["findings"], found.attrs["notes"], strict=True)
        return " ".join(text for finding, text in pairs if finding[1] == code)
    return " ".join(finding.message for finding in found.findings if finding.code == code)


def named(outcome, *stages, **keys):
    """Each stage is its covariate and its treatment."""
    stages = [{"treatment": treatment, "covariates": [covariate]} for covariate, treatment in stages]
    return dtr_core.Study.model_validate({"outcome": {"column": outcome, "better": "higher"}, "stage": stages, **keys})


def by_path(write, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(*arguments, Path(folder) / "file", **options)
        return (Path(folder) / "file").read_bytes()


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def rows_of(table):
    return [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def _xlsx(rows, merged, hidden, percent, content):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row, column in percent:
        book.active.cell(row + 1, column + 1).number_format = "0.0%"
    for top, left, end, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, end + 1, right + 1)
    for row in hidden:
        book.active.row_dimensions[row + 1].hidden = True
    book.save(content)


def _xls(rows, merged, hidden, percent, content):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    styles = {False: xlwt.easyxf(), True: xlwt.easyxf(num_format_str="0.0%")}
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell in ("#REF!", "#DIV/0!"):
                sheet.row(row).set_cell_error(column, cell)
            elif cell is not None:
                value = xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell
                sheet.write(row, column, value, styles[(row, column) in percent])
    for top, left, end, right in merged:
        sheet.merge(top, end, left, right)
    for row in hidden:
        sheet.row(row).hidden = True
    book.save(content)


def _ods(rows, merged, hidden, percent, content):
    """As LibreOffice writes it."""

    def cell(row, column, value):
        about = "".join(
            f' table:number-rows-spanned="{end - top + 1}" table:number-columns-spanned="{right - left + 1}"'
            for top, left, end, right in merged
            if (top, left) == (row, column)
        )
        text = ""
        if str(value).startswith("="):
            about += f' table:formula="of:{value}"'
        elif str(value).startswith("#"):
            about += ' table:formula="of:=1/0" office:value-type="string" office:string-value=""'
            about, text = about + ' calcext:value-type="error"', value
        elif isinstance(value, str):
            about, text = about + ' office:value-type="string"', value
        elif value is not None:
            about += (
                f' office:value-type="{"percentage" if (row, column) in percent else "float"}" office:value="{value}"'
            )
        return f"<table:table-cell{about}>{f'<text:p>{text}</text:p>' if text else ''}</table:table-cell>"

    body = "".join(
        ('<table:table-row table:visibility="collapse">' if row in hidden else "<table:table-row>")
        + "".join(cell(row, column, value) for column, value in enumerate(cells))
        + "</table:table-row>"
        for row, cells in enumerate(rows)
    )
    sheet = f'<office:document-content><table:table table:name="Data">{body}</table:table></office:document-content>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    content.write(zipped(**{"mimetype": kind, "content.xml": sheet, "META-INF/manifest.xml": "<manifest/>"}))


WORKBOOKS = ["xlsx", "xls", "ods"]


def sheet(kind, rows, merged=(), hidden=(), percent=()):
    """Rows and columns count from 0. A merged range is its first row and column, then its last."""
    content = io.BytesIO()
    if kind == "csv":
        full = zip(*zip_longest(*rows), strict=True)
        return pd.DataFrame(full, dtype=object).to_csv(index=False, header=False).encode()
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](rows, merged, hidden, percent, content)
    return content.getvalue()


def _rds(table):
    import rdata

    texts = dict.fromkeys(table.select_dtypes(exclude="number"), "string[python]")
    return by_path(lambda path: rdata.write_rds(path, table.astype(texts)))


WRITERS = {
    "csv": lambda table: table.to_csv(index=False).encode(),
    "tsv": lambda table: table.to_csv(index=False, sep="\t").encode("utf-16"),
    "european": lambda table: table.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
    "gzip": lambda table: gzip.compress(table.to_csv(index=False).encode()),
    "zip": lambda table: zipped(**{"trial.parquet": table.to_parquet(), "__MACOSX/._trial": "", "README.txt": "Hello"}),
    **{kind: lambda table, kind=kind: sheet(kind, rows_of(table)) for kind in WORKBOOKS},
    "parquet": pd.DataFrame.to_parquet,
    "sav": lambda table, **options: by_path(pyreadstat.write_sav, table, **options),
    "por": lambda table: by_path(pyreadstat.write_por, table),
    "dta": lambda table, **options: by_path(pyreadstat.write_dta, table, **options),
    "xpt": lambda table, **options: by_path(pyreadstat.write_xport, table, **options),
    "rds": _rds,
}
