"""Findings about a plan and the models behind it, such as a term that matters and that the analyst's model lacks."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dtr_core.arrays import Floats, Ints, as_codes
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.plans.backward import StageArrays, StageFit
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.estimation.plans.stages import option_designs
from dtr_core.estimation.plans.uncertainty import robust_covariance
from dtr_core.fitting.sample import Within
from dtr_core.fitting.sampling import Units
from dtr_core.study.expression import spelt
from dtr_core.trial.alarms import level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.decisions import plan_name
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, at_stage, caution, fix, note

# The share of the remaining variance that a term must explain. One that changes the best treatment needs far less.
_MATTERS_WITH_TREATMENT, _MATTERS_ALONE = 0.005, 0.1
_MOST_LEVELS = 12
_MOST_PATIENTS = 20_000
# Three-way terms are tried among so many of the latest facts, and up to this many columns.
_MOST_PAIRED, _MOST_COLUMNS = 6, 40


@dataclass(frozen=True)
class _Candidate:
    """The term's columns are `tested`, beside those that it takes as `given`."""

    term: str
    tested: Floats
    given: Floats
    matters: float


def _candidates(trial: Trial, decision: Decision, rows: Ints) -> Iterator[_Candidate]:
    treatment, size = trial.variables[decision.treatment], len(rows)
    arms = 1.0 * (trial.given(decision)[rows] == np.arange(len(treatment.levels))[:, None])

    def crossed(columns: Floats) -> Floats:
        return (columns[:, None] * arms).reshape(-1, size)

    linear = {}
    for name in decision.history:
        variable, values = trial.variables[name], trial.columns[name][rows]
        if len(variable.levels) > _MOST_LEVELS or (not variable.discrete and np.ptp(values) == 0):
            continue
        if variable.discrete:
            as_category = variable.kind == "number" and len(variable.levels) > 2 and not variable.is_treatment
            own = 1.0 * (as_codes(values) == np.arange(-1, len(variable.levels))[:, None])
            forms = [(f"C({spelt(name)})" if as_category else spelt(name), own)]
        else:
            standard = (values - values.mean()) / (values.std() or 1)
            forms = [(spelt(name), standard[None]), (f"I({spelt(name)}^2)", np.array([standard, standard**2]))]
        linear[forms[0][0]] = forms[0][1][forms[0][1].any(axis=1)]
        for text, own in forms:
            if name in decision.covariates:
                yield _Candidate(
                    text, own[-1:] if len(forms) > 1 else own, own[:-1] if len(forms) > 1 else arms, _MATTERS_ALONE
                )
            lower = crossed(own[:-1]) if len(forms) > 1 else arms
            tested = crossed(own[-1:] if len(forms) > 1 else own)
            yield _Candidate(
                f"{text}:{spelt(treatment.name)}", tested, np.vstack([arms, own, lower]), _MATTERS_WITH_TREATMENT
            )
    for (one, first), (other, second) in itertools.combinations(list(linear.items())[-_MOST_PAIRED:], 2):
        if len(first) * len(second) * len(arms) <= _MOST_COLUMNS:
            both = (first[:, None] * second).reshape(-1, size)
            lower = np.vstack([arms, both, crossed(first), crossed(second)])
            yield _Candidate(
                f"{one} * {other} * {spelt(treatment.name)}", crossed(both), lower, _MATTERS_WITH_TREATMENT
            )


def _inherited(evaluation: Evaluation, decision: Decision, rows: Ints) -> Iterator[_Candidate]:
    """An earlier model's terms that this one lacks. What this stage passes back would have lost their effect."""
    own = set(map(frozenset, decision.formula.terms))
    for earlier, arrays in zip(evaluation.trial.decisions[: decision.number - 1], evaluation.arrays, strict=False):
        lacking = [":".join(map(str, term)) for term in earlier.formula.terms if frozenset(term) not in own]
        if lacking and earlier.faced[decision.faced].all():
            columns = arrays.design[0][:, rows]
            yield _Candidate(" + ".join(lacking), columns, np.ones((1, len(rows))), _MATTERS_WITH_TREATMENT)


def _score_test(
    design: Floats, candidate: _Candidate, response: Floats, weights: Floats, units: Units, within: Within | None
) -> tuple[float, float]:
    """The p-value of a score test that allows for unequal spread, and the share of the variance explained."""
    root = np.sqrt(weights)
    given = np.vstack([design, candidate.given])
    both = np.vstack([response, candidate.tested])
    given, both = (root * (within(own) if within else own) for own in (given, both))
    residual, *rest = both - both @ given.T @ np.linalg.pinv(given @ given.T, 1e-10, hermitian=True) @ given
    values, vectors = np.linalg.eigh(np.array(rest) @ np.array(rest).T)
    new = values > 1e-8 * weights.sum()
    if not new.any() or residual @ residual <= 1e-16 * (both[0] @ both[0]):
        return 1.0, 0.0
    tested = (vectors[:, new] / np.sqrt(values[new])).T @ np.array(rest)
    score = tested @ residual
    influence = tested * residual
    # What the nuisance effects have fitted makes the residuals too small.
    spread = np.sqrt(within.inflation) if within else 1.0
    influence = spread * influence - (spread - 1) * influence.mean(axis=1, keepdims=True)
    return units.score_test(influence), float(score @ score / (residual @ residual))


def missing_terms(evaluation: Evaluation) -> list[Finding]:
    """The clearest one at each stage. The response is the pseudo-outcome with the later residuals put back, so that
    the noise in later coefficients is not taken for a pattern.
    """
    trial, later, findings = evaluation.trial, np.zeros(len(evaluation.trial)), []
    for decision, arrays, fit in zip(
        trial.decisions[::-1], evaluation.arrays[::-1], evaluation.fits[::-1], strict=True
    ):
        rows = np.flatnonzero(decision.faced & (trial.weights > 0))
        rows = rows[:: 1 + len(rows) // _MOST_PATIENTS]
        design, response = arrays.design[0][:, rows], (fit.response[0] + later)[rows]
        units = trial.units.take(rows)
        weights = trial.fitting_weights[rows]
        nuisance = trial.nuisance(decision)
        within = Within(nuisance.take(rows), weights) if nuisance else None
        tests = [
            (one, *_score_test(design, one, response, weights, units, within))
            for one in (*_candidates(trial, decision, rows), *_inherited(evaluation, decision, rows))
        ]
        clear = [
            (p, one.term)
            for one, p, share in tests
            if p < level("missing_term", len(tests) * len(trial.decisions)) and share > one.matters
        ]
        if clear:
            term = min(clear)[1]
            facts = {"stage": decision.number, "term": term}
            added = fix("term", at_stage(decision.number, model=f"{decision.formula.text} + {term}"), **facts)
            findings.append(caution("missing_term", added, **facts))
        later += decision.faced * fit.residuals(arrays)[0]
    return findings[::-1]


def _unidentified(trial: Trial, decision: Decision, design: Design, arrays: StageArrays) -> list[Finding]:
    if not design.aliases.size:
        return []
    # A treatment that was nobody's choice has no place in the model, which needs no remark.
    treatment, chosen = trial.variables[decision.treatment], np.unique(trial.given(decision)[decision.faced])
    by_design = len(chosen) < len(treatment.levels) and bool(
        decision.options.restricted_by or trial.study.stage[decision.number - 1].options_by
    )
    # Nor has a label that decides who faces the decision or with which options, as response does.
    deciding = [
        name
        for name in decision.formula.columns
        if len(np.unique(trial.columns[name][decision.faced])) < len(trial.variables[name].levels)
    ]
    deciding += trial.study.stage[decision.number - 1].options_by
    terms = [term for term in design.dropped if not any(f"{name}[" in term for name in deciding)]
    findings = [note("aliased", stage=decision.number, terms=terms)] if terms and not by_design else []
    compared = np.sum([open_to for _, open_to in arrays.options(np.zeros((1, design.basis.shape[1])))], axis=0)
    if short := int(
        (decision.faced & (compared < decision.options.open_to(trial.columns, len(trial)).sum(axis=0))).sum()
    ):
        findings.append(caution("options_unpredicted", stage=decision.number, count=short))
    return findings


def _thinly_supported(trial: Trial, decision: Decision, fit: StageFit) -> list[Finding]:
    """Earlier results lean on the later rule, so warn where it gives many patients a treatment that hardly any had."""
    treatment, histories = trial.variables[decision.treatment], decision.options.histories
    # The rule may have nothing for a patient who left, if nobody like them stayed.
    rows = decision.faced & (fit.recommended[0] >= 0)
    first = histories.locate(trial.columns, len(trial))[rows] * len(treatment.levels)
    had, advised = (
        np.bincount(first + codes[rows], minlength=len(histories) * len(treatment.levels))
        for codes in (trial.given(decision), fit.recommended[0])
    )
    thin = np.flatnonzero((had < SMALL_GROUP) & (advised >= 4 * had) & (advised >= 20))
    return [
        caution(
            "thin_rule",
            stage=decision.number,
            treatment=treatment.levels[cell % len(treatment.levels)],
            count=advised[cell],
            had=had[cell],
        )
        for cell in thin[:3]
    ]


def _worse_clauses(evaluation: Evaluation, decision: Decision, important: float) -> list[Finding]:
    """Whether another option has a clearly better mean among those whom a clause of the analyst's rule decides for."""
    assert decision.rule
    trial = evaluation.trial
    treatment = trial.variables[decision.treatment]
    clause = decision.rule.clause(trial.variables, trial.columns, len(trial))
    design = evaluation.designs[decision.number - 1]
    options = list(option_designs(decision.options, decision.treatment, design, trial.columns, len(trial)))
    covariance = robust_covariance(evaluation, decision.number)
    tests = []
    for place, label in enumerate(decision.rule.labels):
        given, could_have = options[treatment.levels.index(label)]
        for rival, (other, is_open) in zip(treatment.levels, options, strict=True):
            rows = decision.faced & (clause == place) & could_have & is_open
            if rival != label and rows.sum() >= SMALL_GROUP:
                contrast = (other - given)[:, rows].mean(axis=1)
                gap = trial.study.outcome.sign * float(evaluation.coefficients(decision.number) @ contrast)
                score = gap / np.sqrt(contrast @ covariance @ contrast + 1e-300)
                tests.append((score, gap, {"treatment": label, "better": rival, "count": int(rows.sum())}))
    freedom = max(trial.units.take(decision.faced).count - 2, 1)
    enough = -stdtrit(freedom, level("rule_worse", len(tests) * len(trial.decisions)))
    learn = fix("learn_rule", at_stage(decision.number, rule=None), stage=decision.number)
    return [
        caution("rule_worse", learn, stage=decision.number, gap=gap, **facts)
        for score, gap, facts in sorted(tests, key=lambda one: -one[0])
        if score > enough and gap > important
    ][:1]


def about_plan(evaluation: Evaluation, important: float) -> list[Finding]:
    trial = evaluation.trial
    findings = [note("given_plan", plan=name)] if (name := plan_name(trial.decisions)) else []
    for decision, design, arrays in zip(trial.decisions, evaluation.designs, evaluation.arrays, strict=True):
        findings += _unidentified(trial, decision, design, arrays)
    for decision, fit in zip(trial.decisions[1:], evaluation.fits[1:], strict=True):
        findings += _thinly_supported(trial, decision, fit)
    for decision in trial.decisions:
        findings += _worse_clauses(evaluation, decision, important) if decision.rule else []
    return findings + missing_terms(evaluation)
