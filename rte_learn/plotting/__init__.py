"""Figures for a report. Each function draws on ``ax``, or on a new figure, and returns the axes.

None calls ``show`` or changes matplotlib's settings, and matplotlib is imported on first use.
"""

from rte_learn.plotting._comparisons import plot_forest, plot_power
from rte_learn.plotting._fits import (
    plot_cumulative_incidence,
    plot_effect_curve,
    plot_null_distribution,
)
from rte_learn.plotting._pairs import plot_pairs, plot_survival

__all__ = [
    "plot_cumulative_incidence",
    "plot_effect_curve",
    "plot_forest",
    "plot_null_distribution",
    "plot_pairs",
    "plot_power",
    "plot_survival",
]
