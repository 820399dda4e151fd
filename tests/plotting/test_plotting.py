import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

from rte_learn import (
    HeterogeneityTest,
    ModifierTest,
    RandomizationTest,
    RelativeTreatmentEffect,
    RTELinearModel,
    TimeRatio,
    WaldTest,
    analyze,
    plotting,
    read_pairs,
)
from rte_learn.datasets import _load, load_leukemia, load_rats, load_retinopathy, load_rotterdam
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher
from tests.analysis.test_arms import compared, litters
from tests.plotting.support import at_risk
from tests.support import BASE, DATA, NAMES, REFERENCE, base_table, quiet

ODD = r"_$5 or $\x"  # not valid mathtext, and hidden from a legend by default
PAIRS = load_retinopathy()
EFFECT = RelativeTreatmentEffect(60).fit(PAIRS)
COHORT = load_rotterdam()
POWER = pd.DataFrame(
    {"test": ODD, "n_pairs": [50, 25], "alpha": 0.05, "rejection_rate": [0.8, 0.4], "mc_se": 0.01}
)
ODD_LEVELS = pd.DataFrame({ODD: PAIRS["eye"].replace("left", ODD)})
CALLS = {
    "plot_pairs": (PAIRS, {"tau": 60, "labels": (ODD, "b")}),
    "plot_survival": (PAIRS, {"tau": 60, "labels": (ODD, "b")}),
    "plot_cumulative_incidence": (EFFECT, {}),
    "plot_effect_curve": (EFFECT, {}),
    "plot_null_distribution": (RandomizationTest(60, random_state=0).fit(PAIRS), {}),
    "plot_forest": ({ODD: EFFECT, "b": WaldTest(30).fit(PAIRS)}, {}),
    "plot_power": (POWER.assign(**{ODD: [ODD, "b"]}), {"x": ODD}),
    "plot_balance": (
        PairMatcher().fit(COHORT[["grade"]].set_axis([ODD], axis=1), COHORT["hormon"]),
        {},
    ),
    "plot_modifiers": (ModifierTest(60, n_resamples=99).fit(ODD_LEVELS, PAIRS), {}),
    "plot_heterogeneity": (
        HeterogeneityTest(RTELinearModel(), tau=60, n_repeats=1).fit(PAIRS[["age"]], PAIRS),
        {"labels": (ODD, "b")},
    ),
    "plot_overlap": (
        PairMatcher().fit(COHORT[["grade"]], COHORT["hormon"]),
        {"labels": (ODD, "b")},
    ),
    "plot_calibration": (PAIRS, {"theta": 0.6, "tau": 60}),
    "plot_progress": (compared(litters().replace({"dose": {0: ODD}})), {"log": True}),
    "plot_arms": (compared(litters().replace({"dose": {0: ODD}})), {}),
    "plot_time_ratio": (TimeRatio(60).fit(PAIRS), {}),
}


def texts(ax):
    return [text.get_text() for text in ax.findobj(Text)]


@pytest.mark.parametrize("name", plotting.__all__)
def test_each_plot_draws_whole_and_leaves_matplotlib_alone(name, monkeypatch):
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    plot, (data, options) = getattr(plotting, name), CALLS[name]
    own = Figure().subplots()
    assert plot(data, ax=own, **options) is own
    assert not pyplot.get_fignums()
    before = dict(mpl.rcParams)
    ax = plot(data, **options)
    ax.figure.canvas.draw()
    assert dict(mpl.rcParams) == before
    assert ax.get_xlabel()
    box, page = ax.get_tightbbox(), ax.figure.bbox.padded(1)
    assert page.contains(*box.min) and page.contains(*box.max)
    if "labels" in options or name in (
        "plot_forest",
        "plot_power",
        "plot_balance",
        "plot_modifiers",
    ):
        assert any(ODD in text for text in texts(ax))


def test_pairs_are_drawn_by_what_was_seen():
    ax = plotting.plot_pairs([1, 2, 3, 4], [1, 0, 1, 0], [5, 6, 7, 8], [1, 1, 0, 0])
    assert [c.get_offsets().tolist() for c in ax.collections] == [
        [[t, t + 4]] for t in (1, 2, 3, 4)
    ]


def test_two_of_scikit_survivals_arrays_are_the_two_arms():
    arms = [
        np.rec.fromarrays([PAIRS[f"event{arm}"] == 1, PAIRS[f"time{arm}"]], names="status,months")
        for arm in (1, 2)
    ]
    assert at_risk(plotting.plot_survival(*arms)) == at_risk(plotting.plot_survival(PAIRS))


def test_survival_curves_and_numbers_at_risk():
    pairs = load_leukemia()
    ax = plotting.plot_survival(pairs)
    curve = dict(ax.lines[0].get_xydata())
    assert curve[7] == pytest.approx(18 / 21 * 16 / 17)
    counts = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    assert counts == [
        (pairs[arm] >= t).sum() for arm in ("time1", "time2") for t in ax.get_xticks()
    ]


def subjects_at_risk(subjects, arm, ticks):
    return [[(subjects["time"][subjects[arm] == a] >= t).sum() for t in ticks] for a in (1, 0)]


@pytest.mark.parametrize("bare", [False, True])
def test_matched_sets_count_each_subject_once(bare):
    rats = load_rats()
    extras = {"sample_weight": rats["pair_weight"], "groups": rats["matched_set"]}
    ax = (
        plotting.plot_survival(rats[NAMES].to_numpy(), **extras)
        if bare
        else plotting.plot_survival(rats)
    )
    assert at_risk(ax) == subjects_at_risk(_load._read("rats"), "rx", ax.get_xticks())
    # R: survfit(Surv(time, status) ~ 1, controls, cluster = litter, conf.type = "log-log")
    times, alive = ax.lines[2].get_xydata().T
    band = ax.collections[1].get_paths()[0].vertices
    for t, known in (
        (80, [0.924258397232, 0.877440567587, 0.953659586676]),
        (100, [0.890910072417, 0.824462418517, 0.933209015919]),
    ):
        last = np.searchsorted(times, t, side="right") - 1
        assert alive[last] == pytest.approx(known[0])
        assert all(np.isclose(band[band[:, 0] == times[last], 1], end).any() for end in known[1:])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sets", {"matched_sets": True, "set_weight": "equal"}),
        ("reused_controls", {"subject": "id"}),
    ],
)
def test_other_sets_count_subjects_too(name, options):
    long = pd.read_csv(DATA / "cases" / f"{name}.csv")
    table = read_pairs(
        long, pair="set", arm="treat", treated=1, time="time", event="status", **options
    )
    ax = plotting.plot_survival(table)
    assert at_risk(ax) == subjects_at_risk(
        long.drop_duplicates("id") if "id" in long else long, "treat", ax.get_xticks()
    )
    if name == "sets":  # each set counts once: the treated of B, C, D fail at 7, at 4 and 16, at 13
        assert ax.lines[0].get_ydata()[-1] == pytest.approx(1 - (1 + 1 + 0.5) / 5)
        assert at_risk(
            plotting.plot_survival(table.drop(columns=["subject1", "subject2"]))
        ) == at_risk(ax)


def test_clinics_hold_different_subjects_and_weights_of_0_remove_them():
    weights = np.arange(197) % 3
    ax = plotting.plot_survival(PAIRS, groups=np.arange(197) // 10, sample_weight=weights)
    assert at_risk(ax)[0][0] == np.count_nonzero(weights)
    repeated = plotting.plot_survival(PAIRS.iloc[np.repeat(np.arange(197), weights)])
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(repeated.lines[0].get_ydata()[-1])
    sizes = np.concatenate(
        [c.get_sizes() for c in plotting.plot_pairs(PAIRS, sample_weight=weights).collections]
    )
    assert (len(sizes), sizes.max() / sizes.min()) == (np.count_nonzero(weights), pytest.approx(2))


def test_curves_warn_if_follow_up_stops_at_the_partners_event():
    table = pd.read_csv(DATA / "faults" / "partner_ends_follow_up.csv")
    with pytest.warns(DataWarning, match="partner's event"):
        plotting.plot_survival(table)


def test_the_forest_marks_an_estimate_without_an_interval():
    rows = {"large": [0.6, 0.5, 0.7], "small": [0.8, np.nan, np.nan], "none": [np.nan] * 3}
    ax = plotting.plot_forest(pd.DataFrame(rows, ["theta", "ci_low", "ci_high"]).T)
    assert {"0.600 (0.500 to 0.700)", "0.800 (no interval)", "no θ"} <= set(texts(ax))
    (hollow,) = (line for line in ax.lines if line.get_markerfacecolor() == "white")
    assert hollow.get_xydata()[0].tolist() == [0.8, 1]


def test_the_forest_says_what_it_shows():
    parts = analyze(PAIRS, 60, by="type", labels=("Laser", "None"), n_resamples=199, random_state=0)
    shown = " ".join(" ".join(texts(plotting.plot_forest(parts.subgroups))).split())
    for part in (
        "Overall",
        "197",
        "114",
        "0.598 (",
        "95% randomization",
        "favours Laser →",
        "← favours None",
        "½ is no effect",
    ):
        assert part in shown


def test_calibration_shows_theta_in_each_bin():
    adult = PAIRS["type"] == "adult"
    points = plotting.plot_calibration(PAIRS, 0.6 + 0.1 * adult, 60).lines[0].get_xydata()
    known = [REFERENCE[f"retinopathy_{onset}"]["theta"] for onset in ("juvenile", "adult")]
    assert points == pytest.approx(np.c_[[0.6, 0.7], known])


def test_a_fitted_test_gives_the_same_curve():
    one, other = (
        plotting.plot_effect_curve(fit).lines[0] for fit in (EFFECT, WaldTest(60).fit(PAIRS))
    )
    assert (one.get_xydata() == other.get_xydata()).all()


def test_the_effect_curve_steps_after_each_event():
    ax = plotting.plot_effect_curve(RelativeTreatmentEffect(9).fit(base_table()))
    line, reference = ax.lines
    assert line.get_drawstyle() == "steps-pre"
    assert line.get_ydata() == pytest.approx(np.array([4, 5, 6, 5, 6]) / 8)
    assert list(reference.get_ydata()) == [0.5, 0.5]


@quiet
def test_infinite_statistics_are_counted():
    ax = plotting.plot_null_distribution(RandomizationTest().fit([(2, 1, 1, 1)] * 5))
    assert "32 resamples (2 infinite, not shown)" in texts(ax)
    assert [count for count in ax.patches[0].get_data().values if count] == [5, 10, 10, 5]


def test_durations_are_drawn_in_days():
    hours = {arm: pd.to_timedelta(BASE[arm], unit="h") * 24 for arm in ("X1", "X2")}
    ax = plotting.plot_cumulative_incidence(RelativeTreatmentEffect().fit(**{**BASE, **hours}))
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == ("Time (days)", 7)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("plot_null_distribution", WaldTest(60).fit(PAIRS), "no null_distribution_"),
        ("plot_effect_curve", PAIRS, "effect_curve"),
        ("plot_cumulative_incidence", RelativeTreatmentEffect(), "not fitted"),
        ("plot_forest", {"a": 0.5}, "fitted estimator"),
        ("plot_power", pd.concat([POWER, POWER]), "several rows"),
    ],
)
def test_mistakes_are_named(name, data, message):
    with pytest.raises(ValueError, match=message):
        getattr(plotting, name)(data)
