"""Calls of a simulator's adapter as Python, with a check of each answer."""

import functools
import math
from collections.abc import Mapping, Sequence

import stim

from fuzz.core.failure import Rate
from fuzz.core.reproduction import Call, Reproduction
from fuzz.parts.reproducing.foresight import Bit, Foresight
from graphsim import ops

CONFIDENCE = 14.0  # a fault as frequent as reported is missed with a chance of about exp(-14)
_WIDEST_SPELT_OUT = 40  # qubits: a longer generator is written as a product
_NOT_YET_MEASURED = 30  # runs, for a failure whose rate is not known


def runs_to_see(rate: Rate) -> int:
    """Return on how many seeds a script must pass before it calls a fault fixed."""
    return rate.tries_to_see(CONFIDENCE) if rate.tries else _NOT_YET_MEASURED


@functools.cache
def _named_gate(name: str) -> stim.Tableau:
    return stim.Tableau.from_named_gate(name)


class Script:
    """The function `run(Adapter, seed)`. `own_gates` defines the gates that stim has no name for."""

    def __init__(self, calls: Sequence[Call], own_gates: Mapping[str, stim.Circuit] | None = None) -> None:
        self._own = {name: circuit.to_tableau() for name, circuit in (own_gates or {}).items()}
        self._width, self._seed = calls[0].arguments
        self._state = self._spare = Foresight(self._width)
        self._named: set[int] = set()
        self._lines, self._parts, self._signs = [f"sim = Adapter({self._width}, seed)"], {"outcomes"}, 0
        self.outcomes: list[tuple[str, bool]] = []  # the name of each, and whether the simulator's coin decides it
        self.calls = [calls[0]]
        for call in calls[1:]:
            written = f"sim.{call.method}({', '.join(map(ascii, call.arguments))})"
            self.calls.append(call._replace(expected=getattr(self, f"_{call.method}")(written, *call.arguments) or ""))

    def repeated(self, rate: Rate) -> Reproduction:
        """Return the experiment for a failure that a single run can show."""
        experiment = [
            f"for offset in range({runs_to_see(rate)}):",
            f"    yield run(Adapter, ({self._seed} + offset) % 2**32)",
        ]
        return self._with(experiment, [], set())

    def weighed(self, what: str, parities: list[list[str]], runs: float, gap: int = 0) -> Reproduction:
        """Return the experiment on a coin: each parity of outcomes must be fair.

        With `gap`, what must be fair is whether it differs between two seeds that are so far apart.
        """
        bits = "run(Adapter, seed)"
        if gap:
            bits = f"a ^ b for a, b in zip({bits}, run(Adapter, seed + {gap}))"
        experiment = [
            f"mean = Mean({f'The probability is wrong that {what}.'!a}, 0.5)",
            f"for seed in seeds_apart({self._seed}, {math.ceil(runs)}, gap={gap}):",
            f"    yield mean.add(bytes({bits}))",
        ]
        ending = ["return [", *(f"    {' ^ '.join(parity)}," for parity in parities), "]"]
        seeds = tuple(seed + extra for seed in (1, 2, 3, 4) for extra in (0, gap or 4))
        return self._with(experiment, ending, {"rates"}, seeds)

    def _with(
        self, experiment: list[str], ending: list[str], parts: set[str], seeds: tuple[int, ...] = ()
    ) -> Reproduction:
        source = ["def run(Adapter, seed):", *(f"    {line}" for line in self._lines + ending), "", ""]
        source += ["def experiment(Adapter):", *(f"    {line}" for line in experiment)]
        return Reproduction(source, tuple(sorted(self._parts | parts)), self.calls, seeds)

    # One method for each of an adapter's. Each writes its lines, and returns what is expected in words.

    def _on(self, letters: str, qubits: Sequence[int]) -> stim.PauliString:
        self._named.update(qubits)
        pauli = stim.PauliString(self._width)
        for qubit, letter in zip(qubits, letters, strict=True):
            pauli[qubit] = letter
        return pauli

    def _apply(self, written: str, gate: str, *qubits: int) -> None:
        self._named.update(qubits)
        self._state.apply(self._own[gate] if gate in self._own else _named_gate(gate), list(qubits))
        self._lines.append(written)

    def _reset(self, written: str, qubit: int) -> None:
        self._state.reset(qubit, "Z")
        self._lines.append(written)

    def _postselect(self, written: str, qubit: int, basis: str, outcome: int) -> None:
        self._state.collapse(pauli := self._on(basis, [qubit]))
        self._state.look(pauli, Bit(outcome))
        self._lines.append(written)

    def _outcome(self, written: str, pauli: stim.PauliString) -> str:
        name, is_random = f"m{len(self.outcomes)}", self._state.is_random(pauli)
        self.outcomes.append((name, is_random))
        self._state.collapse(pauli)
        return self._bit(written, name, pauli)

    def _bit(self, written: str, name: str, pauli: stim.PauliString) -> str:
        expected, what = self._state.look(pauli, Bit(0, frozenset([name]))), f"{name} = {written}"
        if expected is None:
            self._lines.append(f"{name} = either({what!r}, {written})")
            return f"{name} may be 0 or 1"
        self._lines.append(f"expect({what!r}, {written}, {expected})")
        return f"{name} must be {expected}"

    def _measure(self, written: str, qubit: int, basis: str) -> str:
        return self._outcome(written, self._on(basis, [qubit]))

    def _measure_product(self, written: str, pauli: str) -> str:
        self._named.update(stim.PauliString(pauli).pauli_indices())
        return self._outcome(written, stim.PauliString(pauli))

    def _new_sign(self) -> str:
        self._signs += 1
        return f"s{self._signs - 1}"

    def _peek(self, written: str, qubit: int, basis: str) -> str:
        if not self._state.is_random(pauli := self._on(basis, [qubit])):
            return "determined: " + self._bit(written, self._new_sign(), pauli).partition(" ")[2]
        self._lines.append(f"expect({written!r}, {written}, None)")
        return "must be random"

    def _expectation(self, written: str, pauli: str) -> str:
        value, name = "0", self._new_sign()
        if not self._state.is_random(product := stim.PauliString(pauli)):
            if (sign := self._state.look(product, Bit(0, frozenset([name])))) is None:
                self._lines.append(f"{name} = either({written!r}, {written}, (1, -1))")
                return "may be 1 or -1"
            value = f"(-1) ** ({sign})" if sign.names else str((-1) ** sign.constant)
        self._lines.append(f"expect({written!r}, {written}, {value})")
        return f"must be {value}"

    def _stabilizers(self, written: str) -> str:
        self._parts.add("states")
        self._lines.append(f"state = State({written})")
        told, is_wide = [], self._width > _WIDEST_SPELT_OUT
        if is_wide:
            self._lines.append(f"state.expect_zeros({self._width}, besides={sorted(self._named)})")
        for row in self._state.stabilizers():
            if is_wide and self._named.isdisjoint(row.pauli_indices()):
                continue
            letters = "*".join(f"{'_XYZ'[row[q]]}{q}" for q in row.pauli_indices()) if is_wide else str(row)[1:]
            name = self._new_sign()
            if (sign := self._state.look(row, Bit(0, frozenset([name])))) is None:
                self._lines.append(f"{name} = state.sign_of({letters!r})")
                told.append(f"(-1)^{name} {letters}")
            else:
                self._lines.append(f"state.expect({letters!r}, negated={sign})")
                told.append(f"(-1)^({sign}) {letters}" if sign.names else "+-"[sign.constant] + letters)
        return "must generate " + ", ".join(told + ["+Z on each other qubit"] * is_wide)

    def _copy(self, written: str) -> None:
        self._spare = self._state.copy()
        self._lines.append(f"spare = {written}")

    def _switch(self, _written: str) -> None:
        self._state, self._spare = self._spare, self._state
        self._lines.append("sim, spare = spare, sim")

    def _run(self, _written: str, circuit: list[tuple[str, list[int]]]) -> str:
        self._lines += ["record = list(sim.run([", *(f"    {each!a}," for each in circuit), "]))"]
        told = []
        for name, targets in circuit:
            size = len(targets) if name in self._own else int(ops.ARITY[ops.CODE[name]])
            for start in range(0, len(targets), size):
                told += self._in_a_circuit(name, targets[start : start + size])
        return "of the bits m0, m1 and so on, " * bool(told) + "; ".join(told)

    def _in_a_circuit(self, name: str, qubits: list[int]) -> list[str]:
        if name in self._own or ops.IS_GATE[code := ops.CODE[name]]:
            self._apply("", name, *qubits)
            self._lines.pop()
            return []
        basis, told = ops.BASES[ops.BASIS[code]], []
        if ops.RECORDED[code]:
            told.append(self._outcome(f"record[{len(self.outcomes)}]", self._on(basis * len(qubits), qubits)))
        if ops.RESETS[code]:
            self._named.update(qubits)
            self._state.reset(qubits[0], basis)
        return told
