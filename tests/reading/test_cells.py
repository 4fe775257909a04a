"""Nothing in a cell is lost or invented in silence."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import dtr_core
from tests.reading.writing import (
    ROLES,
    TRIAL,
    WORKBOOKS,
    WRITERS,
    K,
    by_path,
    patients,
    prepared,
    rows_of,
    said,
    sheet,
    zipped,
)
from tests.support import read, refusal, study

CLEAN = patients(prepared(TRIAL))


def with_cell(column, cell, *rows):
    table = TRIAL.assign(note="fine").astype({column: object})
    table.loc[list(rows), column] = cell
    return table


@pytest.mark.parametrize("kind", [*WORKBOOKS, "csv"])
@pytest.mark.parametrize("role", ["s1", "a2", "y"])
def test_an_error_cell_blocks_its_own_column(kind, role):
    table = read(WRITERS[kind](with_cell(role, "#DIV/0!", 3)))
    assert 'row 4: "#DIV/0!"' in refusal(prepared, table)
    assert patients(prepared(table, missing=["#DIV/0!"])) == patients(prepared(with_cell(role, None, 3)))


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_formula_with_no_value(kind):
    for role in ("a2", "y"):
        assert "formula with no stored value" in refusal(prepared, read(WRITERS[kind](with_cell(role, "=1+1", 47))))
    assert patients(prepared(read(WRITERS[kind](with_cell("note", "=1+1", 3))))) == CLEAN


@pytest.mark.parametrize(
    ("stored", "read_as"),
    [
        ("><f>1+1</f><v>2</v>", "2"),
        (' t="str"><f>""</f><v></v>', None),
        (' t="str"><f>1+1</f>', "#UNCALCULATED!"),
        ("><f>1+1</f><v>0</v>", "#UNCALCULATED!"),
    ],
    ids=["calculated", "calculated as empty", "left without a value", "given a stand-in of 0"],
)
def test_what_programs_store_for_a_formula(stored, read_as):
    with zipfile.ZipFile(io.BytesIO(WRITERS["xlsx"](with_cell("a2", "=1+1", 3)))) as book:
        members = {name: book.read(name).decode().replace("><f>1+1</f><v />", stored) for name in book.namelist()}
    assert rows_of(read(zipped(**members)))[4][4] == read_as


@pytest.mark.parametrize("kind", ["xlsx", "ods", "csv"])
def test_a_failed_look_up_is_a_gap_said_aloud(kind):
    trial = prepared(read(WRITERS[kind](with_cell("a2", "#N/A", 3))))
    assert patients(trial) == patients(prepared(with_cell("a2", None, 3)))
    assert "row 5" in said(trial, "not_available")


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_merged_cells_hold_what_they_show(kind):
    rows = [["The trial"], *rows_of(TRIAL)]
    rows[3][1] = rows[3][4] = rows[4][4] = None
    table = read(sheet(kind, rows, merged=[(0, 0, 0, 5), (2, 1, 3, 1), (2, 4, 4, 4)]))
    assert patients(prepared(table)) == CLEAN
    assert "2 ranges" in said(table, "merged_cells")


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_hidden_rows_are_counted(kind):
    assert "3 rows are hidden in the sheet (first: row 6)" in said(
        read(sheet(kind, rows_of(TRIAL), hidden=[5, 6, 9])), "hidden_rows"
    )
    assert not read(sheet(kind, rows_of(TRIAL))).attrs["notes"]


@pytest.mark.parametrize("kind", WORKBOOKS)
@pytest.mark.parametrize(("role", "place"), [("s2", 3), ("y", 5)])
def test_percentages_keep_their_scale_and_do_not_mix(kind, role, place):
    rows, formatted = rows_of(TRIAL.assign(**{role: TRIAL[role] / 100})), {(row + 1, place) for row in K}
    table = read(sheet(kind, rows, percent=formatted))
    np.testing.assert_allclose(table[role], TRIAL[role] / 100)
    assert "12% is 0.12" in said(table, "percent_formatted")
    for other in ("12%", 12):
        rows[7][place] = other
        assert "rows 2 and 8" in refusal(prepared, read(sheet(kind, rows, percent=formatted - {(7, place)})))


def test_typed_percentages_do_not_mix_with_fractions():
    typed = TRIAL.assign(y=[f"{value}%" for value in TRIAL["y"]])
    table = read(WRITERS["csv"](typed))
    assert (table["y"].tolist(), "12% is 12" in said(table, "percent_typed")) == (TRIAL["y"].tolist(), True)
    assert "12% is 12" in said(prepared(read(WRITERS["dta"](typed))), "percent_typed")
    typed.loc[4, "y"] = "0.25"
    for mixed in (typed, read(WRITERS["csv"](typed)), read(WRITERS["dta"](typed))):
        assert "two scales" in refusal(prepared, mixed)


@pytest.mark.parametrize(("kind", "code"), [("csv", ".a"), ("xlsx", ".Z"), ("parquet", "._")])
@pytest.mark.parametrize("role", ROLES)
def test_special_missing_values_are_gaps(kind, code, role):
    table = read(WRITERS[kind](with_cell(role, code, 1, 2).astype({role: "str"})))
    assert patients(prepared(table)) == patients(prepared(with_cell(role, None, 1, 2)))
    assert role in said(table, "special_missing")


def test_a_bare_letter_among_numbered_treatments_is_doubted():
    assert '"R"' in refusal(prepared, TRIAL.assign(a2=np.array(["1", "2", "1", "2", "R"])[K // 4 % 5]))


SHORT = TRIAL.assign(s2=(60 + K % 17) / 10, y=(K * 13 % 29 + 201) / 10)
SINGLE = SHORT.astype({"s2": "float32", "y": "float32"})


@pytest.mark.parametrize(
    "load",
    [
        lambda: SINGLE,
        lambda: read(SINGLE.to_parquet()),
        lambda: read(by_path(SINGLE.fillna({"a2": ""}).to_stata)),
        lambda: read(WRITERS["sav"](SINGLE.astype({"s2": float, "y": float}))),
        lambda: read(SINGLE.astype({"s2": float, "y": float}).to_csv(float_format="%.8g")),
    ],
    ids=["frame", "parquet", "dta", "widened in sav", "exported by Stata"],
)
def test_four_byte_floats_stay_on_their_side_of_a_cut(load):
    assert patients(prepared(load(), {"split": {"s2": 6.9}})) == patients(prepared(SHORT, {"split": {"s2": 6.9}}))


def test_true_long_decimals_are_not_rounded():
    assert read("x,y\n6.9000001,1\n0.123456789,2\n")["x"].tolist() == [6.9000001, 0.123456789]


def test_numbers_that_sas_shortened():
    content = WRITERS["xpt"](pd.DataFrame({"x": [6.9, -0.07, 250.0] * 20}), file_format_version=5)
    head, mark, rows = content.partition(b"OBS     HEADER RECORD!!!!!!!" + b"0" * 30 + b"  ")
    head = head.replace(b"\x00\x01\x00\x00\x00\x08\x00\x01x", b"\x00\x01\x00\x00\x00\x04\x00\x01x")
    shortened = head + mark + b"".join(rows[at : at + 4] for at in range(0, len(rows), 8))
    assert read(shortened)["x"].tolist() == [6.9, -0.07, 250.0] * 20


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("role", ["s2", "y"])
def test_value_labels_that_are_numbers_are_the_values(kind, role):
    codes, labels = pd.factorize(TRIAL[role].astype("str"), sort=True)
    content = WRITERS[kind](TRIAL.assign(**{role: codes + 1}), variable_value_labels={role: dict(enumerate(labels, 1))})
    assert patients(prepared(read(content))) == CLEAN


def test_a_labelled_scale_is_a_number_and_a_labelled_treatment_is_not():
    labels = {"s2": {k: f"level {chr(96 + k)}" for k in range(1, 20)}, "a1": {0: "Drug", 1: "Therapy"}}
    coded = TRIAL.assign(a1=K % 2, s2=TRIAL["s2"].astype(int))
    marked = WRITERS["sav"](coded, variable_value_labels=labels, variable_measure=dict.fromkeys(labels, "scale"))
    assert patients(prepared(read(marked))) == CLEAN
    unmarked = read(WRITERS["dta"](coded, variable_value_labels=labels))
    assert "19 value labels" in said(prepared(unmarked), "many_labels")
    assert patients(prepared(unmarked, scales=["s2"])) == CLEAN
    assert unmarked["s2"].iloc[0] == "level a"


@pytest.mark.parametrize(("kind", "role"), [("csv", "y"), ("xlsx", "s2"), ("dta", "y")])
@pytest.mark.parametrize(
    ("choice", "low", "high"), [("limit", 0.5, 40), ("half", 0.25, 40), ({"<0.5": 0, ">40": 45}, 0, 45)]
)
def test_values_beyond_a_limit_take_the_recorded_choice(kind, role, choice, low, high):
    bounded, clean = with_cell(role, "< 0.5", 1), with_cell(role, low, 1)
    bounded.loc[2, role], clean.loc[2, role] = ">40", high
    table = read(WRITERS[kind](bounded.astype({role: "str"})))
    message = refusal(prepared, table)
    assert ("beyond_limits" in message, "missing-value" in message) == (True, False)
    trial = prepared(table, beyond_limits={role: choice})
    assert patients(trial) == patients(prepared(clean))
    assert "2 cells" in said(trial, "limits_replaced")


def test_limits_that_are_declared_missing_are_doubted_and_bands_stay_labels():
    assert "most extreme" in said(prepared(with_cell("y", ">40", 2), missing=[">40"]), "limits_as_missing")
    assert prepared(TRIAL.assign(s1=np.where(K % 4 < 2, "<65", ">=65"))).variables["s1"].levels == ("<65", ">=65")
    for cell in ("BLQ", "<1,250"):
        assert "Give a number" in refusal(prepared, with_cell("y", cell, 2), beyond_limits={"y": "limit"})


def test_the_new_keys_survive_the_study_file():
    own = study(rows='s1 != "x"', scales=["s2"], beyond_limits={"y": {">25": 27.0}, "s1": "half"})
    assert dtr_core.read_study(io.StringIO(own.to_toml())) == own
