"""A finished analysis, which hands its results to each format."""

from collections.abc import Callable

import pandas as pd

from rte_learn._analysis.outline import first_page
from rte_learn._analysis.report import Report
from rte_learn._analysis.results import Results
from rte_learn._analysis.sections.adjusted import Adjusted
from rte_learn._analysis.sections.answer import Answer
from rte_learn._analysis.sections.baseline import Baseline
from rte_learn._analysis.sections.estimates import Estimates
from rte_learn._analysis.sections.measures import Measures
from rte_learn._analysis.sections.modifiers import Modifiers
from rte_learn._analysis.sections.subgroups import Subgroups
from rte_learn._analysis.sections.tests import Tests
from rte_learn._analysis.sections.theta import Theta
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.theta import RandomizationTest
from rte_learn._report.document import Document
from rte_learn._report.text import as_text


class Analysis(Report):
    """The results of `analyze`.

    ``str()`` gives the command's text, and a notebook shows the report.

    Attributes
    ----------
    effect : RelativeTreatmentEffect
        The fitted estimator.
    test : RandomizationTest
        The fitted test. What to report is ``to_dict()["headline"]``: this test's result, unless it
        was corrected after matching, or widened for sets with few events.

    See Also
    --------
    analyze : Makes one.

    Examples
    --------
    >>> from rte_learn import analyze
    >>> from rte_learn.datasets import load_leukemia
    >>> result = analyze(load_leukemia(), tau=20, random_state=0)
    >>> result.counts["wins"], round(result.to_dict()["theta"], 2)
    (17, 0.83)
    """

    def __init__(
        self,
        results: Results,
        effect: RelativeTreatmentEffect,
        test: RandomizationTest,
        draw: Callable[[Results, str | None], Document],
    ) -> None:
        super().__init__(results, draw)
        self.effect = effect
        self.test = test

    @property
    def measures(self) -> pd.DataFrame:
        """The report's table, with ``estimate``, ``se``, ``ci_low`` and ``ci_high``.

        θ, the net benefit and the win odds have the main test's interval, and the time ratio its
        own. Every other interval allows for small samples. None is corrected after matching: for
        that, see `adjusted`. With a competing event, three more rows give its risks.
        """
        return self._results.section(Measures).table.copy()

    @property
    def adjusted(self) -> pd.DataFrame | None:
        """The measures after the correction by a model, with the columns of `measures`.

        They are those of ``BiasCorrectedTest(method="model")``. It is None without ``matching``,
        and where the table does not allow the model.
        """
        found = self._results.find(Adjusted)
        return None if found is None else found.table.copy()

    @property
    def baseline(self) -> pd.DataFrame:
        """A row for each covariate or level, with each arm's ``count``, ``mean`` and ``sd``.

        Those have the suffixes 1 and 2, and ``smd`` is the standardized difference. For a level,
        the mean is its share. After matching, the same with ``_before`` describe the cohort.
        """
        return self._results.section(Baseline).table.copy()

    @property
    def estimates(self) -> pd.DataFrame:
        """θ and some other measures with Wald intervals, which small samples make too narrow."""
        return self._results.section(Estimates).table.copy()

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each test, as `compare_tests` gives."""
        return self._results.section(Tests).table.copy()

    @property
    def subgroups(self) -> pd.DataFrame | None:
        """A row for each subgroup, or None without ``by``. `plot_forest` takes it.

        The test that θ is equal across them is in ``attrs["equality_test"]``.
        """
        found = self._results.find(Subgroups)
        return None if found is None else found.table.copy()

    @property
    def modifiers(self) -> pd.DataFrame | None:
        """A row for each of ``modifiers``, as `ModifierTest` gives, or None if none was tested.

        The p-value for all at once is ``attrs["pvalue"]``. θ in each of their subgroups is in
        ``to_dict()["modifiers"]``.
        """
        found = self._results.find(Modifiers)
        return None if found is None else found.table.copy()

    @property
    def counts(self) -> dict[str, int]:
        """Pairs by outcome: ``wins``, ``losses``, ``ties``, ``reached_tau`` and ``censored``."""
        return dict(self._results.section(Theta).counts)

    def brief(self) -> str:
        """Return the first page and the main table, for a terminal.

        Returns
        -------
        str
            About one screen of text.
        """
        return as_text(first_page(self._results, self._results.section(Measures).main_tables()))

    def __repr__(self) -> str:
        answer = self._results.section(Answer)
        return f"<Analysis: {answer.line(answer.lead)}>"
