"""The `graphsim` command."""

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
from fuzz.core.processes import keep_the_compiler_on
from fuzz.core.words import printable
from graphsim.launch import importing

_WITH_WORKERS = ("check", "fuzz", "replay")
_MODULES = {"run": "fuzz.cli.sample", "init": "fuzz.cli.scaffold"}  # commands that need little of the harness


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    words, options = list(sys.argv[1:] if argv is None else argv), Namespace()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with interrupts.watched():
        try:
            options = build_parser().parse(words)
            options.environment = keep_the_compiler_on()
            return _carry_out(options)
        except BrokenPipeError:  # as in `graphsim run … | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
        except (Exception, KeyboardInterrupt) as error:
            # An interrupted compiler may raise something else in its place.
            interrupted = interrupts.acknowledge() or isinstance(error, KeyboardInterrupt)
            verdict, message = ("interrupted", "interrupted") if interrupted else ("error", _explain(error))
            print("graphsim:", printable(message), file=sys.stderr)
            if "--json" in words:
                nothing: dict[str, object] = {
                    "seed": getattr(options, "seed", None),
                    "operations": 0,
                    "seconds": 0,
                    "findings": [],
                }
                print(json.dumps({"format": 1, "verdict": verdict, "error": message, **nothing}))
            return EXIT_CODES[verdict]


def _carry_out(options: Namespace) -> int:
    """Import the command's module only now, which takes up to a second, and let a worker start meanwhile."""
    with one_worker_ahead() if options.command in _WITH_WORKERS else contextlib.nullcontext():
        with importing():
            module = importlib.import_module(_MODULES.get(options.command, "fuzz.cli.commands"))
        return getattr(module, options.command)(options)


def _explain(error: BaseException) -> str:
    if isinstance(error, UsageError | OSError | MemoryError):
        return str(error) or "out of memory"
    return str(HarnessError.of(error))
