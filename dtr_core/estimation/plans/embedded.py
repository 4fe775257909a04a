"""A trial's design: the strata in which there was a choice, how treatment was assigned in them, and the plans that give
one option to each.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.models.propensity import Propensities, propensities
from dtr_core.reading.spelling import treatment_name
from dtr_core.study.condition import AsInTheData, all_of, condition_words, negated
from dtr_core.study.expression import Node
from dtr_core.study.rule import Rule
from dtr_core.trial.alarms import level
from dtr_core.trial.cells import Cells
from dtr_core.trial.proposals.names import EVERYDAY_VALUES
from dtr_core.trial.timeline.staying import predictors
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import say

# A test or an adjustment takes a column for each so many patients.
_PATIENTS_PER_COLUMN = 15
_MOST_TRIED = 12


_FEW_UNFOLLOWED = 0.03
# For each stage, the treatment of each stratum that the plan can reach.
ByStratum = tuple[Mapping[int, int], ...]


@dataclass(frozen=True)
class Strata:
    """Patients alike in earlier treatments, `options_by` and the design's cut-offs.

    `member` is each patient's stratum, or -1 for one who faced no choice. `conditions` has a column for each thing
    that tells strata apart, and `open_to` is (strata, treatments).
    """

    member: Ints
    given: Ints
    conditions: tuple[tuple[Node, ...], ...]
    open_to: Bools

    @classmethod
    def of(cls, trial: Trial, decision: Decision) -> "Strata":
        options, size = decision.options, len(trial)
        cuts = [one for one in options.restrictions if not one.ends]
        keys = {f"by {name}": trial.columns[name] for name in options.histories.names}
        keys |= {f"cut {place}": 1.0 * one.applies(trial.columns, size) for place, one in enumerate(cuts)}
        cells = Cells.among(keys, list(keys), decision.faced)
        member = np.where(decision.faced, cells.locate(keys, size), -1)

        def conditions(key: Sequence[int]) -> Iterator[Node]:
            for name, code in zip(options.histories.names, key, strict=False):
                label = trial.variables[name].levels[code] if code >= 0 else ""
                yield Node("==", arguments=(Node("column", name), Node("text", label)))
            for one, applies in zip(cuts, key[len(options.histories.names) :], strict=True):
                yield one.when.node if applies else negated(one.when.node)

        first = [int((member == stratum).argmax()) for stratum in range(len(cells))]
        open_to = options.open_to(trial.subset(np.array(first, np.intp)), len(first)).T
        return cls(member, trial.given(decision), tuple(tuple(conditions(key)) for key in cells.keys), open_to)

    def chosen(self, choice: Mapping[int, int]) -> Ints:
        """Each patient's treatment, or -1 in a stratum that the `choice` lacks."""
        return np.array([*(choice.get(stratum, -1) for stratum in range(len(self.open_to))), -1])[self.member]

    def agree(self, choice: Mapping[int, int]) -> Bools:
        return (self.member < 0) | (self.chosen(choice) == self.given)

    def told_apart(self, groups: Mapping[int, int]) -> dict[tuple[Node, ...], int]:
        """Each group of strata, by as few conditions as tell the groups apart."""
        kept = list(range(len(self.conditions[0])))
        for part in list(kept):
            rest = [other for other in kept if other != part]
            seen = {(tuple(self.conditions[s][own] for own in rest), group) for s, group in groups.items()}
            if len(seen) == len({key for key, _ in seen}):
                kept = rest
        return {tuple(self.conditions[s][part] for part in kept): group for s, group in sorted(groups.items())}

    def rule(self, trial: Trial, decision: Decision, choice: Mapping[int, int]) -> Rule:
        return Rule.of(trial.variables[decision.treatment], self.told_apart(choice).items())


def _briefly(condition: Node) -> str:
    """A label stands for its column too, unless it is a number, or a word such as yes."""
    label = condition.arguments[1].value if condition.kind == "==" else ""
    if (
        any(map(str.isalpha, label))
        and condition.arguments[1].kind == "text"
        and label.casefold() not in EVERYDAY_VALUES
    ):
        return label
    return condition_words(condition, AsInTheData()).text()


@dataclass(frozen=True)
class Embedded:
    """It is not `whole` if nobody who stayed followed it through some stratum that it reaches."""

    choices: ByStratum
    follows: Bools
    whole: bool


class TrialDesign:
    def __init__(self, trial: Trial) -> None:
        self.trial, self.strata = trial, [Strata.of(trial, decision) for decision in trial.decisions]

    def plans(self, only: Mapping[int, Sequence[int]]) -> Iterator[Embedded]:
        """`only` has, for some stages, the treatments to keep to wherever one of them is an option."""

        def onwards(so_far: Embedded) -> Iterator[Embedded]:
            if (done := len(so_far.choices)) == len(self.strata):
                yield so_far
                return
            strata, options = self.strata[done], []
            reached = [stratum for stratum in np.unique(strata.member[so_far.follows]).tolist() if stratum >= 0]
            for stratum in reached:
                codes = np.flatnonzero(strata.open_to[stratum]).tolist()
                options.append([code for code in codes if code in only.get(done + 1, codes)] or codes)
            for picked in itertools.product(*options):
                choice = dict(zip(reached, picked, strict=True))
                follows = so_far.follows & strata.agree(choice)
                whole = so_far.whole and bool(np.isin(reached, strata.member[follows & self.trial.stayed]).all())
                yield from onwards(Embedded((*so_far.choices, choice), follows, whole))

        return onwards(Embedded((), np.ones(len(self.trial), bool), True))

    def is_whole(self, plan: Embedded, visit: Trial) -> bool:
        """In the trial, or at one of its visits. There, the first few to reach a stratum need no follower."""
        if visit is self.trial:
            return plan.whole
        follows = np.ones(len(visit), bool)
        for strata, choice, decision in zip(self.strata, plan.choices, visit.decisions, strict=False):
            rows = decision.faced
            reached = follows & rows
            follows = follows & (strata.agree(choice) | ~rows)
            lacking = reached & ~np.isin(strata.member, strata.member[follows & rows & visit.stayed])
            if lacking.sum() > _FEW_UNFOLLOWED * (follows | reached).sum():
                return False
        return True

    def choices(self, plan: Embedded) -> dict[int, Ints]:
        return {stage: strata.chosen(plan.choices[stage - 1]) for stage, strata in enumerate(self.strata, 1)}

    def words(self, plan: Embedded) -> str:
        parts = []
        for decision, strata, choice in zip(self.trial.decisions, self.strata, plan.choices, strict=True):
            if choice:
                rule = strata.rule(self.trial, decision, choice).words(AsInTheData())
                everyone = decision.faced[plan.follows & self.trial.stayed].all()
                parts.append(say("stage_rule" if everyone else "stage_rule_some", stage=decision.number, rule=rule))
        return " ".join(parts)

    def name(self, plan: Embedded) -> str:
        """Such as "Augment → Switch", or "Augment → Switch (Non-responder) / Continue (Responder)"."""
        steps = []
        for decision, strata, choice in zip(self.trial.decisions, self.strata, plan.choices, strict=True):
            options = []
            for conditions, code in strata.told_apart(choice).items():
                name = treatment_name(self.trial.variables[decision.treatment].label(code))
                options.append(f"{name} ({_briefly(all_of(conditions))})" if conditions else name)
            steps.append(" / ".join(options))
        return " → ".join(filter(None, steps))

    def rules(self, plan: Embedded) -> list[Rule]:
        """For everyone. Where the plan never leads, they give one of its treatments if they can."""
        rules = []
        for decision, strata, choice in zip(self.trial.decisions, self.strata, plan.choices, strict=True):
            whole = dict(choice)
            for stratum, open_to in enumerate(strata.open_to):
                likeness = {s: -len({*strata.conditions[s]} & {*strata.conditions[stratum]}) for s in choice}
                wanted = [choice[s] for s in sorted(choice, key=likeness.__getitem__) if open_to[choice[s]]]
                whole.setdefault(stratum, wanted[0] if wanted else int(open_to.argmax()))
            rules.append(strata.rule(self.trial, decision, whole))
        return rules

    def under(self, plan: Embedded) -> Trial:
        pairs = zip(self.trial.decisions, self.rules(plan), strict=True)
        return replace(self.trial, decisions=tuple(replace(decision, rule=rule) for decision, rule in pairs))


def centred_columns(trial: Trial, names: list[str], rows: Bools, flexible: bool = False) -> Floats:
    """(columns, patients at `rows`), centred: the main effects and, if `flexible`, squares and interactions."""
    size = int(rows.sum())
    width = np.inf if flexible else sum(max(len(trial.variables[name].levels) - 1, 1) for name in names)
    columns = predictors(names, trial.variables, trial.subset(rows), size, min(width, size / _PATIENTS_PER_COLUMN))[1:]
    return columns - columns.mean(axis=1, keepdims=True)


def _shares(strata: Strata) -> Propensities:
    faced = strata.member >= 0
    cell, chance = (strata.member * strata.open_to.shape[1] + strata.given)[faced], np.ones(len(faced))
    chance[faced] = np.bincount(cell)[cell] / np.bincount(strata.member[faced])[strata.member[faced]]
    return Propensities.of_received(chance, np.append(strata.open_to.sum(axis=1), 0)[strata.member])


def _is_confounded(trial: Trial, decision: Decision, strata: Strata) -> bool:
    """Whether the treatment depended on the covariates within strata.

    Score tests try the main effects, each covariate's curve, and each covariate stratum by stratum.
    """
    names = [name for name in decision.history if not trial.variables[name].is_treatment]
    if not names:
        return False
    rows = decision.faced
    member = strata.member[rows]

    def within(columns: Floats) -> Floats:
        return columns - np.array([(np.bincount(member, one) / np.bincount(member))[member] for one in columns])

    blocks = [centred_columns(trial, names, rows), centred_columns(trial, names, rows, flexible=True)]
    by_stratum = member == np.arange(member.max() + 1)[:, None]
    for name in names[::-1][:_MOST_TRIED]:
        own = centred_columns(trial, [name], rows)
        blocks += [own, centred_columns(trial, [name], rows, flexible=True)]
        if 1 < len(by_stratum) <= len(member) / _PATIENTS_PER_COLUMN / max(len(own), 1):
            blocks.append((own[:, None] * by_stratum).reshape(-1, len(member)))
    arms = within(1.0 * (strata.given[rows] == np.arange(strata.open_to.shape[1])[:, None]))
    units = trial.units.take(rows)
    tests = [units.score_test((within(own)[:, None] * arms).reshape(-1, len(member))) for own in blocks if len(own)]
    return min(tests, default=1) < level("confounded", len(tests) * len(trial.decisions))


@dataclass(frozen=True)
class Assignment:
    """It is `confounded` if the study does not say how treatment was assigned, and the covariates predict it."""

    propensities: Propensities
    confounded: bool

    @classmethod
    def of(cls, trial: Trial, decision: Decision, strata: Strata, adjusted: bool = True) -> "Assignment":
        """The propensities are the shares in each stratum, unless they are stated, or confounded and `adjusted`."""
        is_stated = decision.probability is not None or decision.assignment or decision.balance is not None
        confounded = not is_stated and _is_confounded(trial, decision, strata)
        if is_stated or (confounded and adjusted):
            return cls(propensities(trial, decision, confounded), confounded)
        return cls(_shares(strata), confounded)
