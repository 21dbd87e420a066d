"""Chooses the instruction to blame in a shrunk circuit. The culprit goes into the bug's signature.

Shrinking removes every feature that the bug does not need, so a form that still has one is the best suspect. Among
plain instructions, the common ones are suspected last, as they are mostly there to make the bug visible. A gate can
also be tested: if the circuit passes once that gate is made from others, the gate is the culprit.
"""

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
# The instructions that nearly every shrunk circuit has, from the least suspect to the more suspect.
_COMMON = (("M", "DETECTOR"), ("H", "X", "R"), ("CX",), ("X_ERROR", "Z_ERROR"))
_MOST_REBUILT = 3  # gates that are tested, since each costs a call


def family(name: str) -> str:
    """Return an instruction's name without its basis. What goes wrong with a form of M mostly does with MX too."""
    main = gate(name).name
    if main in ("MXX", "MYY", "MZZ"):
        return "MZZ"
    return main[:-1] if re.fullmatch("(M|MR|R)[XY]", main) else main


def blame(circuit: Circuit, fails: Callable[[Circuit], bool], language: Language) -> Blame:
    """Blame the most suspect form in a shrunk circuit. `fails` runs a variation of the circuit on the subject."""
    width = text.width(circuit)
    # Shrinking closes the gaps between qubits where it can, so a gap shows that the bug needs a wide register.
    needed_width = width_class(width) if width > len(text.qubits(circuit)) else 0
    length = text.expanded_size(circuit)
    needed_length = length if length > _LONG else 0
    if needed_length and not any(isinstance(item, Loop) for item in circuit):
        return Blame(ANYTHING, width=needed_width, length=needed_length)

    # Shrinking chooses probabilities for their simplicity, and a loop is a suspect of its own.
    forms = [Form(form.name, form.features - ABOUT_PROBABILITIES - {IN_A_LOOP}) for form, _ in forms_in(circuit)]
    if not forms:
        return Blame(ANYTHING)
    culprit = max(reversed(forms), key=_how_suspect)  # of equals, the last
    if culprit.features:
        return Blame(str(Form(family(culprit.name), culprit.features)), width=needed_width, length=needed_length)
    if culprit.name == REPEAT:
        return Blame(REPEAT, width=needed_width, length=needed_length)

    gates = sorted({form for form in forms if form.name in language.gates}, key=_how_suspect, reverse=True)
    for suspect in gates[:_MOST_REBUILT]:
        without_suspect = rebuilt(circuit, {suspect.name}, language)
        if without_suspect is not None and not fails(without_suspect):
            return Blame(suspect.name, width=needed_width, cured=True)
    return Blame(culprit.name, width=needed_width)


def _how_suspect(form: Form) -> tuple[int, ...]:
    """Return a sort key by which the likeliest culprit is the largest."""
    about = gate(form.name)
    rarity = next((rank for rank, names in enumerate(_COMMON) if about.name in names), len(_COMMON))
    return (
        form.name == REPEAT,
        len(form.features - {EMPTY}),  # shrinking often leaves an instruction empty, so that feature says least
        len(form.features),
        rarity,
        not about.is_unitary,
    )


def rebuilt(circuit: Circuit, names: set[str], language: Language) -> Circuit | None:
    """Return the circuit with the named gates made from the language's other gates, or None if one cannot be."""
    main_names = {gate(name).name for name in names}
    other_gates = frozenset(ops.CODE[name] for name in language.gates if gate(name).name not in main_names)
    lowering = Lowering(Abilities(other_gates))
    items: list[text.Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            body = rebuilt(item.body, names, language)
            if body is None:
                return None
            items.append(item._replace(body=body))
        elif item.name in names and all(map(str.isdigit, item.targets)):  # feedback from a record stays as it is
            stream, missing = lowering.lower(ops.Stream.of((item.name, *map(int, group)) for group in item.groups()))
            if missing:
                return None
            items += [text.line(*operation) for operation in stream.operations()]
        else:
            items.append(item)
    return tuple(items)
