"""What a check can show of its coverage, in forms that a reporter can draw without knowing the check."""

from dataclasses import dataclass, field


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
