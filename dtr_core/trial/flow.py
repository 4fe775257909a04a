"""The flow of patients through a trial, and a table's treatment sequences as a tree."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats, Ints, Objects, as_codes
from dtr_core.output.palette import places
from dtr_core.output.rounding import decimals
from dtr_core.reading.column import Column
from dtr_core.trial.timeline.record import after, before
from dtr_core.trial.trial import Trial

_MOST_LEAVES = 40
FINISHED, LEFT, RECORDED, MISSING = "Finished", "Left", "Outcome recorded", "Outcome missing"


@dataclass(frozen=True)
class Branch:
    """The `patients` who had a treatment after those before it. No `label` is no treatment, and has no `place`."""

    label: str | None
    place: int | None
    patients: int
    after: tuple["Branch", ...]


def stages_that_fit(codes: Sequence[Ints]) -> int:
    """How many of the stages, with these treatments, make a tree that is small enough to draw."""
    return sum(
        len(pd.DataFrame(dict(enumerate(codes[:depth]))).drop_duplicates()) <= _MOST_LEAVES
        for depth in range(1, len(codes) + 1)
    )


def design_tree(table: pd.DataFrame, stages: Sequence[tuple[str, Iterable[Any]]]) -> tuple[Branch, int]:
    """`stages` are each treatment's column and its codes for none. Also gives how many stages the tree has."""
    read = [Column(table, name, absent).groups()[:2] for name, absent in stages]
    codes, place = [as_codes(own) for own, _ in read], places(labels for _, labels in read)
    shown = stages_that_fit(codes)

    def after(depth: int, among: Bools) -> tuple[Branch, ...]:
        if not any((own[among] >= 0).any() for own in codes[depth:shown]):
            return ()
        found = []
        for code in sorted(np.unique(codes[depth][among]).tolist(), key=lambda own: own < 0):
            rows, label = among & (codes[depth] == code), read[depth][1][code] if code >= 0 else None
            found.append(Branch(label, place.get(label or ""), int(rows.sum()), after(depth + 1, rows)))
        return tuple(found)

    return Branch(None, None, len(table), after(0, np.ones(len(table), bool))), shown


def gone_by(trial: Trial, stage: int) -> Bools:
    """Who left the trial before this stage's treatment. Those who had finished, and lack only an outcome, did not."""
    left, gone = trial.timeline.left, np.zeros(len(trial), bool)
    for decision in trial.decisions[: stage - 1]:
        gone |= ((left == after(decision.number)) & (trial.given(decision) >= 0)) | (
            left == before(decision.number + 1)
        )
    return gone


def _paths(trial: Trial) -> list[Objects]:
    """Where each patient was at each stage, and at the end."""
    places = []
    for decision in trial.decisions:
        given, labels = trial.given(decision), np.array(trial.variables[decision.treatment].levels, object)
        later = np.any([trial.given(own) >= 0 for own in trial.decisions[decision.number - 1 :]], axis=0)
        untreated = np.where(later, "No treatment", np.where(gone_by(trial, decision.number), LEFT, FINISHED))
        places.append(np.where(given >= 0, labels[given], untreated))
    return [*places, np.where(trial.stayed, RECORDED, MISSING).astype(object)]


def flow(trial: Trial) -> pd.DataFrame:
    """The `patients` of each `arm` who went from each `source` to each `target` at each `stage`.

    If some lack an outcome, that is told at one more stage than the trial has.
    """
    places = [np.full(len(trial), "All patients", object), *_paths(trial)[: -1 if trial.stayed.all() else None]]
    steps = []
    for stage, (source, target) in enumerate(itertools.pairwise(places), 1):
        counts = pd.DataFrame({"arm": places[1], "source": source, "target": target}).value_counts(sort=False)
        steps.append(counts.rename("patients").sort_index().reset_index().assign(stage=stage))
    return pd.concat(steps, ignore_index=True)


def flow_by_arm(trial: Trial) -> pd.DataFrame:
    """For each first treatment and stage: who was treated there, had finished, or had left. At the last stage, who
    then lacked an outcome although they had not left before.
    """
    rows, first = [], trial.decisions[0]
    for code, arm in enumerate(trial.variables[first.treatment].levels):
        own = trial.given(first) == code
        for decision in trial.decisions:
            treated, gone = trial.given(decision) >= 0, gone_by(trial, decision.number)
            missing = ~trial.stayed & ~gone & (decision is trial.decisions[-1])
            rows.append(
                (arm, decision.number, *(int((own & who).sum()) for who in (treated, ~treated & ~gone, gone, missing)))
            )
    return pd.DataFrame(rows, columns=["first treatment", "stage", "treated", "finished", "left", "outcome missing"])


def _measures(trial: Trial, names: Sequence[str]) -> Iterator[tuple[str, bool, Floats]]:
    """Each one's title, whether it marks a label, and each patient's value or NaN."""
    for name in names:
        variable, values = trial.variables[name], trial.columns[name]
        if not variable.levels:
            yield name, False, values
        for code, label in enumerate(variable.levels):
            yield f"{name}: {label}", True, np.where(np.isnan(values), np.nan, values == code)


def moments(trial: Trial, names: Sequence[str], groups: Mapping[str, Bools]) -> pd.DataFrame:
    """The numbers behind `summaries`. A label's mean is its share."""
    rows = [
        (title, group, *pd.Series(values[members]).agg(["count", "mean", "std"]))
        for title, _, values in _measures(trial, names)
        for group, members in groups.items()
    ]
    return pd.DataFrame(rows, columns=["covariate", "group", "n", "mean", "sd"]).astype({"n": int})


def _summary(known: pd.Series, is_label: bool, places: int) -> str:
    if known.empty:
        return ""
    if is_label:
        return f"{int(known.sum()):,} ({known.mean():.0%})"
    return f"{known.mean():,.{places}f}" + f" ({known.std():,.{places}f})" * (len(known) > 1)


def summaries(trial: Trial, names: Sequence[str], groups: Mapping[str, Bools]) -> pd.DataFrame:
    """Each of the columns in each group of patients: a mean and standard deviation, or each label's share.

    `gap` is the last group less the first, in standard deviations.
    """
    rows = []
    for title, is_label, values in _measures(trial, names):
        some = [pd.Series(values[members]).dropna() for members in groups.values()]
        spread = pd.Series(values).std(ddof=0)
        gap = (some[-1].mean() - some[0].mean()) / spread if spread > 0 else np.nan
        rows.append((title, *(_summary(known, is_label, decimals(-spread, spread)) for known in some), gap))
    return pd.DataFrame(rows, columns=["", *groups, "gap"])


def by_staying(trial: Trial) -> dict[str, Bools]:
    left = trial.timeline.leavers
    return {f"Stayed ({(~left).sum():,})": ~left, f"Left ({left.sum():,})": left}


def leavers_beside_stayers(trial: Trial) -> pd.DataFrame:
    return summaries(trial, list(trial.variables), by_staying(trial))


def left_out_counts(trial: Trial) -> pd.DataFrame:
    return trial.left_out.value_counts(["reason", "treatment"], sort=False).rename("rows").sort_index().reset_index()
