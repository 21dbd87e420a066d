"""The two kinds of simulator under test: one takes an operation at a time, and the other a whole circuit.

Both turn the stream of a case into operations of the line protocol, and return the answers as a `Trace`. This module
checks only the form of each answer. The lockstep check then judges the trace against the reference simulators.
"""

import contextlib
import functools
import itertools
import math
import re
import struct
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from fuzz.circuits.streams.case import POSTSELECTIONS, StreamCase, follow, initial_results
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.budget import Patience
from fuzz.core.errors import UsageError
from fuzz.subjects.conversation import STABILIZERS, Conversation, Message, RunAheadQueue, Trace
from fuzz.subjects.declaration import read_abilities, read_own_gates
from fuzz.subjects.remote import OPERATIONS_PER_REQUEST, Remote, RemoteSubject
from graphsim import ops
from graphsim.ops import BASES, KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle.canonical import InvalidTableau, Tableau
from oracle.chp import Chp
from oracle.stim_adapter import UNTOLD

MEASURE_PRODUCT = "measure_product"
EXPECTATION = "expectation"

# How the protocol spells the operations that are no gates. {0} and {1} are the operands of a row, and %s is a basis.
_TEMPLATE_OF_KIND = {ops.MEASURE: "measure {0} %s", ops.PEEK: "peek {0} %s", ops.POSTSELECT: "postselect {0} %s {1}"}
_TEMPLATE_OF_NAME = {"R": "reset {0}", "COPY": "copy", "SWITCH": "switch", "COMPARE": "stabilizers", "SKIP": ""}
_OPERANDS_BY_ARITY = ("", " {0}", " {0} {1}")
_ROW_AS_BYTES = np.dtype("V16")  # the four 32-bit integers of a row as one value, which can be a cache key
_CACHED_ROWS = 2**15


def _template(code: int) -> str:
    """Return the protocol's spelling of an operation, with placeholders for the two operands of its row."""
    kind = int(KIND[code])
    if kind in _TEMPLATE_OF_KIND:
        return _TEMPLATE_OF_KIND[kind] % BASES[ops.BASIS[code]]
    name = ops.NAMES[code]
    return _TEMPLATE_OF_NAME.get(name, name + _OPERANDS_BY_ARITY[ops.ARITY[code]])


_TEMPLATES = [_template(code) for code in range(len(ops.NAMES))]


@functools.lru_cache(_CACHED_ROWS)
def _operation_of_row(row: bytes) -> str:
    """Return the protocol's operation for a row. Most rows recur, and a look-up is quicker than formatting."""
    code, first, second, _condition = struct.unpack("4i", row)
    return _TEMPLATES[code].format(first, second)


class StreamSimulator(RemoteSubject):
    """A simulator under test. It chooses its own random outcomes, and the references later follow them."""

    def __init__(self, remote: Remote) -> None:
        super().__init__(remote)
        try:
            self.abilities = read_abilities(remote.description)
            self.own_gates = read_own_gates(remote.description)
        except ValueError as error:
            raise UsageError(f"{self.name}: {error}") from None
        self.lowering = Lowering(self.abilities)
        methods = [] if self.abilities.whole_circuit else remote.description.get("methods", [])
        self.product_methods = [name for name in (MEASURE_PRODUCT, EXPECTATION) if name in methods]
        self.ahead = RunAheadQueue(remote)

    def begin(self, case: StreamCase) -> None:
        """Let the simulator run ahead on a case that is likely to be played soon, after any that were begun earlier."""
        self.ahead.add(case, self._new_conversation(case, inspect=self.abilities.stabilizers))

    def play(
        self, case: StreamCase, patience: Patience = Patience.USUAL, stop_at: float = math.inf, inspect: bool = True
    ) -> Trace:
        """Run a case, or as much of it as fits before `stop_at`, and return the simulator's answers.

        With `inspect`, the trace includes the final state, if the simulator has `stabilizers`.
        """
        inspect = inspect and self.abilities.stabilizers
        uses = case.stream.uses | {ops.COMPARE} if inspect else case.stream.uses - {ops.COMPARE}
        begun = self.ahead.claim(case)

        def play_once() -> Trace:
            nonlocal begun
            conversation = begun or self._new_conversation(case, inspect)
            begun = None  # `attempt` may play the case a second time, which needs a new conversation
            trace = conversation.finish(stop_at)
            trace.case = case  # as the caller gave it, before `with_possible_postselections`
            return trace

        trace = self.remote.attempt(play_once, patience, size=case.num_qubits, uses=uses, is_begun=begun is not None)
        if trace.failure:
            self.ahead.clear()
        self.ahead.keep_busy()
        return trace

    def _new_conversation(self, case: StreamCase, inspect: bool) -> Conversation:
        trace = Trace(with_possible_postselections(case), results=np.full(len(case.stream), ops.FREE, np.int8))
        # Asking for the state in the stream's last message saves a round trip, but hides which call crashed.
        append_state = inspect and self.remote.is_prompt
        messages = self._messages(trace, f"new {case.num_qubits} {case.seed}", append_state)
        is_stepwise = not self.abilities.whole_circuit
        return Conversation(self.remote, trace, messages, self._store_answer, is_stepwise=is_stepwise, inspect=inspect)

    @abstractmethod
    def _messages(self, trace: Trace, opening: str, append_state: bool) -> Iterator[Message]:
        """Yield the stream of `trace.case` as messages. The answers to each are in `trace` before the next is made.

        The first message starts with the operation `opening`. With `append_state`, the last may ask for the state.
        """

    def _store_answer(self, trace: Trace, row: int, operation: str, answer: Any) -> None:
        """Put one answer into the trace. `UNTOLD` marks an outcome that is not known to be random or determined."""
        verb = operation.partition(" ")[0]
        if verb == "measure":
            trace.results[row] = self.read_bit(answer, "measure()", "0 or 1") | UNTOLD
        elif verb == "peek":
            trace.results[row] = ops.RANDOM if answer is None else self.read_bit(answer, "peek()", "0, 1 or None")
        elif verb == "postselect":
            requested_outcome = int(operation[-1])
            trace.results[row] = requested_outcome | UNTOLD
        elif verb == "run":
            self._store_record(trace, operation, answer)
        elif verb == STABILIZERS:
            trace.states[row] = self._read_state(answer, trace.case.num_qubits)

    def _store_record(self, trace: Trace, operation: str, answer: Any) -> None:
        """Put the measurement record that `run` returned into the trace."""
        measured_rows = np.flatnonzero(ops.RECORDED[trace.case.stream.codes])
        if not isinstance(answer, list) or len(answer) != len(measured_rows):
            got = f"{len(answer)} bits" if isinstance(answer, list) else answer
            circuit = operation[:120].removeprefix("run ")
            raise UsageError(
                f"{self.name}: run() returned {got} for a circuit with {len(measured_rows)} measurements "
                f"({circuit}): it must return one bit for each, in order"
            )
        trace.results[measured_rows] = [self.read_bit(bit, "run()", "only 0s and 1s") | UNTOLD for bit in answer]

    def read_bit(self, answer: Any, method: str, rule: str) -> int:
        """Return an outcome. If it is no bit, raise UsageError, which says that `method` must return `rule`."""
        if not isinstance(answer, int) or answer not in (0, 1):
            # The host sends a value that is no integer as a list that holds its description.
            shown = answer[0] if isinstance(answer, list) and answer else repr(answer)
            raise UsageError(
                f"{self.name}: {method} returned {shown}: it must return {rule}, with 0 for the +1 eigenvalue"
            )
        return answer

    def _read_state(self, answer: Any, num_qubits: int) -> Tableau | InvalidTableau:
        """Return the state in an answer to `stabilizers`, or why its well-formed generators are no valid state."""
        # Parsing is quicker than checking the form, and whatever parses is well formed. So parsing is tried first.
        if isinstance(answer, list) and len(answer) == num_qubits:
            with contextlib.suppress(InvalidTableau, TypeError):
                return Tableau.from_strings(answer)
        try:
            return Tableau.from_strings(self.read_generators(answer, num_qubits))
        except InvalidTableau as error:
            return error

    def read_generators(self, answer: Any, num_qubits: int) -> list[str]:
        """Return an answer to `stabilizers`. Raise UsageError unless it is one Pauli string for each qubit."""
        if not isinstance(answer, list) or len(answer) != num_qubits:
            got = f"{len(answer)} generators" if isinstance(answer, list) else answer
            raise UsageError(
                f"{self.name}: stabilizers() returned {got} on {num_qubits} qubits: return a string for each qubit"
            )
        # An imaginary phase is well formed: it is a wrong state, not a broken contract.
        pauli_string = re.compile(rf"[+-]?i?[_IXYZ]{{{num_qubits}}}")
        for text in answer:
            if not isinstance(text, str) or not pauli_string.fullmatch(text):
                raise UsageError(
                    f"{self.name}: stabilizers() returned {str(text)[:80]!r} on {num_qubits} qubits: write a sign, "
                    'then one of _ I X Y Z for each qubit, such as "-XZ_Y"'
                )
        return answer


class StepSimulator(StreamSimulator):
    """A simulator that takes one operation at a time, through `apply` and `measure`."""

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise any description, since a program need not list `apply` and `measure`."""
        return True

    @functools.cached_property
    def _is_sent(self) -> Array:
        """For each operation code, whether its rows are sent to the simulator."""
        unsent = [ops.SKIP] if self.abilities.stabilizers else [ops.SKIP, ops.COMPARE]
        return ~np.isin(np.arange(len(ops.NAMES)), unsent)

    def _messages(self, trace: Trace, opening: str, append_state: bool) -> Iterator[Message]:
        stream = trace.case.stream
        rows, operations = [0], [opening]
        # A SWITCH before the first COPY has nothing to switch to, and is left out.
        first_copy = min(stream.places_of(ops.COPY), default=len(stream)) if ops.SWITCH in stream.uses else 0
        for start in range(0, max(1, len(stream)), OPERATIONS_PER_REQUEST):
            stop = min(start + OPERATIONS_PER_REQUEST, len(stream))
            # `pieces` cuts again wherever feedback needs an outcome that is not yet known.
            for first_row, piece in pieces(stream, trace.results, start, stop):
                is_sent = self._is_sent[piece.codes]
                if first_row < first_copy:
                    before_copy = slice(first_copy - first_row)
                    is_sent[before_copy] &= piece.codes[before_copy] != ops.SWITCH
                (sent,) = is_sent.nonzero()
                rows += (first_row + sent).tolist()
                rows_as_bytes = piece.rows.take(sent, axis=0).view(_ROW_AS_BYTES).ravel().tolist()
                operations += map(_operation_of_row, rows_as_bytes)
                end = first_row + len(piece)
                if append_state and end == len(stream):
                    rows.append(end)
                    operations.append(STABILIZERS)
                yield Message(rows, operations, end)
                rows, operations = [], []


class CircuitSimulator(StreamSimulator):
    """A simulator that takes a whole circuit at once, through `run`."""

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise a description that lists `run`."""
        return "run" in description.get("methods", [])

    def _messages(self, trace: Trace, opening: str, append_state: bool) -> Iterator[Message]:
        stream = trace.case.stream
        instructions = [" ".join([name, *map(str, targets)]) for name, targets in as_instructions(stream)]
        yield Message(rows=[0, len(stream)], operations=[opening, "run " + ",".join(instructions)], end=len(stream))


def as_instructions(stream: Stream) -> list[tuple[str, list[int]]]:
    """Return a stream as the (name, targets) pairs that `run` takes.

    Consecutive rows of the same operation become one instruction. A control row, such as COMPARE, is left out, but
    keeps its neighbours apart.
    """
    instructions = []
    for code, rows in itertools.groupby(stream.rows.tolist(), lambda row: row[ops.OP]):
        if KIND[code] != ops.CONTROL:
            operands = slice(ops.A, ops.A + int(ops.ARITY[code]))
            instructions.append((ops.NAMES[code], [qubit for row in rows for qubit in row[operands]]))
    return instructions


def with_possible_postselections(case: StreamCase) -> StreamCase:
    """Return the case changed so that every postselection is possible, whichever outcomes the simulator chooses.

    A reference runs the case once. Whether an outcome is random never depends on earlier outcomes, so a postselection
    that is random in that run is always possible. A determined one is set to the value that the reference found. But
    that value may depend on earlier outcomes. So after the first outcome that the simulator chooses for itself, a
    determined postselection becomes a measurement.
    """
    if POSTSELECTIONS.isdisjoint(case.stream.uses):
        return case
    results = initial_results(case.stream)
    for _ in follow(Chp(case.num_qubits, 0), case.stream, results):
        pass  # running it fills in `results`

    kinds = KIND[case.stream.codes]
    is_postselection = kinds == ops.POSTSELECT
    is_random = results >= ops.RANDOM
    is_chosen_by_simulator = is_random & ~is_postselection & (kinds != ops.PEEK)
    may_be_impossible = is_postselection & ~is_random & (np.cumsum(is_chosen_by_simulator) > 0)

    rows = case.stream.rows.copy()
    rows[is_postselection, ops.B] = results[is_postselection] & 1
    bases = ops.BASIS[rows[may_be_impossible, ops.OP]]
    rows[may_be_impossible, ops.OP] = ops.CODE["MX"] + bases  # the measurements' codes are in the order of the bases
    rows[may_be_impossible, ops.B] = 0
    return case.with_stream(Stream(rows, case.stream.terms))
