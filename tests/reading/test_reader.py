"""A file saved the ordinary way reads as a clean one does."""

import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr_core
from dtr_core.study.formula import parse_formula
from tests.support import STORED, limits, read, refusal, study

CLEAN = "id,sévérité,arm,score\n1,0.5,None,1200.25\n2,-1.5,Thérapie,3\n3,,None,-4.125\n"
WANTED = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "sévérité": [0.5, -1.5, np.nan],
        "arm": ["None", "Thérapie", "None"],
        "score": [1200.25, 3, -4.125],
    }
)
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,,\n")},
    **{f"gap {gap}": CLEAN.replace("3,,", f"3,{gap},") for gap in ("NA", "n/a", "NaN", ".", " ", "#N/A")},
    **{
        f"number {n}": CLEAN.replace("1200.25", n)
        for n in ('"1,200.25"', "1 200.25", "1'200.25", "1.20025E+3", "+1200.250", "$1200.25")
    },
    "full-width digits": CLEAN.replace("1200.25", "１２００．２５").replace("Thérapie,3", "Thérapie,３"),
    "Arabic digits": CLEAN.replace("1200.25", "١٢٠٠.٢٥"),
    "decimal commas": EUROPEAN,
    "decimal commas with thousands": EUROPEAN.replace("1200", "1.200"),
    "both marks": CLEAN.replace(",", ";").replace("-1.5", "-1,5"),
    "trailing minus": CLEAN.replace("-1.5", "1.5-"),
    "dashes for units": "\n".join([HEADER, "-,-,-,-", *ROWS]),
    "minus sign": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": "Trial export, final\nExported,2024-01-05\n\n" + CLEAN,
    "group headings": "Patient,,Treatment,\n" + CLEAN,
    "units": "\n".join([HEADER, "number,points,name,mg/l", *ROWS]),
    "header again": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "footer": CLEAN + "Total,-1,,1199.125\nSource: the registry\n",
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "same column twice": "".join(f"{line},{line.split(',')[0]}\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_ordinary_text_files(content):
    pd.testing.assert_frame_equal(read(content), WANTED)


@pytest.mark.parametrize("corner", ["", '"",'])
def test_rs_row_names(corner):
    text = corner + HEADER + "\n" + "".join(f'"{number}",{row}\n' for number, row in enumerate(ROWS, 7))
    pd.testing.assert_frame_equal(read(text).iloc[:, 1:], WANTED)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ("Лечение", "Плацебо", "Терапия")),
        ("cp1250", ("Ciężkość", "łagodna", "ciężka")),
        ("cp932", ("治療の種類", "プラセボ", "くすり")),
    ],
)
def test_other_code_pages_are_guessed_aloud(encoding, words):
    table = read("{},y\n{},1\n{},2\n".format(*words).encode(encoding))
    assert (table.columns[0], *table.iloc[:, 0]) == words
    assert "encoding" in table.attrs["notes"][0]


def test_a_file_in_two_encodings_is_not_read_in_silence():
    content = (CLEAN + "4,1,Thérapie,2\n").encode() + "5,1,Thérapie,2\n".encode("cp1252")
    assert 'set "encoding"' in read(content).attrs["notes"][0]
    assert "not valid utf-8" in refusal(read, content, encoding="utf-8")


def _xls(path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([list(WANTED.columns), *WANTED.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, None if pd.isna(cell) else cell)
    book.save(path)


ASCII = WANTED.rename(columns={"sévérité": "severity"})
WRITERS = {
    "xlsx": lambda path: WANTED.to_excel(path, index=False, startrow=2, startcol=1),
    "ods": lambda path: WANTED.to_excel(path, index=False, engine="odf"),
    "xls": _xls,
    "parquet": WANTED.to_parquet,
    "sav": lambda path: pyreadstat.write_sav(WANTED, path),
    "zsav": lambda path: pyreadstat.write_sav(WANTED, path, compress=True),
    "dta": lambda path: pyreadstat.write_dta(ASCII, path),
    "old.dta": lambda path: ASCII.to_stata(path, write_index=False, version=114),
    "xpt": lambda path: pyreadstat.write_xport(ASCII, path),
    # Written from ASCII by R: haven::write_sas(data, "table.sas7bdat")
    "sas7bdat": lambda path: path.write_bytes((STORED / "table.sas7bdat").read_bytes()),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_is_known_by_its_content(ending, tmp_path):
    WRITERS[ending](tmp_path / f"trial.{ending}")
    content = (tmp_path / f"trial.{ending}").read_bytes()
    found = read(content).rename(columns={"severity": "sévérité"})
    pd.testing.assert_frame_equal(found.astype({"arm": "str"}), WANTED, check_dtype=False)
    if ending != "xpt":  # A transport file states no length, and any prefix of whole rows is valid.
        assert refusal(read, content[: len(content) // 5])


def test_value_labels_and_declared_missing_values(table, paper, tmp_path):
    coded = pd.concat([table, table.head(1).assign(y=-99), table.head(1).assign(s1=8)])
    labels = {"a1": {0: "None", 1: "Therapy"}, "s1": {0: "mild", 1: "severe", 8: "not asked"}, "y": {-99: "refused"}}
    pyreadstat.write_sav(coded, tmp_path / "t.sav", variable_value_labels=labels, missing_ranges={"y": [-99]})
    analysis = dtr_core.analyze(dtr_core.read_table(tmp_path / "t.sav"), study(missing=[8], gaps="leave_out"))
    assert analysis.intervals()["treatment"].tolist() == ["None", "Therapy"] * 2
    assert analysis.left_out["row"].tolist() == [1001, 1002]
    np.testing.assert_allclose(limits(analysis), limits(paper))


def test_two_sheets_of_data_are_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        WANTED.to_excel(book, sheet_name="Interim", index=False)
        WANTED.assign(score=[1.234, 2.345, 3.456]).to_excel(book, sheet_name="Final", index=False)
    assert '"Interim" and "Final"' in refusal(dtr_core.read_table, tmp_path / "two.xlsx")
    assert dtr_core.read_table(tmp_path / "two.xlsx", sheet="final", decimal=",")["score"].tolist() == [
        1.234,
        2.345,
        3.456,
    ]


@pytest.mark.parametrize(("separator", "cell", "decimal"), [(";", "1.{:03}", ","), ("\t", "1,{:03}", ".")])
def test_a_doubtful_decimal_mark_is_asked_about(separator, cell, decimal):
    text = f"s1{separator}a1{separator}y\n" + "".join(
        f"0{separator}{k % 2}{separator}{cell.format(k)}\n" for k in range(40)
    )
    assert "decimals or thousands" in refusal(dtr_core.analyze, read(text), study("a1"))
    assert read(text, decimal=decimal)["y"].tolist() == list(range(1000, 1040))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b,c\n", "no rows"),
        ("1,2,3\n4,5,6\n7,8,9\n", "No row of column names"),
        ("a,b,c\n1,2,3\n1,2,5,3\n4,5,6\n", "row 3"),
        ("a,b,c\n1,2,3\n1,2,5,\n4,5,6\n", "row 3"),
        ('a,b,c\n1,"x,3\n4,5,6\n', "Row 2 has a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", "not a table"),
        ('{"patients": [1, 2]}', "not a table"),
        ("<html><body>a,b</body></html>", "not a table"),
    ],
)
def test_what_is_not_a_table_is_refused(content, cause):
    assert cause in refusal(read, content)


def test_columns_that_share_a_name_are_not_chosen_by_accident(table):
    text = pd.concat([table, table["y"] + 1], axis=1).to_csv(index=False)
    assert 'no column "y"' in refusal(dtr_core.analyze, read(text), study())


def test_labels_that_differ_in_spelling_are_merged_aloud(table, paper):
    spellings = {0: ["0", "0.0", " 0"], 1: ["1", "1.00", "+1"]}
    table["a1"] = [spellings[arm][row % 3] for row, arm in enumerate(table["a1"])]
    table["a2"] = [
        [["None", "none", "None"], ["Add on", "Add on", "ADD  ON "]][arm][row % 3]
        for row, arm in enumerate(table["a2"])
    ]
    analysis = dtr_core.analyze(table, study())
    np.testing.assert_allclose(limits(analysis), limits(paper))
    assert set(analysis.recommend(table, 2)) == {"None", "Add on"}
    assert sum("are read as" in warning for warning in analysis.warnings) == 2


def test_spellings_of_a_number_are_merged_aloud_in_a_file():
    table = read("arm,y\n1,5\n1.0,6\n2,7\n")
    assert (table["arm"].tolist(), table.attrs["notes"]) == (
        [1, 1, 2],
        ['In column "arm", "1" and "1.0" are read as one value.'],
    )


def test_long_data_give_the_same_result(table, paper):
    table["id"] = [f"P{row}" for row in table.index]
    first = table[["id", "s1"]].assign(visit="stage 1", x=np.nan, drug=table["a1"], score=-1.0)
    second = table[["id", "s1"]].assign(visit="stage 2", x=table["s2"], drug=table["a2"], score=table["y"])
    long = pd.concat([second, first]).sample(frac=1, random_state=0)
    text = study().to_toml().replace('"y"', '"score_last"').replace("s2", "x")
    text = (
        text.replace('"a1"', '"drug_stage 1"')
        .replace('"a2"', '"drug_stage 2"')
        .replace("a1", "`drug_stage 1`")
        .replace("a2", "`drug_stage 2`")
    )
    own = dtr_core.read_study(io.StringIO(f'id = "id"\nlong = {{ stage = "visit" }}\n{text}'))
    np.testing.assert_allclose(limits(dtr_core.analyze(long, own)), limits(paper))
    assert "twice at one stage" in refusal(dtr_core.analyze, pd.concat([long, first.head(1)]), own)


def _workbook():
    content = io.BytesIO()
    WANTED.to_excel(content, index=False)
    return content.getvalue()


def _damaged(content, place, byte):
    return content[: place % len(content)] + byte + content[place % len(content) + 1 :]


PIECES = [*'0123456789,,,;;\t\n\n\n\r"" .-eE|é', "NA", "a1", "y", "sep=", "Total", "\x00", "\ufeff", "(", "%", "１"]
STARTS = [b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"$FL2", b"<stata_dta>", b"\xff\xfe", b"HEADER RECORD*******LIB"]


@settings(max_examples=500)
@given(
    st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary())
    | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda pieces: "".join(pieces).encode())
    | st.builds(_damaged, st.sampled_from([CLEAN.encode(), _workbook()]), st.integers(0, 9999), st.binary(max_size=3))
)
def test_any_bytes_give_a_table_or_our_error(content):
    try:
        found = read(content)
    except dtr_core.InputError:
        return
    assert len(found)
    assert found.columns.is_unique


TOKENS = [
    "a1",
    "s1",
    "y",
    "`s1`",
    "I(",
    "C(",
    "log(",
    "0",
    "1",
    "2.5",
    "1e999",
    "'x'",
    "==",
    "TRUE",
    *"()()+-*:^/<&|!~` ",
]


@settings(max_examples=500)
@given(
    st.text()
    | st.lists(st.sampled_from(TOKENS), max_size=9).map("".join)
    | st.lists(st.sampled_from(TOKENS), max_size=5).map(lambda t: f"I({''.join(t)})")
)
def test_any_formula_gives_a_fit_or_our_error(model):
    table = pd.DataFrame({"s1": np.arange(40.0), "a1": np.arange(40) % 2, "y": np.sin(np.arange(40))})
    try:
        found = dtr_core.analyze(table, study(model)).intervals("UTI")
    except dtr_core.InputError:
        return
    assert (found["lower"].notna() | (found["note"] != "")).all()


@pytest.mark.parametrize(
    "model", ["(" * 5000 + "a", "I(" + "-" * 5000 + "a)", "I(" + "a+" * 5000 + "a)", "I(" + "a^" * 5000 + "a)"]
)
def test_deep_formulas_are_refused(model):
    assert "nested too deeply" in refusal(parse_formula, model, str)


def test_a_zip_that_is_no_workbook_is_refused():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("notes.txt", "hello")
    assert "not a table" in refusal(read, content.getvalue())


def test_last_rows_that_hold_only_a_treatment_are_patients():
    assert read("arm,s,y\nA,1,2\nB,2,3\nA,1,5\nB,,\nA,,\nExported on Monday,,\n")["arm"].tolist() == list("ABABA")
