import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

from rte_learn import RandomizationTest, RelativeTreatmentEffect, WaldTest, plotting
from rte_learn.datasets import load_leukemia, load_retinopathy
from tests.support import BASE, base_table, quiet

ODD = r"_$5 or $\x"  # not valid mathtext, and hidden from a legend by default
PAIRS = load_retinopathy()
EFFECT = RelativeTreatmentEffect(60).fit(PAIRS)
POWER = pd.DataFrame(
    {"test": ODD, "n_pairs": [50, 25], "alpha": 0.05, "rejection_rate": [0.8, 0.4], "mc_se": 0.01}
)
CALLS = {
    "plot_pairs": (PAIRS, {"tau": 60, "labels": (ODD, "b")}),
    "plot_survival": (PAIRS, {"tau": 60, "labels": (ODD, "b")}),
    "plot_cumulative_incidence": (EFFECT, {}),
    "plot_effect_curve": (EFFECT, {}),
    "plot_null_distribution": (RandomizationTest(60, random_state=0).fit(PAIRS), {}),
    "plot_forest": ({ODD: EFFECT, "b": WaldTest(30).fit(PAIRS)}, {}),
    "plot_power": (POWER, {}),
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
    if name in ("plot_pairs", "plot_survival", "plot_forest", "plot_power"):
        assert any(ODD in text for text in texts(ax))


def test_pairs_are_drawn_by_what_was_seen():
    ax = plotting.plot_pairs([1, 2, 3, 4], [1, 0, 1, 0], [5, 6, 7, 8], [1, 1, 0, 0])
    assert [c.get_offsets().tolist() for c in ax.collections] == [
        [[t, t + 4]] for t in (1, 2, 3, 4)
    ]


def test_survival_curves_and_numbers_at_risk():
    pairs = load_leukemia()
    ax = plotting.plot_survival(pairs)
    curve = dict(ax.lines[0].get_xydata())
    assert curve[7] == pytest.approx(18 / 21 * 16 / 17)
    counts = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    assert counts == [
        (pairs[arm] >= t).sum() for arm in ("time1", "time2") for t in ax.get_xticks()
    ]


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
    assert ax.patches[0].get_data().values.tolist() == [5, 10, 10, 5]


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
