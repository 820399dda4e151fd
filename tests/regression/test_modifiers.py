"""ModifierTest against R, and against a literal version."""

import io
import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import rte_learn as rte
from rte_learn import ModifierTest
from rte_learn._core import contrasts
from rte_learn._effects.base import fit_of
from rte_learn._regression.covariate_test import UntestableError
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import DataWarning, MatchedSetsWarning, UnresolvedTailWarning
from tests.regression.studies import mixed_study, shuffled, with_gaps
from tests.support import DATA, NAMES, exponential_pairs, in_days, quiet

EYES = load_retinopathy()
COVARIATES = ["age", "laser", "eye", "type"]


def quick(tau=1, **options):
    return ModifierTest(tau, **({"n_resamples": 199, "random_state": 0} | options))


def test_the_statistics_agree_with_r():
    known = json.loads((DATA / "model_reference.json").read_text())["retinopathy_modifiers"]
    test = quick(known.pop("tau"), adjust=[]).fit(EYES[COVARIATES], EYES)
    assert test.modifiers_["statistic"].to_dict() == approx(known, abs=1e-8)
    assert test.statistic_ == approx(known["age"])
    assert test.pvalue_ == test.modifiers_["pvalue"].min()
    assert test.adjusted_for_ == []


def literal_contrasts(column, decided_share):
    """Return a covariate's contrasts, as lists with None for a missing value."""
    cells = [None if pd.isna(cell) else cell for cell in column]
    known = sorted(cell for cell in cells if cell is not None)

    def enough(n_sets):
        return n_sets >= 10 and n_sets * decided_share >= 5 - 1e-9

    def of_known(function):
        return [None if cell is None else float(function(cell)) for cell in cells]

    found = [[float(cell is None) for cell in cells]]
    is_text = isinstance(known[0], str)
    if is_text:
        found += [of_known(level.__eq__) for level in set(known)]
    else:
        for percent in (10, 25, 50, 75, 90):
            cut = min(x for x in known if 100 * sum(y <= x for y in known) >= percent * len(known))
            found.append(of_known(lambda cell, cut=cut: cell > cut))
    found = [g for g in found if enough(g.count(0)) and enough(g.count(1))]
    away = len(known) - max(map(known.count, known))
    if not is_text and len(set(known)) > 2 and enough(away):
        found.append(of_known(lambda x: sum(y < x for y in known) + (known.count(x) + 1) / 2))
    return found


def literal_t(g, R, W):
    known = [i for i in range(len(g)) if g[i] is not None]
    mean = sum(W[i] * g[i] for i in known) / sum(W[i] for i in known)
    terms = [(g[i] - mean) * R[i] for i in known]
    return abs(sum(terms)) / math.sqrt(sum(term**2 for term in terms))


def literal_sets(X, pairs, extras, tau):
    weight = extras.get("sample_weight", np.ones(len(X)))
    values = rte.pseudo_values(pairs, tau, sample_weight=weight)
    rows = pd.DataFrame({"W": weight, "R": weight * (values - np.average(values, weights=weight))})
    rows["decided"] = rte.to_competing_risks(pairs, tau=tau)["cause"].isin([1, 2])
    labels = extras.get("groups", np.arange(len(X)))
    sets = rows.groupby(labels).sum()
    firsts = X[~pd.Series(labels).duplicated()]
    share = (sets["decided"] > 0).mean()
    found = {name: literal_contrasts(firsts[name], share) for name in X}
    return found, sets["R"].tolist(), sets["W"].tolist()


@quiet
@settings(max_examples=settings.default.max_examples // 4)
@given(st.integers(25, 60), st.integers(0, 999), st.booleans(), st.sampled_from([0.2, 1, None]))
def test_the_statistics_equal_a_literal_version(n_sets, seed, in_sets, tau):
    X, pairs, extras = mixed_study(n_sets, seed, in_sets)
    found, R, W = literal_sets(X, pairs, extras, tau)
    expected = [max((literal_t(g, R, W) for g in found[name]), default=np.nan) for name in X]
    test = quick(tau, n_resamples=1).fit(X, pairs, **extras)
    assert test.modifiers_["statistic"].tolist() == approx(expected, nan_ok=True)


def test_each_shuffle_recomputes_the_weighted_mean():
    g = [[0, 1, 1, None, 0], [1, 2.5, 2.5, 4, 5]]
    R = np.array([0.5, -1.0, 0.25, 2.0, -1.75])
    W = np.array([1.0, 3.0, 0.5, 2.0, 1.0])
    orders = np.array(list(itertools.permutations(range(5))))
    expected = [[literal_t(each, R[order], W[order]) for each in g] for order in orders]
    prepared = contrasts.Contrasts.of([np.array(each, float) for each in g])
    assert prepared.statistics(R[orders], W[orders]) == approx(np.array(expected))


def test_the_pvalues_count_shuffles_whose_largest_reaches_each():
    X, pairs, extras = mixed_study(45, 3, in_sets=True, effect=0.6)
    X = X[["dose", "smokes"]]
    found, R, W = literal_sets(X, pairs, extras, 1)
    largest = []
    for seed in range(600):
        order = np.random.default_rng(seed).permutation(len(R))
        both = [R[i] for i in order], [W[i] for i in order]
        largest.append(max(literal_t(g, *both) for name in X for g in found[name]))
    table = quick(n_resamples=9999).fit(X, pairs, **extras).modifiers_
    for statistic, pvalue in zip(table["statistic"], table["pvalue"], strict=True):
        n_beyond = int(np.sum(np.array(largest) >= statistic))
        assert stats.binomtest(n_beyond, len(largest), pvalue).pvalue > 0.001


def test_the_size_of_a_block_changes_nothing(monkeypatch):
    X, pairs, extras = mixed_study(in_sets=True)
    expected = quick().fit(X, pairs, **extras).modifiers_
    monkeypatch.setattr(contrasts, "_BLOCK_CELLS", 500)
    pd.testing.assert_frame_equal(quick().fit(X, pairs, **extras).modifiers_, expected)


def test_subgroups_are_weighted_means_with_the_small_sample_interval():
    X, pairs, extras = mixed_study(80, in_sets=True)
    table = quick(confidence_level=0.9).fit(X, pairs, **extras).subgroups_
    table = table.set_index(["covariate", "level"])
    rows = (X["site"] == "north").to_numpy()
    weight = extras["sample_weight"][rows]
    values = rte.pseudo_values(pairs, 1, sample_weight=extras["sample_weight"])[rows]
    theta = np.average(values, weights=weight)
    u = pd.Series(weight * (values - theta) / weight.sum()).groupby(extras["groups"][rows]).sum()
    se = np.sqrt((u**2).sum())
    df = min(len(u) - 1, max(3 * se**4 / (u**4).sum(), 10))
    half = stats.t.ppf(0.95, df) * np.sqrt(len(u) / (len(u) - 1)) * se / (theta * (1 - theta))
    ends = special.expit(special.logit(theta) + np.array([-half, half]))
    assert table.loc[("site", "north")].tolist() == approx([rows.sum(), theta, se, *ends])
    assert table.groupby("covariate")["n_pairs"].sum().eq(len(X)).all()
    assert table.loc["smokes"].index.tolist() == ["False", "True"]
    assert table.loc["entered"].index.tolist() == ["≤ 2020-02-09", "> 2020-02-09"]
    assert table.loc[("site", "missing"), ["ci_low", "ci_high"]].isna().all()  # under 10 sets


def test_the_median_goes_with_the_lower_side_unless_it_is_the_largest():
    X = pd.DataFrame({"low": np.repeat([1, 2, 3], 20), "top": np.repeat([1, 2, 3], [10, 10, 40])})
    table = quick().fit(X, exponential_pairs(60, 0)).subgroups_
    assert table["level"].tolist() == ["≤ 2", "> 2"] * 2
    assert table["n_pairs"].tolist() == [40, 20, 20, 40]


def test_covariates_without_a_contrast_say_why():
    X = pd.DataFrame({"same": 1.0, "one pair": np.arange(197) == 0, "empty": np.nan}, EYES.index)
    test = quick(60).fit(X, EYES)
    assert (test.statistic_, test.pvalue_) == (0, 1)
    assert test.modifiers_["pvalue"].isna().all()
    assert test.modifiers_["contrast"].tolist() == [
        "not tested: it does not vary",
        "not tested: no split leaves 10 pairs on each side",
        "not tested: it does not vary",
    ]


@quiet
@pytest.mark.parametrize("row", [(2, 1, 1, 1), (9, 0, 9, 0), (1, 0, 1, 0)])
def test_outcomes_that_do_not_vary_show_nothing(row):
    test = quick(5).fit(np.arange(40)[:, None], [row] * 40)
    assert (test.statistic_, test.pvalue_) == (0, 1)
    assert not (test.subgroups_["ci_low"] == test.subgroups_["ci_high"]).any()


def test_a_strong_modifier_puts_the_pvalue_at_its_floor():
    X, pairs, _ = mixed_study(300, effect=1.5)
    test = quick().fit(X, pairs)
    assert test.modifiers_["pvalue"].idxmin() == "dose"
    assert test.pvalue_ == 1 / 200
    assert fit_of(test).at_floor
    assert not fit_of(quick().fit(X[["site"]], pairs)).at_floor


def test_gaps_between_partners_do_not_pass_for_a_modifier():
    pairs = with_gaps(1500, 0)
    X = pairs[["risk1"]]
    test = quick().fit(X, pairs)
    assert test.adjusted_for_ == ["risk"]
    assert test.pvalue_ > 0.05
    assert quick(adjust=[]).fit(X, pairs).pvalue_ == 1 / 200
    values = rte.pseudo_values(pairs, 1, adjust=["risk"])
    upper = values[X["risk1"] > X["risk1"].median()]
    assert test.subgroups_["theta"].iloc[1] == approx(upper.mean())
    with pytest.warns(DataWarning, match=r"adjust=\['other', 'risk'\]"):
        other = np.random.default_rng(5).normal(size=(2, 1500))
        quick(adjust="other").fit(X, pairs.assign(other1=other[0], other2=other[1]))


@pytest.mark.parametrize("in_sets", [False, True])
def test_order_names_and_arms_change_nothing(in_sets):
    X, pairs, extras = mixed_study(in_sets=in_sets)
    pairs[["time1", "time2"]] = np.ceil(4 * pairs[["time1", "time2"]])  # many ties
    expected = quick(4.5).fit(X, pairs, **extras).modifiers_[["statistic", "pvalue"]].to_numpy()
    other_X, other_pairs, other_extras = shuffled(X, pairs, extras)
    other_X.columns = ["dx1", "dx2", "race___1", "a b", "0"]
    found = quick(4.5).fit(other_X, other_pairs, **other_extras).modifiers_
    assert found[["statistic", "pvalue"]].to_numpy() == approx(expected)
    swapped = pairs[[*NAMES[2:], *NAMES[:2]]].to_numpy()
    assert quick(4.5).fit(X, swapped, **extras).modifiers_["statistic"].tolist() == approx(
        expected[:, 0]
    )


def through_polars(X):
    polars = pytest.importorskip("polars")
    return polars.read_csv(io.StringIO(X.to_csv(index=False)), try_parse_dates=True)


SOURCES = {
    "csv": lambda X: pd.read_csv(io.StringIO(X.to_csv(index=False))),
    "nullable": lambda X: X.convert_dtypes(),
    "categories": lambda X: X.astype({"site": pd.CategoricalDtype(["south", "north", "east"])}),
    "text": lambda X: X.assign(
        site=X["site"].fillna(" "),
        dose=X["dose"].astype(str),
        entered=X["entered"].dt.strftime("%d/%m/%Y"),
    ),
    "objects": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
    "polars": through_polars,
    "arrow": lambda X: pytest.importorskip("pyarrow").Table.from_pandas(X),
}


@pytest.mark.parametrize("source", SOURCES)
def test_any_source_gives_the_same_numbers(source):
    X, pairs, _ = mixed_study()
    pairs[["time1", "time2"]] = np.ceil(4 * pairs[["time1", "time2"]])
    expected = quick(4.5).fit(X, pairs).modifiers_[["statistic", "pvalue"]].to_numpy()
    found = quick(4.5).fit(SOURCES[source](X), pairs).modifiers_
    assert found[["statistic", "pvalue"]].to_numpy() == approx(expected)


def test_a_second_spelling_warns_once_and_a_word_among_numbers_is_refused():
    X, pairs, _ = mixed_study()
    with pytest.warns(DataWarning, match="NORTH") as caught:
        quick().fit(X.assign(site=["NORTH", *X["site"][1:]]), pairs)
    assert len(caught) == 1
    with pytest.raises(ValueError, match="<18"):
        quick().fit(X.assign(dose=["<18", *X["dose"][1:]]), pairs)


def test_durations_zero_weights_and_stand_ins():
    X, pairs, _ = mixed_study()
    expected = quick().fit(X[10:], pairs[10:])
    absent = np.arange(60) < 10
    with_stand_ins = pairs.assign(absent_member=2 * absent)
    with_stand_ins.loc[absent, ["time2", "event2"]] = 0
    for test in (
        quick(pd.Timedelta(days=1)).fit(X[10:], in_days(pairs[10:])),
        quick().fit(X, pairs, sample_weight=3.0 * ~absent),
        quick().fit(X, with_stand_ins),
    ):
        pd.testing.assert_frame_equal(test.modifiers_, expected.modifiers_)
        pd.testing.assert_frame_equal(test.subgroups_, expected.subgroups_)


@quiet
def test_ranked_outcomes_use_their_own_horizon():
    X, pairs, _ = mixed_study(100)
    ranked = rte.prioritize({"first": pairs, "second": exponential_pairs(100, 9, end=9)}, 0.3)
    test = quick(None).fit(X[["smokes"]], ranked)
    values = rte.pseudo_values(ranked)
    assert test.tau_ == 0.3
    assert test.subgroups_["theta"].iloc[1] == approx(values[X["smokes"]].mean())


def test_an_unresolved_tail_widens_the_intervals():
    juvenile = EYES[EYES["type"] == "juvenile"]
    with pytest.warns(UnresolvedTailWarning):
        table = quick(80, adjust=[]).fit(juvenile[["eye"]], juvenile).subgroups_
        half_tail = rte.RelativeTreatmentEffect(80).fit(juvenile).unresolved_ / 2
    assert half_tail > 0.15
    assert (table["ci_high"] - table["ci_low"] > 3 * np.hypot(table["se"], half_tail)).all()


@quiet
def test_censoring_may_depend_on_text():
    X = EYES[["laser", "age"]]
    test = quick(60, censoring="covariates", adjust=[]).fit(X, EYES)
    coded = X.assign(laser=X["laser"] == "xenon")
    values = rte.pseudo_values(EYES, 60, X=coded)
    table = test.subgroups_.set_index("level")
    assert table.loc["xenon", "theta"] == approx(values[coded["laser"]].mean())
    assert values != approx(rte.pseudo_values(EYES, 60), abs=1e-3)


def test_sets_are_used_or_refused():
    rats = load_rats()
    with pytest.warns(MatchedSetsWarning, match="groups="):
        quick(100.5).fit(rats[["sex"]], rats)
    X = pd.DataFrame({"sex": rats["sex"], "row": np.arange(200)})
    with pytest.raises(UntestableError, match="'row' differs within a group"):
        quick(100.5).fit(X, rats, groups=rats["matched_set"])


@quiet
def test_too_few_pairs_for_the_correction_are_refused():
    with pytest.raises(UntestableError, match=r"needs 6 pairs.*adjust=\[\]"):
        quick().fit(np.arange(5)[:, None], with_gaps(5, 0))
