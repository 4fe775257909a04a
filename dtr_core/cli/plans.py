"""`dtr plans` and `dtr report`."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dtr_core.cli.options import Alpha, Data, Format, FormatOption, Gamma, OutcomeName, Paper, Seed, StudyFile, Times
from dtr_core.errors import InputError, listing


class Shown(StrEnum):
    means = "means"
    differences = "differences"
    effects = "effects"
    ranges = "ranges"
    learners = "learners"
    rule = "rule"
    curves = "curves"


class Estimator(StrEnum):
    ipw = "ipw"
    aipw = "aipw"


_OF_MEANS = ("--alpha", "--adjusted", "--estimator")
# The options that each table depends on.
_TAKES = {
    Shown.means: (*_OF_MEANS, "--only", "--measure"),
    Shown.differences: (*_OF_MEANS, "--only", "--measure"),
    Shown.curves: (*_OF_MEANS, "--only", "--time"),
    Shown.effects: (*_OF_MEANS, "--measure"),
    Shown.learners: _OF_MEANS,
    Shown.ranges: ("--alpha", "--gamma", "--only"),
    Shown.rule: (),
}


def _refuse_idle(shown: Shown, given: dict[str, Any]) -> None:
    for option, value in given.items():
        if value and option not in _TAKES[shown]:
            tables = listing((own.value for own in Shown if option in _TAKES[own]), most=len(Shown), last="or")
            raise InputError(f"{option} goes with --show {tables}. Remove it, or change --show.")


def plans_command(
    data: Data,
    study: StudyFile,
    shown: Annotated[
        Shown,
        typer.Option(
            "--show",
            help="The plans' means, differences, curves or outcome ranges, each stage's main effects, the learners "
            "side by side, or the rule and the facts that it rests on.",
        ),
    ] = Shown.means,
    adjusted: Annotated[
        bool | None,
        typer.Option("--adjusted/--unadjusted", help="Adjust for the history, as by default, or give textbook means."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="COLUMN=LABEL: keep to plans with this treatment. Repeat for several.")
    ] = None,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    form: FormatOption = Format.table,
    outcome: OutcomeName = None,
    estimator: Annotated[
        Estimator | None,
        typer.Option(
            help="aipw, the default, is doubly robust. ipw is the textbook's, or with --adjusted sees the baseline."
        ),
    ] = None,
    measure: Annotated[
        str | None, typer.Option(help="Compare the plans at one time or, with visits, on area or change.")
    ] = None,
    times: Times = None,
) -> None:
    """Compare the plans built into the trial, the learned plan, and any that the study gives."""
    from dtr_core.api.analysis import Analysis
    from dtr_core.cli.console import on_outcome, pairs, read_analysis, show, warn
    from dtr_core.cli.messages import tell
    from dtr_core.reading.spelling import parse_number
    from dtr_core.render.report.summary import rules_in_full
    from dtr_core.results.estimation import Estimation
    from dtr_core.results.learners import compare_learners
    from dtr_core.results.plans import main_effects

    given = {"--adjusted": adjusted is not None, "--estimator": estimator, "--only": only, "--measure": measure}
    _refuse_idle(shown, given | {"--time": times, "--gamma": gamma != 0.9, "--alpha": alpha != 0.05})
    if adjusted is False and estimator == Estimator.aipw:
        raise InputError("--estimator aipw is adjusted, so it cannot go with --unadjusted. Remove one of them.")
    wanted: dict[str, list[str]] = {}
    for name, label in pairs(only, "--only"):
        wanted.setdefault(name, []).append(label)
    live = on_outcome(read_analysis(data, study, seed), outcome)
    analysis = Analysis(live)
    how: dict[str, Any] = {"adjusted": adjusted, "only": wanted, "estimator": estimator}
    of = measure if measure is None or (time := parse_number(measure)) is None else time
    estimation = Estimation.asked(estimator, adjusted, of)
    means = partial(analysis.plans, alpha, measure=of, **how)
    tables: dict[Shown, Callable[[], Any]] = {
        Shown.means: means,
        Shown.differences: partial(analysis.plan_differences, alpha, measure=of, **how),
        Shown.curves: partial(analysis.plan_curves, times or None, alpha, **how),
        Shown.effects: partial(main_effects, live, alpha, estimation),
        Shown.ranges: partial(analysis.plan_ranges, gamma, alpha, only=wanted),
        Shown.learners: partial(compare_learners, live, alpha, estimation, None),
        Shown.rule: analysis.tailoring,
    }
    table = tables[shown]()
    warn(live, alpha=alpha)
    show(table, form)
    for line in rules_in_full(live) if shown == Shown.rule else ():
        tell(line)
    if shown not in (Shown.effects, Shown.curves):
        tell(" ".join((table if "summary" in table.attrs else means()).attrs["summary"]))


def report_command(
    data: Data,
    study: StudyFile,
    out: Annotated[Path, typer.Option(help="The PDF to write.")],
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    paper: Paper = "a4",
    texts: Annotated[Path | None, typer.Option(help="An aid's texts, whose plain names the report then uses.")] = None,
    parts: Annotated[Path | None, typer.Option(help="Also write a zip of its tables, figures and methods.")] = None,
) -> None:
    """Write a report of the whole analysis, with no patient's row in it."""
    from dtr_core.aid.texts import read_texts
    from dtr_core.cli.console import progress_bar, read_analysis, warn, write
    from dtr_core.estimation.methods.promise import Promise
    from dtr_core.output.pdf import paper_size
    from dtr_core.render.report.document import report

    paper_size(paper)
    promise = Promise(gamma, alpha)
    live = read_analysis(data, study, seed)
    with progress_bar("Writing the report") as progress:
        document = report(live, promise, read_texts(texts), progress)
    write(out, document.pdf(paper), data, study, texts)
    if parts:
        write(parts, document.parts(paper), data, study, texts, out)
    warn(live, alpha=alpha)
