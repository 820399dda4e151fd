"""Each covariate by arm, before and after any matching."""

from collections.abc import Hashable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.study import Study
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import rounded_text
from rte_learn._core.estimate import divide
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.coding import Term, as_dates, terms_of
from rte_learn._data.members import members_of
from rte_learn._io.frames import plain_name
from rte_learn._report.document import Table
from rte_learn.matching._base import matched_by

_COLUMNS = ["count1", "mean1", "sd1", "count2", "mean2", "sd2", "smd"]
_Arm = tuple[float, float, float]  # its count, mean and deviation


def covariate(study: Study, name: Hashable, role: str) -> tuple[str, pd.Series]:
    """Return `members_of`, with a warning for codes that no matcher has looked for."""
    found, column = members_of(study.table, name, role)
    known = [*study.log.settled, *(matched_by(study.matcher).covariates if study.matcher else ())]
    if column.dtype.kind in "iuf" and {found, f"{found}1"}.isdisjoint(known):
        warn_of_codes(found, study.table.get(found, column), {})
    return found, column


class Baseline(PairSection):
    """The first table of a paper."""

    def applies(self) -> bool:
        study, cohort, names = self.study, {}, self.study.baseline
        if study.matcher is not None:
            self.made = made = matched_by(study.matcher)
            cohort = {**made.others, **dict(made.covariates.items())}
            self.balance = dict(
                zip(made.labels, study.matcher.balance_.to_numpy().tolist(), strict=True)
            )
            names = list(made.covariates) if names is None else names
        self.columns: dict[Hashable, pd.Series] = {}
        self.from_cohort = {plain_name(name): name for name in cohort}
        for wanted in names or []:
            name = wanted if wanted in cohort else self.from_cohort.get(plain_name(wanted))
            if name is None or name not in self.made.covariates:
                found, column = covariate(study, wanted, "baseline")
            if name is None:
                self.columns[found] = column
            else:
                self.columns[name] = pd.Series(cohort[name])
        return True

    def compute(self) -> None:
        self.terms = [
            term for name, column in self.columns.items() for term in terms_of(name, column)
        ]
        columns = list(_COLUMNS)
        if self.study.matcher is not None:
            columns += [f"{name}_before" for name in _COLUMNS]
        labels = pd.Index([term.label for term in self.terms], name="covariate", dtype=object)
        self.table = pd.DataFrame(
            [self._row(t)[: len(columns)] for t in self.terms], labels, columns, float
        )
        # A level that only rows left out had is no part of this study.
        seen = self.table.filter(like="count").sum(axis=1).to_numpy() > 0
        seen |= np.array([t.level is None and not t.is_missing for t in self.terms], bool)
        self.terms, self.table = list(compress(self.terms, seen)), self.table[seen]

    def _row(self, term: Term) -> list[float]:
        study, binary = self.study, _is_binary(term)
        shares, weight = study.shares, study.pairs.weight
        weights = (shares > 0) * (1.0 if weight is None else weight)
        if plain_name(term.covariate) not in self.from_cohort:
            values = term.values.reshape(2, -1)
            arms = [_describe(*each, binary) for each in zip(values, shares, weights, strict=True)]
            return [*arms[0], *arms[1], _standardized(arms, arms), *[np.nan] * len(_COLUMNS)]
        made = self.made
        before = [
            _describe(term.values[rows], np.ones(len(rows)), np.ones(len(rows)), binary)
            for rows in made.before
        ]
        # The matcher's rows need not be in the table's order, so it supplies their weights too.
        sides = (made.rows1, made.weight), (made.rows2, np.ones(len(made.sets)))
        after = [_describe(term.values[rows], share, made.weight, binary) for rows, share in sides]
        smds = [_standardized(arms, before) for arms in (before, after)]
        if term.covariate in made.covariates:  # as matched, with missing numbers filled in
            smds = self.balance.get(term.label, smds)
        return [*after[0], *after[1], smds[1], *before[0], *before[1], smds[0]]

    def data(self) -> dict[str, Any]:
        return {"baseline": self.table.reset_index().to_dict("records")}

    def baseline(self) -> list[Item]:
        if not self.terms:
            return []
        if self.study.matcher is None:
            return [self._table("", "Baseline", "the arms at baseline")]
        return [
            self._table("_before", "Baseline before matching", "the cohort at baseline"),
            self._table("", "Baseline after matching", "the matched subjects"),
        ]

    def _table(self, suffix: str, title: str, about: str) -> Table:
        study, rows = self.study, []
        sizes = (
            list(map(len, self.made.before)) if suffix else self.words.analysed().by_arm.values()
        )
        numbers = self.table[[name + suffix for name in _COLUMNS]].to_numpy()
        for term, (*arms, smd) in zip(self.terms, numbers, strict=True):
            column = self.columns[term.covariate]
            dated = as_dates(column) is not None
            unit = " (days)" if column.dtype.kind == "m" and not term.is_missing else ""
            cells = [_cell(arm, _is_binary(term), dated) for arm in (arms[:3], arms[3:])]
            rows.append([term.label + unit, *cells, "" if np.isnan(smd) else f"{smd:z.3f}"])
        note = (
            "Cells are a mean (standard deviation), or a count (share). The difference is the "
            "treated mean less the control mean, over the treated's deviation"
            f"{' before matching' if study.matcher else ''}."
        )
        if not suffix and not study.is_plain:
            note += " Each subject counts once, and means and shares carry the weights."
        names = self.words.arms
        if suffix and self.made.clocks is not None:
            names = "ever treated", "never treated"
        header = [
            "Covariate",
            *(f"{name} (n = {n:,})" for name, n in zip(names, sizes, strict=True)),
        ]
        return Table(title, [*header, "Standardized difference"], rows, note, about)


def _is_binary(term: Term) -> bool:
    return bool((np.isnan(term.values) | (term.values == 0) | (term.values == 1)).all())


def _describe(values: Array, shares: Array, weights: Array, binary: bool) -> _Arm:
    """Describe the known values. The count is of those, or for a level of the subjects in it."""
    known = ~np.isnan(values) & (shares > 0)
    values, shares, weights = values[known], shares[known], weights[known]
    if not known.any():
        return 0, np.nan, np.nan
    total = weights.sum()
    mean = values[0] + weights @ (values - values[0]) / total
    # A subject's weight is spread over its rows. Bessel's correction needs it whole.
    freedom = total if binary else total - np.sum(weights**2 / shares) / total
    variance = weights @ (values - mean) ** 2 / freedom if freedom > 1e-9 else np.nan
    return round(float(shares @ values if binary else shares.sum())), mean, np.sqrt(variance)


def _standardized(arms: list[_Arm], yardstick: list[_Arm]) -> float:
    """Return the difference in means over the treated's deviation, or else the pooled one."""
    gap, (own, other) = arms[0][1] - arms[1][1], (arm[2] for arm in yardstick)
    return divide(gap, own or other / np.sqrt(2)) if gap else 0.0


def _cell(arm: Sequence[float], binary: bool, dated: bool) -> str:
    count, mean, sd = arm
    if np.isnan(mean):
        return ""
    if binary:
        return f"{count:,.0f} ({mean:.1%})"
    if dated:
        return f"{np.datetime64(round(mean), 'D')} ({sd:,.0f} days)"
    return f"{rounded_text(mean)} ({rounded_text(sd)})"
