"""The table of several arms, their report, and the rule for many."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rte_learn import (
    RandomizationTest,
    RelativeTreatmentEffect,
    choose_tau,
    compare_arms,
    read_pairs,
)
from rte_learn.exceptions import DataWarning
from rte_learn.plotting import plot_arms, plot_progress
from tests.analysis.test_arms import QUICK, ROLES, compared, dated, litters
from tests.plotting.support import readable_texts
from tests.support import DATA, quiet, words

RUNS = {"pair": "instance", "arm": "solver", "time": "runtime", "better": "shorter"}
MEMOUT = DATA / "faults/memout_runs.csv"


def two_of(rows, first, second, **options):
    rows = rows[rows["dose"].isin([first, second])]
    return read_pairs(rows, treated=first, incomplete="drop", **ROLES, **options)


def solvers(n_arms, n_problems=40, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"instance": np.arange(n_problems).repeat(n_arms)})
    speed = np.tile(np.arange(n_arms), n_problems)
    needs = np.exp(
        rng.normal(size=n_problems).repeat(n_arms) + speed / 4 + rng.normal(size=len(rows))
    )
    rows["solver"] = [f"a-solver-with-a-long-name-{arm:02}+default" for arm in speed]
    return rows.assign(runtime=np.minimum(needs, 500), ok=1 * (needs < 500))


@quiet
def test_a_crash_is_no_later_success():
    options = {"event": "runstatus", "event_value": "ok", **RUNS, **QUICK}
    with pytest.warns(DataWarning, match="competing_value"):
        censored = compare_arms(MEMOUT, 100, censored_value=["memout", "timeout"], **options)
    assert censored.ranking.index[0] == "A"

    found = compare_arms(MEMOUT, 100, competing_value="memout", **options)
    assert found.ranking.to_dict() == approx({"B": 0.681, "A": 0.444, "C": 0.375}, abs=5e-4)
    assert "never reaches the event" in found.methods

    # No run is censored before the timeout, so every number is a count.
    runs = pd.read_csv(MEMOUT)
    runs["wait"] = runs["runtime"].where(runs["runstatus"] == "ok", 100)
    counts = pd.crosstab(runs["solver"], runs["runstatus"]).loc[found.ranking.index]
    arms = found.arms
    assert arms["events"].tolist() == counts["ok"].tolist() == approx((40 * arms["risk"]).tolist())
    assert arms["competing"].tolist() == counts["memout"].tolist()
    assert (arms["n"].tolist(), arms["censored"].sum()) == ([40] * 3, 0)
    assert arms["rmst"].to_dict() == approx(runs.groupby("solver")["wait"].mean().to_dict())
    wait = runs.pivot(index="instance", columns="solver", values="wait")
    score = (np.sign(wait[["A", "C"]].sub(wait["B"], axis=0)).mean(axis=1) + 1) / 2
    assert arms.loc["B", ["theta", "se"]].tolist() == approx(
        [score.mean(), score.std(ddof=0) / 40**0.5]
    )
    last = {line.get_ydata()[-1].round(9) for line in plot_progress(found).get_lines()}
    assert last == set(arms["risk"].round(9))


@quiet
def test_the_rankings_error_sums_the_influence_by_cluster():
    rows = litters().assign(room=lambda table: table["litter"] // 4)
    found = compared(rows, cluster="room")
    by_room = 0
    for other in (0, 5, 20):
        pairs = two_of(rows, 10, other, covariates=["room"])
        influence = RelativeTreatmentEffect(20.5).fit(pairs).influence_
        by_room += np.bincount(pairs["room"], influence, 10) / 3
    assert found.arms.loc[10, "se"] == approx(np.sqrt(by_room @ by_room))
    test = RandomizationTest(20.5, **QUICK).fit(pairs, groups=pairs["room"])
    assert found.comparisons.iloc[-1][["se", "pvalue"]].tolist() == [test.se_, test.pvalue_]
    assert found.flow.equals(compared(rows).flow)


@quiet
def test_the_arms_risks_are_kaplan_meiers_with_each_block_once():
    from lifelines import KaplanMeierFitter
    from lifelines.utils import restricted_mean_survival_time

    rows = litters(copies=2)
    found = compared(rows, matched_sets=True, control=0)
    own = rows[(rows["dose"] == 5) & rows["litter"].isin(rows.query("dose == 0")["litter"])]
    weight = 1 / own.groupby("litter")["t"].transform("size")
    curve = KaplanMeierFitter().fit(own["t"], own["d"], weights=2 * weight)
    assert found.arms.loc[5, "risk"] == approx(1 - curve.predict(20.5))
    assert found.arms.loc[5, "rmst"] == approx(restricted_mean_survival_time(curve, 20.5))
    assert found.arms.loc[5, "censored"] == np.sum((own["t"] < 20.5) & (own["d"] == 0))
    assert found.arms.loc[0, "theta"] == 0.5
    assert "each block counted once" in found.methods


@quiet
def test_on_a_shared_clock_an_arm_has_no_curve():
    found = compared(dated(litters()), time=None, start="start", end="end", clock="shared")
    assert found.arms["risk"].isna().all()
    assert "shared clock" in words(found)
    with pytest.raises(ValueError, match="shared clock"):
        plot_progress(found)


@quiet
def test_the_chosen_horizon_is_the_shortest():
    rows = litters()
    rows.loc[rows["dose"] == 5, "d"] *= rows["t"] < 8
    rows.loc[rows["dose"] == 5, "t"] = rows["t"].clip(upper=8)
    own = [choose_tau(two_of(rows, *arms)) for arms in [(0, 5), (10, 20)]]
    assert compared(rows, "auto").to_dict()["tau"] == own[0] < own[1]


@quiet
def test_only_holms_p_values_count_as_differences():
    third = compared(litters(60)).comparisons.sort_values("pvalue").iloc[2]
    alpha = (third["pvalue"] + third["pvalue_holm"]) / 2
    found = compared(litters(60), confidence_level=1 - alpha)
    raw, adjusted = (found.comparisons[["pvalue", "pvalue_holm"]] <= alpha).sum()
    assert raw > adjusted
    assert f"Of 6 comparisons, {adjusted} show" in words(found)
    leader = found.ranking.index[0]
    own = found.comparisons.query("(arm1 == @leader or arm2 == @leader) and pvalue_holm > @alpha")
    alike = [str(arm) for arm in found.ranking.index[1:] if arm in {*own["arm1"], *own["arm2"]}]
    assert f"Not shown to differ from {leader}: {' and '.join(alike)}." in words(found)


@quiet
def test_a_leader_that_often_fails_is_pointed_out():
    rows = pd.DataFrame({"instance": [*range(60)] * 2, "solver": ["quick"] * 60 + ["sure"] * 60})
    rows["runtime"] = [1] * 40 + [100] * 20 + [2] * 60
    found = compare_arms(rows.eval("ok = runtime < 100"), 100, event="ok", **RUNS, **QUICK)
    assert "sure (100.0%) has the event significantly more often than quick (66.7%)" in words(found)
    assert "significantly" not in words(compared())


@quiet
def test_too_few_resamples_for_holms_rule_are_made_up():
    rows = litters(200)
    found = compared(rows, n_resamples=99)
    # 2·6/100 is over 0.05, so those with under ten as extreme get ⌈4·6/0.05⌉ − 1 = 479.
    n_again = 0
    for row in found.comparisons.itertuples():
        pairs = two_of(rows, row.arm1, row.arm2)
        test = RandomizationTest(20.5, n_resamples=99, random_state=3).fit(pairs)
        if test.pvalue_ < 0.21:
            test.set_params(n_resamples=479).fit(pairs)
            n_again += 1
        assert (row.pvalue, row.ci_low, row.ci_high) == (test.pvalue_, *test.confidence_interval_)
    assert found.comparisons["pvalue_holm"].min() == approx(0.025)
    assert f"({n_again} in all) with up to 479" in found.methods
    assert compared(rows, n_resamples=239).to_dict()["n_run_again"] == 0


@quiet
@pytest.mark.parametrize("n_arms", [12, 30])
def test_the_report_on_many_arms_is_short_and_legible(n_arms):
    found = compare_arms(solvers(n_arms), 500, event="ok", **RUNS, confidence_level=0.5, **QUICK)
    assert len(str(found).splitlines()) < 70 + n_arms
    assert len(found.warnings) < 20
    assert "comparisons are in the JSON" in words(found)
    for plot in (plot_arms, plot_progress):
        texts = readable_texts(plot(found).figure)
        assert min(text.get_fontsize() for text in texts) >= 6


@quiet
def test_two_spellings_of_an_arm_warn():
    roles = {"pair": "block", "arm": "arm", "time": "time", "event": "event"}
    with pytest.warns(DataWarning, match="'Low'.*'low'|'low'.*'Low'"):
        compare_arms(DATA / "faults/arm_typo.csv", 10, control="placebo", **roles, **QUICK)


@quiet
def test_too_few_blocks_for_any_difference_warn():
    # Three comparisons need 3·2/2^G ≤ 0.05, and so seven blocks.
    def always_in_order(n_blocks):
        rows = pd.DataFrame(
            {"instance": np.arange(n_blocks).repeat(3), "solver": [*"abc"] * n_blocks}
        )
        rows = rows.assign(runtime=[1, 2, 3] * n_blocks, ok=1)
        return compare_arms(rows, 9, event="ok", **RUNS, **QUICK)

    assert any("that takes at least 7" in message for message in always_in_order(6).warnings)
    enough = always_in_order(7)
    assert not any("at least 7" in message for message in enough.warnings)
    assert enough.comparisons["pvalue_holm"].tolist() == approx([6 / 128] * 3)


@quiet
def test_the_first_page_has_the_clusters_the_gaps_and_a_control_that_leads():
    found = compared(litters().assign(room=lambda t: t["litter"] // 4), control=20, cluster="room")
    first_page = words(found).partition("Subjects ---")[0]
    assert found.ranking.index[0] == 20
    assert "No arm is ahead of the control, 20." in first_page
    assert "40 blocks, which lie in 10 clusters" in first_page
    assert "lack an arm" in first_page
