"""A validation as a short PDF."""

from collections.abc import Iterator

import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.validating import Validation, assumptions
from dtr_core.output.rounding import span
from dtr_core.render.report.blocks import (
    CHECK_TITLES,
    Block,
    bullets,
    calibration_plot,
    cell,
    check_forest,
    heading,
    paragraph,
    table,
)
from dtr_core.render.report.document import Document
from dtr_core.words.catalogue import say


def case_mix_table(found: Validation) -> pd.DataFrame:
    def shown(value: float, measure: str) -> str:
        return "withheld" if pd.isna(value) else f"{value:.0%}" if measure == "share" else cell(value)

    rows = [
        (one.stage, one.column, one.value or one.measure, shown(one.trial, one.measure), shown(one.cohort, one.measure))
        for one in found.case_mix
    ]
    return pd.DataFrame(rows, columns=["Stage", "Column", "Level or measure", "Trial", "Cohort"])


def calibration_table(found: Validation) -> pd.DataFrame:
    rows = [
        (
            one.stage,
            one.term.capitalize(),
            span(one.estimate, one.lower, one.upper),
            one.ideal,
        )
        for one in found.calibration
    ]
    return pd.DataFrame(rows, columns=["Stage", "Calibration", "Estimate (CI)", "Ideal"])


def followed_words(found: Validation) -> str:
    shares = [f"{share:.0%} at stage {stage}" for stage, share in found.followed.items()]
    return (
        f"The cohort has {found.patients:,} patients. The plan's treatment was given to {', '.join(shares) or 'none'}."
    )


def differences_table(found: Validation) -> pd.DataFrame:
    rows = [
        (
            own.stage,
            own.group,
            own.n,
            cell(own.promised),
            span(own.counted, own.counted_lower, own.counted_upper),
            "Yes" if own.mismatch else "No",
        )
        for own in found.checks[found.checks["check"] == "difference"].itertuples()
    ]
    return pd.DataFrame(rows, columns=["Stage", "Among", "Patients", "Aid's lead", "Cohort's lead (CI)", "Mismatch"])


def _checks(found: Validation) -> Iterator[Block]:
    if found.checks.empty:
        return
    yield heading(f"Calibration of {found.outcome}")
    caption = f"Chances of {found.goal}. A point is the patients who were given a like chance."
    bands = found.checks[(found.checks["check"] == "chance") & found.checks["group"].str.startswith("those given")]
    columns = ["promised", "counted", "counted_lower", "counted_upper"]
    yield calibration_plot(caption, {f"Stage {stage}": rows[columns] for stage, rows in bands.groupby("stage")})
    yield table(calibration_table(found), "The calibration intercept and slope.")
    yield heading(f"By treatment, for {found.outcome}")
    if len(differences := differences_table(found)):
        yield table(differences, say("cohort_leads"))
    yield paragraph(f"The widest of the {len(found.checks):,} checks are shown, and every mismatch.")
    shares = found.checks[found.checks["check"] != "difference"]
    for (about, method), own in shares.groupby(["check", "method"], sort=False):
        yield check_forest(own, CHECK_TITLES[str(about)] + (f" of {method}" if about == "range" else ""))


def _blocks(aid: Contents, found: Validation) -> Iterator[Block]:
    source = aid.provenance
    yield paragraph(f"The aid is of {source.date}, from a trial of {source.patients:,}. {followed_words(found)}")
    yield heading("Verdict")
    yield paragraph(found.summary[0])
    yield bullets([*found.summary[1:], *(one.message for one in found.findings)])
    yield heading("How the patients differ")
    yield table(case_mix_table(found), "The trial's patients beside the cohort's.")
    for own in (found, *found.others):
        yield from _checks(own)
    yield heading("What this assumes")
    yield from map(paragraph, assumptions())


def validation_pdf(aid: Contents, found: Validation, paper: str) -> bytes:
    title = f"Validation of the aid for {aid.study.outcome.column}"
    names = [(variable.name, variable.levels) for variable in aid.scope(1).variables.values()]
    return Document(title, list(_blocks(aid, found)), found.is_synthetic, names, {}).pdf(paper)
