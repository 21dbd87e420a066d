"""The two kinds of simulator: one takes an operation at a time, and the other a whole circuit."""

import functools
import itertools
import math
import re
import time
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fuzz.circuits.case import StreamCase, follow, postselected
from fuzz.circuits.lowering import Lowering
from fuzz.core.budget import Patience
from fuzz.core.errors import UsageError
from fuzz.core.failure import Difference
from fuzz.subjects.declaration import read_abilities, read_own_gates
from fuzz.subjects.remote import Remote, RemoteSubject, Unanswered
from graphsim import ops
from graphsim.ops import BASES, KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle.chp import Chp
from oracle.stim_adapter import UNTOLD

_OPERATIONS_PER_REQUEST = 1000  # as docs/protocol.md promises
_VERBS = {ops.MEASURE: "measure {0} %s", ops.PEEK: "peek {0} %s", ops.POSTSELECT: "postselect {0} %s {1}"}
_CONTROLS = {"R": "reset {0}", "COPY": "copy", "SWITCH": "switch", "COMPARE": "stabilizers", "SKIP": ""}
MEASURE_PRODUCT, EXPECTATION = "measure_product", "expectation"
CONSTRUCTOR, RUN = "the constructor", "run()"
_CALLS = {"new": CONSTRUCTOR, "run": RUN, "stabilizers": "stabilizers()"}
_OPERANDS = ("", " {0}", " {0} {1}")
# What is sent for each operation code, with places for the row's two operands.
_TEMPLATES = [
    _VERBS[kind] % BASES[basis] if kind in _VERBS else _CONTROLS.get(name, name + _OPERANDS[arity])
    for name, kind, basis, arity in zip(ops.NAMES, KIND.tolist(), ops.BASIS, ops.ARITY, strict=True)
]


@dataclass(eq=False)
class Trace:
    """What a simulator answered."""

    case: StreamCase
    results: Array
    reached: int = 0  # rows done
    states: dict[int, list[str]] = field(default_factory=dict)  # by the row of the comparison
    failure: Difference | None = None
    failed_row: int = 0  # the length of the stream, if the failure came after it or has no one place
    during: str = ""  # the call that failed, if it is known and is no operation of the stream

    @property
    def used(self) -> set[int]:
        """The operations that it got through."""
        return set(self.case.stream.codes[: self.reached].tolist()) | ({ops.COMPARE} if self.states else set())


class _Requests(NamedTuple):
    """Lines to send, and the row of the stream that each belongs to."""

    rows: list[int]
    texts: list[str]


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
        # Methods that a Python adapter has, and that an adapter of its kind is never asked for.
        self.unused_methods: list[str] = [] if remote.target.is_program else remote.description["unused"]

    def play(
        self, case: StreamCase, patience: Patience = Patience.USUAL, stop_at: float = math.inf, inspect: bool = True
    ) -> Trace:
        """Run the case, or as much as fits before `stop_at`, and ask for the last state if `inspect`."""
        inspect &= self.abilities.stabilizers
        uses = set(case.stream.codes.tolist()) - {ops.COMPARE} | ({ops.COMPARE} if inspect else set())
        play = functools.partial(self._trace, case, forcible(case).stream, stop_at, inspect)
        return self.remote.attempt(play, patience, case.num_qubits, uses)

    def _trace(self, case: StreamCase, sent: Stream, stop_at: float, inspect: bool) -> Trace:
        trace = Trace(case.with_stream(sent), np.full(len(sent), ops.FREE, np.int8))
        try:
            self._run(trace, f"new {case.num_qubits} {case.seed}", stop_at)
            if inspect:
                self._exchange(trace, _Requests([trace.reached], ["stabilizers"]))
        except Unanswered as unanswered:
            trace.failure = unanswered.difference
        trace.case = case
        return trace

    @abstractmethod
    def _run(self, trace: Trace, opening: str, stop_at: float) -> None:
        """Send the stream, and keep `trace.reached` up to date."""

    def _exchange(self, trace: Trace, requests: _Requests, stop_at: float = math.inf) -> bool:
        """Send requests until all are answered or time is up, and tell whether all were."""
        rows, texts = requests
        while texts:
            # If no reply comes, any of these may be the cause.
            trace.failed_row = rows[-1]
            trace.during = _CALLS.get(texts[-1].partition(" ")[0], "")
            answers = self.remote.ask(texts)
            for row, text, answer in zip(rows, texts, answers, strict=False):
                if answer is not None or text[0].islower():
                    self._note(trace, row, text, answer)
            rows, texts = rows[len(answers) :], texts[len(answers) :]
            if rows:
                self._got_to(trace, rows[0])
            if time.monotonic() > stop_at:
                break
        return not texts

    def _got_to(self, trace: Trace, row: int) -> None:
        """Note that all before this row is done, if the simulator's answers tell that."""

    def _note(self, trace: Trace, row: int, request: str, answer: Any) -> None:
        verb = request.partition(" ")[0]
        if isinstance(answer, dict):
            trace.failed_row, trace.during = row, _CALLS.get(verb, "")
            self._got_to(trace, row)
            raise self.remote.exception_in(answer)
        if verb == "measure":
            trace.results[row] = self.read_bit(answer, "measure()", "0 or 1") | UNTOLD
        elif verb == "peek":
            trace.results[row] = ops.RANDOM if answer is None else self.read_bit(answer, "peek()", "0, 1 or None")
        elif verb == "postselect":
            trace.results[row] = int(request[-1]) | UNTOLD
        elif verb == "run":
            self._note_record(trace, request, answer)
        elif verb == "stabilizers":
            trace.states[row] = self.read_generators(answer, trace.case.num_qubits)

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

    def _got_to(self, trace: Trace, row: int) -> None:
        trace.reached = row

    def _run(self, trace: Trace, opening: str, stop_at: float) -> None:
        stream, pending = trace.case.stream, _Requests([0], [opening])
        # Before the first copy there is nothing to switch to.
        is_sent = (stream.codes != ops.SWITCH) | np.logical_or.accumulate(stream.codes == ops.COPY)
        if not self.abilities.stabilizers:
            is_sent &= stream.codes != ops.COMPARE
        for start in range(0, len(stream), _OPERATIONS_PER_REQUEST):
            stop = min(start + _OPERATIONS_PER_REQUEST, len(stream))
            for first, piece in pieces(stream, trace.results, start, stop):
                sent = np.flatnonzero(is_sent[first : first + len(piece)] & (piece.codes != ops.SKIP))
                codes, firsts, seconds, _ = piece.rows[sent].T.tolist()
                pending.rows.extend((first + sent).tolist())
                pending.texts.extend(map(str.format, map(_TEMPLATES.__getitem__, codes), firsts, seconds))
                if not self._exchange(trace, pending, stop_at):
                    return
                trace.reached, pending = first + len(piece), _Requests([], [])
            if time.monotonic() > stop_at:
                return
        self._exchange(trace, pending)


class CircuitSimulator(StreamSimulator):
    """A simulator with `run`."""

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise a description that lists `run`."""
        return "run" in description.get("methods", [])

    def _run(self, trace: Trace, opening: str, stop_at: float) -> None:
        stream = trace.case.stream
        instructions = [" ".join([name, *map(str, targets)]) for name, targets in as_instructions(stream)]
        self._exchange(trace, _Requests([0, len(stream)], [opening, "run " + ",".join(instructions)]))
        trace.reached = len(stream)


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
    forced = KIND[case.stream.codes] == ops.POSTSELECT
    if not forced.any():
        return case
    rows, results = case.stream.rows.copy(), postselected(case.stream)
    for _ in follow(Chp(case.num_qubits, 0), case.stream, results):
        pass
    random = results >= ops.RANDOM
    after_a_coin = np.cumsum(random & ~forced & (KIND[rows[:, ops.OP]] != ops.PEEK)) > 0
    rows[forced, ops.B] = results[forced] & 1
    unsure = forced & ~random & after_a_coin
    rows[unsure, ops.OP], rows[unsure, ops.B] = ops.CODE["MX"] + ops.BASIS[rows[unsure, ops.OP]], 0
    return case.with_stream(Stream(rows, case.stream.terms))
