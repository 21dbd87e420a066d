"""Random circuits in the whole stim language, drawn one instruction at a time.

A `Mixer` takes all its choices from one function, so the same code serves NumPy, which draws the bulk, and Hypothesis.
Hypothesis shrinks each choice towards 0. So each list to choose from starts with its plainest entry, and an entry that
is listed twice is twice as likely.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng
from fuzz.circuits.text import CORRELATED_ERROR, ELSE_CORRELATED_ERROR, Circuit, Instruction, Loop, gate, line, rec
from fuzz.circuits.text.experiments import CHANNELS, FEEDBACK, MEASUREMENTS, RESETS
from fuzz.circuits.text.language import Language

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

Item = TypeVar("Item")
Choose = Callable[[int], int]  # returns a number from 0 up to, but not including, the one that it is given

# Two lists of probabilities for a `Mixer`. With the first, noise adds no randomness, so one shot can show a bug.
CERTAIN = (1.0, 1.0, 1.0, 0.0)
LIKELY = (0.5, 1.0, 0.1, 0.25, 0.3, 0.03, 0.75, 0.9, 0.123456789, 0.0)

# The most qubits and steps in a circuit that Hypothesis draws.
DRAWN_QUBITS = 3
_DRAWN_STEPS = 8

_COMMON_GATES = ("H", "CX", "S", "CZ")  # half of the gates are drawn from these
_OPERATIONS_PER_LINE = (1, 1, 1, 2, 3)
_FACTORS_PER_PRODUCT = (1, 2, 2, 3, 4)
_SHARES_PER_CHANNEL = (1, 2, 4, 16)  # a channel's probability is dealt out to its cases in this many equal shares
_LONGEST_CHAIN = 3
_REPEAT_COUNTS = (2, 1, 3, 5, 12)  # simulators fold a loop of about ten iterations or more
_MOST_STEPS_IN_A_LOOP = 3
_SOMETIMES = 4  # a rarer feature is drawn one time in this many


def chooser(rng: Rng) -> Choose:
    """Return a source of choices that is backed by NumPy."""
    return lambda bound: int(rng.random() * bound)


class Mixer:
    """Draws instructions on a few qubits, in a subject's language.

    `records` counts the records before the next step, which feedback may look back at. A caller that puts other
    measurements between the steps sets it.
    """

    def __init__(self, language: Language, choose: Choose, num_qubits: int, probabilities: Sequence[float]) -> None:
        self._language = language
        self._choose = choose
        self._num_qubits = num_qubits
        self._probabilities = probabilities
        self.records = 0
        # Each returns an empty list if it has nothing to draw.
        self._makers = [
            self._gate,
            self._noise,
            self._measurement,
            self._gate,
            self._gate,
            self._noise,
            self._feedback,
            self._reset,
            self._rotation,
            self._chain,
            self._measurement,
            self._gate,
        ]

    def step(self, may_loop: bool = True) -> Circuit:
        """Draw an instruction, a chain, or a loop of a few steps. The result is empty if the subject lacks it."""
        if may_loop and self._one_time_in(len(self._makers)):
            return self._loop()
        make = self._pick(self._makers)
        drawn = self._language.fit(tuple(make()))
        self.records += text.num_records(drawn)
        return drawn

    def _loop(self) -> Circuit:
        records_before = self.records
        times = self._pick(_REPEAT_COUNTS)
        body: Circuit = ()
        for _ in range(1 + self._choose(_MOST_STEPS_IN_A_LOOP)):
            body += self.step(may_loop=self._sometimes())
        self.records = records_before + times * (self.records - records_before)
        return (Loop(times, body),) if body else ()

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[self._choose(len(items))]

    def _one_time_in(self, times: int) -> bool:
        """Return True for the highest choice only, so that shrinking leads to False."""
        return self._choose(times) == times - 1

    def _sometimes(self) -> bool:
        return self._one_time_in(_SOMETIMES)

    def _usable_name(self, names: Sequence[str]) -> str | None:
        """Pick one of these names that the subject has and that fits on the qubits, if there is any."""
        usable = [name for name in self._language.among(names) if gate(name).group <= self._num_qubits]
        return self._pick(usable) if usable else None

    def _qubits(self, name: str) -> list[int]:
        """Draw the targets of a few operations. The two qubits of one operation differ."""
        qubits = []
        for _ in range(self._pick(_OPERATIONS_PER_LINE)):
            first = self._choose(self._num_qubits)
            qubits.append(first)
            if gate(name).group == 2:
                qubits.append((first + 1 + self._choose(self._num_qubits - 1)) % self._num_qubits)
        return qubits

    def _inversion(self) -> str:
        return "!" if self._sometimes() else ""

    def _product(self) -> str:
        """Draw a Pauli product on neighbouring qubits, such as "X0*!Z1"."""
        start = self._choose(self._num_qubits)
        length = min(self._num_qubits, self._pick(_FACTORS_PER_PRODUCT))
        qubits = [(start + offset) % self._num_qubits for offset in range(length)]
        factors = [f"{self._inversion()}{self._pick('ZXY')}{qubit}" for qubit in qubits]
        if self._sometimes():
            # A factor that comes twice cancels, and may leave a sign.
            doubled = f"{self._pick('ZXY')}{start}"
            factors = [doubled, *factors, doubled]
        return "*".join(factors)

    def _gate(self) -> list[Instruction]:
        name = self._usable_name(_COMMON_GATES if self._choose(2) == 0 else self._language.gates)
        return [line(name, *self._qubits(name))] if name else []

    def _noise(self) -> list[Instruction]:
        """Draw a channel, with its probability on one case or spread unevenly over several."""
        name = self._usable_name(list(CHANNELS))
        if not name:
            return []
        probability = self._pick(self._probabilities)
        num_shares = 1 if self._probabilities == CERTAIN else self._pick(_SHARES_PER_CHANNEL)
        shares = [0] * len(CHANNELS[name])  # by case
        for _ in range(num_shares):
            shares[self._choose(len(shares))] += 1
        return [line(name, *self._qubits(name), p=[probability * share / num_shares for share in shares])]

    def _chain(self) -> list[Instruction]:
        """Draw a correlated error, and perhaps others that happen only if it does not."""
        names = [self._pick((CORRELATED_ERROR, "CORRELATED_ERROR"))]  # the two names of one instruction
        names += [ELSE_CORRELATED_ERROR] * self._choose(_LONGEST_CHAIN)
        errors = [self._product().replace("!", "").split("*") for _ in names]
        return [
            line(name, *factors, p=self._pick(self._probabilities)) for name, factors in zip(names, errors, strict=True)
        ]

    def _measurement(self) -> list[Instruction]:
        """Draw a measurement of any sort, sometimes with inverted targets or a measurement error."""
        name = self._usable_name(MEASUREMENTS)
        if not name:
            return []
        qubits = self._qubits(name)  # MPP and MPAD use only their number
        if name == "MPP":
            targets = [self._product() for _ in qubits]
        elif name == "MPAD":
            targets = [str(self._choose(2)) for _ in qubits]
        else:
            targets = [f"{self._inversion()}{qubit}" for qubit in qubits]
        error = [self._pick(self._probabilities)] if self._sometimes() else []
        return [line(name, *targets, p=error)]

    def _reset(self) -> list[Instruction]:
        name = self._usable_name(RESETS)
        return [line(name, *self._qubits(name))] if name else []

    def _rotation(self) -> list[Instruction]:
        """Draw rotations about Pauli products."""
        name = self._pick(("SPP", "SPP_DAG"))
        products = [self._product() for _ in range(self._pick(_OPERATIONS_PER_LINE))]
        return [line(name, *products)]

    def _feedback(self) -> list[Instruction]:
        """Draw Pauli gates that earlier records control."""
        feedback = self._pick(FEEDBACK)
        operations = self._pick(_OPERATIONS_PER_LINE)
        if not self.records:
            return []
        targets: list[str] = []
        for _ in range(operations):
            record = rec(1 + self._choose(self.records))
            targets += feedback.on(record, self._choose(self._num_qubits)).targets
        return [line(feedback.name, *targets)]


def drawn_circuits(language: Language, probabilities: Sequence[float]) -> "SearchStrategy[Circuit]":
    """Return a strategy for short circuits, which Hypothesis draws and shrinks step by step."""
    from hypothesis import strategies as st

    @st.composite
    def circuits(draw: st.DrawFn) -> Circuit:
        num_qubits = draw(st.integers(1, min(DRAWN_QUBITS, language.widest)))
        mixer = Mixer(language, lambda bound: draw(st.integers(0, bound - 1)), num_qubits, probabilities)
        steps = draw(st.lists(st.builds(mixer.step), min_size=1, max_size=_DRAWN_STEPS))
        return tuple(item for step in steps for item in step)

    return circuits()
