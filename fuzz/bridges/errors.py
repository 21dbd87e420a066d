"""Why a circuit has no stim text."""

from __future__ import annotations

import contextlib
from typing import Iterator

# What a place in a circuit is counted in. Both count from 1.
LINE = "line"
INSTRUCTION = "instruction"
SIDES = ("the first circuit", "the second circuit")  # the names of a pair's circuits, where they are no files


class Unreadable(Exception):
    """A bridge cannot say what a circuit does. That is no evidence against the circuit.

    The `reason` does not name the place, so that equal reasons can be counted together.
    """

    def __init__(self, reason: str, place: int | None = None, unit: str = INSTRUCTION) -> None:
        super().__init__(reason, place, unit)
        self.reason = reason
        self.place = place
        self.unit = unit
        self.side: int | None = None  # where two circuits were read: 0 for the first, and 1 for the second

    def __str__(self) -> str:
        return self.reason if self.place is None else f"{self.unit} {self.place}: {self.reason}"


class Invalid(Unreadable):
    """The circuit is wrong whatever its gates do: it has lost a qubit, say, or its own package could not run it."""


@contextlib.contextmanager
def blaming_the_bridge() -> Iterator[None]:
    """Turn any other exception into Unreadable, so that a bug in a bridge is never taken for one in a circuit."""
    try:
        yield
    except (Unreadable, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise Unreadable(f"graphsim's bridge raised {type(error).__name__}: {error}") from error
