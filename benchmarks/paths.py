"""The paths that real studies take, each beside a yardstick. `speed.py` runs them."""

import shutil
import subprocess
import tempfile
import timeit
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import cohort
from timing import Line, apart, draw, fit, peak_megabytes, ratio, seconds

import rte_learn as rte
from rte_learn import competitors
from rte_learn.matching import PairMatcher, RiskSetMatcher

# It prints its seconds, its pairs, and the share of them that lie beyond the caliper.
MATCHIT = """
if (!requireNamespace("MatchIt", quietly = TRUE)) quit(status = 3)
x <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(found <- MatchIt::matchit(
    treated ~ a + b + c + d, x, mahvars = ~ a + b + c + d, caliper = 0.2, link = "linear.logit"))
pairs <- na.omit(found$match.matrix)
gap <- abs(found$distance[rownames(pairs)] - found$distance[pairs[, 1]])
cat(seconds[["elapsed"]], length(gap), mean(gap > 0.2 * sd(found$distance)))
"""


def table_of(n: int) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(("time1", "event1", "time2", "event2"), draw(n), strict=True))) * 1


def sets() -> Iterator[Line]:
    compiled = find_spec("numba") is not None
    for n, count in ((600, 40_000), (12_000, 2000)):
        data = draw(n)
        extras = {"sample_weight": 1.0 + np.arange(n) % 5, "groups": np.arange(n) // 3}
        for kind, ceiling in ((rte.BootstrapTest, 5), (rte.RandomizationTest, 15)):
            plain = partial(kind(1, n_resamples=count).fit, *data)
            found = ratio(partial(plain, **extras), plain, 3)
            yield (
                f"{kind.__name__}, sets of {n} pairs / plain",
                found,
                ceiling if compiled else None,
            )
        band = partial(fit(data).effect_curve, band="simultaneous", n_resamples=count)
        found = ratio(band, plain, 3)
        yield f"simultaneous band, {n} pairs / RandomizationTest", found, 15 if compiled else None


def files() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        table_of(500_000).round(4).to_csv(path := Path(folder, "pairs.csv"), index=False)
        for read, ceiling in ((rte.read_table, 3), (rte.read_pairs, None)):
            found = ratio(partial(read, path), partial(pd.read_csv, path))
            yield f"{read.__name__}, CSV / pandas.read_csv", found, ceiling
        rows = (
            table_of(600_000)
            .round(3)
            .assign(pair=np.arange(600_000) // 2, arm=["a", "b"] * 300_000)
        )
        rows.drop(columns=["time2", "event2"]).to_csv(path, index=False)
        roles = {"pair": "pair", "arm": "arm", "treated": "a", "time": "time1", "event": "event1"}
        found = ratio(partial(rte.read_pairs, path, **roles), partial(pd.read_csv, path), 3)
        yield "read_pairs, long CSV / pandas.read_csv", found, 5
        if find_spec("python_calamine") and find_spec("openpyxl"):
            table_of(30_000).round(4).to_excel(path := Path(folder, "pairs.xlsx"), index=False)
            found = ratio(
                partial(rte.read_table, path), partial(pd.read_excel, path, engine="calamine")
            )
            yield "read_table, xlsx / pandas with calamine", found, 2


def models() -> Iterator[Line]:
    def covariates(n: int) -> np.ndarray:
        return np.random.default_rng(1).normal(size=(n, 3))

    def predicting(n: int) -> partial:
        return partial(rte.RTECoxModel(1).fit(covariates(n), table_of(n)).predict, covariates(n))

    def adjusting(n: int) -> partial:
        return partial(rte.AdjustedTreatmentEffect(1).fit, covariates(n), table_of(n))

    yield (
        "RTECoxModel.predict, 40,000 / 4,000 pairs",
        ratio(predicting(40_000), predicting(4000)),
        20,
    )
    yield (
        "AdjustedTreatmentEffect, 1e5 / 1e4 pairs",
        ratio(adjusting(10**5), adjusting(10**4), 2),
        20,
    )
    for n in (200, 20_000):
        data = draw(n)
        found = ratio(lambda data=data: rte.TimeRatio(1).fit(*data).summary(), partial(fit, data))
        yield f"TimeRatio and its interval, {n} pairs / one fit", found, 200
        three = [
            competitors.StratifiedLogRankTest(),
            competitors.PairedPrenticeWilcoxonTest(),
            competitors.PairedLogRankTest(),
        ]
        found = ratio(
            partial(competitors.MaxComboTest().fit, *data),
            lambda three=three, data=data: [test.fit(*data) for test in three],
        )
        yield f"MaxComboTest, {n} pairs / the three tests", found, 2


def matching(n: int, share: float = 1 / 11, method: str = "optimal") -> tuple[float, float]:
    warnings.simplefilter("ignore")  # a few treated subjects lie beyond every control
    X, treated = cohort(np.random.default_rng(0), n, share)
    return timeit.timeit(
        partial(PairMatcher(method=method).fit, X, treated), number=1
    ), peak_megabytes()


def matchit(n: int) -> list[float] | None:
    X, treated = cohort(np.random.default_rng(0), n, 1 / 11)
    with tempfile.TemporaryDirectory() as folder:
        X.assign(treated=1 * treated).to_csv(path := Path(folder, "cohort.csv"), index=False)
        (script := Path(folder, "match.R")).write_text(MATCHIT)
        done = subprocess.run(["Rscript", script, path], capture_output=True, text=True)
    return list(map(float, done.stdout.split())) if done.returncode == 0 else None


def cohorts() -> Iterator[Line]:
    (small, _), (large, peak) = (apart(matching, n) for n in (27_500, 110_000))
    yield "matching 10,000 among 110,000: seconds", large, None
    yield "matching 10,000 among 110,000: peak MB", peak, 1000
    # The optimum weighs each treated subject against each control: 4² times the work.
    yield "matching 110,000 / 27,500 subjects", large / small, 16
    yield "matching 8,400 among 20,000: seconds", apart(matching, 20_000, 0.42)[0], None
    for n, ours in ((27_500, small), (110_000, large)) if shutil.which("Rscript") else ():
        if (found := matchit(n)) is not None:
            theirs, n_pairs, beyond = found
            name = f"MatchIt, {n} rows"
            yield f"{name}: pairs", n_pairs, None
            yield f"{name}: % of them beyond the caliper", 100 * beyond, 0
            yield f"{name} / optimal", theirs / ours, None
            yield f"{name} / nearest", theirs / apart(matching, n, 1 / 11, "nearest")[0], None


def large_matching(route: str, kind: str, n: int) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    X, treated = cohort(rng, n, 0.2, discrete=kind == "discrete")
    X["e"] = rng.integers(2, size=n) if kind == "discrete" else rng.normal(size=n)
    options = {"within": {"a": 0.002}} if kind == "tight within" else {}
    if route == "nearest":
        caliper = 0.002 if kind == "tight caliper" else 0.2
        job = partial(PairMatcher(method="nearest", caliper=caliper, **options).fit, X, treated)
    else:
        at, end = (
            np.where(treated, rng.integers(365, size=n), np.nan),
            np.ceil(rng.exponential(2000, n)),
        )
        job = partial(RiskSetMatcher(**options).fit, X, at, end=end)
    return timeit.timeit(job, number=1), peak_megabytes()


def millions() -> Iterator[Line]:
    kinds = ["continuous", "discrete", "tight within"]
    for route, kind in [*product(("nearest", "risk sets"), kinds), ("nearest", "tight caliper")]:
        (small, _), (large, peak) = (apart(large_matching, route, kind, n) for n in (10**5, 10**6))
        yield f"{route}, {kind}, 1e6 rows: seconds", large, None
        yield f"{route}, {kind}, 1e6 rows: peak MB", peak, 2000
        yield f"{route}, {kind}, 1e6 / 1e5 rows", large / small, 20


def analysing(n: int) -> tuple[float, float]:
    rte.analyze(table_of(200), 1)  # loads the kernels
    return seconds(partial(rte.analyze, table_of(n), 1), 1), peak_megabytes()


def analysis() -> Iterator[Line]:
    for power in (4, 5):
        taken, peak = apart(analysing, 10**power)
        yield f"analyze, 1e{power} pairs: seconds", taken, None
        yield f"analyze, 1e{power} pairs: peak MB", peak, None


def arms() -> Iterator[Line]:
    time, event = draw(100_000)[:2]
    rows = pd.DataFrame(
        {
            "block": np.arange(100_000) // 10,
            "arm": [*"abcdefghij"] * 10_000,
            "t": time.round(5),
            "d": 1 * event,
        }
    )
    roles = {"pair": "block", "arm": "arm", "time": "t", "event": "d"}
    one = partial(
        rte.RandomizationTest(1).fit, rte.read_pairs(rows, treated="a", control="b", **roles)
    )
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder, "arms.csv"), index=False)
        found = ratio(partial(rte.compare_arms, path, 1, **roles), one, 2)
    # Each comparison is also paired and has its influence values found: up to a test's work again.
    yield "compare_arms, 10 arms in 10,000 blocks / 45 of its tests", found / 45, 2
    taken, peak = apart(many_solvers)
    yield "compare_arms, 67 solvers on 400 problems: seconds", taken, None
    yield "compare_arms, 67 solvers on 400 problems: peak MB", peak, 1000


def many_solvers() -> tuple[float, float]:
    rng = np.random.default_rng(0)
    problem, solver = np.divmod(np.arange(400 * 67), 67)
    log_time = 2 * rng.normal(size=400)[problem] + solver / 40 + rng.normal(size=len(solver))
    status = np.where(rng.random(len(solver)) < 0.02, 2, log_time < 1)
    runs = {"problem": problem, "solver": solver, "t": np.exp(log_time.clip(max=1)), "d": status}
    roles = {"pair": "problem", "arm": "solver", "time": "t", "event": "d", "competing_value": 2}
    job = partial(rte.compare_arms, runs, np.e, better="shorter", **roles)
    return timeit.timeit(job, number=1), peak_megabytes()
