"""Figures for a report. Each function draws on ``ax``, or on a new figure, and returns the axes.

None calls ``show`` or changes matplotlib's settings, and matplotlib is imported on first use.
"""

from rte_learn.plotting._arms import plot_arms
from rte_learn.plotting._benefit import plot_heterogeneity, plot_modifiers
from rte_learn.plotting._calibration import plot_calibration
from rte_learn.plotting._checks import plot_balance
from rte_learn.plotting._fits import (
    plot_cumulative_incidence,
    plot_effect_curve,
    plot_null_distribution,
    plot_time_ratio,
)
from rte_learn.plotting._forest import plot_forest
from rte_learn.plotting._overlap import plot_overlap
from rte_learn.plotting._pairs import plot_pairs
from rte_learn.plotting._power import plot_power
from rte_learn.plotting._progress import plot_progress
from rte_learn.plotting._survival import plot_survival

__all__ = [
    "plot_arms",
    "plot_balance",
    "plot_calibration",
    "plot_cumulative_incidence",
    "plot_effect_curve",
    "plot_forest",
    "plot_heterogeneity",
    "plot_modifiers",
    "plot_null_distribution",
    "plot_overlap",
    "plot_pairs",
    "plot_power",
    "plot_progress",
    "plot_survival",
    "plot_time_ratio",
]
