"""What makes two failures the same fault."""

import hashlib
import re
from dataclasses import dataclass

import numpy as np

from fuzz.engine.case import Case, Discrepancy, Trial
from graphsim import ops
from graphsim.ops import KIND

ANYTHING, NOTHING = "any", "none"
COIN_KINDS = ("bias", "correlation", "seeding")
# The culprit when a fault is not one operation's own.
GROUPS = {
    ops.GATE1: ANYTHING,
    ops.GATE2: "two-qubit-gates",
    ops.MEASURE: "measure",
    ops.POSTSELECT: "postselect",
    ops.MEASURE_RESET: "measure-reset",
    ops.RESET: "reset",
    ops.PEEK: "peek",
    ops.PAIR: "measure-pair",
    ops.PRODUCT: "MPP",
    ops.CONTROL: ANYTHING,
}


@dataclass(frozen=True)
class Fault:
    simulator: str
    symptom: str
    culprit: str  # an operation, a group of them, ANYTHING or NOTHING
    width: int = 0  # if it needs a wide register: the nearest power of two
    length: int = 0  # if it needs a long stream
    located: bool = False  # whether the culprit is always the first wrong operation

    @property
    def signature(self) -> str:
        """Also the name of its folder."""
        parts = [self.simulator, self.symptom, self.culprit * (self.symptom not in COIN_KINDS)]
        parts += [f"{self.width}q" * bool(self.width), "long" * bool(self.length)]
        slugs = [re.sub(r"[^A-Za-z0-9_]+", "-", part).strip("-")[:40] for part in parts if part]
        return "-".join([*slugs, hashlib.sha256(repr(parts).encode()).hexdigest()[:6]]).lstrip("-")

    @property
    def codes(self) -> set[int]:
        """The operations without which it cannot show."""
        if self.culprit == "COPY":
            return {ops.COPY, ops.SWITCH}
        names = enumerate(ops.NAMES)
        return {code for code, name in names if self.culprit in (name, GROUPS[int(KIND[code])])} - {ops.COMPARE}

    def could_explain(self, trial: Trial, found: Discrepancy) -> bool:
        return (
            (found.simulator, found.symptom) == (self.simulator, self.symptom)
            and trial.case.num_qubits >= 0.7 * self.width
            and found.row >= self.length // 2
            and (self.culprit == ANYTHING or self.appears_in(trial.case, found.row))
        )

    def appears_in(self, case: Case, last_row: int) -> bool:
        return not self.codes.isdisjoint(np.unique(case.stream.codes[: last_row + 1]).tolist())


def width_class(num_qubits: int) -> int:
    return 2 ** round(np.log2(num_qubits)) if num_qubits > 6 else 0
