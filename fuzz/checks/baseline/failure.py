"""The baseline check's case, its failure and its counts. The failure lists the abilities that a subject has lost."""

from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import unquote

from fuzz.checks.baseline.abilities import DECLARED_LISTS, FORMS, MEASURES_ANYWHERE, QUBITS, Ability
from fuzz.circuits import notation, text
from fuzz.circuits.text import Circuit
from fuzz.core import stored_names
from fuzz.core.evidence import Detail
from fuzz.core.failure import Difference, Failure, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.core.settings import WIDEST
from fuzz.parts.text.case import read_circuit
from fuzz.subjects.text import METHODS, SHOT_METHODS, RemoteTextSubject

# The value of "check" in this check's records.
CHECK = "baseline"
# Its one kind of difference.
REFUSAL = "refusal"

# What `Ability.method` may be: a method that takes text, or an attribute of a simulator.
_METHODS_AND_ATTRIBUTES = (*METHODS, *DECLARED_LISTS, "max_qubits", MEASURES_ANYWHERE.method)


@dataclass(frozen=True, eq=False)
class BaselineCase:
    """Abilities that a subject must have. A case with none asks which abilities the subject has."""

    abilities: tuple[Ability, ...]
    circuit: Circuit = ()  # in the failure of a method on text: a circuit that needs the first ability
    seed: int = 0

    @property
    def num_qubits(self) -> int:
        """The width of the circuit."""
        return text.width(self.circuit)

    @property
    def size(self) -> int:
        """The number of operations in the circuit."""
        return text.size(self.circuit)

    def reseeded(self, offset: int) -> Self:
        """Return the case itself, as nothing in it is random."""
        return self


def problem_with(ability: Ability) -> str | None:
    """Say what is wrong with an ability that was read from a file, or return None if a subject could have it."""
    if ability.method not in _METHODS_AND_ATTRIBUTES:
        return f"{ability.method[:40]!r} is none of {', '.join(_METHODS_AND_ATTRIBUTES)}"
    if ability.qubits > WIDEST and ability.method in (*METHODS, "max_qubits"):
        return f"a baseline covers at most {WIDEST}{QUBITS}"
    if ability.method == MEASURES_ANYWHERE.method and ability != MEASURES_ANYWHERE:
        return f"only `{': '.join(MEASURES_ANYWHERE)}` can be lost"
    if ability.method == "max_qubits" and not ability.qubits:
        return f"{ability.what[:60]!r} is no number of qubits, such as `64 qubits`"
    if ability.method in METHODS and not ability.qubits and ability.what not in FORMS:
        return f"{ability.what[:60]!r} is no form of an instruction, and no number of qubits"
    return None


@dataclass(frozen=True, eq=False)
class BaselineFailure(Failure[BaselineCase]):
    """A subject that lacks part of its baseline. The case has just the lost abilities, the simplest first."""

    record_format = 3
    is_about_its_case = False

    def headline(self, culprit: str) -> str:
        """Name the first lost ability. A simulator's names are the user's own text, and stay out of the headline."""
        first, *others = self.case.abilities
        if first.method in METHODS:
            more = f", and {len(others):,} more" if others else ""
            return f"{first.method}() no longer takes {first.what}{more} of its baseline"
        if first == MEASURES_ANYWHERE:
            return "it now measures only at the end, which its baseline rules out"
        return f"its {first.method} no longer cover its baseline"

    def listing(self) -> list[str]:
        """Return the circuit for the first lost ability."""
        return list(text.as_lines(self.case.circuit))

    def picture(self) -> str:
        """Return the circuit for the first lost ability, as SVG."""
        return notation.picture_of_text(self.case.circuit)

    def remarks(self) -> list[str]:
        """Say what to do if the loss is intended."""
        return ["If that is meant, run the same command with --update-baseline."]

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return a script for the first lost ability. It checks the declaration, and on text it also makes a call."""
        ability = self.case.abilities[0]
        question = f"Whether it declares {stored_names.shown(ability.what)}"
        body = [
            "adapter = Adapter()" if RemoteTextSubject.recognises(description) else "adapter = Adapter(2, 0)",
            f"is_declared = {_source_of_declaration_test(ability)}",
            f"expect({question!a}, is_declared, True)",
        ]
        if ability.method in METHODS:
            body += _source_of_call(ability.method, self.case.circuit)
        source = ["def experiment(Adapter):", *(f"    {line}" for line in body), "    yield"]
        return Reproduction(source, parts=("outcomes",), calls=[])

    def to_record(self) -> Record:
        """Return the lost abilities, and the circuit."""
        return {"check": CHECK, "lost": list(map(list, self.case.abilities)), "circuit": self.listing()}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it is another check's. Raise ValueError if it is malformed."""
        if record.get("check") != CHECK:
            return None
        lost = get(record, "lost", list) or [None]  # an empty list is malformed too
        abilities = tuple(map(_read_ability, lost))
        return cls(BaselineCase(abilities, read_circuit(record)), difference)


def _source_of_declaration_test(ability: Ability) -> str:
    """Return a Python expression that is true if `adapter` declares the ability."""
    if ability.qubits:
        return f"(getattr(adapter, 'max_qubits', None) or {ability.qubits}) >= {ability.qubits}"
    if ability == MEASURES_ANYWHERE:
        return "not getattr(adapter, 'measures_last', False)"
    if ability.method == "methods":
        return f"callable(getattr(adapter, {ability.what!a}, None))"
    if ability.method in METHODS:
        name = FORMS[ability.what].name
        return f"{name!r} in (getattr(adapter, 'gates', None) or [{name!r}])"
    default = "Z" if ability.method == "bases" else ""
    return f"{unquote(ability.what)!a} in getattr(adapter, {ability.method!r}, {default!r})"


def _source_of_call(method: str, circuit: Circuit) -> list[str]:
    """Return Python lines that send a circuit to `adapter`, and fail if it is refused or declined."""
    arguments = ascii(text.as_text(circuit))
    if method in SHOT_METHODS:
        arguments += ", 2, 0"  # the number of shots, and the seed
    return [
        "try:",
        f"    answer = adapter.{method}({arguments})",
        "except Exception as error:",
        "    raise Wrong('It refuses the circuit.', 'an answer', repr(error))",
        "expect('Whether it declines the circuit', answer is NotImplemented, False)",
    ]


def _read_ability(stored: Any) -> Ability:
    match stored:
        case [str(method), str(what)] if not problem_with(Ability(method, what)):
            return Ability(method, what)
    raise ValueError(f'"lost" has {str(stored)[:60]}, which is no method with something that it takes')


@dataclass(eq=False)
class BaselineCounts(Detail):
    """The baseline check's part of the evidence."""

    baseline_entries: int = 0  # the lines of the baseline that still hold
    accepted: set[str] = field(default_factory=set)  # with --update-baseline: the lines of the new file

    def carry_over(self, first_pass: Self) -> None:
        """Keep all the counts of the first pass, since this check runs nowhere else."""
        self.add(first_pass)

    def lines(self) -> list[str]:
        """Say how much of the baseline was checked."""
        return [f"{self.baseline_entries:,} lines of the baseline still hold"] if self.baseline_entries else []
