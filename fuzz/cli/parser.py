"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NoReturn

from fuzz.core.errors import UsageError
from fuzz.core.settings import DEFAULT_SHRINK_TIME, DEFAULT_TIMEOUT, OPERATION, PRESERVED, PROFILES

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_KINDS = {
    "step": "a simulator that takes one operation at a time",
    "circuit": "one that runs a whole circuit",
    "sampler": "many shots of a noisy circuit",
    "transformer": "an optimiser or converter",
}
_MOST_QUBITS = 4096  # a wider random state takes minutes to compare
_EXITS = "Exit 0: all agree. 1: a finding. 2: bad usage, bad input, or nothing could be checked. 130: interrupted."


def _duration(text: str) -> float:
    part = r"(\d+\.?\d*|\.\d+) ?(ms|min|[smhd])"
    spelt = text + "s" * text[-1:].isdigit() if not re.search("[a-z]", text) else text
    seconds = sum(float(number) * _UNITS[unit] for number, unit in re.findall(part, spelt))
    if not re.fullmatch(f"({part})+", spelt) or not 0 < seconds < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time above zero: write it like 30s, 5m, 1h30m or 8h")
    return seconds


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        number = Decimal(text) if re.fullmatch(r"[0-9]+(_[0-9]+)*(\.[0-9]+)?([eE]\+?[0-9]{1,2})?", text) else None
        if number is None or not low <= number <= high or number != int(number):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high:,}")
        return int(number)

    return parse


def _qubits(text: str) -> tuple[int, int]:
    bounds = [int(bound) for bound in text.split("-")] if re.fullmatch(r"[0-9]{1,9}(-[0-9]{1,9})?", text) else [0]
    if not 1 <= bounds[0] <= bounds[-1] <= _MOST_QUBITS:
        raise argparse.ArgumentTypeError(f"{text!r} is not N or A-B, with 1 <= A <= B <= {_MOST_QUBITS}")
    return bounds[0], bounds[-1]


class Parser(argparse.ArgumentParser):
    """An argument parser whose errors are UsageErrors."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that worked today would break with the next option added.
        super().__init__(allow_abbrev=False, **options)
        self.commands: dict[str, argparse.ArgumentParser] = {}

    def error(self, message: str) -> NoReturn:
        """Raise, where argparse would exit."""
        raise UsageError(f"{message}\nSee `{self.prog} --help`.")

    def parse(self, words: list[str]) -> argparse.Namespace:
        """Parse a command line. Files may stand before, between and after the options."""
        if words and words[0] in self.commands:
            return self.commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
        return self.parse_args(words)


def _add_simulator(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--sim",
        help="graphsim, chp, stim, qiskit, aer, cirq, abp, clifft, tsim, stim-passes, qiskit-passes, pytket, pyzx, "
        f"FILE.py:Class, package.module:Class or exec:COMMAND (default: {default})",
    )
    parser.add_argument("--python", metavar="EXE", help="load the adapter in this interpreter")
    parser.add_argument(
        "--timeout",
        type=_duration,
        metavar="TIME",
        help=f"a call that takes longer is a hang (default: {DEFAULT_TIMEOUT:g}s)",
    )


def _add_search(parser: argparse.ArgumentParser, default_time: str) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE.stim", help="run these circuits, instead of random ones")
    _add_simulator(parser, "graphsim")
    add("--seed", type=_whole(0, 2**64 - 1), metavar="N", help="repeat a run (default: a new one)")
    add("--time", type=_duration, help=f"search this long, such as 30s or 8h (default: {default_time})")
    add(
        "--ops",
        type=_whole(1, 10**18),
        metavar="N",
        help="search until N operations are checked, such as 1e6",
    )
    add("--qubits", type=_qubits, metavar="N|A-B", help="register sizes (default: 1-520)")
    add("--profile", choices=PROFILES, help="full: every kind of case (default). uniform: the paper's method")
    add("--workers", type=_whole(1, 1024), metavar="N", help="processes (default: the cores available)")
    add("--keep-going", action="store_true", help="search on after a finding (fuzz always does)")
    add(
        "--known",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="pass over the bugs reported here",
    )
    add("--baseline", type=Path, metavar="FILE", help="fail if the adapter no longer takes something that this lists")
    add("--update-baseline", action="store_true", help="instead, write to that file what it takes now")
    add(
        "--shrink-time",
        type=_duration,
        default=DEFAULT_SHRINK_TIME,
        metavar="TIME",
        help="for each finding (default: %(default)gs)",
    )
    add("--junit", type=Path, metavar="FILE", help="also write the result as JUnit XML")


def build_parser() -> Parser:
    """Return the parser of the whole command."""
    parser = Parser(
        prog="graphsim", description="Check stabilizer-circuit simulators against each other.", epilog=_EXITS
    )
    try:
        parser.add_argument("--version", action="version", version=f"graphsim {version('graphsim-harness')}")
    except PackageNotFoundError:
        parser.add_argument("--version", action="version", version="graphsim, not installed")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str = _EXITS) -> argparse.ArgumentParser:
        parser.commands[name] = subparsers.add_parser(name, help=purpose, description=purpose, epilog=epilog)
        if name not in ("init", "run"):
            parser.commands[name].add_argument(
                "--json", action="store_true", help="print one JSON object on standard output"
            )
        return parser.commands[name]

    init = command("init", "write a working adapter and its pytest file, to be edited", "Exit 0: done. 2: bad input.")
    init.add_argument("kind", choices=_KINDS, metavar="KIND", help="; ".join(map(": ".join, _KINDS.items())))
    init.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="(default: the current folder)")

    check = command("check", "for CI: fuzz a simulator, or run circuit files, and stop at the first finding")
    _add_search(check, "a fixed amount of work; with --sim, at most a minute")
    check.add_argument(
        "--out", type=Path, default=Path("reports"), metavar="DIR", help="for reports (default: reports)"
    )

    fuzz = command("fuzz", "a long campaign, which the same command resumes after any interruption")
    _add_search(fuzz, "8h, unless --ops is given")
    fuzz.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the state, the page and the reports")
    fuzz.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    replay = command(
        "replay",
        "say whether reported bugs are still there",
        "Exit 0: all are fixed. 1: one is still there. 2: one could not be run.",
    )
    replay.add_argument("reports", nargs="+", type=Path, metavar="DIR", help="a report, or a folder of them")
    _add_simulator(replay, "the report's, if it is built in")

    compare = command(
        "compare", "say whether circuit B does what circuit A does", "Exit 0: it does. 1: it does not. 2: bad input."
    )
    compare.add_argument("first", type=Path, metavar="A.stim")
    compare.add_argument("second", type=Path, metavar="B.stim")
    compare.add_argument("--preserves", choices=PRESERVED, default=OPERATION, help="(default: %(default)s)")

    status = command(
        "status",
        "show a campaign, during or after its run",
        "Exit 0: it was read, whatever its verdict. 2: it could not be.",
    )
    status.add_argument("folder", type=Path, metavar="DIR")

    run = command(
        "run", "sample a circuit with the graph simulator, in stim's 01 format", "Exit 0: done. 2: bad input."
    )
    run.add_argument("file", type=Path, metavar="FILE.stim")
    run.add_argument("--shots", type=_whole(0, 10**18), default=1, metavar="N", help="(default: 1)")
    run.add_argument(
        "--full", action="store_true", help="simulate every shot on the graph (default: one, and stim's frames vary it)"
    )
    run.add_argument("--seed", type=_whole(0, 2**64 - 1), metavar="N", help="repeat a run (default: a new one)")
    return parser
