"""Subjects that take a circuit as text: samplers, and transformers."""

import time
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from fuzz.circuits.text import Circuit
from fuzz.circuits.text.language import NAMES, Form
from fuzz.core.budget import Patience
from fuzz.core.errors import UsageError
from fuzz.core.failure import Difference
from fuzz.core.settings import OPERATION, PRESERVED
from fuzz.core.speed import Speed
from fuzz.subjects.declaration import read_max_qubits, suggestion
from fuzz.subjects.remote import Remote, RemoteSubject, Unanswered
from graphsim.ops import Array

SAMPLE, DETECT, ERROR_MODEL, TRANSFORM = METHODS = "sample", "detect", "error_model", "transform"
GIVE_SHOTS = (SAMPLE, DETECT)


class Shots(NamedTuple):
    """A table of bits, with each shot packed into whole bytes, lowest bit first."""

    packed: Array
    columns: int


@dataclass
class Reply:
    """What came of one call."""

    value: Any = None  # Shots, or text
    failure: Difference | None = None
    seconds: float = 0.0
    used: Set[str] = frozenset()
    kinds: frozenset[str] = frozenset()  # of an exception: the names of its class and of its bases


class Declined(Exception):
    """The method has returned NotImplemented: it does not take this one case."""


@dataclass
class Answered:
    """The least that one method is known to take. It lasts as long as the subject."""

    circuit: str = ""  # the shortest
    shots: int = 0  # of that call
    by_form: dict[Form, Circuit] = field(default_factory=dict)  # a circuit that has passed with each


class TextSubject(Protocol):
    """What the checks on text need of a subject."""

    name: str
    name_in_a_baseline: str
    timeout: float
    declared: list[str] | None
    max_qubits: int
    declares_max_qubits: bool
    answered: defaultdict[str, Answered]  # by method

    def speed(self, method: str) -> Speed:
        """Return what is known of one method's speed."""

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        """Call one method. Those that give no shots are told neither `shots` nor `seed`. It may raise Declined."""


class RemoteTextSubject(RemoteSubject):
    """An adapter or a program with any of the methods that take a circuit's text."""

    references = "the exact distribution"

    def __init__(self, remote: Remote) -> None:
        super().__init__(remote)
        description = remote.description
        self.methods = [method for method in METHODS if method in description["methods"]]
        try:
            self.declared, self.max_qubits = _read_declared(description.get("gates")), read_max_qubits(description)
            self.declares_max_qubits = description.get("max_qubits") is not None
            self.preserves = description.get("preserves", OPERATION)
            if self.preserves not in PRESERVED:
                raise ValueError(f"preserves must be one of {', '.join(map(repr, PRESERVED))}, not {self.preserves!r}")
            if description["protocol"] < 2:
                raise ValueError(f'{self.methods[0]} belongs to protocol 2: answer hello with "protocol": 2')
        except ValueError as error:
            raise UsageError(f"{self.name}: {error}") from None
        if self.methods == [TRANSFORM]:
            self.references = "its own input"
        self.answered: defaultdict[str, Answered] = defaultdict(Answered)

    @classmethod
    def recognises(cls, description: dict[str, Any]) -> bool:
        """Recognise a description that lists any of those methods."""
        return any(method in description.get("methods", []) for method in METHODS)

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        """Call one method."""
        words = [method, str(shots), str(seed)] if method in GIVE_SHOTS else [method]
        request = " ".join([*words, circuit.rstrip("\n").replace("\n", "|")])

        def play() -> Reply:
            started = time.monotonic()
            try:
                value = self._read(method, self.remote.ask([request])[0])
            except Unanswered as unanswered:
                return Reply(None, unanswered.difference, time.monotonic() - started, kinds=unanswered.kinds)
            if not (least := self.answered[method]).circuit or len(circuit) < len(least.circuit):
                least.circuit, least.shots = circuit, shots
            return Reply(value, None, time.monotonic() - started, {method})

        return self.remote.attempt(play, patience, shots * len(circuit), {method})

    def _read(self, method: str, answer: Any) -> Shots | str:
        if isinstance(answer, dict) and answer.get("declined") is True:
            raise Declined
        if isinstance(answer, dict) and "payload" not in answer:
            raise self.remote.exception_in(answer)
        if method not in GIVE_SHOTS:
            if not isinstance(answer, str):
                raise UsageError(f"{self.name}: {method}() returned {str(answer)[:80]}: it must return text")
            return answer
        fields: dict[str, Any] = answer if isinstance(answer, dict) else {}
        rows, columns = fields.get("rows", -1), fields.get("columns", -1)
        is_whole = type(rows) is int and type(columns) is int and min(rows, columns) >= 0
        if not is_whole or len(answer["payload"]) != rows * -(-columns // 8):
            raise UsageError(
                f'{self.name}: {method} must be answered with "rows", "columns" and "bytes", '
                "where each row takes whole bytes: see docs/protocol.md"
            )
        return Shots(np.frombuffer(answer["payload"], np.uint8).reshape(rows, -(-columns // 8)), columns)


def _read_declared(gates: Any) -> list[str] | None:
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
