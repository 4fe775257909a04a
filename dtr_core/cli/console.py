"""What the commands read and write. Results go to standard output."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from dtr_core.cli.messages import tell
from dtr_core.cli.options import (
    Format,
)
from dtr_core.errors import InputError, check_seed, quoted
from dtr_core.estimation.methods.promise import about_alpha
from dtr_core.output import tables
from dtr_core.output.files import read_bytes, write_whole
from dtr_core.reading.options import FileOptions
from dtr_core.reading.reader import load
from dtr_core.reading.spelling import parse_number
from dtr_core.results.asking import outcome_source
from dtr_core.results.source import FittedAnalysis, Source
from dtr_core.study.file import read_study
from dtr_core.trial.proposals.settling import settle
from dtr_core.words.findings import Finding, distinct


def show_text(text: str) -> None:
    """For a file, and so in UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)


def show(table: pd.DataFrame, form: Format) -> None:
    if form == Format.table:
        sys.stdout.write(tables.to_text(table))
    else:
        show_text(tables.to_csv(table) if form == Format.csv else tables.to_json(table))


@contextmanager
def progress_bar(task_name: str = "Simulating", lines: bool = True) -> Iterator[Callable[[float], None]]:
    """A bar in a terminal, and otherwise, if `lines` are wanted, one for every tenth."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(task_name, total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    told = 0

    def report(share: float) -> None:
        nonlocal told
        if lines and int(10 * share) > told:
            told = int(10 * share)
            tell(f"{share:.0%} done")

    yield report


def read_analysis(data: Path, study_file: Path, seed: int) -> FittedAnalysis:
    study = read_study(study_file)
    check_seed(seed)
    return FittedAnalysis.of(settle(load(read_bytes(data), study.file).table, study), seed)


def warn(source: Source, *more: Finding, alpha: float = 0.05) -> None:
    if source.study.synthetic:
        tell("Note: these data are synthetic.")
    for finding in distinct([*source.findings, *more]):
        tell(f"Warning: {finding.message}")
    if doubt := about_alpha(alpha):
        tell(f"Warning: {doubt.text()}")


def read_patients(path: Path | None) -> pd.DataFrame | None:
    return load(read_bytes(path), FileOptions()).table if path else None


def write(path: Path, content: bytes, *inputs: Path | None) -> None:
    if any(source and path.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{quoted(path)} is one of the inputs, and would be lost. Choose another --out.")
    write_whole(path, content)
    tell(f"Wrote {path}")


def pairs(texts: list[str] | None, option: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{option} needs a column, an equals sign and a value, not {quoted(text)}.")
    return [(name.strip(), value.strip()) for name, _, value in (text.partition("=") for text in texts or ())]


def read_goal(text: str | None) -> float | str | None:
    """A number, or else a level's label."""
    number = None if text is None else parse_number(text)
    return text if number is None else number


def read_goals(texts: list[str] | None) -> dict[str, Any]:
    return {name: read_goal(value) for name, value in pairs(texts, "--goals")}


def on_outcome(live: FittedAnalysis, column: str | None) -> FittedAnalysis:
    """An outcome that has no numbers is refused, with the reason."""
    source = outcome_source(live, column or live.study.outcome.column)
    if not isinstance(source, FittedAnalysis):
        raise InputError(source.findings[0].message)
    return source
