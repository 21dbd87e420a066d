"""Finds what sets off a known bug in a circuit, and rids other circuits of it.

A trigger lets the search go on past a known bug: a later failure is put down to that bug if its circuit has the
trigger, and passes without it. So a trigger must be narrow, or it would hide other bugs. The culprit will not do,
since signatures rest on it and it is coarse on purpose: "REPEAT", or "MR with an inverted target" for any basis.

So the shrunk circuit is run again in spellings that mean the same: with its inner loops written out, in shorter
loops, and with the culprit in another basis. Such a spelling would show the bug just as plainly, so if it passes, the
bug does not reach it, and the trigger leaves it out. The culprit is also tried at other probabilities. Only a pass
narrows a trigger. If a variation cannot be run, or its result is unclear, the trigger stays as wide as it is.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from fuzz.circuits import text
from fuzz.circuits.text import REPEAT, Circuit, Instruction, Loop, editing, examples, gate
from fuzz.circuits.text.experiments import basis_of
from fuzz.circuits.text.language import (
    ALWAYS,
    IN_A_LOOP,
    MEASUREMENT_ERROR,
    MOSTLY,
    NAMES,
    NEVER,
    Form,
    Language,
    form_of,
    forms_in,
)
from fuzz.core.failure import EXCEPTION
from fuzz.core.finding import Finding, width_class
from fuzz.core.trigger import Features, Rerun, Trigger, trigger_length, trigger_width
from fuzz.parts.text.blame import family, rebuilt
from graphsim import ops

# Runs a variation of a bug's circuit.
Shows: TypeAlias = Callable[[Circuit], Rerun]

# Samplers often have another way to draw rare errors. This feature is for triggers only, and is never refused.
_RARE_BELOW = 0.03
_RARE = "a probability below 0.03"
# For each range of probabilities, two that lie outside it. A bug that shows at neither needs that range. The narrower
# ranges come first.
_OUTSIDE = {NEVER: (0.01, 0.3), _RARE: (_RARE_BELOW, 0.3), ALWAYS: (0.7, 0.1), MOSTLY: (0.5, 0.1)}

_NESTED_LOOP = str(Form(REPEAT, frozenset([IN_A_LOOP])))
_GATE_THAT_EXCHANGES = {frozenset("XZ"): "H", frozenset("YZ"): "H_YZ", frozenset("XY"): "H_XY"}
_MOST_UNROLLED = 20_000  # operations


def features(circuit: Circuit) -> Features:
    """List all that a trigger could name in a circuit."""
    forms = {_form_with_rarity(instruction) if instruction else form for form, instruction in forms_in(circuit)}
    return Features(
        parts=frozenset().union(*map(_parts_of, forms)),
        qubits=text.qubits(circuit),
        width=text.width(circuit),
        length=text.expanded_size(circuit),
        turns=text.largest_repeat_count(circuit),
    )


def _form_with_rarity(instruction: Instruction) -> Form:
    """Return an instruction's form, with one more feature if its errors are rare."""
    form = form_of(instruction)
    is_rare = not gate(instruction.name).is_annotation and 0 < sum(instruction.arguments) < _RARE_BELOW
    return form._replace(features=form.features | {_RARE}) if is_rare else form


@functools.cache
def _parts_of(form: Form) -> frozenset[str]:
    """Return each part of a trigger that a form sets off: its name with each subset of its features."""
    subsets = (each for size in range(len(form.features) + 1) for each in itertools.combinations(form.features, size))
    return frozenset(str(Form(form.name, frozenset(each))) for each in subsets)


# Finding a trigger.


def trigger_of(finding: Finding, culprit: Form, shows: Shows, language: Language) -> Trigger:
    """Return the narrowest trigger that variations of a finding's circuit support."""
    circuit = finding.failure.case.circuit
    width = trigger_width(finding.bug.width, text.width(circuit))
    if culprit.name == REPEAT and (trigger := _trigger_in_loops(circuit, shows, width)):
        return trigger
    if finding.bug.length:
        return Trigger(length=trigger_length(finding.bug.length))
    if culprit.name not in NAMES:  # no instruction was blamed
        return Trigger(width=width)
    if culprit.name == REPEAT:
        return Trigger(frozenset([REPEAT]), width=width)
    names = _names_with_the_bug(circuit, culprit, shows, language)
    needed = culprit.features | _needed_probabilities(finding, culprit, shows)
    return Trigger(frozenset(str(Form(name, needed)) for name in names), width=width)


def _trigger_in_loops(circuit: Circuit, shows: Shows, width: int) -> Trigger | None:
    """Return a trigger if the bug needs a loop inside a loop, or a loop of many turns."""
    flatter = editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED)
    is_a_respelling = flatter != circuit and text.expanded_size(flatter) == text.expanded_size(circuit)
    if is_a_respelling and shows(flatter) is Rerun.PASSES:
        return Trigger(frozenset([_NESTED_LOOP]), width=width)
    # Half as many turns, since the shrunk loop may need some of its turns only to make the bug visible.
    turns = max(2, (text.largest_repeat_count(circuit) + 1) // 2)
    if (
        text.largest_repeat_count(circuit) >= turns
        and shows(editing.with_short_loops(circuit, turns - 1)) is Rerun.PASSES
    ):
        return Trigger(frozenset([REPEAT]), width=width, turns=turns)
    return None


def _is_blamed(instruction: Instruction, culprit: Form) -> bool:
    """Tell whether an instruction has the culprit's form. A culprit with features stands for every basis."""
    name = family(instruction.name) if culprit.features else instruction.name
    return name == culprit.name and culprit.features <= form_of(instruction).features


def _names_with_the_bug(circuit: Circuit, culprit: Form, shows: Shows, language: Language) -> list[str]:
    """Return the names of the culprit in each basis that is not seen to pass, with their aliases."""
    if gate(culprit.name).name != culprit.name:
        return [culprit.name]  # an alias that has survived shrinking has a bug of its own
    buggy = {gate(each.name).name for each in text.instructions(circuit) if _is_blamed(each, culprit)} or {culprit.name}
    if culprit.features:
        in_each_basis = {gate(name).name for name in NAMES if family(name) == culprit.name}
        for other in sorted(in_each_basis - buggy):
            respelled = _in_another_basis(circuit, culprit, other, language)
            if respelled is None or shows(respelled) is not Rerun.PASSES:
                buggy.add(other)
    return [name for name in NAMES if gate(name).name in buggy]


def _in_another_basis(circuit: Circuit, culprit: Form, name: str, language: Language) -> Circuit | None:
    """Return the circuit with `name` in place of the culprit, between gates that exchange the two bases.

    Return None if the subject has no gates for that.
    """
    items: list[text.Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            return None  # a loop would have been blamed
        exchange = _GATE_THAT_EXCHANGES.get(frozenset({basis_of(item.name), basis_of(name)}))
        if not _is_blamed(item, culprit) or not exchange:
            items.append(item)
            continue
        if not language.lowering.can_make(ops.CODE[exchange]):
            return None
        change_of_basis = language.build(*((exchange, qubit) for qubit in dict.fromkeys(text.qubits_of(item))))
        items += [*change_of_basis, item._replace(name=name), *change_of_basis]
    return tuple(items)


def _needed_probabilities(finding: Finding, culprit: Form, shows: Shows) -> frozenset[str]:
    """Return the feature that names the range of probabilities that the bug needs, or no feature if any will do."""
    circuit = finding.failure.case.circuit
    blamed = [each for each in text.instructions(circuit) if _is_blamed(each, culprit)]
    if not blamed:
        return frozenset()

    def passes_at(total: float) -> bool:
        changed = text.mapped(circuit, lambda each: examples.with_probability(each, total) if each in blamed else each)
        return shows(changed) is Rerun.PASSES

    for feature, outside in _OUTSIDE.items():
        # A rate that is slightly off is harder to see at a lower probability, so a pass there would say nothing.
        is_testable = feature in (NEVER, _RARE) or not finding.failure.is_statistical
        is_in_range = all(feature in _form_with_rarity(each).features for each in blamed)
        if is_testable and is_in_range and all(map(passes_at, outside)):
            return frozenset([feature])
    return frozenset()


def with_the_same_exception(trigger: Trigger, finding: Finding, shows_alone: Shows, language: Language) -> Trigger:
    """Add to a trigger each form that by itself raises the same exception from the same line.

    `shows_alone` gets a few instructions, and completes them before it runs them.
    """
    names_only_forms = bool(trigger.parts) and trigger == Trigger(trigger.parts)
    if finding.failure.difference.kind != EXCEPTION or not names_only_forms:
        return trigger
    parts = set(trigger.parts)
    features_to_try = Form.parse(finding.bug.culprit).features | {MEASUREMENT_ERROR}
    for form in examples.of_each_form():
        if not form.features <= features_to_try or not language.allows(form):
            continue
        is_covered = not parts.isdisjoint(_parts_of(form))
        if not is_covered and shows_alone(examples.circuit_for(form, language)) is Rerun.SHOWS_THE_BUG:
            parts.add(str(form))
    return Trigger(frozenset(parts))


# Taking triggers out.


def language_without(triggers: Iterable[Trigger], language: Language) -> Language:
    """Return a language that is too narrow for each trigger that needs a wide register, and lacks the others' forms.

    A trigger that needs a long loop takes nothing away, since short loops are still to be checked.
    """
    for trigger in triggers:
        if trigger.width > 1:
            language = language.without([], trigger.width - 1)
        elif not trigger.turns:
            # A part may also be a way of calling, or come from another check.
            language = language.without(form for form in map(Form.parse, trigger.parts) if form.name in NAMES)
    return language


def without(circuit: Circuit, triggers: Sequence[Trigger], language: Language) -> Circuit:
    """Return a circuit that sets off none of the triggers, and keeps as much else as it can.

    The gentlest edits come first: loops are respelled, gates are made from others, and instructions lose a feature.
    What still has a trigger is then removed, and the circuit is cut if it is too long.
    """
    safe = language_without(triggers, language)
    circuit = _with_safe_loops(circuit, triggers)
    parts = {str(form) for form in safe.refused - language.refused}
    if gates := parts.intersection(language.gates):
        circuit = rebuilt(circuit, gates, safe) or circuit
    circuit = _with_plainer_forms(circuit, parts)
    circuit = safe.fit(editing.without_any(circuit, lambda each, _: _sets_off(each, parts)))
    too_long = min((trigger.length for trigger in triggers if trigger.length), default=0)
    if too_long and text.expanded_size(circuit) >= too_long:
        return safe.fit(editing.first_operations(circuit, too_long - 1))
    return circuit


def _with_safe_loops(circuit: Circuit, triggers: Sequence[Trigger]) -> Circuit:
    """Respell the loops that are long enough, or nested, for a trigger."""
    for trigger in triggers:
        if trigger.width > 1:  # a narrower register avoids it
            continue
        if trigger.turns > 1:
            circuit = editing.with_short_loops(circuit, trigger.turns - 1)
        elif _NESTED_LOOP in trigger.parts:
            circuit = editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED)
    return circuit


def _sets_off(instruction: Instruction, parts: set[str]) -> bool:
    return not parts.isdisjoint(_parts_of(_form_with_rarity(instruction)))


def _with_plainer_forms(circuit: Circuit, parts: set[str]) -> Circuit:
    """Take just a feature out of each instruction that sets off one of these parts, where that is enough."""
    items: list[text.Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            items.append(item._replace(body=_with_plainer_forms(item.body, parts)))
        elif _sets_off(item, parts):
            items += _harmless_version(item, parts)
        else:
            items.append(item)
    return tuple(items)


def _harmless_version(instruction: Instruction, parts: set[str]) -> Circuit:
    """Return lines with as many operations that set off none of these parts, or else the instruction as it is."""
    split = editing.split((instruction,))
    if not any(_sets_off(each, parts) for each in text.instructions(split)):
        return split
    for plainer in editing.simpler_versions(instruction):
        if len(plainer.groups()) == len(instruction.groups()) and not _sets_off(plainer, parts):
            return (plainer,)
    return (instruction,)


def _without_nested_loops(circuit: Circuit) -> Circuit:
    is_short = text.expanded_size(circuit) <= _MOST_UNROLLED
    return editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED) if is_short else circuit


def _on_the_first_qubits(circuit: Circuit) -> Circuit:
    is_wide = width_class(text.width(circuit)) > 0
    return text.packed(circuit) if is_wide else circuit


# Ways to write the same circuit more plainly: one operation to a line, no loop in a loop, and a narrow register.
RESPELLINGS = (editing.split_everywhere, _without_nested_loops, _on_the_first_qubits)
