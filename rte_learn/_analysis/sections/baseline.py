"""Each covariate by arm, before and after any matching."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._analysis.describe import Summary, describe, is_binary, standardized_difference
from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.study import Study
from rte_learn._analysis.words import MOST_COVARIATES
from rte_learn._base.vocabulary import count, rounded_text
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.coding import Term, as_dates, terms_of
from rte_learn._data.members import members_of
from rte_learn._io.frames import folded_name
from rte_learn._report.document import Table
from rte_learn.matching._base import matched_by

_COLUMNS = ["count1", "mean1", "sd1", "count2", "mean2", "sd2", "smd"]
_MOST_ROWS = 25  # of a table that stands before the results
_BALANCED = 0.1  # the usual limit for a standardized difference
_NO = ("no", "n", "false", "0", "0.0", "none", "absent", "negative")


class Comparison(NamedTuple):
    """One term in two groups of subjects."""

    treated: Summary
    controls: Summary
    smd: float

    def numbers(self) -> list[float]:
        return [*self.treated[:3], *self.controls[:3], self.smd]


class Line(NamedTuple):
    """A row of the table: a covariate, or one of its levels."""

    term: Term
    analysed: Comparison
    before: Comparison | None  # in the whole cohort, if a matcher has the covariate


def covariate(study: Study, name: Hashable, role: str) -> tuple[str, pd.Series]:
    """Return `members_of`, with a warning for codes that no matcher has looked for."""
    found, column = members_of(study.table, name, role)
    checked = list(study.log.settled)
    if study.matcher is not None:
        checked += list(matched_by(study.matcher).covariates)
    if column.dtype.kind in "iuf" and {found, f"{found}1"}.isdisjoint(checked):
        warn_of_codes(found, study.table.get(found, column), {})
    return found, column


class Baseline(PairSection):
    """The first table of a paper."""

    def applies(self) -> bool:
        study = self.study
        self.made = None if study.matcher is None else matched_by(study.matcher)
        self.columns: dict[Hashable, pd.Series] = {}
        self.of_cohort: set[Hashable] = set()  # those with a value for each row of the cohort
        names = study.baseline
        if names is None and self.made is not None:
            names = [name for name in self.made.covariates if name not in self.made.uncoded]
        for name in names or []:
            self._find(name)
        return True

    def _find(self, wanted: Hashable) -> None:
        """Take a covariate from the matcher's cohort if it is there, and else from the pairs."""
        made = self.made
        cohort = {} if made is None else {**made.others, **dict(made.covariates.items())}
        alike = [name for name in cohort if name == wanted]
        alike = alike or [name for name in cohort if folded_name(name) == folded_name(wanted)]
        if made is None or len(alike) != 1:
            name, column = covariate(self.study, wanted, "baseline")
            self.columns[name] = column
            return
        if alike[0] not in made.covariates:
            covariate(self.study, wanted, "baseline")  # for its warning on codes
        self.columns[alike[0]] = pd.Series(cohort[alike[0]])
        self.of_cohort.add(alike[0])

    def compute(self) -> None:
        terms = [term for name, column in self.columns.items() for term in terms_of(name, column)]
        self.lines = [line for line in map(self._line, terms) if _is_in_study(line)]

        columns = list(_COLUMNS)
        rows = [line.analysed.numbers() for line in self.lines]
        if self.made is not None:
            columns += [f"{name}_before" for name in _COLUMNS]
            for row, line in zip(rows, self.lines, strict=True):
                row += line.before.numbers() if line.before else [np.nan] * len(_COLUMNS)
        labels = pd.Index([line.term.label for line in self.lines], name="covariate", dtype=object)
        self.table = pd.DataFrame(rows, labels, columns, float)

    def _line(self, term: Term) -> Line:
        binary = is_binary(term)
        made = self.made
        if made is None or term.covariate not in self.of_cohort:
            weight = self.study.pairs.weight
            members = zip(term.values.reshape(2, -1), self.study.shares, strict=True)
            arms = [describe(values, binary, shares, weight) for values, shares in members]
            return Line(term, _compared(arms, arms), None)

        before = [describe(term.values[rows], binary) for rows in made.before]
        # The matcher's rows need not be in the table's order, so it supplies their weights too.
        after = [
            describe(term.values[made.rows1], binary, made.weight, made.weight),
            describe(term.values[made.rows2], binary, None, made.weight),
        ]
        return Line(term, _compared(after, before), _compared(before, before))

    def data(self) -> dict[str, Any]:
        return {"baseline": self.table.reset_index().to_dict("records")}

    @property
    def is_long(self) -> bool:
        """Whether the table would hold up the results, and so goes to the appendix."""
        return len(self.columns) > MOST_COVARIATES or len(self.shown_lines()) > _MOST_ROWS

    def baseline(self) -> list[Item]:
        if not self.lines:
            return []
        if self.is_long:
            where = f"The appendix has the table of all {count(len(self.columns), 'covariate')}."
            return [f"{self._balance()} {where}".strip()]
        return [self._balance(), self._table()] if self._balance() else [self._table()]

    def appendix(self) -> list[Item]:
        return [self._table()] if self.is_long else []

    def shown_lines(self) -> list[Line]:
        """Return the lines for readers. Of a yes-or-no covariate, the no says nothing more."""
        shown = []
        for name in self.columns:
            lines = [line for line in self.lines if line.term.covariate == name]
            levels = [line for line in lines if line.term.level is not None]
            if len(levels) == 2:
                is_no = [str(line.term.level).lower() in _NO for line in levels]
                implied = levels[1] if is_no == [False, True] else levels[0]
                lines = [line for line in lines if line is not implied]
            shown += lines
        return shown

    def _balance(self) -> str:
        """Say in one sentence how far the arms differ."""
        lines = [line for line in self.shown_lines() if not np.isnan(line.analysed.smd)]
        if not any(line.analysed.smd or (line.before and line.before.smd) for line in lines):
            return ""
        worst = max(lines, key=lambda line: abs(line.analysed.smd))
        n_over = sum(abs(line.analysed.smd) > _BALANCED for line in lines)
        start = "The" if self.made is None else "After matching, the"
        text = f"{start} largest standardized difference was {abs(worst.analysed.smd):.2f}"
        if worst.analysed.smd:
            text += f", for {worst.term.label}"
        if n_over:
            text += f"; {n_over:,} of {len(lines):,} {'was' if n_over == 1 else 'were'} over 0.1"
        before = [abs(line.before.smd) for line in lines if line.before]
        if before:
            text += f". Before matching, it was {np.nanmax(before):.2f}"
        return f"{text}."

    def _table(self) -> Table:
        sizes = [f"{n:,}" for n in self.study.n_subjects]
        header = ["Covariate", *self.words.arms, "Standardized difference"]
        rows = [["Subjects", *sizes, ""]]
        rows += [
            [self.label(line), *self._cells(line, line.analysed)] for line in self.shown_lines()
        ]
        if self.made is None:
            return Table("Baseline", header, rows, self._note(), "the arms at baseline")

        names = ("Treated", "Controls")
        if self.made.clocks is not None:
            names = ("Ever treated", "Never treated")
        header = ["Covariate", *(f"{name}, all" for name in names), "SMD, all"]
        header += ["Treated, matched", "Controls, matched", "SMD, matched"]
        before = [[*(f"{len(arm):,}" for arm in self.made.before), ""]]
        before += [self._cells(line, line.before) for line in self.shown_lines()]
        rows = [[row[0], *cells, *row[1:]] for row, cells in zip(rows, before, strict=True)]
        about = "the covariates before and after matching"
        return Table("Baseline, before and after matching", header, rows, self._note(), about)

    def _note(self) -> str:
        name = "standardized difference"
        when = ""
        if self.made is not None:
            name += " (SMD)"
            when = " before matching"
        note = (
            "Cells are a mean (standard deviation) of the known values, or a count (share). The "
            f"{name} is the treated mean less the control mean, over the treated's deviation{when}."
        )
        yardsticks = (line.before or line.analysed for line in self.lines)
        if any(each.treated.sd == 0 and each.smd for each in yardsticks):
            note += " Where the treated are all alike, the deviation is pooled over both arms."
        if self.study.pairs.weight is not None or self.study.n_sets is not None:
            note += " Each subject counts once, and means and shares carry the weights."
        return note

    def label(self, line: Line) -> str:
        is_duration = self.columns[line.term.covariate].dtype.kind == "m"
        unit = " (days)" if is_duration and not line.term.is_missing else ""
        return line.term.label + unit

    def _cells(self, line: Line, comparison: Comparison | None) -> list[str]:
        if comparison is None:
            return ["", "", ""]
        treated, controls, smd = comparison
        difference = "" if np.isnan(smd) else f"{smd:z.2f}"
        return [self.cell(line, treated), self.cell(line, controls), difference]

    def cell(self, line: Line, summary: Summary) -> str:
        if np.isnan(summary.mean):
            return ""
        if is_binary(line.term):
            return f"{summary.n:,} ({summary.mean:.1%})"
        if as_dates(self.columns[line.term.covariate]) is not None:
            return f"{np.datetime64(round(summary.mean), 'D')} ({summary.sd:,.0f} days)"
        if np.isnan(summary.sd):
            return rounded_text(summary.mean)
        return f"{_mean_text(summary)} ({rounded_text(summary.sd)})"


def _mean_text(summary: Summary) -> str:
    """Write a mean to the digits that its deviation makes worth reading."""
    if abs(summary.mean) < 0.1 <= summary.sd:
        return f"{summary.mean:z.3f}"
    if 0 < summary.sd < abs(summary.mean) / 10 and summary.sd < 10:  # a year, say
        return f"{summary.mean:.{1 - int(np.floor(np.log10(summary.sd)))}f}"
    return rounded_text(summary.mean)


def _compared(arms: list[Summary], yardstick: list[Summary]) -> Comparison:
    return Comparison(arms[0], arms[1], standardized_difference(arms, yardstick))


def _is_in_study(line: Line) -> bool:
    """Tell whether anyone has a level. One that only rows left out had is no part of the study."""
    if line.term.level is None and not line.term.is_missing:
        return True
    comparison = line.before or line.analysed
    return comparison.treated.n + comparison.controls.n > 0
