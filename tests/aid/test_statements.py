"""Every sentence that Consult and the handout can say is in the catalogue. Each that states a fact is tested here,
against simulated truth or the trial's own counts.
"""

import functools
import json
import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dtr_core
from benchmarks.populations.__init__ import POPULATIONS
from benchmarks.populations.parts import score
from benchmarks.truth import share_between
from dtr_core.aid import context, fact_box, how_soon, survival_curves, weighing, wording
from dtr_core.aid.drawing import views
from dtr_core.aid.headline import comparison, verdict
from dtr_core.words import catalogue
from tests.results.test_designs import DEATH, with_deaths
from tests.support import ROOT, STORED, analyse, codes, consult, knows, pdf_text, reopened, simulated

TESTED = set()
# Headings, keys, fragments and fixed advice.
NO_FACT = """
as_written list_and list_or list_more number from_to score a_outcome an_outcome who_start who_start_and_follow who_go_on
who_go_on_and_follow goal_higher goal_lower in_100 is_over is_at_least is_under is_at_most is_equal is_unequal bracketed
difference_of ratio_of instead_typical instead_typical_and_chance about_options no_range not_known row_range row_typical
row_middle row_reach row_stops typical_cell count under worse better scale_end axis axis_unnamed at_the_end goal key
key_goal key_dots_goal title decision about_you caution fact research synthetic
language_name language_caveat figure numbered_treatment no_treatment other_label up_to_cut over_cut
result level goal_level axis_unnamed_result
event_named row_end several_outcomes about_outcome all_goals aim goals_are
assumes_staying row_people_stayed clause_if clause_otherwise clauses is_empty
who_and_live death_counts row_dies update_policy details noted_matters noted_leaning
box_involve box_reach box_reach_hint box_end_with box_other box_other_hint box_other_scale box_die box_ranges box_middle
box_downsides box_next box_not_given box_matters box_what_it_involves box_other_downsides box_something_else box_leaning
box_not_sure box_questions box_how_sure box_condition box_unknown
box_soon soon_middle_alive soon_from_now
soon_reach soon_end soon_each_time after_time at_time so_many_hours so_many_days so_many_months so_many_years
survival state_alive state_no_event state_had_event in_state row_last box_in_state box_from_now box_how_long
box_how_long_until box_over_time box_over_time_hint axis_time axis_hours axis_days axis_weeks axis_months axis_years
applies_to source funding assumes discussed discussed_titled low_confidence counter_example no_set_treatment
"""
# Why a number is missing or in doubt. Each is tested beside the code that refuses or doubts it.
REASONS = """
value_unseen value_missing no_choice not_eligible not_offered withheld unidentified no_spread too_little_known
trial_too_small too_few_alike too_few_for_mean sample_too_small no_lenders none_matched ranks_need_groups
ranks_need_patients ranks_need_worth small_group outside_support no_variation borrows_from_arm borrows_from_everyone
few_weights default_important last_decision onward_not_stored range_none cannot_compare stage_withheld
value_impossible value_far_out goal_off_scale plain_censored plain_range_mismatch plain_chance_mismatch
no_interval_for_yes_no plain_other_unusable yes_no_unknown joint_unknown
goal_too_low goal_too_high plain_unidentified plain_too_little_known plain_too_few_alike plain_no_spread
plain_eligibility_unknown plain_many_left_out plain_mostly_missing plain_nobody_stayed
history_unseen no_survivors_to_borrow assumes_independence of_survivors plain_undeclared_clusters plain_repeated_id
plain_repeated_rows plain_stacked_imputations plain_undeclared_deaths plain_explains_leaving plain_covariate_moved
plain_auxiliary_gives_away plain_everyone_left plain_explains_allocation plain_visit_unusable visit_past
no_interval_for_censored too_few_events decision_past_horizon goal_past_horizon upper_past_horizon
quantile_past_horizon plain_third_status plain_times_left_out plain_death_is_better
plain_mostly_missed plain_nobody_attended plain_deaths_untimed value_rare plain_diverged
"""


def says(*wanted):
    """The test must bring about each of these sentences."""
    TESTED.update(wanted)

    def decorate(test):
        @functools.wraps(test)
        def run():
            said, real = set(), catalogue._Wording.sentence
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(
                    catalogue._Wording, "sentence", lambda own, code, facts: said.add(code) or real(own, code, facts)
                )
                test()
            assert not set(wanted) - said

        return run

    return decorate


def test_every_sentence_is_accounted_for():
    listed = tomllib.loads((ROOT / "dtr_core" / "words" / "languages" / "en.toml").read_text(encoding="utf-8"))
    # Controls state no fact, and the explainer's people are made up.
    listed = [code for code in listed if not code.startswith(("ui_", "explain_"))]
    assert sorted(listed) == sorted([*TESTED, *NO_FACT.split(), *REASONS.split()])


def numbers(text, pattern):
    return [
        float(found) for found in re.search(pattern.replace("#", r"(-?\d+(?:\.\d+)?)"), text.replace(",", "")).groups()
    ]


def two_steps(rng, n, a1=None, rule=None):
    """A helps less than B, and those at 5 or less finish."""
    table = pd.DataFrame({"a1": a1 or rng.choice(["A", "B"], n)}, range(n))
    table["s"] = score(np.where(table["a1"] == "A", 11, 7) + 5 * rng.normal(size=n))
    table["a2"] = rule(table, stage=2) if rule else pd.Series(rng.choice(["C", "D"], n)).where(table["s"] > 5)
    later = score(0.8 * table["s"] + (table["a2"] == "D") * (6 - table["s"] / 2) + 3 * rng.normal(size=n))
    return table.assign(y=later.where(table["s"] > 5, table["s"]))


@functools.cache
def two_step_trial():
    table = two_steps(np.random.default_rng(0), 6000)
    analysis = analyse(table, {}, knows("s", model="a2 * s"), outcome={"better": "lower", "range": (0, 27), "goal": 5})
    return table, analysis, reopened(analysis)


def arms(*samples, **outcome):
    table = {"a1": np.repeat(list("ABCD")[: len(samples)], list(map(len, samples))), "y": np.concatenate(samples)}
    return dtr_core.publish_aid(analyse(table, outcome=outcome))


@says(
    "range",
    "middle",
    "reach_goal",
    "reach_goal_limits",
    "did_better_by",
    "overlap",
    "key_dots",
    "goes_on",
)
def test_what_is_said_of_each_option_happens():
    _, analysis, aid = two_step_trial()
    c = consult(aid, {})
    future = [two_steps(np.random.default_rng(1), 50_000, name, analysis.recommend) for name in "AB"]
    for option, new, going_on in zip(c.options, future, context.what_next(c), strict=False):
        text, y = " ".join(wording.sentences(c, option)), new["y"]
        assert 0.9 <= y.between(*numbers(text, "score from # to #")).mean() < 0.98
        assert numbers(text, "middle score is #") == [y.median()]
        reach, rest, low, high = numbers(text, "About # in 100 reach.* about # do not.* from # to #")
        assert low <= 100 * (y <= 5).mean() <= high
        assert (reach, rest) == pytest.approx((100 * (y <= 5).mean(), 100 * (y > 5).mean()), abs=2.5)
        assert numbers(c.say("key_dots", count=len(option.dots)), "1 in #") == [20]
        np.testing.assert_allclose(option.dots, y.quantile((np.arange(20) + 0.5) / 20), atol=1)
        assert numbers(going_on, f"After {option.name} about # in 100")[0] == pytest.approx(
            100 * new["a2"].notna().mean(), abs=2
        )
    gap = future[0]["y"].mean() - future[1]["y"].mean()
    assert numbers(comparison(c)[0], "better with B than with A by about #") == [round(gap)]
    assert future[1]["y"].quantile(0.9) > future[0]["y"].quantile(0.1)


@says("typical_half", "typical_share", "typical_point")
def test_the_typical_range_holds_the_share_that_is_said():
    rng = np.random.default_rng(0)
    for y in (rng.normal(size=4000), 1.0 * rng.poisson(1.5, 4000), 1.0 * rng.poisson(0.2, 4000)):
        c = consult(arms(y[:2000], y[2000:]), {})
        text = wording.sentences(c, c.options[0])[1].replace("half", "50 in 100")
        share, *ends = numbers(text, "About # in 100 end at #" if " at " in text else "About # in 100 end from # to #")
        assert share == pytest.approx(
            100 * pd.Series(y[:2000]).between(ends[0], ends[-1]).mean(), abs=5 if share == 50 else 2
        )


@says("in_100_none", "in_100_all", "reach_goal_extreme")
def test_nothing_is_said_to_be_certain():
    aid = arms(*np.random.default_rng(0).normal(size=(2, 500)))
    for goal, words in ((6, "Fewer than 1 in 100"), (-6, "More than 99 in 100")):
        c = consult(aid, {}, goal=goal)
        assert wording.sentences(c, c.options[0])[2].startswith(words)


@says("about_the_same", "unclear")
def test_options_are_the_same_only_if_no_important_difference_is_left_open():
    rng = np.random.default_rng(0)

    def headline(n, difference):
        return comparison(consult(arms(rng.normal(size=n), rng.normal(difference, size=n), important=0.3), {}))[0]

    small = [headline(75, 0.3) for _ in range(15)]
    assert not any("about the same" in text or "better with A" in text for text in small)
    assert any("too small to rule one out" in text for text in small)
    assert "any difference is under 0.3" in headline(3000, 0.1)


@says("did_better", "same_as_best", "unclear_from_best")
def test_each_claim_about_several_options_is_true():
    rng = np.random.default_rng(0)
    samples = [rng.normal(mean, size=n) for mean, n in ((0, 2000), (1, 2000), (1.1, 2000), (0.1, 2000))]
    assert comparison(consult(arms(*samples, important=0.3), {}))[0].startswith(
        "On average, people like you did better with C than with A or D. C works about the same as B."
    )
    samples[1] = samples[1][:20] - samples[1][:20].mean() + 1
    assert "cannot tell C from B" in comparison(consult(arms(*samples, important=0.3), {}))[0]


@says("less_predictable", "too_wide", "too_wide_all")
def test_predictability_and_width():
    rng = np.random.default_rng(0)
    narrow, wide, other = rng.uniform(40, 60, 400), *rng.uniform(0, 100, (2, 400))
    _, less, too_wide = comparison(consult(arms(narrow, wide, range=(0, 100)), {}))
    assert less == "Results with B were less predictable than with A."
    assert too_wide.startswith("The range for B is too wide")
    assert [text[:23] for text in comparison(consult(arms(other, wide, range=(0, 100)), {}))[1:]] == [
        "The ranges are too wide"
    ]


@says("goes_on_only_if", "plan_uses", "rule_first", "rule_last_whole", "unusual")
def test_the_plan_in_words_is_the_plan():
    table, analysis, _ = two_step_trial()
    aid = reopened(analysis)  # An aid words its plan only once.
    *_, who, rule = context.what_next(consult(aid, {}))
    assert who == "People go on to decision 2 only if s is over 5."
    last, first = numbers(rule, "The plan uses C if s is # or less and D if it is # or more")
    advised = analysis.recommend(pd.DataFrame({"a1": "A", "s": [5, 6, last, first]}), stage=2)
    assert advised.fillna("").tolist() == ["", "C", "C", "D"]
    ends = numbers(context.cautions(consult(aid, {"a1": "A", "s": 27}, 2))[0], "from # to #")
    assert table["s"][table["a2"].notna()].between(*ends).mean() > 0.97


@says(
    "only_option",
    "no_option",
    "plan_when",
    "rule_next",
    "rule_last",
    "rule_depends",
    "rule_share",
    "goes_on_never",
    "goes_on_always",
)
def test_other_designs_in_words():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "a1": rng.choice(["A", "B"], 6000),
            "g": rng.choice(["p", "q"], 6000),
            "s": rng.uniform(0, 10, 6000),
            "t": rng.normal(size=6000),
        }
    )
    table["a2"] = pd.Series(rng.choice(list("CDE"), 6000)).mask(table["s"] <= 1, "Stay").where(table["a1"] == "A")
    table["y"] = (
        (table["a2"] == "D") * (table["s"] - 4)
        + (table["a2"] == "E") * (2 * table["s"] - 11)
        + rng.normal(0, 0.3, 6000)
    )
    lines = context.what_next(consult(reopened(analyse(table, {}, knows("s", "g", model="a2 * (s + g)"))), {}))
    assert "everyone" in lines[0]
    assert "After B, nobody" in lines[1]
    assert {"If s is 1 or less, the plan uses Stay.", "If s is over 1, the plan does not use Stay."} < {*lines}
    assert numbers(
        lines[-1], "g is q the plan uses C if s is # or less D from there up to # and E if it is over #"
    ) == pytest.approx([4, 7, 7], abs=0.1)
    last = context.what_next(consult(reopened(analyse(table, {}, knows("s", "t", model="a2 * (s + t)"))), {}))[-1]
    assert numbers(last, "C for # in 100 D for # in 100 and E for # in 100") == pytest.approx([33, 33, 33], abs=3)


@says("reached_pooled")
def test_an_aid_of_format_1_says_that_its_share_is_pooled_and_speaks_from_one_fit():
    aid = dtr_core.read_aid(STORED / "aid-v1.json")
    c = consult(aid, {"worsening": "No"})
    share = numbers(context.what_next(c)[0], "Over all options together about # in 100")[0]
    assert share == 100 * json.loads(aid.to_json())["stages"][1]["reached"]
    assert [option.expected for option in c.options] == pytest.approx(
        [np.mean(option.dots) for option in c.options], abs=0.2
    )
    assert aid.next_steps()["goes_on"].isna().all()


@says(
    "row_people",
    "row_people_alike",
    "row_people_whatever",
    "few_had",
    "few_alike_had",
    "facts_used",
    "no_facts_used",
    "based_on",
    "based_on_left_out",
    "made_with",
)
def test_the_people_counted_are_those_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": np.repeat(["p", "q"], [44, 400]), "age": rng.normal(50, 9, 444), "a1": ["A", "B"] * 222})
    table["y"] = pd.Series(rng.normal(size=444)).mask(table.index > 440)
    c = consult(reopened(analyse(table, knows("g", "age"), gaps="leave_out")), {"g": "p", "age": 50})
    assert wording.summary_table(c)[-1] == [
        "People in the trial who had this option and the same g, whatever their age",
        "22",
        "22",
    ]
    assert "Only 22 people in the trial had A when g is p." in context.cautions(c)
    about, made = context.provenance_words(c)
    assert about.startswith(
        "Based on 441 people (3 more were left out for missing values). "
        'The only facts about you that it uses are "g" and "age".'
    )
    assert made.startswith("Method CALIBRATED, content 0.9, confidence 0.95.")
    c = consult(arms(rng.normal(size=24), rng.normal(size=80)), {})
    assert wording.summary_table(c)[-1][1:] == ["24", "80"]
    assert context.cautions(c) == ["Only 24 people in the trial had A."]
    assert context.provenance_words(c)[0].startswith("Based on 104 people. It uses no facts")


@says("holds_only")
@pytest.mark.slow
def test_a_range_that_falls_short_holds_what_is_said():
    population, errors = POPULATIONS["riskier_arm"], []
    for seed in range(10):
        analysis = simulated("riskier_arm", 200, seed)[1]
        c = consult(reopened(analysis), {"s1": 0}, method="RBQTI")
        truth = population.outcomes(np.random.default_rng(0), 20_000, {"s1": 0, "a1": 1}, analysis)
        for text in context.cautions(c):
            if "Treatment 1 probably holds only" in text:
                said = numbers(text, "Treatment 1 probably holds only # in 100")[0]
                errors.append(said - 100 * share_between(truth, c.options[1].lower, c.options[1].upper))
    assert len(errors) >= 4
    assert abs(np.mean(errors)) < 4


@says("left_early", "stops", "stops_never")
def test_who_left_is_counted():
    rng, arm = np.random.default_rng(0), np.repeat(list("ABC"), 1000)
    y = pd.Series(rng.normal(size=3000)).mask(rng.random(3000) < np.repeat([0.1, 0.3, 0], 1000))
    c = consult(reopened(analyse({"a1": arm, "y": y}, gaps="adjust")), {})
    assert numbers(context.left_early(c), "# of the # people") == [y.isna().sum(), 3000]
    said = [wording.sentences(c, option)[-1] for option in c.options]
    assert [numbers(text, "about # in 100")[0] for text in said[:2]] == pytest.approx(
        100 * y.isna().groupby(arm).mean()[:2], abs=1
    )
    assert said[2] == "With C, nobody left the trial early."
    for text, true in zip(said, (10, 30), strict=False):
        low, high = numbers(text, "likely # to #")
        assert low < true < high < low + 8


@says("goes_on_if_staying", "few_stayed", "few_alike_stayed")
def test_with_dropouts_the_counts_say_that_they_are_of_those_who_stayed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": rng.choice(["p", "q"], 900), "a1": rng.choice(["A", "B"], 900, p=[0.04, 0.96])})
    table["a2"] = pd.Series(rng.choice(["C", "D"], 900)).where(rng.random(900) < 0.6)
    table["due"] = 1 * table["a2"].notna()
    table["y"] = pd.Series(rng.normal(size=900)).mask(rng.random(900) < 0.3)
    stayed = table.dropna(subset="y")
    assert "leavers_unclear" in codes(analyse(table, {}, {}, gaps="adjust"))
    c = consult(reopened(analyse(table, {}, {"eligible": "due"}, gaps="adjust")), {})
    assert f"Only {(stayed['a1'] == 'A').sum()} people who had A stayed to the end of the trial." in context.cautions(c)
    assert numbers(context.what_next(c)[1], "B about # in 100 people like you who stay")[0] == pytest.approx(60, abs=4)
    c = consult(reopened(analyse(table, knows("g"), gaps="adjust")), {"g": "p"})
    count = len(stayed.query("a1 == 'A' & g == 'p'"))
    assert f"Only {count} people who had A when g is p stayed to the end of the trial." in context.cautions(c)


@says("given_rule")
def test_a_given_rule_is_named_and_the_figures_are_for_it():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"a1": rng.choice(["A", "B"], 2000), "s": rng.normal(size=2000), "a2": rng.choice(["C", "D"], 2000)}
    )
    table["y"] = 2 * (table["a2"] == "D") + rng.normal(size=2000)
    c = consult(reopened(analyse(table, {}, knows("s", rule=[{"when": "s > 0", "give": "C"}, {"give": "D"}]))), {})
    assert context.what_next(c)[-1].endswith("At decision 2 it uses C if s is over 0; otherwise D.")
    assert [option.expected for option in c.options] == pytest.approx([1, 1], abs=0.12)


@says(
    "with_event",
    "without_event",
    "yes_no_chance",
    "yes_no_extreme",
    "true_number",
    "same_chance",
    "of_100",
)
def test_a_yes_or_no_in_words():
    arm, y = np.repeat(["A", "B"], 5000), np.tile(np.arange(100), 100)
    table = {"a1": arm, "y": np.where(y < np.where(arm == "A", 20, 35), "Relapse", "None")}
    c = consult(reopened(analyse(table, outcome={"event": "Relapse", "better": "lower"})), {})
    (said,) = wording.sentences(c, c.options[0])
    assert said.startswith(
        'About 80 in 100 people like you, who start with A, end without y "Relapse", and about 20 do not.'
    )
    assert numbers(said, "from # to #") == [78, 82]
    assert comparison(c) == ["On average, people like you did better with A than with B, by about 15 in 100."]
    assert row_of(c, "goal").question.startswith("How many end without")
    assert row_of(c, "goal").cells[1].count == "About 65 in 100"
    c = consult(
        reopened(analyse({"a1": arm, "y": 1 * (np.arange(10_000) % 1000 == 0)}, outcome={"important": 0.02})), {}
    )
    assert wording.sentences(c, c.options[0])[0].startswith(
        "Fewer than 1 in 100 people like you, who start with A, end with y."
    )
    assert comparison(c)[0].endswith("any difference is under 2 in 100.")


@says("trade_off", "trade_off_pair", "joint", "kind_both", "kind_only", "kind_neither", "not_recorded")
def test_two_outcomes_in_words():
    rng = np.random.default_rng(0)
    arm, luck = np.arange(6000) % 2, rng.normal(size=6000)
    table = pd.DataFrame(
        {"a1": np.array(["A", "B"])[arm], "y": arm / 2 + luck, "harm": arm - 0.7 * luck + 0.7 * rng.normal(size=6000)}
    )
    seen = table.assign(harm=table["harm"].mask(np.arange(6000) % 7 == 0))
    aid = reopened(
        analyse(seen, outcome={"goal": 0}, also=[{"column": "harm", "better": "lower", "goal": 0}], gaps="adjust")
    )
    c = consult(aid, {}, goals={"harm": 0.5})
    assert "did better with A on harm, but better with B on y." in weighing.headline(c)[0]
    assert numbers(context.left_early(c), "on harm for # of its #") == [858, 6000]
    for place, (_, own) in enumerate(table.groupby("a1")):
        well, spared = own["y"] >= 0, own["harm"] <= 0.5
        true = [100 * kind.mean() for kind in (well & spared, well & ~spared, ~well & spared, ~well & ~spared)]
        counts = [count for count, _ in weighing.kinds(c, place)]
        assert counts == pytest.approx(true, abs=2)
        assert (sum(counts), counts[0] + counts[1]) == (100, c.options[place].reach_goal)
        assert numbers(weighing.joint_words(c, place), "About # in 100")[0] == counts[0]
    agreed = analyse(table, also=[{"column": "harm", "better": "higher"}])
    assert "trade-off" not in weighing.headline(consult(reopened(agreed), {}))[0]


@says("about_the_same_level")
def test_ordered_options_are_called_the_same_only_if_they_are():
    rng = np.random.default_rng(0)
    levels = ["Well", "Better", "Same"]
    for shift, is_same in ((0.0, True), (0.5, False)):
        arm = rng.integers(2, size=4000)
        table = {"a1": arm, "y": np.array(levels)[np.digitize(rng.normal(shift * arm), [-0.5, 0.5])]}
        c = consult(reopened(analyse(table, outcome={"levels": levels})), {})
        assert ("about the same" in comparison(c)[0]) == is_same


@says("dies", "survivors_only")
def test_deaths_are_counted_and_the_range_is_said_to_be_of_survivors():
    table = with_deaths()
    found = consult(reopened(analyse(table, outcome=DEATH, gaps="adjust")), {})
    said = " ".join(line for option in found.options for line in wording.death_words(found, option))
    assert "for the people who lived" in " ".join(context.cautions(found))
    for option, counted in table.groupby("a1")["died"].mean().items():
        share, low, high = numbers(said, f"With {option} (?:about )?# in 100 people like you died .likely # to #")
        assert low <= share <= high
        assert share == pytest.approx(100 * counted, abs=1.5)


@says("box_fewer_died", "box_verdict_deaths", "deaths_differ")
def test_a_clear_difference_in_deaths_comes_first_and_no_mean_outweighs_it():
    table = with_deaths()
    fewer = "Fewer people like you died with A than with B."

    def told(gain, deaths=table["died"]):
        score = 30 + (table["a1"] == "B") * gain + np.arange(4000) // 2 % 21 - 10
        analysis = analyse(table.assign(died=deaths, y=score.mask(deaths == 1)), outcome=DEATH)
        c = consult(reopened(analysis), {})
        return analysis.verdicts().iloc[0], verdict(c), comparison(c)[0]

    # B's survivors need 13 more points to make up for its deaths.
    for gain in (13, 30):
        row, first, second = told(gain)
        assert row["verdict"] == "unclear"
        assert "death" in row["note"]
        assert first == second == fewer
    row, first, _ = told(0)
    assert row["verdict"] == "worse"
    assert first == fewer + " On average, with death as the worst score, people like you did better with A than with B."
    row, first, _ = told(30, pd.Series(1 * (np.arange(4000) // 2 % 10 == 0)))
    assert row["verdict"] == "better"
    assert "Fewer" not in first


def row_of(c, key):
    return next(row for row in fact_box.rows(c) if row.key == key)


@says("box_range", "box_goes_on", "box_each_uses", "box_verdict", "box_better", "published")
def test_the_fact_box_against_new_patients():
    _, analysis, aid = two_step_trial()
    c = consult(aid, {})
    rng = np.random.default_rng(1)
    future = [two_steps(rng, 40_000, name, analysis.recommend) for name in "AB"]
    goal, ranges, following = (row_of(c, key) for key in ("goal", "ranges", "next"))
    for place, new in enumerate(future):
        assert numbers(goal.cells[place].count, "About # in 100")[0] == pytest.approx(
            100 * (new["y"] <= 5).mean(), abs=3
        )
        count, low, high = numbers(ranges.ranges.bars[place].text, "At least # in 100 end from # to #")
        assert count <= 100 * new["y"].between(low, high).mean() < 98
        assert ranges.ranges.bars[place].ends == pytest.approx([low / 27, high / 27])
        going_on = numbers(following.cells[place].text, "About # in 100 go on")[0]
        assert going_on == pytest.approx(100 * (new["s"] > 5).mean(), abs=3)
        assert set(new["a2"][new["s"] > 5]) == {"C", "D"}
    assert following.note.endswith("next choice is C or D.")
    assert future[1]["y"].mean() < future[0]["y"].mean()
    assert verdict(c) == "On average, people like you did better with B than with A."
    assert "trial of 6,000 people" in context.published(c)


@says("box_between", "box_unsure", "box_few", "box_unclear")
@pytest.mark.slow
def test_an_unsure_count_is_given_as_limits_that_hold():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(20):
        c = consult(arms(*rng.normal(size=(2, 25)), goal=0), {})
        held += [
            low <= 50 <= high for low, high in (numbers(own.count, "From # to # in") for own in row_of(c, "goal").cells)
        ]
        assert context.cautions(c, False) == ["The trial had few people like you, so these numbers are less sure."]
    assert np.mean(held) >= 0.9
    same = rng.normal(size=25)
    assert "too small to rule one out" in verdict(consult(arms(same, same), {}))


@says("box_same", "box_cannot", "box_point", "box_range_alive")
def test_the_fact_box_where_options_tie_or_outcomes_pile_up():
    same = np.random.default_rng(0).normal(size=4000)
    assert "about the same" in verdict(consult(arms(same, same), {}))
    assert "cannot tell" in verdict(consult(arms(same[:300], same[:5]), {}))
    mostly_0 = np.where(np.arange(2000) < 40, np.arange(2000) % 9 + 1, 0)
    c = consult(arms(mostly_0, mostly_0, range=(0, 10), better="lower"), {})
    assert row_of(c, "ranges").ranges.bars[0].text == "At least 90 in 100 end at 0."
    table = with_deaths()
    c = consult(reopened(analyse(table, outcome=DEATH, gaps="adjust")), {})
    low, high = numbers(row_of(c, "ranges").ranges.bars[1].text, "Of those who live at least 90 in 100 end from # to #")
    assert 0.9 < table.query("a1 == 'B'")["y"].dropna().between(low, high).mean() < 0.95
    assert numbers(row_of(c, "deaths").cells[1].count, "About # in")[0] == pytest.approx(33, abs=2)


@says("box_better_on", "box_better_than_on", "box_but", "box_and", "box_rest")
def test_the_verdict_on_several_outcomes():
    noise = np.random.default_rng(0).normal(size=400)

    def said(**means):
        count = len(means["y"])
        table = {name: np.repeat(own, 400) + np.tile(noise, count) for name, own in means.items()}
        also = [{"column": name, "better": "lower"} for name in means if name != "y"]
        return verdict(consult(reopened(analyse({"a1": np.repeat(list("ABC")[:count], 400), **table}, also=also)), {}))

    assert said(y=[0, 1], pain=[0, 1]) == "On average, B did better on y, but A did better on pain."
    assert said(y=[0, 0], pain=[1, 0]) == "On average, B did better on pain, with no clear lead on y."
    assert said(y=[0, 0.99, 1], pain=[1, 1, 0]) == (
        "On average, C did better than A on y, and C did better than A or B on pain."
    )


@says("box_plan_uses", "box_all_go_on", "box_none_go_on", "box_staying", "box_more_steps")
def test_what_happens_next_differs_by_option():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a1": rng.choice(list("ABC"), 3000), "g": rng.integers(2, size=3000)})
    table["a2"] = pd.Series(rng.choice(list("DE"), 3000)).mask(table["a1"] == "C")
    table["y"] = 1.0 * (table["a2"] == np.where(table["a1"] == "A", "D", "E")) + rng.normal(size=3000)
    cells = row_of(consult(reopened(analyse(table, {}, {})), {}), "next").cells
    assert [cell.text for cell in cells] == [
        "All go on to a next step. The plan's next choice is D.",
        "All go on to a next step. The plan's next choice is E.",
        "The trial had no next step.",
    ]
    leaving = table.assign(y=table["y"].mask(table.index % 5 == 0))
    c = consult(reopened(analyse(leaving, {}, {}, gaps="adjust")), {})
    assert row_of(c, "next").cells[0].text.startswith("Of those who stay, all go on")
    rare = table[table["a1"] != "C"].assign(a2=lambda own: own["a2"].where(own.index < 24))
    assert "follow a set plan" in row_of(consult(reopened(analyse(rare, {}, {})), {}), "next").note


def over_time(*courses, n=2000, unit="weeks", last=None, **outcome):
    """Each arm's means at weeks 2 and 8, with a standard deviation of 1. `last` changes the table."""
    means = np.repeat(courses, n, axis=0)
    table = pd.DataFrame(means + np.random.default_rng(0).normal(size=means.shape), columns=["y2", "y"])
    table["a1"] = np.repeat(list("ABC")[: len(courses)], n)
    outcome = {"visits": {"y2": 2, "y": 8}, **outcome}
    return consult(reopened(analyse(last(table) if last else table, outcome=outcome, time_unit=unit)), {})


@says("so_many_weeks", "soon_ahead", "soon_range", "soon_limits_reach", "soon_none", "soon_all")
def test_how_soon_is_what_happens():
    c = over_time((1, 0), (-4, 4), goal=0)
    first, second = how_soon.steps(c)
    assert [step.when for step in first] == ["2 weeks", "8 weeks"]
    assert [float(step.text) for step in first] == pytest.approx([84, 50], abs=2.5)
    assert [step.text for step in second] == ["under 1", "over 99"]
    assert how_soon.who_was_ahead(c) == "On average, A was ahead after 2 weeks, but B was ahead after 8 weeks."
    low, high, fewest, most = numbers(how_soon.details(c)[0][0], "90 in 100 are from # to #. Likely # to #")
    assert 0.9 <= stats.norm.cdf(high, 1) - stats.norm.cdf(low, 1) < 0.95
    assert fewest <= 84.1 <= most


@says("soon_unclear", "soon_all_along", "soon_ahead_of")
def test_an_option_is_ahead_only_where_it_is():
    def said(*courses):
        return how_soon.who_was_ahead(over_time(*courses, n=300))

    assert said((0, 0), (0, 1)) == "No option was clearly ahead at the other times shown."
    assert said((0, 0), (1, 1)) == "On average, B was ahead each time."
    assert said((0, 0), (1, 1), (0, 0)) == "On average, B was ahead of A and C after 2 weeks and after 8 weeks."
    assert said((1, 0), (0, 0), (1, 0)).endswith("was ahead of B after 2 weeks.")


@says("soon_limits_end", "soon_range_alive")
def test_how_soon_with_a_yes_or_no_and_with_deaths():
    c = over_time((1, 0), (0, 0), last=lambda table: table.assign(y2=table["y2"] > 0, y=table["y"] > 0), event=True)
    fewest, most = numbers(how_soon.details(c)[0][0], "Likely # to #")
    assert fewest <= 84.1 <= most

    def with_late_deaths(table):
        died = np.arange(len(table)) % 4 == 0
        return table.assign(died=1 * died, y=table["y"].mask(died))

    c = over_time((0, 0), (0, 0), last=with_late_deaths, death="died == 1", range=(-9, 9), goal=0)
    assert [float(step.text) for step in how_soon.steps(c)[0]] == pytest.approx([50, 37.5], abs=2.5)
    assert "Of those who live" in how_soon.details(c)[0][1]


def lasting(*laws, better="higher", n=3000):
    """Each arm's times have one of these distributions. Up to a third are censored before month 24."""
    rng = np.random.default_rng(0)
    times = np.concatenate([law.rvs(n, rng) for law in laws])
    followed = rng.uniform(0, 72, len(times))
    status = "died" if better == "higher" else "recovered"
    table = {"a1": np.repeat(list("AB"), n), "y": np.minimum(times, followed), status: 1 * (times < followed)}
    outcome = {"status": status, "horizon": 24, "goal": 12, "better": better}
    return reopened(analyse(table, outcome=outcome, time_unit="months"))


@says("last_most_still", "last_half_still", "last_beyond_still", "last_chance", "last_gap", "up_to_time", "last_sure")
def test_how_long_people_live_is_what_happens():
    laws = stats.weibull_min(1.5, scale=15), stats.expon(scale=50)
    c = consult(lasting(*laws), {})
    for law, option in zip(laws, c.options, strict=True):
        text = " ".join(wording.sentences(c, option))
        assert 0.9 <= law.sf(*numbers(text, "At least 90 in 100 are still alive after # months")) < 0.93
        count, low, high = numbers(text, "About # in 100 people like you.* alive after 12 months.* from # to #")
        assert low <= 100 * law.sf(12) <= high
        assert count == pytest.approx(100 * law.sf(12), abs=2.5)
        np.testing.assert_allclose(np.array(option.curve)[:, 0], law.sf(np.arange(1, 37) * 24 / 36), atol=0.025)
    assert c.voice.range_words(c, c.options[0])[1] == f"About half are still alive after {laws[0].median():.0f} months."
    assert c.voice.range_words(c, c.options[1])[1].startswith("Over half are still alive after 24 months")
    gap = np.diff([law.expect(lambda time: min(time, 24)) for law in laws])
    assert numbers(comparison(c)[0], "by about # months") == pytest.approx(gap, abs=0.5)
    low, high = numbers(survival_curves.table(c)[-1][2], r"\(# to #\)")
    assert low <= 100 * laws[1].sf(24) <= high
    assert "95% sure" in "".join(views.results(c))


@says("last_most", "last_not_by", "last_half", "last_beyond")
def test_how_soon_people_recover_is_what_happens():
    fast = stats.expon(scale=5)
    c = consult(lasting(fast, stats.expon(scale=50), better="lower"), {}, survival=False)
    quick, slow = (" ".join(c.voice.range_words(c, option)) for option in c.options)
    limit, half = numbers(quick, "90 in 100 are past the event after # months.* after # months")
    assert 0.9 <= fast.cdf(limit) < 0.94
    assert half == pytest.approx(fast.median(), abs=0.3)
    assert "did not last long enough" in slow
    assert "Under half" in slow
    assert "better with A" in verdict(c)


@says("last_crossing", "curves_cross", "last_some_soon")
def test_curves_are_said_to_cross_only_where_they_do():
    aid = lasting(stats.weibull_min(2, scale=12), stats.weibull_min(0.3, scale=20))
    c = consult(aid, {})
    assert verdict(c).endswith("With A, more are alive after 2 months. But with B, more are alive after 24 months.")
    assert "The curves cross" in aid.verdicts()["note"].item()
    assert c.voice.range_words(c, c.options[1])[0] == "Some people do not stay alive for long."
    steady = lasting(stats.expon(scale=12), stats.expon(scale=20))
    assert "But with" not in verdict(consult(steady, {}))
    assert "cross" not in steady.verdicts()["note"].item()


@says("last_ahead", "last_no_lead", "curves_apart")
def test_curves_that_part_late_are_not_called_the_same():
    steady = stats.expon(scale=40)
    late = SimpleNamespace(rvs=lambda n, rng: np.minimum(steady.rvs(n, rng), 18 + rng.exponential(10, n)))
    aid = lasting(late, steady)
    assert aid.verdicts()["verdict"].item() == "same"
    assert "chances clearly differ" in aid.verdicts()["note"].item()
    c = consult(aid, {})
    for said in (verdict(c), comparison(c)[0]):
        assert said.endswith("better on average. But after 24 months, more are alive with B than with A.")
    assert "about the same" in verdict(consult(lasting(steady, steady), {}))


def test_a_short_time_is_said_in_a_smaller_unit():
    law = stats.expon(scale=5)
    c = consult(lasting(law, law), {})
    (days,) = numbers(c.voice.range_words(c, c.options[0])[0], "still alive after # days")
    assert 0.9 <= law.sf(days / 30.44) < 0.93


@says("box_same_as_shown", "box_unclear_as_shown")
def test_no_difference_is_claimed_only_of_what_is_shown():
    for n, words in ((6000, "work about the same"), (200, "no clear difference")):
        table = with_deaths(n).assign(y=np.random.default_rng(0).normal(size=n))
        aid = reopened(analyse(table, also=[{"column": "died", "better": "lower"}]))
        assert "A did better on died" in verdict(consult(aid, {}, survival=True))
        assert re.match(f"On the results shown here, .*{words}", verdict(consult(aid, {}, survival=False)))


@says("box_turns_on_survival")
def test_a_gain_that_costs_lives_is_not_called_no_difference_when_they_are_hidden():
    table = with_deaths()
    aid = reopened(analyse(table.assign(y=(table["y"] + 25 * (table["a1"] == "B")).clip(0, 100)), outcome=DEATH))
    assert verdict(consult(aid, {}, survival=True)).startswith("Fewer people like you died with A")
    declined = consult(aid, {}, survival=False)
    for said in (verdict(declined), comparison(declined)[0]):
        assert "depends on the survival figures" in said
        assert not re.search("no clear difference|did better", said)


@says("survival_withheld")
def test_a_patient_need_not_see_survival():
    aid = lasting(stats.expon(scale=12), stats.expon(scale=20), n=300)
    c = consult(aid, {}, survival=False)
    on_screen = "".join([*views.lead(c), *views.results(c), *views.foot(c), context.record_note(c)])
    for text in (on_screen, *pdf_text(dtr_core.handout(aid, details=True))):
        assert "only if you ask" in text
        assert not re.search("in 100|alive|did better", text)
    assert "alive" in pdf_text(dtr_core.handout(aid, details=True, survival=True))[0]
