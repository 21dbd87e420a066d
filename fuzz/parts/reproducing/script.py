"""Writing the calls of a simulator's adapter as a Python function that checks each answer.

For a Bell pair that is measured, the function is:

    def run(Adapter, seed):
        sim = Adapter(2, seed)
        sim.apply('H', 0)
        sim.apply('CX', 0, 1)
        m0 = either("m0 = sim.measure(0, 'Z')", sim.measure(0, 'Z'))
        expect("m1 = sim.measure(1, 'Z')", sim.measure(1, 'Z'), m0)

`Foresight` works out what each answer must be. The helpers that the function calls are in fuzz/standalone.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import stim

from fuzz.core.failure import Rate
from fuzz.core.reproduction import Call, Reproduction
from fuzz.parts.reproducing.foresight import Bit, Foresight
from graphsim import ops

_CONFIDENCE = 14.0  # a bug that is as frequent as reported is missed with a probability of about exp(-14)
_RUNS_FOR_AN_UNKNOWN_RATE = 30
_MAX_DENSE_QUBITS = 40  # in a wider register, generators are written sparsely, as in "X0*Z63"
_EXAMPLE_SEEDS = (1, 2, 3, 4)  # for the few runs with which a report illustrates a statistical failure


def runs_to_confirm_fix(rate: Rate) -> int:
    """Return on how many seeds a script must pass before it calls a bug fixed."""
    return rate.tries_to_see(_CONFIDENCE) if rate.tries else _RUNS_FOR_AN_UNKNOWN_RATE


@functools.cache
def _named_gate(name: str) -> stim.Tableau:
    return stim.Tableau.from_named_gate(name)


def _answer_named(name: str) -> Bit:
    return Bit(0, frozenset([name]))


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class Outcome(NamedTuple):
    """One measurement outcome in a script."""

    name: str  # of its variable
    is_random: bool


class Script:
    """The source of the function `run(Adapter, seed)`, which makes some calls and checks their answers.

    The first of `calls` is the constructor. `own_gates` defines the gates that stim has no name for.
    """

    def __init__(self, calls: Sequence[Call], own_gates: Mapping[str, stim.Circuit] | None = None) -> None:
        constructor, *method_calls = calls
        self._num_qubits, self._seed = constructor.arguments
        self._own_gates = {name: circuit.to_tableau() for name, circuit in (own_gates or {}).items()}
        self._state = self._spare = Foresight(self._num_qubits)
        self._used_qubits: set[int] = set()
        self._num_signs = 0
        self._lines = [f"sim = Adapter({self._num_qubits}, seed)"]
        self._parts = {"outcomes"}  # the modules of fuzz/standalone that the lines need
        self.outcomes: list[Outcome] = []
        self.calls = [constructor]  # each with what it must return, in words

        # A writer takes the call as code, and then the call's arguments. It adds the lines for the call, and returns
        # in words what the call must return, if anything.
        writers: dict[str, Callable[..., str | None]] = {
            "apply": self._write_apply,
            "reset": self._write_reset,
            "postselect": self._write_postselect,
            "measure": self._write_measure,
            "measure_product": self._write_measure_product,
            "peek": self._write_peek,
            "expectation": self._write_expectation,
            "stabilizers": self._write_stabilizers,
            "copy": self._write_copy,
            "switch": self._write_switch,
            "run": self._write_run,
        }
        for call in method_calls:
            code = f"sim.{call.method}({', '.join(map(ascii, call.arguments))})"
            expected = writers[call.method](code, *call.arguments)
            self.calls.append(call._replace(expected=expected or ""))

    def repeated_experiment(self, rate: Rate) -> Reproduction:
        """Return the experiment for a failure that a single run can show. It tries as many seeds as `rate` needs."""
        experiment = [
            f"for offset in range({runs_to_confirm_fix(rate)}):",
            f"    yield run(Adapter, ({self._seed} + offset) % 2**32)",
        ]
        return self._reproduction(self._lines, experiment, self._parts)

    def randomness_experiment(self, what: str, parities: list[list[str]], runs: float, gap: int = 0) -> Reproduction:
        """Return the experiment that tests, over many runs, whether some parities of outcomes are 1 half of the time.

        Each parity is a list of names from `outcomes`, and `what` says in words what is counted. With `gap`, the test
        is instead on whether a parity differs between two runs whose seeds are `gap` apart.
        """
        bits = "run(Adapter, seed)"
        if gap:
            bits = f"a ^ b for a, b in zip({bits}, run(Adapter, seed + {gap}))"
        message = f"The probability is wrong that {what}."
        experiment = [
            f"mean = Mean({message!a}, 0.5)",
            f"for seed in seeds_apart({self._seed}, {math.ceil(runs)}, gap={gap}):",
            f"    yield mean.add(bytes({bits}))",
        ]
        run = [*self._lines, "return [", *(f"    {' ^ '.join(parity)}," for parity in parities), "]"]
        seeds: list[int] = []
        for seed in _EXAMPLE_SEEDS:
            seeds += [seed, seed + (gap or len(_EXAMPLE_SEEDS))]
        return self._reproduction(run, experiment, self._parts | {"rates"}, tuple(seeds))

    def _reproduction(
        self, run: list[str], experiment: list[str], parts: set[str], seeds: tuple[int, ...] = ()
    ) -> Reproduction:
        """Return the reproduction whose functions `run` and `experiment` have these bodies."""
        source = ["def run(Adapter, seed):", *_indented(run), "", ""]
        source += ["def experiment(Adapter):", *_indented(experiment)]
        return Reproduction(source, tuple(sorted(parts)), self.calls, seeds)

    def _write_apply(self, code: str, gate: str, *qubits: int) -> None:
        self._apply_gate(gate, list(qubits))
        self._lines.append(code)

    def _write_reset(self, code: str, qubit: int) -> None:
        self._state.reset(qubit, "Z")
        self._lines.append(code)

    def _write_postselect(self, code: str, qubit: int, basis: str, outcome: int) -> None:
        pauli = self._pauli_on(basis, [qubit])
        self._state.collapse(pauli)
        self._state.predict(pauli, Bit(outcome))  # which fixes a random outcome at the requested value
        self._lines.append(code)

    def _write_measure(self, code: str, qubit: int, basis: str) -> str:
        return self._check_measurement(code, self._pauli_on(basis, [qubit]))

    def _write_measure_product(self, code: str, pauli: str) -> str:
        product = stim.PauliString(pauli)
        self._used_qubits.update(product.pauli_indices())
        return self._check_measurement(code, product)

    def _write_peek(self, code: str, qubit: int, basis: str) -> str:
        pauli = self._pauli_on(basis, [qubit])
        if self._state.is_random(pauli):
            self._lines.append(f"expect({code!r}, {code}, None)")
            return "must be random"
        return "determined: " + self._check_bit(code, self._new_sign_name(), pauli)

    def _write_expectation(self, code: str, pauli: str) -> str:
        product = stim.PauliString(pauli)
        name = self._new_sign_name()
        value = "0"
        if not self._state.is_random(product):
            sign = self._state.predict(product, _answer_named(name))
            if sign is None:
                self._lines.append(f"{name} = either({code!r}, {code}, (1, -1))")
                return "may be 1 or -1"
            value = f"(-1) ** ({sign})" if sign.names else str((-1) ** sign.constant)
        self._lines.append(f"expect({code!r}, {code}, {value})")
        return f"must be {value}"

    def _write_stabilizers(self, code: str) -> str:
        self._parts.add("states")
        self._lines.append(f"state = State({code})")
        generators = self._state.stabilizers()
        if self._num_qubits <= _MAX_DENSE_QUBITS:
            expected = [self._check_generator(str(generator).removeprefix("+"), generator) for generator in generators]
        else:
            # One line covers all the qubits that no call has used.
            self._lines.append(f"state.expect_zeros({self._num_qubits}, besides={sorted(self._used_qubits)})")
            expected = []
            for generator in generators:
                qubits = generator.pauli_indices()
                if not self._used_qubits.isdisjoint(qubits):
                    letters = "*".join(f"{'_XYZ'[generator[qubit]]}{qubit}" for qubit in qubits)
                    expected.append(self._check_generator(letters, generator))
            expected.append("+Z on each other qubit")
        return "must generate " + ", ".join(expected)

    def _write_copy(self, code: str) -> None:
        self._spare = self._state.copy()
        self._lines.append(f"spare = {code}")

    def _write_switch(self, _code: str) -> None:
        self._state, self._spare = self._spare, self._state
        self._lines.append("sim, spare = spare, sim")

    def _write_run(self, _code: str, circuit: list[tuple[str, list[int]]]) -> str:
        self._lines += ["record = list(sim.run([", *(f"    {instruction!a}," for instruction in circuit), "]))"]
        expected = []
        for name, targets in circuit:
            arity = len(targets) if name in self._own_gates else int(ops.ARITY[ops.CODE[name]])
            for start in range(0, len(targets), arity):
                if words := self._follow_in_circuit(name, targets[start : start + arity]):
                    expected.append(words)
        return "of the bits m0, m1 and so on, " + "; ".join(expected) if expected else ""

    def _follow_in_circuit(self, name: str, qubits: list[int]) -> str | None:
        """Follow one operation of a whole circuit. If it records a bit, check the bit, and say what it must be."""
        if name in self._own_gates or ops.IS_GATE[ops.CODE[name]]:
            self._apply_gate(name, qubits)
            return None
        operation = ops.CODE[name]
        basis = ops.BASES[ops.BASIS[operation]]
        expected = None
        if ops.RECORDED[operation]:
            pauli = self._pauli_on(basis * len(qubits), qubits)
            expected = self._check_measurement(f"record[{len(self.outcomes)}]", pauli)
        if ops.RESETS[operation]:
            self._used_qubits.update(qubits)
            self._state.reset(qubits[0], basis)
        return expected

    def _apply_gate(self, name: str, qubits: list[int]) -> None:
        self._used_qubits.update(qubits)
        self._state.apply(self._own_gates[name] if name in self._own_gates else _named_gate(name), qubits)

    def _pauli_on(self, letters: str, qubits: Sequence[int]) -> stim.PauliString:
        """Return the Pauli product with one letter on each of the qubits, and note that those qubits are used."""
        self._used_qubits.update(qubits)
        pauli = stim.PauliString(self._num_qubits)
        for qubit, letter in zip(qubits, letters, strict=True):
            pauli[qubit] = letter
        return pauli

    def _new_sign_name(self) -> str:
        """Return the next of s0, s1 and so on, which name the answers that are no measurement outcomes."""
        name = f"s{self._num_signs}"
        self._num_signs += 1
        return name

    def _check_measurement(self, code: str, pauli: stim.PauliString) -> str:
        """Measure a product, add the line that checks its outcome `code`, and say what the outcome must be."""
        name = f"m{len(self.outcomes)}"
        self.outcomes.append(Outcome(name, self._state.is_random(pauli)))
        self._state.collapse(pauli)
        return f"{name} {self._check_bit(code, name, pauli)}"

    def _check_bit(self, code: str, name: str, pauli: stim.PauliString) -> str:
        """Add the line that checks `code`, the outcome of a product that is not random, and say what it must be.

        If earlier answers do not determine the outcome, the line stores it in the variable `name`.
        """
        expected = self._state.predict(pauli, _answer_named(name))
        label = f"{name} = {code}"
        if expected is None:
            self._lines.append(f"{name} = either({label!r}, {code})")
            return "may be 0 or 1"
        self._lines.append(f"expect({label!r}, {code}, {expected})")
        return f"must be {expected}"

    def _check_generator(self, letters: str, generator: stim.PauliString) -> str:
        """Add the line that checks one generator, which is written as `letters`. Return it with its expected sign."""
        name = self._new_sign_name()
        sign = self._state.predict(generator, _answer_named(name))
        if sign is None:
            self._lines.append(f"{name} = state.sign_of({letters!r})")
            return f"(-1)^{name} {letters}"
        self._lines.append(f"state.expect({letters!r}, negated={sign})")
        if sign.names:
            return f"(-1)^({sign}) {letters}"
        return f"-{letters}" if sign.constant else f"+{letters}"
