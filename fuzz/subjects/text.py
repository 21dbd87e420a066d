"""Subjects that take a whole circuit as stim text: samplers and transformers.

Each call is one request of the line protocol. This module checks only the form of the answer. Whether the answer is
right is for the checks to judge.
"""

import time
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from fuzz.bridges import STIM
from fuzz.circuits.text import Circuit
from fuzz.circuits.text.language import NAMES, Form
from fuzz.core.budget import Patience
from fuzz.core.errors import UsageError
from fuzz.core.failure import Difference
from fuzz.core.settings import DETECTORS, OPERATION, PRESERVED
from fuzz.core.speed import Speed
from fuzz.subjects.declaration import read_max_qubits, suggestion
from fuzz.subjects.formats import unbuildable
from fuzz.subjects.remote import CallFailed, Remote, RemoteSubject
from graphsim.ops import Array

SAMPLE = "sample"
DETECT = "detect"
ERROR_MODEL = "error_model"
TRANSFORM = "transform"
METHODS = (SAMPLE, DETECT, ERROR_MODEL, TRANSFORM)
SHOT_METHODS = (SAMPLE, DETECT)  # the methods that return shots. The others return text
INVALID = "invalid"  # the kind of difference for an output that is wrong whatever its gates do
_LONGEST_REASON = 200  # characters, of why an output has no stim text


class Shots(NamedTuple):
    """A table of bits with a row for each shot. Each row is packed into whole bytes, lowest bit first."""

    packed: Array
    columns: int  # the number of bits in a shot


@dataclass
class Reply:
    """The result of one call: either a value or a failure."""

    value: Any = None  # Shots, or text
    failure: Difference | None = None  # an exception, a crash or a hang
    seconds: float = 0.0
    used: Set[str] = frozenset()  # the method, if it returned a value. `Timeouts` then counts it as warm
    kinds: frozenset[str] = frozenset()  # for an exception: the names of its class and of its base classes


class Declined(Exception):
    """The method returned NotImplemented, to say that it does not take this particular case."""


class OutputNotRead(Exception):
    """The method has answered, with a circuit that has no stim text. The message says why."""


@dataclass
class AcceptedCircuits:
    """Circuits that one method is known to accept. They are kept as long as the subject is open."""

    circuit: str = ""  # the shortest circuit that the method has answered
    shots: int = 0  # the number of shots in that call
    by_form: dict[Form, Circuit] = field(default_factory=dict)  # for each form, a circuit that has it and has passed


class TextSubject(Protocol):
    """What the checks on samplers and transformers need of a subject."""

    name: str
    name_in_a_baseline: str
    timeout: float
    declared: list[str] | None  # the instructions in the adapter's `gates`, or None if it has no `gates`
    format: str  # of the circuits that `transform` takes
    max_qubits: int
    declares_max_qubits: bool
    answered: defaultdict[str, AcceptedCircuits]  # keyed by method

    def speed(self, method: str) -> Speed:
        """Return what is known of the speed of one of the subject's methods."""

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        """Call one method on a circuit. Raise Declined if the method declines the case, or else OutputNotRead.

        `shots` and `seed` are passed on only to the methods in `SHOT_METHODS`.
        """


class RemoteTextSubject(RemoteSubject):
    """An adapter or a program that has any of `METHODS`."""

    references = "the exact distribution"

    def __init__(self, remote: Remote) -> None:
        super().__init__(remote)
        description = remote.description
        self.methods = [method for method in METHODS if method in description["methods"]]
        try:
            self.declared = _read_declared_instructions(description.get("gates"))
            self.max_qubits = read_max_qubits(description)
            self.declares_max_qubits = description.get("max_qubits") is not None
            self.preserves = description.get("preserves", OPERATION)
            if self.preserves not in PRESERVED:
                raise ValueError(f"preserves must be one of {', '.join(map(repr, PRESERVED))}, not {self.preserves!r}")
            self.format = description.get("format", STIM)
            self._require_a_usable_format()
            if description["protocol"] < 2:
                raise ValueError(f'{self.methods[0]} belongs to protocol 2: answer hello with "protocol": 2')
        except ValueError as error:
            raise UsageError(f"{self.name}: {error}") from None
        if self.methods == [TRANSFORM]:
            self.references = "its own input"
        self.answered: defaultdict[str, AcceptedCircuits] = defaultdict(AcceptedCircuits)

    def _require_a_usable_format(self) -> None:
        if self.format == STIM:
            return
        if self.remote.target.is_program:
            raise ValueError(f'a program takes stim text, and cannot have "format": {self.format!r:.80}')
        if self.preserves == DETECTORS:
            raise ValueError(f"format = {self.format!r} has no detectors, so preserves cannot be {DETECTORS!r}")
        buildable = set(NAMES).difference(
            form.name for form in unbuildable(self.format, self.declared) if not form.features
        )
        if self.declared and buildable.isdisjoint(self.declared):
            raise ValueError(f"format = {self.format!r} has none of gates. It has {', '.join(sorted(buildable))}")

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise a description that lists any of `METHODS`."""
        return any(method in description.get("methods", []) for method in METHODS)

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        """Call one method on a circuit, as `TextSubject.call` describes."""
        words = [method, str(shots), str(seed)] if method in SHOT_METHODS else [method]
        request = " ".join([*words, circuit.rstrip("\n").replace("\n", "|")])

        def play() -> Reply:
            started = time.monotonic()
            try:
                value = self._read_answer(method, self.remote.ask([request])[0])
            except CallFailed as unanswered:
                return Reply(failure=unanswered.difference, seconds=time.monotonic() - started, kinds=unanswered.kinds)
            shortest = self.answered[method]
            if not shortest.circuit or len(circuit) < len(shortest.circuit):
                shortest.circuit = circuit
                shortest.shots = shots
            return Reply(value, seconds=time.monotonic() - started, used={method})

        return self.remote.attempt(play, patience, size=shots * len(circuit), uses={method})

    def _read_answer(self, method: str, answer: Any) -> Shots | str:
        """Return the value in an answer. Raise as `call` does, or CallFailed, or UsageError if it is malformed."""
        if isinstance(answer, dict) and answer.get("declined") is True:
            raise Declined
        if method == TRANSFORM and isinstance(answer, dict) and "unread" in answer:
            raise OutputNotRead(str(answer["unread"])[:_LONGEST_REASON])
        if method == TRANSFORM and isinstance(answer, dict) and "invalid" in answer:
            reason = str(answer["invalid"])[:_LONGEST_REASON]
            raise CallFailed(Difference(INVALID, self.name, expected=["a valid circuit"], actual=[reason]))
        if isinstance(answer, dict) and "payload" not in answer:
            raise self.remote.exception_in(answer)
        if method in SHOT_METHODS:
            return self._read_shots(method, answer)
        if not isinstance(answer, str):
            raise UsageError(f"{self.name}: {method}() returned {str(answer)[:80]}: it must return text")
        return answer

    def _read_shots(self, method: str, answer: Any) -> Shots:
        if isinstance(answer, dict) and _is_count(answer.get("rows")) and _is_count(answer.get("columns")):
            rows, columns = answer["rows"], answer["columns"]
            bytes_per_row = (columns + 7) // 8
            if len(answer["payload"]) == rows * bytes_per_row:
                return Shots(np.frombuffer(answer["payload"], np.uint8).reshape(rows, bytes_per_row), columns)
        raise UsageError(
            f'{self.name}: {method} must be answered with "rows", "columns" and "bytes", '
            "where each row takes whole bytes: see docs/protocol.md"
        )


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _read_declared_instructions(gates: Any) -> list[str] | None:
    """Return an adapter's `gates`, which is optional. Raise ValueError unless it lists instructions of stim."""
    if gates is None:
        return None
    if not isinstance(gates, list) or not gates:
        raise ValueError(f'gates must be a set of stim\'s instruction names, such as {{"H", "CX", "M"}}, not {gates!r}')
    for name in gates:
        if name not in NAMES:
            raise ValueError(
                f"gates has {name!r}, which is not stim's name for an instruction: {suggestion(name, NAMES)}"
            )
    return gates
