"""What every result that can be printed, shown and saved shares."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from rte_learn._analysis.results import Results
from rte_learn._analysis.sections.flow import Flow
from rte_learn._report import files, page, text
from rte_learn._report.document import Document


class Report:
    """Results that hand themselves to each format."""

    def __init__(self, results: Results, draw: Callable[[Results, str | None], Document]) -> None:
        self._results = results
        self._draw = draw

    def _outline(self, figures: str | None) -> Document:
        """Return the document, with figures of that kind, or else as a terminal shows it."""
        return self._draw(self._results, figures)

    @property
    def flow(self) -> pd.DataFrame:
        """The ``count`` at each ``step``: what was read, each loss, and what was analysed.

        The first count is the sum of the others. A table that has no record of its reading starts
        at its own rows, which says nothing of who was left out before.
        """
        return self._results.section(Flow).table.copy()

    @property
    def methods(self) -> str:
        """A paragraph that says what was done, ready to paste."""
        return self._results.methods()

    @property
    def warnings(self) -> list[str]:
        """Every warning, from reading the table, matching and the analysis."""
        return list(self._results.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as the command's JSON holds them.

        Returns
        -------
        dict
            Plain numbers, text, lists and dicts. NaN and infinity are None.
        """
        return {key: files.strict(value) for key, value in self._results.data().items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report. An existing one is replaced once the new one is whole, and data never.

        Parameters
        ----------
        path : path
            Its suffix picks the format: ``.html``, ``.docx`` (with the extra ``word``), ``.md``,
            ``.tex`` or ``.json``. Markdown and LaTeX get their figures as files beside them.
        """
        target = Path(path).expanduser()
        save_as(self, target, files.format_of(target))

    def __str__(self) -> str:
        return text.as_text(self._outline(None))

    def _repr_html_(self) -> str:
        return page.write(self._outline(page.FIGURES), whole_page=False)


def save_as(report: Report, target: Path, kind: str) -> None:
    """Write the report in a format that its name need not show."""
    files.check_target(target)
    if kind == files.JSON:
        files.write({target: json.dumps(report.to_dict(), indent=2) + "\n"})
    else:
        files.save(target, kind, report._outline)  # noqa: SLF001


def add_warnings(report: Report, messages: list[str]) -> Report:
    """Put warnings that arose before the call at the head of a report's own."""
    report._results.warnings[:0] = messages  # noqa: SLF001
    return report
