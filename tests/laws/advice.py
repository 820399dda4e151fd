"""Read the advice in a message, and follow it to the letter."""

import ast
import re
import shlex
from typing import NamedTuple

from rte_learn.matching import PairMatcher, RiskSetMatcher

_ARGUMENTS = {"match": "on", "controls": "n_controls"}
_OF_MATCHERS = {*PairMatcher().get_params(), *RiskSetMatcher().get_params()}
_OF_ANALYSES = {"adjust", "better", "by", "cluster", "modifiers", "n_resamples"}


class Advice(NamedTuple):
    """One ``name=value (--flag words)``. Where the user must supply the value, it is empty."""

    name: str
    value: str
    words: list


def advice_in(message):
    found = []
    for flag in re.finditer(r" \((--([a-z-]+)[^()]*)\)", message):
        name = _ARGUMENTS.get(flag[2], flag[2]).removeprefix("no-").replace("-", "_")
        _, equals, value = message[: flag.start()].rpartition(f"{name}=")
        assert equals, f"{flag[1]} is not spelled for Python: {message}"
        found.append(Advice(name, value, shlex.split(flag[1])))
    return found


def following(study, advice, known):
    """Return the study with the advised options. ``known`` has what only the user can tell."""
    study = study.copy()
    for name, text, _ in advice:
        value = ast.literal_eval(text) if text else known[name]
        if name == "tau":
            study.tau = value
        elif name in _OF_MATCHERS:
            study.matcher[name] = value
        elif name in _OF_ANALYSES:
            study.analysis[name] = value
        else:
            study.reading[name] = value
    return study
