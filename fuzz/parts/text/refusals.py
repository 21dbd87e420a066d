"""Tells a refusal from a bug, when a subject raises an exception on a circuit.

Few packages take all of stim's language, and they say so with any exception at all, such as a KeyError from a table
of gates. So the exception's words cannot decide. What decides is how little it takes to get it. Missing support shows
on one instruction by itself, with at most the measurement that it looks back at or the loop around it. That is a
*refusal*: the form is listed in the ledger, and avoided from then on. An exception that needs several instructions
together comes from instructions that the subject supports, and so it is a bug.

To find refusals, each instruction of the circuit is a suspect. Suspects are run in groups, and a group that raises is
split, so a long circuit costs few calls. Even an instruction that raises by itself is no refusal in these cases:

- the exception is of a kind that never means "unsupported", such as NameError;
- the form runs with other probabilities, unless the exception is NotImplementedError or the channel is more than
  fully mixing;
- the form has passed, and the very circuit in which it did now raises too, so earlier calls have broken the subject;
- the subject has declared it: the plain form of an instruction in `gates`, or a qubit below `max_qubits`;
- the baseline lists the form, and the baseline's own example of it still runs, so nothing else would report the loss.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple, TypeAlias

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Instruction, editing, examples, gate
from fuzz.circuits.text.language import (
    ABOUT_PROBABILITIES,
    IN_A_LOOP,
    Form,
    Language,
    distinct_forms,
    form_of,
    forms_in,
)
from fuzz.core import sequences
from fuzz.core.ledger import EXCEPTION_NOT_RECORDED, REFUSED_FROM_QUBIT
from fuzz.subjects.text import Declined

# A program in another language gives no base classes, so the usual subclasses are listed too.
_NEVER_A_REFUSAL = frozenset(
    {
        "NameError",
        "UnboundLocalError",
        "ArithmeticError",
        "ZeroDivisionError",
        "OverflowError",
        "FloatingPointError",
        "RecursionError",
        "ReferenceError",
        "SystemError",
        "BufferError",
    }
)
_MOST_SUSPECTS = 400  # instructions of one circuit that are tried, once those with new forms have explained nothing
_OTHER_PROBABILITIES = (0.01, 0.25, 1e-4)  # none is 0 or 1, which a package without noise may well take
# Beyond these, a channel mixes more than completely. Packages rightly refuse that, and stim's models do too.
_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}
# In the ledger, this feature stands for refused probabilities that no form names. No instruction ever has it.
_SOME_PROBABILITIES = "some probabilities"


class Raised(NamedTuple):
    """An exception from the subject."""

    message: str  # with its type in front
    kinds: frozenset[str]  # the names of its class and of its bases

    @property
    def is_deliberate(self) -> bool:
        """Whether the exception's type itself says "unsupported"."""
        return "NotImplementedError" in self.kinds

    @property
    def may_refuse(self) -> bool:
        """Whether an exception of this type can mean "unsupported"."""
        return self.is_deliberate or self.kinds.isdisjoint(_NEVER_A_REFUSAL)


# Runs a circuit, and returns the subject's exception, if there is one. It may raise Declined.
Raises: TypeAlias = Callable[[Circuit], Raised | None]


class RefusalTests(NamedTuple):
    """The ways to put a circuit to one method of the subject."""

    completed: Raises  # first adds whatever the method needs in order to have an answer
    as_it_is: Raises
    in_contract: Callable[[Circuit], bool]  # whether the method may be asked about a circuit's probabilities


class _Suspect(NamedTuple):
    """An instruction, or a loop, that may have caused an exception."""

    form: Form
    instruction: Instruction | None  # None for a loop

    @property
    def is_noisy(self) -> bool:
        """Whether it has probabilities as its arguments."""
        instruction = self.instruction
        return instruction is not None and bool(instruction.arguments) and not gate(instruction.name).is_annotation


class Refusals:
    """What one method of a subject has taken and refused so far.

    `declares_width` says whether the subject has declared `max_qubits`. `passed` has, for each form, a circuit with it
    that has passed. That dictionary belongs to the subject and outlives this object, which keeps it up to date.
    """

    def __init__(
        self, language: Language, declares_width: bool, probes: RefusalTests, passed: dict[Form, Circuit]
    ) -> None:
        self.language = language  # loses each form that is refused
        self.in_baseline: Container[str] = ()  # the forms that a baseline lists
        self._declares_width = declares_width
        self._probes = probes
        self._passed = passed
        self._accepted: set[Form] = set()  # each has run without an exception
        self._not_refused: set[_Suspect] = set()  # each runs by itself, or raises what is no refusal
        self._refused_probabilities: set[tuple[str, tuple[float, ...]]] = set()  # names, with their arguments
        self._new: dict[str, str] = {}
        self.exceptions: Counter[str] = Counter()  # how many forms each has refused, of those that were taken

    def recall(self, refusals: dict[str, str]) -> None:
        """Avoid the forms and widths that the ledger lists, each with its exception.

        An entry whose exception was not recorded is left to be tried again, as it may be no refusal by these rules.
        """
        entries = [entry for entry, exception in refusals.items() if exception != EXCEPTION_NOT_RECORDED]
        widths = [
            int(entry.removeprefix(REFUSED_FROM_QUBIT)) for entry in entries if entry.startswith(REFUSED_FROM_QUBIT)
        ]
        forms = [Form.parse(entry) for entry in entries if not entry.startswith(REFUSED_FROM_QUBIT)]
        self.language = self.language.without(forms, min(widths, default=None))

    def take_new(self) -> dict[str, str]:
        """Return the forms that were refused since the last call, each with its exception."""
        new, self._new = self._new, {}
        self.exceptions.update(new.values())
        return new

    def accept(self, circuit: Circuit) -> None:
        """Note that a circuit has passed. The shortest circuit with each form is kept."""
        for form in distinct_forms(circuit):
            self._accepted.add(form)
            if len(circuit) < len(self._passed.setdefault(form, circuit)):
                self._passed[form] = circuit

    def without_refused(self, circuit: Circuit) -> Circuit:
        """Return a circuit without what is known to be refused."""
        refused = self._refused_probabilities
        return self.language.fit(editing.without_any(circuit, lambda each, _: (each.name, each.arguments) in refused))

    def find_in(self, circuit: Circuit, message: str) -> bool:
        """Look for refusals in a circuit that has raised an exception with this message. Tell whether it has any."""
        distinct = dict.fromkeys(_Suspect(form, instruction) for form, instruction in forms_in(circuit))
        suspects = [each for each in distinct if each.is_noisy or not self._is_declared(each.form)]
        # Loops first, and then the plainest forms, since the refusal of one of those covers others.
        suspects.sort(key=lambda each: (each.form.name != text.REPEAT, len(each.form.features)))

        # The likeliest are the forms that have never run, so start with the first instruction of each.
        first_of_new_form = {each.form: each for each in reversed(suspects) if each.form not in self._accepted}
        self._search(list(reversed(first_of_new_form.values())), message)
        if self.without_refused(circuit) == circuit:
            self._search(suspects[:_MOST_SUSPECTS], message)
        return self.without_refused(circuit) != circuit

    def _is_declared(self, form: Form) -> bool:
        """Tell whether the subject's `gates` promises a form that is in its language. It promises only plain ones."""
        return self.language.declared is not None and not form.features

    # Finding the instructions that raise by themselves.

    def _search(self, suspects: Sequence[_Suspect], message: str | None) -> None:
        """Find and judge each suspect that raises by itself, by splitting the groups that raise.

        `message` is the exception of a circuit that had all of them, or None if they have not been run together.
        """
        while suspects := [each for each in suspects if self._is_undecided(each)]:
            if len(suspects) == 1:
                self._judge_alone(suspects[0])
                return
            if message is None:
                try:
                    raised = self._run_together(suspects)
                except Declined:  # perhaps for one of them, which says nothing of the others
                    message = ""
                else:
                    if raised is None:
                        return
                    message = raised.message
            likelier = _likelier_half(suspects, message)
            self._search(likelier, message=None)
            suspects = [each for each in suspects if each not in likelier]
            message = None

    def _is_undecided(self, suspect: _Suspect) -> bool:
        """Tell whether a suspect is neither cleared nor refused yet, and can be run by itself."""
        language = self.language
        form, instruction = suspect
        if suspect in self._not_refused or not language.allows(form):
            return False
        if instruction and (instruction.name, instruction.arguments) in self._refused_probabilities:
            return False
        needs_a_refused_loop = IN_A_LOOP in form.features and Form(text.REPEAT) in language.refused
        return text.width(self._circuit_of(suspect)) <= language.widest and not needs_a_refused_loop

    def _circuit_of(self, suspect: _Suspect) -> Circuit:
        """Return the smallest circuit that has the suspect."""
        in_a_loop = IN_A_LOOP in suspect.form.features
        return examples.smallest_circuit(suspect.instruction, in_a_loop, self.language)

    def _runs(self, circuit: Circuit) -> bool:
        """Tell whether the subject answers a few instructions."""
        try:
            return self._probes.completed(circuit) is None
        except Declined:
            return False

    def _run_together(self, suspects: Sequence[_Suspect]) -> Raised | None:
        """Run suspects in one circuit, and return the exception. If there is none, all are cleared."""
        together = tuple(item for each in suspects for item in self._circuit_of(each))
        raised = self._probes.completed(together)
        if raised is None:
            self._not_refused.update(suspects)
            self._accepted.update(each.form for each in suspects)
        return raised

    def _run_alone(self, suspect: _Suspect) -> Raised | None:
        """Run one suspect, and return the exception. A suspect that is declined is not refused."""
        try:
            return self._run_together([suspect])
        except Declined:
            self._not_refused.add(suspect)
            return None

    # Deciding what such an instruction's exception means.

    def _judge_alone(self, suspect: _Suspect) -> None:
        """Run one suspect. If it raises, decide whether its qubit, its probabilities or its form is refused."""
        raised = self._run_alone(suspect)
        if raised is None:
            return
        circuit = self._circuit_of(suspect)
        has_high_qubits = text.width(circuit) > len(text.qubits(circuit)) + 1
        if not raised.may_refuse or self._has_stopped_taking(suspect.form):
            self._not_refused.add(suspect)
        elif has_high_qubits and self._runs(text.packed(circuit)):
            self._refuse_width(suspect, raised)
        elif self._runs_with_other_probabilities(suspect):
            self._refuse_probabilities(suspect, raised)
        else:
            self._refuse_form(suspect, raised)

    def _has_stopped_taking(self, form: Form) -> bool:
        """Tell whether a circuit with this form has passed, and now raises."""
        try:
            return form in self._passed and self._probes.as_it_is(self._passed[form]) is not None
        except Declined:
            return False

    def _refuse_form(self, suspect: _Suspect, raised: Raised) -> None:
        """Take the suspect's form out of the language, unless the subject or a baseline has promised it."""
        if self._is_declared(suspect.form):
            self._not_refused.add(suspect)
            return
        form = self._plainest_refused_form(suspect)
        if self._baseline_would_miss(form):
            self._not_refused.add(suspect)
            return
        self.language = self.language.without([form])
        self._new[str(form)] = raised.message

    def _baseline_would_miss(self, form: Form) -> bool:
        """Tell whether the baseline lists a form, and the baseline's own check would not see that it is refused."""
        return str(form) in self.in_baseline and self._runs(examples.circuit_for(form, self.language))

    def _plainest_refused_form(self, suspect: _Suspect) -> Form:
        """Drop features from a refused instruction for as long as it still raises, so that one refusal covers all."""
        form, instruction = suspect
        if not instruction or not form.features:
            return form
        for plainer in dict.fromkeys(editing.simpler_versions(instruction)):
            other = _Suspect(form_of(plainer), plainer)
            has_fewer_features = other.form.features < form.features
            if not has_fewer_features or other.form in self._accepted or self._is_declared(other.form):
                continue
            raised = self._run_alone(other)
            if raised and raised.may_refuse and not self._runs_with_other_probabilities(other):
                return self._plainest_refused_form(other)
        return form

    def _refuse_width(self, suspect: _Suspect, raised: Raised) -> None:
        """For a suspect that runs on lower qubits, bisect for the widest register that works, and keep to that."""
        if self._declares_width:
            self._not_refused.add(suspect)
            return
        circuit = self._circuit_of(suspect)
        used = len(text.qubits(circuit))

        def raises_at(width: int) -> bool:
            return not self._runs(text.packed(circuit, start=width - used))

        widest = sequences.least(used + 1, text.width(circuit), raises_at) - 1
        self.language = self.language.without([], widest)
        self._new[f"{REFUSED_FROM_QUBIT}{widest}"] = raised.message

    def _runs_with_other_probabilities(self, suspect: _Suspect) -> bool:
        """Tell whether a noisy suspect runs with some usual probabilities, or with those with which its form passed."""
        instruction = suspect.instruction
        if not instruction or not suspect.is_noisy:
            return False
        others = [examples.with_probability(instruction, total) for total in _OTHER_PROBABILITIES]
        for form, passed in forms_in(self._passed.get(suspect.form, ())):
            if passed and form == suspect.form:
                others.append(instruction._replace(arguments=passed.arguments))
                break
        circuits = (self._circuit_of(suspect._replace(instruction=other)) for other in others if other != instruction)
        return any(self._probes.in_contract(circuit) and self._runs(circuit) for circuit in circuits)

    def _refuse_probabilities(self, suspect: _Suspect, raised: Raised) -> None:
        """For a suspect that runs with other probabilities, avoid its own, if the subject may refuse them."""
        form, instruction = suspect
        assert instruction
        is_overmixed = sum(instruction.arguments) > _FULLY_MIXING.get(form.name, math.inf)
        if not raised.is_deliberate and not is_overmixed:
            self._not_refused.add(suspect)
        elif form.features & ABOUT_PROBABILITIES:
            self._refuse_form(suspect, raised)
        else:  # no form names these probabilities, and the others must still be checked
            self._refused_probabilities.add((instruction.name, instruction.arguments))
            self._new[str(Form(form.name, frozenset([_SOME_PROBABILITIES])))] = raised.message


def _likelier_half(suspects: Sequence[_Suspect], message: str) -> Sequence[_Suspect]:
    """Return half of the suspects that an exception's message names, or if it names none, half of all."""
    words = set(re.findall(r"\w+", message.upper()))
    named = [each for each in suspects if each.form.name in words]
    if named:
        return named[: math.ceil(len(named) / 2)]
    return suspects[: len(suspects) // 2]
