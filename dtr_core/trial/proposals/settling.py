"""Run the detectors: act where the file has one sensible reading, and ask where it has two."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from dtr_core.errors import InputError
from dtr_core.records import keys_before
from dtr_core.study.file import Study
from dtr_core.study.layout import Layout
from dtr_core.trial.prepare import checked_table
from dtr_core.trial.proposals import coding, design, leaving, rows, times
from dtr_core.trial.proposals.proposal import Detector, OpenQuestionsError, Proposal, View
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, distinct, fix

# These need no roles. Each detector can count on what those before it have settled.
OF_ROWS: tuple[Detector, ...] = (rows.analysed_rows, rows.imputations)
DETECTORS: tuple[Detector, ...] = (
    *OF_ROWS,
    *(rows.repeated_ids, coding.missing_codes, coding.last_visit, coding.yes_or_no, coding.left_sides),
    *(times.lacking_status, times.status_coding, times.lacking_times, times.date_order),
    *(rows.repeated_rows, design.eligibility, leaving.deaths, leaving.deaths_beside_survival),
    *(design.clusters, design.allocation, design.contradictions, leaving.reasons),
)


@dataclass
class Settling:
    """`study` has what was acted on. The `view` has each question's presumed answer too, so that all can be asked.

    A `fault` that stopped the detectors may be cured by an answer.
    """

    view: View
    study: Layout
    findings: list[Finding] = field(default_factory=list)
    questions: list[Proposal] = field(default_factory=list)
    fault: InputError | None = None

    def _take(self, proposal: Proposal) -> None:
        as_is = {"as_is": {proposal.column: [*self.study.as_is.get(proposal.column, ()), proposal.topic]}}
        keys = proposal.answers[proposal.presumed].keys if proposal.answers else {}
        self.findings = [one for one in self.findings if one.severity == "note"]
        if proposal.is_asked:
            last = [fix("as_is", as_is)] if proposal.topic else []
            self.questions.append(replace(proposal, answers=(*proposal.answers, *last)))
        else:
            undo = keys_before(self.study.model_dump(exclude_defaults=True), keys) | as_is
            self.findings.append(Finding("note", proposal.evidence, fix=fix("undo", undo)))
            self.study = self.study.changed(keys)
        self.view = self.view.changed(keys)

    def _is_changed(self, detectors: Sequence[Detector], met: list[tuple[str, str]]) -> bool:
        for found in (own for detector in detectors for own in detector(self.view)):
            if isinstance(found, Finding):
                self.findings.append(found)
            elif (found.evidence.code, found.column) not in met and not self.study.keeps(found.column, found.topic):
                met.append((found.evidence.code, found.column))
                self._take(found)
                return True
        return False

    def run(self, detectors: Sequence[Detector] = DETECTORS) -> Self:
        """After each change, all look again."""
        met: list[tuple[str, str]] = []
        try:
            while self._is_changed(detectors, met):
                pass
        except InputError as error:
            self.fault = error
        return self


def settle(table: pd.DataFrame, study: Study, needs_choices: bool = True) -> Trial:
    """A user's table as a trial, unless a question is open."""
    settling = Settling(View(checked_table(table), study, needs_choices), study).run()
    if fault := OpenQuestionsError(settling.questions) if settling.questions else settling.fault:
        raise fault
    trial = settling.view.trial
    return replace(trial, findings=distinct([*settling.findings, *trial.findings]))
