"""Q-learning with any scikit-learn regressor. A copy of it is fitted to the patients who had each option."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.errors import InputError, counted, quoted
from dtr_core.estimation.plans.backward import best_option
from dtr_core.estimation.plans.learners.stagewise import StageSample, Stagewise
from dtr_core.estimation.plans.plan import DecisionRule, Rebuild
from dtr_core.study.variables import Variable
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Trial


def _table(facts: Mapping[str, Variable], columns: Columns, size: int) -> Floats:
    """(patients, columns): numbers as they are, and an indicator of each label. A gap in a covariate is NaN."""
    rows: list[Floats] = [] if facts else [np.zeros(size)]
    for name, variable in facts.items():
        if variable.is_treatment:
            rows += list(1.0 * (as_codes(columns[name]) == np.arange(len(variable.levels))[:, None]))
        elif variable.kind == "text":
            labels = columns[name] == np.arange(len(variable.levels))[:, None]
            rows += list(np.where(np.isnan(columns[name]), np.nan, labels))
        else:
            rows.append(variable.numbers(columns[name]))
    return np.array(rows).T


def _predictions(fitted: Sequence[Any], table: Floats) -> Floats:
    """(treatments, patients). NaN for a treatment with no fit, or a patient with a gap."""
    found = np.full((len(fitted), len(table)), np.nan)
    is_whole = np.isfinite(table).all(axis=1)
    for code, regressor in enumerate(fitted):
        if regressor is not None and is_whole.any():
            found[code, is_whole] = np.ravel(regressor.predict(table[is_whole]))
    return found


def _best(predicted: Floats, open_to: Bools) -> Ints:
    return best_option(zip(predicted, open_to, strict=True), 1, np.array(0.0))[0]


@dataclass(frozen=True)
class RegressorRule(DecisionRule):
    """`held_out` are the choices for the patients of the trial that it was `learned_on`, each from the other folds."""

    options: Options
    facts: Mapping[str, Variable]
    fitted: tuple[Any, ...]
    sign: int
    learned_on: Trial
    held_out: Ints

    def choose(self, columns: Columns, size: int) -> Ints:
        predicted = _predictions(self.fitted, _table(self.facts, columns, size))
        return _best(self.sign * predicted, self.options.open_to(columns, size))

    def own_choices(self, trial: Trial) -> Ints:
        """A flexible fit would give its own patients the treatment that they had, if and only if they did well."""
        return self.held_out if trial.columns is self.learned_on.columns else super().own_choices(trial)

    @property
    def needs(self) -> list[str]:
        return list(self.facts)

    def for_aid(self, rebuild: Rebuild) -> DecisionRule:
        raise InputError(
            "A decision aid cannot store a scikit-learn regressor, which is code and may hold patients' data. Analyse "
            'again without it and with learner = "adaptive" or "tree" in the study, or give each stage a "rule". '
            "compare_learners() shows what that would cost."
        )


def _parts(whole: Any) -> Iterator[Any]:
    """A regressor and all that it holds: its steps and members, the candidates of a search, and how it splits."""
    yield whole
    if hasattr(whole, "get_params") and not isinstance(whole, type):
        whole = whole.get_params(deep=False)
    inner = whole.values() if isinstance(whole, dict) else whole if isinstance(whole, list | tuple) else ()
    for part in inner:
        yield from _parts(part)


def _route_weights(regressor: Any) -> list[str]:
    """Have each part that can take weights ask for them. Returns the regressors among them that cannot."""
    from sklearn.base import is_regressor
    from sklearn.metrics import get_scorer, get_scorer_names
    from sklearn.utils.validation import has_fit_parameter

    unweighted = []
    for part in _parts(regressor):
        if not hasattr(part, "get_params") or isinstance(part, type):
            continue
        if (scoring := getattr(part, "scoring", None)) in get_scorer_names() and hasattr(part, "cv"):
            part.scoring = get_scorer(scoring)
        for owner, method in ((part, "fit"), (part, "score"), (getattr(part, "scoring", None), "score")):
            with suppress(AttributeError, TypeError):
                getattr(owner, f"set_{method}_request")(sample_weight=True)
        holds_another = any(hasattr(own, "predict") for own in list(_parts(part))[1:])
        if is_regressor(part) and not holds_another and not has_fit_parameter(part, "sample_weight"):
            unweighted.append(type(part).__name__)
    return unweighted


class Regressor(Stagewise):
    name = "regressor"

    def __init__(self, regressor: Any, seed: int) -> None:
        wrong = InputError(
            f"The learner must be a scikit-learn regressor, such as RandomForestRegressor(), not {quoted(regressor)}. "
            'To use a built-in one, name it under "learner" in the study.'
        )
        try:
            from sklearn import config_context
            from sklearn.base import clone, is_regressor

            self._regressor = clone(regressor)
            if not is_regressor(self._regressor):
                raise wrong
        except (ImportError, TypeError, AttributeError):
            raise wrong from None
        for part in _parts(self._regressor):
            if getattr(part, "random_state", 0) is None:
                part.random_state = seed % 2**32
        with config_context(enable_metadata_routing=True):
            self._unweighted = _route_weights(self._regressor)
        # A pipeline or a search must be told where weights go. AdaBoost, for one, takes them only if it is not.
        self._is_routed = any(hasattr(part, "steps") or hasattr(part, "refit") for part in _parts(self._regressor))
        self._seed = seed
        self.title = type(regressor).__name__
        self.description = f"Q-learning with scikit-learn's {self.title} for each option, cross-fitted"

    def _fit(self, table: Floats, values: Floats, weights: Floats) -> Any:
        from sklearn import clone, config_context

        if not len(values):
            return None
        fitted = clone(self._regressor)
        # Patients are sorted by outcome, and a search or a stack cuts its folds in the order that it is given.
        order = np.random.default_rng(self._seed).permutation(len(values))
        more = {"sample_weight": weights[order] / weights.mean()} if np.ptp(weights) > 1e-9 else {}
        if more and self._unweighted:
            raise InputError(
                f"{self._unweighted[0]} takes no sample_weight, which dropout or unequal allocation needs here. "
                'Use a regressor that does, or learner = "adaptive" in the study.'
            )
        try:
            with config_context(enable_metadata_routing=bool(more) and self._is_routed):
                fitted.fit(table[order], values[order], **more)
            fitted.predict(table[:1])
        except (ValueError, NotImplementedError) as error:
            whom = counted(len(values), "patient")
            raise InputError(f"{self.title} cannot be fitted to the {whom} who had one option: {error}") from None
        return fitted

    def fit_stage(self, sample: StageSample, given: DecisionRule | None) -> tuple[DecisionRule, Floats]:
        trial = sample.trial
        decision = sample.decision
        facts = {name: sample.variables[name] for name in decision.history}
        table = _table(facts, trial.columns, len(trial))
        had = (trial.given(decision) == np.arange(len(sample.open_to))[:, None]) & decision.faced & trial.stayed
        sign = trial.study.outcome.sign

        def fitted(arms: Bools) -> tuple[Any, ...]:
            """On the outcome's own scale, which a regressor for counts, say, needs."""
            return tuple(self._fit(table[own], sign * sample.benefit[own], trial.fitting_weights[own]) for own in arms)

        predicted = np.zeros(had.shape)
        for rows in sample.folds:
            rest = had.copy()
            rest[:, rows] = False
            predicted[:, rows] = sign * _predictions(fitted(rest), table[rows])
        held_out = _best(predicted, decision.options.open_to(trial.columns, len(trial)))
        effects = predicted[:, sample.rows]
        rule = given or RegressorRule(decision.options, facts, fitted(had), sign, trial, held_out)
        return rule, np.where(np.isnan(effects), sample.benefit[sample.rows], effects)
