"""Passes that make a case of steps smaller."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import stim

from fuzz.checks.lockstep.triggers import lowering_without
from fuzz.checks.products.case import GATE, OWN, ProductCase, Step, as_steps
from fuzz.circuits import text
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import sequences
from fuzz.core.check import Pass, Reduction
from fuzz.core.finding import Finding
from fuzz.core.trigger import Features, Shows, Trigger, width_for
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT
from graphsim import ops


def _fewer_steps(reduction: Reduction[ProductCase]) -> None:
    def try_without(dropped: range) -> None:
        case = reduction.case
        if not reduction.attempt(replace(case, steps=case.steps[: dropped.start] + case.steps[dropped.stop :])):
            reduction.attempt(_with_products_moved(case, dropped))

    if not reduction.case.shows_a_bias and reduction.case.size > 1:
        sequences.delete_chunks(lambda: reduction.case.size, try_without)


def _with_products_moved(case: ProductCase, dropped: range) -> ProductCase:
    """Remove steps, and change the later products so that those that were stabilizers still are."""
    old, new, steps = stim.Circuit(), stim.Circuit(), []
    for place, step in enumerate(case.steps):
        if step.kind in (GATE, OWN):
            for circuit in (old, new)[: 1 if place in dropped else 2]:
                circuit.append_from_stim_program_text(text.as_text(case.in_stim(step)))
        elif step.kind in (MEASURE_PRODUCT, EXPECTATION) and place >= dropped.stop:
            moved = str(stim.PauliString(step.dense(case.num_qubits)).before(old).after(new))
            qubits = tuple(qubit for qubit, letter in enumerate(moved[1:]) if letter != "_")
            step = Step(step.kind, moved.replace("_", ""), qubits)
        steps += [step] * (place not in dropped)
    return replace(case, steps=tuple(steps))


def _fewer_qubits(reduction: Reduction[ProductCase]) -> None:
    """Take each qubit out of the steps, and then out of the register."""
    for qubit in sorted({qubit for step in reduction.case.steps for qubit in step.qubits}, reverse=True):
        reduction.attempt(without_qubits(reduction.case, [qubit]))
    used = sorted({qubit for step in reduction.case.steps for qubit in step.qubits})
    if not reduction.attempt(_on(reduction.case, used, range(len(used)))):
        reduction.attempt(_on(reduction.case, used, used))


def _on(case: ProductCase, used: list[int], places: Sequence[int]) -> ProductCase:
    new = dict(zip(used, places, strict=True))
    steps = tuple(step._replace(qubits=tuple(new[qubit] for qubit in step.qubits)) for step in case.steps)
    return replace(case, num_qubits=1 + max(places, default=0), steps=steps)


def _without_factor(step: Step, qubit: int) -> Step | None:
    if qubit not in step.qubits:
        return step
    if step.kind not in (MEASURE_PRODUCT, EXPECTATION) or len(step.qubits) == 1:
        return None
    place = step.qubits.index(qubit)
    return Step(
        step.kind, step.name[: place + 1] + step.name[place + 2 :], step.qubits[:place] + step.qubits[place + 1 :]
    )


def without_qubits(case: ProductCase, qubits: Iterable[int]) -> ProductCase:
    """Take these qubits out of each product, and remove the other steps that name one."""
    steps = case.steps
    for qubit in set(qubits) & {qubit for step in steps for qubit in step.qubits}:
        steps = tuple(filter(None, (_without_factor(step, qubit) for step in steps)))
    return replace(case, steps=steps)


def within(case: ProductCase, num_qubits: int) -> ProductCase:
    """Return the case in a register of at most this size."""
    rest = without_qubits(case, range(num_qubits, case.num_qubits))
    return replace(rest, num_qubits=min(num_qubits, case.num_qubits))


def _plainer_products(reduction: Reduction[ProductCase]) -> None:
    for place in range(0 if reduction.case.shows_a_bias else reduction.case.size):
        case = reduction.case
        if place < case.size and (step := case.steps[place]).kind in (MEASURE_PRODUCT, EXPECTATION):
            shorter = (_without_factor(step, qubit) for qubit in step.qubits)
            for other in filter(None, itertools.chain(shorter, [step._replace(name="+" + step.name[1:])])):
                if reduction.attempt(replace(case, steps=(*case.steps[:place], other, *case.steps[place + 1 :]))):
                    break


PASSES: list[Pass[ProductCase]] = [_fewer_steps, _fewer_qubits, _plainer_products]


# What sets off a known bug in a case of steps, and how such a case is rid of it.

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
    case, culprit = finding.failure.case, finding.bug.culprit
    plainer = {_WITH_A_MINUS: _without_a_minus(case)}
    if lowering.can_make(ops.CODE["H_XY"]):
        plainer[_WITH_A_Y] = _without_a_y(case, lowering)
    has = features(case).parts if not finding.failure.is_statistical else frozenset()
    needed = next((part for part, other in plainer.items() if culprit + part in has and shows(other) is False), "")
    return Trigger(frozenset([culprit + needed]), width=width_for(finding.bug.width, case.num_qubits))


def without(case: ProductCase, known: Sequence[Trigger], abilities: Abilities) -> ProductCase | None:
    """Return the case with those gates rebuilt and other steps removed, and narrow and short enough."""
    lowering, parts = lowering_without(known, abilities), set().union(*(trigger.parts for trigger in known))
    for trigger in known:
        if trigger.qubit is not None:
            case = without_qubits(case, [trigger.qubit])
        elif trigger.width and not trigger.parts:
            case = within(case, trigger.width - 1)
    steps: list[Step] = []
    for step in case.steps:
        if parts.isdisjoint(_parts_of(step)):
            steps.append(step)
        elif step.kind == GATE:
            steps += _built(step.name, step.qubits, lowering)
    longest = min((trigger.length - 1 for trigger in known if trigger.length), default=len(steps))
    return replace(case, steps=tuple(steps[:longest])) if steps[:longest] and case.num_qubits else None
