"""`dtr validate`."""

from pathlib import Path
from typing import Annotated

import typer

from dtr_core.cli.aid import Aid
from dtr_core.cli.options import Format, FormatOption, OutcomeName, Paper
from dtr_core.errors import InputError, quoted


def _labels(texts: list[str] | None) -> dict[str, dict[str, str]]:
    from dtr_core.cli.console import pairs

    found: dict[str, dict[str, str]] = {}
    for left, label in pairs(texts, "--label"):
        column, colon, theirs = left.partition(":")
        if not colon:
            raise InputError(f"--label needs COLUMN:COHORT=AID, as in sex:F=Female, not {quoted(f'{left}={label}')}.")
        found.setdefault(column.strip(), {})[theirs.strip()] = label
    return found


def validate_command(
    aid: Aid,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new cohort, in any data format.")],
    column: Annotated[list[str] | None, typer.Option(help="AID=COHORT: match a column. Repeat for several.")] = None,
    label: Annotated[
        list[str] | None, typer.Option(help="COLUMN:COHORT=AID: match a label in the aid's column.")
    ] = None,
    answers: Annotated[Path | None, typer.Option(help="A TOML file that answers questions about the cohort.")] = None,
    outcome: OutcomeName = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet or data set, if the file has several.")] = None,
    out: Annotated[Path | None, typer.Option(help="A short PDF to write.")] = None,
    paper: Paper = "a4",
    form: FormatOption = Format.table,
) -> None:
    """Does the aid hold for our patients? Set it beside a new cohort."""
    from dtr_core.aid.format import decode
    from dtr_core.aid.validation.matching import Matches, read_answers
    from dtr_core.aid.validation.validating import assumptions, outcome_of, validate
    from dtr_core.cli.console import pairs, show, write
    from dtr_core.cli.messages import tell
    from dtr_core.output.files import read_bytes
    from dtr_core.output.literal import for_terminal
    from dtr_core.output.tables import to_text
    from dtr_core.reading.options import FileOptions
    from dtr_core.reading.reader import load
    from dtr_core.render.report.validation import calibration_table, case_mix_table, followed_words, validation_pdf

    contents = outcome_of(decode(read_bytes(aid)), outcome)
    table = load(read_bytes(data), FileOptions(sheet=sheet)).table
    found = validate(contents, table, Matches(dict(pairs(column, "--column")), _labels(label), read_answers(answers)))
    if out:
        write(out, validation_pdf(contents, found, paper), aid, data, answers)
    show(found.table(), form)
    lines = ["Note: these data are synthetic."] if found.is_synthetic else []
    lines += [followed_words(found), *to_text(case_mix_table(found)).splitlines()]
    lines += [f"Chances are of {found.goal}.", *to_text(calibration_table(found)).splitlines()]
    lines += [f"Assumed: {text}" for text in assumptions()]
    lines += [f"Warning: {one.message}" for one in found.findings]
    for line in lines:
        tell(line)
    for line in found.summary:  # The verdict is a result, but must not spoil a CSV or JSON.
        (print if form == Format.table else tell)(for_terminal(line))
