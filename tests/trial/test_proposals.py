"""Each action and each question's first answer gives the right study's numbers. Every answer gives some."""

import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtr_core
from benchmarks.sweep.questions import proposed
from dtr_core.api.analysis import fitted_of
from dtr_core.examples.registry import EXAMPLES
from dtr_core.reading.reader import load
from dtr_core.study.layout import Layout
from dtr_core.trial.proposals.guess import guess
from dtr_core.words.catalogue import entries
from tests.support import analyse, asked, codes, dtr, knows, read, refusal, reopened, study_of

N = 600
TIMED = {"status": "status", "horizon": 20}
LONG = {"id": "USUBJID", "long": {"stage": "AVISITN"}, "outcome": {"column": "AVAL_12"}}


def rng():
    return np.random.default_rng(1)


def base(**changes):
    own = np.random.default_rng(0)
    table = pd.DataFrame({"x": own.normal(size=N).round(2), "a1": own.choice(["A", "B"], N)})
    return table.assign(y=(50 + 4 * table["x"] + own.normal(0, 8, N)).round()).assign(**changes)


def timed(**changes):
    event, lost = rng().exponential([[20], [40]], (2, N)).round() + 1
    return base(y=np.minimum(event, lost), status=1 * (event <= lost)).assign(**changes)


def visits():
    """ADaM. A fifth of the patients miss week 12."""
    wide = base(USUBJID=[f"S{k}" for k in range(N)], PARAMCD="TOTAL")
    rows = [
        wide.assign(AVISIT=f"Week {week}", AVISITN=week, AVAL=wide["y"] + rng().integers(0, 2 + week, N), DTYPE=None)
        for week in (0, 4, 12)
    ]
    return pd.concat([*rows[:2], rows[2][N // 5 :]], ignore_index=True).drop(columns="y")


def with_rows(**cells):
    """`visits`, with week 4's rows again for those who missed week 12."""
    table = visits()
    return pd.concat([table, table[N : N + N // 5].assign(**cells)], ignore_index=True)


def gaps(values, share=0.1):
    return values.mask(rng().random(len(values)) < share)


def dropout(name):
    earlier = (base()["y"] + rng().normal(0, 4, N)).round()
    return base(**{name: earlier}, y=lambda own: own["y"].mask(rng().random(N) < expit(-1 - (earlier - 50) / 5)))


def smart(filler=None):
    responded = np.arange(N) % 3 == 0
    left = ~responded & (np.arange(N) % 7 == 0) & (filler is None)
    a2 = np.where(responded | left, filler, rng().choice(["C", "D"], N))
    return base(responder=np.where(responded, "yes", "no"), a2=a2, y=lambda own: own["y"].mask(left))


def beside_survival(event, censored):
    """Quality of life at month 12, which those who had the event by then lack."""
    table = timed(qol=lambda own: (60 + 9 * own["x"]).round().where(own["y"] > 12))
    table["gone"] = (table["status"] == 1) & (table["y"] <= 12)
    table["status"] = np.where(table["status"], event, censored)
    also = {"column": "qol", "better": "higher", "range": (0, 100)}
    return table.drop(columns="gone"), {"outcome": TIMED, "also": [also]}, table, {"also": [also | {"death": "gone"}]}


def swayed(name, values):
    is_b = rng().random(N) < 0.2 + 0.6 * values / values.max()
    return base(**{name: values}, a1=np.where(is_b, "B", "A"), y=lambda own: own["y"] + 9 * values / values.max())


def imputed():
    copies = (base(y=lambda own, k=k: gaps(own["y"]).fillna(45 + k), id=range(N), **{".imp": k}) for k in (1, 2, 3))
    return pd.concat(copies)


def intervals():
    whole = timed(id=range(N))
    return pd.concat([whole, whole[whole["y"] > 5].assign(y=5, status=0)]).sample(frac=1, random_state=0)


def dated():
    """No day is after the 12th."""
    days = rng().integers(1, 12, N)
    return timed(y=days), timed(start="01/03/2020", y=[f"{day + 1:02}/03/2020" for day in days])


WARD = np.arange(N) % 20
PERIOD = np.arange(N) // 120
WEDGE = base(ward=WARD, period=PERIOD, a1=np.where(PERIOD > WARD % 4, "B", "A"))
DIED = rng().random(N) < 0.1
ADJUST = {"gaps": "adjust"}
SECOND = {"stages": [{}, {}], **ADJUST}
ELIGIBLE = {"stages": [{}, {"eligible": 'responder == "no"'}]}

# By code: the file, its study's keys, and then the clean file and the keys that its right study adds.
CASES = {
    "acted_derived": lambda: (with_rows(AVISIT="Week 12", AVISITN=12, DTYPE="LOCF"), LONG, visits(), {}),
    "acted_derived unscheduled": lambda: (with_rows(AVISIT="Unscheduled 1", AVISITN=None), LONG, visits(), {}),
    "acted_flag": lambda: (with_rows(ANL01FL="").fillna({"ANL01FL": "Y"}), LONG, visits(), {}),
    "acted_flag population": lambda: (base(ITTFL=np.where(np.arange(N) < 50, "N", "Y")), {}, base()[50:], {}),
    "acted_id": lambda: (base(site=WARD, patient=np.arange(N) // 20), {}, base(), {}),
    "acted_words": lambda: (
        base(y=lambda own: gaps(own["y"]).astype(object).fillna("Not done")),
        {},
        base(y=lambda own: gaps(own["y"])),
        {},
    ),
    "acted_event": lambda: (base(y=np.where(DIED, "Yes", "No")), {}, base(y=1 * DIED), {}),
    "acted_status": lambda: (
        timed(y=lambda own: own["y"].astype(str) + np.where(own["status"], "", "+")).drop(columns="status"),
        {},
        timed(),
        {"outcome": {"status": "status"}},
    ),
    "acted_blank_status": lambda: (
        timed(status=lambda own: own["status"].replace(0, None)),
        {"outcome": TIMED},
        timed(),
        {},
    ),
    "acted_follow_up": lambda: (
        timed(last_seen=lambda own: own["y"].mask(own["status"] == 1), y=lambda own: own["y"].mask(own["status"] == 0)),
        {"outcome": TIMED},
        timed(),
        {},
    ),
    "acted_empty_arm": lambda: (
        pd.concat([timed(), base(a1="Failed", y=None)[:9]]),
        {"outcome": TIMED, **ADJUST},
        timed(),
        {},
    ),
    "acted_eligible": lambda: (smart(), SECOND, smart(), ELIGIBLE),
    "acted_period": lambda: (WEDGE, {"cluster": "ward"}, WEDGE, {"adjust_for": ["period"]}),
    "acted_period dates": lambda: (
        WEDGE.rename(columns={"period": "admission_date"}).assign(
            admission_date=[f"2020-01-{1 + own // 20:02}" for own in range(0, N)]
        ),
        {"cluster": "ward"},
        WEDGE.drop(columns="period").assign(t=np.arange(N) // 20),
        {"adjust_for": ["t"]},
    ),
    "acted_stratum": lambda: (table := swayed("site", WARD % 4), {}, table, {"adjust_for": ["site"]}),
    "acted_leaving": lambda: (dropout("week_4"), ADJUST, dropout("week_4"), {"stages": [{"auxiliary": ["week_4"]}]}),
    "ask_leaving": lambda: (dropout("mood"), ADJUST, dropout("mood"), {"stages": [{"auxiliary": ["mood"]}]}),
    "ask_codes": lambda: (base(y=lambda own: gaps(own["y"]).fillna(-99)), {}, base(y=lambda own: gaps(own["y"])), {}),
    "ask_codes long": lambda: (with_rows(AVISIT="Week 12", AVISITN=12, AVAL=999), LONG, visits(), {}),
    "ask_last": lambda: (visits(), LONG | {"outcome": {"column": "AVAL_last"}}, visits(), LONG),
    "ask_event": lambda: (base(y=2 - DIED), {}, base(y=1 * DIED), {}),
    "ask_left_side": lambda: (
        base(z=base()["x"]),
        {"stages": [{"model": "z ~ a1"}]},
        base(),
        {"stages": [{"model": "a1"}]},
    ),
    "ask_status": lambda: (timed(), {}, timed(), {"outcome": {"status": "status"}}),
    "ask_coding": lambda: (timed(status=lambda own: own["status"] + 1), {"outcome": TIMED}, timed(), {}),
    "ask_third_status": lambda: (
        timed(status=lambda own: own["status"] * (1 + WARD % 2)),
        {"outcome": TIMED},
        timed(),
        {},
    ),
    "ask_sooner_death": lambda: (
        timed(status=lambda own: np.where(own["status"], "Dead", "Alive")),
        {"outcome": TIMED | {"better": "lower"}},
        timed(),
        {"outcome": TIMED},
    ),
    "ask_follow_up": lambda: (
        timed(days_seen=lambda own: own["y"], days_due=120, y=lambda own: own["y"].mask(own["status"] == 0)),
        {"outcome": TIMED},
        timed(),
        {},
    ),
    "ask_date_order": lambda: (
        dated()[1],
        {"outcome": {"status": "status", "start": "start"}},
        dated()[0],
        {"outcome": {"status": "status"}},
    ),
    "ask_date_unit": lambda: (
        timed(start=WARD, y=lambda own: WARD + 7 * own["y"]),
        {"outcome": TIMED | {"start": "start"}, "time_unit": "weeks"},
        timed(),
        {"outcome": TIMED},
    ),
    "ask_imputations": lambda: (imputed(), {}, base(y=lambda own: gaps(own["y"])), {}),
    "ask_repeats copies": lambda: (pd.concat([base(id=range(N))] * 2), {}, base(), {}),
    "ask_repeats intervals": lambda: (intervals(), {"outcome": TIMED}, timed(), {}),
    "ask_repeats visits": lambda: (visits().drop(columns="AVISIT"), {"outcome": {"column": "AVAL"}}, visits(), LONG),
    "ask_copies": lambda: (pd.concat([base(), base()[:200]]), {}, base().drop_duplicates(), {}),
    "ask_filler": lambda: (smart("Stay"), SECOND, smart("Stay"), ELIGIBLE),
    "ask_deaths": lambda: (
        base(died=np.where(DIED, "yes", "no"), y=lambda own: own["y"].mask(DIED)),
        {"outcome": {"range": (0, 100)}},
        base(gone=DIED, y=lambda own: own["y"].mask(DIED)),
        {"outcome": {"range": (0, 100), "death": "gone"}},
    ),
    "acted_deaths": lambda: beside_survival("Dead", "Alive"),
    "ask_deaths_beside": lambda: beside_survival(1, 0),
    "ask_filler repeated": lambda: (
        table := smart("Stay").assign(a2=lambda own: own["a2"].mask(own["a2"] == "Stay", own["a1"])),
        SECOND,
        table,
        ELIGIBLE,
    ),
    "ask_clusters": lambda: (table := base(unit=WARD, a1=WARD % 2), {}, table, {"cluster": "unit"}),
    "ask_clusters wedge": lambda: (WEDGE, {}, WEDGE, {"cluster": "ward", "adjust_for": ["period"]}),
    "ask_allocation": lambda: (
        table := swayed("enrolled", np.arange(N)),
        {},
        table,
        {"stages": [{"assignment": "ns(enrolled, 3)"}]},
    ),
    "ask_chances": lambda: (base(), {"stages": [{"probability": {"A": 0.2, "B": 0.8}}]}, base(), {"stages": [{}]}),
    "acted_scale": lambda: (
        base(site=WARD),
        {"stages": [knows("site")]},
        base(site=WARD),
        {"stages": [knows("site", model="a1 * C(site)")]},
    ),
}


def with_keys(keys):
    return study_of(*keys.get("stages", ()), **{key: own for key, own in keys.items() if key != "stages"})


def numbers(analysis):
    last = analysis.outcome(fitted_of(analysis).study.outcomes[-1].column)
    return last.plans().query("kind == 'embedded'")[["n", "mean", "lower", "upper"]].to_numpy(float)


def right_numbers(case):
    _, keys, clean, right = CASES[case]()
    analysis = dtr_core.analyze(clean, with_keys(keys | right))
    assert not [code for code in codes(analysis) if code.startswith("acted_")]
    return numbers(analysis)


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("acted_")])
def test_an_action_gives_the_right_numbers_and_a_note(case):
    table, keys, *_ = CASES[case]()
    analysis = dtr_core.analyze(table, with_keys(keys))
    np.testing.assert_allclose(numbers(analysis), right_numbers(case), rtol=1e-6)
    live = fitted_of(analysis)
    (note,) = (one for one in live.findings if one.code == case.split()[0])
    assert note.severity == "note"
    undone = live.study.changed({"outcome": {"horizon": None, "goal": None}}).changed(note.fix.keys)
    assert undone.as_is
    assert (undone.rows, undone.adjust_for, undone.stage[0].auxiliary, undone.missing_in) == (None, (), (), {})


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("ask_")])
def test_a_question_stops_the_analysis_until_any_answer_is_given(case):
    table, keys, *_ = CASES[case]()
    study = with_keys(keys)
    (question,) = asked(dtr_core.analyze, table, study)
    assert question.evidence.code == case.split()[0]
    assert 2 <= len(question.answers) <= 3
    first, *others = (study.changed(answer.keys) for answer in question.answers)
    np.testing.assert_allclose(numbers(dtr_core.analyze(table, first)), right_numbers(case), rtol=1e-6)
    for other in others:
        assert dtr_core.read_study(io.StringIO(other.to_toml())) == other
    assert len(dtr_core.analyze(table, others[-1]).intervals())


def test_every_question_and_action_has_a_case():
    of_the_guess = {"acted_parameter", "acted_long", "acted_visits"}
    wanted = {code for code in entries() if re.match("ask_|acted_", code)} - of_the_guess - {"ask_derived"}
    assert wanted == {case.split()[0] for case in CASES}


def test_a_visit_that_was_chosen_and_is_all_carried_forward_is_asked_about():
    table = with_rows(AVISIT="Endpoint", AVISITN=99, DTYPE="LOCF")
    keys = LONG | {"outcome": {"column": "AVAL_99"}}
    assert "carried forward" in refusal(analyse, table, **keys)
    assert analyse(table, **keys, as_is={"DTYPE": ["derived"]}).plans()["n"][:2].sum() == N // 5


def test_what_the_study_says_of_adams_flags_stands():
    table = base(ITTFL=np.where(np.arange(N) < 50, "N", "Y"), SAFFL="Y")
    assert analyse(table, rows='SAFFL == "Y"').plans()["n"][:2].sum() == N


def test_the_average_of_a_visits_readings_is_an_observation():
    readings = visits().assign(AVAL=0, ANL01FL="")
    table = pd.concat([readings, visits().assign(DTYPE="MEDIAN", ANL01FL="Y")])
    np.testing.assert_allclose(numbers(analyse(table, **LONG)), numbers(analyse(visits(), **LONG)))


def test_all_open_questions_are_asked_together_with_their_lines():
    table = base(clinic=WARD, a1=WARD % 2, died=1 * DIED, x=lambda own: gaps(own["x"], 0.2).fillna(99))
    message = refusal(analyse, table.assign(y=table["y"].mask(DIED)), knows("x"), outcome={"range": (0, 100)})
    lines = re.findall(r"^ {6}(?:at the top|under (\[\w+\])): (.*)", message, re.MULTILINE)
    assert [tomllib.loads(f"{heading}\n{line}") for heading, line in lines] == [
        {"missing_in": {"x": [99]}},
        {"as_is": {"x": [99]}},
        {"outcome": {"death": "died == 1"}},
        {"as_is": {"died": ["deaths"]}},
        {"cluster": "clinic"},
        {"as_is": {"clinic": ["clusters"]}},
    ]


def test_a_code_for_one_column_leaves_the_others_and_what_is_asked_alone():
    table = base(weight=70 + WARD * 2 + 1, y=lambda own: gaps(own["y"]).fillna(99))
    assert (
        len(analyse(table, knows("weight"), missing_in={"y": [99]}, gaps="leave_out").left_out)
        == table["y"].eq(99).sum()
    )
    analysis = analyse(table, knows("weight"), missing=[99, -99])
    patients = pd.DataFrame({"weight": [99, -99]})
    for results in (analysis, reopened(analysis)):
        assert results.intervals(patients=patients)["expected"].notna().tolist() == [True, True, False, False]


def test_a_long_files_own_rows_are_cited():
    table = visits()
    table.loc[1500, "AVAL"] = -99
    assert "(row 1502: " in refusal(analyse, load(table.to_csv(index=False).encode(), Layout().file).table, **LONG)


def test_an_id_may_be_a_site_and_a_number():
    table = visits().assign(site=lambda own: own["USUBJID"].str[-1], number=lambda own: own["USUBJID"].str[:-1])
    found = analyse(table.drop(columns="USUBJID"), **LONG | {"id": ["site", "number"]})
    np.testing.assert_allclose(numbers(found), numbers(analyse(visits(), **LONG)))


@pytest.mark.parametrize(
    "columns",
    [
        {"sessions": lambda own: np.where(own["a1"] == "A", 0, 1 + WARD)},
        {"group": lambda own: own["a1"] + (WARD % 5).astype(str), "g": WARD % 5},
        {"y": lambda own: (own["y"] - 55) / 2, "death": 1 * DIED, "censored": 0},
        {"y": rng().lognormal(2, 1, N).round(), "s": WARD},
        {"kit_lot": lambda own: own["a1"] + (WARD % 6).astype(str)},
        {"injection_site_pain": lambda own: (own["a1"] == "B") ^ DIED, "y": lambda own: own["y"] + 9 * DIED},
        {"y": WARD % 7, "died": 1 * (WARD % 7 == 6)},
        {"visit": np.where(DIED, "Unscheduled", "Final"), "DTYPE": "SUM", "USUBJID": range(N), "PARAMCD": "TOTAL"},
    ],
)
def test_these_are_neither_asked_about_nor_acted_on(columns):
    found = codes(analyse(base(**columns), knows(*{"g"} & set(columns))))
    assert not [code for code in found if code.startswith("acted_")]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_ask_nothing(name):
    table = read(EXAMPLES[name].csv())
    assert not [code for code in codes(dtr_core.analyze(table, EXAMPLES[name].study)) if code.startswith("acted_")]


@pytest.mark.slow
def test_sound_trials_are_asked_nothing():
    assert [found for found in map(proposed, range(100)) if found != ([], [])] == []


def test_the_guess_declares_visits_and_keeps_the_baseline_for_adjustment():
    table = with_rows(AVISIT="Week 12", AVISITN=12, DTYPE="LOCF").rename(columns={"x": "bmi_baseline", "a1": "TRT01P"})
    number = table["USUBJID"].str[1:].astype(int)
    table = table.assign(SEX=np.where(number % 2, "F", "M"), AGE=20 + number % 53, SITEID=number % 7)
    study = dtr_core.read_study(io.StringIO(guess(table, Layout(), "lower").to_toml()))
    assert (study.outcome.visits, study.rows) == ({"AVAL_0": 0, "AVAL_4": 4, "AVAL_12": 12}, '!(DTYPE %in% c("LOCF"))')
    assert (study.stage[0].covariates, set(study.adjust_for)) == (("SEX", "AVAL_0"), {"SITEID", "AGE", "bmi_baseline"})
    assert not [code for code in codes(dtr_core.analyze(table, study)) if code.startswith("acted_")]


def test_the_guess_takes_no_result_for_the_baseline_and_no_count_of_days_for_a_censored_time():
    table = timed(age=40 + WARD).rename(columns={"a1": "arm", "y": "ventilator_free_days", "status": "died"})
    table.insert(2, "gestational_age", 38 + (table["arm"] == "B") + table.pop("x"))
    found = guess(table[["age", "arm", "gestational_age", "ventilator_free_days", "died"]], Layout(), "higher")
    assert (found.keys["stage"][0]["covariates"], found.keys.get("adjust_for")) == (("age",), None)
    assert [question.evidence.code for question in found.questions] == ["ask_status"]


def test_the_guess_declares_eligibility_and_leaves_its_questions_as_comments(tmp_path):
    table = smart()[["x", "a1", "responder", "a2", "y"]].fillna({"y": -99})
    table.to_csv(data := tmp_path / "trial.csv", index=False)
    guessed = dtr("guess", data, "--better", "higher")
    assert (guessed.returncode, "#       under [missing_in]: y = [-99]" in guessed.stdout) == (0, True)
    assert tomllib.loads(guessed.stdout)["stage"][1]["eligible"] == 'responder == "no"'
    (study := tmp_path / "study.toml").write_text(guessed.stdout, encoding="utf-8")
    stopped = dtr("intervals", data, "--study", study)
    assert (stopped.returncode, stopped.stdout) == (2, "")
    assert "\n      under [missing_in]: y = [-99]\n" in stopped.stderr
    study.write_text(guessed.stdout + "[missing_in]\ny = [-99]\n", encoding="utf-8")
    assert dtr("intervals", data, "--study", study).returncode == 0


def test_a_cohort_is_asked_too():
    aid = reopened(analyse(base(z=base()["x"] * 3), also=[{"column": "z", "better": "lower"}]))
    clean = base(z=gaps(base()["x"] * 3))
    assert '"answers"' in refusal(aid.validate, clean.fillna(-99))
    for answers in ({"missing_in": {"z": [-99]}}, io.StringIO("[missing_in]\nz = [-99]")):
        pd.testing.assert_frame_equal(aid.validate(clean.fillna(-99), answers=answers), aid.validate(clean))


@pytest.mark.parametrize("rows", ["g != “C” & g != „D“", "g != ‘C’ & g != ‘D’", 'g == "“E”" | g == "O’Neil"'])
def test_curly_quotation_marks_work_in_a_condition(rows):
    table = base(g=["C", "D", "“E”", "O’Neil"] * (N // 4))
    assert analyse(table, rows=rows).plans()["n"][:2].sum() == N // 2


def test_true_is_no_goal():
    text = '[outcome]\ncolumn = "y"\nbetter = "higher"\ngoal = true\n[[stage]]\ntreatment = "a1"'
    assert 'takes "event"' in refusal(dtr_core.read_study, io.StringIO(text))
