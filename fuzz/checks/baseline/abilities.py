"""Finds out what a subject accepts.

A simulator declares what it has, and the other checks make it run all of that. So its declaration is enough. A subject
that takes circuits as text may refuse or decline what it declares, so it is sent a small circuit for each form of each
instruction. Those circuits are fixed, so that a baseline does not depend on a seed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, examples
from fuzz.circuits.text.language import Language
from fuzz.core import sequences
from fuzz.core.failure import Failure, Record
from fuzz.core.settings import WIDEST
from fuzz.parts.text.check import NoAnswer, TextCheck
from fuzz.subjects.declaration import read_max_qubits
from fuzz.subjects.text import Declined

# Every form of every instruction, by the words that a baseline has for it.
FORMS = {str(form): form for form in examples.of_each_form()}
# Follows the number, in an ability that is a size of register.
QUBITS = " qubits"
# The parts of a simulator's description that list names.
DECLARED_LISTS = ("gates", "bases", "own_gates", "methods")

# A longer number is not read as a size. It comes from a file, and no register is that large.
_MOST_DIGITS = 8
# Most forms are accepted, so this many share one call, which is split only if it is not.
_FORMS_PER_CALL = 64


class Ability(NamedTuple):
    """One thing that a subject accepts, such as Ability("sample", "MPP") or Ability("max_qubits", "64 qubits")."""

    method: str  # a method that takes text, or the attribute in which a simulator declares the thing
    what: str

    @classmethod
    def of_width(cls, method: str, num_qubits: int) -> "Ability":
        """Return the ability to take a register of this size."""
        return cls(method, f"{num_qubits}{QUBITS}")

    @property
    def qubits(self) -> int:
        """The size of the register, or 0 if the ability is about something else."""
        number = self.what.removesuffix(QUBITS)
        is_a_size = self.what.endswith(QUBITS) and number.isdecimal() and len(number) <= _MOST_DIGITS
        return int(number) if is_a_size else 0


MEASURES_ANYWHERE = Ability("measures_last", "False")


def declared_by(description: Record) -> set[Ability]:
    """Return the abilities that a simulator's description declares."""
    # A step-by-step adapter that lists no bases measures in Z. A whole-circuit one has its measurements in `gates`.
    default_bases = "" if "run" in description.get("methods", []) else "Z"
    lists = {"bases": default_bases, **description}
    abilities = {Ability.of_width("max_qubits", min(WIDEST, read_max_qubits(description)))}
    for attribute in DECLARED_LISTS:
        # The name of an own gate may have any characters, and must fit on a line of the baseline.
        abilities.update(Ability(attribute, quote(name, safe="()/")) for name in lists.get(attribute, ()))
    if not description.get("measures_last"):
        abilities.add(MEASURES_ANYWHERE)
    return abilities


def circuit_for(ability: Ability, language: Language) -> Circuit:
    """Return the smallest circuit that needs an ability of a method on text."""
    if not ability.qubits:
        return examples.circuit_for(FORMS[ability.what], language)
    # Any one-qubit instruction on the highest qubit will do.
    name = language.readout or next((name for name in language.gates if text.gate(name).group == 1), None)
    return (text.line(name, ability.qubits - 1),) if name else ()


class MethodTester:
    """Tries abilities on one method that takes text.

    Each crash or hang is added to `failures`, since it is a bug that the search must still look into.
    """

    def __init__(self, check: TextCheck, failures: list[Failure[Any]]) -> None:
        self._check = check
        self._failures = failures
        self._declared = check.offered

    def all_accepted(self) -> Iterator[Ability]:
        """Yield each form that the method accepts, and then its widest register."""
        check = self._check
        allowed = [Ability(check.method, name) for name, form in FORMS.items() if check.language.allows(form)]
        in_contract = [ability for ability in allowed if check.is_in_contract(self._circuit(ability))]
        lost = self.lost_among(in_contract)
        yield from (ability for ability in in_contract if ability not in lost)
        if widest := self._widest_accepted():
            yield Ability.of_width(check.method, widest)

    def _widest_accepted(self) -> int:
        def is_too_wide(width: int) -> bool:
            return bool(self.lost_among([Ability.of_width(self._check.method, width)]))

        widest = min(WIDEST, self._check.language.widest)
        return sequences.least(1, widest, is_too_wide) - 1 if is_too_wide(widest) else widest

    def lost_among(self, abilities: Sequence[Ability]) -> dict[Ability, str]:
        """Return the abilities that the method lacks, each with the reason."""
        lost: dict[Ability, str] = {}
        for ability in abilities:
            if text.width(self._circuit(ability)) > self._declared.widest:
                lost[ability] = f"max_qubits is {self._declared.widest}"
            elif not ability.qubits and not self._declared.allows(FORMS[ability.what]):
                lost[ability] = "it is not in gates"
        to_send = [ability for ability in abilities if ability not in lost]
        for start in range(0, len(to_send), _FORMS_PER_CALL):
            lost |= self._send_and_bisect(to_send[start : start + _FORMS_PER_CALL])
        return lost

    def _circuit(self, ability: Ability) -> Circuit:
        return circuit_for(ability, self._check.language)

    def _send_and_bisect(self, abilities: list[Ability]) -> dict[Ability, str]:
        """Send the abilities in one circuit. If that is not accepted, find out by halves which are to blame."""
        reason = self._why_not_accepted(tuple(item for ability in abilities for item in self._circuit(ability)))
        if not reason:
            return {}
        if len(abilities) == 1:
            return {abilities[0]: reason}
        middle = len(abilities) // 2
        return self._send_and_bisect(abilities[:middle]) | self._send_and_bisect(abilities[middle:])

    def _why_not_accepted(self, circuit: Circuit) -> str | None:
        """Send a circuit. Return what the method did instead of answering, or None if it answered."""
        try:
            raised = self._check.exception_from(circuit)
        except Declined:
            return "it is declined"
        except NoAnswer as no_answer:
            self._failures.append(no_answer.failure)
            return no_answer.failure.difference.actual[0]
        return raised.message if raised else None
