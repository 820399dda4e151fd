import numpy as np
import pandas as pd
import pytest

from rte_learn._report.document import COLUMN
from rte_learn.datasets import load_heart, load_rotterdam
from rte_learn.matching import PairMatcher, RiskSetMatcher
from rte_learn.plotting import plot_overlap
from tests.plotting.support import page, readable_texts, words
from tests.support import quiet

COHORT = load_rotterdam()


def bars(ax):
    """Return the edges, and the signed count in each bin, for each group that is drawn."""
    drawn = [patch.get_data() for patch in ax.patches]
    return drawn[0].edges, [group.values - group.baseline for group in drawn]


@quiet
@pytest.mark.parametrize("n_controls", [1, 3])
def test_each_subject_with_a_score_is_in_one_bar(n_controls):
    X = COHORT[["age", "nodes", "year"]].assign(pgr=COHORT["pgr"].mask(COHORT["pid"] % 20 == 0))
    matcher = PairMatcher(caliper=0.01, n_controls=n_controls, missing="drop")
    matcher.fit(X, COHORT["hormon"])
    ax = plot_overlap(matcher, labels=("Tamoxifen", "None"), ax=page(COLUMN, 2.8))
    legend = words(readable_texts(ax.figure))
    edges, groups = bars(ax)
    matched = matcher.labels_ >= 0
    for name, arm, side in (("Tamoxifen", 1, 1), ("None", 0, -1)):
        in_arm = (COHORT["hormon"] == arm) & X["pgr"].notna()
        for word, rows in (("matched", in_arm & matched), ("unmatched", in_arm & ~matched)):
            assert f"{name}, {word} ({rows.sum():,})" in legend
            counts = side * groups.pop(0)
            assert counts == pytest.approx(np.histogram(matcher.propensity_[rows], edges)[0])
            assert counts.sum() == pytest.approx(rows.sum())


@quiet
def test_a_level_that_no_control_has_lies_at_1():
    lacking = (COHORT["hormon"] == 1) & (COHORT["pid"] % 10 == 0)
    matcher = PairMatcher().fit(COHORT[["age", "pgr"]].assign(rare=lacking), COHORT["hormon"])
    edges, (matched, unmatched, *_) = bars(plot_overlap(matcher))
    assert edges[-1] == 1
    assert unmatched[-1] == lacking.sum()
    assert np.count_nonzero(matched) > 15


@quiet
def test_equal_scores_make_one_bar():
    matcher = PairMatcher().fit(pd.DataFrame({"x": [0, 1] * 10}), [0] * 10 + [1] * 10)
    edges, groups = bars(plot_overlap(matcher))
    assert edges == pytest.approx([0.49, 0.51])
    assert np.ravel(groups).tolist() == [10, -10]


@quiet
def test_what_has_no_scores_is_refused():
    heart = load_heart()
    in_risk_sets = RiskSetMatcher().fit(
        heart[["age"]], heart["transplanted"], start=heart["accepted"], end=heart["last_seen"]
    )
    with pytest.raises(ValueError, match="RiskSetMatcher has none.*plot_balance"):
        plot_overlap(in_risk_sets)
    with pytest.raises(ValueError, match="not fitted"):
        plot_overlap(PairMatcher())
