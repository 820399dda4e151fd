"""Matching at the time of treatment."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rte_learn as rte
from rte_learn import (
    BiasCorrectedTest,
    HiddenBiasTest,
    RelativeTreatmentEffect,
    RestrictedMeanDifference,
    TimeRatio,
)
from rte_learn.competitors import PairedLogRankTest
from rte_learn.datasets import load_heart
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher, RiskSetMatcher, _nearest, match_cohort
from rte_learn.plotting import plot_balance, plot_survival
from tests.support import COHORT, NAMES, in_days, quiet

HEART = {"on": ["age", "surgery"], "start": "accepted", "end": "last_seen", "event": "died"}
pytestmark = quiet


def heart(crossover="ignore", **options):
    matcher = RiskSetMatcher(crossover=crossover, time_scale="since_start")
    return match_cohort(
        load_heart(), **HEART, treated_at="transplanted", matcher=matcher, **options
    )


@pytest.mark.parametrize("crossover", ["ignore", "censor"])
def test_the_heart_transplants_match_r(crossover):
    known, (pairs, _) = COHORT[f"heart_{crossover}"], heart(crossover)
    effect = RelativeTreatmentEffect(150).fit(pairs)
    found = len(pairs), effect.theta_, effect.se_, BiasCorrectedTest(150).fit(pairs).theta_
    assert found == approx(
        [known[key] for key in ("n_pairs", "theta", "se", "corrected")], abs=1e-8
    )


def random_cohort(seed, n=60, changing=False):
    """Rows with many tied times. With ``changing``, each subject has two."""
    rng = np.random.default_rng(seed)
    start = rng.integers(4, size=n)
    rows = pd.DataFrame(
        {
            "id": range(n),
            "a": rng.normal(size=n),
            "b": rng.normal(size=n),
            "sex": rng.integers(2, size=n),
            "start": start,
            "end": start + rng.integers(10, size=n),
            "died": rng.integers(2, size=n),
            "at": np.where(rng.random(n) < 0.5, rng.integers(9, size=n), np.nan),
        }
    )
    if not changing:
        return rows
    rows["end"] += 2
    split = rng.integers(rows["start"] + 1, rows["end"])
    later = rows.assign(start=split, a=rng.normal(size=n))
    return pd.concat([later, rows.assign(end=split, died=0)], ignore_index=True)


def literal(rows, exact=None, within=None, n_controls=1, crossover="ignore", time_scale="calendar"):
    """Return each pair's two labels, time zero and four outcomes."""
    if time_scale == "since_start":
        origin = rows.groupby("id")["start"].transform("min")
        rows = rows.assign(**{name: rows[name] - origin for name in ("start", "end", "at")})
    people = {i: list(own.sort_values("start").itertuples()) for i, own in rows.groupby("id")}
    people = {i: own for i, own in people.items() if not own[0].at < own[0].start}
    free = [name for name in ("a", "b", "sex") if name != exact]
    inverse = np.linalg.inv(np.cov([[getattr(own[0], n) for own in people.values()] for n in free]))
    used, pairs = set(), []
    for t in sorted({own[0].at for own in people.values() if own[0].at >= 0}):
        now = {
            i: next(row for row in own if t <= row.end)
            for i, own in people.items()
            if own[0].start <= t < own[-1].end
        }
        treated = [i for i in now if now[i].at == t and (crossover == "censor" or i not in used)]
        allowed = []
        for i in treated:
            for j in (j for j in now if not now[j].at <= t):
                gap = {
                    name: getattr(now[i], name) - getattr(now[j], name)
                    for name in ("a", "b", "sex")
                }
                if not gap.get(exact) and all(
                    abs(gap[n]) <= most for n, most in (within or {}).items()
                ):
                    apart = np.array([gap[name] for name in free])
                    allowed.append((apart @ inverse @ apart, i, j))
        for _ in range(n_controls):
            served = set()
            for _, i, j in sorted(allowed):
                if i not in served and j not in used:
                    served.add(i)
                    used.add(j)
                    cut = (
                        now[j].at
                        if crossover == "censor" and now[j].at < people[j][-1].end
                        else np.inf
                    )
                    ends = [
                        (min(r.end, cut) - t, r.died * (r.end <= cut))
                        for r in (people[i][-1], people[j][-1])
                    ]
                    pairs.append((i, j, t, *ends[0], *ends[1]))
    return sorted(pairs)


def fitted(rows, **options):
    times = {"start": rows["start"], "end": rows["end"], "subject": rows["id"]}
    return RiskSetMatcher(**options).fit(rows[["a", "b", "sex"]], rows["at"], **times)


def found(rows, **options):
    matcher = fitted(rows, **options)
    both = (
        matcher.matches_[["treated", "control", "time_zero"]],
        matcher.pair_table(rows["died"])[NAMES],
    )
    return sorted(map(tuple, np.hstack(both).tolist()))


OPTIONS = [
    {},
    {"crossover": "censor"},
    {"time_scale": "since_start", "n_controls": 2},
    {"exact": "sex", "within": {"a": 0.4}, "crossover": "censor", "n_controls": 3},
    {"within": {"a": 0.7, "b": 0.5}},
]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("changing", [False, True])
def test_it_is_the_literal_rule(changing, options, monkeypatch):
    for seed in range(6):
        rows = random_cohort(seed, 60 + 200 * (seed == 4), changing)
        monkeypatch.setattr(_nearest, "_AHEAD", 4096 if seed % 2 else 3)  # as in a large cohort
        assert found(rows, **options) == literal(rows, **options)


@pytest.mark.parametrize("options", [OPTIONS[0], OPTIONS[1], OPTIONS[3]])
@settings(max_examples=15)
@given(seed=st.integers(0, 999), now=st.integers(3, 7), tied=st.booleans())
def test_no_match_looks_into_the_future(options, seed, now, tied):
    rows, rng = random_cohort(seed, 90, changing=True), np.random.default_rng(seed)
    rows = rows.round() if tied else rows
    other, last = rows.copy(), rows.index < 90
    other.loc[last & (rows["end"] > now), "end"] += rng.integers(5)
    other.loc[last & (rows["start"] >= now), ["a", "b"]] += 3
    fresh = rng.choice([now + 1, now + 4, np.nan], 90)[rows["id"]]
    other["at"] = rows["at"].where(rows["at"] <= now, fresh)
    before, after = (
        [pair[:3] for pair in found(each, **options) if pair[2] <= now] for each in (rows, other)
    )
    assert before == after


def test_ties_do_not_follow_the_row_order():
    rows = random_cohort(1, 200, changing=True).round()
    assert found(rows, n_controls=2) == found(rows.sample(frac=1, random_state=0), n_controls=2)


@pytest.mark.parametrize(
    "origin", [pd.Timestamp("2020-03-25"), pd.Timestamp("2020-03-25", tz="UTC"), pd.Timedelta(0)]
)
def test_dates_and_timedeltas_give_the_pairs_of_numbers(origin):
    rows = random_cohort(2)
    dated = rows.assign(
        **{n: origin + pd.to_timedelta(rows[n], "D") for n in ("start", "end", "at")}
    )
    table, expected = (fitted(each).pair_table(rows["died"])[NAMES] for each in (dated, rows))
    assert table.equals(
        in_days(expected).astype(table.dtypes) if isinstance(origin, pd.Timedelta) else expected
    )


def test_rows_whose_arm_turns_are_matched_at_the_turn():
    rows = load_heart().assign(who=lambda table: np.arange(len(table)))
    rows = rows[rows["transplanted"] != rows["last_seen"]]
    late = rows[rows["transplanted"].notna()]
    waiting = rows.assign(
        arm=0,
        last_seen=rows["transplanted"].fillna(rows["last_seen"]),
        died=rows["died"] * rows["transplanted"].isna(),
    )
    split = pd.concat(
        [
            waiting[waiting["accepted"] != waiting["transplanted"]],
            late.assign(arm=1, accepted=late["transplanted"]),
        ],
        ignore_index=True,
    )
    roles = {**HEART, "subject": "who", "matcher": RiskSetMatcher(time_scale="since_start")}
    expected = match_cohort(rows, **roles, treated_at="transplanted")[0]
    split = split.drop(columns="transplanted")
    assert match_cohort(split, **roles, arm="arm", treated=1)[0][NAMES].equals(expected[NAMES])
    with pytest.raises(ValueError, match="immortal time"):
        match_cohort(split, **roles | {"matcher": PairMatcher()}, arm="arm", treated=1)


@pytest.mark.parametrize("dated", [True, False])
def test_a_column_filled_for_the_treated_alone_warns(dated):
    rows, roles = load_heart().assign(arm=lambda table: table["transplanted"].notna()), HEART
    if not dated:
        days = {n: (rows[n] - rows["accepted"]).dt.days for n in ("transplanted", "last_seen")}
        rows, roles = rows.assign(**days), {"on": ["age"], "time": "last_seen", "event": "died"}
    with pytest.warns(DataWarning, match="immortal time: give treated_at='transplanted'"):
        match_cohort(rows, **roles, arm="arm", treated=True)


def test_who_cannot_enter_is_counted_and_said():
    at, end = [1, 4, 3, 2, None, 7], [9, 4, 9, 9, 8, 9]
    with pytest.warns(DataWarning) as caught:
        matcher = RiskSetMatcher().fit(
            [[0], [9], [1], [5], [3], [40]], at, start=[0, 0, 0, 3, 0, 5], end=end
        )
        matcher.pair_table([0, 1, 0, 0, 1, 0])
    said = " ".join(str(each.message) for each in caught)
    # The third is the first's control, the second died at treatment, and the last takes the fifth.
    assert matcher.matches_.to_numpy().tolist() == [[0, 0, 2, 1], [1, 5, 4, 7]]
    assert matcher.n_unmatched_ == 2
    assert "1 row of subjects treated before their start" in said
    assert "1 subject had the event by the time of treatment" in said
    assert "found no control" not in said


def test_pairs_cut_by_crossover_refuse_what_compares_the_arms():
    pairs, matcher = heart("censor", own_times=True)
    assert pairs["crossed_over"].any()
    assert len(plot_balance(matcher).get_yticklabels()) == 2
    assert 0 < HiddenBiasTest(150).fit(pairs).pvalue_ <= 1
    for call in (
        RestrictedMeanDifference(150).fit,
        TimeRatio(150).fit,
        PairedLogRankTest().fit,
        rte.CumulativeRisk().fit,
        rte.HazardRatio().fit,
        rte.EffectBeyondMargin(margin=1).fit,
        plot_survival,
    ):
        with pytest.raises(ValueError, match="crossover='ignore'"):
            call(pairs)


def test_competing_events_and_a_later_outcome(command):
    rows = random_cohort(3, 200)
    rows["died"] *= 1 + rows["id"] % 2
    table = fitted(rows).pair_table(rows["died"], competing_value=2, own_times=True)
    assert sorted(map(tuple, table.filter(like="own_").to_numpy())) == sorted(
        pair[3:] for pair in literal(rows)
    )
    flags = "--match a b --treated-at at --start start --end end --event died --tau 4"
    status, _, err = command(rows.assign(died=rows["died"] > 0).to_csv(), f"{flags} --then end,sex")
    assert (status, "may have happened before" in err) == (2, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end": [pd.Timestamp(0)] * 3}, "share one clock"),
        (
            {"treated_at": [pd.Timestamp(0), None, None], "end": [pd.Timestamp(9)] * 3},
            "Dates need start=",
        ),
        ({"start": [0, 6, 0]}, "ends before their start"),
        ({"end": [9, None, 8]}, "end has missing values"),
        ({"subject": [1, 2, 2]}, "do not start where the one before ends"),
        ({"treated_at": [None] * 3}, "empty for every subject"),
        ({"treated_at": [8.5, None, None]}, "No match is possible"),
    ],
)
def test_faults_name_their_cause(change, message):
    with pytest.raises(ValueError, match=message):
        RiskSetMatcher().fit(
            [[1], [2], [3]], **{"treated_at": [3, None, None], "end": [9, 5, 8]} | change
        )
