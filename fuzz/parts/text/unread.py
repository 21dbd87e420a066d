"""Counts the outputs that a bridge could not read, by the reason that it gave."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

from fuzz.core.evidence import Detail
from fuzz.core.words import count

_MOST_REASONS = 5  # in the summary
_SEPARATOR = " could not be read: "


@dataclass(eq=False)
class UnreadOutputs(Detail):
    """Why outputs were not judged."""

    unread_outputs: Counter[str] = field(default_factory=Counter)  # by subject and reason

    @classmethod
    def of(cls, subject: str, reason: str) -> Self:
        """Return the counts for one output."""
        return cls(Counter([f"{subject}{_SEPARATOR}{reason}"]))

    @property
    def commonest(self) -> str:
        """The reason that was given most often."""
        return "".join(key.rpartition(_SEPARATOR)[2] for key, _ in self.unread_outputs.most_common(1))

    def blind_spots(self) -> list[str]:
        """Give the commonest reasons."""
        commonest = self.unread_outputs.most_common(_MOST_REASONS)
        return [f"{count(number, 'output')} of {reason}" for reason, number in commonest]

    def carry_over(self, first_pass: Self) -> None:
        """Keep the reasons from the first pass."""
        self.unread_outputs.update(first_pass.unread_outputs)
