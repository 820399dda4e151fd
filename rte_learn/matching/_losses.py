"""Why each subject who is in no pair was left out."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import SHOWN
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import joined
from rte_learn._data.coding import Term
from rte_learn.matching._nearest import Roles
from rte_learn.matching._record import Loss
from rte_learn.matching._space import Limit, Space

_VALUES = 1 << 20  # candidates that are compared at once
_NO_ROWS = np.empty(0, np.intp)


class Cause(NamedTuple):
    """A reason, and the rows that it holds for."""

    reason: str
    text: str
    rows: Array


def by_arm(causes: Iterable[Cause], treated: Array, has_arm: Array | None = None) -> list[Loss]:
    """Split each cause's rows by arm. A row counts only under the first cause that it has."""
    if has_arm is None:
        has_arm = np.ones(len(treated), bool)
    counted = np.zeros(len(treated), bool)
    losses = []
    for reason, text, rows in causes:
        rows = np.sort(rows[~counted[rows]])
        counted[rows] = True
        with_arm = rows[has_arm[rows]]
        is_treated = treated[with_arm]
        if len(rows):
            no_arm = rows[~has_arm[rows]]
            losses.append(Loss(reason, text, with_arm[is_treated], with_arm[~is_treated], no_arm))
    return losses


def counted_reasons(losses: Iterable[Loss]) -> str:
    """Write how many treated subjects each reason cost."""
    return "; ".join(f"{len(loss.treated):,} {loss.text}" for loss in losses if len(loss.treated))


def missing_covariates(frame: pd.DataFrame, rows: Array) -> str:
    """Name the columns that some rows lack, the costliest first."""
    gaps = frame.isna().to_numpy()[rows].sum(axis=0)
    order = np.argsort(-gaps, kind="stable")
    counts = [f"{frame.columns[j]} in {gaps[j]:,}" for j in order if gaps[j]]
    return f"with a missing covariate ({_first_few(counts)})"


def _first_few(texts: Sequence[str]) -> str:
    others = len(texts) - SHOWN
    return ", ".join(texts[:SHOWN]) + (f", and {others:,} more" if others > 0 else "")


def in_one_arm(matrix: Array, terms: list[Term], treated: Array) -> list[Cause]:
    """Return the rows in each level that the other arm lacks. Any two-valued term has levels."""
    levels = list(_levels(matrix, terms))
    apart = np.zeros(len(treated), bool)
    found: dict[bool, dict[str, Array]] = {True: {}, False: {}}  # by whether the level is treated
    n_before = -1
    while apart.sum() > n_before:  # setting some aside can empty another level
        n_before = apart.sum()
        for name, level in levels:
            rows = level & ~apart
            arms = treated[rows]
            if len(arms) and (arms.all() or not arms.any()):
                had_both = treated[level].any() and not treated[level].all()
                name += " among the rest" if had_both else ""
                found[bool(arms[0])][name] = np.flatnonzero(rows)
                apart |= level

    causes = []
    for is_treated, rows_by_level in found.items():
        if rows_by_level:
            other = "control" if is_treated else "treated subject"
            text = f"in a level that no {other} has ({_first_few(list(rows_by_level))})"
            causes.append(Cause("level", text, np.concatenate(list(rows_by_level.values()))))
    return causes


def _levels(matrix: Array, terms: list[Term]) -> Iterator[tuple[str, Array]]:
    """Yield each level's name and rows. All but one level of a category come last, as one."""
    others = []
    for term, values in zip(terms, matrix.T, strict=True):
        low = values.min()
        high = values.max()
        if low == high or not ((values == low) | (values == high)).all():
            continue
        if term.is_missing:
            yield f"{term.covariate} missing", values == high
            others.append((f"{term.covariate} known", values == low))
        elif term.level is not None:
            yield f"{term.covariate} = {term.level}", values == high
            others.append((f"{term.covariate} other than {term.level}", values == low))
        else:
            yield f"{term.covariate} = {high:g}", values == high
            yield f"{term.covariate} = {low:g}", values == low
    yield from others


class Rules(NamedTuple):
    """What a control had to meet. Rows are those of ``X``."""

    exact: pd.DataFrame  # the columns
    strata: Array
    within: list[Hashable]
    within_strata: Array  # the same, split by gaps of 0 and by missing values
    limits: list[Limit]
    caliper: Limit | None = None


def why_no_control(rules: Rules, roles: Roles, rows: Array, when: str = "") -> list[Cause]:
    """Return, for treated rows that got no control, the first rule that no control at all meets.

    For the rest, allowed controls existed, and were given to others. ``when`` qualifies the
    controls, where they change with time.
    """
    if not len(rows):
        return []
    # Each rule, as a message words it, adds to those before it.
    steps = [("too few controls", "", np.zeros_like(rules.strata), list[Limit]())]
    words = ""
    if len(rules.exact.columns):
        words = f" of the same {joined(rules.exact.columns)}"
        steps.append(("exact", words, rules.strata, []))
    if rules.within:
        words += f" within the limit on {joined(rules.within)}"
        steps.append(("within", words, rules.within_strata, rules.limits))
    if rules.caliper is not None:
        words += " and the caliper" if rules.within else " within the caliper"
        steps.append(("caliper", words, rules.within_strata, [rules.caliper, *rules.limits]))

    causes = []
    for reason, rule, strata, limits in steps:
        is_met = _has_control(Space(_NO_ROWS, strata, limits), roles, rows)
        lost = rows[~is_met]
        values = _values_of(rules.exact, lost) if reason == "exact" else ""
        causes.append(Cause(reason, f"with no control{rule}{when}{values}", lost))
        rows = rows[is_met]
    text = f"for whom every control{words}{when} went to another subject"
    return [*causes, Cause("too few controls", text, rows)]


def _values_of(exact: pd.DataFrame, rows: Array) -> str:
    """Write the commonest values that some rows have in the exact columns."""
    combinations = Counter(
        " and ".join(f"{name} = {_shown(value)}" for name, value in zip(exact, row, strict=True))
        for row in exact.iloc[rows].itertuples(index=False)
    )
    in_order = sorted(combinations, key=lambda text: (-combinations[text], text))
    return f" ({_first_few(in_order)})"


def _shown(value: object) -> str:
    if pd.isna(value):
        return "missing"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _has_control(space: Space, roles: Roles, rows: Array) -> Array:
    """Tell which treated rows have an allowed control at their time, whether or not it was free."""
    controls = np.flatnonzero(roles.enter < roles.leave)
    time = roles.treated_at[rows]

    def n_before(values: Array, bounds: Array, side: Literal["left", "right"]) -> Array:
        """Count the controls in earlier strata, and those below a bound in a row's own."""
        # Complex numbers sort by their real part, and then by their imaginary one.
        keys = np.sort(space.strata[controls] + 1j * values[controls])
        return np.searchsorted(keys, space.strata[rows] + 1j * bounds, side)

    n_at_risk = n_before(roles.enter, time, "right") - n_before(roles.leave, time, "right")
    if not space.limits:
        return np.asarray(n_at_risk > 0)

    # Only the controls in a window of the first limit can be allowed. Look at ever more of them.
    values, reach = space.limits[0]
    low = n_before(values, values[rows] - 1.001 * reach, "left")
    high = n_before(values, values[rows] + 1.001 * reach, "right")
    controls = controls[np.lexsort((values[controls], space.strata[controls]))]
    found = np.zeros(len(rows), bool)
    pending = np.flatnonzero((n_at_risk > 0) & (low < high))
    width = 2
    while len(pending):
        width = min(2 * width, max(_VALUES // len(pending), 1))
        places = np.minimum(low[pending, None] + np.arange(width), high[pending, None] - 1)
        candidates = controls[places]
        now = time[pending, None]
        at_risk = (roles.enter[candidates] <= now) & (now < roles.leave[candidates])
        found[pending] = (at_risk & space.allows(rows[pending, None], candidates)).any(axis=1)
        low[pending] += width
        pending = pending[~found[pending] & (low[pending] < high[pending])]
    return found
