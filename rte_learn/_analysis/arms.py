"""Several arms in one call."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from rte_learn._analysis.outline import outline
from rte_learn._analysis.report import Report
from rte_learn._analysis.results import compute_sections
from rte_learn._analysis.sections import SECTIONS_FOR_ARMS
from rte_learn._analysis.sections.arms import Arms, ArmWords, SeveralArms
from rte_learn._base.options import check_resamples, reported_seed
from rte_learn._base.types import Seed, Source, Tau
from rte_learn._base.vocabulary import BETTER, EQUAL, check_choice
from rte_learn._base.warn import recording
from rte_learn._data.pairs import resolve_with_sets
from rte_learn._effects.horizon import chosen_horizon, is_auto
from rte_learn._study.blocks import Blocks
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import resolved
from rte_learn._study.table import Table


class ArmComparison(Report):
    """The results of `compare_arms`. It prints, shows and saves as an `Analysis` does."""

    def _named(self) -> tuple[pd.DataFrame, pd.Series]:
        section = self._results.section(Arms)
        return section.named(section.study.blocks.values)

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each two arms. Only ``pvalue_holm`` is adjusted for their number."""
        return self._named()[0]

    @property
    def ranking(self) -> pd.Series:
        """Each arm's mean θ against the others, or its θ against the control; the best first."""
        return self._named()[1]

    def __repr__(self) -> str:
        return f"<Comparison of arms, from the best: {', '.join(map(str, self.ranking.index))}>"


def compare_arms(
    source: Source,
    tau: Tau,
    *,
    pair: Hashable | Sequence[Hashable],
    arm: Hashable,
    control: object = None,
    better: str = "longer",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    outcome: str | None = None,
    time: Hashable = None,
    event: Hashable = None,
    start: Hashable = None,
    end: Hashable = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    event_value: object = None,
    censored_value: object = None,
    competing_value: object = None,
    subject: Hashable = None,
    where: Mapping[Any, object] | None = None,
    matched_sets: bool = False,
    incomplete: str = "raise",
    missing_value: object = None,
    set_weight: str = EQUAL,
    clock: str = "own",
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ArmComparison:
    """Compare several arms that share blocks: doses within litters, or solvers on problems.

    Each two arms get a `RandomizationTest` on the blocks that hold both, and Holm's rule adjusts
    the p-values. The intervals are not adjusted. θ need not be transitive, so the report names
    any cycle.

    Parameters
    ----------
    source : path, binary file or data frame
        A long table, with a row for each subject or run.
    tau : float, timedelta, "auto" or None
        The horizon. ``"auto"`` is the shortest that `choose_tau` gives for any comparison.
    pair, arm : str
        The columns that label the block and the arm. The arms are taken in sorted order.
    control : object, optional
        Compare each other arm with this one only, as arm 2.
    better, confidence_level, n_resamples, random_state, n_jobs, outcome : optional
        As for `analyze`. Every comparison has the same seed.
    time, event, start, end, unit, dayfirst, event_value, censored_value : optional
        As for `read_pairs`.
    competing_value, subject, where, matched_sets, missing_value, set_weight, clock : optional
        As for `read_pairs`.
    incomplete : {"raise", "drop"}, default="raise"
        What to do with rows that have no block. Blocks that lack an arm are always counted.
    sheet, sep, decimal, encoding : optional
        As for `read_table`.

    Returns
    -------
    comparison
        ``comparisons`` has ``arm1, arm2, n_pairs, theta, se, ci_low, ci_high, pvalue`` and
        ``pvalue_holm``. ``ranking`` is each arm's mean θ against the others, best first; with
        ``control``, its θ against that arm, which stands at ½. ``str()``, ``to_dict()``,
        ``save(path)``, ``flow``, ``methods`` and ``warnings`` are as for an `Analysis`.

    Examples
    --------
    >>> from rte_learn import compare_arms
    >>> runs = {"problem": [0, 1, 2, 3] * 3, "solver": [*"aaaabbbbcccc"], "done": [1] * 12,
    ...         "steps": [1, 2, 3, 9, 4, 1, 5, 6, 7, 8, 2, 7]}
    >>> found = compare_arms(runs, 20, pair="problem", arm="solver", time="steps", event="done",
    ...                      better="shorter")
    >>> found.ranking.to_dict()
    {'b': 0.625, 'a': 0.5, 'c': 0.375}
    """
    layout = Layout(
        pair=pair, arm=arm, control=control, time=time, event=event, start=start, end=end,
        unit=unit, dayfirst=dayfirst, event_value=event_value, censored_value=censored_value,
        competing_value=competing_value, subject=subject, where=where, matched_sets=matched_sets,
        incomplete=incomplete, missing_value=missing_value, set_weight=set_weight, clock=clock,
    )  # fmt: skip
    layout.check(several=True)
    check_choice("better", better, BETTER)
    with recording() as warned:
        table = Table.load(source, layout, decimal, sheet=sheet, sep=sep, encoding=encoding)
        table.log.unit = unit
        table = table.where(where)
        blocks = Blocks(table, resolved(table, layout))
        places = range(len(blocks.names))
        wanted = list(combinations(places, 2))
        if blocks.control is not None:
            wanted = [(place, blocks.control) for place in places if place != blocks.control]
        if not wanted:
            raise ValueError(
                f"Column {arm!r} has only the arm {blocks.names[0]!r}. Give two or more."
            )
        pairs = {arms: resolve_with_sets(blocks.pair_table(*arms)) for arms in wanted}
        times = pairs[wanted[0]].clock
        horizon = min(map(chosen_horizon, pairs.values())) if is_auto(tau) else times.horizon(tau)
        source_of_tau = "auto" if is_auto(tau) else "given"
        study = SeveralArms(
            blocks=blocks, pairs=pairs, log=table.log, clock=times, horizon=horizon,
            tau_source="all" if tau is None else source_of_tau, unit=times.unit(table.log.unit),
            outcome=outcome, better=better, scale="linear", level=confidence_level,
            n_resamples=check_resamples(n_resamples), seed=reported_seed(random_state),
            n_jobs=n_jobs,
        )  # fmt: skip
        results = compute_sections(ArmWords(study), SECTIONS_FOR_ARMS, 0)
    results.warnings += map(str, warned)
    return ArmComparison(results, outline)
