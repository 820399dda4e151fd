"""The paper's simulation study: python benchmarks/study.py [--quick] [part ...].

Each finished cell is written to its own file, and a later run carries on from those.
"""

import argparse
import itertools
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import study_report
from scipy import stats

from rte_learn import BootstrapTest, PairedTest, RandomizationTest, WaldTest, competitors
from rte_learn.simulation import GaussianCopula, Scenario, power_scenario, simulate, size_scenario

COPULAS = ("gumbel", "clayton")
TAILS = ("widen", "tie", "drop")
COMPETITORS = {
    "prentice_wilcoxon": competitors.PairedPrenticeWilcoxonTest,
    "stratified_log_rank": competitors.StratifiedLogRankTest,
    "paired_log_rank": competitors.PairedLogRankTest,
}


class Cell(NamedTuple):
    """One call of simulate."""

    labels: dict[str, Any]
    scenario: Scenario
    tests: dict[str, PairedTest]
    n_pairs: int
    n_replications: int
    alpha: tuple[float, ...] = (0.05,)


def null_settings(quick: bool) -> Iterator[tuple[dict[str, str], Scenario, int]]:
    marginals = ("exp_mixture", "gompertz_exp")
    censoring = ("strong",) if quick else ("light", "medium", "strong")
    for words in itertools.product(COPULAS, marginals, censoring):
        labels = dict(zip(("copula", "marginals", "censoring"), words, strict=True))
        for n in (25,) if quick else range(25, 151, 25):
            yield labels, size_scenario(*words), n


def size_cells(quick: bool) -> Iterator[Cell]:
    """Yield the paper's tables: its formula, three tests, two scales and three levels."""
    tests = {}
    for scale in ("linear", "loglog"):
        options = {"alternative": "greater", "tail": "drop", "scale": scale}
        tests[f"wald {scale}"] = WaldTest(**options)
        tests[f"bootstrap {scale}"] = BootstrapTest(n_resamples=2000, **options)
        tests[f"randomization {scale}"] = RandomizationTest(n_resamples=2000, **options)
    for labels, scenario, n in null_settings(quick):
        yield Cell(labels, scenario, tests, n, 100 if quick else 5000, (0.01, 0.05, 0.1))


def one_sided_tests(n_resamples: int) -> dict[str, PairedTest]:
    options = {"alternative": "greater", "n_resamples": n_resamples}
    tests = {tail: RandomizationTest(tail=tail, **options) for tail in TAILS}
    return tests | {name: kind(**options) for name, kind in COMPETITORS.items()}


def tail_cells(quick: bool) -> Iterator[Cell]:
    """Yield the same settings for each tail rule and competitor, with two-sided coverage."""
    tests = one_sided_tests(2000)
    tests["wald"] = WaldTest(alternative="greater")
    tests["bootstrap"] = BootstrapTest(alternative="greater", n_resamples=2000)
    tests |= {f"{t} two-sided": RandomizationTest(tail=t, n_resamples=2000) for t in TAILS}
    tests["wald two-sided"] = WaldTest()
    tests["bootstrap two-sided"] = BootstrapTest(n_resamples=2000)
    for labels, scenario, n in null_settings(quick):
        yield Cell(labels, scenario, tests, n, 100 if quick else 5000)


def power_cells(quick: bool) -> Iterator[Cell]:
    """Yield the paper's alternatives, also with half its horizon."""
    strengths, sizes = ((0, 1), (50,)) if quick else ((0, 0.25, 0.5, 0.75, 1), (25, 50, 100))
    for number, copula, strength, n in itertools.product((1, 2, 3), COPULAS, strengths, sizes):
        effect = strength + (number == 3)
        scenario, tests = power_scenario(number, copula, effect), one_sided_tests(1000)
        tests["widen, half tau"] = RandomizationTest(
            scenario.tau / 2, alternative="greater", n_resamples=1000
        )
        labels = {"scenario": number, "copula": copula, "effect": effect}
        yield Cell(labels, scenario, tests, n, 100 if quick else 1000)


def horizon_cells(quick: bool) -> Iterator[Cell]:
    """Yield the third alternative with shorter follow-up, where the unresolved tail is large."""
    options = {"alternative": "greater", "n_resamples": 1000}
    tests = {
        f"{tail} {tau}": RandomizationTest(tau, tail=tail, **options)
        for tail, tau in itertools.product(("widen", "tie"), (1.3, 0.65, 0.5, 0.3))
    }
    for end in (2.0, 1.0, 0.7):
        yield Cell(
            {"follow_up": end}, short_follow_up(end, 1.25), tests, 50, 100 if quick else 2000
        )


def short_follow_up(end: float, effect: float) -> Scenario:
    return replace(power_scenario(3, "gumbel", effect), censoring=stats.uniform(0, end))


def auto_cells(quick: bool) -> Iterator[Cell]:
    """Yield the null settings and some with short follow-up, for a fixed and a chosen τ."""
    tests = {
        f"{name} {side}": RandomizationTest(tau, alternative=side, n_resamples=999)
        for name, tau in (("fixed", None), ("auto", "auto"))
        for side in ("greater", "less")
    }
    count = 100 if quick else 4000
    for labels, scenario, n in null_settings(quick):
        yield Cell({"setting": " ".join(labels.values()), "paper": True}, scenario, tests, n, count)
    own = {
        f"scenario 3, k {k}, follow-up {end}": short_follow_up(end, k)
        for k in (1, 1.25)
        for end in (2.0, 1.0, 0.7)
    }
    for ratio, dropout in itertools.product((1, 0.6), (0, 0.05)):
        own[f"trial, hazard ratio {ratio}, dropout {dropout}"] = Scenario.from_trial(
            median=12,
            hazard_ratio=ratio,
            kendall=0.3,
            accrual=18,
            follow_up=2,
            dropout=dropout,
            tau=24,
        )
    for (name, scenario), n in itertools.product(own.items(), (50,) if quick else (50, 150)):
        yield Cell({"setting": name, "paper": False}, scenario, tests, n, count)


class Piecewise(stats.rv_continuous):
    """A hazard of ``early`` up to time 0.5, and of ``late`` after it."""

    def _cdf(self, x: Any, early: Any, late: Any) -> Any:
        return -np.expm1(-early * np.minimum(x, 0.5) - late * np.maximum(x - 0.5, 0))

    def _ppf(self, q: Any, early: Any, late: Any) -> Any:
        hazard = -np.log1p(-q)
        return np.minimum(hazard / early, 0.5) + np.maximum(hazard - early / 2, 0) / late


def combo_cells(quick: bool) -> Iterator[Cell]:
    """Yield the paper's alternatives, and early, late and crossing differences."""
    kinds = {**COMPETITORS, "max_combo": competitors.MaxComboTest}
    tests = {name: kind(n_resamples=999) for name, kind in kinds.items()}
    scenarios = {
        f"paper {number} {copula} {strength}": power_scenario(
            number, copula, strength + (number == 3)
        )
        for number, copula, strength in itertools.product((1, 2, 3), COPULAS, (0.25, 0.5, 1))
    }
    shapes = {"early": (0.4, 1), "late": (1, 0.3), "crossing": (0.35, 1.8)}
    for (name, rates), correlation in itertools.product(shapes.items(), (0.8, 0, -0.6)):
        scenarios[f"{name} {correlation}"] = Scenario(
            margin1=Piecewise(a=0)(*rates),
            margin2=stats.expon(),
            tau=2,
            copula=GaussianCopula(correlation),
            censoring=stats.uniform(0, 4),
        )
    for (name, scenario), n in itertools.product(
        scenarios.items(), (50,) if quick else (25, 50, 100)
    ):
        yield Cell({"setting": name}, scenario, tests, n, 20 if quick else 2000)


PARTS: dict[str, Callable[[bool], Iterator[Cell]]] = {
    "size": size_cells,
    "tails": tail_cells,
    "power": power_cells,
    "horizon": horizon_cells,
    "auto": auto_cells,
    "combo": combo_cells,
}


def run_cell(cell: Cell, folder: Path, n_jobs: int) -> pd.DataFrame:
    name = "-".join(map(str, [*cell.labels.values(), cell.n_pairs]))
    path = folder / f"{name}.csv"
    if not path.exists():
        start = time.perf_counter()
        table = simulate(
            cell.tests,
            cell.scenario,
            n_pairs=cell.n_pairs,
            n_replications=cell.n_replications,
            alpha=cell.alpha,
            random_state=zlib.crc32(name.encode()),
            n_jobs=n_jobs,
        )
        seconds = time.perf_counter() - start
        # Renamed once whole, so that an interruption cannot leave half a cell.
        unfinished = path.with_suffix(".part")
        table.assign(**cell.labels, cell=name, seconds=seconds).to_csv(unfinished, index=False)
        unfinished.replace(path)
        print(f"finished {folder.name} {name} in {seconds:.1f} s", flush=True)
    return pd.read_csv(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="a few cells of 100 replications")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("results"))
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    if set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for part in args.parts or PARTS:
        folder = args.out / ("quick" if args.quick else "full") / part
        folder.mkdir(parents=True, exist_ok=True)
        cells = [run_cell(cell, folder, args.n_jobs) for cell in PARTS[part](args.quick)]
        minutes = sum(cell["seconds"][0] for cell in cells) / 60
        print(f"\n## {part}: {len(cells)} cells in {minutes:.1f} minutes\n")
        getattr(study_report, part)(pd.concat(cells, ignore_index=True), folder.parent)


if __name__ == "__main__":
    main()
