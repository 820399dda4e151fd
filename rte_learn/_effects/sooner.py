"""Pairs in which the event is a good one, and may fail to come."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rte_learn._base.types import Array, Frame
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._core.estimate import by_unit
from rte_learn._core.intervals import Normal, pvalue
from rte_learn._core.sooner import sooner_verdicts
from rte_learn._core.timeline import not_after
from rte_learn._data import tables
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs, resolve_with_sets
from rte_learn._data.subjects import matched_sets, stand_ins
from rte_learn._effects.horizon import arrays
from rte_learn._effects.own_times import OwnTimes, own_times_of
from rte_learn._io.frames import plain_name
from rte_learn.exceptions import DataWarning

_SEEN_ALONE = 0.05  # the share of pairs from which separate censoring biases θ
_UNEQUAL_SHARES = 0.10
_UNLIKELY = 0.001
_LOPSIDED = 0.005


def sooner_wins(table: Frame) -> pd.DataFrame:
    """Return pairs in which a member wins by having the event first, as with a recovery.

    A member with a competing event, such as death, never has the event: its partner wins by having
    it before τ, and two such members tie. The result serves every estimator, test and model on θ,
    for any τ. For a report, give the original table to `analyze` with ``better="shorter"``.

    That is right if no one is censored before τ, or partners are censored together. Otherwise
    pairs with a competing event are censored less than the others, and a warning says so.

    Parameters
    ----------
    table : pair table
        The pairs. With competing events, read them with ``competing_value`` and
        ``own_times=True``.

    Returns
    -------
    DataFrame
        Both times are the time of the verdict, and the flags spell it, so that θ above ½ means
        that arm 1 has the event sooner. ``decided_by`` is ``"sooner_wins"`` for a win or a loss.
        The members' own times are gone, and the other columns are kept.

    See Also
    --------
    analyze : The whole report, with each arm's chance of the event.
    prioritize : Several outcomes in order of priority.

    Examples
    --------
    The treated member recovers first, dies while its partner recovers, and dies like its partner.

    >>> from rte_learn import read_pairs, sooner_wins
    >>> days = {"time1": [3, 2, 4], "event1": ["well", "dead", "dead"],
    ...         "time2": [5, 9, 6], "event2": ["well", "well", "dead"]}
    >>> pairs = read_pairs(days, event_value="well", competing_value="dead", own_times=True)
    >>> sooner_wins(pairs)
       time1  event1  time2  event2   decided_by
    0    3.0       0    3.0       1  sooner_wins
    1    9.0       1    9.0       0  sooner_wins
    2    6.0       1    6.0       1          NaN
    """
    pairs = resolve_with_sets(table)
    own = _good_event(pairs, "sooner_wins")
    warn_if_censored_alone(own, None)
    verdicts = _verdicts(own)

    result = tables.as_pair_frame("table", table)
    outdated = (tables.VERDICT_COLUMN, *tables.OWN_COLUMNS)
    result = result.drop(columns=[name for name in result if plain_name(name) in outdated])
    for name, values in zip(tables.NAMES, verdicts.columns(), strict=True):
        result[name] = values
    is_decided = verdicts.event1 != verdicts.event2
    result[tables.VERDICT_COLUMN] = pd.Categorical.from_codes(
        np.where(is_decided, 0, -1), [tables.SOONER_VERDICT]
    )
    return Log.of(table).attach(result)


def with_sooner_as_win(pairs: Pairs) -> Pairs:
    """Return checked pairs in which having the event first is a win."""
    if not pairs.verdicts:
        return pairs.swapped()
    return _verdicts(_good_event(pairs, option("better", "shorter")))


def _good_event(pairs: Pairs, user: str) -> OwnTimes:
    """Return the members' own times, or raise if the table's verdicts cannot be turned round."""
    if pairs.horizon is not None:
        raise ValueError(
            f"{user} cannot turn round the verdicts of ranked outcomes (decided_by), since the "
            "other events are not good ones too. Analyse the good event by itself."
        )
    if not pairs.verdicts:  # also pairs cut short at a crossover, which is fair to θ
        return OwnTimes.plain(pairs)
    return own_times_of(pairs, user)


def _verdicts(own: OwnTimes) -> Pairs:
    time, flag1, flag2 = sooner_verdicts(arrays(own.pairs), own.competing)
    return replace(own.pairs, time1=time, event1=flag1, time2=time, event2=flag2, verdicts=True)


def censored_early(own: OwnTimes, horizon: float | None) -> Array:
    """Tell, in the shape (2, n), which members were censored before the horizon or the end."""
    pairs = own.pairs
    times = np.array([pairs.time1, pairs.time2])
    end = times.max() if horizon is None else horizon
    is_early = ~not_after(end, times, pairs.clock.tolerance)
    return np.asarray(is_early & ~own.events & ~own.competing & ~stand_ins(pairs, pairs.table))


def _censored_alone(own: OwnTimes, horizon: float | None) -> Array:
    """Tell, in the shape (2, n), who was censored early while the partner was seen later."""
    pairs = own.pairs
    times = np.array([pairs.time1, pairs.time2])
    partner_seen_later = ~not_after(times[::-1], times, pairs.clock.tolerance)
    return np.asarray(censored_early(own, horizon) & partner_seen_later)


def warn_if_censored_alone(own: OwnTimes, horizon: float | None) -> None:
    """Warn where separate censoring spares the pairs with a competing event."""
    if not own.competing.any():
        return
    pairs = own.pairs
    alone = _censored_alone(own, horizon).any(axis=0)
    share = np.average(alone, weights=pairs.weight)
    if share > _SEEN_ALONE:
        warn(
            f"In {share:.0%} of the pairs, a member was censored early while its partner was seen "
            "later. Pairs with a competing event are then censored less than the others, which "
            "can move theta by a few points. Each arm's chance of the event is not affected: "
            "report those chances too.",
            DataWarning,
        )


def warn_if_censoring_differs(own: OwnTimes, horizon: float | None) -> None:
    """Warn if one arm is censored early far more often, as when failures count as censoring."""
    pairs = own.pairs
    censored = censored_early(own, horizon)
    weight = np.ones(len(pairs)) if pairs.weight is None else pairs.weight
    weight = weight * ~stand_ins(pairs, pairs.table).any(axis=0)
    share1, share2 = np.average(censored, axis=1, weights=weight)
    if abs(share1 - share2) <= _UNEQUAL_SHARES:
        return

    # The question is about this table alone, so clusters do not matter.
    sets = matched_sets(pairs, pairs.table)

    def mcnemar(members: Array) -> float:
        # z = Σd/√Σd², with each pair's or set's difference d between the arms.
        differences = by_unit(weight * (1.0 * members[0] - members[1]), sets)
        return float(differences.sum() / (np.sqrt(differences @ differences) or 1))

    # Sound censoring also takes more of the arm that waits longer. But it does not take that
    # arm's members more often while their partners are still observed.
    z = mcnemar(censored)
    z_alone = np.sign(z) * mcnemar(_censored_alone(own, horizon))
    differs = pvalue(z, Normal(), "two-sided") < _UNLIKELY
    if differs and pvalue(z_alone, Normal(), "greater") < _LOPSIDED:
        warn(
            f"{share1:.0%} of the first arm and {share2:.0%} of the second were censored before "
            "the horizon, and are assumed able to have the event later. If some cannot, as after "
            "a death or a crash, that favours their arm. Name their status with "
            f"{option('competing_value')}.",
            DataWarning,
        )
