"""Codes for "not recorded", the order of visits, sound files of unusual kinds, and the causes that refusals give."""

import gzip
import io
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dtr_core
from dtr_core.reading import reader
from dtr_core.reading.missing_codes import code_like
from dtr_core.reading.visit_order import visit_order
from dtr_core.study.layout import Layout, lay_out
from tests.reading.writing import TRIAL, WRITERS, K, patients, prepared, rows_of, said, zipped
from tests.support import analyse, knows, read, refusal

FILES = Path(__file__).parent / "files"
CSV = TRIAL.to_csv(index=False)
CLEAN = patients(prepared(TRIAL))
RNG = np.random.default_rng(0)
SCORE = RNG.integers(0, 28, 200)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (SCORE, [-95, -96, -97, -98, -99]),
        (SCORE, [-66, *[-99] * 9]),
        (SCORE, [555, -4444]),
        (SCORE, [70, 70, 70]),
        (SCORE, [230]),
        (RNG.normal(25, 4, 200).round(1), [99.9, 99.9]),
        (RNG.integers(0, 64, 200), [-9, -8, -7]),
        (RNG.integers(1, 5, 200), [7, 8, 9, 9]),
        (RNG.normal(400, 110, 200).clip(0).round(), [-95, -96, -96]),
        (RNG.normal(0, 5, 200), [-77, 9998]),
        (RNG.integers(1, 6, 200), [9, 9, 9]),
        (RNG.integers(0, 2, 200), [-7, -7]),
        (SCORE, [-1] * 15),
        (RNG.normal(380, 130, 200).round(-1), [999] * 9),
        (RNG.lognormal(8.5, 0.7, 200).round(), [9999] * 20),
        (RNG.integers(1, 8, 200), [9] * 8),
        (RNG.integers(1, 11, 200), [-1] * 3),
    ],
)
def test_values_that_stand_apart_are_found_whatever_they_are(values, codes):
    numbers = np.append(values, codes).astype(float)
    assert set(numbers[code_like(numbers)]) >= set(codes)
    assert not code_like(numbers)[: len(values)].any()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.normal(20, 8, n),
        lambda rng, n: 5 * rng.standard_t(3, n),
        lambda rng, n: rng.lognormal(4, 1.5, n),
        lambda rng, n: rng.negative_binomial(0.5, 0.1, n),
        lambda rng, n: rng.poisson(1, n),
        lambda rng, n: rng.poisson(3, n),
        lambda rng, n: rng.normal(4, 2, n),
        lambda rng, n: rng.normal(80, 8, n) * (rng.random(n) < 0.8),
        lambda rng, n: rng.exponential(200, n).clip(0, 365),
        lambda rng, n: rng.choice([0, 12.5, 25, 50, 100], n),
        lambda rng, n: rng.normal(np.where(rng.random(n) < 0.3, 5, 25), 3),
    ],
)
def test_long_tails_piles_and_humps_are_not_taken_for_codes(draw):
    rng = np.random.default_rng(1)
    found = [code_like(np.round(draw(rng, n)).astype(float)).any() for n in (60, 200, 1000) for _ in range(50)]
    assert np.mean(found) <= 0.02


@pytest.mark.parametrize("kind", ["csv", "sav", "rds"])
@pytest.mark.parametrize("column", ["s1", "a1", "a2"])
def test_redcaps_codes_are_no_groups_or_treatments(kind, column):
    table = TRIAL.copy()
    table.loc[[1, 2, 8], column] = ["UNK", "NASK", "NI"]
    table = read(WRITERS[kind](table))
    assert '"UNK"' in (said(prepared(table), "likely_code") if column == "s1" else refusal(prepared, table))


def test_codes_among_clusters_and_an_arm_that_is_called_like_one():
    assert "UNK" in refusal(prepared, TRIAL.assign(site=np.where(K < 3, "UNK", K // 4)), cluster="site")
    assert not said(prepared(TRIAL.assign(a1=TRIAL["a1"].replace("Drug", "NI"))), "likely_code")


@pytest.mark.parametrize(
    ("labels", "numbered"),
    [
        (["Day -14", "Day -1", "Day 7", "Day 10"], True),
        (["D-14", "D1", "D10"], True),
        (["Day −7", "Day 2"], True),
        (["week-2", "week-4", "week-12"], True),
        (["Month .5", "Month 1", "Month 1.25", "Month 1.5", "Month 10"], True),
        (["Monat 0,25", "Monat 0,5", "Monat 2"], True),
        (["Cycle 1 Day 8", "Cycle 1 Day 15", "Cycle 2 Day 1"], True),
        (["20.01.2024", "02.03.2024", "13.04.2024"], True),
        (["12/20/2023", "1/3/2024", "2/1/2024"], True),
        (["20JAN2024", "02MAR2024", "13APR2024"], True),
        (["Visit 2023-12-30", "Visit 2024-01-04"], True),
        (["11/2023", "02/2024"], True),
        (["Screening", "Baseline", "Day 10", "Week 2", "Month 3", "End of study"], False),
    ],
)
def test_visits_are_in_order_of_time(labels, numbered):
    order = visit_order(labels[::-1], range(len(labels)))
    assert ([labels[::-1][place] for place in order.places], order.numbered) == (labels, numbered)


def test_dates_that_could_be_in_two_orders_give_no_last_visit():
    long = pd.DataFrame({"id": [1, 1, 2, 2], "seen": ["02/03/2024", "03/02/2024"] * 2, "y": [1, 2, 3, 4]})
    assert "y_last" not in lay_out(long, Layout(id="id", long={"stage": "seen"}))
    assert "order of the visits" in refusal(lay_out, long, Layout(id="id", long={"stage": "seen"}, scales=["y_last"]))


@pytest.mark.parametrize(
    "members",
    [
        {"./trial.csv": CSV},
        {"trial.csv": CSV, "desktop.ini": "x", "sub/Thumbs.db": "x", "./.DS_Store": "x", "__MACOSX/._trial.csv": "x"},
        {"trial.csv": CSV, "Icon\r": ""},
        {"licensed_drugs.csv": CSV, "LICENSE": "x", "README-first.txt": "x"},
        {"licence study\\trial.txt": CSV, "licence study\\licence.txt": "x"},
        {"licence.csv": CSV, "notes.pdf": "x"},
    ],
)
def test_the_table_in_a_zip(members):
    assert patients(prepared(read(zipped(**members)))) == CLEAN


@pytest.mark.parametrize("lines", [70, 900])
@pytest.mark.parametrize("line", ["CRF\tForm {}\tC{}", "Note {}, which has commas, and {} more"])
def test_a_long_preamble(lines, line):
    text = "".join(line.format(k, k) + "\n" for k in range(lines)) + TRIAL.to_csv(index=False, sep="\t")
    assert patients(prepared(read(text))) == CLEAN


@pytest.mark.parametrize(
    "above",
    [
        "Exported by, on, for, and, with\nStudy ABC, phase 3, locked, by, us\n\n",
        "Exported by, on, for, and, with\n" * 5,
        "Variable,Label,Type,Units,From,To\ns1,Severity,text,none,a,b\ny,Score,number,points,low,high\n\n",
    ],
)
def test_a_preamble_with_the_tables_own_separator(above):
    assert patients(prepared(read(above + CSV))) == CLEAN


def test_a_long_preamble_in_a_workbook():
    rows = [["Item", f"Form {k}"] for k in range(300)] + rows_of(TRIAL)
    content = io.BytesIO()
    pd.DataFrame([row + [None] * (6 - len(row)) for row in rows]).to_excel(content, index=False, header=False)
    assert patients(prepared(read(content.getvalue()))) == CLEAN


@pytest.mark.parametrize("index", ["id", ["id", "a1"]])
def test_a_parquet_index_that_repeats_columns(index):
    table = read(TRIAL.set_index(index, drop=False).to_parquet())
    assert (sorted(table.columns), patients(prepared(table))) == (sorted(TRIAL.columns), CLEAN)


def test_vectors_that_r_has_not_yet_written_out():
    assert rows_of(read((FILES / "deferred.rds").read_bytes()))[1:] == [["3", 1, 1], [None, 2.5, 2], ["5", 9, 3]]


def test_an_r_file_of_too_many_rows_is_refused_before_its_text_is_decoded(monkeypatch):
    small = gzip.decompress(WRITERS["rds"](pd.DataFrame({"a": ["qq"]})))
    start = small.index(b"qq") - 12
    large = (
        small[:start] + struct.pack(">i", 1_000_001) + small[start + 4 : start + 14] * 1_000_001 + small[start + 14 :]
    )
    monkeypatch.setattr("dtr_core.reading.formats.r_data._Frames.column", None)
    assert "1,000,000 rows" in refusal(read, large)


def test_a_spline_of_a_column_that_is_mostly_zero():
    """R 4.2's lm(y ~ a1 + ns(x, df = 2)) has one aliased column, and the fitted values of lm(y ~ a1 + x)."""
    table = TRIAL.assign(x=np.where(K % 3, 0, K))
    spline, line = (analyse(table, knows("x", model=f"a1 + {term}")) for term in ("ns(x, df = 2)", "x"))
    new = pd.DataFrame({"x": [0, 20]})
    assert np.allclose(*(one.intervals("UTI", patients=new)[["lower", "upper"]] for one in (spline, line)))


def _with_header_bytes(offset, value):
    content = bytearray(zipped(**{"trial.csv": CSV}))
    content[offset] = content[content.index(b"PK\x01\x02") + offset + 2] = value
    return bytes(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (_with_header_bytes(8, 9), "Deflate64"),
        (_with_header_bytes(6, 1), "password"),
        (TRIAL.to_html(), "web page"),
        ("\ufeff<meta charset=utf-8>\n" + TRIAL.to_html(), "web page"),
        ("From: <Saved by a browser>\nMIME-Version: 1.0\n\n" + TRIAL.to_html(), "web page"),
        ('<?xml version="1.0"?>\n<Workbook>', "XML"),
        (b"%PDF-1.7\n\x01\x02\xff", "PDF"),
    ],
    ids=range(7),
)
def test_a_sound_file_that_cannot_be_read_is_not_called_damaged(content, cause):
    message = refusal(read, content)
    assert (cause in message, "damaged" in message) == (True, False)


@pytest.mark.parametrize("kind", ["rds", "parquet", "xlsx"])
def test_a_file_that_is_cut_short_is_called_damaged(kind):
    assert "damaged" in refusal(read, WRITERS[kind](TRIAL)[:-40])


def test_a_fault_of_our_own_is_not_blamed_on_the_file(monkeypatch):
    monkeypatch.setattr("dtr_core.reading.formats.delimited._find_separator", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        reader.read_table(io.StringIO(CSV))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("model = “a1”", "curly"),
        ('model = "a1”', "curly"),
        ("probability = { A = .5, B = .5 }", "write 0.5"),
        ("time = -Inf", "Write -inf"),
        ("followed_up = TRUE", "Write true"),
        ('covariates = c("age")', "square brackets"),
        ('covariates = "age, sex"', '["age", "sex"]'),
        ("skipped = 0", "[0]"),
        ("split = { bdi.6w = 12 }", 'quotation marks, as in "bdi.6w"'),
        ("probability = { 0.5 = 0.4, 1.5 = 0.6 }", 'quotation marks, as in "0.5"'),
        ('split = { age = "old" }', 'at "stage 1 split age": it should be a number.'),
        ("skipped = [[1]]", 'at "stage 1 skipped 1": it should be a number, or text in quotation marks.'),
        ('treatment = "a2"', "given twice"),
        ("[[also]]\ncolumn = 'z'\nbetter = 'more'", 'it should be "higher" or "lower".'),
        ("[[also]]\ncolumn = 'z'\nbetter = 'lower'\nimportant = 0", "it should be above 0."),
    ],
)
def test_a_slip_in_a_study_file_is_named(line, advice):
    text = f'[outcome]\ncolumn = "y"\nbetter = "higher"\n[[stage]]\ntreatment = "a1"\n{line}\n'
    assert advice in refusal(dtr_core.read_study, io.StringIO(text))
