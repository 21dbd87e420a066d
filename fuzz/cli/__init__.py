"""The `graphsim` command."""

import contextlib
import json
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from fuzz.cli.parser import build_parser
from fuzz.errors import UsageError


def _interrupt(*_: Any) -> NoReturn:
    # Once only: a second signal must not break off the saving that the first one began.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    previous = {number: signal.signal(number, _interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    options = None
    try:
        options = build_parser().parse(words)
        from fuzz.cli import commands  # after parsing: it takes a second to import

        return getattr(commands, options.command)(options)
    except BrokenPipeError:  # as in `graphsim run … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (UsageError, MemoryError, OSError, KeyboardInterrupt) as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        message = "interrupted" if interrupted else str(error) or "out of memory"
        print(
            "graphsim:",
            "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message),
            file=sys.stderr,
        )
        if "--json" in words:
            verdict = {"format": 1, "verdict": "interrupted" if interrupted else "error", "error": message}
            print(
                json.dumps(
                    {
                        **verdict,
                        "seed": getattr(options, "seed", None),
                        "operations": 0,
                        "seconds": 0,
                        "findings": [],
                    }
                )
            )
        return 130 if interrupted else 2
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
