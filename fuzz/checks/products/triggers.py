"""Finds the trigger of a bug in a case of steps, and rids other cases of it.

A bug in a product method may need a minus sign, or a Y. The trigger then says so, and other products are still checked.
"""

from collections.abc import Sequence
from dataclasses import replace

from fuzz.checks.lockstep.triggers import lowering_without
from fuzz.checks.products.case import GATE, ProductCase, Step, lowered_steps
from fuzz.checks.products.shrinking import narrowed, without_qubits
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.finding import Finding
from fuzz.core.trigger import Features, Rerun, Shows, Trigger, trigger_width
from graphsim import ops

# In the part of a trigger, these follow the name of a product method. Records store them.
_WITH_A_MINUS = " with a minus sign"
_WITH_A_Y = " with a Y"


def features(case: ProductCase) -> Features:
    """List what a trigger could match in a case: its methods and gates, qubits, width and length."""
    return Features(
        parts=frozenset().union(*map(_parts_of, case.steps)),
        qubits=case.used_qubits(),
        width=case.num_qubits,
        length=case.size,
    )


def _parts_of(step: Step) -> set[str]:
    parts = {step.label}
    if step.is_product and step.sign == "-":
        parts.add(step.label + _WITH_A_MINUS)
    if step.is_product and "Y" in step.letters:
        parts.add(step.label + _WITH_A_Y)
    return parts


def trigger_of(finding: Finding, shows: Shows, lowering: Lowering) -> Trigger:
    """Return the culprit, or only its products with a minus sign or with a Y if the case passes without those."""
    case = finding.failure.case
    culprit = finding.bug.culprit
    width = trigger_width(finding.bug.width, case.num_qubits)
    cases_without = {culprit + _WITH_A_MINUS: _without_minus_signs(case)}
    if lowering.can_make(ops.CODE["H_XY"]):
        cases_without[culprit + _WITH_A_Y] = _without_ys(case, lowering)
    if not finding.failure.is_statistical:
        parts = features(case).parts
        for part, case_without in cases_without.items():
            if part in parts and shows(case_without) is Rerun.PASSES:
                return Trigger(frozenset([part]), width=width)
    return Trigger(frozenset([culprit]), width=width)


def _without_minus_signs(case: ProductCase) -> ProductCase:
    steps = (step._replace(name=f"+{step.letters}") if step.is_product else step for step in case.steps)
    return replace(case, steps=tuple(steps))


def _without_ys(case: ProductCase, lowering: Lowering) -> ProductCase:
    """Ask the same questions with X in place of each Y, between gates that exchange X and Y."""
    steps: list[Step] = []
    for step in case.steps:
        if not step.is_product:
            steps.append(step)
            continue
        exchange: list[Step] = []
        for qubit, letter in zip(step.qubits, step.letters, strict=True):
            if letter == "Y":
                exchange += _lowered_gate("H_XY", [qubit], lowering)
        steps += [*exchange, step._replace(name=step.name.replace("Y", "X")), *exchange]
    return replace(case, steps=tuple(steps))


def _lowered_gate(name: str, qubits: Sequence[int], lowering: Lowering) -> list[Step]:
    return lowered_steps(ops.Stream.of([(name, *qubits)]), lowering)


def without(case: ProductCase, known: Sequence[Trigger], abilities: Abilities) -> ProductCase | None:
    """Return a case that has none of the triggers, or None if nothing would be left.

    Their gates are rebuilt from others, and their other steps are removed. Their qubits are left idle. The case is made
    narrower and shorter than they need.
    """
    for trigger in known:
        if trigger.qubit is not None:
            case = without_qubits(case, [trigger.qubit])
        elif trigger.width and not trigger.parts:
            case = narrowed(case, trigger.width - 1)
    lowering = lowering_without(known, abilities)
    known_parts = set().union(*(trigger.parts for trigger in known))
    steps: list[Step] = []
    for step in case.steps:
        if known_parts.isdisjoint(_parts_of(step)):
            steps.append(step)
        elif step.kind == GATE:
            steps += _lowered_gate(step.name, step.qubits, lowering)
    longest = min((trigger.length - 1 for trigger in known if trigger.length), default=len(steps))
    steps = steps[:longest]
    return replace(case, steps=tuple(steps)) if steps and case.num_qubits else None
