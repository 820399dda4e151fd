"""The command's flags. Nothing here imports NumPy, so help and mistakes show at once."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any, NoReturn

import rte_learn
from rte_learn._base.vocabulary import (
    BETTER,
    EQUAL,
    INCOMPLETE,
    MARKS,
    MISSING_RULES,
    SET_WEIGHTS,
    option,
)
from rte_learn._cli import values
from rte_learn._study.layout import Layout, listed

FILE_OPTIONS = ("sheet", "sep", "decimal", "encoding")
_TRIAL = {"kendall": 0.0, "shape": 1.0, "accrual": 0.0, "follow_up": None, "dropout": 0.0}
_MATCHER = ("exact", "caliper", "distance", "method", "missing", "crossover", "time_scale")
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class _Once(argparse.Action):
    """Stores a flag's value. The last of several stands, as scripts may rely on, with a warning."""

    def __call__(
        self, parser: object, args: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        vars(args).setdefault("given", {}).setdefault(flag, []).append(value)
        setattr(args, self.dest, value)


def repeated(args: argparse.Namespace) -> list[str]:
    """Return a warning for each flag that was given different values."""
    return [
        f"{flag} was given {len(given)} times, but takes one value. The last was used: {given[-1]}."
        for flag, given in getattr(args, "given", {}).items()
        if flag is not None and any(value != given[-1] for value in given)
    ]


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def _add_reading(parser: argparse.ArgumentParser, two_arms: bool = True) -> None:
    """Add a flag for each argument of read_pairs, or for those that suit several arms."""
    if two_arms:
        add = parser.add_argument_group("a wide table, with a row for each pair").add_argument
        add(
            "--columns",
            nargs=4,
            metavar=("T1", "E1", "T2", "E2"),
            help="its names for time1, event1, time2, event2: the treated arm first",
        )

    add = parser.add_argument_group("a long table, with a row for each subject").add_argument
    add("--pair", metavar="COLUMN", help="labels the pairs; or several, as in site,subclass")
    add("--arm", metavar="COLUMN", help="labels the arms")
    if two_arms:
        add("--treated", metavar="VALUE", help="the label of the treated arm")
    add("--control", metavar="VALUE", help="the arm to compare with, if there are several")
    add("--time", metavar="COLUMN", help="the time to the event or to censoring")
    add("--event", metavar="COLUMN", help="1 for an event and 0 for censoring; CNSR as in ADaM")
    add("--start", metavar="COLUMN", help="the date or number at which an interval starts")
    add("--end", metavar="COLUMN", help="where it ends; or EVENT_DATE,LAST_SEEN")
    add("--matched-sets", action="store_true", help="allow several subjects in an arm of a set")

    add(
        "--clock",
        choices=("own", "shared"),
        default="own",
        help="shared starts a pair at its later start",
    )
    add("--set-weight", choices=SET_WEIGHTS, help="count each set once, or each treated subject")

    add = parser.add_argument_group("either table").add_argument
    add(
        "--missing-value",
        metavar="[COLUMN=]VALUE",
        help="codes for unknown, such as 999",
        **_SEVERAL,
    )
    add("--event-value", metavar="VALUE", help="the flags that mark an event", **_SEVERAL)
    add("--censored-value", metavar="VALUE", help="those that mark censoring", **_SEVERAL)
    add("--competing-value", metavar="VALUE", help="those that mark a competing event", **_SEVERAL)
    add("--subject", metavar="COLUMN", help="labels subjects who are in several pairs", **_SEVERAL)
    add(
        "--where", type=values.condition, metavar="COLUMN=VALUE", help="keep these rows", **_SEVERAL
    )
    if two_arms:
        add(
            "--covariates",
            metavar="COLUMN",
            **_SEVERAL,
            help="columns to carry along; to correct theta for them, use --adjust",
        )
    add("--incomplete", choices=INCOMPLETE, default="raise", help="for a member with no partner")
    add("--unit", help="the unit of the times and of --tau; for dates, days by default")
    add(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is 1 February"
    )

    add = parser.add_argument_group("the file").add_argument
    add("--decimal", choices=MARKS, metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sep", type=values.separator, metavar="CHARACTER", help="the separator, or the word tab")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_study(parser: argparse.ArgumentParser) -> None:
    """Add the flags for match_cohort and prioritize."""
    add = parser.add_argument_group("a cohort that is not yet paired").add_argument
    add("--match", metavar="COLUMN", help="match on these, in place of --pair", **_SEVERAL)
    add("--exact", metavar="COLUMN", help="partners must agree on these", **_SEVERAL)
    add("--caliper", type=values.caliper, metavar="SD", help="default: 0.2; or the word none")
    add("--controls", type=values.count, metavar="K", help="the most for one treated; default: 1")
    add(
        "--within",
        type=values.gap,
        metavar="COLUMN=GAP",
        help="the largest gaps between partners",
        **_SEVERAL,
    )
    add("--missing", choices=MISSING_RULES, help="for a missing covariate; default: raise")
    add("--method", choices=("optimal", "nearest"), help="nearest is for large or crowded cohorts")
    add("--distance", choices=("mahalanobis", "propensity"), help="default: mahalanobis")
    add("--treated-at", metavar="COLUMN", help="when treatment started, in place of --arm")
    add("--crossover", choices=("ignore", "censor"), help="for a control who is treated later")
    add("--time-scale", choices=("calendar", "since_start"), help="the clock that partners share")

    add = parser.add_argument_group(
        "later outcomes, in order of priority",
        "Each takes an optional :MARGIN. For a wide table, name both arms' columns, treated first.",
    ).add_argument
    for flag, direction, metavar, text in (
        (
            "--then",
            0,
            "TIME,EVENT[=VALUE]",
            "another time to an event; or COLUMN=VALUE for its rows",
        ),
        ("--then-higher", 1, "COLUMN", "a measurement where more is better"),
        ("--then-lower", -1, "COLUMN", "a measurement where less is better"),
    ):
        add(
            flag,
            dest="later",
            action="append",
            default=[],
            metavar=metavar,
            help=text,
            type=partial(values.later, direction),
        )


def _add_report(parser: argparse.ArgumentParser) -> None:
    """Add the flags that analyze and compare share."""
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, TSV, a workbook, Stata, SPSS, SAS or Parquet; - for standard input",
    )
    add(
        "--tau",
        type=values.tau,
        help="the horizon, in the unit of the times; auto to choose it "
        "from the follow-up, or all to use all of it",
    )
    add("--outcome", metavar="NAME", help="the event's name, for display")
    add("--better", choices=BETTER, default="longer", help="shorter for a good event")
    add("--cluster", metavar="COLUMN", help="such as a centre, within which the pairs lie")
    add("--confidence-level", type=values.fraction, default=0.95, metavar="L", help="default: 0.95")
    add("--report", type=values.path, metavar="FILE", help="write .html, .docx, .tex, .md or .json")


def _add_analyze(parser: argparse.ArgumentParser) -> None:
    _add_report(parser)
    add = parser.add_argument
    add("--by", metavar="COLUMN", help="also analyse subgroups, and test that they agree")
    add(
        "--adjust",
        nargs="*",
        action="extend",
        metavar="COLUMN",
        help="correct for differences in these; by default, those matched on",
    )
    add(
        "--baseline",
        nargs="*",
        action="extend",
        metavar="COLUMN",
        help="covariates for the baseline table; by default, those matched on",
    )
    add("--modifiers", metavar="COLUMN", help="test whether theta varies with these", **_SEVERAL)
    add("--margin", type=values.positive, metavar="TIME", help="also give theta beyond this lead")
    add(
        "--randomized",
        action=argparse.BooleanOptionalAction,
        help="whether chance assigned the arms; a matched cohort is taken as not",
    )
    add("--brief", action="store_true", help="print only the first page and the main table")
    add("--labels", nargs=2, metavar=("TREATED", "CONTROL"), help="the arms' names, for display")
    add("--scale", choices=("linear", "loglog", "logit"), default="linear", help="of the interval")
    _add_reading(parser)
    _add_study(parser)


def _add_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tau", type=values.tau, help="the horizon; with --pilot, also auto or all")
    add("--power", type=values.fraction, default=0.8, help="default: 0.8")
    add("--alpha", type=values.fraction, default=0.05, help="two-sided; default: 0.05")
    add("--n-replications", type=values.count, default=1000, metavar="N", help="default: 1000")
    add("--plot", type=values.path, metavar="FILE", help="draw power against the number of pairs")
    add("--pilot", metavar="FILE", help="plan from pilot data, read as analyze reads them")
    add = parser.add_argument_group("the trial, with all times in one unit").add_argument
    add("--median", type=values.positive, help="the control arm's median time to the event")
    add("--hazard-ratio", type=values.positive, help="treated over control")
    add("--kendall", type=float, help="Kendall's coefficient within pairs; default: 0")
    add("--shape", type=values.positive, help="the Weibull shape; default: 1, a constant hazard")
    add("--accrual", type=float, help="the time over which pairs enter; default: 0")
    add("--follow-up", type=float, help="the time after the last pair enters; default: tau")
    add("--dropout", type=float, help="the share of pairs lost in one unit of time; default: 0")
    _add_reading(parser)
    _add_study(parser)


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a later option must not break a script that used one.
    parser = _Parser("rte-learn", description=rte_learn.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {rte_learn.__version__}")
    command = partial(
        parser.add_subparsers(dest="command", required=True).add_parser, allow_abbrev=False
    )
    example = command("example", help="print the paper's case study")
    analyze = command("analyze", help="analyse a study's table")
    plan = command("plan", help="find how many pairs a study needs")
    compare = command("compare", help="compare several arms that share blocks")
    _add_report(compare)
    _add_reading(compare, two_arms=False)
    _add_analyze(analyze)
    _add_plan(plan)
    for add in (
        example.add_argument,
        analyze.add_argument,
        plan.add_argument,
        compare.add_argument,
    ):
        add("--json", action="store_true", help="print JSON in place of text")
        add("--seed", type=values.whole_number, help="fixes the resamples; by default one is drawn")
    for add in (example.add_argument, analyze.add_argument, compare.add_argument):
        add("--n-resamples", type=values.count, default=9999, metavar="N", help="default: 9999")
    return parser


def _layout(args: argparse.Namespace) -> Layout:
    given = {
        field.name: getattr(args, field.name) for field in fields(Layout) if field.name in args
    }
    given["own_times"] = True
    given["where"] = {}
    for column, value in args.where or []:
        given["where"].setdefault(column, []).append(value)
    given["set_weight"] = args.set_weight or EQUAL
    given["missing_value"] = values.missing_values(args.missing_value)
    carried = ("covariates", "by", "adjust", "baseline", "cluster", "modifiers")
    names = (name for flag in carried for name in listed(getattr(args, flag, None)))
    given["covariates"] = list(dict.fromkeys(names))
    return Layout(**given)


def _matching(args: argparse.Namespace) -> tuple[list[str], dict[str, Any]] | None:
    given = {name: getattr(args, name) for name in _MATCHER}
    given |= {"n_controls": args.controls, "within": args.within and dict(args.within)}
    options = {name: value for name, value in given.items() if value is not None}
    if args.match is None:
        if options:
            raise ValueError(f"{', '.join(map(option, options))} can only go with --match.")
        return None
    if args.caliper == math.inf:
        options["caliper"] = None
    return args.match, options


def _check_later(args: argparse.Namespace) -> None:
    long = args.layout.is_long
    for each in args.later:
        wanted = (1 if each.direction else 2) * (1 if long else 2)
        if not (long and each.where) and len(each.columns) != wanted:
            forms = (
                ("COLUMN", "ARM1,ARM2")
                if each.direction
                else ("TIME,EVENT or COLUMN=VALUE", "TIME1,EVENT1,TIME2,EVENT2")
            )
            raise ValueError(
                f"For a {'long' if long else 'wide'} table, give the later outcome {each.name!r} "
                f"as {forms[not long]}."
            )


def _trial(args: argparse.Namespace) -> dict[str, Any] | None:
    names = ["median", "hazard_ratio", *_TRIAL]
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    if args.pilot is not None and given:
        raise ValueError("Give --pilot, or a trial's --median and --hazard-ratio, but not both.")
    if args.pilot is not None:
        return None
    if args.median is None or args.hazard_ratio is None or isinstance(args.tau, str):
        raise ValueError("Give --median, --hazard-ratio and a number for --tau, or --pilot FILE.")
    if args.hazard_ratio == 1:
        raise ValueError(
            "A hazard ratio of 1 is no effect, so no number of pairs gives the power. Plan for the "
            "smallest effect that would matter."
        )
    return _TRIAL | given


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, after checking that they go together."""
    args = _parser().parse_args(argv)
    if args.command == "example":
        return args
    if args.command != "plan" and args.file is None:
        if len(args.event_value or []) < 2:
            raise ValueError(f"Give the FILE to analyse, straight after the word {args.command}.")
        args.file = args.event_value.pop()  # as in: --event-value dead FILE
    if args.tau is None:
        message = "Give --tau, the horizon, which is best fixed in advance."
        if args.command != "plan" or args.pilot:
            message += " If none was, --tau auto chooses one from the follow-up."
        raise ValueError(message)
    args.layout = _layout(args)
    if args.command == "compare":
        args.layout.check(several=True)
    else:
        args.matching = _matching(args)
        args.layout.check(paired=args.matching is None)
        _check_later(args)
    if args.command == "plan":
        args.trial = _trial(args)
    args.tau = None if args.tau == "all" else args.tau
    return args
