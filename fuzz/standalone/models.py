"""The chances that a detector error model gives."""

from __future__ import annotations

from .loops import unrolled
from .running import Wrong


class Model:
    """Independent errors, each with its chance and the detectors and observables that it flips."""

    def __init__(self, text: str, detectors: int, observables: int) -> None:
        self.errors, shift = [], 0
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
        """Raise Wrong unless a parity such as "D0 ^ L1" is 1 with this chance."""
        mean, members = 1.0, set(parity.split(" ^ "))
        for probability, names in self.errors:
            mean *= 1 - 2 * probability * (sum(name in members for name in names) % 2)
        if abs((1 - mean) / 2 - expected) > slack:
            raise Wrong(f"The probability that {parity} is 1 is wrong.", f"{expected:.6g}", f"{(1 - mean) / 2:.6g}")
