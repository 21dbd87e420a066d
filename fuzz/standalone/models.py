"""Checking the probability that a detector error model gives to a parity of detectors and observables."""

from __future__ import annotations

from .loops import unrolled
from .running import Wrong


class Model:
    """A detector error model: independent errors, each with a probability and what it flips."""

    def __init__(self, text: str, detectors: int, observables: int) -> None:
        self.errors = []  # each is (probability, the names of the detectors and observables that it flips)
        shift = 0
        known = {f"D{k}" for k in range(detectors)} | {f"L{k}" for k in range(observables)}
        for name, arguments, targets in unrolled(text):
            if name == "SHIFT_DETECTORS":
                shift += int(targets[0])
                continue
            flipped = [each.upper() for each in targets if each != "^"]
            names = [f"D{int(each[1:]) + shift}" if each[0] == "D" else each for each in flipped]
            if name not in ("ERROR", "DETECTOR", "LOGICAL_OBSERVABLE") or not known.issuperset(names):
                raise Wrong("The model is wrong.", f"{detectors} detectors, {observables} observables", [name, *names])
            if name == "ERROR":
                self.errors.append((arguments[0], names))

    def expect(self, parity: str, expected: float, slack: float) -> None:
        """Raise Wrong unless a parity such as "D0 ^ L1" is 1 with the expected probability, to within `slack`."""
        members = set(parity.split(" ^ "))
        mean = 1.0  # of the parity as +1 or -1, which is a product over the independent errors
        for probability, names in self.errors:
            if sum(name in members for name in names) % 2:
                mean *= 1 - 2 * probability
        actual = (1 - mean) / 2
        if abs(actual - expected) > slack:
            raise Wrong(f"The probability that {parity} is 1 is wrong.", f"{expected:.6g}", f"{actual:.6g}")
