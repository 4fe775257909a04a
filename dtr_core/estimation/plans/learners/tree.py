"""A rule that fits on a card: a policy tree on cross-fitted AIPW scores, with its size chosen by cross-validation."""

from collections.abc import Iterator

import numpy as np

from dtr_core.arrays import Bools, Floats
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.models.ridge import CrossFittedQ
from dtr_core.estimation.plans.learners.modifiers import Question, questions
from dtr_core.estimation.plans.learners.stagewise import StageSample, Stagewise
from dtr_core.estimation.plans.plan import ClauseRule, DecisionRule
from dtr_core.fitting.policy_tree import Tree, applied, best_trees, joint_sums
from dtr_core.fitting.sampling import Units
from dtr_core.study.expression import Node
from dtr_core.study.rule import Rule
from dtr_core.trial.cells import SMALL_GROUP

_CUTS = 19
_MOST_QUESTIONS = 400
# The least share of the patients in a leaf.
_LEAST_SHARE = 0.05

Clause = tuple[tuple[Node, ...], int]


def _grown(answers: Floats, scores: Floats, held_out: Bools, units: Units) -> Tree:
    """The smallest tree whose held-out score is within a standard error of the best one's."""
    with_counts = np.vstack([scores, np.ones(scores.shape[1])])
    by_fold = [joint_sums(answers[:, own], with_counts[:, own]) for own in held_out]
    whole = np.sum(by_fold, axis=0)
    fewest = max(SMALL_GROUP, _LEAST_SHARE * scores.shape[1])
    trees = best_trees(whole[:-1], whole[-1], fewest)
    earned = np.zeros((len(trees), scores.shape[1]))
    for own, sums in zip(held_out, by_fold, strict=True):
        checkpoint()
        rest = whole - sums
        for size, tree in enumerate(best_trees(rest[:-1], rest[-1], fewest)):
            earned[size, own] = scores[applied(tree, answers[:, own]), np.flatnonzero(own)]
    lost = earned[earned.sum(axis=1).argmax()] - earned
    errors = np.linalg.norm(units.sums(lost - lost.mean(axis=1, keepdims=True)), axis=1)
    return trees[int((lost.sum(axis=1) <= errors).argmax())]


def _shortest(path: list[Node]) -> tuple[Node, ...]:
    """Without the first question, if the second settles it: x > 1 & x > 2 is x > 2."""
    if len(path) == 2 and path[0].arguments[0] == path[1].arguments[0] and path[1].kind in (path[0].kind, "=="):
        return tuple(path) if path[1].kind == "!=" else (path[1],)
    return tuple(path)


def _clauses(tree: Tree, asked: list[Question], options: list[int]) -> Iterator[Clause]:
    """The option with the most leaves, or the longest paths, is left for everyone else."""
    in_order = np.argsort(options).tolist()
    last = max(in_order, key=lambda option: sum(len(leaf.path) for leaf in tree if leaf.option == option))
    last = tree[0].option if len(tree) == 1 else last
    for leaf in tree:
        if leaf.option != last:
            path = [asked[place].yes if answer else asked[place].no for place, answer in leaf.path]
            yield _shortest(path), options[leaf.option]
    yield (), options[last]


def _for_menu(sample: StageSample, fit: CrossFittedQ, scores: Floats, menu: Bools) -> list[Clause]:
    """For the patients who had these options."""
    # Ties go to the option that appears first among the patients, whose order does not depend on its label.
    options = sorted(np.flatnonzero(menu).tolist(), key=lambda code: np.append(sample.given == code, True).argmax())
    rows = np.flatnonzero((sample.open_to == menu[:, None]).all(axis=0))
    if len(options) == 1 or not len(rows):
        return [((), options[0])]
    facts = sample.decision.history[::-1]
    cuts = max(min(_CUTS, _MOST_QUESTIONS // max(len(facts), 1)), 3)
    asked = [one for fact in facts for one in questions(sample.variables[fact], sample.columns[fact][rows], cuts)]
    answers = np.reshape([one.answers for one in asked], (len(asked), len(rows)))
    tree = _grown(answers, scores[options][:, rows], fit.held_out[:, rows], sample.units.take(rows))
    return list(_clauses(tree, asked, options))


def _rule(sample: StageSample, fit: CrossFittedQ, scores: Floats) -> ClauseRule:
    """A tree for each menu of options that the design offered."""
    strata = sample.strata
    menus, menu_of = np.unique(strata.open_to, axis=0, return_inverse=True)
    trees = {place: _for_menu(sample, fit, scores, menu) for place, menu in enumerate(menus) if menu.any()}
    # Menus with the same tree need not be told apart.
    first = {tuple(tree): place for place, tree in trees.items()}
    groups = {stratum: first[tuple(trees[menu])] for stratum, menu in enumerate(menu_of.tolist()) if menu in trees}
    clauses = [((*whom, *path), code) for whom, menu in strata.told_apart(groups).items() for path, code in trees[menu]]
    return ClauseRule(Rule.of(sample.variables[sample.decision.treatment], clauses), sample.trial.variables)


class PolicyTree(Stagewise):
    name = "tree"
    title = "Policy tree"
    description = (
        "policy trees of depth 2 at most on cross-fitted AIPW scores, with the size chosen by cross-validation"
    )

    def fit_stage(self, sample: StageSample, given: DecisionRule | None) -> tuple[DecisionRule, Floats]:
        trial = sample.trial
        centred = sample.benefit - sample.benefit[sample.rows].mean()
        fit = CrossFittedQ(trial, sample.decision, centred, trial.fitting_weights, sample.folds)
        values = centred[sample.rows]
        predicted = fit.own(fit.by_fold(values[None]))
        had = sample.given == np.arange(len(predicted))[:, None]
        inverses = had / sample.propensities.received[sample.rows]
        weights = trial.weights[sample.rows]
        rule = given or _rule(sample, fit, weights * (predicted + inverses * (values - predicted)))

        # The Q-function may have missed a step that the tree found, so it is corrected where each option is chosen.
        chosen = rule.own_choices(trial)[sample.rows]
        for code in np.unique(chosen):
            own = inverses * weights * (chosen == code)
            bias = (own * (values - predicted)).sum(axis=1) / np.maximum(own.sum(axis=1), 1e-300)
            predicted = predicted + np.outer(bias, chosen == code)
        return rule, predicted
