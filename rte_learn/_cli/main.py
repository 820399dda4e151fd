"""Run a command, and turn a user's mistake into a short message."""

import io
import json
import os
import secrets
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path

from rte_learn._cli import arguments, output, report
from rte_learn._cli.analysis import analyze, collecting
from rte_learn._cli.loading import Data, load
from rte_learn.datasets import load_retinopathy

_MISTAKE, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141
_EXAMPLE_TAU = 60


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that the console lacks
    try:
        args = arguments.parse(argv)
        seed = secrets.randbelow(10**9) if args.seed is None else args.seed
        print((_example if args.command == "example" else _analyze)(args, seed), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _CLOSED_PIPE
    except OSError as error:
        _tell("error", [f"{error.filename}: {error.strerror}." if error.filename else str(error)])
        return _MISTAKE
    except (ValueError, ImportError) as error:
        _tell("error", [str(error)])
        return _MISTAKE
    except MemoryError:
        _tell("error", ["Out of memory. Save only the columns that the analysis needs."])
        return _MISTAKE
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _tell(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        print(f"rte-learn: {kind}: {message}", file=sys.stderr)


def _example(args: Namespace, seed: int) -> str:
    pairs, results = load_retinopathy(), {}
    for onset in ("juvenile", "adult"):
        data = Data(pairs[pairs["type"] == onset], ("the laser-treated eye", "the other"), "months")
        results[onset] = analyze(data, _EXAMPLE_TAU, seed, args.n_resamples)
        _tell("warning", results[onset].warnings)
    if args.json:
        return json.dumps({onset: output.as_json(r) for onset, r in results.items()}, indent=2)
    title = "The diabetic retinopathy trial: months until an eye goes blind"
    parts = [
        f"== {k.title()} onset of diabetes ==\n{output.as_text(r)}" for k, r in results.items()
    ]
    return "\n\n".join([title, *parts])


def _analyze(args: Namespace, seed: int) -> str:
    target = None if args.report is None else Path(args.report).expanduser()
    if target is not None:
        report.check_target(target, os.path.expanduser(args.file))
    reading: list[str] = []
    try:
        with collecting(reading):
            data = load(args)
    finally:  # a doubtful encoding may be the very cause of an error
        _tell("warning", reading)
    _tell("note", data.notes)
    result = analyze(data, args.tau, seed, args.n_resamples)
    _tell("warning", result.warnings)
    if target is not None:
        source = "standard input" if args.file == "-" else Path(args.file).name
        report.write(target, report.render(result, source, reading))
        _tell("note", [f"Wrote the report to {target}."])
    return json.dumps(output.as_json(result), indent=2) if args.json else output.as_text(result)
