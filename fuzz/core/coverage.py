"""What a check can show of its coverage, in forms that a reporter can draw without knowing the check."""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True)
class HeatMap:
    """Counts in a grid. None stands for what cannot occur."""

    title: str
    rows: list[str]
    columns: list[str]
    counts: list[list[int | None]]
    labelled: bool = True  # if not, a cell is named only when it is pointed at


@dataclass(frozen=True)
class Table:
    """Counts, each with a label."""

    title: str
    rows: list[tuple[str, int]]


@dataclass(frozen=True)
class Coverage:
    """How much of what could be reached was reached."""

    subject: str  # what is counted, in the plural
    reachable: int
    unmet: list[str]
    caption: str
    maps: list[HeatMap]
    tables: list[Table]
    in_short: list[str] = field(default_factory=list)  # for a terminal

    @property
    def met(self) -> int:
        """How many were reached."""
        return self.reachable - len(self.unmet)


# Coverage in a simulator's own terms: each instruction and method, by register size and kind of state.

_LARGEST = (8, 32, 64, 128, 256)  # qubits, in each class of registers but the last
SIZES = ("1-8", "9-32", "33-64", "65-128", "129-256", "257+")
# What the operands are in, and by its first letter, a mark in a table.
STATES = ("basis states", "superpositions", "entangled qubits")
BASIS, SUPERPOSED, ENTANGLED = range(len(STATES))
_LEGEND = "b: on qubits in |0⟩ or |1⟩, s: superposed, e: entangled, -: not reached"
_CAPTION = "A column is a range of register sizes, in qubits. The state is that of the operands, before the operation."


class Use(NamedTuple):
    """One cell of the table. The last two are places in SIZES and STATES."""

    name: str
    size: int
    state: int

    def __str__(self) -> str:
        return f"{self.name} on {STATES[self.state]}, in a register of {SIZES[self.size]}"


Uses: TypeAlias = dict[Use, int]  # 0 for what could have been reached


def size_class(num_qubits: int) -> int:
    """Return a register's place in SIZES."""
    return bisect.bisect_left(_LARGEST, num_qubits)


def as_coverage(uses: Uses) -> Coverage:
    """Return the table for the page, and a short form for a terminal."""
    names, sizes = list(dict.fromkeys(use.name for use in uses)), sorted({use.size for use in uses})
    maps = [
        HeatMap(
            f"On {state}",
            [SIZES[size] for size in sizes],
            names,
            [[uses.get(Use(name, size, place)) for name in names] for size in sizes],
        )
        for place, state in enumerate(STATES)
    ]
    # The narrowest first: those are the most surprising to miss.
    unmet = [str(use) for use in sorted(uses, key=lambda use: use.size) if not uses[use]]
    return Coverage(
        "combinations of instruction, register size and state",
        len(uses),
        unmet,
        _CAPTION,
        maps,
        [],
        _table(uses, names, sizes),
    )


def _table(uses: Uses, names: list[str], sizes: list[int]) -> list[str]:
    """Write a row for all the names that reached the same cells."""

    def mark(use: Use) -> str:
        return " " if use not in uses else STATES[use.state][0] if uses[use] else "-"

    rows = defaultdict(list)
    for name in names:
        cells = ("".join(mark(Use(name, size, state)) for state in range(len(STATES))) for size in sizes)
        rows["".join(f"{cell:9}" for cell in cells)].append(name)
    entangled = sum(count for use, count in uses.items() if use.state == ENTANGLED) / max(1, sum(uses.values()))
    return [
        "".join(f"{SIZES[size]:9}" for size in sizes) + "qubits",
        *(cells + ", ".join(own) for cells, own in rows.items()),
        f"({_LEGEND})",
        f"{entangled:.0%} of operations were on entangled qubits",
    ]
