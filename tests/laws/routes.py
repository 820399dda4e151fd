"""Take a study from its table to its report, as a user would: in Python, or by the command."""

import contextlib
import io
import json
from functools import lru_cache

import pandas as pd

from rte_learn import BiasCorrectedTest, analyze, compare_arms, prioritize, read_pairs
from rte_learn._cli.main import main
from rte_learn.matching import PairMatcher, RiskSetMatcher, match_cohort
from tests.laws.answers import Answer, answer_of
from tests.laws.draw import draw_study
from tests.laws.study import MATCHED
from tests.laws.weights import fitted
from tests.support import NAMES

_FLAGS = {"on": "match", "n_controls": "controls", "random_state": "seed"}


@lru_cache(maxsize=100)
def drawn(seed):
    """Return a study and its answer, which the laws share and must not change."""
    study = draw_study(seed)
    return study, in_python(study)


def in_python(study, source=None):
    source = study.table if source is None else source

    def work(answer):
        if study.design == "arms":
            answer.report = compare_arms(source, study.tau, **study.reading, **study.analysis)
        else:
            answer.pairs, answer.matcher = read(study, source)
            answer.report = _analyze(study, answer.pairs, answer.matcher)
        answer.data = answer.report.to_dict()

    return answer_of(work)


def from_pairs(study, pairs, matcher):
    """Return the answer from a pair table that is already made."""

    def work(answer):
        answer.report = _analyze(study, pairs, matcher)
        answer.data = answer.report.to_dict()

    return answer_of(work)


def _analyze(study, pairs, matcher):
    return analyze(pairs, study.tau, matching=matcher, **study.analysis)


def corrected(study, pairs=None):
    """Return the answer of a class that finds the covariates for itself."""

    def work(answer):
        answer.pairs = read(study, study.table)[0] if pairs is None else pairs
        test = fitted(BiasCorrectedTest(study.tau), answer.pairs)
        answer.data = {"theta": test.theta_, "se": test.se_}

    return answer_of(work)


def only_read(study, source=None):
    def work(answer):
        answer.pairs, answer.matcher = read(study, study.table if source is None else source)

    return answer_of(work)


def read(study, source):
    """Return the pair table, and the matcher if there is one."""
    options = {"own_times": True, **study.reading}
    later = [name for columns in study.later for name in columns]
    if later:
        options["covariates"] = [*options.get("covariates", []), *later]
    if study.design in MATCHED:
        kind = RiskSetMatcher if "treated_at" in options else PairMatcher
        pairs, matcher = match_cohort(source, matcher=kind(**study.matcher), **options)
    else:
        pairs = read_pairs(source, **options)
        matcher = None
    return (_prioritized(study, pairs) if later else pairs), matcher


def _prioritized(study, pairs):
    """Rank the later outcomes, which were carried as covariates, under the command's names."""
    first = study.reading.get("event") or study.reading["columns"][1]
    outcomes = {first: pairs}
    margins = {}
    for columns, margin in study.later.items():
        both = _of_both_members(columns)
        name = columns[-1] + "1" * ("columns" in study.reading)
        outcome = pairs[both].apply(_as_numbers)
        outcomes[name] = outcome.set_axis(NAMES, axis=1) if len(both) == 4 else outcome
        outcomes[first] = outcomes[first].drop(columns=both)
        if margin:
            margins[name] = margin
    return prioritize(outcomes, study.tau, margins=margins)


def _as_numbers(column):
    """A frame's text is carried as text, and `prioritize` asks that it be converted."""
    return column if column.dtype.kind == "m" else pd.to_numeric(column)


def _of_both_members(columns):
    return [f"{name}{arm}" for arm in (1, 2) for name in columns]


def by_command(study, path, more_flags=()):
    verb = "compare" if study.design == "arms" else "analyze"
    tau = "all" if study.tau is None else study.tau
    words = [verb, str(path), "--json", "--tau", str(tau)]
    for name, value in (study.reading | study.matcher | study.analysis).items():
        words += _flag(name, value)
    for columns, margin in study.later.items():
        flag = "--then" if len(columns) == 2 else "--then-higher"
        columns = _of_both_members(columns) if "columns" in study.reading else columns
        words += [flag, f"{','.join(columns)}:{margin}"]

    output = io.StringIO()
    errors = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        status = main([*words, *more_flags])
    return Answer(refusal=errors.getvalue()) if status else Answer(json.loads(output.getvalue()))


def _flag(name, value):
    flag = _FLAGS.get(name, name).replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, dict):
        return [f"--{flag}", *(f"{key}={item}" for key, item in value.items())]
    if isinstance(value, list):
        return [f"--{flag}", *([",".join(value)] if name in ("pair", "end") else map(str, value))]
    return [f"--{flag}", "none" if value is None else str(value)]
