"""The table of several arms, which opens their report, and the sentences that go with it."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._analysis.arm_outcomes import ArmOutcomes
from rte_learn._analysis.section import Item, Section
from rte_learn._analysis.sections.comparisons import Comparisons
from rte_learn._analysis.sections.risks import percent
from rte_learn._analysis.several_arms import ArmWords, SeveralArms
from rte_learn._base.vocabulary import count, estimate_text, interval_text, joined, rounded_text
from rte_learn._base.warn import holding
from rte_learn._effects.own_times import own_times_of
from rte_learn._effects.risks import risks_of
from rte_learn._report.document import Figure, Paragraph, Table
from rte_learn.plotting._arms import MOST_ARMS_ON_A_PAGE, arms_height, draw_arms
from rte_learn.plotting._progress import Progress, draw_progress

_OWN_COLUMNS = ["n", "events", "competing", "censored", "risk", "rmst"]
_FEW_ARMS = 10


class Arms(Section[SeveralArms, ArmWords]):
    """Each arm's own outcomes beside its θ, which asks who is first and not by how much."""

    def compute(self) -> None:
        study = self.study
        self.names = study.blocks.names
        self.comparisons = self.section(Comparisons)
        ranking = self.comparisons.ranking
        self.leader = int(ranking.index[0])
        self.outcomes = None
        self.surer: list[int] = []

        if study.blocks.layout.clock == "shared":
            self.left_out.append(
                "Each arm's own events, risk and restricted mean are left out: on a shared clock, "
                "a subject's time depends on its partner."
            )
            sizes = list(self.words.analysed().by_arm.values())
            own = pd.DataFrame({"n": sizes}).reindex(columns=_OWN_COLUMNS)
        else:
            self.outcomes = ArmOutcomes(study.blocks, study.horizon)
            own = pd.DataFrame(map(self.outcomes.row, range(len(self.names))), columns=_OWN_COLUMNS)
            self.surer = [arm for arm in ranking.index if self._is_surer(arm, own["risk"])]
        self.table = own.loc[ranking.index].join(ranking)

    def _is_surer(self, arm: int, risks: pd.Series) -> bool:
        """Tell whether an arm's chance of the event is significantly better than the leader's."""
        study = self.study
        sign = 1 if study.shorter else -1
        if sign * (risks[arm] - risks[self.leader]) <= 0:
            return False
        if not len(study.blocks.shared_subjects(arm, self.leader)):
            return False
        with holding():  # the comparisons have warned of these pairs
            observed = study.paired(arm, self.leader).observed
            other, leader = risks_of(own_times_of(observed, "compare_arms"), study.horizon)[1]
        alpha = study.alpha / (len(self.names) - 1)  # Bonferroni's rule
        low, high = (other - leader).small_sample_row(alpha)[2:]
        return bool(low > 0 if study.shorter else high < 0)

    def named(self, names: list[Any]) -> pd.DataFrame:
        """Return the table, with these names for the arms."""
        index = pd.Index([names[arm] for arm in self.table.index], name="arm", tupleize_cols=False)
        return self.table.set_axis(index)

    def data(self) -> dict[str, Any]:
        return {
            "arms": self.named(self.names).reset_index().to_dict("records"),
            "tau_of_arms": None if self.outcomes is None else self.outcomes.end,
        }

    def opening(self) -> list[Item]:
        found: list[Item] = [
            self._question(),
            Paragraph(self._leader(), answer=True),
            self._count(),
        ]
        found += [*self._surer(), *self.comparisons.incomplete_blocks(), *self._censored()]
        found += [*self.words.horizon_from_data()]
        if len(self.names) <= _FEW_ARMS:
            found += self._cycles()
        return [*found, self._table()]

    def appendix(self) -> list[Item]:
        # Among many arms, some close estimates always form a cycle.
        return [*self._cycles()] if len(self.names) > _FEW_ARMS else []

    def _question(self) -> str:
        study = self.study
        words = self.words
        wins = "does better than another"
        if study.competes_with_harm:
            wins = f"sees another have {words.event} first, while both still can,"
        blocks = count(study.n_blocks, "block")
        if study.cluster is not None:
            blocks += f", which lie in {count(study.n_units, 'cluster')}"
        sentences = [
            f"{words.span[0].upper()}{words.span[1:]}, which of {count(len(self.names), 'arm')} "
            f"{words.leads_by}? They are compared within {blocks}.",
            f"θ is the chance that one arm {wins} in the same block, with ties counting half; 0.5 "
            "would mean no difference.",
            *words.competing_rule(),
        ]
        if study.competes_with_harm:
            sentences.append("So an arm can lead by bringing on the competing event.")
        return " ".join(sentences)

    def _leader(self) -> str:
        """Name the leader, and the arms that no test sets apart from it, or from the control."""
        study = self.study
        control = study.blocks.control
        text = self._first_place()
        yardstick = self.leader if control is None else control
        ahead, alike = self._against(yardstick)
        name = self.names[yardstick]
        if not alike:
            text += f" Every other arm is shown to differ from {name}."
        elif len(alike) == len(self.names) - 1:
            text += f" No arm is shown to differ from {name}."
        else:
            text += f" Not shown to differ from {name}: {self.words.some(alike)}."
        if ahead and control is None:
            text += f" Head to head, {name} is shown to lose to {self.words.some(ahead)}."
        return text

    def _first_place(self) -> str:
        control = self.study.blocks.control
        thetas = self.table["theta"]
        if self.leader == control:
            nearest = self.names[thetas.index[1]]
            return (
                f"No arm is ahead of the control, {self.names[control]}. The nearest is {nearest}, "
                f"with θ = {thetas.iloc[1]:.3f}."
            )
        basis = "mean θ against the others"
        if control is not None:
            basis = f"θ against {self.names[control]}"
        best = thetas.iloc[0]
        leaders = [self.names[arm] for arm in thetas.index[np.abs(thetas - best) <= 1e-12]]
        if len(leaders) > 1:
            return f"By {basis}, {self.words.some(leaders)} share the lead, with {best:.3f}."
        return f"By {basis}, {leaders[0]} leads, with {best:.3f}: it {self.words.leads_by}."

    def _against(self, arm: int) -> tuple[list[str], list[str]]:
        """Return the arms that Holm's rule puts ahead of one, and those it leaves beside it."""
        table = self.comparisons.table
        own = table[(table["arm1"] == arm) | (table["arm2"] == arm)]
        is_first = own["arm1"] == arm
        other = own["arm2"].where(is_first, own["arm1"])
        other_theta = own["theta"].where(~is_first, 1 - own["theta"])
        differs = own["pvalue_holm"] <= self.study.alpha
        ahead = set(other[differs & (other_theta > 0.5)])
        alike = set(other[~differs])
        order = self.table.index
        return (
            [self.names[each] for each in order if each in ahead],
            [self.names[each] for each in order if each in alike],
        )

    def _count(self) -> str:
        study = self.study
        table = self.comparisons.table
        n_shown = int((table["pvalue_holm"] <= study.alpha).sum())
        return (
            f"Of {count(len(table), 'comparison')}, {n_shown:,} "
            f"{'shows' if n_shown == 1 else 'show'} a difference at the {100 * study.alpha:g}% "
            "level, by Holm's rule. The order itself is an estimate, with no test."
        )

    def _surer(self) -> list[str]:
        if not self.surer:
            return []
        risks = self.table["risk"]
        others = [f"{self.names[arm]} ({percent(risks[arm])}%)" for arm in self.surer]
        has = "has" if len(others) == 1 else "have"
        often = "more" if self.study.shorter else "less"
        return [
            f"θ asks who is first, and not by how much. By the horizon, {self.words.some(others)} "
            f"{has} {self.words.event} significantly {often} often than "
            f"{self.names[self.leader]} ({percent(risks[self.leader])}%)."
        ]

    def _censored(self) -> list[str]:
        if not self.study.shorter or self.outcomes is None:
            return []
        n_censored = int(self.table["censored"].sum())
        if not n_censored:
            return ["No subject was censored before the horizon."]
        return [
            f"Before the horizon, {n_censored:,} of {count(int(self.table['n'].sum()), 'subject')} "
            f"{'was' if n_censored == 1 else 'were'} censored, and assumed able to have "
            f"{self.words.event} later."
        ]

    def _cycles(self) -> list[str]:
        found = []
        for cycle in self.comparisons.cycles:
            names = [self.names[arm] for arm in cycle]
            wins = (f"{one} beats {other}" for one, other in pairwise([*names, names[0]]))
            found.append(f"The estimates form a cycle, which no order can show: {joined(wins)}.")
        return found

    def _table(self) -> Table:
        study = self.study
        words = self.words
        table = self.named(self.names)
        columns = {"Arm": list(table.index), "n": [f"{n:,}" for n in table["n"]]}
        title = f"The arms, {words.span}"
        note = "Each interval is for that arm alone, and is not adjusted."
        if study.blocks.control is not None or len(self.names) == 2:
            note += " It is Student's, and so differs a little from the test's in the appendix."
        if self.outcomes is not None:
            counts = {"Events": "events", "Competing": "competing", "Censored": "censored"}
            for label, name in counts.items():
                if name != "competing" or study.competes:
                    columns[label] = [f"{n:,}" for n in table[name]]
            ended = table["events"] + table["competing"] + table["censored"]
            columns["Reached τ"] = [f"{n:,}" for n in table["n"] - ended]
            columns[f"{words.chance.title()} (%)"] = list(map(percent, table["risk"]))
            columns["Restricted mean"] = list(map(rounded_text, table["rmst"]))
            title = f"The arms, up to {words.moment(self.outcomes.end)}"
            note = (
                "Censored counts those lost before the horizon τ. The restricted mean is of the "
                f"time to {words.event}, in {words.time_unit}, with the horizon for those who do "
                f"not have it. {note}"
            )
        columns["Mean θ" if study.blocks.control is None else "θ"] = list(
            map(estimate_text, table["theta"])
        )
        ends = zip(table["ci_low"], table["ci_high"], strict=True)
        columns[f"{words.percent} interval"] = [interval_text(low, high) for low, high in ends]
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        return Table(title, list(columns), rows, note, "the arms, in the order of their θ")

    def progress(self) -> Progress | None:
        """Return each arm's cumulative incidence, for `plot_progress`."""
        if self.outcomes is None:
            return None
        curves = {self.names[arm]: self.outcomes.curves[arm] for arm in self.table.index}
        return Progress(
            curves, self.outcomes.end, self.study.unit, self.words.event, self.study.shorter
        )

    def results(self) -> list[Item]:
        found: list[Item] = []
        progress = self.progress()
        if progress is not None:
            about = f"each arm's cumulative incidence of {self.words.event}"
            draw = partial(draw_progress, progress, log=progress.spans_decades)
            found.append(Figure("progress", about, "", draw, 4.2))

        ranking = self.named(self.names)["theta"].iloc[:MOST_ARMS_ON_A_PAGE]
        caption = ""
        if len(ranking) < len(self.names):
            caption = f"It holds the first {len(ranking)} of the {len(self.names):,} arms."
        draw = partial(draw_arms, self.comparisons.named(self.names), ranking)
        about = "the ranking, with θ for each comparison"
        return [*found, Figure("arms", about, caption, draw, arms_height(len(ranking)))]

    def methods(self) -> list[str]:
        study = self.study
        unit = "block" if study.cluster is None else "cluster"
        found = [
            f"Each arm's θ in the ranking has an interval from the comparisons' influence values, "
            f"summed by {unit}, and Student's t on the logit scale."
        ]
        if self.outcomes is not None:
            kind = (
                "Aalen–Johansen incidence"
                if study.competes
                else "one less the Kaplan–Meier estimate"
            )
            weights = ", in which each block counts once" if study.has_repeats else ""
            found.append(
                f"Its {self.words.chance} of {self.words.event} is "
                f"{'the ' if study.competes else ''}{kind}{weights}."
            )
        if self.surer:
            found.append(
                f"Those {self.words.chance}s were compared with the leader's within blocks, by "
                "Bonferroni's rule."
            )
        return found
