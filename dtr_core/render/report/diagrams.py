"""The design of a trial, the flow of its patients, and its intervals side by side, as blocks."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.report.blocks import Block, axis_for, ticks_of
from dtr_core.study.condition import AsInTheData, condition_words, negated
from dtr_core.study.file import Outcome
from dtr_core.study.variables import treatment_places
from dtr_core.trial.flow import flow_by_arm, gone_by, left_out_counts, stages_that_fit
from dtr_core.trial.trial import Decision, Trial

_MOST_STAGES_DRAWN = 3
_MOST_FORKS = 4
_MOST_SLOTS_ACROSS = 8


def _circumstances(trial: Trial, decision: Decision) -> pd.DataFrame:
    """What decided each patient's options, in words, with a column for each thing. Empty where it is not known."""
    treatments = [own.treatment for own in trial.decisions]
    found = pd.DataFrame(index=range(len(trial)))
    for name in decision.options.histories.names:
        if name not in treatments:
            found[name] = (f"{name} = " + pd.Series(trial.variables[name].decode(trial.columns[name]))).fillna("")
    for place, restriction in enumerate(decision.options.restrictions):
        when, truth = restriction.when.node, restriction.truth(trial.columns, len(trial))
        words = [condition_words(node, AsInTheData()).text() for node in (when, negated(when))]
        found[place] = np.select([truth == 1, truth == 0], words, "")
    return found


def _forks(
    trial: Trial, decisions: Sequence[Decision], circumstances: Sequence[pd.DataFrame], among: Bools
) -> list[dict[str, Any]]:
    """The patients on one path, by what decided their options. Those who had no treatment stand apart."""
    if not any((trial.given(own)[among] >= 0).any() for own in decisions):
        return []
    given, labels = trial.given(decisions[0]), trial.variables[decisions[0].treatment].levels
    known = circumstances[0][among]
    telling = known.loc[:, known.mask(known == "").nunique().between(2, _MOST_FORKS)]
    titles = np.full(len(trial), "", object)
    titles[among] = [", ".join(filter(None, row)) for row in telling.to_numpy()]

    places, gone = treatment_places(trial.variables), gone_by(trial, decisions[0].number)
    treated = [(treatment_name(label), colour(places[label]), given == code) for code, label in enumerate(labels)]
    parts = (treated, [("No treatment", None, (given < 0) & ~gone)], [("Left the trial", None, (given < 0) & gone)])

    def arm(name: str, shade: str | None, rows: Bools) -> dict[str, Any]:
        return {
            "name": name,
            "patients": f"{rows.sum():,}",
            "shade": shade,
            "forks": _forks(trial, decisions[1:], circumstances[1:], rows),
        }

    forks = []
    for title in sorted(set(titles[among]), key=lambda own: (not own, own)):
        rows = among & (titles == title)
        drawn = ([arm(name, shade, rows & own) for name, shade, own in part if (rows & own).any()] for part in parts)
        forks.append({"title": title, "parts": list(filter(None, drawn))})
    return forks


def design_diagram(trial: Trial) -> Block:
    shown = stages_that_fit([trial.given(decision) for decision in trial.decisions[:_MOST_STAGES_DRAWN]])
    decisions = trial.decisions[:shown]
    circumstances = [_circumstances(trial, decision) for decision in decisions]
    forks = _forks(trial, decisions, circumstances, np.ones(len(trial), bool))
    caption = "The design, with the patients on each path. A circle marks a decision between treatments."
    caption += f" The stages after stage {shown} are not drawn." * (shown < len(trial.decisions))
    return {
        "kind": "tree",
        "caption": caption,
        "heads": [f"Stage {decision.number}: {decision.treatment}" for decision in decisions],
        "tree": {"name": "All patients", "patients": f"{len(trial):,}", "shade": None, "forks": forks},
    }


def _boxes(trial: Trial, arm: str, steps: pd.DataFrame) -> Iterator[list[str]]:
    """One arm's column. Each box has a heading and some lines."""
    yield [treatment_name(arm), f"{steps['treated'].iloc[0]:,} started it"]
    for step in steps.iloc[1:].itertuples():
        counts = {"treated": step.treated, "had no treatment here": step.finished, "had left": step.left}
        yield [f"Stage {step.stage}", *(f"{count:,} {words}" for words, count in counts.items() if count)]
    first = trial.decisions[0]
    own = trial.given(first) == trial.variables[first.treatment].levels.index(arm)
    ends = trial.study.outcome.kind.endings(trial)
    yield ["Outcome", *(f"{count:,} {words}" for words, rows in ends.items() if (count := int((own & rows).sum())))]


def consort_diagram(trial: Trial) -> Block:
    steps = flow_by_arm(trial)
    reasons = left_out_counts(trial).groupby("reason")["rows"].sum()
    return {
        "kind": "consort",
        "caption": "The flow of patients. The treated include any who had only one option.",
        "rows": [f"{len(trial) + len(trial.left_out):,} patients in the data"],
        "left_out": [f"{len(trial.left_out):,} left out", *(f"{count:,}: {why}" for why, count in reasons.items())],
        "analysed": [f"{len(trial):,} analysed"],
        "arms": [list(_boxes(trial, str(arm), own)) for arm, own in steps.groupby("first treatment", sort=False)],
        "data": steps,
    }


def intervals_diagram(found: pd.DataFrame, trial: Trial, outcome: Outcome, caption: str) -> Block:
    """A panel for each group, with its options upright and side by side."""
    columns = ["lower", "q0.25", "q0.5", "q0.75", "upper", "expected"]
    kind = outcome.kind
    ruler = kind.ruler(axis_for([*found[columns].to_numpy().ravel(), kind.goal]))
    places = treatment_places(trial.variables)

    def option(label: str, values: list[float]) -> dict[str, Any]:
        at = [ruler.height(value) for value in values] if all(map(math.isfinite, values)) else None
        return {"name": treatment_name(label), "shade": colour(places[label]), "at": at}

    panels = [
        {"name": group, "options": list(map(option, rows["treatment"], rows[columns].to_numpy(float).tolist()))}
        for group, rows in found.groupby("group", sort=False)
    ]
    widest = max(len(panel["options"]) for panel in panels)
    return {
        "kind": "intervals",
        "caption": caption,
        "title": f"{kind.title} ({outcome.better} is better)",
        "panels": panels,
        "across": min(max(_MOST_SLOTS_ACROSS // widest, 1), len(panels)),
        "ticks": ticks_of(ruler, every_level=True),
        "goal": None if kind.goal is None else ruler.height(kind.goal),
    }
