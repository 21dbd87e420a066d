"""Common mistakes in adapters, each with a correction that undoes it.

The first failure of a new adapter is often no bug in the package, but a convention that the adapter translates wrongly:
the order of the qubits, which bit stands for which eigenvalue, the operands of CX, or S against S_DAG. The harness can
test such an explanation without touching the adapter. A `Correction` sits between the harness and the line protocol,
and rewrites requests and answers so that an adapter with exactly that mistake behaves like a correct one. For example,
if the adapter exchanges the operands of CX, then sending `CX 1 0` in place of `CX 0 1` gets the right gate.

If a failing case passes under a correction, the report can name that mistake as a likely cause. It is only a hint,
since the package itself may be what exchanges the operands.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
import stim

from graphsim import ops


class _CircuitFormat(NamedTuple):
    """Where an operation of the protocol holds its circuit."""

    leading_arguments: int  # the number of words between the verb and the circuit
    separator: str  # between the circuit's instructions


_CIRCUIT_FORMATS = {
    "run": _CircuitFormat(leading_arguments=0, separator=","),
    "sample": _CircuitFormat(leading_arguments=2, separator="|"),
    "detect": _CircuitFormat(leading_arguments=2, separator="|"),
    "error_model": _CircuitFormat(leading_arguments=0, separator="|"),
    "transform": _CircuitFormat(leading_arguments=0, separator="|"),
}
_OUTCOME_VERBS = ("measure", "measure_product", "peek")  # answered with one outcome
_RECORD_VERBS = ("run", "sample", "detect")  # answered with a row of bits, or with one for each shot
_PAULI_VERBS = ("measure_product", "expectation")  # take a Pauli string
_QUBIT_VERBS = ("measure", "peek", "postselect", "reset")  # take the index of a qubit
_GATES = [name for name, is_gate in zip(ops.NAMES, ops.IS_GATE, strict=True) if is_gate]


class Correction:
    """A rewriting of requests and answers that undoes one mistake. This base class changes nothing.

    `mistake` describes the mistake to the user. A subclass overrides `correct_instruction` to change gates, or
    `correct_arguments` and `correct_answer` to change the operations whose verb is in `verbs`.
    """

    def __init__(self, mistake: str, verbs: Sequence[str] = ()) -> None:
        self.mistake = mistake
        self.verbs = verbs
        self.num_qubits = 0  # of the latest `new`

    def ask(self, ask: Callable[[list[str]], list[Any]], operations: list[str]) -> list[Any]:
        """Do what `Remote.ask` does, as if the adapter were free of the mistake. `ask` sends an unchanged request.

        One operation may be replaced by several. Its answer is then that of the last one that was answered.
        """
        replacements = [self._replace(*operation.split(" ")) for operation in operations]
        raw_answers = _ask_all(ask, [operation for replacement in replacements for operation in replacement])
        answers = []
        consumed = 0
        for operation, replacement in zip(operations, replacements, strict=True):
            if consumed >= len(raw_answers):
                break
            consumed = min(consumed + len(replacement), len(raw_answers))
            answer = raw_answers[consumed - 1]
            verb = operation.partition(" ")[0]
            answers.append(self.correct_answer(verb, answer) if verb in self.verbs else answer)
        return answers

    def _replace(self, verb: str, *words: str) -> list[str]:
        """Return the operations to send in place of one."""
        if verb == "new":
            self.num_qubits = int(words[0])
        if verb in _CIRCUIT_FORMATS:
            leading, separator = _CIRCUIT_FORMATS[verb]
            instructions = []
            for instruction in " ".join(words[leading:]).split(separator):
                instructions += self.correct_instruction(*instruction.split(" "))
            return [" ".join([verb, *words[:leading], separator.join(instructions)])]
        if verb in self.verbs:
            return [" ".join([verb, *self.correct_arguments(verb, list(words))])]
        return self.correct_instruction(verb, *words)

    def correct_instruction(self, name: str, *targets: str) -> list[str]:
        """Return the instructions to send in place of one, whether it stands alone or in a circuit."""
        return [" ".join([name, *targets])]

    def correct_arguments(self, verb: str, arguments: list[str]) -> list[str]:
        """Return the arguments to send with one of `verbs`."""
        return arguments

    def correct_answer(self, verb: str, answer: Any) -> Any:
        """Return what the adapter meant by its answer to one of `verbs`."""
        return answer


def _ask_all(ask: Callable[[list[str]], list[Any]], operations: list[str]) -> list[Any]:
    """Ask until every operation is answered, or an answer is an object, such as the report of an exception."""
    answers: list[Any] = []
    while len(answers) < len(operations):
        answers += ask(operations[len(answers) :])
        if isinstance(answers[-1], dict):
            break
    return answers


def _map_shots(answer: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Apply `change` to the table of bits in a sampler's answer. Return any other answer as it is."""
    if not isinstance(answer, dict) or not answer.get("payload"):
        return answer
    packed = np.frombuffer(answer["payload"], np.uint8).reshape(answer["rows"], -1)
    bits = change(np.unpackbits(packed, axis=1, count=answer["columns"], bitorder="little"))
    return {**answer, "payload": np.packbits(bits, axis=1, bitorder="little").tobytes()}


def _reverse_pauli(pauli: str) -> str:
    """Reverse the letters of a Pauli string, and leave its sign in front."""
    letters = pauli.lstrip("+-i")
    return pauli.removesuffix(letters) + letters[::-1]


class _ReversedOrder(Correction):
    """For an adapter that counts qubits, or the bits of a record, from the other end."""

    def correct_arguments(self, verb: str, arguments: list[str]) -> list[str]:
        if not arguments:
            return arguments
        first, *others = arguments
        if verb in _PAULI_VERBS:
            return [_reverse_pauli(first)]
        return [str(self.num_qubits - 1 - int(first)), *others]

    def correct_answer(self, verb: str, answer: Any) -> Any:
        if not isinstance(answer, list):
            return _map_shots(answer, np.fliplr)
        if verb == "stabilizers":
            return [_reverse_pauli(str(generator)) for generator in answer]
        return answer[::-1]


class _InvertedValues(Correction):
    """For an adapter that exchanges the outcomes 0 and 1, or the signs + and -."""

    def correct_arguments(self, verb: str, arguments: list[str]) -> list[str]:
        if verb != "postselect":
            return arguments
        *others, outcome = arguments
        return [*others, str(1 - int(outcome))]

    def correct_answer(self, verb: str, answer: Any) -> Any:
        if isinstance(answer, list):
            return [self.correct_answer(verb, each) for each in answer]
        if verb == "stabilizers" and isinstance(answer, str):
            return answer[1:] if answer.startswith("-") else "-" + answer.removeprefix("+")
        if isinstance(answer, int):
            return -answer if verb == "expectation" else 1 - answer
        return _map_shots(answer, np.logical_not)


class _GateCorrection(Correction):
    """The base of corrections that change how some gates are applied, under any of their aliases."""

    def __init__(self, mistake: str, gates: Sequence[str]) -> None:
        super().__init__(mistake)
        self._gates = {alias for gate in gates for alias in stim.gate_data(gate).aliases}

    def correct_instruction(self, name: str, *targets: str) -> list[str]:
        acts_on_qubits_only = all(map(str.isdigit, targets))
        if name not in self._gates or not acts_on_qubits_only:
            return super().correct_instruction(name, *targets)
        arity = int(ops.ARITY[ops.CODE[name]])
        instructions = []
        for start in range(0, len(targets), arity):
            for qubits in self.applications(name, targets[start : start + arity]):
                instructions.append(" ".join([name, *qubits]))
        return instructions or [name]

    def applications(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        """Return the operands of each application of the gate to send in place of one on `qubits`."""
        raise NotImplementedError


class _ExchangedOperands(_GateCorrection):
    """For an adapter that exchanges the two operands of a gate."""

    def applications(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        return [qubits[::-1]]


class _InverseGate(_GateCorrection):
    """For an adapter that applies the inverse of a gate.

    If a gate has order n, then n - 1 applications of its inverse make the gate. No named gate has an order above 4.
    """

    def applications(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        gate = stim.Tableau.from_named_gate(name)
        repeats = next(power for power in (1, 2, 3) if gate**power == gate.inverse())
        return [qubits] * repeats


def corrections(methods: Sequence[str], names: Set[str]) -> list[Correction]:
    """Return a correction for each mistake that an adapter with `methods` could make with the instructions `names`."""
    is_stepwise = not any(verb in methods for verb in _CIRCUIT_FORMATS)
    if is_stepwise:
        methods = [*methods, "measure"]  # a program need not list it
    return [*_corrections_of_methods(methods), *_corrections_of_gates(names)]


def _alone_and_together(methods: Sequence[str], verbs: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each of the `verbs` that is among `methods` alone, and then all of them, as (their names, the verbs)."""
    present = [verb for verb in verbs if verb in methods]
    choices = [[verb] for verb in present]
    if len(present) > 1:
        choices.append(present)
    for chosen in choices:
        yield ", ".join(f"{verb}()" for verb in chosen), chosen


def _corrections_of_methods(methods: Sequence[str]) -> Iterator[Correction]:
    pauli_string_verbs = ["stabilizers", *_PAULI_VERBS]
    for where, verbs in _alone_and_together(methods, pauli_string_verbs):
        yield _ReversedOrder(f"the qubit order is reversed in {where}: qubit 0 must come first", verbs)
    for where, verbs in _alone_and_together(methods, _RECORD_VERBS):
        yield _ReversedOrder(f"the order of the bits is reversed in {where}: the earliest must come first", verbs)
    qubit_verbs = [verb for verb in _QUBIT_VERBS if verb in methods]
    if qubit_verbs:
        yield _ReversedOrder("the qubit order is reversed between measure() and apply()", qubit_verbs)
        yield _ReversedOrder(
            "the qubit order is reversed between apply() and the other methods", [*qubit_verbs, *pauli_string_verbs]
        )
    for where, verbs in _alone_and_together(methods, [*_OUTCOME_VERBS, "postselect", *_RECORD_VERBS]):
        yield _InvertedValues(f"outcomes are inverted in {where}: 0 must stand for the +1 eigenvalue", verbs)
    for where, verbs in _alone_and_together(methods, ["stabilizers", "expectation"]):
        yield _InvertedValues(f"signs are inverted in {where}", verbs)


def _corrections_of_gates(names: Set[str]) -> Iterator[Correction]:
    swap = stim.Tableau.from_named_gate("SWAP")
    tableaus = {name: stim.Tableau.from_named_gate(name) for name in _GATES}

    asymmetric = [name for name, gate in tableaus.items() if len(gate) == 2 and swap * gate * swap != gate]
    asymmetric_in_case = sorted(names & set(asymmetric))
    for name in asymmetric_in_case:
        yield _ExchangedOperands(f"the two operands of {name} are exchanged", [name])
    if asymmetric_in_case:
        yield _ExchangedOperands("the operands of two-qubit gates are exchanged", asymmetric)

    not_self_inverse = [name for name, gate in tableaus.items() if gate.inverse() != gate]
    not_self_inverse_in_case = sorted(names & set(not_self_inverse))
    for name in not_self_inverse_in_case:
        inverse = stim.gate_data(name).inverse.name
        yield _InverseGate(f"{name} does what its inverse, {inverse}, should", [name])
        yield _InverseGate(f"{name} and its inverse, {inverse}, are exchanged", [name, inverse])
    if not_self_inverse_in_case:
        yield _InverseGate("each gate does what its inverse should", not_self_inverse)
