"""Things that a subject took once, and takes no more."""

from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from fuzz.checks.baseline.abilities import FORMS, MEASURES_ANYWHERE, QUBITS, Ability
from fuzz.circuits import notation, text
from fuzz.circuits.text import Circuit
from fuzz.core.evidence import Detail
from fuzz.core.failure import Difference, Failure, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.core.settings import WIDEST
from fuzz.parts.text.case import read_circuit
from fuzz.subjects.text import GIVE_SHOTS, METHODS, RemoteTextSubject

CHECK, REFUSAL = "baseline", "refusal"
_ATTRIBUTES = ("gates", "bases", "own_gates", "methods", "max_qubits", MEASURES_ANYWHERE.method)


@dataclass(frozen=True, eq=False)
class BaselineCase:
    """Some abilities of one subject. With none, the case is to find out which it has."""

    abilities: tuple[Ability, ...]
    circuit: Circuit = ()  # in a failure on text: what was sent for the first of them
    seed: int = 0

    @property
    def num_qubits(self) -> int:
        """The width of the circuit."""
        return text.width(self.circuit)

    @property
    def size(self) -> int:
        """The operations of the circuit."""
        return text.size(self.circuit)

    def reseeded(self, offset: int) -> Self:
        """Return the case itself, as nothing in it is random."""
        return self


def problem_with(ability: Ability) -> str | None:
    """Say why this is nothing that could be asked of a subject, if it is not."""
    if ability.method not in (*METHODS, *_ATTRIBUTES):
        return f"{ability.method[:40]!r} is none of {', '.join((*METHODS, *_ATTRIBUTES))}"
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
    """Its case has just the abilities that are lost, the plainest first."""

    record_format = 3
    is_about_its_case = False

    def headline(self, culprit: str) -> str:
        """Name the first thing that is lost. A simulator's own names are the user's text, so they stay below."""
        first, *others = self.case.abilities
        more = f", and {len(others):,} more" if others else ""
        if first.method in METHODS:
            return f"{first.method}() no longer takes {first.what}{more} of its baseline"
        if first == MEASURES_ANYWHERE:
            return "it now measures only at the end, which its baseline rules out"
        return f"its {first.method} no longer cover its baseline"

    def listing(self) -> list[str]:
        """Return the circuit for the first thing that is lost."""
        return list(text.as_lines(self.case.circuit))

    def picture(self) -> str:
        """Return that circuit as SVG."""
        return notation.picture_of_text(self.case.circuit)

    def remarks(self) -> list[str]:
        """Say what to do if the loss is meant."""
        return ["If that is meant, run the same command with --update-baseline."]

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the first thing that is lost, as a look at what the adapter declares and for text a call."""
        method, what = first = self.case.abilities[0]
        is_on_text = method in METHODS
        lines = ["adapter = Adapter()" if RemoteTextSubject.recognises(description) else "adapter = Adapter(2, 0)"]
        if first.qubits:
            lines.append(f"is_declared = (getattr(adapter, 'max_qubits', None) or {first.qubits}) >= {first.qubits}")
        elif first == MEASURES_ANYWHERE:
            lines.append("is_declared = not getattr(adapter, 'measures_last', False)")
        elif method == "methods":
            lines.append(f"is_declared = callable(getattr(adapter, {what!a}, None))")
        elif is_on_text:
            name = FORMS[what].name
            lines.append(f"is_declared = {name!r} in (getattr(adapter, 'gates', None) or [{name!r}])")
        else:
            lines.append(
                f"is_declared = {unquote(what)!a} in getattr(adapter, {method!r}, {'Z' if method == 'bases' else ''!r})"
            )
        lines.append(f"expect({f'Whether it declares {what}'!a}, is_declared, True)")
        if is_on_text:
            arguments = [text.as_text(self.case.circuit), *([2, 0] if method in GIVE_SHOTS else [])]
            lines += ["try:", f"    answer = adapter.{method}({', '.join(map(ascii, arguments))})"]
            lines += [
                "except Exception as error:",
                "    raise Wrong('It refuses the circuit.', 'an answer', repr(error))",
            ]
            lines.append("expect('Whether it declines the circuit', answer is NotImplemented, False)")
        source = ["def experiment(Adapter):", *(f"    {line}" for line in lines), "    yield"]
        return Reproduction(source, ("outcomes",), [])

    def to_record(self) -> Record:
        """Return what is lost."""
        return {"check": CHECK, "lost": list(map(list, self.case.abilities)), "circuit": self.listing()}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record of this check."""
        if record.get("check") != CHECK:
            return None
        lost = get(record, "lost", list)
        for each in lost or [None]:
            is_a_pair = isinstance(each, list) and len(each) == 2 and all(isinstance(word, str) for word in each)
            if not is_a_pair or problem_with(Ability(*each)):
                raise ValueError(f'"lost" has {str(each)[:60]}, which is no method with something that it takes')
        return cls(BaselineCase(tuple(Ability(*each) for each in lost), read_circuit(record)), difference)


@dataclass(eq=False)
class BaselineCounts(Detail):
    """The baseline's part of the evidence."""

    baseline_entries: int = 0  # that are still taken
    accepted: set[str] = field(default_factory=set)  # with --update-baseline: the lines of the new file

    def carry_over(self, first_pass: Self) -> None:
        """Keep all, as this check is part of the first pass."""
        self.add(first_pass)

    def lines(self) -> list[str]:
        """Say how much of the baseline was checked."""
        return [f"{self.baseline_entries:,} lines of the baseline still hold"] if self.baseline_entries else []
