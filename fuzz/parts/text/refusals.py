"""Telling a refusal from a bug.

An exception that one instruction raises by itself, with at most the measurement that it looks back
at or the loop around it, is a refusal. That form is then avoided. But these refuse nothing:

- a kind of exception that never means "unsupported", such as NameError;
- one from a form that runs with other probabilities, unless it is NotImplementedError;
- one from a form that has passed, if the very circuit in which it did now raises too;
- one from a qubit's index below a declared `max_qubits`, or from the plain form of a declared instruction;
- one from a form that the baseline lists, if the baseline's own example of it still runs.
"""

import itertools
import math
import re
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple, TypeAlias

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Instruction, editing, examples, gate
from fuzz.circuits.text.language import ABOUT_PROBABILITIES, IN_A_LOOP, Form, Language, form_of, forms_in
from fuzz.core import sequences
from fuzz.core.ledger import EXCEPTION_NOT_RECORDED, WIDTH
from fuzz.subjects.text import Declined

# A program in another language gives no base classes, so the usual subclasses are listed too.
_NEVER_A_REFUSAL = frozenset(
    {
        *("NameError", "UnboundLocalError"),
        *("ArithmeticError", "ZeroDivisionError", "OverflowError", "FloatingPointError"),
        *("RecursionError", "ReferenceError", "SystemError", "BufferError"),
    }
)
_MOST_SUSPECTS = 400  # instructions of one circuit that are tried by themselves
_OTHER_PROBABILITIES = (0.01, 0.25, 1e-4)  # none is 0 or 1, which a package without noise may well take
# Beyond these, a channel mixes more than completely. Packages rightly refuse that, and stim's models do too.
_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}
_SOME_PROBABILITIES = "some probabilities"  # in the ledger, as a feature that no form has


class Raised(NamedTuple):
    """An exception from the subject."""

    message: str  # with its type in front
    kinds: frozenset[str]  # the names of its class and of its bases

    @property
    def is_deliberate(self) -> bool:
        """Whether it says "unsupported" in so many words."""
        return "NotImplementedError" in self.kinds

    @property
    def may_refuse(self) -> bool:
        """Whether an exception of its kind can mean "unsupported"."""
        return self.is_deliberate or self.kinds.isdisjoint(_NEVER_A_REFUSAL)


# Runs a circuit, and returns the exception, if there is one. It may raise Declined.
Raises: TypeAlias = Callable[[Circuit], Raised | None]


class Probes(NamedTuple):
    """How one method is asked."""

    alone: Raises  # a few instructions, with whatever the method needs in order to have an answer
    whole: Raises
    in_contract: Callable[[Circuit], bool]  # whether the method may be asked about a circuit's probabilities


class _Suspect(NamedTuple):
    form: Form
    instruction: Instruction | None  # None for a loop


class Refusals:
    """What one method of a subject has taken and refused so far.

    `passed` has a circuit that has passed with each form. It is kept up to date, and outlives this.
    """

    def __init__(self, language: Language, declares_width: bool, probes: Probes, passed: dict[Form, Circuit]) -> None:
        self.language = language
        self._declares_width = declares_width
        self._probes = probes
        self._passed = passed
        self.promised: Container[str] = ()  # the forms that a baseline lists
        self._accepted: set[Form] = set()
        self._not_refused: set[_Suspect] = set()  # each runs by itself, or raises what is no refusal
        self._refused_probabilities: set[tuple[str, tuple[float, ...]]] = set()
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
        for form in {form for form, _ in forms_in(circuit)}:
            self._accepted.add(form)
            self._passed[form] = min(self._passed.get(form, circuit), circuit, key=len)

    def fit(self, circuit: Circuit) -> Circuit:
        """Return a circuit without what is known to be refused."""
        refused = self._refused_probabilities
        return self.language.fit(editing.without_any(circuit, lambda each, _: (each.name, each.arguments) in refused))

    def explain(self, circuit: Circuit, message: str) -> bool:
        """Look for refusals in a circuit that has raised, and tell whether it has any."""
        suspects = list(dict.fromkeys(_Suspect(*each) for each in forms_in(circuit)))
        suspects = [
            each for each in suspects if each.form.features or self.language.declared is None or _is_noisy(each)
        ]
        suspects.sort(key=lambda each: (each.form.name != text.REPEAT, len(each.form.features)))
        new = {each.form: each for each in reversed(suspects) if each.form not in self._accepted}
        self._search(list(reversed(new.values())), message)
        if self.fit(circuit) == circuit:
            self._search(suspects[:_MOST_SUSPECTS], message)
        return self.fit(circuit) != circuit

    def _search(self, suspects: Sequence[_Suspect], message: str | None) -> None:
        """Find each suspect that raises alone. `message` is from a circuit that had them all, if one has raised."""
        while suspects := [each for each in suspects if self._is_open(each)]:
            if len(suspects) == 1:
                self._try_alone(suspects[0])
                return
            if message is None:
                try:
                    if (raised := self._try_together(suspects)) is None:
                        return
                    message = raised.message
                except Declined:  # perhaps for one of them, which says nothing of the others
                    message = ""
            # An exception mostly names what it is about.
            words = set(re.findall(r"\w+", message.upper()))
            named = [each for each in suspects if each.form.name in words]
            first = named[: (len(named) + 1) // 2] or suspects[: len(suspects) // 2]
            self._search(first, None)
            suspects, message = [each for each in suspects if each not in first], None

    def _is_open(self, suspect: _Suspect) -> bool:
        language, instruction = self.language, suspect.instruction
        if suspect in self._not_refused or not language.allows(suspect.form):
            return False
        if instruction and (instruction.name, instruction.arguments) in self._refused_probabilities:
            return False
        needs_a_refused_loop = IN_A_LOOP in suspect.form.features and Form(text.REPEAT) in language.refused
        return text.width(self._alone(suspect)) <= language.widest and not needs_a_refused_loop

    def _alone(self, suspect: _Suspect) -> Circuit:
        return examples.alone(suspect.instruction, IN_A_LOOP in suspect.form.features, self.language)

    def _runs(self, circuit: Circuit) -> bool:
        try:
            return self._probes.alone(circuit) is None
        except Declined:
            return False

    def _try(self, suspect: _Suspect) -> Raised | None:
        try:
            return self._try_together([suspect])
        except Declined:
            self._not_refused.add(suspect)
            return None

    def _try_together(self, suspects: Sequence[_Suspect]) -> Raised | None:
        together = tuple(item for each in suspects for item in self._alone(each))
        if (raised := self._probes.alone(together)) is None:
            self._not_refused.update(suspects)
            self._accepted.update(each.form for each in suspects)
        return raised

    def _try_alone(self, suspect: _Suspect) -> None:
        if (raised := self._try(suspect)) is None:
            return
        circuit = self._alone(suspect)
        if not raised.may_refuse or self._has_worn_out(suspect.form):
            self._not_refused.add(suspect)
        elif text.width(circuit) > len(text.qubits(circuit)) + 1 and self._runs(text.packed(circuit)):
            self._refuse_width(suspect, raised)
        elif self._runs_with_other_probabilities(suspect):
            self._refuse_probabilities(suspect, raised)
        else:
            self._refuse(suspect, raised)

    def _has_worn_out(self, form: Form) -> bool:
        try:
            return form in self._passed and self._probes.whole(self._passed[form]) is not None
        except Declined:
            return False

    def _refuse(self, suspect: _Suspect, raised: Raised) -> None:
        is_declared = not suspect.form.features and self.language.declared is not None
        if is_declared or self._is_lost_unseen(least := self._least(suspect)):
            self._not_refused.add(suspect)
            return
        self.language = self.language.less([least])
        self._new[str(least)] = raised.message

    def _is_lost_unseen(self, form: Form) -> bool:
        """Tell whether the baseline lists a form, and its own check would not see the refusal."""
        return str(form) in self.promised and self._runs(examples.circuit_for(form, self.language))

    def _refuse_width(self, suspect: _Suspect, raised: Raised) -> None:
        """It is the qubit's index that raises. Bisect for the narrowest register in which it does."""
        if self._declares_width:
            self._not_refused.add(suspect)
            return
        circuit = self._alone(suspect)
        used = len(text.qubits(circuit))
        narrowest = sequences.least(
            used + 1, text.width(circuit), lambda n: not self._runs(text.packed(circuit, n - used))
        )
        self.language = self.language.less([], narrowest - 1)
        self._new[f"{WIDTH}{narrowest - 1}"] = raised.message

    def _runs_with_other_probabilities(self, suspect: _Suspect) -> bool:
        if not (instruction := suspect.instruction) or not _is_noisy(suspect):
            return False
        others = [examples.with_probability(instruction, total) for total in _OTHER_PROBABILITIES]
        ran = (each for form, each in forms_in(self._passed.get(suspect.form, ())) if each and form == suspect.form)
        others += [instruction._replace(arguments=each.arguments) for each in itertools.islice(ran, 1)]
        circuits = (self._alone(suspect._replace(instruction=other)) for other in others if other != instruction)
        return any(self._probes.in_contract(circuit) and self._runs(circuit) for circuit in circuits)

    def _refuse_probabilities(self, suspect: _Suspect, raised: Raised) -> None:
        form, instruction = suspect
        assert instruction
        if not raised.is_deliberate and sum(instruction.arguments) <= _FULLY_MIXING.get(form.name, math.inf):
            self._not_refused.add(suspect)
        elif form.features & ABOUT_PROBABILITIES:
            self._refuse(suspect, raised)
        else:  # no form names these probabilities, and the others must still be checked
            self._refused_probabilities.add((instruction.name, instruction.arguments))
            self._new[str(Form(form.name, frozenset([_SOME_PROBABILITIES])))] = raised.message

    def _least(self, suspect: _Suspect) -> Form:
        """Return the form of the plainest instruction like this one that is refused, so that one refusal covers all."""
        if not (instruction := suspect.instruction) or not suspect.form.features:
            return suspect.form
        for plainer in dict.fromkeys(editing.plainer_forms(instruction)):
            other = _Suspect(form_of(plainer), plainer)
            if other.form.features < suspect.form.features and other.form not in self._accepted:
                is_declared = not other.form.features and self.language.declared is not None
                raised = None if is_declared else self._try(other)
                if raised and raised.may_refuse and not self._runs_with_other_probabilities(other):
                    return self._least(other)
        return suspect.form


def _is_noisy(suspect: _Suspect) -> bool:
    instruction = suspect.instruction
    return instruction is not None and bool(instruction.arguments) and not gate(instruction.name).is_annotation
