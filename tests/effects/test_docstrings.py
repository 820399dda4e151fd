"""Docstrings that are put together from shared parts."""

import inspect
import re

import pytest

import rte_learn
from rte_learn import competitors

PUBLIC = [getattr(module, name) for module in (rte_learn, competitors) for name in module.__all__]
HOMES = ("rte_learn._effects", "rte_learn._inference", "rte_learn.competitors.")
DOCUMENTED = [each for each in PUBLIC if getattr(each, "__module__", "").startswith(HOMES)]


@pytest.mark.parametrize("documented", DOCUMENTED, ids=lambda each: each.__name__)
def test_help_shows_every_parameter_in_order(documented):
    text = inspect.getdoc(documented)
    assert "%(" not in text
    assert "\nSee Also\n--------\n" in text
    parameters = re.search(r"\nParameters\n-+\n(.*?)\n\n\w+\n-+\n", text, re.DOTALL)
    entries = re.findall(r"^(\w[\w, ]*) : ", parameters[1], re.MULTILINE) if parameters else []
    described = [name for entry in entries for name in entry.split(", ")]
    assert described == list(inspect.signature(documented).parameters)
