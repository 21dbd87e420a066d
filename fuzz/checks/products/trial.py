"""Putting one case to a simulator, and judging its answers."""

import math
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote

import stim

from fuzz.checks.products.case import GATE, MEASURE, OWN, ProductCase, Step, with_probe
from fuzz.checks.products.failure import BIAS, OUTCOME, STATE, VALUE, ProductCounts, ProductFailure, use_key
from fuzz.circuits import text
from fuzz.core import coverage
from fuzz.core.budget import Budget
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.failure import Difference
from fuzz.core.judgement import Failed, Judgement, Passed
from fuzz.core.ledger import Reach
from fuzz.subjects.remote import Unanswered
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import GraphRegister
from oracle.canonical import InvalidTableau, Tableau, canonical

# The graph simulator and stim, following one case together.

_Z = 3  # in a stim.PauliString


class References:
    """Each question goes to both. If they differ, nothing can be said of the subject."""

    def __init__(self, case: ProductCase) -> None:
        self._case, self._graph, self._stim = (
            case,
            GraphRegister(case.num_qubits, seed=0),
            stim.TableauSimulator(seed=0),
        )
        self._stim.set_num_qubits(case.num_qubits)

    def apply(self, step: Step) -> None:
        """Apply a gate."""
        assert step.kind in (GATE, OWN)
        circuit = stim.Circuit(text.as_text(self._case.in_stim(step)))
        self._stim.do(circuit)
        if step.kind == GATE:
            self._graph.apply(step.name, *step.qubits)
        else:
            self._graph.do(circuit)

    def expectation(self, step: Step) -> int:
        """Return +1, -1 or 0."""
        product = step.dense(self._case.num_qubits)
        # A forced outcome that is impossible gives way to the determined one.
        ours = 1 - sum(self._graph.copy().measure_product(product, force) for force in (0, 1))
        return self._agreed(ours, self._stim.peek_observable_expectation(stim.PauliString(product)), product)

    def kind_of_state(self, step: Step) -> int:
        """Return whether a step's qubits are in basis states, superposed or entangled."""
        richest = coverage.BASIS
        for qubit in step.qubits:
            if not (axis := self._stim.peek_bloch(qubit)[0]):
                return coverage.ENTANGLED
            richest = max(richest, coverage.BASIS if axis == _Z else coverage.SUPERPOSED)
        return richest

    def force(self, step: Step, outcome: int) -> None:
        """Collapse to an outcome that is random."""
        product = step.dense(self._case.num_qubits)
        self._graph.measure_product(product, outcome)
        self._stim.postselect_observable(stim.PauliString(product), desired_value=bool(outcome))

    def stabilizers(self) -> list[str]:
        """Return the canonical generators."""
        theirs = list(map(str, self._stim.canonical_stabilizers()))
        self._agreed(
            canonical(Tableau.from_strings(self._graph.stabilizers())).strings() == theirs, True, "the last state"
        )
        return theirs

    def _agreed(self, ours: int, theirs: int, about: str) -> int:
        if ours != theirs:
            raise HarnessError(f"an error in graphsim itself: graphsim and stim differ on {about[:80]}")
        return ours


_STEPS_PER_REQUEST = 200  # a product is a long word
_FEWEST_TOSSES = 32  # fewer could never convict


def judge(subject: StreamSimulator, case: ProductCase, budget: Budget) -> Judgement:
    """Run the case, and then look at the state: through `stabilizers`, or else by a probe."""
    steps = with_probe(case, subject.lowering)
    uses = {step.label for step in steps}
    trace = subject.remote.attempt(lambda: _play(subject, case, steps), budget.patience, case.num_qubits, uses)
    operations, counts, tosses = int(min(case.size, budget.operations)), ProductCounts(), list[int]()
    place, difference = _first_difference(subject, case, steps, trace, tosses, counts)
    if not difference and len(tosses) >= _FEWEST_TOSSES:
        difference = _unfairness(subject.name, tosses, budget)
        case = replace(case, shows_a_bias=bool(difference))
    if difference:
        failure = ProductFailure(case, _told(difference, steps, place, case), min(place, case.size))
        return Failed(failure, operations=operations, details=(counts,))
    kinds = [step.kind for step in case.steps]
    counts.products, counts.expectations, counts.own_gates = map(kinds.count, (MEASURE_PRODUCT, EXPECTATION, OWN))
    is_random = any(step.kind in (MEASURE, MEASURE_PRODUCT) for step in steps)
    return Passed(Reach(case.num_qubits, case.size), is_random=is_random, operations=operations, details=(counts,))


def _told(difference: Difference, steps: list[Step], place: int, case: ProductCase) -> Difference:
    if not case.size <= place < len(steps) or difference.kind != OUTCOME:
        return difference
    probe = "; ".join(" ".join([step.name, *map(str, step.qubits)]) for step in steps[case.size : place + 1])
    return replace(difference, detail=f"in the last of these steps, which came after the case: {probe[-2000:]}")


@dataclass
class _Trace:
    used: set[str]
    answers: list[Any] = field(default_factory=list)  # one for each step, and then the stabilizers
    failure: Difference | None = None


def _request(step: Step, num_qubits: int) -> str:
    if step.kind in (MEASURE_PRODUCT, EXPECTATION):
        return f"{step.kind} {step.dense(num_qubits)}"
    if step.kind == MEASURE:
        return f"measure {step.qubits[0]} {step.product[1]}"
    return "own " * (step.kind == OWN) + _instruction(step)


def _instruction(step: Step) -> str:
    return " ".join([quote(step.name, safe=""), *map(str, step.qubits)])


def _play(subject: StreamSimulator, case: ProductCase, steps: list[Step]) -> _Trace:
    trace, is_whole = _Trace({step.label for step in steps}), subject.abilities.whole_circuit
    middle = (
        ["run " + ",".join(map(_instruction, steps))]
        if is_whole
        else [_request(each, case.num_qubits) for each in steps]
    )
    requests = [f"new {case.num_qubits} {case.seed}", *middle, *["stabilizers"] * subject.abilities.stabilizers]
    answers: list[Any] = []
    try:
        while len(answers) < len(requests):
            for answer in subject.remote.ask(requests[len(answers) : len(answers) + _STEPS_PER_REQUEST]):
                if isinstance(answer, dict):
                    raise subject.remote.exception_in(answer)
                answers.append(answer)
    except Unanswered as unanswered:
        trace.failure = unanswered.difference
    trace.answers = _by_step(subject, steps, answers[1]) + answers[2:] if is_whole and answers[1:] else answers[1:]
    return trace


def _by_step(subject: StreamSimulator, steps: list[Step], record: Any) -> list[Any]:
    if not isinstance(record, list) or len(record) != sum(step.kind == MEASURE for step in steps):
        raise UsageError(
            f"{subject.name}: run() returned {str(record)[:80]}: it must return one bit for each measurement"
        )
    bits = iter(record)
    return [next(bits) if step.kind == MEASURE else None for step in steps]


def _first_difference(
    subject: StreamSimulator,
    case: ProductCase,
    steps: list[Step],
    trace: _Trace,
    tosses: list[int],
    counts: ProductCounts,
) -> tuple[int, Difference | None]:
    """Follow the answers, add the random outcomes of products to `tosses`, and count the uses."""
    references = References(case)
    for place, (step, answer) in enumerate(zip(steps, trace.answers, strict=False)):
        if step.kind not in (GATE, MEASURE):
            counts.product_uses[use_key(case.num_qubits, references.kind_of_state(step), step.kind, step.name)] += 1
        if step.kind in (GATE, OWN):
            references.apply(step)
            continue
        value = references.expectation(step)
        if step.kind == EXPECTATION:
            if type(answer) is not int:
                shown = answer[0] if isinstance(answer, list) and answer else answer
                raise UsageError(f"{subject.name}: expectation() returned {shown}: it must return +1, -1 or 0")
            if answer != value:
                return place, Difference(VALUE, subject.name, [str(value)], [str(answer)])
            continue
        outcome = subject.read_bit(answer, f"{step.kind}()", "0 or 1")
        if value == 0:
            references.force(step, outcome)
            tosses += [outcome] * (step.kind == MEASURE_PRODUCT)
        elif outcome != (value < 0):
            return place, Difference(OUTCOME, subject.name, [str(1 - outcome)], [str(outcome)])
    if trace.failure or not subject.abilities.stabilizers:
        return len(steps), trace.failure
    expected, actual = references.stabilizers(), subject.read_generators(trace.answers[-1], case.num_qubits)
    try:
        actual = canonical(Tableau.from_strings(actual)).strings()
    except InvalidTableau as error:
        return len(steps), Difference(STATE, subject.name, expected, actual, str(error))
    return len(steps), Difference(STATE, subject.name, expected, actual) if actual != expected else None


def _unfairness(name: str, tosses: list[int], budget: Budget) -> Difference | None:
    """Convict by Hoeffding's bound. Which outcomes are random is fixed by the case, so they are so many fair bits."""
    ones, total = sum(tosses), len(tosses)
    if 2 * (ones - total / 2) ** 2 / total - math.log(2) < budget.odds.to_confirm():
        return None
    return Difference(BIAS, name, ["1 in half of the random outcomes"], [f"1 in {ones:,} of {total:,}"])
