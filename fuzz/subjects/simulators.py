"""The two kinds of simulator: one takes an operation at a time, and the other a whole circuit."""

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

from fuzz.circuits.streams.case import POSTSELECTIONS, StreamCase, follow, postselected
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.budget import Patience
from fuzz.core.errors import UsageError
from fuzz.subjects.conversation import STABILIZERS, Ahead, Conversation, Message, Trace
from fuzz.subjects.declaration import read_abilities, read_own_gates
from fuzz.subjects.remote import OPERATIONS_PER_REQUEST, Remote, RemoteSubject
from graphsim import ops
from graphsim.ops import BASES, KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle.canonical import InvalidTableau, Tableau
from oracle.chp import Chp
from oracle.stim_adapter import UNTOLD

_VERBS = {ops.MEASURE: "measure {0} %s", ops.PEEK: "peek {0} %s", ops.POSTSELECT: "postselect {0} %s {1}"}
_CONTROLS = {"R": "reset {0}", "COPY": "copy", "SWITCH": "switch", "COMPARE": "stabilizers", "SKIP": ""}
MEASURE_PRODUCT, EXPECTATION = "measure_product", "expectation"
_WHOLE_ROW, _SPELLINGS_KEPT = np.dtype("V16"), 2**15
_OPERANDS = ("", " {0}", " {0} {1}")
# What is sent for each operation code, with places for the row's two operands.
_TEMPLATES = [
    _VERBS[kind] % BASES[basis] if kind in _VERBS else _CONTROLS.get(name, name + _OPERANDS[arity])
    for name, kind, basis, arity in zip(ops.NAMES, KIND.tolist(), ops.BASIS, ops.ARITY, strict=True)
]


@functools.lru_cache(_SPELLINGS_KEPT)
def _spelled(row: bytes) -> str:
    """Return what is sent for a row. Most rows come again and again, and a look-up is quicker than formatting."""
    code, first, second, _ = struct.unpack("4i", row)
    return _TEMPLATES[code].format(first, second)


class StreamSimulator(RemoteSubject):
    """A simulator under test, which leads by its own coin."""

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
        self.ahead = Ahead(remote)

    def _converse(self, case: StreamCase, inspect: bool) -> Conversation:
        trace = Trace(forcible(case), np.full(len(case.stream), ops.FREE, np.int8))
        # Asking for the state in the last message is quicker, but hides which call crashed.
        messages = self._messages(trace, f"new {case.num_qubits} {case.seed}", inspect and self.remote.is_prompt)
        return Conversation(self.remote, trace, messages, self._note, not self.abilities.whole_circuit, inspect)

    def begin(self, case: StreamCase) -> None:
        """Let the simulator start on a case that is likely to be played soon, after those that were begun earlier."""
        self.ahead.add(case, self._converse(case, self.abilities.stabilizers))

    def play(
        self, case: StreamCase, patience: Patience = Patience.USUAL, stop_at: float = math.inf, inspect: bool = True
    ) -> Trace:
        """Run the case, or as much as fits before `stop_at`, and ask for the last state if `inspect`."""
        inspect &= self.abilities.stabilizers
        uses = case.stream.uses - {ops.COMPARE} | ({ops.COMPARE} if inspect else set())
        begun = self.ahead.claim(case)

        def play() -> Trace:
            nonlocal begun  # `attempt` plays the case a second time if the first was slow
            conversation, begun = begun or self._converse(case, inspect), None
            trace = conversation.finish(stop_at)
            trace.case = case
            return trace

        trace = self.remote.attempt(play, patience, case.num_qubits, uses, is_begun=begun is not None)
        if trace.failure:
            self.ahead.clear()
        self.ahead.keep_busy()
        return trace

    @abstractmethod
    def _messages(self, trace: Trace, opening: str, may_inspect: bool) -> Iterator[Message]:
        """Yield the stream in one or more messages. The answers to each are in `trace` before the next is made."""

    def _note(self, trace: Trace, row: int, request: str, answer: Any) -> None:
        verb = request.partition(" ")[0]
        if verb == "measure":
            trace.results[row] = self.read_bit(answer, "measure()", "0 or 1") | UNTOLD
        elif verb == "peek":
            trace.results[row] = ops.RANDOM if answer is None else self.read_bit(answer, "peek()", "0, 1 or None")
        elif verb == "postselect":
            trace.results[row] = int(request[-1]) | UNTOLD
        elif verb == "run":
            self._note_record(trace, request, answer)
        elif verb == STABILIZERS:
            trace.states[row] = self._read_state(answer, trace.case.num_qubits)

    def _note_record(self, trace: Trace, request: str, answer: Any) -> None:
        recorded = np.flatnonzero(ops.RECORDED[trace.case.stream.codes])
        if not isinstance(answer, list) or len(answer) != len(recorded):
            got = f"{len(answer)} bits" if isinstance(answer, list) else answer
            raise UsageError(
                f"{self.name}: run() returned {got} for a circuit with {len(recorded)} measurements "
                f"({request[4:120]}): it must return one bit for each, in order"
            )
        trace.results[recorded] = [self.read_bit(bit, "run()", "only 0s and 1s") | UNTOLD for bit in answer]

    def read_bit(self, answer: Any, method: str, rule: str) -> int:
        """Return an outcome, or say what form it must have."""
        if not isinstance(answer, int) or answer not in (0, 1):
            shown = answer[0] if isinstance(answer, list) and answer else repr(answer)
            raise UsageError(
                f"{self.name}: {method} returned {shown}: it must return {rule}, with 0 for the +1 eigenvalue"
            )
        return answer

    def _read_state(self, answer: Any, n: int) -> Tableau | InvalidTableau:
        # Reading is quicker than matching, and what can be read is well formed.
        if isinstance(answer, list) and len(answer) == n:
            with contextlib.suppress(InvalidTableau, TypeError):
                return Tableau.from_strings(answer)
        try:
            return Tableau.from_strings(self.read_generators(answer, n))
        except InvalidTableau as error:
            return error

    def read_generators(self, answer: Any, n: int) -> list[str]:
        """Return the answer of `stabilizers`, or say what form it must have."""
        if not isinstance(answer, list) or len(answer) != n:
            got = f"{len(answer)} generators" if isinstance(answer, list) else answer
            raise UsageError(f"{self.name}: stabilizers() returned {got} on {n} qubits: return a string for each qubit")
        # An imaginary phase is well formed: it is a wrong state, not a broken contract.
        shape = re.compile(rf"[+-]?i?[_IXYZ]{{{n}}}")
        for text in answer:
            if not isinstance(text, str) or not shape.fullmatch(text):
                raise UsageError(
                    f"{self.name}: stabilizers() returned {str(text)[:80]!r} on {n} qubits: write a sign, "
                    'then one of _ I X Y Z for each qubit, such as "-XZ_Y"'
                )
        return answer


class StepSimulator(StreamSimulator):
    """A simulator with `apply` and `measure`."""

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise any description, since a program need not list those two methods."""
        return True

    @functools.cached_property
    def _is_sent(self) -> Array:
        """Whether the simulator is told of each operation."""
        unsent = [ops.SKIP] if self.abilities.stabilizers else [ops.SKIP, ops.COMPARE]
        return ~np.isin(np.arange(len(ops.NAMES)), unsent)

    def _messages(self, trace: Trace, opening: str, may_inspect: bool) -> Iterator[Message]:
        stream, rows, texts = trace.case.stream, [0], [opening]
        # Before the first copy there is nothing to switch to.
        first_copy = min(stream.places_of(ops.COPY), default=len(stream)) if ops.SWITCH in stream.uses else 0
        for start in range(0, max(1, len(stream)), OPERATIONS_PER_REQUEST):
            stop = min(start + OPERATIONS_PER_REQUEST, len(stream))
            for first, piece in pieces(stream, trace.results, start, stop):
                is_sent, end = self._is_sent[piece.codes], first + len(piece)
                if first < first_copy:
                    is_sent[: first_copy - first] &= piece.codes[: first_copy - first] != ops.SWITCH
                (sent,) = is_sent.nonzero()
                rows += (first + sent).tolist()
                texts += map(_spelled, piece.rows.take(sent, axis=0).view(_WHOLE_ROW).ravel().tolist())
                if may_inspect and end == len(stream):
                    rows.append(end)
                    texts.append(STABILIZERS)
                yield Message(rows, texts, end)
                rows, texts = [], []


class CircuitSimulator(StreamSimulator):
    """A simulator with `run`."""

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise a description that lists `run`."""
        return "run" in description.get("methods", [])

    def _messages(self, trace: Trace, opening: str, may_inspect: bool) -> Iterator[Message]:
        stream = trace.case.stream
        instructions = [" ".join([name, *map(str, targets)]) for name, targets in as_instructions(stream)]
        yield Message([0, len(stream)], [opening, "run " + ",".join(instructions)], len(stream))


def as_instructions(stream: Stream) -> list[tuple[str, list[int]]]:
    """Return a whole circuit. Like operations in a row make one instruction, unless a COMPARE row keeps them apart."""
    return [
        (ops.NAMES[code], [qubit for row in rows for qubit in row[1 : 1 + ops.ARITY[code]]])
        for code, rows in itertools.groupby(stream.rows.tolist(), lambda row: row[0])
        if KIND[code] != ops.CONTROL
    ]


def forcible(case: StreamCase) -> StreamCase:
    """Return the case with only postselections that are sure to be possible. The others become measurements.

    Whether an outcome is random never depends on earlier outcomes. Its value does, so a
    determined one is known here only until the simulator first tosses a coin of its own.
    """
    if POSTSELECTIONS.isdisjoint(case.stream.uses):
        return case
    forced = KIND[case.stream.codes] == ops.POSTSELECT
    rows, results = case.stream.rows.copy(), postselected(case.stream)
    for _ in follow(Chp(case.num_qubits, 0), case.stream, results):
        pass
    random = results >= ops.RANDOM
    after_a_random_outcome = np.cumsum(random & ~forced & (KIND[rows[:, ops.OP]] != ops.PEEK)) > 0
    rows[forced, ops.B] = results[forced] & 1
    unsure = forced & ~random & after_a_random_outcome
    rows[unsure, ops.OP], rows[unsure, ops.B] = ops.CODE["MX"] + ops.BASIS[rows[unsure, ops.OP]], 0
    return case.with_stream(Stream(rows, case.stream.terms))
