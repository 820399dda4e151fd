import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from rte_learn import RelativeTreatmentEffect
from rte_learn.datasets import load_retinopathy
from tests.support import quiet, tails, taus, tied_rows, weighted_rows


def check_against_fresh_fits(rows, tau, tail, **extras):
    effect = RelativeTreatmentEffect(tau, tail=tail).fit(rows, **extras)
    default = effect.effect_curve()
    assert default.iloc[-1][["time", "theta", "se"]].tolist() == [
        effect.tau_,
        effect.theta_,
        effect.se_,
    ]
    times = [t for t in (0.5, 1, 2, 2.5, 3, 4, 5, 6, 8) if t < effect.tau_]
    if not times:
        return
    for row in effect.effect_curve(times).itertuples():
        fresh = RelativeTreatmentEffect(row.time, tail=tail).fit(rows, **extras)
        expected = (fresh.theta_, fresh.se_, *fresh.confidence_interval())
        assert row[2:] == pytest.approx(expected, abs=1e-9)


@quiet
@given(tied_rows(), taus, tails)
def test_each_row_is_a_fresh_fit(rows, tau, tail):
    check_against_fresh_fits(rows, tau, tail)


@quiet
@given(weighted_rows(), taus, tails)
def test_each_row_is_a_fresh_fit_with_weights_and_groups(data, tau, tail):
    rows, weights, groups = data
    check_against_fresh_fits(rows, tau, tail, sample_weight=weights, groups=groups)


@pytest.mark.parametrize("grouped", [False, True])
def test_the_band_is_the_quantile_of_the_largest_gaussian_deviation(grouped):
    pairs, times = load_retinopathy(), [10, 20, 40, 60]
    groups = np.arange(197) // (3 if grouped else 1)
    fits = [RelativeTreatmentEffect(t).fit(pairs, groups=groups) for t in times]
    influence = np.array([np.bincount(groups, fit.influence_) / fit.se_ for fit in fits])
    band = fits[-1].effect_curve(times, band="simultaneous", n_resamples=20_000, random_state=0)
    multiple = ((band["ci_high"] - band["theta"]) / band["se"]).to_numpy()
    law = stats.multivariate_normal(cov=influence @ influence.T)
    standard_error = np.sqrt(0.05 * 0.95 / 20_000)
    assert law.cdf(multiple, lower_limit=-multiple) == pytest.approx(0.95, abs=4 * standard_error)
    assert band.attrs["band_range"] == (10, 60)


@pytest.mark.parametrize("times", [[0], [-1], [10, 61], [np.inf]])
def test_times_outside_the_range_are_refused(times):
    with pytest.raises(ValueError, match=r"\(0, tau\], where tau is 60"):
        RelativeTreatmentEffect(60).fit(load_retinopathy()).effect_curve(times)
