"""The `dtr` command. Results go to standard output, and everything else to standard error."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from dtr_core.aid.decision_aid import read_aid
from dtr_core.aid.example import EXAMPLE_TEXTS
from dtr_core.aid.handout import handout
from dtr_core.aid.publish import publish_aid
from dtr_core.analysis import Analysis, analyze, estimates_of
from dtr_core.data.example import EXAMPLE_STUDY, example_csv
from dtr_core.data.files.reader import load
from dtr_core.data.study import FileOptions, read_study
from dtr_core.errors import InputError, quoted, without_values
from dtr_core.intervals.methods import DEFAULT_METHOD, PAPER_METHODS, Promise, find_method
from dtr_core.output import tables
from dtr_core.output.files import read_bytes, write_whole
from dtr_core.output.literal import for_terminal
from dtr_core.server.launch import launch
from dtr_core.simulation.assessment import assess_methods
from dtr_core.simulation.paper_model import NOISES
from dtr_core.simulation.paper_study import FACTORS, VARIANCES, simulate
from dtr_core.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


Data = Annotated[Path, typer.Argument(metavar="DATA", help="The trial: CSV, Excel, ods, SPSS, Stata, SAS or Parquet.")]
StudyFile = Annotated[Path, typer.Option("--study", help="The study file, which says what the columns mean.")]
Patients = Annotated[Path | None, typer.Option(help="A table of patients, with the columns that the decision needs.")]
Methods = Annotated[list[str] | None, typer.Option("--method", help="A method's name. Repeat for several.")]
Gamma = Annotated[float, typer.Option(help="The share of outcomes that an interval should hold.")]
Alpha = Annotated[float, typer.Option(help="One minus the confidence.")]
Seed = Annotated[int, typer.Option(help="Fixes the random draws.")]
StageNumber = Annotated[int, typer.Option(help="The decision, counted from 1.")]
Workers = Annotated[int | None, typer.Option(help="Processes to use. All cores by default.")]
Datasets = Annotated[int, typer.Option(help="Simulated trials for each setting.")]
FormatOption = Annotated[Format, typer.Option("--format")]


def _tell(text: str) -> None:
    print(for_terminal(text), file=sys.stderr)


def _show(table: pd.DataFrame, form: Format) -> None:
    if form != Format.table and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(
        {Format.table: tables.to_text, Format.csv: tables.to_csv, Format.json: tables.to_json}[form](table)
    )


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """A bar in a terminal, and otherwise a line for every tenth."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Simulating", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    told = 0

    def report(share: float) -> None:
        nonlocal told
        if int(10 * share) > told:
            told = int(10 * share)
            _tell(f"{share:.0%} done")

    yield report


def _analysis(data: Path, study_file: Path, seed: int) -> Analysis:
    study = read_study(study_file)
    return analyze(load(read_bytes(data), study.file).table, study, seed)


def _warn(analysis: Analysis) -> None:
    if estimates_of(analysis).study.synthetic:
        _tell("Note: these data are synthetic.")
    for warning in analysis.warnings:
        _tell(f"Warning: {warning}")


def _patients(path: Path | None) -> pd.DataFrame | None:
    return load(read_bytes(path), FileOptions()).table if path else None


def _write(path: Path, content: bytes, *inputs: Path | None) -> None:
    if any(source and path.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{quoted(path)} is one of the inputs, and would be lost. Choose another --out.")
    write_whole(path, content)
    _tell(f"Wrote {path}")


def _version(asked: bool) -> None:
    if asked:
        print(f"dtr {__version__}")
        raise typer.Exit


@app.callback(help="Tolerance intervals for dynamic treatment regimes.")
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Only --version, which its callback handles."""


@app.command("app")
def _app(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8501,
    aid: Annotated[Path | None, typer.Option(help="Open this decision aid, with only Consult and Explain.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    sign_in: Annotated[Path | None, typer.Option(help="A file with the sign-in provider and who may enter.")] = None,
    behind_proxy: Annotated[bool, typer.Option("--behind-proxy", help="A proxy in front signs users in.")] = False,
    public_name: Annotated[list[str] | None, typer.Option(help="A host name that users will type.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Start the dashboard."""
    launch(host, port, aid, sign_in, behind_proxy, public_name or [], not no_browser)


@app.command("example")
def _example(folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path("example")) -> None:
    """Write out the synthetic example: data.csv, study.toml, texts.toml and patients.csv."""
    contents = {
        folder / "data.csv": example_csv(),
        folder / "study.toml": EXAMPLE_STUDY.to_toml().encode(),
        folder / "texts.toml": EXAMPLE_TEXTS.to_toml().encode(),
        folder / "patients.csv": b"worsening\nYes\n",
    }
    for path, content in contents.items():
        if path.exists() and read_bytes(path) != content:
            raise InputError(f"{quoted(path)} exists and would be lost. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {quoted(folder)}: {error.strerror}. Choose another.") from None
    for path, content in contents.items():
        _write(path, content)


@app.command("intervals")
def _intervals(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    method: Methods = None,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    stage: StageNumber = 1,
    side: Annotated[str, typer.Option(help="both, or lower or upper for that limit alone.")] = "both",
    form: FormatOption = Format.table,
) -> None:
    """Each treatment's tolerance interval. The default method is CALIBRATED."""
    Promise(gamma, alpha, side)
    names = dict.fromkeys(find_method(name).name for name in method or [DEFAULT_METHOD])
    analysis, people = _analysis(data, study, seed), _patients(patients)
    table = pd.concat([analysis.intervals(name, gamma, alpha, people, stage=stage, side=side) for name in names])
    _warn(analysis)
    _show(table, form)


@app.command("aid")
def _aid(
    data: Data,
    study: StudyFile,
    out: Annotated[Path, typer.Option(help="The decision aid to write.")],
    texts: Annotated[Path | None, typer.Option(help="A TOML file with the title, plain names and so on.")] = None,
    method: Annotated[str, typer.Option(help="The method that the aid opens with.")] = DEFAULT_METHOD,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
) -> None:
    """Publish a decision aid, which holds no patient's data."""
    analysis = _analysis(data, study, seed)
    aid = publish_aid(analysis, texts, method=method, gamma=gamma, alpha=alpha)
    _write(out, aid.to_json().encode(), data, study, texts)
    _warn(analysis)


@app.command("handout")
def _handout(
    aid: Annotated[Path, typer.Argument(metavar="AID", help="A decision aid.")],
    out: Annotated[Path, typer.Option(help="The PDF to write.")],
    patients: Patients = None,
    stage: StageNumber = 1,
    goal: Annotated[float | None, typer.Option(help="The outcome that counts as success.")] = None,
    paper: Annotated[str, typer.Option(help="a4 or letter.")] = "a4",
) -> None:
    """Write a one-page handout for each patient."""
    _write(out, handout(read_aid(aid), _patients(patients), stage=stage, goal=goal, paper=paper), aid, patients)


@app.command("simulate")
def _simulate(
    xi_phi: Annotated[list[float] | None, typer.Option(help="How far assignment depends on the state.")] = None,
    xi_psi: Annotated[list[float] | None, typer.Option(help="The size of the second treatment's effect.")] = None,
    variance: Annotated[list[float] | None, typer.Option(help="The variance of the noise.")] = None,
    noise: Annotated[list[str] | None, typer.Option(help="normal, t3 or uniform.")] = None,
    method: Methods = None,
    n: Annotated[int, typer.Option(help="Patients in each trial.")] = 1000,
    datasets: Datasets = 1000,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder that keeps finished work, for resuming.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Run the paper's study. Repeated values are crossed, and the paper's grid fills in for any left out."""
    with _progress() as progress:
        table = simulate(
            xi_phi=xi_phi or FACTORS,
            xi_psi=xi_psi or FACTORS,
            variance=variance or VARIANCES,
            noise=noise or NOISES,
            methods=method or PAPER_METHODS,
            n=n,
            datasets=datasets,
            gamma=gamma,
            alpha=alpha,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    _show(table, form)


@app.command("assess")
def _assess(
    data: Data,
    study: StudyFile,
    n: Annotated[list[int] | None, typer.Option(help="A trial size to try. The data's own by default.")] = None,
    datasets: Datasets = 200,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    heavy_tails: Annotated[bool, typer.Option("--heavy-tails", help="Stress with heavier tails.")] = False,
    riskier: Annotated[float, typer.Option(help="Stress by multiplying the last arm's spread.")] = 1.0,
    seed: Seed = 0,
    workers: Workers = None,
    form: FormatOption = Format.table,
) -> None:
    """Which method for my trial? Score every method on simulated trials like this one."""
    analysis = _analysis(data, study, seed)
    with _progress() as progress:
        table = assess_methods(
            analysis,
            n=n or (),
            datasets=datasets,
            gamma=gamma,
            alpha=alpha,
            heavy_tails=heavy_tails,
            riskier=riskier,
            workers=workers,
            progress=progress,
        )
    _warn(analysis)
    _show(table, form)
    for line in (*(f"Assumed: {text}" for text in table.attrs["assumptions"]), *table.attrs["recommendation"]):
        _tell(line)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="dtr")
    except InputError as error:
        _tell(f"Error: {error}")
        sys.exit(2)
    except Exception as error:
        _tell(f"Something went wrong inside dtr, and no file was changed. Please report this:\n{without_values(error)}")
        sys.exit(1)
