"""Several arms in one call."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from rte_learn._analysis.outline import outline
from rte_learn._analysis.report import Report
from rte_learn._analysis.results import compute_sections
from rte_learn._analysis.sections import SECTIONS_FOR_ARMS
from rte_learn._analysis.sections.arms import Arms
from rte_learn._analysis.sections.comparisons import Comparisons
from rte_learn._analysis.several_arms import ArmWords, SeveralArms, pair_up
from rte_learn._base.columns import Column
from rte_learn._base.options import check_resamples, reported_seed
from rte_learn._base.types import Seed, Source, Tau
from rte_learn._base.vocabulary import BETTER, EQUAL, Default, check_choice
from rte_learn._base.warn import recording
from rte_learn._data.times import check_times
from rte_learn._effects.horizon import chosen_horizon, is_auto
from rte_learn._study.blocks import Blocks
from rte_learn._study.layout import Layout, listed
from rte_learn._study.subjects import resolved
from rte_learn._study.table import Table
from rte_learn.plotting._progress import Progress


class ArmComparison(Report):
    """The results of `compare_arms`. It prints, shows and saves as an `Analysis` does.

    See Also
    --------
    compare_arms : Makes one.

    Examples
    --------
    >>> from rte_learn import compare_arms
    >>> runs = {"problem": [*range(8)] * 2, "solver": sorted("ab" * 8), "done": [1] * 14 + [0, 0],
    ...         "steps": [2, 3, 6, 2, 3, 6, 9, 9,  1, 2, 5, 1, 2, 5, 10, 10]}
    >>> found = compare_arms(runs, 10, pair="problem", arm="solver", time="steps", event="done",
    ...                      better="shorter")
    >>> found.arms[["n", "events", "rmst", "theta"]]
         n  events  rmst  theta
    arm
    b    8       6   4.5   0.75
    a    8       8   5.0   0.25
    """

    def _names(self) -> list[Any]:
        return self._results.section(Arms).study.blocks.values

    def _progress(self) -> Progress | None:
        return self._results.section(Arms).progress()

    @property
    def arms(self) -> pd.DataFrame:
        """A row for each arm, in the order of the ranking.

        ``n`` counts its subjects, ``events`` and ``competing`` theirs up to τ, and ``censored``
        those censored before τ. ``risk`` is the chance of the event by τ, and ``rmst`` the mean
        time to it, with τ for those who do not have it; in both, each block counts once.
        ``theta`` is that of `ranking`, with ``se``, ``ci_low`` and ``ci_high``.
        """
        return self._results.section(Arms).named(self._names())

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each two arms. Only ``pvalue_holm`` is adjusted for their number."""
        return self._results.section(Comparisons).named(self._names())

    @property
    def ranking(self) -> pd.Series:
        """Each arm's mean θ against the others, or its θ against the control; the best first."""
        return self.arms["theta"]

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
    cluster: Hashable = None,
    time: Hashable = None,
    event: Hashable = None,
    start: Hashable = None,
    end: Hashable | Sequence[Hashable] = None,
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
    set_weight: str | Default = EQUAL,
    clock: str = "own",
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ArmComparison:
    """Compare several arms that share blocks: doses within litters, or solvers on problems.

    Each two arms get a `RandomizationTest` on the blocks that hold both, and Holm's rule adjusts
    the p-values. The intervals are not adjusted. θ need not be transitive, so the report names
    any cycle. Where the resamples are too few for any p-value to survive Holm's rule, the
    comparisons with the smallest are run again with enough.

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
    better, confidence_level, n_resamples, random_state, n_jobs, outcome, cluster : optional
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
    ArmComparison
        ``arms`` has a row for each arm, and ``comparisons`` one for each two. ``ranking`` is each
        arm's mean θ against the others, best first; with ``control``, its θ against that arm,
        which stands at ½. ``str()``, ``to_dict()``, ``save(path)``, ``flow``, ``methods`` and
        ``warnings`` are as for an `Analysis`.

    See Also
    --------
    analyze : Two arms, with every measure.
    rte_learn.plotting.plot_progress : Each arm's cumulative incidence.
    rte_learn.plotting.plot_arms : The comparisons as a matrix.

    References
    ----------
    Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
    Statistics.

    Examples
    --------
    >>> from rte_learn import compare_arms
    >>> runs = {"problem": [*range(8)] * 3, "solver": sorted("abc" * 8), "done": [1] * 24,
    ...         "steps": [1, 2, 3, 9, 2, 3, 4, 9,  4, 1, 5, 6, 5, 2, 6, 7,  7, 8, 2, 7, 8, 9, 3, 8]}
    >>> found = compare_arms(runs, 20, pair="problem", arm="solver", time="steps", event="done",
    ...                      better="shorter")
    >>> found.ranking.to_dict()
    {'b': 0.625, 'a': 0.5, 'c': 0.375}
    """
    layout = Layout(
        pair=pair,
        arm=arm,
        control=control,
        time=time,
        event=event,
        start=start,
        end=end,
        unit=unit,
        dayfirst=dayfirst,
        event_value=event_value,
        censored_value=censored_value,
        competing_value=competing_value,
        subject=subject,
        where=where,
        matched_sets=matched_sets,
        incomplete=incomplete,
        missing_value=missing_value,
        set_weight=set_weight,
        clock=clock,
        own_times=bool(listed(competing_value)),
    )
    layout.check(several=True)
    check_choice("better", better, BETTER)
    with recording() as warned:
        table = Table.load(source, layout, decimal, sheet=sheet, sep=sep, encoding=encoding)
        table.log.unit = unit
        table = table.where(where)
        blocks = Blocks(table, resolved(table, layout), cluster)
        times = check_times(Column.of("time", blocks.members.time))[1]
        study = SeveralArms(
            blocks=blocks,
            cluster=cluster,
            log=table.log,
            clock=times,
            horizon=_shortest_chosen(blocks, better) if is_auto(tau) else times.horizon(tau),
            tau_source="all" if tau is None else "auto" if is_auto(tau) else "given",
            unit=times.unit(table.log.unit),
            outcome=outcome,
            better=better,
            scale="linear",
            level=confidence_level,
            n_resamples=check_resamples(n_resamples),
            seed=reported_seed(random_state),
            n_jobs=n_jobs,
        )
        results = compute_sections(ArmWords(study), SECTIONS_FOR_ARMS, 0)
    results.warnings += map(str, warned)
    return ArmComparison(results, outline)


def _shortest_chosen(blocks: Blocks, better: str) -> float:
    """Return the horizon that the follow-up of every comparison supports."""
    paired = (pair_up(blocks, arms, None, better == "shorter") for arms in blocks.comparisons)
    return min(chosen_horizon(each.pairs) for each in paired)
