"""What sets off a known bug in a case of steps, and how such a case is rid of it."""

from collections.abc import Sequence
from dataclasses import replace

from fuzz.checks.lockstep.triggers import lowering_without
from fuzz.checks.products import shrinking
from fuzz.checks.products.case import GATE, ProductCase, Step, as_steps
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.finding import Finding
from fuzz.core.trigger import Features, Shows, Trigger, width_for
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT
from graphsim import ops

_WITH_A_MINUS, _WITH_A_Y = " with a minus sign", " with a Y"


def _is_a_product(step: Step) -> bool:
    return step.kind in (MEASURE_PRODUCT, EXPECTATION)


def _parts_of(step: Step) -> set[str]:
    parts = {step.label}
    if _is_a_product(step):
        parts |= {step.label + part for part, mark in ((_WITH_A_MINUS, "-"), (_WITH_A_Y, "Y")) if mark in step.name}
    return parts


def features(case: ProductCase) -> Features:
    """List what a case has."""
    qubits = {qubit for step in case.steps for qubit in step.qubits}
    return Features(frozenset().union(*map(_parts_of, case.steps)), qubits, case.num_qubits, case.size)


def _built(name: str, qubits: Sequence[int], lowering: Lowering) -> list[Step]:
    return as_steps(lowering.lower(ops.Stream.of([(name, *qubits)]))[0])


def _without_a_minus(case: ProductCase) -> ProductCase:
    steps = (step._replace(name=step.name.replace("-", "+")) if _is_a_product(step) else step for step in case.steps)
    return replace(case, steps=tuple(steps))


def _without_a_y(case: ProductCase, lowering: Lowering) -> ProductCase:
    """Ask the same questions about X, between gates that exchange X and Y."""
    steps: list[Step] = []
    for step in case.steps:
        if not _is_a_product(step):
            steps.append(step)
            continue
        turned = [qubit for qubit, letter in zip(step.qubits, step.name[1:], strict=True) if letter == "Y"]
        turn = [each for qubit in turned for each in _built("H_XY", [qubit], lowering)]
        steps += [*turn, step._replace(name=step.name.replace("Y", "X")), *turn]
    return replace(case, steps=tuple(steps))


def trigger_of(finding: Finding, shows: Shows, lowering: Lowering) -> Trigger:
    """Return the culprit, or only its products with a minus sign or a Y if the case passes without those."""
    case, culprit = finding.failure.case, finding.fault.culprit
    plainer = {_WITH_A_MINUS: _without_a_minus(case)}
    if lowering.can_make(ops.CODE["H_XY"]):
        plainer[_WITH_A_Y] = _without_a_y(case, lowering)
    has = features(case).parts if not finding.failure.is_statistical else frozenset()
    needed = next((part for part, other in plainer.items() if culprit + part in has and shows(other) is False), "")
    return Trigger(frozenset([culprit + needed]), width=width_for(finding.fault.width, case.num_qubits))


def without(case: ProductCase, known: Sequence[Trigger], abilities: Abilities) -> ProductCase | None:
    """Return the case with those gates rebuilt and other steps removed, and narrow and short enough."""
    lowering, parts = lowering_without(known, abilities), set().union(*(trigger.parts for trigger in known))
    for trigger in known:
        if trigger.qubit is not None:
            case = shrinking.without_qubits(case, [trigger.qubit])
        elif trigger.width and not trigger.parts:
            case = shrinking.within(case, trigger.width - 1)
    steps: list[Step] = []
    for step in case.steps:
        if parts.isdisjoint(_parts_of(step)):
            steps.append(step)
        elif step.kind == GATE:
            steps += _built(step.name, step.qubits, lowering)
    longest = min((trigger.length - 1 for trigger in known if trigger.length), default=len(steps))
    return replace(case, steps=tuple(steps[:longest])) if steps[:longest] and case.num_qubits else None
