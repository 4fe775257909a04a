"""Long files, REDCap, ADaM, conditions on rows, and what the columns suggest."""

import numpy as np
import pandas as pd
import pytest

from dtr_core.study.condition import parse_condition
from dtr_core.study.layout import Layout, lay_out
from dtr_core.trial.proposals.guess import guess_roles
from dtr_core.trial.proposals.settling import settle
from tests.reading.writing import TRIAL, WRITERS, K, named, patients, prepared, said
from tests.support import read, refusal

CLEAN = patients(prepared(TRIAL))
SCORES = {6: TRIAL["s2"], 12: TRIAL["y"]}
LONG = pd.concat(
    [TRIAL[["id", "s1", "a1", "a2"]].assign(week=week, score=SCORES.get(week, K % 5 + week)) for week in range(13)],
    ignore_index=True,
)
MISSED = LONG[(LONG["week"] < 12) | (LONG["id"] > 5)]


def widened(table, outcome="score_12", interim="score_6", stage="week", **keys):
    return settle(
        table, named(outcome, ("s1", "a1"), (interim, "a2"), id="id", long={"stage": stage}, gaps="leave_out", **keys)
    )


@pytest.mark.parametrize("kind", ["csv", "xpt"])
def test_rows_picks_one_parameter_from_many_visits(kind):
    both = pd.concat([LONG.assign(PARAMCD="TOTAL"), LONG.assign(PARAMCD="PAIN", score=3)], ignore_index=True)
    table = read(WRITERS[kind](both))
    assert 'PARAMCD == "PAIN"' in refusal(widened, table)
    assert patients(widened(table, rows='PARAMCD == "TOTAL"')) == CLEAN
    both["score"] = both["score"].astype(object).where(both["PARAMCD"] == "TOTAL", "<3")
    assert not said(widened(both, rows='PARAMCD == "TOTAL"', beyond_limits={"score": "half"}), "limits_replaced")
    assert 'no column "scor"' in refusal(widened, LONG, beyond_limits={"scor": "half"})
    assert 'Did you mean "TOTAL"' in refusal(widened, table, rows='PARAMCD == "TOTL"')


def test_a_missed_visit_is_a_gap_and_an_earlier_score_is_asked_about():
    assert patients(widened(MISSED)) == patients(prepared(TRIAL[5:]))
    assert "For 5 patients" in refusal(widened, MISSED, "score_last")
    assert patients(widened(LONG, "score_last")) == CLEAN
    assert guess_roles(lay_out(MISSED, Layout(id="id", long={"stage": "week"}))).keys["outcome"]["column"] == "score_12"
    final = MISSED["week"] == MISSED.groupby("id")["week"].transform("max")
    once = MISSED.assign(exit=MISSED["score"].where(final))
    assert "For 5 patients" in refusal(widened, once, "exit")
    assert patients(widened(once, "exit_12")) == patients(prepared(TRIAL[5:]))


def test_values_that_adam_carried_forward():
    carried = LONG.assign(DTYPE=np.where(LONG.index.isin(MISSED.index), None, "LOCF"))
    assert "5 in all" in said(widened(carried), "acted_derived")
    for rows in (None, "is.na(DTYPE)", 'DTYPE != "LOCF"', 'DTYPE == ""'):
        assert patients(widened(carried, rows=rows)) == patients(prepared(TRIAL[5:]))


def test_a_long_file_keeps_ids_apart_and_faults_where_they_are():
    assert patients(widened(read(WRITERS["csv"](LONG.assign(id="1." + LONG["id"].astype("str")))))) == CLEAN
    faulty = LONG.astype({"score": object})
    faulty.loc[3, "score"] = "#REF!"
    assert patients(widened(faulty)) == CLEAN
    faulty.loc[200, "a2"] = "#REF!"
    assert "#REF!" in refusal(widened, faulty)
    faulty = LONG.assign(score=LONG["score"].astype(object).replace(34, ">34"))
    for name in ("score", "score_12"):
        assert patients(widened(faulty, beyond_limits={name: "limit"})) == CLEAN


FORM = pd.DataFrame(
    {"id": [1, 1, 2], "redcap_repeat_instrument": "harms", "redcap_repeat_instance": [1, 2, 1], "grade": [1, 3, 2]}
)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_redcaps_events_arms_and_repeating_forms(kind):
    visits = LONG[LONG["week"] % 6 == 0]
    table = pd.concat([visits, FORM.assign(week=6)], ignore_index=True)
    table["redcap_event_name"] = [
        f"week_{week}_arm_{id_ % 2 + 1}" for week, id_ in zip(table.pop("week"), table["id"], strict=True)
    ]
    table = read(WRITERS[kind](table))
    assert patients(widened(table, "score_week_12", "score_week_6", "redcap_event_name")) == CLEAN
    wide = lay_out(table, Layout(id="id", long={"stage": "redcap_event_name"}))
    assert [own["treatment"] for own in guess_roles(wide).keys["stage"]] == ["a1", "a2"]
    assert "repeating form" in refusal(widened, table, "score_week_12", "grade", "redcap_event_name")
    assert patients(prepared(read(WRITERS[kind](pd.concat([TRIAL, FORM]))), id="id")) == CLEAN
    assert "repeats a patient id" in refusal(prepared, pd.concat([TRIAL, TRIAL[:1], FORM]), id="id")


@pytest.mark.parametrize(
    ("boxes", "status", "no", "yes", "states"),
    [
        (["ill___1", "ill___2"], "history_complete", 0, 1, (0, 2)),
        (["Ill (choice=Heart)", "Ill (choice=Lung)"], "Complete?", "Unchecked", "Checked", ("Incomplete", "Complete")),
    ],
)
def test_a_checkbox_on_an_unfilled_form(boxes, status, no, yes, states):
    ticks = {boxes[0]: np.where((K % 4 < 2) & (K > 6), yes, no), boxes[1]: np.where(K == 0, yes, no)}
    table = TRIAL.assign(**ticks, **{status: np.where(K <= 6, *states)})
    own = named("y", (boxes[0], "a1"), ("s2", "a2"))
    assert "In 6 rows" in said(settle(table, own), "unfilled_checkbox")
    assert not said(settle(table.assign(**{status: states[1]}), own), "unfilled_checkbox")
    assert not said(prepared(table), "unfilled_checkbox")


def test_the_instances_of_a_repeating_form_can_be_the_visits():
    scores = LONG[LONG["week"] > 0][["id", "week", "score"]].rename(columns={"week": "redcap_repeat_instance"})
    table = pd.concat([TRIAL[["id", "s1", "a1", "a2"]], scores.assign(redcap_repeat_instrument="visit")])
    assert patients(widened(table, stage="redcap_repeat_instance")) == CLEAN


def test_a_filler_treatment_is_pointed_out():
    table = TRIAL.assign(a2=np.where(K < 24, "Add", TRIAL["a2"].fillna("Add")), well=1 * (K < 24))
    table = table[["well", *TRIAL.columns]]
    assert 'Unless well == 0, nobody had a choice at stage 2: they have "Add"' in refusal(prepared, table)
    assert len(prepared(table.assign(well=K % 3 // 2))) == 48
    table = table.drop(columns="well").assign(responder=K % 3 // 2)
    assert said(prepared(table), "unused_response")
    assert not said(prepared(table, {"eligible": "responder == 0"}), "unused_response")


SMALL = pd.DataFrame(
    {
        "x": [1, 2, None, 4],
        "g": ["a", 'b"', "a", "c"],
        "ok": [True, False, False, True],
        "said": ["TRUE", "FALSE", "TRUE", "FALSE"],
    }
)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        # In R: which(with(small, ...))
        ("x > 1", [2, 4]),
        ("x > 1 | g == 'a'", [1, 2, 3, 4]),
        ("!(x > 1 & ok)", [1, 2, 3]),
        ("!(ok & NA)", [2, 3]),
        ("ok | NA", [1, 4]),
        ("ok", [1, 4]),
        ("said && !ok", [3]),
        ("said == T", [1, 3]),
        ("g %in% c('b\"', 'c')", [2, 4]),
        ("!g %in% 'a'", [2, 4]),
        ("x %in% c(1:2, NA)", [1, 2, 3]),
        ("-x %in% -2", [2]),
        ("x == '4'", [4]),
        ("-x^2 < -3", [2, 4]),
    ],
)
def test_conditions_follow_r(text, kept):
    assert lay_out(SMALL, Layout(rows=text)).index.tolist() == kept
    condition = parse_condition(text, str)
    assert parse_condition(str(condition), str) == condition


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x = 1", "=="), ("x", "true or false"), ("g > 1", "text"), ("x > 9", "No row"), ("q", "no column")],
)
def test_a_bad_condition_is_called_a_condition(text, cause):
    message = refusal(lay_out, SMALL, Layout(rows=text))
    assert (cause in message, "condition" in message, "model" in message) == (True, True, False)


def test_rows_that_a_gap_leaves_open_are_counted():
    assert "row 3" in said(lay_out(SMALL, Layout(rows="x > 1")), "rows_undecided")


TIMES = (-10 * np.log((K * 19 % 48 + 0.5) / 48)).round(2)
EVENT = K * 5 % 7 < 4


@pytest.mark.parametrize("flag", [1 * EVENT, 1 + EVENT, EVENT, np.where(EVENT, "Dead", "Alive")])
@pytest.mark.parametrize("place", [5, 6])
def test_a_time_beside_an_indicator_whatever_their_names(flag, place):
    table = TRIAL.assign(y=TIMES)
    table.insert(place, "q", flag)
    if "Dead" in flag.tolist():
        assert 'with "q" as its status' in refusal(prepared, table)
    else:
        assert '"q"' in said(prepared(table), "perhaps_censored")


def test_follow_up_that_ends_on_one_day_is_censoring():
    assert "may be a time to an event" in refusal(prepared, TRIAL.assign(y=np.minimum(TIMES, 12), q=TIMES < 12))


@pytest.mark.parametrize(
    "columns",
    [
        {"y": TIMES, "q": TIMES < 5},
        {"y": TIMES - 5, "q": EVENT},
        {"q": EVENT},
        {"y": TIMES, "sex": EVENT},
        {"y": TIMES},
    ],
)
def test_other_flags_are_not_taken_for_censoring(columns):
    assert not [finding for finding in prepared(TRIAL.assign(**columns)).findings if "censored" in finding.code]


@pytest.mark.parametrize(
    "last", [{"e": K * 3 % 5 + 1}, {"e": TIMES, "f": 1 * EVENT}, {"status": 1 * EVENT, "e": TIMES}]
)
@pytest.mark.parametrize("coded", [False, True])
def test_roles_are_guessed_for_a_short_scale_and_for_survival(last, coded):
    table = TRIAL.drop(columns="y").set_axis(["id", "a", "b", "c", "d"], axis=1)
    if coded:
        table = table.assign(b=K % 2, d=K // 4 % 2)
    keys = guess_roles(table.assign(**last)).keys
    assert (keys["outcome"]["column"], [own["treatment"] for own in keys["stage"]]) == ("e", ["b", "d"])
