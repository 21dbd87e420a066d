"""A baseline: what each method accepted, as a text file for the user to commit."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fuzz.core.errors import UsageError

FORMAT = 1
_HEAD = "graphsim baseline, format "
_ADVICE = "# What each method accepted. With --baseline, losing any of it is a finding."
_SEPARATOR = ": "
ADAPTER = "adapter"  # stands for the variant unless that is built in, so that a class or a file can be renamed


class Accepted(NamedTuple):
    """One line."""

    variant: str
    method: str  # one on text, or the attribute in which a simulator declares it
    what: str  # a form of an instruction, a name, or a number of qubits

    def __str__(self) -> str:
        return _SEPARATOR.join(self)

    @classmethod
    def parse(cls, line: str) -> "Accepted":
        """Read back what `str` gave. Raise ValueError if it is not that."""
        fields = [field.strip() for field in line.split(_SEPARATOR.strip(), 2)]
        if len(fields) != len(cls._fields) or not all(fields):
            raise ValueError(f"{line[:80]!r} is not `variant: method: what`")
        return cls(*fields)


class Baseline(NamedTuple):
    """What a run is to do about one."""

    accepted: tuple[Accepted, ...] = ()  # refusing any of these is a finding
    is_updated: bool = False  # whether to find out instead all that is accepted now

    def taken_by(self, variant: str, method: str) -> frozenset[str]:
        """Return what it lists for one method."""
        return frozenset(each.what for each in self.accepted if (each.variant, each.method) == (variant, method))


def as_text(accepted: Iterable[Accepted]) -> str:
    """Return the file."""
    return "\n".join([f"{_HEAD}{FORMAT}", _ADVICE, *sorted(map(str, set(accepted))), ""])


def _lines(text: str) -> list[tuple[int, str]]:
    """Return those that are neither blank nor comments, with their numbers."""
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def require_our_format(text: str, name: str) -> None:
    """Raise UsageError unless a file starts as a baseline that this release can read."""
    first = next((line for _, line in _lines(text)), "")
    if not (match := re.fullmatch(f"{_HEAD}([1-9][0-9]{{0,8}})", first)):
        raise UsageError(f"{name}: not a baseline, which starts with `{_HEAD}{FORMAT}`")
    if int(match[1]) > FORMAT:
        raise UsageError(f"{name} has format {match[1]}, and this graphsim reads up to {FORMAT}: upgrade graphsim")


def from_text(text: str, name: str) -> Baseline:
    """Read the file. Raise UsageError, naming the line, if it is none."""
    require_our_format(text, name)
    accepted = []
    for number, line in _lines(text)[1:]:
        try:
            accepted.append(Accepted.parse(line))
        except ValueError as error:
            raise UsageError(f"{name}:{number}: {error}") from None
    if not accepted:
        raise UsageError(f"{name}: it lists nothing, so it would guard nothing. --update-baseline writes it again")
    return Baseline(tuple(dict.fromkeys(accepted)))
