import re

import numpy as np
import pandas as pd
import pytest

from rte_learn import HeterogeneityTest, ModifierTest, RTELinearModel
from rte_learn._report.document import WIDTH
from rte_learn.datasets import load_retinopathy
from rte_learn.plotting import plot_heterogeneity, plot_modifiers
from rte_learn.plotting._benefit import modifiers_height
from tests.plotting.support import page, readable_texts, words
from tests.support import exponential_pairs, quiet

EYES = load_retinopathy()


def rows_of(ax):
    """Return each row's name, its last cell, and where its point is, if it has one."""
    cells = {text.xy[1]: text.get_text() for text in ax.texts if text.get_va() == "center"}
    points = {y: x for line in ax.lines if line.get_marker() == "s" for x, y in line.get_xydata()}
    names = words(ax.get_yticklabels())
    return [(name, cells[y], points[y]) for name, y in zip(names, ax.get_yticks(), strict=True)]


def test_modifiers_show_every_subgroup_under_its_p_value():
    site = np.where(np.arange(197) < 4, r"_$rare$", "common")
    X = EYES[["laser", "age"]].assign(**{r"$\site": site})
    test = ModifierTest(60, n_resamples=999, random_state=0).fit(X, EYES)
    ax = plot_modifiers(test, ax=page(WIDTH, modifiers_height(test)))
    assert min(text.get_fontsize() for text in readable_texts(ax.figure)) >= 9
    rows = rows_of(ax)
    assert [row[:2] for row in rows[::3]] == [
        ("age", f"p = {test.pvalue_:.4f}"),
        ("laser", f"p = {test.modifiers_.loc['laser', 'pvalue']:.4f}"),
        (r"$\site", "not tested"),
    ]
    for group in test.subgroups_.itertuples():
        interval = f"{group.ci_low:.3f} to {group.ci_high:.3f}"
        if group.n_pairs == 4:
            interval = "no interval"
        assert (group.level, f"{group.theta:.3f} ({interval})", group.theta) in rows


@quiet
@pytest.mark.parametrize("height", [3, pytest.param(8.5, marks=pytest.mark.release)])
def test_of_many_covariates_the_strongest_stay_legible_and_the_rest_are_counted(height):
    pairs = exponential_pairs(600, 0)
    rng = np.random.default_rng(0)
    names = [f"Serum marker number {i}, measured at the first visit" for i in range(40)]
    X = pd.DataFrame(rng.normal(size=(600, 40)), columns=names)
    X["hospital"] = [f"Hospital {i}" for i in rng.integers(30, size=600)]
    pairs.loc[X["hospital"] == "Hospital 3", ["time1", "event1"]] = 0.001, 1
    test = ModifierTest(1, n_resamples=99, random_state=0).fit(X, pairs)

    ax = plot_modifiers(test, ax=page(WIDTH, height))
    assert min(text.get_fontsize() for text in readable_texts(ax.figure)) >= 7
    shown = words(ax.get_yticklabels())
    covariates = [name for name in shown if name in X]
    assert covariates == test.modifiers_["statistic"].nlargest(len(covariates)).index.tolist()
    assert shown[-1] == f"and {41 - len(covariates)} more covariates"
    n_more = int(re.search(r"and (\d+) more levels", " ".join(shown))[1])
    assert sum(name.startswith("Hospital") for name in shown) + n_more == 30
    assert "Hospital 3" in shown


def test_a_new_figure_holds_every_covariate():
    X = np.random.default_rng(0).normal(size=(197, 20))
    ax = plot_modifiers(ModifierTest(60, n_resamples=99, random_state=0).fit(X, EYES))
    assert len(ax.get_yticks()) == 60


def test_heterogeneity_draws_the_thirds_and_writes_the_differences():
    test = HeterogeneityTest(RTELinearModel(), tau=60, n_repeats=2).fit(EYES[["age"]], EYES)
    rows = rows_of(plot_heterogeneity(test, labels=("laser", "none")))
    found = {name: (cell, point) for name, cell, point in rows}
    assert found["By prediction"][0] == f"p = {test.pvalue_:.4f}"
    for name, key in (
        ("Lowest third", "lowest_third"),
        ("Highest third", "highest_third"),
        ("Highest less lowest", "highest_less_lowest"),
        ("Rule's gain over none for all", "rule_less_arm2"),
    ):
        value, _, low, high = test.estimates_.loc[key]
        cell, point = found[name]
        assert cell == f"{value:.3f} ({low:.3f} to {high:.3f})"
        assert point == value if key.endswith("third") else np.isnan(point)


@pytest.mark.parametrize(
    ("plot", "test", "message"),
    [
        (plot_modifiers, HeterogeneityTest(), "must be a fitted ModifierTest"),
        (plot_heterogeneity, ModifierTest(), "must be a fitted HeterogeneityTest"),
        (plot_modifiers, ModifierTest(), "not fitted"),
    ],
)
def test_mistakes_are_named(plot, test, message):
    with pytest.raises(ValueError, match=message):
        plot(test)
