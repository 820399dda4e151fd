"""The correction by a model, against R, a literal version and the jackknife."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import rte_learn as rte
from rte_learn import BiasCorrectedTest, pseudo_values
from rte_learn._core.model_correction import restricted_mean
from rte_learn._data.pairs import resolve_table, resolve_with_sets
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.risks import has_crowded_times
from rte_learn._effects.value_correction import ValueCorrection
from rte_learn._inference.corrected import UncorrectableError, estimates_of
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DegenerateEstimateWarning
from tests.support import DATA, NAMES, in_days, quiet, rotterdam_pairs, tied_rows

KNOWN = json.loads((DATA / "model_reference.json").read_text())
EYES = load_retinopathy()
MATCHED_ON = ["age", "nodes", "pgr", "er", "size"]
CORRECTED = ["theta", "win_ratio", "risk2", "risk_difference", "risk_ratio", "rmst_difference"]


def by_model(table, tau=1, weight=None, sets=None, **options):
    test = BiasCorrectedTest(tau, method="model", **options)
    return test.fit(table, sample_weight=weight, groups=sets)


def matched(seed, n, size=1, gap=0.3):
    """Return sets of one treated subject and ``size`` controls, who are a little healthier."""
    rng = np.random.default_rng(seed)
    sets = np.arange(n) // size
    x1 = rng.normal(size=n)[sets]
    x2 = x1 - gap * rng.exponential(size=n)
    table = {}
    for arm, x, subject in ((1, x1, sets), (2, x2, np.arange(n))):
        site = rng.choice(["a", "b", "c"], n)[subject]
        rate = np.exp(0.6 * x + 0.3 * (site == "a") - 0.4 * (arm == 1))
        life = rng.exponential(size=n)[subject] / rate
        cut = rng.uniform(0.2, 3, n)[subject]
        table[f"time{arm}"] = np.minimum(life, cut)
        table[f"event{arm}"] = life <= cut
        table[f"x{arm}"] = x
        table[f"site{arm}"] = site
    return pd.DataFrame(table), sets


@pytest.mark.parametrize("name", ["retinopathy", "rotterdam"])
def test_it_matches_r(name):
    known = KNOWN[f"{name}_by_model"]
    table = EYES
    covariates = ["risk"]
    if name == "rotterdam":
        table = rotterdam_pairs(covariates=MATCHED_ON).sort_index(key=lambda s: s.astype(int))
        covariates = MATCHED_ON
    test = by_model(table, known["tau"], covariates=covariates)
    for measure in [*CORRECTED, "hazard_ratio"]:
        found = test.measures_.loc[measure, ["estimate", "se"]].tolist()
        assert found == approx(known[measure], abs=1e-6), measure
    assert [test.theta_, test.se_] == approx(known["theta"], abs=1e-6)
    values = pseudo_values(table, known["tau"], adjust=covariates)
    assert values[:5] == approx(known["first_values"], abs=1e-6)
    assert values.mean() == approx(test.theta_)


class Literal:
    """The method's text, with a loop over the events and numerical derivatives."""

    def __init__(self, table, tau, weight):
        self.tau = tau
        self.n = len(table)
        self.w = weight / weight.mean()
        stacked = pd.DataFrame(
            {s: np.r_[table[f"{s}1"], table[f"{s}2"]] for s in ("time", "event", "x", "site")}
        )
        self.event = (stacked["event"] & (stacked["time"] <= tau)).to_numpy()
        self.time = np.minimum(stacked["time"].to_numpy(), tau)
        self.both = np.tile(self.w, 2)
        x = np.column_stack(
            [
                stacked["x"].fillna(stacked["x"].mean()),
                stacked["x"].isna(),
                *(stacked["site"] == level for level in "abc"),
            ]
        )
        mean = np.average(x, axis=0, weights=self.both)
        self.x = x / np.sqrt(np.average((x - mean) ** 2, axis=0, weights=self.both))
        self.z = np.column_stack([np.repeat([1, 0], self.n), self.x])
        self.rank = 1 + np.linalg.matrix_rank(x - mean)

        ridge = np.diag([0] + [4] * x.shape[1])
        self.coef = np.zeros(len(ridge))
        for _ in range(12):
            scores, information = self.at(self.coef)
            score = scores.sum(axis=0) - ridge @ self.coef
            self.coef = self.coef + np.linalg.solve(information + ridge, score)
        influence = (scores[: self.n] + scores[self.n :]) @ np.linalg.inv(information + ridge)
        self.influence = influence - np.outer(self.w / self.n, influence.sum(axis=0))

    def at(self, coef):
        exposure = self.both * np.exp(self.z @ coef)
        scores = np.zeros(self.z.shape)
        information = 0
        self.jumps = []
        for i in np.flatnonzero(self.event):
            at_risk = exposure * (self.time >= self.time[i])
            centred = self.z - at_risk @ self.z / at_risk.sum()
            jump = self.both[i] / at_risk.sum()
            scores[i] += self.both[i] * centred[i]
            scores -= jump * at_risk[:, None] * centred
            information += jump * (centred.T * at_risk) @ centred
            self.jumps.append((self.time[i], jump))
        return scores, information

    def hazard(self, t):
        return sum(jump for time, jump in self.jumps if time <= t)

    def measure(self, name, c):
        a = np.exp(self.z[: self.n] @ self.coef)
        decided = 1 - np.exp(-self.hazard(self.tau) * (a + c))
        if name == "mean":
            edges = np.unique([0, *self.time, self.tau])
            areas = zip(edges, np.diff(edges), strict=False)
            return sum(length * np.exp(-self.hazard(t) * c) for t, length in areas)
        return {
            "win": decided * c / (a + c),
            "loss": decided * a / (a + c),
            "risk": 1 - np.exp(-self.hazard(self.tau) * c),
        }[name]

    def shifts(self, name):
        twin, partner = np.split(np.exp(self.x @ self.coef[1:]), 2)
        return self.measure(name, twin) - self.measure(name, partner)

    def correction(self, name):
        """Return the mean shift, and each pair's influence on it."""
        partner = np.exp(self.x[self.n :] @ self.coef[1:])
        above, below = (self.measure(name, partner * (1 + step)) for step in (1e-5, -1e-5))
        slope = (above - below) / 2e-5
        gradient = (self.w * slope) @ (self.x[: self.n] - self.x[self.n :]) / self.n
        shifts = self.shifts(name)
        mean = np.average(shifts, weights=self.w)
        return mean, self.w * (shifts - mean) / self.n + self.influence[:, 1:] @ gradient


def plain_measures(table, tau, weight):
    """Return the chances of a win and a loss, and the control's risk and mean, by plain loops."""

    def curve(time, ended):
        steps = {}
        left = 1.0
        for t in np.unique(time[ended]):
            at_risk = weight[time >= t].sum()
            steps[t] = left / at_risk
            left *= 1 - weight[ended & (time == t)].sum() / at_risk
        return weight * ended * np.array([steps.get(t, 0) for t in time])

    time1, event1, time2, event2 = (table[c].to_numpy() for c in NAMES)
    first = np.minimum(time1, time2)
    lost = event1 & (time1 == first) & (first < tau)
    won = event2 & (time2 == first) & (first < tau)
    mass = curve(first, won | lost)
    control = curve(time2, event2 & (time2 <= tau))
    means = [mass @ (won & ~lost), mass @ (lost & ~won), control.sum()]
    return np.array([*means, tau - control @ (tau - time2)])


@quiet
@pytest.mark.parametrize(("seed", "size", "digits"), [(0, 1, 9), (1, 3, 9), (2, 2, 1)])
def test_it_is_the_literal_version(seed, size, digits):
    table, sets = matched(seed, 48, size)
    table = table.round({"time1": digits, "time2": digits})
    table.loc[::7, "x2"] = np.nan
    weight = np.random.default_rng(seed).choice([1, 2.5], 48) if seed else np.ones(48)
    literal = Literal(table, 1, weight)
    test = by_model(table, 1, weight, sets)
    found = estimates_of(test)
    factor = np.sqrt(47 / (48 - literal.rank))

    plain = plain_measures(table, 1, weight)
    nudged = [plain_measures(table, 1, weight * (1 + 1e-7 * row)) for row in np.eye(48)]
    plain_influence = (np.array(nudged) - plain).T / 1e-7
    names = {"win": found.win, "loss": found.loss, "risk": found.risk2, "mean": found.rmst2}
    for place, (name, estimate) in enumerate(names.items()):
        shift, influence = literal.correction(name)
        assert estimate.value == approx(plain[place] + shift, abs=1e-8), name
        assert estimate.by_row == approx(factor * (plain_influence[place] + influence), abs=1e-7)
    ratio = np.exp(literal.coef[0])
    assert found.hazard_ratio.value == approx(ratio)
    assert found.hazard_ratio.by_row == approx(factor * ratio * literal.influence[:, 0], abs=1e-8)

    # The interval is Student's, on the logit scale.
    theta = (1 + found.win.value - found.loss.value) / 2
    units = np.bincount(sets, found.win.by_row - found.loss.by_row) / 2
    df = min(len(units) - 1, max(3 * np.sum(units**2) ** 2 / np.sum(units**4), 10))
    se = np.sqrt(np.sum(units**2))
    width = np.sqrt(len(units) / (len(units) - 1)) * se / (theta * (1 - theta))
    ends = special.expit(stats.t.interval(0.95, df, special.logit(theta), width))
    assert (test.theta_, test.se_, test.df_) == approx((theta, se, df))
    assert test.confidence_interval_ == approx(tuple(ends))
    assert test.pvalue_ == approx(2 * stats.t.sf(abs(special.logit(theta)) / width, df))

    shift = (literal.shifts("win") - literal.shifts("loss")) / 2
    values = pseudo_values(table, 1, sample_weight=weight)
    slope = np.polyfit(shift, values, 1, w=np.sqrt(weight))[0]
    mean_shift = np.average(shift, weights=weight)
    expected = values + mean_shift - slope * (shift - mean_shift)
    assert pseudo_values(table, 1, sample_weight=weight, adjust=["x", "site"]) == approx(expected)


@pytest.mark.parametrize(("size", "weighted"), [(1, False), (3, True)])
def test_the_influence_values_are_the_jackknifes(size, weighted):
    n_sets = 120
    table, sets = matched(3, n_sets * size, size)
    weight = np.random.default_rng(0).uniform(1, 1 + weighted, n_sets)[sets]

    def estimates(rows):
        found = estimates_of(by_model(table[rows], 1, weight[rows], sets[rows]))
        return found.theta, found.risk1 - found.risk2, found.rmst2, found.hazard_ratio

    left_out = np.array([[e.value for e in estimates(sets != k)] for k in range(n_sets)])
    changes = (left_out.mean(axis=0) - left_out) * np.sqrt((n_sets - 1) / n_sets)
    for estimate, change in zip(estimates(sets >= 0), changes.T, strict=True):
        assert estimate.se == approx(np.linalg.norm(change), rel=0.05)
        assert np.corrcoef(np.bincount(sets, estimate.by_row), change)[0, 1] > 0.98


def test_the_interpolated_mean_is_the_integral_over_any_range_of_rates():
    rng = np.random.default_rng(0)
    lengths = rng.dirichlet(np.ones(300))
    hazard = np.cumsum(rng.exponential(size=300) ** 4) / 1000
    for deviation in (0, 0.5, 6):
        rate = np.exp(deviation * rng.normal(size=200))
        exposure = np.outer(rate, hazard)
        found = restricted_mean(rate, lengths, hazard)
        assert found.value == approx(np.exp(-exposure) @ lengths, abs=1e-9)
        assert found.slope == approx(-(exposure * np.exp(-exposure)) @ lengths, abs=1e-7)


def test_memory_grows_with_the_pairs_alone():
    table = matched(0, 8000)[0].drop(columns=["site1", "site2"])
    tracemalloc.start()
    by_model(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * len(table)  # pairs by times would take 60,000 bytes a pair


def test_without_covariates_the_measures_are_the_plain_ones():
    found = by_model(EYES, 60, covariates=[]).measures_
    plain = rte.analyze(EYES, 60, n_resamples=99, random_state=0).measures
    assert list(found) == list(plain)
    pd.testing.assert_frame_equal(found[3:], plain.loc[found.index[3:]], check_names=False)
    assert found[:3]["se"].tolist() == approx(plain[:3]["se"].tolist())


def test_order_units_zero_weights_and_timedeltas_change_nothing():
    table, _ = matched(0, 90)
    known = by_model(table).measures_
    extra = matched(1, 10)[0].assign(site1="d", x2=50.0)
    same = [
        by_model(table.sample(frac=1, random_state=0)),
        by_model(table.assign(x1=1e6 + 40 * table["x1"], x2=1e6 + 40 * table["x2"])),
        by_model(pd.concat([extra, table]), weight=np.repeat([0, 7], [10, 90])),
        by_model(in_days(table), pd.Timedelta(days=1)),
        pickle.loads(pickle.dumps(by_model(table, alternative="less"))),
    ]
    for test in same:
        pd.testing.assert_frame_equal(test.measures_, known, rtol=1e-7)
    values = pseudo_values(
        pd.concat([extra, table]), 1, sample_weight=np.repeat([0, 7], [10, 90]), adjust="x"
    )
    assert values[10:] == approx(pseudo_values(table, 1, adjust="x"))


@quiet
def test_thetas_horizon_serves_every_measure_and_a_tail_widens_it():
    test = by_model(EYES, None)
    risk = rte.CumulativeRisk(test.tau_).fit(EYES).risks_[0]
    assert test.tau_ == 74.93
    assert test.measures_.loc["risk1", "estimate"] == approx(risk)
    late = by_model(EYES, 80)
    assert late.se_ == approx(test.se_, rel=0.01)
    assert np.ptp(late.confidence_interval_) > 3 * np.ptp(test.confidence_interval_)


def test_a_good_event_turns_only_wins_and_losses_round():
    found = estimates_of(by_model(EYES, 60))
    known = found.measures(0.05)
    turned = found.turned_round().measures(0.05)
    theta, se, low, high = known["theta"]
    assert turned["theta"] == approx((1 - theta, se, 1 - high, 1 - low))
    assert turned["win_ratio"][0] == approx(1 / known["win_ratio"][0])
    assert turned["risk_difference"] == known["risk_difference"]


@pytest.mark.parametrize("arm", [1, 2])
def test_with_no_event_in_an_arm_the_ratios_are_unbounded(arm):
    table = matched(0, 60)[0].assign(**{f"event{arm}": False})
    with pytest.warns(DegenerateEstimateWarning) as caught:
        found = by_model(table).measures_
    assert len(caught) == 3
    for name in ("risk_ratio", "hazard_ratio"):
        ratio = {1: 0, 2: np.inf}[arm]
        assert found.loc[name, ["estimate", "ci_low", "ci_high"]].tolist() == [ratio, 0, np.inf]
    assert found.loc[f"risk{arm}", "estimate"] == 0
    n_seen = np.sum(table[f"time{arm}"] >= 1)
    assert found.loc[f"risk{arm}", "ci_high"] == approx(1 - 0.025 ** (1 / n_seen))
    assert 0.01 < found.loc["theta", "se"] < 0.06


@quiet
def test_a_plain_se_of_zero_gets_the_exact_bound():
    wins = EYES[:20].assign(time1=2, event1=1, time2=1, event2=1)
    assert by_model(wins, 5).confidence_interval_ == approx((0.025 ** (1 / 20), 1))


@quiet
@given(tied_rows(14).filter(lambda rows: len(rows) > 5), st.sampled_from([None, 2, 3.5, 9]))
def test_any_small_table_gets_estimates_within_their_intervals(rows, tau):
    table = pd.DataFrame(rows, columns=NAMES)
    table["x1"], table["x2"] = np.random.default_rng(0).normal(size=(2, len(table)))
    test = by_model(table, tau)
    found = test.measures_.dropna(subset="estimate")
    assert (found["ci_low"] <= found["estimate"] + 1e-12).all()
    assert (found["estimate"] <= found["ci_high"] + 1e-12).all()
    low, high = test.confidence_interval_
    assert (test.pvalue_ <= 0.05) == (not low <= 0.5 <= high)


@quiet
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (EYES[:5], "'risk' needs 6 pairs, three for each term, but there are 5"),
        (rte.prioritize({"blind": EYES}, 60), "ranked or competing.*method='gaps'"),
        (EYES.assign(decided_by="blind"), "ranked or competing"),
        (EYES.assign(crossed_over=np.arange(197) == 0), "crossed over.*method='gaps'"),
    ],
)
def test_what_the_table_does_not_allow_is_refused(table, message):
    with pytest.raises(UncorrectableError, match=message):
        by_model(table, 60)


def test_an_unknown_method_is_refused_and_the_gaps_leave_no_measures():
    with pytest.raises(ValueError, match="method must be one of 'gaps', 'model'"):
        BiasCorrectedTest(method="cox").fit(EYES)
    assert not hasattr(by_model(EYES, 60).set_params(method="gaps").fit(EYES), "measures_")


def test_verdicts_lose_the_part_that_the_gaps_explain():
    table = rte.prioritize({"first": matched(0, 90)[0]}, 1)
    gap = (table["x1"] - table["x2"]).to_numpy()
    plain = pseudo_values(table)
    assert pseudo_values(table, adjust="x") == approx(plain - np.polyfit(gap, plain, 1)[0] * gap)


@quiet
@pytest.mark.parametrize("ranked", [False, True])
def test_the_training_pairs_correction_serves_new_pairs(ranked):
    table = matched(0, 120)[0].replace({"b": "1", "c": "2"})  # without "a", like numbers
    if ranked:
        table = rte.prioritize({"first": table}, 1)
    pairs = resolve_table(table)
    plain = pseudo_values(table, 1)
    correction = ValueCorrection.of(pairs, aalen_johansen(pairs, 1), plain, None)
    assert correction.names == ["x", "site"]
    change = correction.apply(pairs, plain) - plain

    # A pair's change is its own, whatever levels or missing values the others have.
    rows = np.flatnonzero((table["site1"] != "a") & (table["site2"] != "a"))
    new = table.iloc[rows].reset_index(drop=True)
    new.loc[0, ["site1", "x2"]] = "3", np.nan
    found = pickle.loads(pickle.dumps(correction)).apply(resolve_table(new), np.zeros(len(new)))
    assert np.isfinite(found[0])
    assert found[1:] == approx(change[rows[1:]])
    with pytest.raises(ValueError, match="'site' is text in some pairs and a number in others"):
        correction.apply(resolve_table(table.assign(site1=1, site2=2)), plain)


@pytest.mark.parametrize(
    ("n_events", "n_pairs", "tau", "crowded"),
    [(5, 24, 1, True), (5, 25, 1, False), (4, 5, 1, False), (5, 24, 0.5, False)],
)
def test_crowded_times_are_five_events_and_over_a_tenth(n_events, n_pairs, tau, crowded):
    rows = [[1, 1, 2, 0]] * n_events + [[2, 0, 2, 0]] * (n_pairs - n_events)
    assert has_crowded_times(OwnTimes.plain(resolve_table(rows)), tau) == crowded


def test_one_subject_in_five_pairs_is_no_crowd():
    table = pd.DataFrame(
        {
            "time1": np.repeat([1, 2], 5),
            "event1": 1,
            "time2": 3 + np.arange(10),
            "event2": 0,
            "matched_set": np.repeat([0, 1], 5),
        }
    )
    assert not has_crowded_times(OwnTimes.plain(resolve_with_sets(table)), None)


@quiet
def test_no_value_is_corrected_where_no_control_has_the_event():
    # Whatever its covariates, such a partner never fails, so its gap changes nothing.
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(60, 2)), columns=["x1", "x2"])
    table = table.assign(time1=rng.exponential(2, 60), event1=1, time2=2.0, event2=0)
    assert pseudo_values(table, 1, adjust=["x"]) == approx(pseudo_values(table, 1), abs=1e-8)
