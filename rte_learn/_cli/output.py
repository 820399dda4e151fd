"""Write an analysis as JSON, or as sections that both the text and the report show."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

import rte_learn
from rte_learn._cli.analysis import Analysis
from rte_learn._effects.win_statistics import WIDENING_NOTE

_NAMES = {
    "RandomizationTest": "Randomization",
    "BootstrapTest": "Bootstrap",
    "WaldTest": "Wald",
    "StratifiedLogRankTest": "Stratified log-rank",
    "PairedPrenticeWilcoxonTest": "Paired Prentice-Wilcoxon",
    "PairedLogRankTest": "Paired log-rank",
    "theta": "Theta",
    "net_benefit": "Net benefit",
    "win_ratio": "Win ratio",
    "win_odds": "Win odds",
    "rmst_difference": "Restricted mean difference",
    "marginal_theta": "Marginal effect",
    "wins": "Wins: arm 2 failed first",
    "losses": "Losses: arm 1 failed first",
    "ties": "Ties: both failed at once",
    "reached_tau": "Ties: both reached the horizon",
    "censored": "Censored before an outcome",
}


@dataclass(frozen=True)
class Section:
    """A titled table of text, whose first row is its header."""

    title: str
    rows: list[list[str]]
    note: str = ""


def _number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{value:.3g}" if 0 < abs(value) < 0.001 else f"{value:.3f}"


def _interval(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{_number(low)} to {_number(high)}"


def _p(value: float) -> str:
    return f"{value:.4f}" if value >= 0.0001 else f"{value:.1e}"


def horizon(result: Analysis) -> str:
    """Return τ with its unit, if that is known."""
    return f"{result.effect.tau_:.10g} {result.data.unit or ''}".strip()


def headline(result: Analysis) -> list[str]:
    """Return what was read, and the main result."""
    test, (first, second) = result.test, result.data.arms
    arms = "" if first == "arm 1" else f" Arm 1 is {first}, and arm 2 is {second}."
    count = len(result.data.table)
    lines = [
        f"Read {count} pair{'s' * (count > 1)}.{arms} The horizon tau is {horizon(result)}.",
        f"theta = {test.theta_:.3f} (se {test.se_:.3f}), 95% randomization interval "
        f"{_interval(*test.confidence_interval_)}, p = {_p(test.pvalue_)}",
    ]
    if result.effect.unresolved_:
        lines.append(
            f"Follow-up ends before tau: a probability of {result.effect.unresolved_:.3g} is "
            "unresolved, counts as ties and widens the interval."
        )
    return lines


def meaning(result: Analysis) -> str:
    """Say in one sentence what θ means for these data."""
    return (
        f"Up to {'' if result.data.unit else 'time '}{horizon(result)}, the treated member "
        f"({result.data.arms[0]}) has an estimated {result.test.theta_:.1%} chance of outlasting "
        "its partner, with ties counting half; 50% would mean no effect."
    )


def sections(result: Analysis) -> list[Section]:
    """Return the tables."""
    counts = [[_NAMES[name], str(count)] for name, count in result.counts.items()]
    tests = [
        [_NAMES[row.Index], "all follow-up" if pd.isna(row.tau) else horizon(result),
         _number(row.statistic), _p(row.pvalue), _interval(row.ci_low, row.ci_high)]
        for row in result.tests.itertuples()
    ]  # fmt: skip
    estimates = [
        [_NAMES[row.Index], _number(row.estimate), _number(row.se), _interval(*row[-2:])]
        for row in result.estimates.itertuples()
    ]
    found = [
        Section("Pairs", [["Outcome", "Pairs"], *counts]),
        Section(
            "Tests",
            [["Test", "Horizon", "Statistic", "p", "95% interval for theta"], *tests],
            "All tests are two-sided. A positive statistic means that arm 1 lasts longer.",
        ),
        Section(
            "Estimates",
            [["Measure", "Estimate", "se", "95% Wald interval"], *estimates],
            WIDENING_NOTE,
        ),
    ]
    if (parts := result.subgroups) is not None:
        rows = [
            [row.Index, str(row.n_pairs), _number(row.theta), _number(row.se),
             _interval(row.ci_low, row.ci_high), _p(row.pvalue)]
            for row in parts.table.itertuples()
        ]  # fmt: skip
        verdict = f"chi-square = {parts.statistic:.3f} on {parts.df} df, p = {_p(parts.pvalue)}"
        found.append(
            Section(
                f"Subgroups by {result.data.by}",
                [["Subgroup", "Pairs", "Theta", "se", "95% randomization interval", "p"], *rows],
                "Wald test that theta is equal across the subgroups: "
                f"{'not available' if math.isnan(parts.pvalue) else verdict}.",
            )
        )
    return found


def provenance(result: Analysis) -> str:
    """Return what is needed to repeat the run."""
    return f"rte-learn {rte_learn.__version__}, seed {result.seed}, {result.n_resamples} resamples"


def as_text(result: Analysis) -> str:
    """Return the results for a terminal."""
    blocks = ["\n".join(headline(result)), textwrap.fill(meaning(result), 88)]
    for section in sections(result):
        widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
        lines = [section.title]
        for name, *cells in section.rows:
            padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join(["", name.ljust(widths[0]), *padded]).rstrip())
        lines += textwrap.wrap(section.note, 88, initial_indent="  ", subsequent_indent="  ")
        blocks.append("\n".join(lines))
    return "\n\n".join([*blocks, provenance(result)])


def as_json(result: Analysis) -> dict[str, Any]:
    """Return the results for a program. These keys are public."""
    test, parts = result.test, result.subgroups
    found = {
        "n_pairs": len(result.data.table),
        "tau": result.effect.tau_,
        "unit": result.data.unit,
        "theta": test.theta_,
        "se": test.se_,
        "confidence_interval": list(test.confidence_interval_),
        "pvalue": test.pvalue_,
        "unresolved": result.effect.unresolved_,
        "interpretation": meaning(result),
        "counts": result.counts,
        "tests": result.tests.reset_index().to_dict("records"),
        "estimates": result.estimates.to_dict("index"),
        "subgroups": parts and {
            "by": result.data.by,
            "groups": parts.table.reset_index().to_dict("records"),
            "equality_test": {"statistic": parts.statistic, "df": parts.df, "pvalue": parts.pvalue},
        },
        "warnings": result.warnings,
        "seed": result.seed,
        "n_resamples": result.n_resamples,
        "version": rte_learn.__version__,
    }  # fmt: skip
    return {key: _strict(value) for key, value in found.items()}


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, with None."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
