"""Run a command, and turn a user's mistake into a short message and an exit status."""

import io
import os
import secrets
import sys
import warnings
from collections.abc import Sequence

from rte_learn._base.progress import tell
from rte_learn._cli import arguments
from rte_learn.exceptions import RTEWarning

_IN_ASCII = str.maketrans({"≤": "<=", "θ": "theta", "τ": "tau", "δ": "delta", "–": "-"})
_MISTAKE = 2
_INTERRUPTED = 130
_CLOSED_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that the console lacks
    try:
        print(_run(argv), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _CLOSED_PIPE
    except OSError as error:
        tell("error", f"{error.filename}: {error.strerror}." if error.filename else str(error))
        return _MISTAKE
    except (ValueError, ImportError) as error:
        tell("error", str(error))
        return _MISTAKE
    except MemoryError:
        tell("error", "Out of memory. Save only the columns that the analysis needs.")
        return _MISTAKE
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _run(argv: Sequence[str] | None) -> str:
    args = arguments.parse(argv)
    args.seed = secrets.randbelow(10**9) if args.seed is None else args.seed

    from rte_learn._cli.commands import COMMANDS

    with warnings.catch_warnings():
        warnings.simplefilter("always", RTEWarning)
        warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
        for message in arguments.repeated(args):
            tell("warning", message)
        text = COMMANDS[args.command](args)
    is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
    return text if is_unicode else text.translate(_IN_ASCII)
