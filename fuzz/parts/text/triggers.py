"""What sets off a known bug in a circuit, and how another circuit is rid of it.

Blame is coarse, as signatures rest on it: "REPEAT", or "MR with an inverted target" for any basis.
A trigger must be fine, or it would hide other bugs. So the shrunk circuit is run again in spellings
that mean the same: with only its inner loops written out, in shorter loops, in another basis. Such a
spelling shows the bug just as plainly, so if it passes, the bug does not reach it.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from fuzz.core.trigger import Features, Trigger, length_for, width_for
from fuzz.parts.text.blame import family, rebuilt
from graphsim import ops

Shows: TypeAlias = Callable[[Circuit], bool | None]

# Samplers often have another way to draw rare errors. This feature is for triggers only, and is never refused.
_RARE_BELOW, _RARE = 0.03, "a probability below 0.03"
# A bug needs one of these features if it does not show at the probabilities beside it. The narrower come first.
_OUTSIDE = {NEVER: (0.01, 0.3), _RARE: (_RARE_BELOW, 0.3), ALWAYS: (0.7, 0.1), MOSTLY: (0.5, 0.1)}
_NESTED = str(Form(REPEAT, frozenset([IN_A_LOOP])))
_EXCHANGING = {frozenset("XZ"): "H", frozenset("YZ"): "H_YZ", frozenset("XY"): "H_XY"}
_MOST_UNROLLED = 20_000  # operations


def _form_of(instruction: Instruction) -> Form:
    form = form_of(instruction)
    is_rare = not gate(instruction.name).is_annotation and 0 < sum(instruction.arguments) < _RARE_BELOW
    return form._replace(features=form.features | {_RARE}) if is_rare else form


@functools.cache
def _parts_of(form: Form) -> frozenset[str]:
    """Return each form that covers this one, as a trigger names it."""
    subsets = (each for size in range(len(form.features) + 1) for each in itertools.combinations(form.features, size))
    return frozenset(str(Form(form.name, frozenset(each))) for each in subsets)


def features(circuit: Circuit) -> Features:
    """List what a circuit has."""
    forms = {_form_of(instruction) if instruction else form for form, instruction in forms_in(circuit)}
    parts, qubits = frozenset().union(*map(_parts_of, forms)), text.qubits(circuit)
    return Features(parts, qubits, text.width(circuit), text.expanded_size(circuit), text.most_turns(circuit))


# Finding a trigger.


def trigger_of(finding: Finding, culprit: Form, shows: Shows, language: Language) -> Trigger:
    """Return the least that sets off a finding."""
    bug, circuit = finding.bug, finding.failure.case.circuit
    width = width_for(bug.width, text.width(circuit))
    if culprit.name == REPEAT and (trigger := _of_loops(circuit, shows, width)):
        return trigger
    if bug.length:
        return Trigger(length=length_for(bug.length))
    if culprit.name not in NAMES:
        return Trigger(width=width)
    if culprit.name == REPEAT:
        return Trigger(frozenset([REPEAT]), width=width)
    names, needs = _names(circuit, culprit, shows, language), _probabilities(finding, culprit, shows)
    return Trigger(frozenset(str(Form(name, culprit.features | needs)) for name in names), width=width)


def _of_loops(circuit: Circuit, shows: Shows, width: int) -> Trigger | None:
    flatter = editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED)
    if flatter != circuit and text.expanded_size(flatter) == text.expanded_size(circuit) and shows(flatter) is False:
        return Trigger(frozenset([_NESTED]), width=width)
    # Half as many turns, since the shrunk loop may need some of its turns only to make the bug visible.
    turns = max(2, (text.most_turns(circuit) + 1) // 2)
    if text.most_turns(circuit) >= turns and shows(editing.with_short_loops(circuit, turns - 1)) is False:
        return Trigger(frozenset([REPEAT]), width=width, turns=turns)
    return None


def _is_blamed(instruction: Instruction, culprit: Form) -> bool:
    name = family(instruction.name) if culprit.features else instruction.name
    return name == culprit.name and culprit.features <= form_of(instruction).features


def _names(circuit: Circuit, culprit: Form, shows: Shows, language: Language) -> list[str]:
    """Return the instructions that have the bug, with their aliases."""
    if gate(culprit.name).name != culprit.name:
        return [culprit.name]  # an alias that has survived shrinking has a bug of its own
    mains = {gate(each.name).name for each in text.instructions(circuit) if _is_blamed(each, culprit)} or {culprit.name}
    relatives = {gate(name).name for name in NAMES if culprit.features and family(name) == culprit.name}
    for other in sorted(relatives - mains):
        respelled = _in_another_basis(circuit, culprit, other, language)
        if respelled is None or shows(respelled) is not False:
            mains.add(other)
    return [name for name in NAMES if gate(name).name in mains]


def _in_another_basis(circuit: Circuit, culprit: Form, name: str, language: Language) -> Circuit | None:
    """Return the same circuit with `name` in place of the culprit, between gates that exchange the two bases."""
    items: list[text.Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            return None  # a loop would have been blamed
        exchange = _EXCHANGING.get(frozenset({basis_of(item.name), basis_of(name)}))
        if not _is_blamed(item, culprit) or not exchange:
            items.append(item)
            continue
        if not language.lowering.can_make(ops.CODE[exchange]):
            return None
        turn = language.build(*((exchange, qubit) for qubit in dict.fromkeys(text.qubits_of(item))))
        items += [*turn, item._replace(name=name), *turn]
    return tuple(items)


def _probabilities(finding: Finding, culprit: Form, shows: Shows) -> frozenset[str]:
    """Return the range of probabilities that the bug needs, as a feature, if it needs one."""
    circuit = finding.failure.case.circuit
    blamed = [each for each in text.instructions(circuit) if _is_blamed(each, culprit)]

    def at(total: float) -> Circuit:
        return text.mapped(circuit, lambda each: examples.with_probability(each, total) if each in blamed else each)

    for feature, others in _OUTSIDE.items():
        # A rate that is slightly off is harder to see at a lower probability, so a pass there would say nothing.
        is_testable = feature in (NEVER, _RARE) or not finding.failure.is_statistical
        has_it = blamed and all(feature in _form_of(each).features for each in blamed)
        if is_testable and has_it and all(shows(at(total)) is False for total in others):
            return frozenset([feature])
    return frozenset()


def with_the_same_exception(trigger: Trigger, finding: Finding, shows: Shows, language: Language) -> Trigger:
    """Add each form that by itself raises the same exception from the same line. `shows` completes a circuit."""
    if finding.failure.difference.kind != EXCEPTION or not trigger.parts or trigger != Trigger(trigger.parts):
        return trigger
    parts, allowed = set(trigger.parts), Form.parse(finding.bug.culprit).features | {MEASUREMENT_ERROR}
    for form in examples.of_each_form():
        is_open = form.features <= allowed and language.allows(form) and parts.isdisjoint(_parts_of(form))
        if is_open and shows(examples.circuit_for(form, language)):
            parts.add(str(form))
    return Trigger(frozenset(parts))


# Taking triggers out.


def _forms_in(trigger: Trigger) -> list[Form]:
    """Return its parts that are forms. Those of other checks' triggers need not be."""
    return [form for form in map(Form.parse, trigger.parts) if form.name in NAMES]


def language_without(triggers: Iterable[Trigger], language: Language) -> Language:
    """Return a language that has none of these triggers' forms, or is too narrow for them."""
    for trigger in triggers:
        if trigger.width > 1:
            language = language.less([], trigger.width - 1)
        elif not trigger.turns:
            language = language.less(_forms_in(trigger))
    return language


def without(circuit: Circuit, triggers: Sequence[Trigger], language: Language) -> Circuit:
    """Return the circuit with those forms respelt, rebuilt or removed, and small enough for none to show."""
    less = language_without(triggers, language)
    for trigger in (each for each in triggers if each.width <= 1):
        if trigger.turns > 1:
            circuit = editing.with_short_loops(circuit, trigger.turns - 1)
        elif _NESTED in trigger.parts:
            circuit = editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED)
    parts = {str(form) for form in less.refused - language.refused}
    if gates := parts.intersection(language.gates):
        circuit = rebuilt(circuit, gates, less) or circuit
    circuit = _with_plainer_forms(circuit, parts)
    circuit = less.fit(editing.without_any(circuit, lambda each, _: _has_any(each, parts)))
    longest = min((trigger.length for trigger in triggers if trigger.length), default=0)
    if text.expanded_size(circuit) >= longest > 0:
        return less.fit(editing.first_operations(circuit, longest - 1))
    return circuit


def _has_any(instruction: Instruction, parts: set[str]) -> bool:
    return not parts.isdisjoint(_parts_of(_form_of(instruction)))


def _with_plainer_forms(circuit: Circuit, parts: set[str]) -> Circuit:
    """Take only the feature out of each instruction that has one of these parts, where that is enough."""

    def plainer(instruction: Instruction) -> Iterator[Circuit]:
        yield editing.split((instruction,))
        others = editing.plainer_forms(instruction)
        yield from ((each,) for each in others if len(each.groups()) == len(instruction.groups()))

    items: list[text.Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            items.append(item._replace(body=_with_plainer_forms(item.body, parts)))
        elif _has_any(item, parts):
            clean = (
                lines for lines in plainer(item) if not any(_has_any(each, parts) for each in text.instructions(lines))
            )
            items += next(clean, (item,))
        else:
            items.append(item)
    return tuple(items)


def respellings() -> list[Callable[[Circuit], Circuit]]:
    """Return ways to say the same more plainly: one operation to a line, no loop in a loop, a narrow register."""

    def flatter(circuit: Circuit) -> Circuit:
        is_short = text.expanded_size(circuit) <= _MOST_UNROLLED
        return editing.with_inner_loops_unrolled(circuit, _MOST_UNROLLED) if is_short else circuit

    def narrower(circuit: Circuit) -> Circuit:
        return text.packed(circuit) if width_class(text.width(circuit)) else circuit

    return [editing.split_everywhere, flatter, narrower]
