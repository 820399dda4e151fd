"""What each command calls. This is loaded only once the flags are sound."""

import inspect
import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

from rte_learn._analysis import planning
from rte_learn._analysis.arms import compare_arms
from rte_learn._analysis.compute import analyze
from rte_learn._analysis.planning import plan_study
from rte_learn._analysis.reading import read_study
from rte_learn._analysis.report import Report, add_warnings, save_as
from rte_learn._base.progress import tell
from rte_learn._base.types import Source
from rte_learn._base.vocabulary import count
from rte_learn._cli.arguments import FILE_OPTIONS, repeated
from rte_learn._data.log import Log
from rte_learn._report import files
from rte_learn._study.subjects import JOINED
from rte_learn.datasets import load_retinopathy

_OTHER_DOCUMENTS = (".pdf", ".doc", ".odt", ".rtf", ".xlsx", ".pptx", ".png")
_WHOLE_REPORT = """\
Those are the first pages. For a whole report, with its figures and methods, run in Python:

    from rte_learn import analyze, datasets
    analyze(datasets.load_retinopathy(), tau=60, by="type").save("report.html")

For a study of your own, start with: rte-learn analyze --help"""


def example(args: Namespace) -> str:
    """Analyse the paper's case study."""
    pairs = load_retinopathy()
    results = {
        onset: analyze(
            pairs[pairs["type"] == onset],
            60,
            labels=("the laser-treated eye", "the other"),
            unit="months",
            outcome="blindness",
            n_resamples=args.n_resamples,
            random_state=args.seed,
        )
        for onset in ("juvenile", "adult")
    }
    if args.json:
        return json.dumps({onset: result.to_dict() for onset, result in results.items()}, indent=2)
    title = "The diabetic retinopathy trial: months until an eye goes blind"
    pages = [
        f"== {onset.title()} onset of diabetes ==\n{result.brief()}"
        for onset, result in results.items()
    ]
    return "\n\n".join([title, *pages, _WHOLE_REPORT])


def _source(path: str) -> Source:
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("Nothing is piped to standard input. Pipe a file in, or give its name.")
    return sys.stdin.buffer if path == "-" else path


def _read(args: Namespace, path: str) -> tuple[pd.DataFrame, Any]:
    file = {name: getattr(args, name) for name in FILE_OPTIONS}
    pairs, matcher = read_study(
        _source(path), args.layout, file, args.matching, args.later, args.tau
    )
    log = Log.of(pairs)
    for note in [
        *log.notes,
        *(f"Left out {count(n, 'row')} {why}." for n, why in log.left_out if why != JOINED),
    ]:
        tell("note", note)
    log.warnings[:0] = repeated(args)
    return log.attach(pairs), matcher


def _report_format(args: Namespace) -> str | None:
    """Return the report's format, after checking before any work that it can be written."""
    if (target := args.report) is None:
        return None
    files.check_target(target, os.path.expanduser(args.file))
    try:
        return files.format_of(target)
    except ValueError:
        if target.suffix.lower() in _OTHER_DOCUMENTS:
            raise
        tell("note", "The report's name ends in no known suffix, so it will be HTML.")
        return files.HTML


def _deliver(result: Report, args: Namespace, kind: str | None, text: Callable[[], str]) -> str:
    if kind is not None:
        save_as(result, args.report, kind)
        tell("note", f"Wrote the report to {args.report}.")
    return json.dumps(result.to_dict(), indent=2) if args.json else text()


def _options(args: Namespace, *more: str) -> dict[str, Any]:
    names = ("outcome", "better", "cluster", "confidence_level", "n_resamples", *more)
    return {name: getattr(args, name) for name in names} | {"random_state": args.seed, "n_jobs": -1}


def analyze_file(args: Namespace) -> str:
    """Read, analyse and save."""
    kind = _report_format(args)
    pairs, matcher = _read(args, args.file)
    options = _options(
        args, "by", "adjust", "baseline", "margin", "labels", "scale", "randomized", "modifiers"
    )
    result = analyze(pairs, args.tau, matching=matcher, **options)
    return _deliver(result, args, kind, result.brief if args.brief else result.__str__)


def compare(args: Namespace) -> str:
    """Compare several arms, and save."""
    kind = _report_format(args)
    taken = inspect.signature(compare_arms).parameters
    reading = {name: value for name, value in vars(args.layout).items() if name in taken}
    result = compare_arms(_source(args.file), args.tau, **reading, **_options(args, *FILE_OPTIONS))
    return _deliver(add_warnings(result, repeated(args)), args, kind, result.__str__)


def plan(args: Namespace) -> str:
    """Find the number of pairs."""
    if args.plot is not None:
        planning.check_plot(args.plot, args.pilot)
    pilot = None if args.pilot is None else _read(args, args.pilot)[0]
    found = plan_study(
        args.trial,
        pilot,
        tau=args.tau,
        power=args.power,
        alpha=args.alpha,
        n_replications=args.n_replications,
        seed=args.seed,
        with_curve=args.plot is not None,
    )
    if args.plot is not None:
        planning.save_plot(found, args.plot)
        tell("note", f"Wrote the figure to {args.plot}.")
    return json.dumps(planning.as_dict(found), indent=2) if args.json else planning.as_text(found)


COMMANDS = {"example": example, "analyze": analyze_file, "compare": compare, "plan": plan}
