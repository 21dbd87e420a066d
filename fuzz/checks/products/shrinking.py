"""The passes that make a case of steps smaller: with fewer steps, fewer qubits, and simpler products."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import stim

from fuzz.checks.products.case import GATE, OWN, ProductCase, Step
from fuzz.circuits import text
from fuzz.core import sequences
from fuzz.core.check import Pass, Reduction


def without_qubits(case: ProductCase, qubits: Iterable[int]) -> ProductCase:
    """Take these qubits out of each product, and remove every other step that names one of them."""
    steps = case.steps
    for qubit in set(qubits) & case.used_qubits():
        remaining = (_without_qubit(step, qubit) for step in steps)
        steps = tuple(step for step in remaining if step is not None)
    return replace(case, steps=steps)


def narrowed(case: ProductCase, num_qubits: int) -> ProductCase:
    """Return the case in a register of at most this size, without the qubits that do not fit."""
    rest = without_qubits(case, range(num_qubits, case.num_qubits))
    return replace(rest, num_qubits=min(num_qubits, case.num_qubits))


def _without_qubit(step: Step, qubit: int) -> Step | None:
    """Return a step without its factor on this qubit, or None if the step cannot do without the qubit."""
    if qubit not in step.qubits:
        return step
    if not step.is_product or len(step.qubits) == 1:
        return None
    place = step.qubits.index(qubit)
    letters = step.letters[:place] + step.letters[place + 1 :]
    return Step(step.kind, step.sign + letters, step.qubits[:place] + step.qubits[place + 1 :])


def _fewer_steps(reduction: Reduction[ProductCase]) -> None:
    """Remove runs of steps. If the case then passes, try again with the later products adjusted."""

    def try_without(dropped: range) -> None:
        case = reduction.case
        if not reduction.attempt(replace(case, steps=case.steps[: dropped.start] + case.steps[dropped.stop :])):
            reduction.attempt(_drop_and_adjust_products(case, dropped))

    if not reduction.case.shows_a_bias and reduction.case.size > 1:
        sequences.delete_chunks(lambda: reduction.case.size, try_without)


def _drop_and_adjust_products(case: ProductCase, dropped: range) -> ProductCase:
    """Remove steps, and change the later products so that those that were stabilizers still are.

    Each product is taken back through all the gates before it, and then forward through the gates that are kept.
    """
    all_gates = stim.Circuit()
    kept_gates = stim.Circuit()
    steps = []
    for place, step in enumerate(case.steps):
        if step.kind in (GATE, OWN):
            gates = text.as_text(case.in_stim(step))
            all_gates.append_from_stim_program_text(gates)
            if place not in dropped:
                kept_gates.append_from_stim_program_text(gates)
        elif step.is_product and place >= dropped.stop:
            adjusted = str(stim.PauliString(step.dense(case.num_qubits)).before(all_gates).after(kept_gates))
            qubits = tuple(qubit for qubit, letter in enumerate(adjusted[1:]) if letter != "_")
            step = Step(step.kind, adjusted.replace("_", ""), qubits)
        if place not in dropped:
            steps.append(step)
    return replace(case, steps=tuple(steps))


def _fewer_qubits(reduction: Reduction[ProductCase]) -> None:
    """Take each qubit out of the steps. Then remove all idle qubits, or else just those above the highest in use."""
    for qubit in sorted(reduction.case.used_qubits(), reverse=True):
        reduction.attempt(without_qubits(reduction.case, [qubit]))
    used = sorted(reduction.case.used_qubits())
    if not reduction.attempt(_relabelled(reduction.case, old=used, new=range(len(used)))):
        reduction.attempt(_relabelled(reduction.case, old=used, new=used))


def _relabelled(case: ProductCase, old: Sequence[int], new: Sequence[int]) -> ProductCase:
    """Move the steps from the old qubits to the new ones, in the smallest register that has those."""
    moved = dict(zip(old, new, strict=True))
    steps = tuple(step._replace(qubits=tuple(moved[qubit] for qubit in step.qubits)) for step in case.steps)
    return replace(case, num_qubits=1 + max(new, default=0), steps=steps)


def _simpler_products(reduction: Reduction[ProductCase]) -> None:
    """Take one factor, or else the minus sign, from each product."""
    if reduction.case.shows_a_bias:
        return
    for place in range(reduction.case.size):
        case = reduction.case  # an attempt that succeeds may also cut the case short
        if place >= case.size or not case.steps[place].is_product:
            continue
        for simpler in _simplifications(case.steps[place]):
            if reduction.attempt(replace(case, steps=(*case.steps[:place], simpler, *case.steps[place + 1 :]))):
                break


def _simplifications(product: Step) -> Iterator[Step]:
    for qubit in product.qubits:
        if shorter := _without_qubit(product, qubit):
            yield shorter
    yield product._replace(name=f"+{product.letters}")


PASSES: list[Pass[ProductCase]] = [_fewer_steps, _fewer_qubits, _simpler_products]
