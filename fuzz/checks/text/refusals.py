"""Telling a refusal from a fault.

An exception that one instruction raises by itself, with at most the measurement that it looks back
at or the loop around it, is a refusal. That form is then avoided.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fuzz.circuits import editing, examples, text
from fuzz.circuits.language import IN_A_LOOP, Form, Language, form_of, forms_in
from fuzz.circuits.text import Circuit, Instruction
from fuzz.core import sequences
from fuzz.core.ledger import EXCEPTION_NOT_RECORDED, WIDTH

# Runs a circuit, with whatever the method needs in order to have an answer. Returns the exception, if there is one.
Raises = Callable[[Circuit], str | None]

_MOST_SUSPECTS = 400  # instructions of one circuit that are tried by themselves


class _Suspect(NamedTuple):
    form: Form
    instruction: Instruction | None  # None for a loop


class Refusals:
    """What one method of a subject has taken and refused so far."""

    def __init__(self, language: Language, raises: Raises) -> None:
        self.language, self._raises = language, raises
        self._accepted: set[Form] = set()
        self._innocent: set[_Suspect] = set()
        self._new: dict[str, str] = {}

    def recall(self, refusals: dict[str, str]) -> None:
        """Avoid these forms, which the ledger lists. One without its exception may be no refusal by today's rule."""
        forms = [form for form, exception in refusals.items() if exception != EXCEPTION_NOT_RECORDED]
        widest = min((int(form.removeprefix(WIDTH)) for form in forms if form.startswith(WIDTH)), default=None)
        self.language = self.language.less([Form.parse(form) for form in forms if not form.startswith(WIDTH)], widest)

    def take_new(self) -> dict[str, str]:
        """Return the forms that were refused since the last call, each with its exception."""
        new, self._new = self._new, {}
        return new

    def accept(self, circuit: Circuit) -> None:
        """Note that a circuit has run."""
        self._accepted.update(form for form, _ in forms_in(circuit))

    def learn(self, circuit: Circuit, message: str) -> bool:
        """Look for refusals in a circuit that has raised, and tell whether there are any."""
        before = self.language
        suspects = list(dict.fromkeys(_Suspect(*each) for each in forms_in(circuit)))
        # What is declared must work in its plain form, so an exception from that is a finding.
        suspects = [each for each in suspects if each.form.features or before.declared is None]
        suspects.sort(key=lambda each: (each.form.name != text.REPEAT, len(each.form.features)))
        new = {each.form: each for each in reversed(suspects) if each.form not in self._accepted}
        self._search(list(reversed(new.values())), message)
        if self.language is before:
            self._search(suspects[:_MOST_SUSPECTS], message)
        return self.language is not before

    def _search(self, suspects: Sequence[_Suspect], message: str | None) -> None:
        """Find each suspect that raises alone. `message` is from a circuit that had them all, if one has raised."""
        while suspects := [each for each in suspects if self._is_open(each)]:
            if len(suspects) == 1:
                self._try_alone(suspects[0])
                return
            if message is None and (message := self._try(suspects)) is None:
                return
            # An exception mostly names what it is about.
            words = set(re.findall(r"\w+", message.upper()))
            named = [each for each in suspects if each.form.name in words]
            first = named[: (len(named) + 1) // 2] or suspects[: len(suspects) // 2]
            self._search(first, None)
            suspects, message = [each for each in suspects if each not in first], None

    def _is_open(self, suspect: _Suspect) -> bool:
        language = self.language
        if suspect in self._innocent or not language.allows(suspect.form):
            return False
        needs_a_refused_loop = IN_A_LOOP in suspect.form.features and Form(text.REPEAT) in language.refused
        return text.width(self._alone(suspect)) <= language.widest and not needs_a_refused_loop

    def _alone(self, suspect: _Suspect) -> Circuit:
        return examples.alone(suspect.instruction, IN_A_LOOP in suspect.form.features, self.language)

    def _try(self, suspects: Sequence[_Suspect]) -> str | None:
        circuits = [self._alone(each) for each in suspects]
        together = tuple(item for circuit in circuits for item in circuit)
        if (message := self._raises(together)) is None:
            self._innocent.update(suspects)
            self._accepted.update(each.form for each in suspects)
        return message

    def _try_alone(self, suspect: _Suspect) -> None:
        if (message := self._try([suspect])) is None:
            return
        circuit = self._alone(suspect)
        if text.width(circuit) > len(text.qubits(circuit)) + 1 and self._raises(text.packed(circuit)) is None:
            self._learn_width(len(text.qubits(circuit)), text.width(circuit), circuit)
            self._new[f"{WIDTH}{self.language.widest}"] = message
        else:
            self.language = self.language.less([least := self._least(suspect)])
            self._new[str(least)] = message

    def _learn_width(self, takes: int, refuses: int, circuit: Circuit) -> None:
        """It is the qubit's index that is refused. Bisect for the widest register that is not."""
        used = len(text.qubits(circuit))
        narrowest = sequences.least(takes + 1, refuses, lambda width: self._raises(text.packed(circuit, width - used)))
        self.language = self.language.less([], narrowest - 1)

    def _least(self, suspect: _Suspect) -> Form:
        """Return the form of the plainest instruction like this one that is refused, so that one refusal covers all."""
        if not (instruction := suspect.instruction) or not suspect.form.features:
            return suspect.form
        for plainer in dict.fromkeys(editing.plainer_forms(instruction)):
            form = form_of(plainer)
            if form.features < suspect.form.features and form not in self._accepted:
                is_declared = not form.features and self.language.declared is not None
                if not is_declared and self._try([other := _Suspect(form, plainer)]) is not None:
                    return self._least(other)
        return suspect.form
