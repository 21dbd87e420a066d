"""What some shards checked, in a form that adds up."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from graphsim.algorithm.execute import TALLY_SIZE
from graphsim.ops import Array


@dataclass(eq=False)
class Totals:
    counts: Counter[str] = field(default_factory=Counter)  # operations, cases, outcomes, tableaus, coins, …
    gates: Counter[str] = field(default_factory=Counter)
    sizes: Counter[str] = field(default_factory=Counter)  # cases, by the bit length of the register size
    hits: Counter[str] = field(default_factory=Counter)  # by signature
    notes: Counter[str] = field(default_factory=Counter)
    tally: Array = field(default_factory=lambda: np.zeros(TALLY_SIZE, np.int64))

    def add(self, other: "Totals") -> None:
        for name, value in vars(other).items():
            if isinstance(value, Counter):
                getattr(self, name).update(value)
        self.tally += other.tally

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "tally": self.tally.tolist()}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Totals":
        counters = {name: Counter(value) for name, value in stored.items() if name != "tally"}
        return Totals(**counters, tally=np.array(stored["tally"], np.int64).reshape(TALLY_SIZE))
