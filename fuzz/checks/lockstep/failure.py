"""A failure on a stream: how it is told, drawn and stored."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase, Trial, driven
from fuzz.checks.lockstep.votes import OUTCOME, RANDOMNESS, STATE, TIE
from fuzz.circuits import notation
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import COUNTED, MAX_ACTIVE_QUBITS, StreamCase
from fuzz.core import stored_names
from fuzz.core.failure import CRASH, EXCEPTION, HANG, SEED_LIMIT, Difference, Failure, Rate, Record
from fuzz.core.record import get, get_optional
from fuzz.core.reproduction import Call, Reproduction
from fuzz.parts.reproducing.script import Script
from fuzz.subjects.conversation import CONSTRUCTOR, RUN
from fuzz.subjects.declaration import read_abilities
from fuzz.subjects.simulators import as_instructions, forcible
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

WRONG = "wrong"
_HEADLINES = {
    STATE: "the state is wrong after {}",
    OUTCOME: "{} gives the wrong outcome",
    RANDOMNESS: "{} is wrong about whether its outcome is random",
    EXCEPTION: "{} raises an exception",
    CRASH: "the process dies in {}",
    HANG: "{} does not return",
}
_LONGEST_STEP = 60  # characters, in a headline
_MAX_QUBITS, _MAX_BLOCK = 2**24, 64
_KINDS_IN_A_BLOCK = (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET)


@dataclass(frozen=True, eq=False)
class StreamFailure(Failure[StreamCase]):
    """A stream on which simulators disagreed, or one of them gave no answer."""

    results: Array
    row: int  # where it showed; the length of the stream for the last comparison
    during: str = ""  # the call in which it showed, if that is no operation of the stream
    sees_ahead: bool = False  # whether the subject got the whole circuit at once, and may act on what comes later

    @classmethod
    def of(cls, trial: Trial, sees_ahead: bool) -> Self:
        """Return the failure of a trial, with its feedback decided as it was then."""
        assert trial.difference
        return cls(
            trial.case.settled(trial.results), trial.difference, trial.results, trial.row, trial.during, sees_ahead
        )

    @property
    def symptom(self) -> str:
        """What stays the same while the case shrinks: a wrong state may show as a wrong outcome."""
        return WRONG if self.difference.kind in (STATE, OUTCOME, RANDOMNESS) else super().symptom

    def resembles(self, other: Failure[Any]) -> bool:
        """Tell whether the two could be one fault. A tie may be decided once the case is small enough."""
        sides = self.difference.simulator.split(TIE)
        return super().resembles(other) or (other.difference.simulator in sides and self.symptom == other.symptom)

    def trimmed(self) -> Self:
        """Return the failure without the operations after it."""
        if self.sees_ahead:
            return self
        end = self.row + 1
        return replace(self, case=self.case.with_stream(self.case.stream[:end]), results=self.results[:end])

    @property
    def step(self) -> int:
        """The number of the operation at which it showed, counted from 1."""
        if self.during == CONSTRUCTOR:
            return 0
        return int(np.count_nonzero(COUNTED[self.case.stream.codes[: self.row + 1]]))

    def _steps(self) -> Stream:
        return self.case.stream[COUNTED[self.case.stream.codes]]

    def _where(self) -> str:
        if not self.step:
            return f"{RUN} on an empty circuit" if self.during == RUN else self.during or CONSTRUCTOR
        operation = " ".join(map(str, self._steps()[self.step - 1 : self.step].operations()[0]))[:_LONGEST_STEP]
        return operation if self.during in ("", RUN) else f"{self.during} after {operation}"

    def headline(self, culprit: str) -> str:
        """Say what is wrong, and at which operation."""
        if self.difference.kind == STATE and culprit == "COPY":
            return "a copy and its original do not each hold their own state"
        shows_later = self.symptom == WRONG and culprit in CODE and culprit not in self._where().split()
        headline = _HEADLINES.get(self.difference.kind, "a bug in {}").format(self._where())
        return headline + f", in a circuit with {culprit}" * shows_later

    def listing(self) -> list[str]:
        """Return the operations, with the outcome of each measurement up to the failure."""
        lines, wrong_answer = [], self.difference.kind in (OUTCOME, RANDOMNESS)
        for row, operation in enumerate(self.case.stream.operations()):
            comment = ""
            if row == self.row and wrong_answer:
                comment = "  # wrong"
            elif row <= self.row and self.results[row] >= 0 and ops.RECORDED[CODE[operation[0]]]:
                comment = f"  # gave {self.results[row] & 1}"
            if operation[0] != "SKIP":
                lines.append(notation.as_stim(operation) + comment)
        return lines[:-1] if lines[-1:] == [notation.as_stim(["COMPARE"])] else lines

    def picture(self) -> str:
        """Return the last operations as SVG."""
        return notation.picture(self._steps())

    def remarks(self) -> list[str]:
        """Say how our own simulators were driven, where that matters."""
        block = driven(self.case).block
        return [f"Every block of {block} qubits gets these operations, through array calls."] if block else []

    def pointer(self, located: bool) -> str:
        """Name the step."""
        if not self.step:
            return ""
        which = "The first wrong step" if located else "The step at which it shows"
        return f"{which} is number {self.step}, `{self._where()}`."

    def legend(self) -> str:
        """Say what the rows of a wrong state are."""
        is_state = self.difference.kind == STATE
        return "These are the rows of the canonical stabilizer tableau that differ." if is_state else ""

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the stream's calls, with a check of each answer."""
        return Script(as_calls(self.case, read_abilities(description))).repeated(rate)

    def to_record(self) -> Record:
        """Return the stream, its outcomes, and how it was run."""
        case = driven(self.case)
        has_outcome = (self.results >= 0) & (KIND[case.stream.codes] != ops.PEEK)
        return {
            "step": self.step,
            "during": self.during,
            stored_names.RANDOMNESS_TEST: None,
            "case": {"seed": case.seed, "calls": case.calls, "leader": case.leader, "block": case.block},
            "outcomes": [
                int(result) & 1 if has else None for result, has in zip(self.results, has_outcome, strict=True)
            ],
            "stream": case.stream.operations(),
        }

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record that names no other check."""
        if record.get("check") is not None:
            return None
        case, outcomes = _read_case(record), get(record, "outcomes", list)
        if len(outcomes) != len(case.stream) or any(outcome not in (0, 1, None) for outcome in outcomes):
            raise ValueError('"outcomes" must have 0, 1 or null for each operation')
        results = np.array([ops.FREE if outcome is None else outcome for outcome in outcomes], np.int8)
        step = get(record, "step", int, high=case.size)
        row = int(np.flatnonzero(COUNTED[case.stream.codes])[step - 1]) if step else -1
        during = get_optional(record, "during", str, "")
        return cls(case, difference, results, row, during if during in (CONSTRUCTOR, RUN, "stabilizers()") else "")


def _read_case(record: Record) -> StreamCase:
    n, settings = get(record, "qubits", int, 1, _MAX_QUBITS), get(record, "case", dict)
    block, operations = get(settings, "block", int, high=min(n, _MAX_BLOCK)), get(record, "stream", list)
    for operation in operations:
        if not _is_operation(operation, block or n):
            raise ValueError(f"{str(operation)[:60]} is not an operation on {block or n} qubits")
    stream = Stream.of(operations)
    if block and not np.isin(KIND[stream.codes], _KINDS_IN_A_BLOCK).all():
        raise ValueError('with "block", the stream may have only gates and one-qubit measurements')
    if len(stream.qubits()) > MAX_ACTIVE_QUBITS:
        raise ValueError(f"it acts on more than {MAX_ACTIVE_QUBITS} qubits")
    if (leader := settings.get("leader")) not in (None, *REFERENCE_SIMULATORS):
        raise ValueError(
            f'"leader" is {str(leader)[:40]!r}, and must be null or one of {", ".join(REFERENCE_SIMULATORS)}'
        )
    seed, calls = get(settings, "seed", int, high=SEED_LIMIT - 1), get(settings, "calls", bool)
    return (
        DrivenCase(n, stream, seed, calls, leader, block) if calls or leader or block else StreamCase(n, stream, seed)
    )


def _is_operation(operation: Any, num_qubits: int) -> bool:
    if not isinstance(operation, list) or not operation or not isinstance(operation[0], str):
        return False
    code, targets = CODE.get(operation[0]), operation[1:]
    if code is None:
        return False
    if code == ops.MPP:
        if not targets or not all(isinstance(term, str) and re.fullmatch("[XYZ][0-9]{1,9}", term) for term in targets):
            return False
        targets = [int(term[1:]) for term in targets]
    elif KIND[code] == ops.POSTSELECT:
        if targets[1:] not in ([0], [1]):
            return False
        targets = targets[:1]
    elif len(targets) != ARITY[code]:
        return False
    return all(type(q) is int and 0 <= q < num_qubits for q in targets) and len(set(targets)) == len(targets)


# A stream as calls of an adapter.

_METHODS = {ops.MEASURE: "measure", ops.PEEK: "peek", ops.POSTSELECT: "postselect"}


def as_calls(case: StreamCase, abilities: Abilities, inspect: bool = True) -> list[Call]:
    """Return what the adapter is asked in a run of this case, with its states only if `inspect`."""
    stream, look = forcible(case).stream, [Call("stabilizers")] * (inspect and abilities.stabilizers)
    calls = [Call("run", (as_instructions(stream),))] if abilities.whole_circuit else list(_steps(stream, look))
    return [Call("new", (case.num_qubits, case.seed)), *calls, *look * (calls[-1:] != look)]


def _steps(stream: ops.Stream, look: list[Call]) -> Iterator[Call]:
    has_spare = False
    for name, *targets in stream.operations():
        code = ops.CODE[name]
        if ops.IS_GATE[code]:
            yield Call("apply", (name, *targets))
        elif ops.KIND[code] in _METHODS:
            yield Call(_METHODS[int(ops.KIND[code])], (targets[0], ops.BASES[ops.BASIS[code]], *targets[1:]))
        elif ops.KIND[code] == ops.RESET:
            yield Call("reset", (targets[0],))
        elif code == ops.COMPARE:
            yield from look
        elif code == ops.COPY or (code == ops.SWITCH and has_spare):
            has_spare = True
            yield Call(name.lower())
