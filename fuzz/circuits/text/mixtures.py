"""Random circuits in the whole language, drawn one instruction at a time by NumPy or by Hypothesis."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng
from fuzz.circuits.text import Circuit, Instruction, Loop, gate, line, rec
from fuzz.circuits.text.experiments import CHANNELS, FEEDBACK, MEASUREMENTS, RESETS
from fuzz.circuits.text.language import Language

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

Item = TypeVar("Item")
Choose = Callable[[int], int]  # returns a number below the one that it is given; 0 stands for the plainest choice

CERTAIN = (1.0, 1.0, 1.0, 0.0)
LIKELY = (0.5, 1.0, 0.1, 0.25, 0.3, 0.03, 0.75, 0.9, 0.123456789, 0.0)
_TARGETS = (1, 1, 1, 2, 3)  # operations in an instruction
_FACTORS = (1, 2, 2, 3, 4)
_TURNS = (2, 1, 3, 5, 12)  # simulators fold a loop of about ten turns or more
_NOW_AND_THEN = 4  # one time in this many
DRAWN_QUBITS, _DRAWN_STEPS = 3, 8  # the most in a circuit that Hypothesis draws


def chooser(rng: Rng) -> Choose:
    """Return a source of choices that is backed by NumPy."""
    return lambda below: int(rng.random() * below)


class Mixer:
    """Draws instructions on a few qubits, and counts the records that they leave."""

    def __init__(self, language: Language, choose: Choose, num_qubits: int, probabilities: Sequence[float]) -> None:
        self._language, self._choose, self._n, self._probabilities = language, choose, num_qubits, probabilities
        self.records = 0
        # Listed twice is drawn twice as often.
        self._makers = [self.gate, self.noise, self.measurement, self.gate, self.gate, self.noise]
        self._makers += [self.feedback, self.reset, self.rotation, self.chain, self.measurement, self.gate]

    def pick(self, items: Sequence[Item]) -> Item:
        """Choose one of some items."""
        return items[self._choose(len(items))]

    def _sometimes(self) -> bool:
        return self._choose(_NOW_AND_THEN) == _NOW_AND_THEN - 1

    def _name(self, names: Sequence[str]) -> str | None:
        usable = [name for name in self._language.among(names) if gate(name).group <= self._n]
        return self.pick(usable) if usable else None

    def _qubits(self, name: str) -> list[int]:
        qubits = []
        for _ in range(self.pick(_TARGETS)):
            qubits.append(first := self._choose(self._n))
            if gate(name).group == 2:
                qubits.append((first + 1 + self._choose(self._n - 1)) % self._n)
        return qubits

    def _mark(self) -> str:
        return "!" if self._sometimes() else ""

    def _product(self) -> str:
        start, length = self._choose(self._n), min(self._n, self.pick(_FACTORS))
        factors = [f"{self._mark()}{self.pick('ZXY')}{(start + k) % self._n}" for k in range(length)]
        # A factor that comes twice cancels, and may leave a sign.
        twice = [f"{self.pick('ZXY')}{start}"] if self._sometimes() else []
        return "*".join([*twice, *factors, *twice])

    def gate(self) -> list[Instruction]:
        """Draw a gate."""
        name = self._name(("H", "CX", "S", "CZ") if self._choose(2) == 0 else self._language.gates)
        return [line(name, *self._qubits(name))] if name else []

    def noise(self) -> list[Instruction]:
        """Draw a channel, with its chance on one case or spread unevenly."""
        if not (name := self._name(list(CHANNELS))):
            return []
        probability, cases = self.pick(self._probabilities), len(CHANNELS[name])
        weights = [0.0] * cases
        for _ in range(1 if self._probabilities == CERTAIN else self.pick((1, 2, 4, 16))):
            weights[self._choose(cases)] += 1
        return [line(name, *self._qubits(name), p=[probability * weight / sum(weights) for weight in weights])]

    def chain(self) -> list[Instruction]:
        """Draw a correlated error, and perhaps others that exclude it."""
        names = [self.pick(("E", "CORRELATED_ERROR")), *[text.ELSE_CORRELATED_ERROR] * self._choose(3)]
        products = [self._product().replace("!", "").split("*") for _ in names]
        return [
            line(name, *product, p=self.pick(self._probabilities))
            for name, product in zip(names, products, strict=True)
        ]

    def measurement(self) -> list[Instruction]:
        """Draw a measurement of any sort."""
        if not (name := self._name(MEASUREMENTS)):
            return []
        qubits = self._qubits(name)
        if name in ("MPP", "MPAD"):
            targets = [self._product() if name == "MPP" else str(self._choose(2)) for _ in qubits]
        else:
            targets = [f"{self._mark()}{qubit}" for qubit in qubits]
        return [line(name, *targets, p=[self.pick(self._probabilities)] if self._sometimes() else [])]

    def reset(self) -> list[Instruction]:
        """Draw a reset."""
        name = self._name(RESETS)
        return [line(name, *self._qubits(name))] if name else []

    def rotation(self) -> list[Instruction]:
        """Draw a rotation about a product."""
        return [line(self.pick(("SPP", "SPP_DAG")), *(self._product() for _ in range(self.pick(_TARGETS))))]

    def feedback(self) -> list[Instruction]:
        """Draw Paulis that records control."""
        name, side = self.pick(FEEDBACK)
        pairs = [
            (rec(1 + self._choose(self.records)), self._choose(self._n))
            for _ in range(self.pick(_TARGETS) * bool(self.records))
        ]
        return [line(name, *(target for pair in pairs for target in (pair[side], pair[1 - side])))] if pairs else []

    def step(self, may_loop: bool = True) -> Circuit:
        """Draw an instruction, a chain, or a loop of a few, without what the subject does not take."""
        if may_loop and self._choose(len(self._makers)) == len(self._makers) - 1:
            before, times = self.records, self.pick(_TURNS)
            body = tuple(item for _ in range(1 + self._choose(3)) for item in self.step(self._sometimes()))
            self.records = before + times * (self.records - before)
            return (Loop(times, body),) if body else ()
        drawn = self._language.fit(tuple(self.pick(self._makers)()))
        self.records += text.num_records(drawn)
        return drawn


def drawn_circuits(language: Language, probabilities: Sequence[float]) -> "SearchStrategy[Circuit]":
    """Return short circuits for Hypothesis to draw, and to shrink, step by step."""
    from hypothesis import strategies as st

    @st.composite
    def circuits(draw: st.DrawFn) -> Circuit:
        qubits = draw(st.integers(1, min(DRAWN_QUBITS, language.widest)))
        mixer = Mixer(language, lambda below: draw(st.integers(0, below - 1)), qubits, probabilities)
        steps = draw(st.lists(st.builds(mixer.step), min_size=1, max_size=_DRAWN_STEPS))
        return tuple(item for step in steps for item in step)

    return circuits()
