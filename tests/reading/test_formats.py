"""A sound file opens, and gives back what was written."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from dtr_core import limits
from dtr_core.reading.formats import registry
from dtr_core.reading.formats.base import Format, Opened, Typed, starts_with
from dtr_core.trial.prepare import prepare
from tests.reading.writing import (
    TRIAL,
    WORKBOOKS,
    WRITERS,
    by_path,
    named,
    patients,
    prepared,
    rows_of,
    said,
    sheet,
    zipped,
)
from tests.support import analyse, read, refusal

FILES = Path(__file__).with_name("files")
CLEAN = patients(prepared(TRIAL))
LABELS = ["None", "Add on", "a,b", "x;y", 'say "no"', '5" tall', "1st", "it's", "A|B", "T", "back\\slash"]


def random_table(rng, kind):
    size = rng.integers(2, 30)
    labels = [
        *LABELS,
        *(["Thérapie", "治療"] if kind != "por" else []),
        *(["two\nlines"] if kind in ("csv", "tsv") else []),
    ]
    makers = [
        lambda: rng.integers(-50, 5000, size).astype(float),
        lambda: rng.normal(0, 10.0 ** rng.integers(-2, 6), size).round(rng.integers(1, 9)),
        lambda: rng.choice(labels, size).astype(object),
    ]
    columns = {f"V{place}": pd.Series(makers[rng.integers(3)]()) for place in range(rng.integers(2, 7))}
    gapped = {name: cells.mask((rng.random(size) < 0.15) & (cells.index > 0)) for name, cells in columns.items()}
    return pd.DataFrame({"ID": np.arange(size) + 1.0, **gapped})


@pytest.mark.parametrize("kind", WRITERS)
def test_random_tables_come_back_as_they_were_written(kind):
    for seed in range(6):
        table = random_table(np.random.default_rng([seed, *kind.encode()]), kind)
        found = read(WRITERS[kind](table), decimal="," if kind == "european" else None)
        assert list(found.columns) == list(table.columns)
        for ours, written in zip(rows_of(found), rows_of(table), strict=True):
            assert ours == [pytest.approx(one, rel=1e-11) if isinstance(one, float) else one for one in written], seed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    ["gzip.rds", "xz.rds", "version2.rds", "ascii.rds", "native.rds", "one.RData", "two.RData", "workspace.RData"],
)
def test_files_that_r_wrote(name):
    """files/written_by_r.R has the calls."""
    table = read((FILES / name).read_bytes(), sheet="trial" if name == "two.RData" else None)
    assert rows_of(table.drop(columns="day")) == [
        ["id", "arm", "dose", "note", "n", "y", "well", "sex"],
        [1, "B", "10", "a", 1, 0.5, True, "m"],
        [2, "Thérapie", "5", None, None, None, None, "f"],
        [3, None, "5", "é", 3, -2, False, None],
        [4, "B", "10", "None", 4, 1e6, True, "m"],
    ]
    assert (table["day"][1], "visits" in said(table, "nested_columns")) == (pd.Timestamp("2020-02-01"), True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("two.RData", '"trial" and "labs"'), ("vector.rds", "no data frame"), ("endless.rds", "1,000,000 rows")],
)
def test_r_files_that_are_not_one_table(name, cause):
    assert cause in refusal(read, (FILES / name).read_bytes())


@pytest.mark.parametrize("version", [5, 8])
def test_a_second_data_set_is_a_choice(version):
    labs = pd.DataFrame({"id": [1.0, 2.0], "sodium": [140.0, 138.0]})
    first, second = (
        WRITERS["xpt"](table, table_name=name, file_format_version=version)
        for name, table in (("TRIAL", TRIAL), ("LABS", labs))
    )
    library = first + second[240:]
    assert '"TRIAL" and "LABS"' in refusal(read, library)
    assert patients(prepared(read(library, sheet="trial"))) == CLEAN
    assert rows_of(read(library, sheet="LABS")) == rows_of(labs)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(trial=content)])
def test_packed_files_open_under_the_same_limits(pack, monkeypatch):
    for kind in ("csv", "xlsx", "sav"):
        assert patients(prepared(read(pack(WRITERS[kind](TRIAL))))) == CLEAN
    assert "damaged" in refusal(read, pack(WRITERS["csv"](TRIAL))[:-30])
    monkeypatch.setattr(limits, "FILE_BYTES", limits.Limit(10_000, "10 kB", ""))
    assert "once unpacked, is over the limit" in refusal(read, pack(b"a,b\n" + b"1,2\n" * 3000))


def test_a_zip_of_two_tables_is_refused():
    assert '"a.csv" and "b.csv"' in refusal(read, zipped(**{"a.csv": "x,y\n1,2", "b.csv": "x,y\n3,4"}))


@pytest.mark.parametrize("kind", ["csv", "sav", "dta", "xpt", "por", "parquet", "rds"])
def test_a_named_encoding_is_obeyed(kind):
    word = "Леч".encode("cp1251")
    if kind == "parquet":
        content = pd.DataFrame({"arm": [word], "y": [1]}).to_parquet()
    elif kind == "rds":
        content = (FILES / "cp1251.rds").read_bytes()
    else:
        content = WRITERS[kind](pd.DataFrame({"arm": ["qzq"], "y": [1]})).replace(b"qzq", word)
    assert read(content, encoding="cp1251").iloc[0, 0] == "Леч"
    assert read(content, encoding="latin-1").iloc[0, 0] == word.decode("latin-1")
    assert "no text encoding" in refusal(read, content, encoding="klingon")
    assert "encoding" in said(read(content), "guessed_encoding")


@pytest.mark.parametrize(("kind", "form"), [("sav", "DATE11"), ("dta", "%td"), ("xpt", "DATE9.")])
def test_an_impossible_date_blocks_nothing(kind, form):
    content = WRITERS[kind](TRIAL.assign(seen=[9e13, *[20_000.0] * 47]), variable_format={"seen": form})
    assert patients(prepared(read(content))) == CLEAN


def test_odd_parquet_columns_block_nothing():
    arrow = pa.table(TRIAL).append_column("seen", pa.array([5_000_000] * 48, pa.date32()))
    arrow = arrow.append_column("drugs", pa.array([["a", "b"]] * 48))
    assert patients(prepared(read(by_path(pyarrow.parquet.write_table, arrow, row_group_size=10)))) == CLEAN


@pytest.mark.parametrize("state", ["hidden", "visible"])
def test_an_odd_date_and_an_over_wide_sheet_that_nobody_uses_block_nothing(state):
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(WRITERS["xlsx"](TRIAL.assign(seen=[1e15, -7e5, 3e6, *[40_000] * 45]))))
    for row in range(2, 50):
        book.active.cell(row, 7).number_format = "yyyy-mm-dd"
    lookup = book.create_sheet("Lookup")
    lookup["XFD2"], lookup.sheet_state = 1, state
    content = by_path(book.save)
    assert patients(prepared(read(content))) == CLEAN
    assert "2,000 columns" in refusal(read, content, sheet="Lookup")


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_zip_time_stamps_may_disagree(kind):
    content = bytearray(WRITERS[kind](TRIAL))
    for member in zipfile.ZipFile(io.BytesIO(content)).infolist():
        struct.pack_into("<HH", content, member.header_offset + 10, 1, 33)
    assert patients(prepared(read(bytes(content)))) == CLEAN


def test_a_new_format_is_one_entry(monkeypatch):
    toy = Format("toy", starts_with(b"TOY"), lambda content, _: Opened(Typed(pd.DataFrame({"y": list(content[3:])}))))
    monkeypatch.setattr(registry, "FORMATS", [toy, *registry.FORMATS])
    assert read(b"TOY\1\2")["y"].tolist() == [1, 2]


def noted(separator, notes, place):
    lines = [["" if cell is None else str(cell) for cell in row] for row in rows_of(TRIAL)]
    for number, line in enumerate(lines):
        line.insert(place, notes.get(number, "ok") if number else "note")
    return "\n".join(map(separator.join, lines)) + "\n"


@pytest.mark.parametrize(("separator", "place"), [(",", 0), (";", 3), ("\t", 6), (",", 6)])
@pytest.mark.parametrize(
    "notes",
    [
        {5: '"better', 30: 'rash 2"'},
        {1: '"one', 2: 'two"'},
        {9: '"alone'},
        {4: '"', 8: '"', 48: '"'},
        {7: '"So" he said'},
    ],
)
def test_stray_quotation_marks_swallow_no_rows(separator, place, notes):
    table = read(noted(separator, notes, place))
    assert patients(prepared(table)) == CLEAN
    assert table["note"][min(notes) - 1] == notes[min(notes)]
    assert f"row {min(notes) + 1}" in said(table, "stray_quotes").lower()


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("text", ["two\nlines", "slept,\n\nate, ran, read, and, so, on", "a\n12"])
def test_a_true_note_of_several_lines_is_one_cell(place, text):
    table = read(noted(",", {5: f'"{text}"'}, place))
    assert (patients(prepared(table)), table["note"][4]) == (CLEAN, text)
    assert "Row 6" in said(table, "line_breaks")


@pytest.mark.parametrize(
    ("written", "text"), [(r'"said \"no\", twice"', 'said "no", twice'), (r'"2\""', '2"'), ('"C:\\"', "C:\\")]
)
def test_a_backslash_before_a_quotation_mark(written, text):
    table = read(noted(",", {5: written, 6: '"x"'}, 3))
    assert (patients(prepared(table)), table["note"][4]) == (CLEAN, text)


def test_lines_above_the_header_and_nul_bytes_are_accounted_for():
    assert "row 1 and 2" in said(read("Trial\nExported today\n" + TRIAL.to_csv(index=False)), "skipped_title")
    assert "export the file again" in refusal(read, TRIAL.to_csv(index=False).replace("severe", "sev\0ere", 1))


def found_as(table, *names):
    return patients(prepare(table, named(names[4], names[:2], names[2:4])))


@pytest.mark.parametrize("kind", [*WORKBOOKS, "csv"])
def test_a_header_merged_over_two_rows(kind):
    top = [["id", "s1", "Stage 1", None, "Stage 2", None], [None, None, "Arm", "Score", "Arm", "Score"]]
    merged = [(0, 0, 1, 0), (0, 1, 1, 1), (0, 2, 0, 3), (0, 4, 0, 5)]
    table = read(sheet(kind, top + rows_of(TRIAL)[1:], merged))
    assert list(table.columns) == ["id", "s1", "Stage 1 Arm", "Stage 1 Score", "Stage 2 Arm", "Stage 2 Score"]
    assert found_as(table, *table.columns[1:]) == CLEAN
    # As 1.0.0 named them.
    assert found_as(table, "s1", "Stage 1", "column 4", "Stage 2", "column 6") == CLEAN


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_a_heading_over_week_numbers_and_over_whole_names(kind):
    body = rows_of(TRIAL[["id", "s1", "a1", "a2", "s2", "y"]])[1:]
    table = read(sheet(kind, [["id", "s1", "a1", "a2", "Week", None], [None] * 4 + [6, 12], *body], [(0, 4, 0, 5)]))
    assert found_as(table, "s1", "a1", "Week 6", "a2", "Week 12") == CLEAN
    top = [["Patient", None, "First", None, "Second", None], ["id", "s1", "Arm", "Score", "Arm", "Score"]]
    table = read(sheet(kind, top + rows_of(TRIAL)[1:]))
    assert found_as(table, "s1", "Arm (1)", "Score (1)", "Arm (2)", "Score (2)") == CLEAN
    assert found_as(table, "s1", "First Arm", "First Score", "Second Arm", "Second Score") == CLEAN


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_week_numbers_and_qualtrics_headers(kind):
    weeks = TRIAL.rename(columns={"s2": 6, "y": 12})
    for week in (0, 2, 4, 8):
        weeks[week] = weeks[6] + week
    assert found_as(read(sheet(kind, [["Scores by week"], *rows_of(weeks)])), "s1", "a1", "6", "a2", "12") == CLEAN
    names, *body = rows_of(TRIAL)
    more = [[f"What is {name}?" for name in names], [f'{{"ImportId":"QID{name}"}}' for name in names]]
    assert patients(prepared(read(sheet(kind, [names, *more, *body])))) == CLEAN


@pytest.mark.parametrize("kind", ["csv", "xlsx", "dta"])
def test_ids_of_site_and_number_stay_apart(kind):
    ids = [f"1.{number}" for number in TRIAL["id"]]
    assert patients(prepared(read(WRITERS[kind](TRIAL.assign(id=ids))), id="id")) == CLEAN


def test_a_line_of_export_details_is_not_taken_for_week_numbers():
    assert patients(prepared(read("Exported,2024,1,5,17\n" + TRIAL.to_csv(index=False)))) == CLEAN


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_formulas_filled_down_beyond_the_last_patient(kind):
    table = read(sheet(kind, [*rows_of(TRIAL), *[[None] * 5 + ["#DIV/0!"]] * 30]))
    assert (patients(prepared(table)), "30 rows" in said(table, "faults_below")) == (CLEAN, True)


def test_what_r_keeps_in_a_columns_attributes_is_part_of_its_value():
    def first(name, column):
        return read((FILES / f"{name}.rds").read_bytes())[column][:2].tolist()

    assert first("lubridate_period", "walk_time") == [517, 328]
    assert first("local_midnight", "rand") == [pd.Timestamp("2021-06-25"), pd.Timestamp("2021-10-14")]
    assert first("stated_code_page", "site") == ["Other", "Ağrı"]
    assert (first("surv_column", "os"), first("surv_column", "os_status")) == ([117, 681], ["Event", "Censored"])


def test_a_surv_column_and_a_duration_in_seconds_give_the_same_days():
    surv, seconds = (read((FILES / f"{name}.rds").read_bytes()) for name in ("surv_column", "duration_in_seconds"))
    stage = {"treatment": "arm"}
    in_days = analyse(seconds, stage, outcome={"column": "days", "status": "status"}, time_unit="days")
    pd.testing.assert_frame_equal(in_days.plans(), analyse(surv, stage, outcome={"column": "os"}).plans())
