"""Every figure is readable on plain axes and in a journal's column."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rte_learn as rte
from rte_learn import plotting
from rte_learn.datasets import load_rats, load_retinopathy, load_rotterdam
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher
from rte_learn.plotting import _fonts
from rte_learn.plotting._fits import draw_outcomes
from tests.analysis.test_arms import compared, litters
from tests.plotting.support import readable_texts
from tests.support import exponential_pairs, quiet

LONG = ("Laser photocoagulation, argon or xenon", "No treatment until the other eye fails")
EYES = load_retinopathy()
MANY = exponential_pairs(5000, 0, rate1=0.7).assign(
    time1=lambda t: t["time1"] * 1000, time2=lambda t: t["time2"] * 1000
)
PAGES = {
    "plain": ((6.4, 4.8), None),
    "column": ((3.35, 2.5), None),
    "managed column": ((3.35, 2.5), "constrained"),
}


def fitted_test(table=EYES):
    return rte.RandomizationTest(60, n_resamples=999, random_state=0).fit(table)


def matcher():
    cohort = load_rotterdam()
    return PairMatcher().fit(cohort[["age", "meno", "size", "nodes", "pgr"]], cohort["hormon"])


def forest(ax):
    parts = {**dict(iter(EYES.groupby("type"))), LONG[0]: EYES[EYES["laser"] == "argon"]}
    fits = {name: fitted_test(part) for name, part in parts.items()}
    return plotting.plot_forest(fits, overall=fitted_test(), labels=LONG, ax=ax)


def modifiers(ax):
    X = EYES[["age", "laser", "eye", "type"]].rename(columns={"age": LONG[0]})
    test = rte.ModifierTest(60, n_resamples=99, random_state=0).fit(X, EYES)
    return plotting.plot_modifiers(test, labels=LONG, ax=ax)


def heterogeneity(ax):
    test = rte.HeterogeneityTest(rte.RTELinearModel(), tau=60, n_repeats=1)
    return plotting.plot_heterogeneity(test.fit(EYES[["age"]], EYES), labels=LONG, ax=ax)


def power(ax):
    rows = [(test, n, n / 200) for test in LONG for n in (25, 50, 100)]
    table = pd.DataFrame(rows, columns=["test", "n_pairs", "rejection_rate"])
    return plotting.plot_power(table.assign(alpha=0.05, mc_se=0.01), ax=ax)


SHARES = pd.DataFrame(
    {"win": [0.3, 0.1], "loss": [0.2, 0.1], "tie": [0.5, 0.3]}, ["death", LONG[0]]
)
FIGURES = {
    "plot_survival": lambda ax: plotting.plot_survival(EYES, tau=60, unit="months", ax=ax),
    "plot_survival, long": lambda ax: plotting.plot_survival(MANY, tau=1000, labels=LONG, ax=ax),
    "plot_survival, sets": lambda ax: plotting.plot_survival(load_rats(), ax=ax),
    "plot_pairs": lambda ax: plotting.plot_pairs(EYES, tau=60, ax=ax),
    "plot_pairs, long": lambda ax: plotting.plot_pairs(MANY, tau=1000, labels=LONG, ax=ax),
    "plot_cumulative_incidence": lambda ax: plotting.plot_cumulative_incidence(
        fitted_test(), labels=LONG, ax=ax
    ),
    "plot_effect_curve": lambda ax: plotting.plot_effect_curve(fitted_test(), ax=ax),
    "plot_null_distribution": lambda ax: plotting.plot_null_distribution(fitted_test(), ax=ax),
    "plot_forest": forest,
    "plot_modifiers": modifiers,
    "plot_heterogeneity": heterogeneity,
    "plot_power": power,
    "plot_balance": lambda ax: plotting.plot_balance(matcher(), ax=ax),
    "plot_overlap": lambda ax: plotting.plot_overlap(matcher(), labels=LONG, ax=ax),
    "plot_calibration": lambda ax: plotting.plot_calibration(
        EYES, 0.55 + EYES["age"] / 300, 36, n_bins=3, ax=ax
    ),
    "plot_time_ratio": lambda ax: plotting.plot_time_ratio(rte.TimeRatio(60).fit(EYES), ax=ax),
    "plot_arms": lambda ax: plotting.plot_arms(
        compared(litters().replace({"dose": dict(enumerate(LONG))})), ax=ax
    ),
    "plot_progress": lambda ax: plotting.plot_progress(
        compared(litters().replace({"dose": dict(enumerate(LONG))})), ax=ax
    ),
    "outcomes": lambda ax: draw_outcomes(SHARES, ax=ax),
}


def test_every_plot_is_here():
    assert set(plotting.__all__) <= set(FIGURES)


@quiet
@pytest.mark.filterwarnings("error:.*constrained_layout")
@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("name", FIGURES)
def test_no_text_overlaps_or_is_cut_off(name, page):
    size, layout = PAGES[page]
    figure = Figure(size, layout=layout)
    ax = FIGURES[name](figure.subplots())
    assert len(readable_texts(figure)) > 6
    assert ax.bbox.width > figure.bbox.width / 4
    assert ax.bbox.height > figure.bbox.height / 3


def test_marks_do_not_smother_large_samples():
    ax = plotting.plot_survival(MANY)
    marks = [len(line.get_xdata()) for line in ax.lines if line.get_marker() == "|"]
    assert len(marks) == 2
    assert max(marks) < 50 < (MANY["event1"] == 0).sum()
    few, many = (plotting.plot_pairs(t).collections[0].get_sizes()[0] for t in (EYES, MANY))
    assert many < few / 3


@quiet
@pytest.mark.parametrize("kind", [rte.RandomizationTest, rte.competitors.StratifiedLogRankTest])
@pytest.mark.parametrize("n", [6, 21, 197])
def test_the_null_distribution_has_equal_bins(kind, n):
    test = kind(tau=60, n_resamples=999, random_state=0).fit(EYES[:n])
    bars = plotting.plot_null_distribution(test).patches[0].get_data()
    assert np.ptp(np.diff(bars.edges)) < 1e-9
    assert bars.values.sum() == np.isfinite(test.null_distribution_).sum()


@pytest.mark.filterwarnings("error:Glyph")
def test_chinese_labels_use_an_installed_font():
    if _fonts.family_with(frozenset("治疗")) is None:
        pytest.skip("No font with Chinese characters is installed")
    ax = plotting.plot_survival(EYES, labels=("治疗", "对照"))
    ax.figure.canvas.draw()
    assert ax.get_legend().get_texts()[0].get_text() == "治疗"


@pytest.mark.filterwarnings("error:Glyph")
def test_without_such_a_font_there_is_one_warning(monkeypatch, tmp_path):
    monkeypatch.setattr(_fonts, "family_with", lambda characters: None)
    result = rte.analyze(EYES, 60, labels=("治疗", "对照"), n_resamples=99)
    with pytest.warns(DataWarning, match="No installed font") as caught:
        result.save(tmp_path / "report.html")
    assert [w.category for w in caught].count(DataWarning) == 1
