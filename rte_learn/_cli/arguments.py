"""The command's options."""

import argparse
import math
from collections.abc import Sequence
from typing import NoReturn

import rte_learn
from rte_learn._cli.dates import DAYS_IN
from rte_learn._data.files.cells import MARKS
from rte_learn._data.options import check_resamples


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def _horizon(text: str) -> float:
    try:
        tau = float(text)
    except ValueError:
        tau = math.nan
    if not 0 < tau < math.inf:
        raise argparse.ArgumentTypeError(
            f"give a number above 0 in the unit of the times, such as 60 or 2.5; got {text!r}"
        )
    return tau


def _whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"give a whole number in plain digits; got {text!r}")
    return int(text)


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a later option must not break a script that used one.
    parser = _Parser("rte-learn", description=rte_learn.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {rte_learn.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    example = commands.add_parser(
        "example", help="print the paper's case study", allow_abbrev=False
    )
    analyze = commands.add_parser("analyze", help="analyse a file of pairs", allow_abbrev=False)
    add = analyze.add_argument
    add("file", metavar="FILE", help="CSV, TSV or .xlsx; - for standard input. Without the options "
        "for a long table, its columns are time1, event1, time2, event2")  # fmt: skip
    add("--tau", type=_horizon, required=True, help="the horizon, in the unit of the times")
    add("--by", metavar="COLUMN", help="also analyse subgroups, and test that they agree")
    add("--report", metavar="FILE.html", help="write a self-contained report")
    for add in (example.add_argument, analyze.add_argument):
        add("--json", action="store_true", help="print JSON in place of text")
        add("--seed", type=_whole_number, help="fixes the resamples; by default one is drawn")
        add("--n-resamples", type=_whole_number, default=9999, metavar="N", help="default: 9999")

    add = analyze.add_argument_group("a long table, with a row for each subject").add_argument
    add("--pair", metavar="COLUMN", help="labels the pairs")
    add("--arm", metavar="COLUMN", help="labels the arms")
    add("--treated", metavar="VALUE", help="the label of the treated arm")
    add("--control", metavar="VALUE", help="the arm to compare with, if there are several")
    add("--time", metavar="COLUMN", help="the time to the event or to censoring")
    add("--event", metavar="COLUMN", help="1 for an event and 0 for censoring")
    add("--start", metavar="COLUMN", help="the date on which follow-up starts, in place of --time")
    add("--end", metavar="COLUMN", help="the date of the event or of censoring")
    add("--unit", choices=DAYS_IN, help="the unit of end - start, and of --tau; default: days")

    add = analyze.add_argument_group("reading the file").add_argument
    add("--event-value", metavar="VALUE", help="the word or code that marks an event, such as dead")
    add(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is 1 February"
    )
    add("--decimal", choices=MARKS, metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sep", type=_separator, metavar="CHARACTER", help="the separator, or the word tab")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, after checking that they go together."""
    args = _parser().parse_args(argv)
    check_resamples(args.n_resamples)
    if args.command == "analyze":
        _check_long_options(args)
    return args


def _check_long_options(args: argparse.Namespace) -> None:
    dated = args.start is not None or args.end is not None
    if dated and args.time is not None:
        raise ValueError("Give --time, or --start and --end, but not both.")
    if not dated and (args.unit is not None or args.dayfirst is not None):
        raise ValueError(
            "--unit and --dayfirst go with --start and --end. Times are never converted: give "
            "--tau in their own unit."
        )
    needed = ["pair", "arm", "treated", *(["start", "end"] if dated else ["time"]), "event"]
    absent = [f"--{name}" for name in needed if getattr(args, name) is None]
    if absent and (len(absent) < len(needed) or args.control is not None):
        raise ValueError(f"A long table also needs {', '.join(absent)}.")
