"""A simulator under test: plays a case to it, and keeps what it answered."""

import itertools
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fuzz.adapters.abilities import read_abilities
from fuzz.adapters.channel import Channel, Silence
from fuzz.adapters.host import PROTOCOL
from fuzz.adapters.naming import Target
from fuzz.engine.case import Case, Discrepancy
from fuzz.errors import UsageError
from graphsim import ops
from graphsim.ops import BASES, KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle.stim_adapter import UNTOLD

_LOADING_LIMIT = 60.0
_SEGMENT = 1000
_VERBS = {ops.MEASURE: "measure {0} %s", ops.PEEK: "peek {0} %s", ops.POSTSELECT: "postselect {0} %s {1}"}
_CONTROLS = {"R": "reset {0}", "COPY": "copy", "SWITCH": "switch", "COMPARE": "stabilizers", "SKIP": ""}
_TEMPLATES = [
    _VERBS[kind] % BASES[basis] if kind in _VERBS else _CONTROLS.get(name, name + " {0} {1}"[: 4 * arity])
    for name, kind, basis, arity in zip(ops.NAMES, KIND.tolist(), ops.BASIS, ops.ARITY, strict=True)
]


@dataclass(eq=False)
class Trace:
    results: Array
    reached: int = 0  # rows done
    states: dict[int, list[str]] = field(default_factory=dict)  # by the row of the comparison
    failure: Discrepancy | None = None
    longest_wait: float = 0.0


class _Failed(Exception):
    pass


class Subject:
    def __init__(self, target: Target, timeout: float, beat: Callable[[], None]) -> None:
        self.name, self._target, self._timeout, self._beat = target.name, target, timeout, beat
        self._channel: Channel | None = None
        description = self._start()
        try:
            self.abilities = read_abilities(description, self.name)
        except UsageError:
            self.close()
            raise
        self.versions = self._versions(description)
        self.local_files: list[str] = [] if target.is_program else description["files"]

    def _versions(self, description: dict[str, Any]) -> dict[str, str]:
        listed = description.get("versions")
        versions = {str(k): str(v) for k, v in sorted(listed.items())} if isinstance(listed, dict) else {}
        digest = self._target.program_digest() if self._target.is_program else str(description.get("digest"))
        return {**versions, "source digest": digest}

    def _start(self) -> dict[str, Any]:
        self._channel = Channel(self._target.command, self._beat, dict(self._target.environment))
        limit = 2 * self._timeout if self._target.is_program else max(_LOADING_LIMIT, self._timeout)
        try:
            description = self._channel.ask(f"hello {PROTOCOL}", limit)[0]
        except Silence as silence:
            self._channel = None
            hint = ". It must answer `hello`, and flush: see docs/protocol.md" if self._target.is_program else ""
            raise UsageError(f"{self.name} did not start: {silence}{hint}\n{silence.output}".strip()) from None
        if not isinstance(description, dict):
            problem = f"it answered hello with {description!r}, not with an object"
        elif "contract" in description:
            problem = description["contract"]
        elif self._target.install and str(description.get("error")).startswith("ModuleNotFoundError"):
            problem = (
                f"{description['error']}. Install it: {self._target.command[0]} -m pip install {self._target.install}"
            )
        elif "error" in description:
            problem = f"loading it raised {description['error']}\n{description.get('trace', '')}".strip()
        elif description.get("protocol") != PROTOCOL:
            problem = f"it speaks protocol {description.get('protocol')!r}, and this graphsim speaks {PROTOCOL}"
        else:
            return description
        self.close()
        raise UsageError(f"{self.name}: {problem}")

    def close(self) -> None:
        if self._channel:
            self._channel.close()
            self._channel = None

    def play(self, case: Case, limit: float, stop_at: float, inspect: bool = True) -> Trace:
        """Run the case, or as much as fits before `stop_at`. No answer may take longer than `limit`."""
        if not self._channel and self._versions(self._start()) != self.versions:
            raise UsageError(f"{self.name} changed while it was being checked. Run the command again")
        stream = case.stream
        trace = Trace(np.full(len(stream), ops.FREE, np.int8))
        opening = [(0, f"new {case.num_qubits} {case.seed}")]
        try:
            if self.abilities.whole_circuit:
                self._exchange(case, trace, [*opening, (len(stream), _as_circuit(stream))], limit)
                trace.reached = len(stream)
            else:
                self._play_steps(case, trace, opening, limit, stop_at)
            if self.abilities.stabilizers and inspect:
                self._exchange(case, trace, [(trace.reached, "stabilizers")], limit)
        except _Failed:
            pass
        return trace

    def _play_steps(
        self, case: Case, trace: Trace, pending: list[tuple[int, str]], limit: float, stop_at: float
    ) -> None:
        stream, has_spare = case.stream, False
        for start in range(0, len(stream), _SEGMENT):
            for first, piece in pieces(stream, trace.results, start, min(start + _SEGMENT, len(stream))):
                for row, (code, a, b, _) in enumerate(piece.rows.tolist(), first):
                    has_spare |= code == ops.COPY
                    idle = (code == ops.SWITCH and not has_spare) or (
                        code == ops.COMPARE and not self.abilities.stabilizers
                    )
                    if not idle and code != ops.SKIP:
                        pending.append((row, _TEMPLATES[code].format(a, b)))
                if left := self._exchange(case, trace, pending, limit, stop_at):
                    trace.reached = left[0][0]
                    return
                trace.reached, pending = first + len(piece), []
            if time.monotonic() > stop_at:
                return
        self._exchange(case, trace, pending, limit)

    def _exchange(
        self,
        case: Case,
        trace: Trace,
        requests: list[tuple[int, str]],
        limit: float,
        stop_at: float = float("inf"),
    ) -> list[tuple[int, str]]:
        """Send (row, operation) pairs until all are answered or time is up; return the rest."""
        assert self._channel
        while requests:
            started = time.monotonic()
            try:
                answers = self._channel.ask(";".join(text for _, text in requests), limit)
            except Silence as silence:
                self._channel = None
                trace.reached = 0 if self.abilities.whole_circuit else requests[0][0]
                trace.failure = Discrepancy(
                    silence.kind, self.name, requests[-1][0], ["an answer"], [str(silence)], silence.output
                )
                raise _Failed from None
            trace.longest_wait = max(trace.longest_wait, time.monotonic() - started)
            if len(answers) > len(requests):
                raise UsageError(
                    f"{self.name} gave {len(answers)} answers to {len(requests)} operations: give one each"
                )
            for (row, text), answer in zip(requests, answers, strict=False):
                if answer is not None or text[0].islower():
                    self._note(case, trace, row, text, answer)
            requests = requests[len(answers) :]
            if time.monotonic() > stop_at:
                break
        return requests

    def _note(self, case: Case, trace: Trace, row: int, request: str, answer: Any) -> None:
        verb = request.partition(" ")[0]
        if isinstance(answer, dict):
            if "error" not in answer:
                raise UsageError(f"{self.name}: {answer.get('contract', answer)}")
            trace.reached = 0 if verb == "run" else row
            trace.failure = Discrepancy(
                "exception",
                self.name,
                row,
                ["no exception"],
                [str(answer["error"])],
                str(answer.get("trace", "")),
            )
            raise _Failed
        if verb == "measure":
            trace.results[row] = self._bit(answer, "measure()", "0 or 1") | UNTOLD
        elif verb == "peek":
            trace.results[row] = ops.RANDOM if answer is None else self._bit(answer, "peek()", "0, 1 or None")
        elif verb == "postselect":
            trace.results[row] = int(request[-1]) | UNTOLD
        elif verb == "run":
            recorded = np.flatnonzero(ops.RECORDED[case.stream.codes])
            if not isinstance(answer, list) or len(answer) != len(recorded):
                got = f"{len(answer)} bits" if isinstance(answer, list) else answer
                raise UsageError(
                    f"{self.name}: run() returned {got} for a circuit with {len(recorded)} measurements "
                    f"({request[4:120]}): it must return one bit for each, in order"
                )
            trace.results[recorded] = [self._bit(bit, "run()", "only 0s and 1s") | UNTOLD for bit in answer]
        elif verb == "stabilizers":
            trace.states[row] = self._generators(answer, case.num_qubits)

    def _bit(self, answer: Any, method: str, rule: str) -> int:
        if not isinstance(answer, int) or answer not in (0, 1):
            shown = answer[0] if isinstance(answer, list) and answer else repr(answer)
            raise UsageError(
                f"{self.name}: {method} returned {shown}: it must return {rule}, with 0 for the +1 eigenvalue"
            )
        return answer

    def _generators(self, answer: Any, n: int) -> list[str]:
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


def _as_circuit(stream: Stream) -> str:
    """Like operations in a row make one instruction, as in stim. A COMPARE row keeps two apart."""
    instructions = [
        " ".join([ops.NAMES[code], *(str(q) for row in rows for q in row[1 : 1 + ops.ARITY[code]])])
        for code, rows in itertools.groupby(stream.rows.tolist(), lambda row: row[0])
        if KIND[code] != ops.CONTROL
    ]
    return "run " + ",".join(instructions)
