"""Notice labels that may be one label in two spellings. These are guesses, so they only warn."""

import unicodedata
from collections import defaultdict

from rte_learn._base.columns import listing
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._data.codes import has_no_codes
from rte_learn._io.cells import Cells, is_missing
from rte_learn.exceptions import DataWarning

_SHOWN = 3  # groups of spellings in one warning


def warn_of_spellings(cells: Cells, *, keeps_spaces: bool = False) -> None:
    """Warn of labels that differ only in letter case or outer spaces, in a covariate or in arms.

    The readers take outer spaces off, except for one that ``keeps_spaces``.
    """
    if cells.integers and not cells.value_labels:
        return
    by_letters: defaultdict[str, set[str]] = defaultdict(set)
    by_label: defaultdict[str, set[str]] = defaultdict(set)
    for written, cell in zip(cells.written, cells.distinct, strict=True):
        label = cells.shown(cell)
        if not label:
            continue
        has_spaces = isinstance(written, str) and written != written.strip()
        by_label[label].add(written if has_spaces else label)
        by_letters[_letters(label)].add(written if has_spaces and keeps_spaces else label)

    apart = _several(by_letters)
    if apart:
        warn(
            f"Column {cells.name!r} has labels that are nearly the same: {apart}. They were read "
            "as different labels. If they are one, spell them alike; if not, give them names that "
            "differ more.",
            DataWarning,
        )
    merged = _several(by_label)
    if merged and not keeps_spaces:
        warn(
            f"Column {cells.name!r} has labels that differ only in outer spaces: {merged}. They "
            "were read as one label. Remove the spaces to confirm that.",
            DataWarning,
        )


def _letters(label: str) -> str:
    """Return a label without its letter case, a final point, or the width of its letters."""
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


def warn_of_missing_words(cells: Cells) -> None:
    """Warn of a word such as NA among a covariate's labels, where only a blank is missing."""
    words = sorted({str(cell) for cell in cells.distinct if cell != "" and is_missing(cell)})
    if words:
        n_rows = cells.by_row((cell in words for cell in cells.distinct), bool).sum()
        warn(
            f"Column {cells.name!r} has {listing(words)} in {n_rows:,} of its rows, which was read "
            f"as a label. If it stands for unknown, give "
            f"{option('missing_value', {cells.name: words[0]})} to the reader; if it is a label, "
            f"{has_no_codes(cells.name)}.",
            DataWarning,
        )


def _several(groups: dict[str, set[str]]) -> str:
    """Write the first few groups that hold several spellings."""
    found = sorted(sorted(spellings) for spellings in groups.values() if len(spellings) > 1)
    shown = "; ".join(" and ".join(map(repr, spellings)) for spellings in found[:_SHOWN])
    return f"{shown}; ..." if len(found) > _SHOWN else shown
