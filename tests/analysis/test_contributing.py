"""The sections on the contributing page run, and give what the page says."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
from pytest import approx

from rte_learn import RelativeTreatmentEffect, analyze
from rte_learn._analysis import compute
from rte_learn.datasets import load_retinopathy
from tests.support import COHORT, words

PAGE = (Path(__file__).parents[2] / "docs/contributing.md").read_text("utf-8")


def test_the_two_examples_give_the_right_values(monkeypatch):
    module = ModuleType("rte_learn._analysis.sections.example")
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    sections = list(compute.SECTIONS)
    place = sections.index("measures:Measures")
    sections[place:place] = ["example:Decided", "example:OddsRatio"]
    monkeypatch.setattr(compute, "SECTIONS", sections)

    eyes = load_retinopathy()
    result = analyze(eyes, 60, n_resamples=99)
    decided, odds_ratio = (result.measures.loc[name] for name in ("decided", "odds_ratio"))
    last = RelativeTreatmentEffect(60).fit(eyes).cumulative_incidence_.iloc[-1]
    assert decided["estimate"] == approx(1 - last["tie"])

    # The delta method on R's risks, whose covariance follows from the se of their difference.
    known = COHORT["retinopathy_measures"]
    risks = np.array(known["risks"])
    se = np.array(known["risk_se"])
    covariance = (se @ se - known["difference_se"] ** 2) / 2
    slope = 1 / (risks * (1 - risks))
    se_of_log = np.sqrt(np.sum((slope * se) ** 2) - 2 * covariance * slope.prod())
    odds = risks / (1 - risks)
    assert odds_ratio["estimate"] == approx(odds[0] / odds[1])
    assert odds_ratio["se"] == approx(odds[0] / odds[1] * se_of_log)

    for row in (decided, odds_ratio):
        assert "{estimate:.3f} ({ci_low:.3f} to {ci_high:.3f})".format(**row) in words(PAGE)
    assert "Odds ratio 0.303" in words(result)
