"""The baseline file, which lists what each method of a subject accepted.

A subject may refuse an instruction without failing the run, so a release that lost one would still pass. To guard
against that, the user commits a baseline. In later runs, the loss of anything that it lists is a finding.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fuzz.core.errors import UsageError

FORMAT = 1
_HEAD = "graphsim baseline, format "
_ADVICE = "# What each method accepted. With --baseline, losing any of it is a finding."
_SEPARATOR = ": "
_LONGEST_QUOTE = 80  # characters of a bad line that an error message shows

# The name in a baseline of any variant that is not built in, so that the user can rename an adapter's class or file.
ADAPTER = "adapter"


class Accepted(NamedTuple):
    """One line of a baseline: one thing that one method accepted."""

    variant: str
    method: str  # a method that takes circuit text, or the attribute in which a simulator declares the thing
    what: str  # a form of an instruction, a name, or a number of qubits

    def __str__(self) -> str:
        return _SEPARATOR.join(self)

    @classmethod
    def parse(cls, line: str) -> "Accepted":
        """Read a line as `str` writes it. Raise ValueError if it is malformed."""
        fields = [field.strip() for field in line.split(_SEPARATOR.strip(), maxsplit=2)]
        if len(fields) != len(cls._fields) or not all(fields):
            raise ValueError(f"{line[:_LONGEST_QUOTE]!r} is not `variant: method: what`")
        return cls(*fields)


class Baseline(NamedTuple):
    """The baseline that a run must check, or the request to write a new one."""

    accepted: tuple[Accepted, ...] = ()  # refusing any of these is a finding
    is_being_updated: bool = False  # with --update-baseline: the run finds out all that the subject accepts

    def accepted_by(self, variant: str, method: str) -> frozenset[str]:
        """Return all that the baseline lists as accepted by one method."""
        return frozenset(each.what for each in self.accepted if (each.variant, each.method) == (variant, method))


def as_text(accepted: Iterable[Accepted]) -> str:
    """Return the text of a baseline file. Its lines are sorted, so that a change makes a small diff."""
    lines = sorted(map(str, set(accepted)))
    return "\n".join([f"{_HEAD}{FORMAT}", _ADVICE, *lines, ""])


def _lines(text: str) -> list[tuple[int, str]]:
    """Return the number and the text of each line that is neither blank nor a comment."""
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def require_readable_format(text: str, name: str) -> None:
    """Raise UsageError unless the text starts as a baseline that this release can read. `name` is its file."""
    first = next((line for _, line in _lines(text)), "")
    if not (match := re.fullmatch(f"{_HEAD}([1-9][0-9]{{0,8}})", first)):
        raise UsageError(f"{name}: not a baseline, which starts with `{_HEAD}{FORMAT}`")
    version = int(match[1])
    if version > FORMAT:
        raise UsageError(f"{name} has format {version}, and this graphsim reads up to {FORMAT}: upgrade graphsim")


def from_text(text: str, name: str) -> Baseline:
    """Read the text of the baseline file `name`. Raise UsageError if it is malformed or lists nothing."""
    require_readable_format(text, name)
    accepted = []
    for number, line in _lines(text)[1:]:
        try:
            accepted.append(Accepted.parse(line))
        except ValueError as error:
            raise UsageError(f"{name}:{number}: {error}") from None
    if not accepted:
        raise UsageError(f"{name}: it lists nothing, so it would guard nothing. --update-baseline writes it again")
    return Baseline(tuple(dict.fromkeys(accepted)))
