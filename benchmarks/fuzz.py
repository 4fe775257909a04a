"""Throw seeded random input at one of the project's own parsers.

Usage: python -m benchmarks.fuzz tables|numbers|notation|files|r|studies|guesses [SECONDS] [SEED]

Every input must give a result or an InputError, quickly. Each other ending is printed once, with its input.
"""

import random
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import fuzz_files
from dtr_core.errors import InputError, without_values
from dtr_core.estimation.models.design import fit_design
from dtr_core.reading.column import Column
from dtr_core.reading.options import FileOptions
from dtr_core.reading.reader import load
from dtr_core.reading.spelling import find_column, parse_number
from dtr_core.study.condition import parse_condition
from dtr_core.study.formula import parse_formula
from dtr_core.study.variables import Variable

SLOW_SECONDS = 2
_SIGNS = [*"0123456789..,,--++eE%$€()'’ <>≥−１٣²_", "000", "1e308", "e-400", "inf", "nan", '="', "\xa0", ".a", "9" * 17]
_CELLS = [
    "",
    "",
    "1",
    "2",
    "12",
    "1.1",
    "1.10",
    "1,5",
    "6.9000001",
    "12%",
    "NA",
    ".a",
    "#REF!",
    "<0.5",
    "id",
    "arm",
    "é",
]
_CELLS += ["Total", "# x", '"a,b"', '"a\nb"', '"x', 'x"', '""', '"\\""', '{"ImportId":1}', "column 1", "a (1)", "a"]
_DAMAGE = [*'"",,;\t|\n\n\r \\\x00\ufeff\x85\u2028^]', "sep=", "\r\n", '"\n', ',"']
_LEAVES = [
    "x",
    "x",
    "z",
    "g",
    "arm",
    "b",
    "0",
    "1",
    "2",
    "3",
    "2.5",
    "1e999",
    "1e-200",
    "TRUE",
    "NA",
    "Inf",
    "'a'",
    "''",
]
_LEAVES += [".", "`x`", "c(1, 5, 9)", "c('a', NA)", "1:3", "c(-Inf, 4, Inf)", "'\"'"]
_CALLS = [
    "I",
    "C",
    "log",
    "log2",
    "exp",
    "poly",
    "ns",
    "bs",
    "scale",
    "cut",
    "ifelse",
    "as.factor",
    "is.na",
    "pmin",
    "",
]
_SETTINGS = [
    "",
    "",
    "",
    "",
    "df",
    "knots",
    "degree",
    "raw",
    "Boundary.knots",
    "breaks",
    "labels",
    "center",
    "intercept",
]
_OPERATORS = ["+", "+", "-", "*", "/", ":", "^", "%in%", "==", "!=", ">", "<=", "&", "|"]
_VARIABLES = {
    "x": Variable("x"),
    "z": Variable("z", ("0", "1", "2")),
    "g": Variable("g", ("a", "b", "c"), "text"),
    "b": Variable("b", ("False", "True"), "boolean"),
    "arm": Variable("arm", ("1", "2"), is_treatment=True),
}
_K = np.arange(30.0)
_COLUMNS = {"x": _K * 7 % 11, "z": _K % 3, "g": _K // 10, "b": _K // 3 % 2, "arm": _K % 2}


def _damaged(rng: random.Random, text: str, pieces: list[str]) -> str:
    for _ in range(rng.choice([0, 0, 1, 1, 2, 5])):
        at = rng.randint(0, len(text))
        piece = rng.choice([*pieces, "", text[at : at + rng.randint(0, 30)]]) * rng.choice([1] * 30 + [2, 300])
        text = text[:at] + piece + text[at + rng.randint(0, 2) :]
    return text


def _table(rng: random.Random) -> str:
    kinds = [rng.sample(_CELLS, rng.randint(1, 4)) for _ in range(rng.randint(1, 7))]
    top = [rng.choices([*_CELLS, *"bcdefgh"], k=len(kinds)) for _ in range(rng.choice([0, 0, 1, 2]))]
    names = [list("abcdefg"[: len(kinds)])] * (rng.random() < 0.7)
    rows = [*top, *names, *([rng.choice(kind) for kind in kinds] for _ in range(rng.randint(0, 9)))]
    return _damaged(rng, "\n".join(map(rng.choice(",,;\t| ").join, rows)), _DAMAGE)


def _expression(rng: random.Random, depth: int = 3) -> str:
    kind = rng.random()
    if not depth or kind < 0.25:
        return rng.choice(_LEAVES[: rng.choice([6, 99])])
    if kind < 0.55:
        return f"{_expression(rng, depth - 1)} {rng.choice(_OPERATORS)} {_expression(rng, depth - 1)}"
    if kind < 0.6:
        return rng.choice("-!") + _expression(rng, depth - 1)
    more = [
        f"{name} = " * bool(name) + rng.choice(_LEAVES) for name in rng.choices(_SETTINGS, k=rng.choice([0, 1, 1, 2]))
    ]
    return f"{rng.choice(_CALLS)}({', '.join([_expression(rng, rng.choice([0, depth - 1])), *more])})"


def try_table(text: str) -> None:
    table = load(text.encode(), FileOptions()).table
    assert len(table)
    assert table.columns.is_unique


def try_numbers(text: str) -> None:
    cells = text.split("\n")
    for cell in cells:
        assert all(number is None or np.isfinite(number) for number in (parse_number(cell), parse_number(cell, ",")))
    table = pd.DataFrame({"y": cells})
    if len(cells) > 2:
        table = load(
            "".join(f"{k}\t{cell}\n" for k, cell in [("id", "y"), *enumerate(cells)]).encode(), FileOptions()
        ).table
    column = Column(table, table.columns[-1])
    column.code_cells()
    column.as_labels()
    assert not np.isinf(column.as_numbers()).any()


def try_notation(text: str) -> None:
    def resolve(name: str) -> str:
        return find_column(name, _VARIABLES)

    if text.startswith("?"):
        condition = parse_condition(text[1:], resolve)
        try:
            again = parse_condition(str(condition), resolve)
        except InputError:
            again = None
        assert again == condition
        condition.truth(_VARIABLES, {name: np.append(values, np.nan) for name, values in _COLUMNS.items()}, len(_K) + 1)
    else:
        design = fit_design(parse_formula(text, resolve, list(_VARIABLES)), _VARIABLES, _COLUMNS, len(_K))
        assert design.names
        assert np.isfinite(design.matrix(_COLUMNS, len(_K))[0]).all()
        design.matrix({name: np.array([np.nan, 0]) for name in _COLUMNS}, 2)


TARGETS: dict[str, tuple[Callable[[random.Random], Any], Callable[[Any], None]]] = {
    "files": (fuzz_files.packed_file, fuzz_files.try_file),
    "r": (fuzz_files.r_file, fuzz_files.try_file),
    "studies": (lambda rng: _damaged(rng, fuzz_files.study_file(rng), fuzz_files.STUDY_DAMAGE), fuzz_files.try_study),
    "guesses": (fuzz_files.visit_table, fuzz_files.try_guess),
    "tables": (_table, try_table),
    "numbers": (
        lambda rng: "\n".join(
            _damaged(rng, "".join(rng.choices(_SIGNS[: rng.choice([14, 99])], k=rng.randint(1, 6))), _SIGNS)
            for _ in range(rng.choice([1, 1, 2, 4]))
        ),
        try_numbers,
    ),
    "notation": (
        lambda rng: rng.choice(["?", ""]) + _damaged(rng, _expression(rng), [*"()`'~,=-!", *[""] * 8]),
        try_notation,
    ),
}


def main() -> None:
    make, attempt = TARGETS[sys.argv[1]]
    seconds = int(sys.argv[2]) if len(sys.argv) > 2 else 600
    seed = int(sys.argv[3]) if len(sys.argv) > 3 else 0
    warnings.simplefilter("error", RuntimeWarning)
    rng, end = random.Random(seed), time.monotonic() + seconds
    faults: set[str] = set()
    tried = refused = 0
    while time.monotonic() < end:
        text, start, fault = make(rng), time.process_time(), ""
        tried += 1
        try:
            attempt(text)
        except InputError:
            refused += 1
        except Exception as error:
            fault = without_values(error)
        fault = fault or ("slow" if time.process_time() - start > SLOW_SECONDS else "")
        if fault and fault not in faults:
            faults.add(fault)
            print(fault, repr(text[:400]), flush=True)
    print(f"{sys.argv[1]}: {tried:,} inputs, {refused:,} refused, {len(faults)} kinds of fault")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
