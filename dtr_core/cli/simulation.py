"""`dtr simulate` and `dtr assess`."""

from pathlib import Path
from typing import Annotated

import typer

from dtr_core.cli.options import Alpha, Data, Datasets, Format, FormatOption, Gamma, Methods, Seed, StudyFile, Workers


def simulate_command(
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
    from dtr_core.cli.console import progress_bar, show
    from dtr_core.estimation.methods.registry import PAPER_METHODS
    from dtr_core.planning.simulation.paper_model import NOISES
    from dtr_core.planning.simulation.paper_study import FACTORS, VARIANCES, simulate

    with progress_bar() as progress:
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
    show(table, form)


def assess_command(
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
    from dtr_core.api.analysis import Analysis
    from dtr_core.api.size import assess_methods
    from dtr_core.cli.console import progress_bar, read_analysis, show, warn
    from dtr_core.cli.messages import tell

    live = read_analysis(data, study, seed)
    with progress_bar() as progress:
        table = assess_methods(
            Analysis(live),
            n=n or (),
            datasets=datasets,
            gamma=gamma,
            alpha=alpha,
            heavy_tails=heavy_tails,
            riskier=riskier,
            workers=workers,
            progress=progress,
        )
    warn(live, alpha=alpha)
    show(table, form)
    for line in (*(f"Assumed: {text}" for text in table.attrs["assumptions"]), *table.attrs["recommendation"]):
        tell(line)
