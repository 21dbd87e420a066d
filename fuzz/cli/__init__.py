"""The `graphsim` command. `main` parses the command line, calls the subcommand, and turns any error into an exit code.

A subcommand is a function of the same name, which takes the parsed options and returns the exit code.
"""

import contextlib
import importlib
import json
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence

from fuzz.campaign.spawning import one_worker_ahead
from fuzz.cli.parser import build_parser
from fuzz.core import interrupts
from fuzz.core.errors import EXIT_CODES, HarnessError, UsageError
from fuzz.core.processes import take_out_disable_jit
from fuzz.core.words import printable
from graphsim.launch import importing

_COMMANDS_WITH_WORKERS = ("check", "fuzz", "replay")
_DEFAULT_MODULE = "fuzz.cli.commands"
# These commands need little of the harness, so they have modules of their own that are quicker to import.
_MODULES = {"run": "fuzz.cli.sample", "init": "fuzz.cli.scaffold"}
_EXIT_ON_BROKEN_PIPE = 128 + signal.SIGPIPE  # what a shell reports for a process that SIGPIPE has ended


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    options = Namespace()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):  # a stream that was replaced may lack `reconfigure`
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with interrupts.watched():
        try:
            options = build_parser().parse(words)
            options.environment = take_out_disable_jit()
            return _carry_out(options)
        except BrokenPipeError:  # as in `graphsim run … | head`
            # Python flushes standard output as it exits, which would raise again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _EXIT_ON_BROKEN_PIPE
        except (Exception, KeyboardInterrupt) as error:
            # If Ctrl-C arrives while Numba compiles, another exception may come in place of KeyboardInterrupt.
            if interrupts.acknowledge() or isinstance(error, KeyboardInterrupt):
                verdict = message = "interrupted"
            else:
                verdict = "error"
                message = _explain(error)
            print("graphsim:", printable(message), file=sys.stderr)
            if "--json" in words:  # and not `options.json`, since parsing may be what failed
                print(_json_without_a_result(verdict, message, seed=getattr(options, "seed", None)))
            return EXIT_CODES[verdict]


def _carry_out(options: Namespace) -> int:
    """Import the subcommand's module and call it. The import takes up to a second, so a worker starts meanwhile."""
    with one_worker_ahead() if options.command in _COMMANDS_WITH_WORKERS else contextlib.nullcontext():
        with importing():
            module = importlib.import_module(_MODULES.get(options.command, _DEFAULT_MODULE))
        return getattr(module, options.command)(options)


def _json_without_a_result(verdict: str, message: str, seed: int | None) -> str:
    """Return what --json prints for a command that ended before it had a summary."""
    return json.dumps(
        {"format": 1, "verdict": verdict, "error": message, "seed": seed, "operations": 0, "seconds": 0, "findings": []}
    )


def _explain(error: BaseException) -> str:
    """Return the message for an error. One that the user or the system did not cause is a bug in the harness."""
    if isinstance(error, UsageError | OSError | MemoryError):
        return str(error) or "out of memory"
    return str(HarnessError.of(error))
