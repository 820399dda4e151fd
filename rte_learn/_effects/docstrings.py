"""Parts of docstrings that several public classes repeat.

A line that holds only ``%(name)s`` is replaced by the part of that name when the class is defined,
so help(), Sphinx and doctest all see the whole text.
"""

import re
import textwrap
from typing import TypeVar

_Documented = TypeVar("_Documented")
_PLACEHOLDER = re.compile(r"^( *)%\((\w+)\)s$", re.MULTILINE)

_PARTS = {
    # Parameters
    "alternative": """
        alternative : {"two-sided", "greater", "less"}, default="two-sided"
            ``"greater"`` is θ > ``null_value``: arm 1 lasts longer. ``"less"`` is the reverse. A
            one-sided interval ends at 1 or 0.
        null_value : float, default=0.5
            θ₀, strictly between 0 and 1.
    """,
    "confidence_level": """
        confidence_level : float, default=0.95
            θ₀ is outside the interval exactly when p ≤ 1 − ``confidence_level``.
    """,
    "theta_parameters": """
        tau : float, timedelta or "auto", optional
            The horizon. The level holds for a τ fixed before seeing the data. ``None`` uses all
            follow-up, and ``"auto"`` is `choose_tau`.
        %(alternative)s
        scale : {"linear", "loglog", "logit"}, default="linear"
            The map φ in the statistic (φ(θ̂) − φ(θ₀)) / (φ′(θ̂)·se).
        tail : {"widen", "tie", "drop"}, default="widen"
            See `RelativeTreatmentEffect`. ``"widen"`` protects the level where follow-up ends
            before τ, and costs power there.
        %(confidence_level)s
    """,
    "resampling": """
        n_resamples : int, default=9999
            At most 10,000,000.
        random_state : int, Generator or RandomState, optional
            Fixes the resamples, for any row order and ``n_jobs``.
        n_jobs : int, optional
            Threads to use; -1 for all.
    """,
    "censoring_tau": """
        tau : float, timedelta or "auto", optional
            Censor every time at or past τ. By default all follow-up is used.
    """,
    "score_parameters": """
        alternative : {"two-sided", "greater", "less"}, default="two-sided"
            ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does.
        method : {"randomization", "asymptotic"}, default="randomization"
            Refer ΣΔ/√ΣΔ² to sign flips, or to the standard normal distribution.
        %(censoring_tau)s
        %(resampling)s
    """,
    # Attributes
    "tau_": """
        tau_ : float or Timedelta
            The horizon used.
    """,
    "n_pairs_": """
        n_pairs_ : int
            The number of pairs with a positive weight.
    """,
    "theta_attributes": """
        statistic_, pvalue_ : float
            The studentized statistic and its p-value, which is never 0.
        theta_, se_ : float
            The estimate and its standard error.
        confidence_interval_ : tuple of float
            The values of θ₀ that the test does not reject.
        %(tau_)s
    """,
    "score_attributes": """
        statistic_, pvalue_ : float
            The statistic, positive when arm 1 lasts longer, and its p-value.
        tau_ : float, Timedelta or None
            The horizon; ``None`` for all follow-up.
        null_distribution_ : ndarray
            With randomization, the flipped statistics.
        exact_ : bool
            With randomization, whether every flip was enumerated.
    """,
    # Notes and references
    "score_notes": """
        The null hypothesis is that the arms are exchangeable. Weights and groups are refused.
    """,
    "paper": """
        Dobler D, Möllenhoff K (2024). A nonparametric relative treatment effect for direct
        comparisons of censored paired survival outcomes. Statistics in Medicine.
    """,
}


def _filled(text: str) -> str:
    def part(placeholder: re.Match[str]) -> str:
        indent, name = placeholder.groups()
        lines = textwrap.dedent(_PARTS[name]).strip()
        return textwrap.indent(_filled(lines), indent)

    return _PLACEHOLDER.sub(part, text)


def with_shared_docs(documented: _Documented) -> _Documented:
    """Fill in the placeholders of a class's or a function's docstring."""
    if documented.__doc__ is not None:  # python -OO drops docstrings
        documented.__doc__ = _filled(documented.__doc__)
    return documented
