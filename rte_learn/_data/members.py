"""Which columns of a pair table describe one member, and which the whole pair.

A member's own covariate is two columns, such as ``age1`` and ``age2``. Two covariates of the pair
can have such names by chance, like the diagnoses ``dx1`` and ``dx2``. A reader that writes those
lists them in the column ``shared_columns``, so that their meaning survives a trip through CSV.
"""

import json
from collections.abc import Collection, Hashable, Iterable

import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.vocabulary import option
from rte_learn._data.tables import NAMES, SHARED_COLUMN, find_column
from rte_learn._io.frames import folded_name, plain_name

# The pair table's own columns that end in 1 and 2.
_OWN_STEMS = frozenset({"time", "event", "own_time", "own_event", "subject"})


def member_names(stem: Hashable) -> tuple[str, str]:
    """Return the two columns that hold a member's own covariate."""
    return f"{stem}1", f"{stem}2"


def paired_stems(names: Iterable[Hashable]) -> list[str]:
    """Return each name that occurs with both of the endings 1 and 2."""
    texts = dict.fromkeys(map(str, names))
    return [name[:-1] for name in texts if name.endswith("1") and f"{name[:-1]}2" in texts]


def shared_marker(shared: Collection[Hashable]) -> str | None:
    """Return the value of ``shared_columns`` for these covariates, or None if none is needed."""
    lookalikes = [name for stem in paired_stems(shared) for name in member_names(stem)]
    return json.dumps(lookalikes, ensure_ascii=False) if lookalikes else None


def _marked_as_shared(table: pd.DataFrame) -> set[str]:
    marker = find_column(table, SHARED_COLUMN)
    if marker is None:
        return set()
    try:
        return {name for value in marker.dropna().unique() if value for name in json.loads(value)}
    except (TypeError, ValueError):
        raise ValueError(
            f"The column {SHARED_COLUMN!r} must list names, as in "
            '["dx1", "dx2"]. Leave it as the reader wrote it, or rename it if it is your own.'
        ) from None


def _step_prefix(table: pd.DataFrame) -> str:
    """Return the ``step__`` that a ColumnTransformer put before the outcomes' names, if any."""
    name = next((str(name) for name in table if plain_name(name) == NAMES[0]), "")
    step, separator, _ = name.rpartition("__")
    return step + separator


def is_outcome_stem(table: pd.DataFrame, stem: Hashable) -> bool:
    """Tell whether a name stands for the pair table's own columns, such as time1 and time2."""
    outcomes_are_x_and_d = find_column(table, NAMES[0]) is None
    name = plain_name(stem)
    return name in _OWN_STEMS or (outcomes_are_x_and_d and name in ("x", "d"))


def own_covariates(table: pd.DataFrame) -> dict[str, tuple[Hashable, Hashable]]:
    """Return each of the members' own covariates, with its column for arm 1 and for arm 2."""
    shared = _marked_as_shared(table)
    columns = {str(name): name for name in table if str(name) not in shared}
    return {
        stem: (columns[f"{stem}1"], columns[f"{stem}2"])
        for stem in paired_stems(columns)
        if not is_outcome_stem(table, stem)
    }


def find_covariate(
    table: pd.DataFrame, name: Hashable, role: str
) -> tuple[str, tuple[Hashable, Hashable]]:
    """Return a covariate's name, and its column for each arm: the same one, if it is shared.

    The exact name comes first. Failing that, it may differ in letter case or outer spaces.
    """
    known = {str(column): (column, column) for column in table} | own_covariates(table)
    if str(name) in known:
        return str(name), known[str(name)]
    spellings = {folded_name(name), folded_name(f"{_step_prefix(table)}{name}")}
    alike = [each for each in known if folded_name(each) in spellings]
    if len(alike) == 1:
        return alike[0], known[alike[0]]
    raise ValueError(
        f"{role} names {name!r}, but the table has no such column, nor {name}1 and {name}2 for "
        f"the two members. Its columns are {listing(table, 20)}. To carry a column over from "
        f"your own table, name it in {option('covariates')} of read_pairs or match_cohort."
    )


def members_of(table: pd.DataFrame, name: Hashable, role: str) -> tuple[str, pd.Series]:
    """Return a covariate's name, and its values for all of arm 1 and then all of arm 2."""
    found, columns = find_covariate(table, name, role)
    both = [table[column] for column in columns]
    values = pd.concat(both, ignore_index=True)
    # Two categories with different levels would lose the type that the user declared.
    if all(isinstance(each.dtype, pd.CategoricalDtype) for each in both):
        values = values.astype("category")
    return found, values


def differing_covariates(table: pd.DataFrame) -> list[str]:
    """Return the members' own covariates in which some partners differ."""
    return [
        stem
        for stem, (first, second) in own_covariates(table).items()
        if differs_within_pairs(table[first], table[second]).any()
    ]


def one_member_alone(table: pd.DataFrame, names: Collection[Hashable]) -> dict[Hashable, str]:
    """Return those of the columns that describe one member without its partner, with their stems.

    A covariate on which all partners agree describes the pair, whatever its name.
    """
    alone = {}
    for stem, (first, second) in own_covariates(table).items():
        named = [column for column in (first, second) if column in names]
        if len(named) == 1 and differs_within_pairs(table[first], table[second]).any():
            alone[named[0]] = stem
    return alone


def differs_within_pairs(first: pd.Series, second: pd.Series) -> pd.Series:
    """Tell for each pair whether its members' values differ. Two missing values agree."""
    codes = pd.concat([first, second], ignore_index=True).factorize()[0]
    return pd.Series(codes[: len(first)] != codes[len(first) :], first.index)
