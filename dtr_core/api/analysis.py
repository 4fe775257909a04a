"""The public face of the data, the plan and the intervals."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from dtr_core.aid.texts import read_texts
from dtr_core.arrays import Progress
from dtr_core.errors import InputError, check_seed
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.estimation.plans.learners.regressor import Regressor
from dtr_core.estimation.plans.means.estimator import Measure
from dtr_core.estimation.plans.plan import ClauseRule
from dtr_core.output.files import FileSource
from dtr_core.output.pdf import paper_size
from dtr_core.render.charts.names import figures_with, plain_names
from dtr_core.render.report import summary
from dtr_core.render.report.document import report
from dtr_core.results.asking import Goal, Patients, check_stage
from dtr_core.results.checks import run_checks
from dtr_core.results.diagnostics import coefficients
from dtr_core.results.estimation import Estimation
from dtr_core.results.learners import compare_learners
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import Comparison, Only, main_effects, plan_curves
from dtr_core.results.sensitivity import sensitivity
from dtr_core.results.source import FittedAnalysis, Source
from dtr_core.results.tables import Results
from dtr_core.results.tailoring import recommendations, tailoring_table
from dtr_core.study.file import Study, absent_codes
from dtr_core.trial.proposals.settling import settle
from dtr_core.words.findings import findings_table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Analysis(Results):
    """A trial with its learned regime. Make one with `analyze`."""

    def __init__(self, live: FittedAnalysis) -> None:
        super().__init__(live)
        self._live = live

    def _of(self, source: Source) -> Results:
        return Analysis(source) if isinstance(source, FittedAnalysis) else Results(source)

    @property
    def left_out(self) -> pd.DataFrame:
        """Each row that was not used: its `row` number, its first `treatment` and the `reason`."""
        return self._live.trial.left_out.copy()

    def coefficients(self, stage: int = 1, alpha: float = 0.05) -> pd.DataFrame:
        """A stage's Q-function: each `term` with its `estimate` and confidence limits, missing if it is aliased.

        >>> analysis.coefficients()["term"].tolist()
        ['(Intercept)', 'worsening[Yes]', 'level2[Switch]', 'worsening[Yes]:level2[Switch]']
        """
        check_stage(stage, self._live.stages)
        return coefficients(self._live, stage, alpha)

    def checks(self, gamma: float = 0.9, alpha: float = 0.05, *, progress: Progress | None = None) -> pd.DataFrame:
        """What each method `promised`, beside what was `counted` among the trial's patients who followed the plan.

        Each patient is held out of the fit that speaks of them. `attrs["findings"]` words each clear `mismatch`.

        >>> bool(analysis.checks().query("method == 'CALIBRATED'")["mismatch"].any())
        False
        """
        found = run_checks(self._live, Promise(gamma, alpha), progress)
        table = found.table()
        table.attrs = {"goal": found.goal, "findings": findings_table(found.findings).to_dict("records")}
        return table

    def sensitivity(
        self,
        deltas: Iterable[float] | None = None,
        treatment: Any = None,
        goal: Goal = None,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
    ) -> pd.DataFrame:
        """Each mean, chance and verdict, with the dropouts' outcomes made worse by each `delta`.

        With a `treatment`, only its dropouts are. `changes_at` is the delta nearest 0 at which the verdict differs.

        >>> analysis.sensitivity([0, 4]).groupby("delta")["expected"].mean().round().tolist()
        [10.0, 11.0]
        """
        return sensitivity(self._live, deltas, treatment, goal, alpha, patients, stage)

    def plans(
        self,
        alpha: float = 0.05,
        *,
        adjusted: bool | None = None,
        only: Only = None,
        estimator: str | None = None,
        measure: Measure = None,
    ) -> pd.DataFrame:
        """The mean outcome under each plan built into the trial, the learned plan, and any that the study gives.

        It is doubly robust, and adjusted for the whole history. `estimator="ipw"` or `adjusted=False` gives the
        textbook estimate. `only` maps treatment columns to the labels to keep to. `attrs["summary"]` says whether
        tailoring has shown a gain.
        With visits, `measure` may be the time of one, the "area" under the curve or the "change" from baseline.

        >>> analysis.plans()["kind"].tolist()
        ['embedded', 'embedded', 'embedded', 'embedded', 'learned']
        """
        return Comparison.of(self._live, Estimation.asked(estimator, adjusted, measure), only).table(
            alpha, with_summaries=True
        )

    def plan_differences(
        self,
        alpha: float = 0.05,
        *,
        adjusted: bool | None = None,
        only: Only = None,
        estimator: str | None = None,
        measure: Measure = None,
    ) -> pd.DataFrame:
        """For each two `plans`, the mean under `plan` less that under `versus`, allowing for shared patients.

        >>> len(analysis.plan_differences(only={"level2": "Switch"}))
        3
        """
        return Comparison.of(self._live, Estimation.asked(estimator, adjusted, measure), only).differences(alpha)

    def plan_curves(
        self,
        times: Iterable[float] | None = None,
        alpha: float = 0.05,
        *,
        adjusted: bool | None = None,
        only: Only = None,
        estimator: str | None = None,
    ) -> pd.DataFrame:
        """The mean under each of the `plans` at each visit's `time`, and its `change` from baseline, with limits.

        >>> analysis.plan_curves([0])["mean"].round(6).nunique()
        1
        """
        return plan_curves(self._live, times, alpha, Estimation.asked(estimator, adjusted), only)

    def plan_ranges(
        self, gamma: float = 0.9, alpha: float = 0.05, patients: Patients = None, *, only: Only = None
    ) -> pd.DataFrame:
        """Each patient's tolerance interval and quartiles under each of the `plans`, from its first treatment on.

        >>> analysis.plan_ranges(patients=pd.DataFrame({"worsening": ["No"]}))["treatment"].tolist()
        ['Augment', 'Augment', 'Switch', 'Switch', 'Augment']
        """
        return plan_ranges(self._live, Comparison.of(self._live, only=only).plans, Promise(gamma, alpha), patients)

    def main_effects(
        self, alpha: float = 0.05, *, adjusted: bool | None = None, estimator: str | None = None
    ) -> pd.DataFrame:
        """At each stage, the difference in means between each two options, among the patients who faced that choice.

        >>> analysis.main_effects()["stage"].tolist()
        [1, 2]
        """
        return main_effects(self._live, alpha, Estimation.asked(estimator, adjusted))

    def compare_learners(
        self, alpha: float = 0.05, *, estimator: str | None = None, progress: Progress | None = None
    ) -> pd.DataFrame:
        """The mean under each `learner`'s plan on held-out patients, and its `gain` over the best embedded plan.

        The last row is the mean to expect from picking the row that looks best.

        >>> analysis.compare_learners()["learner"].tolist()
        ['embedded', 'linear', 'adaptive', 'tree', 'dwols', 'winner']
        """
        return compare_learners(self._live, alpha, Estimation.asked(estimator, None), progress)

    def tailoring(self, *, progress: Progress | None = None) -> pd.DataFrame:
        """For each `stage` and `fact` that matters, the share of choices that it `changes` when it is shuffled.

        `attrs["same_choice"]` has, by stage, how often the choice stays the same when the trial is resampled.

        >>> analysis.tailoring().query("stage == 2")["fact"].iloc[0]
        'qids_level2'
        """
        return tailoring_table(self._live, progress)

    def clauses(self, stage: int = 1) -> list[dict[str, str]]:
        """A tree's rule, or a given one, as a study's `rule`.

        >>> dtr_core.analyze(table, study.model_copy(update={"learner": "tree"})).clauses()
        [{'when': 'worsening == "Yes"', 'give': 'Switch'}, {'give': 'Augment'}]
        """
        check_stage(stage, self._live.stages)
        if not isinstance(rule := self._live.rule(stage), ClauseRule):
            raise InputError(f'The rule of stage {stage} is no list of clauses. Set learner = "tree" to learn one.')
        return rule.clauses.as_written()

    def plot(
        self,
        kind: str = "intervals",
        gamma: float = 0.9,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
        method: str = DEFAULT_METHOD,
        texts: FileSource | Mapping[str, Any] | None = None,
    ) -> "Figure":
        """One of the dashboard's Plotly figures. docs/api.md lists the kinds.

        Columns are called by their plain names in an aid's `texts`, or else by their variable labels.

        >>> type(analysis.plot("plans")).__name__
        'Figure'
        """
        from dtr_core.render.charts.gallery import View, draw

        check_stage(stage, self._live.stages)
        with figures_with(plain_names(self._live.trial, read_texts(texts))):
            return draw(kind, View(self._live, Promise(gamma, alpha), patients, stage, method))

    def __repr__(self) -> str:
        return summary.as_text(self._live)

    def _repr_html_(self) -> str:
        return summary.as_html(self._live)

    def recommend(self, patients: pd.DataFrame, stage: int = 1) -> pd.Series:
        """The rule's treatment for each patient, as the data label it. Missing where the data do not say.

        >>> back = pd.DataFrame({"worsening": "No", "level2": "Switch", "qids_level2": [7, 20]})
        >>> analysis.recommend(back, stage=2).tolist()
        ['Augment', 'Switch']
        """
        check_stage(stage, self._live.stages)
        live = self._live
        absent = absent_codes(live.study)
        return recommendations(live.scope(stage), live.rule(stage), live.always_reached(stage), patients, absent)


def analyze(table: pd.DataFrame, study: Study, seed: int = 0, *, learner: Any = None) -> Analysis:
    """Learn the regime. The same data, study and seed give the same numbers, in any row order.

    A scikit-learn regressor, as `learner`, takes the place of the study's learner.

    >>> len(dtr_core.analyze(table, study).intervals())
    4
    """
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not {type(study).__name__}. Read the study file with read_study.")
    check_seed(seed)
    own = None if learner is None else Regressor(learner, int(seed))
    return Analysis(FittedAnalysis.of(settle(table, study), int(seed), own))


def make_report(
    analysis: Analysis,
    *,
    gamma: float = 0.9,
    alpha: float = 0.05,
    paper: str = "a4",
    progress: Progress | None = None,
    texts: FileSource | Mapping[str, Any] | None = None,
    parts: bool = False,
) -> bytes:
    """A PDF of the whole analysis, to attach to a paper. It holds no patient's row.

    An aid's `texts` give columns their plain names. With `parts`, it is a zip of the PDF, every table as CSV, every
    figure as SVG, and the methods as text.

    >>> dtr_core.make_report(analysis)[:4]
    b'%PDF'
    """
    paper_size(paper)
    document = report(fitted_of(analysis), Promise(gamma, alpha), read_texts(texts), progress)
    return document.parts(paper) if parts else document.pdf(paper)


def fitted_of(analysis: Analysis) -> FittedAnalysis:
    """For the other functions of this package."""
    if not isinstance(analysis, Analysis):
        raise InputError(f"Expected an Analysis, not {type(analysis).__name__}. Make one with analyze.")
    return analysis._live
