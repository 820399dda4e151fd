"""Whom matching left out: the losses by arm, and how the unmatched treated differ."""

from functools import partial
from typing import Any

import numpy as np

from rte_learn._analysis.describe import describe, is_binary, standardized_difference
from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.sections.baseline import Baseline
from rte_learn._analysis.sections.flow import Flow
from rte_learn._base.vocabulary import count
from rte_learn._report.document import COLUMN, Figure, Table
from rte_learn.matching._base import matched_by
from rte_learn.plotting._flow import ArmFlow, draw_flow, flow_height
from rte_learn.plotting._overlap import draw_overlap


class Unmatched(PairSection):
    """θ describes the matched treated, so a reader must see who the others were."""

    def applies(self) -> bool:
        return self.study.matcher is not None

    def compute(self) -> None:
        self.made = made = matched_by(self.study.matcher)
        self.n_matched = made.n_sets, len(made.sets)
        n_lost = np.array([[len(loss.treated), len(loss.controls)] for loss in made.losses], int)
        self.n_offered = self.n_matched + n_lost.reshape(-1, 2).sum(axis=0)

        # The matched treated against the others, for each line of the baseline table.
        baseline = self.section(Baseline)
        self.compared = []
        for line in baseline.shown_lines() if len(made.unmatched) else []:
            if line.before is None:
                continue
            values = line.term.values
            groups = [np.unique(made.rows1), made.unmatched]
            arms = [describe(values[rows], is_binary(line.term)) for rows in groups]
            yardstick = [line.before.treated, line.before.controls]
            self.compared.append((line, arms, standardized_difference(arms, yardstick)))

    def data(self) -> dict[str, Any]:
        losses = [
            {
                "reason": loss.reason,
                "step": loss.text,
                "treated": len(loss.treated),
                "controls": len(loss.controls),
                "no_arm": len(loss.no_arm),
            }
            for loss in self.made.losses
        ]
        return {"matching": {"losses": losses}}

    def subjects(self) -> list[Item]:
        rows = [["Offered for matching", *(f"{n:,}" for n in self.n_offered)]]
        for loss in self.made.losses:
            if len(loss.treated) or len(loss.controls):
                counts = (f"{len(arm):,}" for arm in (loss.treated, loss.controls))
                rows.append([f"Less those {loss.text}", *counts])
        rows.append(["Matched", *(f"{n:,}" for n in self.n_matched)])
        note = ""
        if self.made.clocks is not None:
            note = "A subject who was treated later can also be a control, and counts in both."
        table = Table(
            "Matching, by arm", ["Subjects", "Treated", "Controls"], rows, note, "the losses by arm"
        )
        return [*self._how_they_differ(), table]

    def _how_they_differ(self) -> list[str]:
        known = [each for each in self.compared if np.isfinite(each[2])]
        if not known:
            return []
        baseline = self.section(Baseline)
        line, (matched, others), _ = max(known, key=lambda each: abs(each[2]))
        return [
            f"The {count(len(self.made.unmatched), 'unmatched treated subject')} differed most in "
            f"{baseline.label(line)}, at {baseline.cell(line, others)} against "
            f"{baseline.cell(line, matched)} in the matched."
        ]

    def appendix(self) -> list[Item]:
        found: list[Item] = [self._table()] if self.compared else []
        made = self.made
        if made.propensity is None:  # risk sets, whose arms overlap
            return found
        caption = "The treated are above and the controls below, each on its own scale."
        if any(loss.reason == "level" for loss in made.losses):
            caption += " A score of exactly 0 or 1 marks a level that the other arm lacks."
        draw = partial(draw_overlap, made, made.propensity, self.words.for_plots["labels"])
        overlap = Figure(
            "overlap", "the overlap of the propensity scores", caption, draw, 2.8, COLUMN
        )
        return [*found, self._flow(), overlap]

    def _table(self) -> Table:
        baseline = self.section(Baseline)
        rows = [["Subjects", f"{self.made.n_sets:,}", f"{len(self.made.unmatched):,}", ""]]
        for line, arms, smd in self.compared:
            cells = (baseline.cell(line, arm) for arm in arms)
            rows.append([baseline.label(line), *cells, "" if np.isnan(smd) else f"{smd:z.2f}"])
        header = ["Covariate", "Matched", "Unmatched", "SMD"]
        note = "Cells are as in the baseline table, and so is the deviation behind the SMD."
        about = "the matched treated subjects against the unmatched"
        return Table("Treated subjects, matched and not", header, rows, note, about)

    def _flow(self) -> Figure:
        """Return the flow of subjects, which parts into the two arms."""
        made = self.made
        flow = self.section(Flow)
        n_without_arm = flow.read - sum(self.n_offered) if flow.recorded else 0
        earlier = (
            [f"{count(n_without_arm, 'row')} left out before matching"] if n_without_arm else []
        )
        by_arm = []
        for arm, noun in enumerate(["treated subject", "control"]):
            sizes = ((len((loss.treated, loss.controls)[arm]), loss.text) for loss in made.losses)
            losses = [f"{n:,} {text}" for n, text in sizes if n]
            start = count(int(self.n_offered[arm]), noun)
            by_arm.append(ArmFlow(start, losses, f"{self.n_matched[arm]:,} matched"))
        read = f"{count(int(sum(self.n_offered) + n_without_arm), 'row')} read"
        analysed = f"{count(sum(self.n_matched), 'subject')} analysed"
        boxes = read, earlier, analysed, (), by_arm
        height = flow_height(*boxes, width=COLUMN)
        return Figure(
            "flow", "the flow of subjects", "", partial(draw_flow, *boxes), height, COLUMN
        )
