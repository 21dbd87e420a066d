"""Which instruction is at fault in a shrunk circuit, and how another circuit is rid of it."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fuzz.circuits import editing, text
from fuzz.circuits.abilities import Abilities
from fuzz.circuits.language import ABOUT_CHANCES, EMPTY, IN_A_LOOP, NAMES, Form, Language, forms_in
from fuzz.circuits.lowering import Lowering
from fuzz.circuits.text import REPEAT, Circuit, Instruction, Loop, gate
from fuzz.core.finding import ANYTHING, Blame, Finding, width_class
from graphsim import ops

_LONG = 60  # operations in one shot: a shrunk circuit that has more is about counts, not about an instruction
_LENGTH_MARGIN = 0.9
# Whom to suspect last, and then by steps sooner. Nearly every shrunk circuit has some of these only to show the fault.
_LEAST_SUSPECT = (("M", "DETECTOR"), ("H", "X", "R"), ("CX",), ("X_ERROR", "Z_ERROR"))
_MOST_REBUILT = 3  # gates, each of which costs a call


class Trigger(NamedTuple):
    """What a circuit must have for a fault to show. The default never shows."""

    forms: frozenset[Form] = frozenset()  # any of these
    width: int = 0  # a register of at least this size
    length: int = 0  # at least this many operations in one shot

    def is_in(self, circuit: Circuit) -> bool:
        """Tell whether a circuit has all of it."""
        has_form = not self.forms or any(own.covers(form) for form, _ in forms_in(circuit) for own in self.forms)
        return (
            self != Trigger()
            and has_form
            and text.width(circuit) >= self.width
            and text.expanded_size(circuit) >= self.length
        )


def _family(name: str) -> str:
    """Return the name without its basis. What goes wrong with a form of M mostly does with that of MX too."""
    main = gate(name).name
    if main in ("MXX", "MYY", "MZZ"):
        return "MZZ"
    return main[:-1] if re.fullmatch("(M|MR|R)[XY]", main) else main


def _suspicion(form: Form) -> tuple[int, ...]:
    rank = next((k for k, names in enumerate(_LEAST_SUSPECT) if gate(form.name).name in names), len(_LEAST_SUSPECT))
    # An instruction is often left empty by shrinking, so that says least.
    return form.name == REPEAT, len(form.features - {EMPTY}), len(form.features), rank, not gate(form.name).is_unitary


def blame(circuit: Circuit, fails: Callable[[Circuit], bool], language: Language) -> Blame:
    """Blame the instruction that has most about it, unless rebuilding a gate cures the circuit."""
    used, width = text.qubits(circuit), text.width(circuit)
    wide = width_class(width) if width > len(used) else 0
    if (length := text.expanded_size(circuit)) > _LONG and not any(isinstance(item, Loop) for item in circuit):
        return Blame(ANYTHING, wide, length=length)
    forms = [Form(form.name, form.features - ABOUT_CHANCES - {IN_A_LOOP}) for form, _ in forms_in(circuit)]
    if not forms:
        return Blame(ANYTHING)
    culprit = max(reversed(forms), key=_suspicion)
    if culprit.features or culprit.name == REPEAT:
        name = _family(culprit.name) if culprit.features else REPEAT
        return Blame(str(Form(name, culprit.features)), wide, length=length if length > _LONG else 0)
    gates = sorted({form for form in forms if form.name in language.gates}, key=_suspicion, reverse=True)
    for suspect in gates[:_MOST_REBUILT]:
        rebuilt = _rebuilt(circuit, {suspect.name}, language)
        if rebuilt is not None and not fails(rebuilt):
            return Blame(suspect.name, wide, cured=True)
    return Blame(culprit.name, wide)


def _rebuilt(circuit: Circuit, names: set[str], language: Language) -> Circuit | None:
    """Return the circuit with these gates made from others, or None if one cannot be."""
    mains = {gate(name).name for name in names}
    others = frozenset(ops.CODE[name] for name in language.gates if gate(name).name not in mains)
    lowering, items = Lowering(Abilities(others)), list[text.Item]()
    for item in circuit:
        if isinstance(item, Loop):
            if (body := _rebuilt(item.body, names, language)) is None:
                return None
            items.append(item._replace(body=body))
        elif item.name in names and all(map(str.isdigit, item.targets)):
            stream, missing = lowering.lower(ops.Stream.of((item.name, *map(int, group)) for group in item.groups()))
            if missing:
                return None
            items += [text.line(*operation) for operation in stream.operations()]
        else:
            items.append(item)
    return tuple(items)


def trigger_of(known: Finding) -> Trigger:
    """Return what sets off a finding on a circuit."""
    fault, circuit = known.fault, known.failure.case.circuit
    width = text.width(circuit) if fault.width else 0
    if fault.length:
        return Trigger(length=int(_LENGTH_MARGIN * fault.length))
    culprit = Form.parse(fault.culprit)
    if culprit.name not in NAMES:
        return Trigger(width=width)
    same = _family if culprit.features else lambda name: gate(name).name
    # An alias that is at fault by itself has survived shrinking under that name.
    names = (
        [culprit.name]
        if gate(culprit.name).name != culprit.name
        else [name for name in NAMES if same(name) == culprit.name]
    )
    return Trigger(frozenset(Form(name, culprit.features) for name in names), width)


def language_without(triggers: Iterable[Trigger], language: Language) -> Language:
    """Return a language that has none of these triggers' forms, or is too narrow for them."""
    for trigger in triggers:
        language = language.less([], trigger.width - 1) if trigger.width > 1 else language.less(trigger.forms)
    return language


def without(circuit: Circuit, triggers: list[Trigger], language: Language) -> Circuit:
    """Return the circuit with those forms rebuilt or removed, and narrow and short enough for none to show."""
    less = language_without(triggers, language)
    gates = {form.name for form in less.refused - language.refused if not form.features and form.name in language.gates}
    circuit = less.fit(_rebuilt(circuit, gates, less) or circuit) if gates else less.fit(circuit)
    longest = min((trigger.length for trigger in triggers if trigger.length), default=0)
    if text.expanded_size(circuit) >= longest > 0:
        single = editing.split(editing.unrolled(circuit, longest))
        return less.fit(_plain(single[: longest - 1]))
    return circuit


def _plain(circuit: Circuit) -> Circuit:
    return tuple(item for item in circuit if isinstance(item, Instruction))
