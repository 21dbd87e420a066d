"""Makes the steps of the products check's cases.

A Pauli product that is drawn blindly nearly always has a random outcome and an expectation of 0, which shows little.
So stim follows the steps as they are drawn, and most products are made from the stabilizers of its state. With either
sign, such a product has a determined outcome. With one factor changed, it is a near miss.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from fuzz.checks.products.case import GATE, OWN, ProductCase, Step, lowered_steps
from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng, between, pick
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import ops
from graphsim.ops import Stream

# The gates that take |0⟩ to the +1 eigenstate of each Pauli.
_GATES_TO_EIGENSTATE = {"X": ["H"], "Y": ["H", "S"], "Z": []}
# The first pass tries an own gate on every product of |0⟩ and |+⟩ only up to this many qubits, as there are 2ⁿ.
_MOST_QUBITS_FOR_ALL_INPUTS = 3

# The ranges for a random case, with both ends included. A round has gates, and then products.
_ROUNDS = (1, 5)
_GATES_PER_QUBIT = (0, 3)
_PRODUCTS_PER_ROUND = (1, 3)

# Each product draws one of these, as the probability that a qubit has a factor.
_FACTOR_PROBABILITIES = (0.2, 0.5, 1)
# It draws its letters from one of these. Some favour Y, since each Y brings a phase of i to keep track of.
_ALPHABETS = ("XYZ", "XYZ", "YYYYXZ", "Y", "Z", "XZ")
# The share of products that are made from a stabilizer, and the share of those that then get one factor changed.
_STABILIZER_SHARE = 0.6
_NEAR_MISS_SHARE = 0.25


class _Gate(NamedTuple):
    kind: str
    name: str
    arity: int


class StepMaker:
    """Makes steps that one simulator can take."""

    def __init__(self, subject: StreamSimulator, widest: int) -> None:
        self._subject = subject
        self._widest = widest
        self.definitions = {name: text.from_stim(circuit) for name, circuit in subject.own_gates.items()}
        self._own_gates = [_Gate(OWN, name, circuit.num_qubits) for name, circuit in subject.own_gates.items()]
        self._stim_gates = [_Gate(GATE, ops.NAMES[code], int(ops.ARITY[code])) for code in subject.abilities.gates]

    def first_pass(self) -> Iterator[tuple[int, list[Step]]]:
        """Yield the width and the steps of each case of the first pass."""
        for gate in self._own_gates:
            for steps in self._own_gate_on_each_input(gate):
                yield gate.arity, steps
        for method in self._subject.product_methods:
            for width in range(1, min(2, self._widest) + 1):
                for steps in self._each_product_on_each_input(method, width):
                    yield width, steps

    def _own_gate_on_each_input(self, gate: _Gate) -> Iterator[list[Step]]:
        """Yield a gate on the product states that determine it, and twice with its qubits in reverse order."""
        arity = gate.arity
        if arity <= _MOST_QUBITS_FOR_ALL_INPUTS:
            inputs = _all_words("ZX", arity)
        else:
            inputs = ["Z" * place + "X" + "Z" * (arity - place - 1) for place in range(arity)]
        qubits = tuple(range(arity))
        for bases in inputs:
            yield [*self._product_state(bases), Step(OWN, gate.name, qubits)]
        for bases in ("Y" * arity, "Z" * arity):
            yield [*self._product_state(bases), Step(OWN, gate.name, qubits[::-1])]

    def _each_product_on_each_input(self, method: str, width: int) -> Iterator[list[Step]]:
        """Yield each product of this width, with both signs, on each product of +1 eigenstates and on a Bell pair."""
        preparations = [self._product_state(bases) for bases in _all_words("ZXY", width)]
        if width == 2:
            preparations.append(self._lowered([("H", 0), ("CX", 0, 1)]))
        qubits = tuple(range(width))
        for preparation, letters in itertools.product(preparations, _all_words("XYZ", width)):
            yield [*preparation, Step(method, f"-{letters}", qubits), Step(method, f"+{letters}", qubits)]

    def _product_state(self, bases: str) -> list[Step]:
        """Return steps that put each qubit in the +1 eigenstate of its letter."""
        return self._lowered(
            [(name, qubit) for qubit, basis in enumerate(bases) for name in _GATES_TO_EIGENSTATE[basis]]
        )

    def _lowered(self, operations: list[ops.Operation]) -> list[Step]:
        return lowered_steps(Stream.of(operations), self._subject.lowering)

    def random_outcomes(self, number: int) -> list[Step]:
        """Return this many product measurements that are all random, or none if the simulator measures no products."""
        if MEASURE_PRODUCT not in self._subject.product_methods:
            return []
        width = min(2, self._widest)
        # These two anticommute, so each makes the next outcome of the other random.
        pair = [Step(MEASURE_PRODUCT, "+" + "X" * width, tuple(range(width))), Step(MEASURE_PRODUCT, "+Z", (0,))]
        return pair * (number // 2)

    def draw(self, active: list[int], rng: Rng) -> list[Step]:
        """Draw rounds of gates on the active qubits, each followed by a few products."""
        # The steps are drawn on qubits 0, 1, 2 and so on, and moved to the active qubits at the end.
        empty_case = ProductCase(len(active), (), self.definitions)
        state = stim.TableauSimulator(seed=0)
        state.set_num_qubits(len(active))
        steps: list[Step] = []

        def add(new_steps: list[Step]) -> None:
            for step in new_steps:
                state.do(stim.Circuit(text.as_text(empty_case.in_stim(step))))
                steps.append(step)

        for _ in range(between(_ROUNDS, rng)):
            num_gates = between(_GATES_PER_QUBIT, rng) * len(active)
            num_products = between(_PRODUCTS_PER_ROUND, rng)
            for _ in range(num_gates):
                add(self._draw_gate(len(active), rng))
            for _ in range(num_products):
                if self._subject.product_methods:
                    add(self._draw_products(state, rng))
                else:
                    add(self._draw_gate(len(active), rng))
        return [step._replace(qubits=tuple(active[qubit] for qubit in step.qubits)) for step in steps]

    def _draw_gate(self, num_qubits: int, rng: Rng) -> list[Step]:
        """Draw one gate, or none if none fits. Own gates, and gates on several qubits, get extra weight."""
        pool = pick([self._stim_gates, self._stim_gates + self._own_gates, self._own_gates or self._stim_gates], rng)
        fitting = [gate for gate in pool if gate.arity <= num_qubits]
        if not fitting:
            return []
        on_several = [gate for gate in fitting if gate.arity > 1]
        choices = pick([fitting, fitting, on_several or fitting], rng)
        gate = pick(choices, rng)
        return [Step(gate.kind, gate.name, tuple(rng.choice(num_qubits, gate.arity, replace=False).tolist()))]

    def _draw_products(self, state: stim.TableauSimulator, rng: Rng) -> list[Step]:
        """Draw one product, and return up to two steps that measure it or ask for its expectation."""
        factors = _draw_factors(state, rng)
        name = pick("+-", rng) + "".join(factors.values())
        methods = self._subject.product_methods
        once = [pick(methods, rng)]
        # A second step checks the first: a measurement must make the product determined, and an expectation must not.
        twice = [pick(methods, rng), pick(methods, rng)]
        without_collapse = [EXPECTATION] if EXPECTATION in methods else []
        return [Step(method, name, tuple(factors)) for method in pick([once, twice, without_collapse], rng)]


def _draw_factors(state: stim.TableauSimulator, rng: Rng) -> dict[int, str]:
    """Draw a Pauli product without its sign, as a letter for each qubit that has a factor."""
    n = state.num_qubits
    qubits = np.flatnonzero(rng.random(n) < pick(_FACTOR_PROBABILITIES, rng)).tolist() or [int(rng.integers(n))]
    alphabet = pick(_ALPHABETS, rng)
    factors = {qubit: pick(alphabet, rng) for qubit in qubits}
    if rng.random() >= _STABILIZER_SHARE:
        return factors
    # The state's tableau takes any product of Zs to a stabilizer of the state.
    zs = stim.PauliString(["Z" if qubit in factors else "_" for qubit in range(n)])
    letters = str(state.current_inverse_tableau().inverse()(zs))[1:]
    stabilizer = {qubit: letter for qubit, letter in enumerate(letters) if letter != "_"}
    if rng.random() < _NEAR_MISS_SHARE:
        qubit, letter = factors.popitem()
        stabilizer[qubit] = letter
    return stabilizer


def _all_words(alphabet: str, length: int) -> list[str]:
    return ["".join(letters) for letters in itertools.product(alphabet, repeat=length)]
