"""The usual mistakes in an adapter, each as a correction of the requests to it and of its answers."""

from collections.abc import Callable, Iterator, Sequence, Set
from typing import Any

import numpy as np
import stim

from graphsim import ops

_GIVE_OUTCOMES = ("measure", "measure_product", "peek")
_TAKE_PAULIS = ("measure_product", "expectation")
_GIVE_SHOTS = ("sample", "detect")
# For each request that holds a circuit: the number of words before that, and what stands between its instructions.
_CIRCUITS = {"run": (1, ","), "sample": (3, "|"), "detect": (3, "|"), "error_model": (1, "|"), "transform": (1, "|")}
_GATES = [name for name, is_gate in zip(ops.NAMES, ops.IS_GATE, strict=True) if is_gate]


class Correction:
    """The base, which changes nothing."""

    def __init__(self, words: str, verbs: Sequence[str] = ()) -> None:
        self.words, self.verbs = words, verbs
        self.num_qubits = 0

    def ask(self, ask: Callable[[list[str]], list[Any]], operations: list[str]) -> list[Any]:
        """Do what `Remote.ask` does, as if the adapter were without the slip."""
        replaced = [self._replacements(*operation.split(" ")) for operation in operations]
        requests, given = [request for each in replaced for request in each], list[Any]()
        while len(given) < len(requests) and not (given and isinstance(given[-1], dict)):
            given += ask(requests[len(given) :])
        answers, done = [], 0
        for operation, own in zip(operations, replaced, strict=True):
            if done < len(given):
                done = min(done + len(own), len(given))
                verb = operation.partition(" ")[0]
                answers.append(self.answer(verb, given[done - 1]) if verb in self.verbs else given[done - 1])
        return answers

    def _replacements(self, verb: str, *words: str) -> list[str]:
        if verb == "new":
            self.num_qubits = int(words[0])
        if verb in _CIRCUITS:
            start, separator = _CIRCUITS[verb]
            circuit = " ".join(words[start - 1 :]).split(separator)
            instructions = [each for line in circuit for each in self.instruction(*line.split(" "))]
            return [" ".join([verb, *words[: start - 1], separator.join(instructions)])]
        if verb in self.verbs:
            return [" ".join([verb, *self.arguments(verb, list(words))])]
        return self.instruction(verb, *words)

    def instruction(self, name: str, *targets: str) -> list[str]:
        """Return what is to be sent for an instruction."""
        return [" ".join([name, *targets])]

    def arguments(self, verb: str, words: list[str]) -> list[str]:
        """Return what is to be sent after one of `verbs`."""
        return words

    def answer(self, verb: str, answer: Any) -> Any:
        """Return what was meant by an answer to one of `verbs`."""
        return answer


def _with_shots_changed(answer: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
    if not isinstance(answer, dict) or not answer.get("payload"):
        return answer
    packed = np.frombuffer(answer["payload"], np.uint8).reshape(answer["rows"], -1)
    bits = change(np.unpackbits(packed, 1, answer["columns"], "little"))
    return {**answer, "payload": np.packbits(bits, 1, "little").tobytes()}


def _backward(pauli: str) -> str:
    letters = pauli.lstrip("+-i")
    return pauli.removesuffix(letters) + letters[::-1]


class _Reversed(Correction):
    def arguments(self, verb: str, words: list[str]) -> list[str]:
        if verb in _TAKE_PAULIS:
            return [_backward(words[0])]
        return [str(self.num_qubits - 1 - int(words[0])), *words[1:]] if words else words

    def answer(self, verb: str, answer: Any) -> Any:
        if not isinstance(answer, list):
            return _with_shots_changed(answer, np.fliplr)
        return [_backward(str(row)) for row in answer] if verb == "stabilizers" else answer[::-1]


class _Inverted(Correction):
    def arguments(self, verb: str, words: list[str]) -> list[str]:
        return [*words[:-1], str(1 - int(words[-1]))] if verb == "postselect" else words

    def answer(self, verb: str, answer: Any) -> Any:
        if isinstance(answer, list):
            return [self.answer(verb, each) for each in answer]
        if verb == "stabilizers" and isinstance(answer, str):
            return answer[1:] if answer.startswith("-") else "-" + answer.removeprefix("+")
        if isinstance(answer, int):
            return -answer if verb == "expectation" else 1 - answer
        return _with_shots_changed(answer, np.logical_not)


class _OfGates(Correction):
    def __init__(self, words: str, gates: Sequence[str]) -> None:
        super().__init__(words)
        self._gates = {alias for gate in gates for alias in stim.gate_data(gate).aliases}

    def instruction(self, name: str, *targets: str) -> list[str]:
        if name not in self._gates or not all(map(str.isdigit, targets)):
            return super().instruction(name, *targets)
        size = int(ops.ARITY[ops.CODE[name]])
        groups = [targets[start : start + size] for start in range(0, len(targets), size)]
        return [" ".join([name, *each]) for group in groups for each in self.uses(name, group)] or [name]

    def uses(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        """Return the operands of each use of the gate that is to be sent for one."""
        raise NotImplementedError


class _Exchanged(_OfGates):
    def uses(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        return [qubits[::-1]]


class _Inverse(_OfGates):
    def uses(self, name: str, qubits: Sequence[str]) -> list[Sequence[str]]:
        """The inverse, used once less than its order, is the gate."""
        gate = stim.Tableau.from_named_gate(name)
        return [qubits] * next(times for times in (1, 2, 3) if gate**times == gate.inverse())


def _of_methods(methods: Sequence[str]) -> Iterator[Correction]:
    def each_and_all(*verbs: str) -> Iterator[tuple[str, list[str]]]:
        own = [verb for verb in verbs if verb in methods]
        for chosen in [*([verb] for verb in own), *[own] * (len(own) > 1)]:
            yield ", ".join(f"{verb}()" for verb in chosen), chosen

    for where, verbs in each_and_all("stabilizers", *_TAKE_PAULIS):
        yield _Reversed(f"the qubit order is reversed in {where}: qubit 0 must come first", verbs)
    for where, verbs in each_and_all("run", *_GIVE_SHOTS):
        yield _Reversed(f"the order of the bits is reversed in {where}: the earliest must come first", verbs)
    if by_index := [verb for verb in ("measure", "peek", "postselect", "reset") if verb in methods]:
        for verbs in (by_index, [*by_index, "stabilizers", *_TAKE_PAULIS]):
            others = "apply()" if verbs is by_index else "the other methods"
            own = "measure()" if verbs is by_index else "apply()"
            yield _Reversed(f"the qubit order is reversed between {own} and {others}", verbs)
    for where, verbs in each_and_all(*_GIVE_OUTCOMES, "postselect", "run", *_GIVE_SHOTS):
        yield _Inverted(f"outcomes are inverted in {where}: 0 must stand for the +1 eigenvalue", verbs)
    for where, verbs in each_and_all("stabilizers", "expectation"):
        yield _Inverted(f"signs are inverted in {where}", verbs)


def _of_gates(names: Set[str]) -> Iterator[Correction]:
    swap = stim.Tableau.from_named_gate("SWAP")
    tableaus = {name: stim.Tableau.from_named_gate(name) for name in _GATES}
    lopsided = [name for name, gate in tableaus.items() if len(gate) == 2 and swap * gate * swap != gate]
    for name in sorted(names & set(lopsided)):
        yield _Exchanged(f"the two operands of {name} are exchanged", [name])
    if names & set(lopsided):
        yield _Exchanged("the operands of two-qubit gates are exchanged", lopsided)
    turning = [name for name, gate in tableaus.items() if gate.inverse() != gate]
    for name in sorted(names & set(turning)):
        inverse = stim.gate_data(name).inverse.name
        yield _Inverse(f"{name} does what its inverse, {inverse}, should", [name])
        yield _Inverse(f"{name} and its inverse, {inverse}, are exchanged", [name, inverse])
    if names & set(turning):
        yield _Inverse("each gate does what its inverse should", turning)


def corrections(methods: Sequence[str], names: Set[str]) -> list[Correction]:
    """Return the slips that an adapter with these methods could make, in a case with these instructions."""
    is_stepwise = not any(verb in methods for verb in _CIRCUITS)
    return [*_of_methods([*methods, *["measure"] * is_stepwise]), *_of_gates(names)]
