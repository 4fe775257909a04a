"""Q-learning that tailors only as far as the data support.

The main effects are taken out, and models of the treatment contrasts are averaged by their marginal likelihood. The
rule is then the shortest formula that loses almost nothing against that average. docs/learners.md has the details.
"""

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.models.design import fit_design
from dtr_core.estimation.models.ridge import Ridge
from dtr_core.estimation.plans.backward import tie_tolerance
from dtr_core.estimation.plans.learners.modifiers import Modifiers
from dtr_core.estimation.plans.learners.stagewise import StageSample, Stagewise
from dtr_core.estimation.plans.plan import DecisionRule, LinearRule
from dtr_core.fitting.averaging import Search, Start
from dtr_core.study.expression import Node
from dtr_core.study.formula import Formula

# Prior standard deviations of a difference between two options, in those of the noise: overall, and its change with
# a standard deviation of one modifier.
_OVERALL, _MODIFIER = 0.5, 0.4
# The prior probability that every fact modifies the effect a little, by the standard deviation of their sum.
_ALL_FACTS = {0.3: 0.08, 0.6: 0.08}
# The prior odds of one more modifier.
_ODDS = 0.6
# The rule may lose this many standard errors of a mean, against the average of the models.
_TOLERATED = 0.06
_MOST_TERMS = 12
_MOST_COLUMNS = 1_200
_CHUNK = 4_000


def _contrast_codes(sample: StageSample) -> tuple[Floats, Floats]:
    """(treatments, width) and (width, patients): orthonormal contrasts, and those of each patient's own treatment
    against the mean of their options.
    """
    had = sample.given == np.arange(len(sample.open_to))[:, None]
    compared = sample.open_to | had
    codes = had - compared / compared.sum(axis=0)
    sizes, axes = np.linalg.eigh(codes @ codes.T)
    basis = axes[:, sizes >= min(1e-9, sizes[-1])]
    return basis, basis.T @ codes


def _cross_products(main: Ridge, codes: Floats, modifiers: Modifiers, values: Floats) -> Floats:
    """Of the terms' columns and the `values`, with the main effects integrated out."""
    whole = 0.0
    for start in range(0, len(values), _CHUNK):
        checkpoint()
        rows = slice(start, start + _CHUNK)
        terms = (modifiers.matrix(rows)[:, None] * codes[:, rows]).reshape(len(modifiers) * len(codes), -1)
        columns = np.vstack([main.design[:, rows], terms, values[rows]]) * np.sqrt(main.weights[rows])
        whole = whole + columns @ columns.T
    size = len(main.design)
    first, rest = np.split(np.asarray(whole), [size])
    return rest[:, size:] - rest[:, :size] @ np.linalg.solve(first[:, :size] + np.diag(main.penalty), first[:, size:])


def _design_effect(sample: StageSample, main: Ridge, codes: Floats, values: Floats) -> float:
    """How much the clusters raise the variance of an overall contrast."""
    if not sample.units.are_clusters:
        return 1.0
    design = np.vstack([main.design, codes])
    penalty = np.diag(np.append(main.penalty, np.full(len(codes), 1e-9)))
    fitted = np.linalg.solve((design * main.weights) @ design.T + penalty, design @ (main.weights * values)) @ design
    influence = codes * main.weights * (values - fitted)
    return max(float(np.square(sample.units.sums(influence)).sum() / (np.square(influence).sum() + 1e-300)), 1)


def _averaged(sample: StageSample) -> tuple[Modifiers, Floats, float]:
    """The modifiers, their coefficients (terms, treatments), and the standard error of a mean."""
    values = sample.benefit[sample.rows] - sample.benefit[sample.rows].mean()
    weights = (sample.trial.weights * sample.propensities.overlap)[sample.rows]
    main = Ridge.of(sample.decision.history, sample.variables, sample.columns, values, weights)
    basis, codes = _contrast_codes(sample)
    width = len(codes)
    modifiers = Modifiers.of(sample, _MOST_COLUMNS // width)
    products = _cross_products(main, codes, modifiers, values)
    information = products[:-1, :-1].reshape(len(modifiers), width, len(modifiers), width)
    score = products[:-1, -1].reshape(len(modifiers), width)
    design_effect = _design_effect(sample, main, codes, values)

    # The noise is what the main effects leave, less what the overall contrasts explain.
    explained = score[0] @ np.linalg.pinv(information[0, :, 0]) @ score[0] / main.weights.sum()
    variance = max(main.variance - explained, main.variance / 100) * sample.inflation
    # Two options differ by √2 times a coefficient.
    overall = {0: _OVERALL**2 / 2}
    starts = [Start(1 - sum(_ALL_FACTS.values()), overall)]
    for size, probability in _ALL_FACTS.items():
        each = dict.fromkeys(modifiers.lines.tolist(), size**2 / 2 / max(len(modifiers.lines), 1))
        starts.append(Start(probability, overall | each))
    noise = np.sqrt(variance)
    search = Search(
        information / design_effect, score / noise / design_effect, modifiers.log_prior, _ODDS, _MODIFIER**2 / 2
    )
    error = float(np.sqrt(variance * design_effect / main.weights.sum()))
    return modifiers, noise * search.average(starts) @ basis.T, error


def _few_terms(terms: Floats, effects: Floats, open_to: Bools, tolerance: float) -> list[int]:
    """Terms whose regression of the `effects` gives nearly their best choices: forwards, and then backwards."""
    available = np.where(open_to | ~open_to.any(axis=0), 0, -np.inf)
    best = (effects + available).max(axis=0)

    def loss(kept: list[int]) -> float:
        columns = terms[[0, *kept]]
        fitted = np.linalg.lstsq(columns.T, effects.T)[0].T @ columns
        return float(np.mean(best - effects[(fitted + available).argmax(axis=0), np.arange(len(best))]))

    kept: list[int] = []
    left = terms - terms.mean(axis=1, keepdims=True)
    while len(kept) < _MOST_TERMS and loss(kept) > tolerance:
        sizes = np.einsum("tn,tn->t", left, left)
        gains = np.square(left @ effects.T).sum(axis=1) / np.where(sizes > 1e-6 * len(best), sizes, np.inf)
        if not gains.any():
            break
        # Of terms that are the same but for rounding, the first is the simplest.
        term = int((gains >= gains.max() * (1 - 1e-9)).argmax())
        kept.append(term)
        left -= np.outer(left @ left[term] / sizes[term], left[term])
    for term in kept[::-1]:
        if loss(fewer := [other for other in kept if other != term]) <= tolerance:
            kept = fewer
    return kept


def _linear_rule(sample: StageSample, factors: list[Node], rows: Ints, effects: Floats) -> LinearRule:
    """The regression of the `effects` of the patients at `rows` on the `factors`, for each treatment."""
    decision = sample.decision
    treatment = Node("column", decision.treatment)
    terms = ((treatment,), *((one,) for one in factors), *((treatment, one) for one in factors))
    text = f"{treatment} * ({' + '.join(map(str, factors))})" if factors else str(treatment)
    columns = {name: np.tile(values[rows], len(effects)) for name, values in sample.columns.items()}
    columns[decision.treatment] = np.repeat(np.arange(len(effects), dtype=float), len(rows))
    design = fit_design(Formula(text, terms, True), sample.variables, columns, effects.size)
    coefficients = design.matrix(columns, effects.size)[0] @ effects.ravel() / effects.size
    tolerance = tie_tolerance(sample.benefit).item()
    return LinearRule(decision.treatment, decision.options, design, coefficients, 1, tolerance)


class Adaptive(Stagewise):
    name = "adaptive"
    title = "Adaptive Q-learning"
    description = "Q-learning with Bayesian model averaging of the treatment contrasts"

    def fit_stage(self, sample: StageSample, given: DecisionRule | None) -> tuple[DecisionRule, Floats]:
        modifiers, coefficients, error = _averaged(sample)
        effects = np.array([modifiers.combined(own) for own in coefficients.T])
        if given:
            return given, effects
        rows = np.arange(0, len(sample), 1 + len(sample) // _CHUNK)
        kept = _few_terms(modifiers.matrix(rows), effects[:, rows], sample.open_to[:, rows], _TOLERATED * error)
        return _linear_rule(sample, list(map(modifiers.factor, kept)), rows, effects[:, rows]), effects
