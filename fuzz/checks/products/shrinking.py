"""Passes that make a case of steps smaller."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import stim

from fuzz.checks.products.case import GATE, OWN, ProductCase, Step
from fuzz.circuits import text
from fuzz.core import sequences
from fuzz.core.check import Pass, Reduction
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT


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
