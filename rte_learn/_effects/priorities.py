"""Several outcomes in order of priority, as one pair table of verdicts.

See docs/method.md, "Outcomes in order of priority".
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array, Frame, Tau
from rte_learn._base.vocabulary import count
from rte_learn._base.warn import recording, warn
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN, classify
from rte_learn._data import tables
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs, resolve_table, resolve_with_sets
from rte_learn._effects.fitting import warn_of_events_at_tau
from rte_learn._effects.horizon import arrays, horizon_of, is_auto
from rte_learn._effects.later_outcomes import judge
from rte_learn._effects.own_times import own_times_of
from rte_learn._io.frames import plain_name
from rte_learn.exceptions import DataWarning

_UNDECIDED = -1  # in place of the deciding outcome's number


def prioritize(
    outcomes: Mapping[Any, Any],
    tau: Tau,
    *,
    margins: Mapping[Any, Any] | None = None,
    own_times: bool = False,
) -> pd.DataFrame:
    """Decide each pair by several outcomes, most important first.

    A win, a loss or a censoring on the first outcome stands. A tie, at τ or before, passes down
    the list until an outcome separates the members. The result is a pair table for every
    estimator, test and model on θ, and its win ratio is the matched win ratio. Unlike counts over
    shared follow-up, it does not depend on the censoring, provided that later outcomes are
    followed as long as the first.

    Parameters
    ----------
    outcomes : dict
        Outcomes by name, with the same rows. The first is a pair table, and may have competing
        events. A later one is a pair table, or two columns (arm 1, arm 2) of a measurement where
        more is better. A later outcome that is missing or censored early passes the pair on, with
        a warning.
    tau : float, timedelta, "auto" or None
        The horizon. An event at τ itself decides no pair, and a warning says if several would be
        decided there. ``None`` uses all follow-up of the first outcome, its last time included.
    margins : dict, optional
        For later outcomes, by name: the least difference that separates two members. For times,
        none past the tie counts. The first outcome takes no margin, which would bias θ̂.
    own_times : bool, default=False
        Keep the members' own times on the first outcome, as `read_pairs` does, for its risks and
        hazard ratio.

    Returns
    -------
    DataFrame
        Both times are the time of the verdict, and the flags spell it: both 1 for a tie.
        ``decided_by`` names the deciding outcome, ``horizon`` is τ, and the first table's other
        columns are kept. Whatever takes it uses that horizon, verdicts at τ included.

    See Also
    --------
    RelativeTreatmentEffect : θ and the win ratio of the result.
    EffectBeyondMargin : A margin for a single outcome.

    References
    ----------
    Pocock SJ, Ariti CA, Collier TJ, Wang D (2012). The win ratio: a new approach to the analysis of
    composite endpoints in clinical trials based on clinical priorities. European Heart Journal 33,
    176–182.

    Examples
    --------
    >>> from rte_learn import prioritize
    >>> death = [[9, 0, 2, 1], [9, 0, 9, 0], [9, 0, 9, 0]]
    >>> prioritize({"death": death, "score": [[1, 5], [2, 7], [4, 5]]}, 6, margins={"score": 2})
       time1  event1  time2  event2 decided_by  horizon
    0    2.0       0    2.0       1      death      6.0
    1    6.0       1    6.0       0      score      6.0
    2    6.0       1    6.0       1        NaN      6.0
    """
    if not isinstance(outcomes, Mapping) or not outcomes:
        raise ValueError("outcomes must be a dict such as {'death': table, 'relapse': table}.")
    (first, table), *later = outcomes.items()
    margins = _check_margins({} if margins is None else margins, list(outcomes))
    pairs = resolve_table(table, f"outcome {first!r}")
    if pairs.horizon is not None:
        raise ValueError(
            f"outcome {first!r} is already prioritized. List all outcomes in one call."
        )
    horizon = _horizon(table, pairs, tau)

    with recording() as warned:
        time, cause = classify(arrays(pairs)._replace(includes_tau=tau is None), horizon)
        decider = np.where((cause == WIN) | (cause == LOSS), 0, _UNDECIDED)
        with_tau_included = classify(arrays(pairs)._replace(includes_tau=True), horizon)[1]
        _warn_at_tau(first, cause != with_tau_included, table, horizon)

        counts_before = np.inf if tau is None else horizon
        for number, (name, outcome) in enumerate(later, 1):
            found = judge(name, outcome, pairs, time, counts_before, margins.get(name, 0))
            decided = (cause == TIE) & (found.verdict != CENSORED)
            cause[decided] = found.verdict[decided]
            decider[decided] = number
            _warn_unseen(name, found.unseen & (cause == TIE))
            _warn_at_tau(name, found.at_tau & (cause == TIE), table, horizon)

    result = _other_columns(first, table, pairs, own_times)
    for arm, fails_first in ((1, LOSS), (2, WIN)):
        result[f"time{arm}"] = pairs.clock.columns(time)
        result[f"event{arm}"] = ((cause == fails_first) | (cause == TIE)).astype(np.int64)
    result[tables.VERDICT_COLUMN] = pd.Categorical.from_codes(decider, list(map(str, outcomes)))
    result[tables.HORIZON_COLUMN] = pairs.clock.columns(np.full(len(pairs), horizon))

    log = Log.of(table)
    read = [message for outcome in outcomes.values() for message in Log.of(outcome).warnings]
    log.warnings = list(dict.fromkeys([*read, *map(str, warned)]))
    log.notes += [f"The margin for {name} is {size}." for name, size in margins.items() if size]
    log.chosen_tau = tau is None or is_auto(tau)
    if log.n_pairs != len(pairs):  # the count of rows read does not describe a slice
        log.rows = 0
    return log.attach(result)


def _horizon(table: Frame, pairs: Pairs, tau: Tau) -> float:
    """Return the time at which the pairs that are still undecided pass to the later outcomes."""
    horizon = horizon_of(resolve_with_sets(table) if is_auto(tau) else pairs, tau)
    if horizon is None:
        horizon = float(np.minimum(pairs.time1, pairs.time2).max())
    if horizon == 0:
        raise ValueError("No pair is followed past time 0. Check the first outcome's times.")
    if np.isinf(horizon):
        raise ValueError(
            "Outcomes in order of priority need a horizon: give tau as a time, or None for all "
            "follow-up."
        )
    return horizon


def _other_columns(name: Hashable, table: Frame, pairs: Pairs, own_times: bool) -> pd.DataFrame:
    """Return a copy of the first outcome's table, ready for the verdicts to be written in."""
    result = tables.as_pair_frame("table", table)
    outdated = [column for column in result if plain_name(column) == tables.VERDICT_COLUMN]
    result = result.drop(columns=outdated)
    if tables.find_column(result, tables.HORIZON_COLUMN) is not None:
        raise ValueError(f"outcome {name!r} has a column named 'horizon'. Rename it.")
    if own_times and pairs.verdicts:
        own_times_of(pairs, "own_times=True")  # such a table must bring them
    elif own_times:
        for column, values in zip(tables.OWN_COLUMNS, pairs.columns(), strict=True):
            result[column] = values
    return result


def _check_margins(margins: Any, names: list[Hashable]) -> Mapping[Hashable, Any]:
    if not isinstance(margins, Mapping) or not set(margins) <= set(names):
        raise ValueError(
            f"margins must be a dict whose keys are among the outcomes {listing(names, 10)}; got "
            f"{margins!r}."
        )
    if margins.get(names[0]):
        raise ValueError(
            f"The first outcome, {names[0]!r}, takes no margin: the survivor alone would stay at "
            "risk of censoring, which biases the estimate. Leave it out of margins."
        )
    return margins


def _warn_unseen(name: Hashable, unseen: Array) -> None:
    if unseen.any():
        warn(
            f"Outcome {name!r} is missing, or censored before the first outcome's tie, in "
            f"{count(int(unseen.sum()), 'pair')} that it did not separate. They were passed on, "
            "which understates its share.",
            DataWarning,
        )


def _warn_at_tau(name: Hashable, at_tau: Array, table: Frame, horizon: float) -> None:
    if at_tau.any():
        weighted = resolve_table(
            table, sample_weight=tables.find_column(table, tables.WEIGHT_COLUMN)
        )
        warn_of_events_at_tau(weighted, horizon, np.flatnonzero(at_tau), f" by {name!r}")


def outcome_shares(table: pd.DataFrame, fit: AalenJohansen) -> pd.DataFrame:
    """Return the probability that each outcome decides a win or a loss, and of a tie after it."""
    data = fit.outcomes
    decided_by = tables.find_column(table, tables.VERDICT_COLUMN)
    names = Column.of(tables.VERDICT_COLUMN, decided_by).values[data.order[data.events]]
    seen = pd.DataFrame(
        {
            "outcome": pd.Series(names).fillna("unnamed").astype(str),
            "win": fit.masses(WIN),
            "loss": fit.masses(LOSS),
            "time": data.time[data.events],
        }
    )
    decided = seen[data.sign != 0]
    shares = decided.groupby("outcome").agg({"win": "sum", "loss": "sum", "time": "min"})

    if isinstance(decided_by.dtype, pd.CategoricalDtype):
        ranked = list(map(str, decided_by.cat.categories))
        shares = shares.reindex([*ranked, *shares.index.difference(ranked)], fill_value=0.0)
    else:  # a CSV file loses the order, but the first outcome starts deciding first
        shares["decided"] = shares["win"] + shares["loss"]
        shares = shares.sort_values(["time", "decided"], ascending=[True, False])

    shares = shares[["win", "loss"]].rename_axis("outcome")
    decided_so_far = shares.sum(axis=1).cumsum()
    return shares.assign(tie=(1 - decided_so_far).clip(lower=0))
