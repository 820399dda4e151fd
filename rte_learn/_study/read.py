"""The one way from a user's table to a pair table."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from rte_learn._base.types import Source
from rte_learn._base.vocabulary import EQUAL, Default, lacking_options
from rte_learn._base.warn import recording
from rte_learn._study import pairing, wide
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import resolved
from rte_learn._study.table import Table


def read_pairs(
    source: Source,
    *,
    columns: Sequence[Hashable] | None = None,
    pair: Hashable | Sequence[Hashable] = None,
    arm: Hashable = None,
    treated: object = None,
    control: object = None,
    time: Hashable = None,
    event: Hashable = None,
    start: Hashable = None,
    end: Hashable | Sequence[Hashable] = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    event_value: object = None,
    censored_value: object = None,
    competing_value: object = None,
    subject: Any = None,
    where: Mapping[Any, Any] | None = None,
    covariates: Iterable[Hashable] | str | None = None,
    matched_sets: bool = False,
    incomplete: Literal["raise", "drop", "keep"] = "raise",
    missing_value: object = None,
    set_weight: str | Default = EQUAL,
    clock: str = "own",
    own_times: bool = False,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a study's table as a pair table. The command has a flag for each argument.

    A value given here matches a cell as it is written, its number, or its value label. Only
    the columns in use are checked, and whatever is ambiguous raises an error or warns.

    Parameters
    ----------
    source : path, binary file or data frame
        Any file that `read_table` reads, or a pandas, Polars or Arrow table.
    columns : list of str, optional
        For a wide table, with a row for each pair: its names for time1, event1, time2 and
        event2, if they are not those.
    pair, arm : str, optional
        For a long table, with a row for each subject: the columns that label the pair and arm.
        ``pair`` may be a list, where the labels start afresh at each site.
    treated, control : object, optional
        The values of ``arm`` that become arm 1 and arm 2. ``control`` is needed only when there
        are several other arms, whose rows are then left out.
    time, event : str, optional
        The columns of times and of flags. By default 1 is an event and 0 censoring, except in
        a column named ``CNSR``, which follows CDISC ADaM: 0 is the event.
    start, end : str, optional
        Columns of dates or numbers, in place of ``time``. A member's abutting intervals are one
        follow-up, which ends at its first event. ``end`` may be two columns, such as a date of
        death and a date last seen: the first that is filled counts, and without ``event`` a filled
        first column is the event.
    unit : str, optional
        The unit of time. Differences of dates are given in it: ``"seconds"``, ``"minutes"``,
        ``"hours"``, ``"days"`` (the default), ``"weeks"``, ``"months"`` or ``"years"``. Numbers
        are never converted: for them it is only shown.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February, in times and covariates alike. Needed unless some date
        shows the order.
    event_value, censored_value : object or list, optional
        The flags that mean an event, and censoring. With one of the two, only one other value
        may occur. With both, every value must be listed.
    competing_value : object or list, optional
        The flags of a competing event. A pair in which one comes first is a tie at that time.
    subject : str, optional
        The column that labels subjects, where some are in several pairs; in a wide table, one
        column or one for each arm. Pairs that share subjects become one ``matched_set``. Several
        rows of one subject in one pair are its history, which ends at its first event.
    where : dict, optional
        Keep the rows whose columns have these values, such as ``{"PARAMCD": "OS"}``. ``None`` is
        an empty cell.
    covariates : list of str, optional
        Columns to carry over, which does not adjust θ: for that, see `BiasCorrectedTest`. One that
        differs within any pair becomes two, with the suffixes 1 and 2, and the tests of who
        benefits correct for those by default. By default a wide table keeps all its columns.
    matched_sets : bool, default=False
        Allow m treated subjects and k controls in a set, which gives m·k pairs of weight 1/(m·k).
    incomplete : {"raise", "drop", "keep"}, default="raise"
        What to do with a member that has no partner. ``"keep"`` gives it one censored at time 0,
        so that it counts in the Kaplan–Meier measures. That is for partners missing by chance,
        so rows with no pair label can only be dropped.
    missing_value : object, list or dict, optional
        Values that stand for unknown, such as 999 or "1900-01-01", and are read as empty cells.
        They apply to every column but the labels of pairs, arms and subjects, or as a dict to the
        columns named. ``{"age": []}`` says that a column has no such codes.
    set_weight : {"equal", "treated"}, default="equal"
        Whether each set counts once, or each treated subject: its pairs then weigh 1/k, which
        gives the effect on the treated.
    clock : {"own", "shared"}, default="own"
        With ``"shared"``, a pair's clock starts at the later of its two starts, as for twins on
        the scale of age. A pair with a member who had ended by then is left out and counted.
    own_times : bool, default=False
        Also keep ``own_time1, own_event1, own_time2, own_event2``, with 2 for a competing event.
        A table of verdicts needs them for the risks and the hazard ratio.
    sheet, sep, decimal, encoding : optional
        As for `read_table`.

    Returns
    -------
    DataFrame
        ``time1, event1, time2, event2`` and the covariates. Sets add ``matched_set`` and
        ``pair_weight``, which `analyze` and the plots honour; pass them to an estimator as
        ``groups`` and ``sample_weight``. Where a set could hide who is who, ``subject1`` and
        ``subject2`` tell. With competing events, both times are the pair's and ``decided_by`` is
        added. The table remembers its arms, unit and reading for the report.

    See Also
    --------
    rte_learn.matching.match_cohort : For a cohort that has no pairs yet.
    read_table, pairs_from_long : The two halves of this function.
    analyze : Takes the pair table to a report.

    Examples
    --------
    >>> from rte_learn import read_pairs
    >>> eyes = {"id": [7, 7, 9, 9], "eye": ["laser", "none", "none", "laser"],
    ...         "months": [30, 12, 8, 25], "status": ["sighted", "blind", "blind", "blind"]}
    >>> read_pairs(eyes, pair="id", arm="eye", treated="laser", time="months", event="status",
    ...            event_value="blind")
        time1  event1  time2  event2
    id
    7    30.0       0   12.0       1
    9    25.0       1    8.0       1
    """
    layout = Layout(
        columns=columns,
        pair=pair,
        arm=arm,
        treated=treated,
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
        covariates=covariates,
        matched_sets=matched_sets,
        incomplete=incomplete,
        missing_value=missing_value,
        set_weight=set_weight,
        clock=clock,
        own_times=own_times,
    )
    layout.check()
    with recording() as warned:
        table = Table.load(source, layout, decimal, sheet=sheet, sep=sep, encoding=encoding)
        pairs = pairs_of(table, layout)[0]
    table.log.warnings += map(str, warned)
    return table.log.attach(pairs)


def pairs_of(table: Table, layout: Layout) -> tuple[pd.DataFrame, pairing.Paired | Table]:
    """Return the pair table, and where in ``table`` each of its rows came from."""
    table.log.unit = layout.unit or table.log.unit
    table = table.where(layout.where)
    if layout.is_long:
        layout = resolved(table, layout)
        paired = pairing.pair_up(table, layout)
        return pairing.pair_table(paired, layout), paired
    table, absent = wide.complete_rows(table, layout)
    return wide.pair_table(table, layout, absent), table


def pairs_from_long(
    data: Any,
    *,
    pair: Hashable | Sequence[Hashable],
    arm: Hashable,
    treated: object,
    time: Hashable,
    event: Hashable,
    control: object = None,
    covariates: Iterable[Hashable] | str | None = None,
    incomplete: Literal["raise", "drop", "keep"] = "raise",
    matched_sets: bool = False,
    event_value: object = None,
    censored_value: object = None,
    subject: Hashable = None,
    competing_value: object = None,
    missing_value: object = None,
    set_weight: str | Default = EQUAL,
) -> pd.DataFrame:
    """Make a pair table from a table with one row for each subject.

    This is the part of `read_pairs` that pairs rows up. It keeps the types of labels and times.

    Parameters
    ----------
    data : DataFrame
        The long table. A Polars frame, structured array or dict of columns also serves.
    pair, arm : str
        The columns that label each row's pair and arm.
    treated : object
        The value of ``arm`` that becomes arm 1.
    time, event : str
        The columns of times and of flags (1 for an event and 0 for censoring; ``CNSR`` follows
        CDISC ADaM, where 0 is the event).
    control : object, optional
        The value of ``arm`` that becomes arm 2. Needed when there are several other arms,
        whose rows are then left out.
    covariates : list of str, optional
        Columns to carry over. One that differs within any pair becomes two, with the
        suffixes 1 and 2.
    incomplete : {"raise", "drop", "keep"}, default="raise"
        What to do with a pair that lacks a member; see `read_pairs`. Dropping warns.
    matched_sets : bool, default=False
        Allow m treated subjects and k controls in a set. It becomes m·k rows, with the columns
        ``matched_set`` and ``pair_weight``: pass them on as ``groups`` and ``sample_weight``.
    event_value, censored_value : object or list, optional
        The flags that mean an event, and censoring; see `read_pairs`.
    subject : str, optional
        The column that labels subjects. Pairs that share one become one ``matched_set``.
    competing_value, missing_value, set_weight : optional
        As for `read_pairs`.

    Returns
    -------
    DataFrame
        ``time1, event1, time2, event2`` and the covariates, indexed by pair, in order of
        first appearance. The rows of a matched set share its label.

    See Also
    --------
    read_pairs : Also reads files, dates, intervals and wide tables.

    Examples
    --------
    >>> from rte_learn import pairs_from_long
    >>> eyes = {"id": [7, 7, 9, 9], "laser": [1, 0, 0, 1], "months": [30, 12, 8, 25],
    ...         "blind": [0, 1, 1, 1]}
    >>> pairs_from_long(eyes, pair="id", arm="laser", treated=1, time="months", event="blind")
        time1  event1  time2  event2
    id
    7      30       0     12       1
    9      25       1      8       1
    """
    layout = Layout(
        pair=pair,
        arm=arm,
        treated=treated,
        control=control,
        time=time,
        event=event,
        event_value=event_value,
        censored_value=censored_value,
        subject=subject,
        competing_value=competing_value,
        covariates=covariates,
        matched_sets=matched_sets,
        incomplete=incomplete,
        missing_value=missing_value,
        set_weight=set_weight,
    )
    layout.check()
    with lacking_options(("where", "start", "end", "unit")):
        table = Table.of(data, "data", verbatim=True).without_unknown(layout)
        layout = resolved(table, layout)
        return pairing.pair_table(pairing.pair_up(table, layout), layout)
