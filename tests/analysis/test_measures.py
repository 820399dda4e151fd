"""The measures of the report, a good event, the baseline table and the first page."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rte_learn as rte
from rte_learn import analyze, read_pairs
from rte_learn._analysis.for_readers import for_readers
from rte_learn._base.vocabulary import option
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import DataWarning
from rte_learn.plotting._survival import draw_curves
from tests.effects.test_risks import competing, table_of
from tests.support import (
    COHORT,
    NAMES,
    by_sets,
    exponential_pairs,
    in_days,
    quiet,
    rotterdam_pairs,
    words,
)

EYES = load_retinopathy()
QUICK = {"n_resamples": 199, "random_state": 1}
ROWS = (
    "theta net_benefit win_odds win_ratio risk1 risk2 risk_difference risk_ratio "
    "number_needed_to_treat hazard_ratio hazard_ratio_within_pairs rmst1 rmst2 rmst_difference "
    "marginal_theta time_ratio"
)


@quiet
@pytest.mark.parametrize("name", [name for name in COHORT if name.endswith("_measures")])
def test_the_measures_are_those_of_their_classes(name):
    known, table = COHORT[name], table_of(name)
    result = analyze(table, known["tau"], confidence_level=0.9, **QUICK)
    for kind in (rte.CumulativeRisk, rte.HazardRatio):
        expected = by_sets(kind, table, known["tau"]).summary(0.9)
        found = result.measures.loc[expected.index].to_numpy()
        assert found == approx(expected.to_numpy(), nan_ok=True)
    assert ("hazard_ratio_within_pairs" in result.measures.index) == ("within_pairs" in known)
    assert ("rmst1" in result.measures.index) == ("competing" not in name)
    if "median_follow_up" in known:
        assert result.to_dict()["median_follow_up"] == approx(known["median_follow_up"])


def test_theta_has_one_interval():
    result = analyze(EYES, 60, margin=6, confidence_level=0.9, **QUICK)
    found, ends = result.measures, np.array(result.test.confidence_interval_)
    released = [*ROWS.split(), "theta_beyond_margin"]
    assert [name for name in found.index if name in released] == released  # others may join them
    assert found.iloc[:3, 2:].to_numpy() == approx(
        np.array([ends, 2 * ends - 1, ends / (1 - ends)])
    )
    wald = result.estimates.drop(index=["theta", "net_benefit", "win_odds", "time_ratio"])
    assert found.loc[wald.index].iloc[:, :2].equals(wald.iloc[:, :2])
    assert (found.loc[wald.index, "ci_low"] < wald["ci_low"]).all()
    assert found["estimate"]["rmst1"] - found["estimate"]["rmst2"] == approx(10.077, abs=1e-3)
    margin = rte.EffectBeyondMargin(60, margin=6).fit(EYES).summary(0.9)
    assert found[-1:].equals(margin)


def test_timedeltas_give_the_same_measures():
    days = analyze(in_days(EYES), pd.Timedelta(days=60), margin=pd.Timedelta(days=6), **QUICK)
    plain = analyze(EYES, 60, margin=6, unit="days", **QUICK)
    assert days.measures.to_numpy() == approx(plain.measures.to_numpy(), nan_ok=True)
    assert days.brief() == plain.brief()


@quiet
def test_a_good_event_turns_theta_round_and_leaves_the_risks(tmp_path):
    options = {"by": "type", "margin": 6, "adjust": "risk", **QUICK}
    good = analyze(EYES, 60, better="shorter", outcome="discharge", labels=("A", "B"), **options)
    plain = analyze(EYES, 60, **options)
    turned = analyze(
        EYES.assign(**dict(zip(NAMES, [EYES[n] for n in NAMES[2:] + NAMES[:2]], strict=True))),
        60,
        **options,
    )
    on_theta = [*ROWS.split()[:4], "marginal_theta", "theta_beyond_margin"]
    assert good.measures.loc[on_theta].to_numpy() == approx(
        turned.measures.loc[on_theta].to_numpy()
    )
    assert good.measures.drop(index=on_theta).equals(plain.measures.drop(index=on_theta))
    assert good.tests.equals(turned.tests)
    assert good.subgroups.equals(turned.subgroups)
    assert good.to_dict()["corrected"]["theta"] == approx(1 - plain.to_dict()["corrected"]["theta"])
    good.save(tmp_path / "good.md")
    text = words((tmp_path / "good.md").read_text("utf-8"))
    for phrase in (
        "reach discharge sooner",
        "16 pairs of 100 the treated member did better",
        "Wins: A reached discharge first | 28",
        "for harm",
        "hazard ratio is above 1",
        "chance of discharge by time 60 was 30.1%",
        "| 2.50 (1.96 to",
        "above the diagonal",
    ):
        assert phrase in text
    assert not re.search("outlast|lasted|failed|longer", text)


def test_options_that_cannot_be_served_are_refused():
    for table, options, message in (
        (competing(), {"better": "shorter"}, "own_times=True"),
        (rte.prioritize({"blind": EYES}, 60), {"better": "shorter"}, "ranked outcomes"),
        (rte.sooner_wins(EYES), {}, "the table that sooner_wins was given"),
        (EYES, {"randomized": "yes"}, "True, False or None"),
        (competing(), {"margin": 30}, "own_times=True"),
        (EYES, {"better": "more"}, "better must be one of"),
        (EYES, {"baseline": "weight"}, "baseline names 'weight'"),
        (EYES, {"adjust": "weight"}, "adjust names 'weight'"),
    ):
        with pytest.raises(ValueError, match=message):
            analyze(table, 60, **options)


@quiet
def test_verdicts_get_the_risks_only_with_own_times(tmp_path):
    outcomes = {"death": rotterdam_pairs(), "relapse": rotterdam_pairs("rtime", "recur")}
    ranked, bare = (
        analyze(rte.prioritize(outcomes, 1826, own_times=own), None, **QUICK)
        for own in (True, False)
    )
    rows = ROWS.split()[4:-2]
    first = analyze(outcomes["death"], 1826, **QUICK)
    assert ranked.measures.loc[rows].equals(first.measures.loc[rows])
    assert {"marginal_theta", "time_ratio"}.isdisjoint(ranked.measures.index)
    assert ranked.estimates.equals(bare.estimates)
    assert set(rows).isdisjoint(bare.measures.index)
    assert bare.to_dict()["median_follow_up"] is None
    assert "own_times=True keeps" in words(bare)
    assert "do better on death, then relapse," in words(ranked)
    assert "The risk of death" in words(ranked)
    ranked.save(tmp_path / "r.md")
    assert (tmp_path / "r-risks.png").exists()


def test_the_figure_of_incidence_passes_through_the_risks():
    words = analyze(competing(own_times=True), 1826, **QUICK)._results.words
    study = words.study
    ax = draw_curves(words.plotted(study.own.pairs), 1826, study.own.competing)
    curves = [line.get_data() for line in ax.lines if line.get_drawstyle() == "steps-post"]
    found = [y[x <= 1826][-1] for x, y in curves]
    assert found == approx(COHORT["rotterdam_competing_measures"]["risks"])


@quiet
def test_a_hazard_ratio_that_changes_is_called_an_average():
    rng = np.random.default_rng(0)
    steady = exponential_pairs(400, 0, 0.6)
    crossing = steady.assign(
        time1=rng.weibull(0.5, 400), event1=1, time2=rng.weibull(2, 400), event2=1
    )
    fading = crossing.assign(time2=rng.exponential(size=400), time1=rng.exponential(size=400) + 0.3)
    for table, expected in ((steady, False), (crossing, True), (fading, True)):
        assert ("is an average up to time 2" in words(analyze(table, 2, **QUICK))) == expected


def test_the_baseline_table_is_that_of_the_subjects():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"set": [*np.arange(60) // 3, *np.arange(20, 60) // 2 + 10]})
    rows["arm"] = 1 * ~rows["set"].duplicated()
    rows = rows.assign(
        t=rng.integers(1, 9, 100),
        d=1,
        kg=rng.normal(70, 9, 100),
        size=rng.choice(["<20", "20-50"], 100),
    )
    rows.loc[[0, 1, 2, 4], "kg"] = np.nan
    table = read_pairs(
        rows,
        pair="set",
        arm="arm",
        treated=1,
        time="t",
        event="d",
        matched_sets=True,
        covariates=["kg", "size"],
    )
    result = analyze(table, 4.5, baseline=["kg", "size"], **QUICK)
    found = result.baseline
    assert list(found.index) == ["kg", "kg: missing", "size: 20-50", "size: <20"]
    rows["w"] = 1 / rows.groupby(["set", "arm"])["t"].transform("size")
    for arm, suffix in ((1, "1"), (0, "2")):
        part = rows[rows["arm"] == arm]
        known, small = part.dropna(), part["size"] == "<20"
        expected = (
            len(known),
            np.average(known["kg"], weights=known["w"]),
            np.cov(known["kg"], aweights=known["w"]) ** 0.5,
        )
        assert found.loc[
            "kg", [f"count{suffix}", f"mean{suffix}", f"sd{suffix}"]
        ].tolist() == approx(expected)
        assert found[f"count{suffix}"].iloc[[1, 3]].tolist() == [
            len(part) - len(known),
            small.sum(),
        ]
        assert found.loc["size: <20", f"mean{suffix}"] == approx(
            np.average(small, weights=part["w"])
        )
    assert found["smd"].tolist() == approx((found["mean1"] - found["mean2"]) / found["sd1"])
    assert (
        f"With the event {np.sum((rows.t < 5) & (rows.arm == 1))} "
        f"{np.sum((rows.t < 5) & (rows.arm == 0))}" in words(result)
    )
    assert analyze(table, 4.5, **QUICK).baseline.empty


def test_a_code_for_unknown_in_the_baseline_warns_unless_it_is_settled():
    table = EYES.assign(age=EYES["age"].mask(EYES["age"] == 1, 999))
    for role in ("baseline", "adjust"):
        with pytest.warns(DataWarning, match="'age' has 999"):
            analyze(table, 60, **{role: ["age", "risk"]}, **QUICK)
    assert (
        analyze(read_pairs(table, missing_value={"age": []}), 60, baseline="age", **QUICK).warnings
        == []
    )


def test_dates_in_the_baseline_are_shown_as_dates():
    table = EYES.assign(entry=pd.Timestamp("2001-01-01") + pd.to_timedelta(np.arange(197) * 2, "D"))
    table["wait"] = table["entry"] - table["entry"].min()
    text = words(analyze(table, 60, baseline=["entry", "wait"], **QUICK))
    assert "entry 2001-07-16 (114 days)" in text
    assert "wait (days) 196 (114)" in text


def test_the_brief_text_is_the_first_page_and_fits_a_screen(command):
    flags = (
        "--tau 60 --outcome blindness --unit months --baseline age risk --margin 6 --n-resamples "
        "199"
    )
    result = analyze(
        read_pairs(EYES, unit="months"),
        60,
        outcome="blindness",
        baseline=["age", "risk"],
        margin=6,
        **QUICK,
    )
    assert json.loads(command(EYES.to_csv(), f"{flags} --json")[1]) == result.to_dict()
    brief = command(EYES.to_csv(), f"{flags} --brief")[1]
    assert brief == f"{result.brief()}\n"
    assert len(brief.splitlines()) <= 40
    first = str(result).partition("Subjects\n---")[0]
    assert brief.startswith(first)
    assert "Hazard ratio" in brief
    assert (
        "In an estimated 47 pairs of 100 the treated member did better, in 16 it did worse, and "
        "in 37" in words(first)
    )
    assert "times as long" not in first


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            "Follow-up ends before tau=80. Use a smaller tau.",
            "Follow-up ends before τ = 80. Use a smaller τ.",
        ),
        (f"It is immortal time: give {option('treated_at', 'at')}.", "It is immortal time."),
        (
            f"'a=b. Tau' was read. Give {option('event_value', 0)} to confirm.",
            "'a=b. Tau' was read.",
        ),
        (
            "Column 'tau' moves theta. The pair's tau's fine.",
            "Column 'tau' moves θ. The pair's τ's fine.",
        ),
        ("--control was given 2 times.", "--control was given 2 times."),
    ],
)
def test_a_warning_loses_its_code_but_not_its_cause(message, expected):
    assert for_readers(message) == expected


@pytest.mark.parametrize(
    ("table", "tau"), [(EYES, 80), (EYES, None), (load_rats(), 110), (load_rats()[:12], 60)]
)
def test_the_warnings_come_on_the_first_page_without_code(table, tau):
    with warnings.catch_warnings(action="ignore"):
        result = analyze(table, tau, **QUICK)
    shown = words(result).partition("Warnings")[2].partition("Subjects ---")[0]
    assert shown.count(" - ") == len(result.warnings) > 0
    assert not re.search(r"\w=|--\w|_|None|tau", shown)
