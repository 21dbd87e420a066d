"""Parses the command line. Every subcommand's options and help texts are here."""

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NoReturn

from fuzz.bridges import FORMATS, STIM
from fuzz.core.errors import UsageError
from fuzz.core.settings import DEFAULT_SHRINK_TIME, DEFAULT_TIMEOUT, OPERATION, PRESERVED, PROFILES, WIDEST

_SECONDS_IN = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_NUMBER_WITH_UNIT = r"(\d+\.?\d*|\.\d+) ?(ms|min|[smhd])"
_NUMBER = r"[0-9]+(_[0-9]+)*(\.[0-9]+)?([eE]\+?[0-9]{1,2})?"  # such as 1000, 1_000 or 1e3

_MOST_SECONDS = 1e9  # about 30 years
_MOST_QUBITS = 4096  # a wider random state takes minutes to compare
_MOST_WORKERS = 1024
_LARGEST_SEED = 2**64 - 1  # stim takes seeds of 64 bits
_LARGEST_COUNT = 10**18  # of operations or shots, which must fit in a signed integer of 64 bits

_ADAPTER_KINDS = {
    "step": "a simulator that takes one operation at a time",
    "circuit": "a simulator that runs a whole circuit",
    "sampler": "a sampler of many shots of a noisy circuit",
    "transformer": "an optimiser or converter",
}
_EXITS = "Exit 0: all agree. 1: a finding. 2: bad usage, bad input, or nothing could be checked. 130: interrupted."


def _duration(text: str) -> float:
    """Parse a time such as "1h30m" into seconds. A bare number is in seconds."""
    is_bare_number = text[-1:].isdigit() and not re.search("[a-z]", text)
    with_units = text + "s" if is_bare_number else text
    seconds = sum(float(number) * _SECONDS_IN[unit] for number, unit in re.findall(_NUMBER_WITH_UNIT, with_units))
    if not re.fullmatch(f"({_NUMBER_WITH_UNIT})+", with_units) or not 0 < seconds < _MOST_SECONDS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time above zero: write it like 30s, 5m, 1h30m or 8h")
    return seconds


def _whole_number(low: int, high: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from `low` to `high`, inclusive."""

    def parse(text: str) -> int:
        if re.fullmatch(_NUMBER, text):
            number = Decimal(text)  # a float would round a large seed
            if low <= number <= high and number == int(number):
                return int(number)
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high:,}")

    return parse


def _qubit_range(text: str) -> tuple[int, int]:
    """Parse "N" or "A-B" into the narrowest and the widest register."""
    if match := re.fullmatch(r"(?P<low>[0-9]{1,9})(-(?P<high>[0-9]{1,9}))?", text):
        low = int(match["low"])
        high = int(match["high"] or low)
        if 1 <= low <= high <= _MOST_QUBITS:
            return low, high
    raise argparse.ArgumentTypeError(f"{text!r} is not N or A-B, with 1 <= A <= B <= {_MOST_QUBITS}")


class Parser(argparse.ArgumentParser):
    """An argument parser that raises UsageError for a bad command line."""

    def __init__(self, **options: Any) -> None:
        # Abbreviations are off, since any new option could make one ambiguous and so break a user's script.
        super().__init__(allow_abbrev=False, **options)
        self.commands: dict[str, argparse.ArgumentParser] = {}  # the parser of each subcommand

    def error(self, message: str) -> NoReturn:
        """Raise UsageError, where argparse would exit."""
        raise UsageError(f"{message}\nSee `{self.prog} --help`.")

    def parse(self, words: list[str]) -> argparse.Namespace:
        """Parse a command line. Files may stand before, between and after the options."""
        # argparse cannot intermix arguments through subparsers, so the subcommand's parser is called directly.
        if words and words[0] in self.commands:
            return self.commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
        return self.parse_args(words)


def build_parser() -> Parser:
    """Return the parser of the whole command."""
    parser = Parser(
        prog="graphsim",
        description="Find bugs in stabilizer-circuit simulators, samplers and optimisers.",
        epilog=_EXITS,
    )
    parser.add_argument("--version", action="version", version=_version())
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, exits: str = _EXITS, has_json: bool = True) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(name, help=purpose, description=purpose, epilog=exits)
        if has_json:
            subparser.add_argument("--json", action="store_true", help="print one JSON object on standard output")
        parser.commands[name] = subparser
        return subparser

    init = command(
        "init",
        "write a working adapter and its pytest file, for you to edit",
        exits="Exit 0: done. 2: bad input.",
        has_json=False,
    )
    _add_init_options(init)

    check = command("check", "for CI: fuzz a simulator, or run circuit files, and stop at the first finding")
    _add_check_options(check)

    fuzz = command("fuzz", "run a long campaign, which the same command resumes after any interruption")
    _add_fuzz_options(fuzz)

    replay = command(
        "replay",
        "say whether reported bugs are still there",
        exits="Exit 0: all are fixed. 1: one is still there. 2: one could not be run.",
    )
    replay.add_argument("reports", nargs="+", type=Path, metavar="DIR", help="a report, or a folder of them")
    _add_subject_options(replay, default_sim="the one that the report names, if it is built in")

    compare = command(
        "compare",
        "say whether circuit B does what circuit A does",
        exits="Exit 0: it does. 1: it does not. 2: bad input, or no proof with --require-proof.",
    )
    _add_compare_options(compare)

    status = command(
        "status",
        "show a campaign, during or after its run",
        exits="Exit 0: the campaign was read, whatever its verdict. 2: it could not be read.",
    )
    status.add_argument("folder", type=Path, metavar="DIR", help="the campaign's --out folder")

    run = command(
        "run",
        "sample a circuit with the graph simulator, and print the shots in stim's 01 format",
        exits="Exit 0: done. 2: bad input.",
        has_json=False,
    )
    _add_run_options(run)
    return parser


def _version() -> str:
    try:
        return f"graphsim {version('graphsim-harness')}"
    except PackageNotFoundError:
        return "graphsim, not installed"


def _add_seed_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=_whole_number(0, _LARGEST_SEED), metavar="N", help="the random seed (default: a new one)"
    )


def _add_subject_options(parser: argparse.ArgumentParser, default_sim: str) -> None:
    """Add the options that say what is under test."""
    add = parser.add_argument
    add(
        "--sim",
        help="what to check: graphsim, chp, stim, qiskit, aer, cirq, abp, clifft, tsim, stim-passes, qiskit-passes, "
        "pytket, pyzx, or your own adapter as FILE.py:Class, package.module:Class or exec:COMMAND "
        f"(default: {default_sim})",
    )
    add("--python", metavar="EXE", help="load the adapter in this Python interpreter")
    add(
        "--timeout",
        type=_duration,
        metavar="TIME",
        help=f"a call to the adapter that takes longer is a hang (default: {DEFAULT_TIMEOUT:g}s)",
    )


def _add_search_options(parser: argparse.ArgumentParser, default_time: str) -> None:
    """Add the options that `check` and `fuzz` share."""
    add = parser.add_argument
    add(
        "files", nargs="*", type=Path, metavar="FILE", help="run these .stim or .qasm files, instead of random circuits"
    )
    _add_subject_options(parser, default_sim="graphsim")
    _add_seed_option(parser)
    add("--time", type=_duration, help=f"search this long, such as 30s or 8h (default: {default_time})")
    add(
        "--ops",
        type=_whole_number(1, _LARGEST_COUNT),
        metavar="N",
        help="search until N operations are checked, such as 1e6",
    )
    add("--qubits", type=_qubit_range, metavar="N|A-B", help=f"the sizes of registers to try (default: 1-{WIDEST})")
    add(
        "--profile",
        choices=PROFILES,
        help="full: every kind of case (default). uniform: only uniformly random operations, as Anders and Briegel did",
    )
    add(
        "--workers",
        type=_whole_number(1, _MOST_WORKERS),
        metavar="N",
        help="the number of worker processes (default: one for each available core)",
    )
    add("--keep-going", action="store_true", help="go on searching after a finding (fuzz always does)")
    add(
        "--known",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="do not fail on the bugs whose reports are in this folder (may be repeated)",
    )
    add("--baseline", type=Path, metavar="FILE", help="fail if the adapter no longer accepts something listed in FILE")
    add("--update-baseline", action="store_true", help="write what the adapter accepts now to the --baseline file")
    add(
        "--shrink-time",
        type=_duration,
        default=DEFAULT_SHRINK_TIME,
        metavar="TIME",
        help="the most time to spend on shrinking each finding (default: %(default)gs)",
    )
    add("--junit", type=Path, metavar="FILE", help="also write the result as JUnit XML")


def _add_init_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    kinds = "; ".join(f"{kind}: {meaning}" for kind, meaning in _ADAPTER_KINDS.items())
    add("kind", choices=_ADAPTER_KINDS, metavar="KIND", help=kinds)
    add("--format", choices=[STIM, *FORMATS], help="the kind of circuit that a transformer takes (default: stim text)")
    add("--out", type=Path, default=Path(), metavar="DIR", help="where to write them (default: the current folder)")


def _add_check_options(parser: argparse.ArgumentParser) -> None:
    _add_search_options(parser, default_time="a fixed amount of work; with --sim, at most a minute")
    parser.add_argument(
        "--out", type=Path, default=Path("reports"), metavar="DIR", help="where to write reports (default: reports)"
    )


def _add_fuzz_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_search_options(parser, default_time="8h, unless --ops is given")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the campaign's state, page and reports")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster whose scheduler has this address")


def _add_compare_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=Path, metavar="A", help="the original circuit: a .stim or .qasm file")
    add("second", type=Path, metavar="B", help="the circuit that should do the same")
    add(
        "--preserves",
        choices=PRESERVED,
        default=OPERATION,
        help="what must be the same. operation: the effect on any input (default). state: the measurement record and "
        "the final state, from |0...0>. record: only that record. detectors: the detectors and observables. "
        "everything: the operation with no scratch qubits, and each detector and observable as a parity of the record",
    )
    add("--require-proof", action="store_true", help="exit 2, and not 0, if neither a proof nor a difference is found")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the .stim or .qasm file to sample")
    add("--shots", type=_whole_number(0, _LARGEST_COUNT), default=1, metavar="N", help="how many to print (default: 1)")
    add(
        "--full",
        action="store_true",
        help="run every shot on the graph simulator (default: only a reference shot, from which stim's Pauli frames "
        "give the others)",
    )
    _add_seed_option(parser)
