"""Which instruction is to blame in a shrunk circuit."""

import re
from collections.abc import Callable

from fuzz.circuits import text
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.text import REPEAT, Circuit, Loop, gate
from fuzz.circuits.text.language import ABOUT_PROBABILITIES, EMPTY, IN_A_LOOP, Form, Language, forms_in
from fuzz.core.finding import ANYTHING, Blame, width_class
from graphsim import ops

_LONG = 60  # operations in one shot: a shrunk circuit that has more is about counts, not about an instruction
# Whom to suspect last, and then by steps sooner. Nearly every shrunk circuit has some of these only to show the fault.
_LEAST_SUSPECT = (("M", "DETECTOR"), ("H", "X", "R"), ("CX",), ("X_ERROR", "Z_ERROR"))
_MOST_REBUILT = 3  # gates, each of which costs a call


def family(name: str) -> str:
    """Return the name without its basis. What goes wrong with a form of M mostly does with that of MX too."""
    main = gate(name).name
    if main in ("MXX", "MYY", "MZZ"):
        return "MZZ"
    return main[:-1] if re.fullmatch("(M|MR|R)[XY]", main) else main


def _candidate(form: Form) -> tuple[int, ...]:
    rank = next((k for k, names in enumerate(_LEAST_SUSPECT) if gate(form.name).name in names), len(_LEAST_SUSPECT))
    # An instruction is often left empty by shrinking, so that says least.
    return form.name == REPEAT, len(form.features - {EMPTY}), len(form.features), rank, not gate(form.name).is_unitary


def blame(circuit: Circuit, fails: Callable[[Circuit], bool], language: Language) -> Blame:
    """Blame the instruction that has most about it, unless rebuilding a gate cures the circuit."""
    used, width = text.qubits(circuit), text.width(circuit)
    wide = width_class(width) if width > len(used) else 0
    if (length := text.expanded_size(circuit)) > _LONG and not any(isinstance(item, Loop) for item in circuit):
        return Blame(ANYTHING, wide, length=length)
    forms = [Form(form.name, form.features - ABOUT_PROBABILITIES - {IN_A_LOOP}) for form, _ in forms_in(circuit)]
    if not forms:
        return Blame(ANYTHING)
    culprit = max(reversed(forms), key=_candidate)
    if culprit.features or culprit.name == REPEAT:
        name = family(culprit.name) if culprit.features else REPEAT
        return Blame(str(Form(name, culprit.features)), wide, length=length if length > _LONG else 0)
    gates = sorted({form for form in forms if form.name in language.gates}, key=_candidate, reverse=True)
    for suspect in gates[:_MOST_REBUILT]:
        other = rebuilt(circuit, {suspect.name}, language)
        if other is not None and not fails(other):
            return Blame(suspect.name, wide, cured=True)
    return Blame(culprit.name, wide)


def rebuilt(circuit: Circuit, names: set[str], language: Language) -> Circuit | None:
    """Return the circuit with these gates made from others, or None if one cannot be."""
    mains = {gate(name).name for name in names}
    others = frozenset(ops.CODE[name] for name in language.gates if gate(name).name not in mains)
    lowering, items = Lowering(Abilities(others)), list[text.Item]()
    for item in circuit:
        if isinstance(item, Loop):
            if (body := rebuilt(item.body, names, language)) is None:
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
