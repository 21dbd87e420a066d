"""A failure on a stream: how a report describes it, how a script reproduces it, and how a record stores it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase, Trial, as_driven
from fuzz.checks.lockstep.votes import OUTCOME, RANDOMNESS, STATE, TIE
from fuzz.circuits import notation
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import COUNTS_TOWARDS_SIZE, MAX_ACTIVE_QUBITS, StreamCase
from fuzz.core import stored_names
from fuzz.core.failure import CRASH, EXCEPTION, HANG, SEED_LIMIT, Difference, Failure, Rate, Record
from fuzz.core.record import get, get_optional
from fuzz.core.reproduction import Call, Reproduction
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.conversation import CONSTRUCTOR, RUN
from fuzz.subjects.declaration import read_abilities
from fuzz.subjects.simulators import as_instructions, with_possible_postselections
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

# The symptom of every wrong answer, as opposed to an exception, a crash or a hang.
WRONG = "wrong"

_HEADLINES = {
    STATE: "the state is wrong after {}",
    OUTCOME: "{} gives the wrong outcome",
    RANDOMNESS: "{} is wrong about whether its outcome is random",
    EXCEPTION: "{} raises an exception",
    CRASH: "the process dies in {}",
    HANG: "{} does not return",
}
# A headline or an error message quotes at most this many characters of an operation. A product can be very long.
_LONGEST_QUOTED_OPERATION = 60

# The adapter's method for each kind of operation that takes a qubit and a basis.
_METHOD_OF_KIND = {ops.MEASURE: "measure", ops.PEEK: "peek", ops.POSTSELECT: "postselect"}

# What a record may ask for. It comes from a file, and must not make a replay exhaust the memory.
_MAX_QUBITS = 2**24
_MAX_BLOCK = 64
_KINDS_IN_A_BLOCK = (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET)


@dataclass(frozen=True, eq=False)
class StreamFailure(Failure[StreamCase]):
    """A stream on which simulators disagreed, or one of them gave no answer."""

    results: Array  # one for each row of the stream
    row: int  # where the failure showed, or the length of the stream if that was in the final comparison
    during: str = ""  # the call in which the failure showed, if that call is no operation of the stream
    sees_ahead: bool = False  # whether the subject got the whole circuit at once, so that later operations may matter

    @classmethod
    def of(cls, trial: Trial, sees_ahead: bool) -> Self:
        """Return the failure of a trial. Each conditional operation is kept or skipped as it was in that run."""
        assert trial.difference
        return cls(
            case=trial.case.with_feedback_decided(trial.results),
            difference=trial.difference,
            results=trial.results,
            row=trial.row,
            during=trial.during,
            sees_ahead=sees_ahead,
        )

    @property
    def symptom(self) -> str:
        """What must stay the same while the case shrinks. A wrong state may turn into a wrong outcome."""
        return WRONG if self.difference.kind in (STATE, OUTCOME, RANDOMNESS) else super().symptom

    def resembles(self, other: Failure[Any]) -> bool:
        """Tell whether two failures could be one bug. A tie may be decided against either side in a smaller case."""
        sides = self.difference.simulator.split(TIE)
        return super().resembles(other) or (other.difference.simulator in sides and self.symptom == other.symptom)

    def trimmed(self) -> Self:
        """Return the failure without the operations after it, unless the subject has seen those."""
        if self.sees_ahead:
            return self
        end = self.row + 1
        return replace(self, case=self.case.with_stream(self.case.stream[:end]), results=self.results[:end])

    @property
    def step(self) -> int:
        """The number of the operation at which the failure showed, counted from 1. It is 0 before the first."""
        if self.during == CONSTRUCTOR:
            return 0
        return int(np.count_nonzero(COUNTS_TOWARDS_SIZE[self.case.stream.codes[: self.row + 1]]))

    def _steps(self) -> Stream:
        """Return the rows that count as steps: all but comparisons and skipped operations."""
        return self.case.stream[COUNTS_TOWARDS_SIZE[self.case.stream.codes]]

    def _where(self) -> str:
        """Name the place where the failure showed, such as "CX 0 1" or "stabilizers() after H 0"."""
        if not self.step:
            if self.during == RUN:
                return f"{RUN} on an empty circuit"
            return self.during or CONSTRUCTOR
        (operation,) = self._steps()[self.step - 1 : self.step].operations()
        quoted = " ".join(map(str, operation))[:_LONGEST_QUOTED_OPERATION]
        return quoted if self.during in ("", RUN) else f"{self.during} after {quoted}"

    def headline(self, culprit: str) -> str:
        """Say what is wrong and at which operation. Name the culprit too, if the failure shows only after it."""
        if self.difference.kind == STATE and culprit == "COPY":
            return "a copy and its original do not each hold their own state"
        where = self._where()
        headline = _HEADLINES.get(self.difference.kind, "a bug in {}").format(where)
        if self.symptom == WRONG and culprit in CODE and culprit not in where.split():
            return f"{headline}, in a circuit with {culprit}"
        return headline

    def listing(self) -> list[str]:
        """Return the operations in stim's notation, with the outcome of each measurement up to the failure."""
        lines = []
        for row, operation in enumerate(self.case.stream.operations()):
            name, *_ = operation
            if name != "SKIP":
                lines.append(notation.as_stim(operation) + self._comment_on(row, name))
        if lines and lines[-1] == notation.as_stim(["COMPARE"]):
            lines.pop()  # every case ends with a comparison
        return lines

    def _comment_on(self, row: int, name: str) -> str:
        if row == self.row and self.difference.kind in (OUTCOME, RANDOMNESS):
            return "  # wrong"
        if row <= self.row and self.results[row] >= 0 and ops.RECORDED[CODE[name]]:
            return f"  # gave {self.results[row] & 1}"
        return ""

    def picture(self) -> str:
        """Return the last operations as SVG."""
        return notation.picture(self._steps())

    def remarks(self) -> list[str]:
        """Say so if the stream was applied to every block of the register."""
        block = as_driven(self.case).block
        return [f"Every block of {block} qubits gets these operations, through array calls."] if block else []

    def pointer(self, located: bool) -> str:
        """Name the step at which the failure shows. `located` says that it is also the first wrong one."""
        if not self.step:
            return ""
        which = "The first wrong step" if located else "The step at which it shows"
        return f"{which} is number {self.step}, `{self._where()}`."

    def legend(self) -> str:
        """Say what the expected and actual lines are, if the state is wrong."""
        if self.difference.kind != STATE:
            return ""
        return "These are the rows of the canonical stabilizer tableau that differ."

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the stream as calls of the adapter, with a check of each answer."""
        return Script(as_calls(self.case, read_abilities(description))).repeated_experiment(rate)

    def to_record(self) -> Record:
        """Return the stream, its outcomes, and how it was run."""
        case = as_driven(self.case)
        has_outcome = (self.results >= 0) & (KIND[case.stream.codes] != ops.PEEK)
        outcomes = [int(result) & 1 if has else None for result, has in zip(self.results, has_outcome, strict=True)]
        return {
            "step": self.step,
            "during": self.during,
            stored_names.RANDOMNESS_TEST: None,
            "case": {"seed": case.seed, "calls": case.calls, "leader": case.leader, "block": case.block},
            "outcomes": outcomes,
            "stream": case.stream.operations(),
        }

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it names another check. Raise ValueError if it is malformed."""
        if record.get("check") is not None:
            return None
        case = _read_case(record)
        outcomes = get(record, "outcomes", list)
        if len(outcomes) != len(case.stream) or any(outcome not in (0, 1, None) for outcome in outcomes):
            raise ValueError('"outcomes" must have 0, 1 or null for each operation')
        results = np.array([ops.FREE if outcome is None else outcome for outcome in outcomes], np.int8)
        step = get(record, "step", int, high=case.size)
        row = int(np.flatnonzero(COUNTS_TOWARDS_SIZE[case.stream.codes])[step - 1]) if step else -1
        during = get_optional(record, "during", str, "")
        if during not in (CONSTRUCTOR, RUN, "stabilizers()"):
            during = ""
        return cls(case, difference, results, row, during)


def as_calls(case: StreamCase, abilities: Abilities, inspect: bool = True) -> list[Call]:
    """Return the calls that an adapter gets in a run of this case. Unless `inspect`, `stabilizers()` is left out."""
    stream = with_possible_postselections(case).stream
    shows_state = inspect and abilities.stabilizers
    calls = [Call("new", (case.num_qubits, case.seed))]
    if abilities.whole_circuit:
        calls.append(Call("run", (as_instructions(stream),)))
    else:
        calls += _step_by_step(stream, shows_state)
    if shows_state and calls[-1] != Call("stabilizers"):
        calls.append(Call("stabilizers"))
    return calls


def _step_by_step(stream: Stream, shows_state: bool) -> Iterator[Call]:
    has_copy = False
    for name, *targets in stream.operations():
        code = CODE[name]
        kind = int(KIND[code])
        if ops.IS_GATE[code]:
            yield Call("apply", (name, *targets))
        elif kind in _METHOD_OF_KIND:
            qubit, *forced_outcome = targets
            yield Call(_METHOD_OF_KIND[kind], (qubit, ops.BASES[ops.BASIS[code]], *forced_outcome))
        elif kind == ops.RESET:
            yield Call("reset", (targets[0],))
        elif code == ops.COMPARE and shows_state:
            yield Call("stabilizers")
        elif code == ops.COPY:
            has_copy = True
            yield Call("copy")
        elif code == ops.SWITCH and has_copy:
            yield Call("switch")


def _read_case(record: Record) -> StreamCase:
    num_qubits = get(record, "qubits", int, low=1, high=_MAX_QUBITS)
    settings = get(record, "case", dict)
    block = get(settings, "block", int, high=min(num_qubits, _MAX_BLOCK))
    stream = _read_stream(get(record, "stream", list), block or num_qubits)
    if block and not np.isin(KIND[stream.codes], _KINDS_IN_A_BLOCK).all():
        raise ValueError('with "block", the stream may have only gates and one-qubit measurements')
    if len(stream.qubits()) > MAX_ACTIVE_QUBITS:
        raise ValueError(f"it acts on more than {MAX_ACTIVE_QUBITS} qubits")
    leader = settings.get("leader")
    if leader not in (None, *REFERENCE_SIMULATORS):
        raise ValueError(
            f'"leader" is {str(leader)[:40]!r}, and must be null or one of {", ".join(REFERENCE_SIMULATORS)}'
        )
    seed = get(settings, "seed", int, high=SEED_LIMIT - 1)
    calls = get(settings, "calls", bool)
    if calls or leader or block:
        return DrivenCase(num_qubits, stream, seed, calls=calls, leader=leader, block=block)
    return StreamCase(num_qubits, stream, seed)


def _read_stream(operations: list[Any], num_qubits: int) -> Stream:
    for operation in operations:
        if not _is_operation(operation, num_qubits):
            quoted = str(operation)[:_LONGEST_QUOTED_OPERATION]
            raise ValueError(f"{quoted} is not an operation on {num_qubits} qubits")
    return Stream.of(operations)


def _is_operation(operation: Any, num_qubits: int) -> bool:
    """Tell whether a stored value is an operation on distinct qubits of the register, such as ["CX", 0, 1]."""
    if not isinstance(operation, list) or not operation:
        return False
    name, *targets = operation
    if not isinstance(name, str) or name not in CODE:
        return False
    qubits = _qubits_in(targets, CODE[name])
    if qubits is None:
        return False
    return all(type(qubit) is int and 0 <= qubit < num_qubits for qubit in qubits) and len(set(qubits)) == len(qubits)


def _qubits_in(targets: list[Any], code: int) -> list[Any] | None:
    """Return the values that stand for qubits, or None if the targets have the wrong shape for this operation."""
    if code == ops.MPP:
        are_terms = all(isinstance(term, str) and re.fullmatch("[XYZ][0-9]{1,9}", term) for term in targets)
        return [int(term[1:]) for term in targets] if targets and are_terms else None
    if KIND[code] == ops.POSTSELECT:
        qubit, outcome = targets[:1], targets[1:]
        return qubit if outcome in ([0], [1]) else None
    return targets if len(targets) == ARITY[code] else None
