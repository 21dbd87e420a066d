"""What a run covered, in a form that a reporter can draw without knowing which check counted it.

A check may build a `Coverage` itself. For a simulator, several checks count each `Use` of an instruction instead, and
`coverage_of` makes one table of them all: each instruction and method, by size of register and kind of state.
"""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

# The classes of register size, in qubits.
SIZES = ("1-8", "9-32", "33-64", "65-128", "129-256", "257+")
_WIDEST_OF_EACH_SIZE = (8, 32, 64, 128, 256)  # the last class has no limit

# The kinds of state that the operands can be in. The first letter of each is its mark in a terminal's table.
STATES = ("basis states", "superpositions", "entangled qubits")
BASIS, SUPERPOSED, ENTANGLED = range(len(STATES))

_LEGEND = "b: on qubits in |0⟩ or |1⟩, s: superposed, e: entangled, -: not reached"
_CAPTION = "A column is a range of register sizes, in qubits. The state is that of the operands, before the operation."
_COLUMN_WIDTH = 9  # characters, in a terminal


@dataclass(frozen=True)
class HeatMap:
    """Counts in a grid. A cell is None if its combination cannot occur."""

    title: str
    rows: list[str]
    columns: list[str]
    counts: list[list[int | None]]
    labelled: bool = True  # if False, the page names a cell only when the mouse is over it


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
    unmet: list[str]  # a description of each thing that was not reached
    caption: str
    maps: list[HeatMap]
    tables: list[Table]
    in_short: list[str] = field(default_factory=list)  # the lines that a terminal shows in place of the maps

    @property
    def met(self) -> int:
        """How many of the reachable things were reached."""
        return self.reachable - len(self.unmet)


class Use(NamedTuple):
    """One instruction or method of a simulator, on one size of register and one kind of state."""

    name: str
    size: int  # an index into SIZES
    state: int  # an index into STATES

    def __str__(self) -> str:
        return f"{self.name} on {STATES[self.state]}, in a register of {SIZES[self.size]}"


# How often each use occurred. A use that was possible and not reached has 0, and an impossible one has no entry.
Uses: TypeAlias = dict[Use, int]


def size_class(num_qubits: int) -> int:
    """Return the index into SIZES for a register of this width."""
    return bisect.bisect_left(_WIDEST_OF_EACH_SIZE, num_qubits)


def coverage_of(uses: Uses) -> Coverage:
    """Return a simulator's coverage, with a heat map for each kind of state, and a short table for a terminal."""
    names = list(dict.fromkeys(use.name for use in uses))
    sizes = sorted({use.size for use in uses})
    maps = [
        HeatMap(
            title=f"On {state_name}",
            rows=[SIZES[size] for size in sizes],
            columns=names,
            counts=[[uses.get(Use(name, size, state)) for name in names] for size in sizes],
        )
        for state, state_name in enumerate(STATES)
    ]
    # The narrowest come first, as they are the most surprising to miss.
    unmet = [str(use) for use in sorted(uses, key=lambda use: use.size) if not uses[use]]
    return Coverage(
        subject="combinations of instruction, register size and state",
        reachable=len(uses),
        unmet=unmet,
        caption=_CAPTION,
        maps=maps,
        tables=[],
        in_short=_terminal_table(uses, names, sizes),
    )


def _terminal_table(uses: Uses, names: list[str], sizes: list[int]) -> list[str]:
    """Return a table with a column for each size. Instructions that reached the same cells share a row."""

    def mark(use: Use) -> str:
        if use not in uses:
            return " "
        return STATES[use.state][0] if uses[use] else "-"

    def cell(name: str, size: int) -> str:
        return "".join(mark(Use(name, size, state)) for state in range(len(STATES))).ljust(_COLUMN_WIDTH)

    names_by_row = defaultdict(list)
    for name in names:
        names_by_row["".join(cell(name, size) for size in sizes)].append(name)
    on_entangled = sum(count for use, count in uses.items() if use.state == ENTANGLED)
    entangled_share = on_entangled / max(1, sum(uses.values()))
    return [
        "".join(SIZES[size].ljust(_COLUMN_WIDTH) for size in sizes) + "qubits",
        *(row + ", ".join(row_names) for row, row_names in names_by_row.items()),
        f"({_LEGEND})",
        f"{entangled_share:.0%} of operations were on entangled qubits",
    ]
