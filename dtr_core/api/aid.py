"""The public face of the decision aid and its handout."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.format import decode, encode
from dtr_core.aid.handout import handouts
from dtr_core.aid.ipdas import shortfalls
from dtr_core.aid.page.document import page
from dtr_core.aid.publishing import publish
from dtr_core.aid.texts import read_texts
from dtr_core.aid.validation.matching import Matches, read_answers
from dtr_core.aid.validation.validating import validate
from dtr_core.api.analysis import Analysis, fitted_of
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.output.files import FileSource, read_bytes
from dtr_core.render.report.validation import validation_pdf
from dtr_core.results.asking import Goal, check_stage
from dtr_core.results.source import Source
from dtr_core.results.tables import Results
from dtr_core.results.tailoring import recommendations
from dtr_core.study.file import absent_codes


class DecisionAid(Results):
    """An analysis without its data. Make one with `publish_aid`, or open one with `read_aid`."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        self._contents = contents

    def _of(self, source: Source) -> Results:
        return DecisionAid(source) if isinstance(source, Contents) else Results(source)

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the aid came from: the study, the data's digest and size, method, gamma, alpha, seed, version, date."""
        return self._contents.provenance.model_dump()

    @property
    def shortfalls(self) -> pd.DataFrame:
        """What the aid still lacks by the IPDAS criteria: `criterion`, `level` and `message`.

        >>> len(aid.shortfalls)
        0
        """
        return pd.DataFrame(map(asdict, shortfalls(self._contents)), columns=["criterion", "level", "message"])

    def recommend(self, patients: pd.DataFrame, stage: int = 1) -> pd.Series:
        """The rule's treatment for each patient, as on an analysis. Missing where the aid does not settle it.

        >>> back = pd.DataFrame({"worsening": "No", "level2": "Switch", "qids_level2": [7, 20]})
        >>> aid.recommend(back, stage=2).tolist()
        ['Augment', 'Switch']
        """
        check_stage(stage, self._contents.stages)
        own = self._contents.at(stage)
        return recommendations(own.scope, own.rule, own.always_reached, patients, absent_codes(self._contents.study))

    def validate(
        self,
        table: pd.DataFrame,
        *,
        columns: Mapping[str, str] | None = None,
        labels: Mapping[str, Mapping[Any, Any]] | None = None,
        answers: FileSource | Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """The columns of `checks()` and `outcome`, for a new cohort. `attrs["verdict"]` is "holds", "does_not_hold" or
        "too_few", and is of all the aid's outcomes.

        `columns` gives the cohort's column for any of the aid's. `labels` gives, by the aid's column, the aid's label
        for any of the cohort's. `answers` settles any questions about the cohort: a TOML file, or its content.

        >>> aid.validate(table.head(40)).attrs["verdict"]
        'too_few'
        """
        return validate(self._contents, table, Matches(columns or {}, labels or {}, read_answers(answers))).table()

    def to_json(self) -> str:
        """The text of a file that `read_aid` opens.

        >>> aid.to_json()[:19]
        '{"format_version":4'
        """
        return encode(self._contents)


def publish_aid(
    analysis: Analysis,
    texts: FileSource | Mapping[str, Any] | None = None,
    *,
    method: str = DEFAULT_METHOD,
    gamma: float = 0.9,
    alpha: float = 0.05,
) -> DecisionAid:
    """Make a decision aid that opens with this method, gamma and alpha. `texts` is a texts file or its content.

    >>> dtr_core.publish_aid(analysis, {"title": "The next step"}, gamma=0.8).provenance["gamma"]
    0.8
    """
    return DecisionAid(publish(fitted_of(analysis), read_texts(texts), method, Promise(gamma, alpha)))


def read_aid(source: FileSource) -> DecisionAid:
    """Open a decision aid from a path or a file object.

    >>> import io
    >>> dtr_core.read_aid(io.StringIO(aid.to_json())).provenance["patients"]
    1200
    """
    return DecisionAid(decode(read_bytes(source)))


def validation_report(
    aid: DecisionAid,
    table: pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, Mapping[Any, Any]] | None = None,
    answers: FileSource | Mapping[str, Any] | None = None,
    paper: str = "a4",
) -> bytes:
    """What `aid.validate` finds, as a short PDF.

    >>> dtr_core.validation_report(aid, table.head(200))[:4]
    b'%PDF'
    """
    matches = Matches(columns or {}, labels or {}, read_answers(answers))
    return validation_pdf(aid._contents, validate(aid._contents, table, matches), paper)


def make_page(aid: DecisionAid, *, language: str = "en") -> bytes:
    """The whole consultation as one HTML file, which needs no Python and no network. It opens in the `language`.

    >>> dtr_core.make_page(aid)[:15]
    b'<!doctype html>'
    """
    return page(aid._contents, language)


def handout(
    aid: DecisionAid,
    patients: pd.DataFrame | None = None,
    *,
    stage: int = 1,
    goal: Goal = None,
    paper: str = "a4",
    goals: Mapping[str, Goal] | None = None,
    language: str = "en",
    details: bool = False,
    survival: bool = False,
) -> bytes:
    """A PDF with a sheet for each row of `patients`, which may be left out if the decision needs no values.

    `goal` is for the main outcome, and `goals` for any of them. `details` adds the second layer, on a new sheet.
    Figures on living or dying are left out unless `survival` asks for them.

    >>> dtr_core.handout(aid, pd.DataFrame({"worsening": ["No"]}))[:4]
    b'%PDF'
    """
    return handouts(aid._contents, patients, stage, goal, paper, goals, language, details, survival)
