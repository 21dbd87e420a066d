"""Making steps: states, and then products that are stabilizers of them, their negatives, or neither."""

import itertools
from collections.abc import Iterator

import numpy as np
import stim

from fuzz.checks.products.case import GATE, OWN, ProductCase, Step, as_steps
from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng, between, pick
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import ops
from graphsim.ops import Stream

_TO_BASIS = {"X": ["H"], "Y": ["H", "S"], "Z": []}
_LETTERS = ("XYZ", "XYZ", "YYYYXZ", "Y", "Z", "XZ")  # what one product's factors are drawn from
_ROUNDS, _GATES_FOR_A_QUBIT = (1, 5), (0, 3)
_STABILIZER_SHARE, _NEARLY_SHARE = 0.6, 0.25  # of the products; and of those, the ones with a factor changed
_MOST_FOR_ALL_STATES = 3  # qubits of an own gate


class Maker:
    """Makes the steps that one simulator can take."""

    def __init__(self, subject: StreamSimulator, widest: int) -> None:
        self._subject, self._widest = subject, widest
        self.definitions = {name: text.from_stim(circuit) for name, circuit in subject.own_gates.items()}
        self._arity = {name: circuit.num_qubits for name, circuit in subject.own_gates.items()}

    def _built(self, *operations: ops.Operation) -> list[Step]:
        return as_steps(self._subject.lowering.lower(Stream.of(operations))[0])

    def _prepared(self, bases: str) -> list[Step]:
        return self._built(*((name, qubit) for qubit, basis in enumerate(bases) for name in _TO_BASIS[basis]))

    def of_each(self) -> Iterator[tuple[int, list[Step]]]:
        """Yield each own gate on states that determine it, and each small product on states that it fixes or not."""
        for name, arity in self._arity.items():
            apart = ["Z" * k + "X" + "Z" * (arity - k - 1) for k in range(arity)]
            every = map("".join, itertools.product("ZX", repeat=arity)) if arity <= _MOST_FOR_ALL_STATES else apart
            qubits = tuple(range(arity))
            for bases, order in [
                *((each, qubits) for each in every),
                ("Y" * arity, qubits[::-1]),
                ("Z" * arity, qubits[::-1]),
            ]:
                yield arity, [*self._prepared(bases), Step(OWN, name, order)]
        for kind, n in itertools.product(self._subject.product_methods, range(1, min(2, self._widest) + 1)):
            starts = [self._prepared("".join(bases)) for bases in itertools.product("ZXY", repeat=n)]
            starts += [self._built(("H", 0), ("CX", 0, 1))] * (n == 2)
            for start, letters in itertools.product(starts, map("".join, itertools.product("XYZ", repeat=n))):
                yield n, [*start, *(Step(kind, sign + letters, tuple(range(n))) for sign in "-+")]

    def tosses(self, number: int) -> list[Step]:
        """Return products that are all random, if the simulator measures products."""
        n = min(2, self._widest)
        pair = [Step(MEASURE_PRODUCT, "+" + "X" * n, tuple(range(n))), Step(MEASURE_PRODUCT, "+Z", (0,))]
        return pair * (number // 2) * (MEASURE_PRODUCT in self._subject.product_methods)

    def random(self, active: list[int], rng: Rng) -> list[Step]:
        """Return rounds of gates on these qubits, each followed by a few products."""
        steps: list[Step] = []
        case, state = ProductCase(len(active), (), self.definitions), stim.TableauSimulator(seed=0)
        state.set_num_qubits(len(active))
        for _ in range(between(_ROUNDS, rng)):
            makers = [self._gate] * (between(_GATES_FOR_A_QUBIT, rng) * len(active))
            for make in [*makers, *[self._product] * between((1, 3), rng)]:
                for step in make(state, rng):
                    state.do(stim.Circuit(text.as_text(case.in_stim(step))))
                    steps.append(step)
        return [step._replace(qubits=tuple(active[qubit] for qubit in step.qubits)) for step in steps]

    def _gate(self, state: stim.TableauSimulator, rng: Rng) -> list[Step]:
        n = state.num_qubits
        native = [(GATE, ops.NAMES[code], int(ops.ARITY[code])) for code in self._subject.abilities.gates]
        own = [(OWN, name, arity) for name, arity in self._arity.items()]
        fitting = [each for each in pick([native, native + own, own or native], rng) if each[2] <= n]
        pairs = [each for each in fitting if each[2] > 1]
        if not fitting:
            return []
        kind, name, arity = pick(pick([fitting, fitting, pairs or fitting], rng), rng)
        return [Step(kind, name, tuple(rng.choice(n, arity, replace=False).tolist()))]

    def _product(self, state: stim.TableauSimulator, rng: Rng) -> list[Step]:
        n, methods = state.num_qubits, self._subject.product_methods
        if not methods:
            return self._gate(state, rng)
        chosen = np.flatnonzero(rng.random(n) < pick((0.2, 0.5, 1), rng)).tolist() or [int(rng.integers(n))]
        letters = pick(_LETTERS, rng)
        factors = {qubit: pick(letters, rng) for qubit in chosen}
        if rng.random() < _STABILIZER_SHARE:
            zs = stim.PauliString(["Z" if qubit in factors else "_" for qubit in range(n)])
            written = str(state.current_inverse_tableau().inverse()(zs))[1:]
            nearly = dict([factors.popitem()]) if rng.random() < _NEARLY_SHARE else {}
            factors = {qubit: letter for qubit, letter in enumerate(written) if letter != "_"} | nearly
        name = pick("+-", rng) + "".join(factors.values())
        # The same again must be determined, and looking must change nothing.
        kinds = pick(
            [[pick(methods, rng)], [pick(methods, rng) for _ in range(2)], [EXPECTATION] * (EXPECTATION in methods)],
            rng,
        )
        return [Step(kind, name, tuple(factors)) for kind in kinds]
