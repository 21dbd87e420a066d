"""Asking a subject what it takes. The questions are fixed, so that a baseline does not depend on a seed."""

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

QUBITS = " qubits"  # after a number, in place of a form
_LISTS = ("gates", "bases", "own_gates", "methods")
_FORMS_IN_A_CALL = 64
FORMS = {str(form): form for form in examples.of_each_form()}


class Ability(NamedTuple):
    """One thing that a subject takes."""

    method: str  # one on text, or the attribute in which a simulator declares it
    what: str

    @property
    def qubits(self) -> int:
        """The size of the register, if it is about that, and else 0."""
        number = self.what.removesuffix(QUBITS)
        return int(number) if number != self.what and number.isdecimal() and len(number) < 9 else 0


MEASURES_ANYWHERE = Ability("measures_last", "False")


def declared_by(description: Record) -> set[Ability]:
    """Return what a simulator says of itself. It must run all of that, so there is no need to try it here."""
    lists = {"bases": "" if "run" in description.get("methods", []) else "Z", **description}
    found = {Ability(name, quote(each, safe="()/")) for name in _LISTS for each in lists.get(name, ())}
    if not description.get("measures_last"):
        found.add(MEASURES_ANYWHERE)
    return found | {Ability("max_qubits", f"{min(WIDEST, read_max_qubits(description))}{QUBITS}")}


def circuit_for(ability: Ability, language: Language) -> Circuit:
    """Return the least circuit that needs an ability of a method on text."""
    if not ability.qubits:
        return examples.circuit_for(FORMS[ability.what], language)
    name = language.readout or next((each for each in language.gates if text.gate(each).group == 1), None)
    return (text.line(name, ability.qubits - 1),) if name else ()


class Questions:
    """For one method on text. `failures` gets each crash and hang, which the search must still look into."""

    def __init__(self, check: TextCheck, failures: list[Failure[Any]]) -> None:
        self._check = check
        self._failures = failures
        self._offered = Language(check.declared, check.subject.max_qubits)

    def all_taken(self) -> Iterator[Ability]:
        """Yield each form that the method takes, and its widest register."""
        check = self._check
        forms = [Ability(check.method, name) for name, form in FORMS.items() if check.language.allows(form)]
        forms = [each for each in forms if check.is_in_contract(self.circuit(each))]
        lost = self.not_taken(forms)
        yield from (each for each in forms if each not in lost)

        def is_lost(width: int) -> bool:
            return bool(self.not_taken([Ability(check.method, f"{width}{QUBITS}")]))

        widest = min(WIDEST, check.language.widest)
        if is_lost(widest):
            widest = sequences.least(1, widest, is_lost) - 1
        if widest:
            yield Ability(check.method, f"{widest}{QUBITS}")

    def circuit(self, ability: Ability) -> Circuit:
        """Return what is sent for an ability, before the method's own ending."""
        return circuit_for(ability, self._check.language)

    def not_taken(self, abilities: Sequence[Ability]) -> dict[Ability, str]:
        """Return those that the method does not take, each with what it does instead."""
        lost: dict[Ability, str] = {}
        for ability in abilities:
            if text.width(self.circuit(ability)) > self._offered.widest:
                lost[ability] = f"max_qubits is {self._offered.widest}"
            elif not ability.qubits and not self._offered.allows(FORMS[ability.what]):
                lost[ability] = "it is not in gates"
        rest = [each for each in abilities if each not in lost]
        for start in range(0, len(rest), _FORMS_IN_A_CALL):
            lost |= self._ask(rest[start : start + _FORMS_IN_A_CALL])
        return lost

    def _ask(self, abilities: list[Ability]) -> dict[Ability, str]:
        """Send them together, and then in halves if that is not taken."""
        try:
            raised = self._check.raises(tuple(item for each in abilities for item in self.circuit(each)))
            answer = raised and raised.message
        except Declined:
            answer = "it is declined"
        except NoAnswer as silence:
            self._failures.append(silence.failure)
            answer = silence.failure.difference.actual[0]
        if not answer or len(abilities) == 1:
            return {abilities[0]: answer} if answer else {}
        middle = len(abilities) // 2
        return self._ask(abilities[:middle]) | self._ask(abilities[middle:])
