"""Runs one case of steps on a simulator, and judges its answers.

As in lockstep, the simulator runs the whole case first, and the references then follow its answers, with each random
outcome forced to the one that it gave. Here the references are the graph simulator and stim.
"""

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
from fuzz.subjects.remote import CallFailed
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import GraphRegister
from oracle.canonical import InvalidTableau, Tableau, canonical

# How a stim.PauliString numbers these Paulis.
_STIM_I = 0
_STIM_Z = 3
# A product has a letter for each qubit of the register, so this many steps already make a long message.
_STEPS_PER_REQUEST = 200
# Fewer random outcomes could never confirm a bias.
_FEWEST_OUTCOMES_FOR_A_BIAS = 32
# A report quotes at most this many characters from the end of a probe.
_LONGEST_QUOTED_PROBE = 2000


def judge(subject: StreamSimulator, case: ProductCase, budget: Budget) -> Judgement:
    """Run a case, and check each answer and the final state: through `stabilizers()`, or else by a probe."""
    steps = with_probe(case, subject.lowering)
    uses = {step.label for step in steps}
    trace = subject.remote.attempt(lambda: _play(subject, case, steps), budget.patience, case.num_qubits, uses)
    operations = int(min(case.size, budget.operations))

    follower = _Follower(subject, case)
    counts = follower.counts
    place, difference = follower.first_difference(steps, trace)
    if not difference:
        difference = _bias(subject.name, follower.random_outcomes, budget)
    if difference:
        if difference.kind == BIAS:
            case = replace(case, shows_a_bias=True)
        if difference.kind == OUTCOME and place >= case.size:
            difference = _with_probe_quoted(difference, steps[case.size : place + 1])
        failure = ProductFailure(case, difference, step=min(place, case.size))
        return Failed(failure, operations=operations, details=(counts,))

    kinds = [step.kind for step in case.steps]
    counts.products = kinds.count(MEASURE_PRODUCT)
    counts.expectations = kinds.count(EXPECTATION)
    counts.own_gates = kinds.count(OWN)
    is_random = any(step.kind in (MEASURE, MEASURE_PRODUCT) for step in steps)
    return Passed(Reach(case.num_qubits, case.size), is_random=is_random, operations=operations, details=(counts,))


def _with_probe_quoted(difference: Difference, probe: list[Step]) -> Difference:
    """Add to a wrong outcome the steps of the probe that led to it, since the case does not list those."""
    quoted = "; ".join(" ".join([step.name, *map(str, step.qubits)]) for step in probe)[-_LONGEST_QUOTED_PROBE:]
    return replace(difference, detail=f"in the last of these steps, which came after the case: {quoted}")


def _bias(simulator: str, outcomes: list[int], budget: Budget) -> Difference | None:
    """Return a difference if the random outcomes of one run are too far from half ones.

    The case alone fixes which outcomes are random, so a correct simulator gives a fixed number n of fair bits. By
    Hoeffding's bound, their sum is d or more away from n / 2 with a probability of at most 2 exp(-2 d² / n).
    """
    total = len(outcomes)
    if total < _FEWEST_OUTCOMES_FOR_A_BIAS:
        return None
    ones = sum(outcomes)
    evidence = 2 * (ones - total / 2) ** 2 / total - math.log(2)
    if evidence < budget.thresholds.to_confirm():
        return None
    return Difference(BIAS, simulator, ["1 in half of the random outcomes"], [f"1 in {ones:,} of {total:,}"])


@dataclass
class _Trace:
    """What the simulator answered."""

    used: set[str]  # the labels of the steps
    answers: list[Any] = field(default_factory=list)  # one for each step, and then the stabilizers
    failure: Difference | None = None  # an exception, crash or hang, which ended the answers early


def _play(subject: StreamSimulator, case: ProductCase, steps: list[Step]) -> _Trace:
    """Send the steps to the simulator, and collect its answers."""
    abilities = subject.abilities
    requests = [f"new {case.num_qubits} {case.seed}"]
    if abilities.whole_circuit:
        requests.append("run " + ",".join(map(_instruction, steps)))
    else:
        requests += [_request(step, case.num_qubits) for step in steps]
    if abilities.stabilizers:
        requests.append("stabilizers")

    trace = _Trace(used={step.label for step in steps})
    answers: list[Any] = []
    try:
        while len(answers) < len(requests):
            for answer in subject.remote.ask(requests[len(answers) : len(answers) + _STEPS_PER_REQUEST]):
                if isinstance(answer, dict):
                    raise subject.remote.exception_in(answer)
                answers.append(answer)
    except CallFailed as unanswered:
        trace.failure = unanswered.difference
    trace.answers = answers[1:]  # without the answer to "new"
    if abilities.whole_circuit and trace.answers:
        record, *stabilizers = trace.answers
        trace.answers = _answers_by_step(subject, steps, record) + stabilizers
    return trace


def _request(step: Step, num_qubits: int) -> str:
    """Return a step in the words of the line protocol."""
    if step.is_product:
        return f"{step.kind} {step.dense(num_qubits)}"
    if step.kind == MEASURE:
        return f"measure {step.qubits[0]} {step.letters}"
    if step.kind == OWN:
        return f"own {_instruction(step)}"
    return _instruction(step)


def _instruction(step: Step) -> str:
    return " ".join([quote(step.name, safe=""), *map(str, step.qubits)])


def _answers_by_step(subject: StreamSimulator, steps: list[Step], record: Any) -> list[Any]:
    """Spread the measurement record that `run()` returned over the steps. A gate gets None."""
    if not isinstance(record, list) or len(record) != sum(step.kind == MEASURE for step in steps):
        raise UsageError(
            f"{subject.name}: run() returned {str(record)[:80]}: it must return one bit for each measurement"
        )
    bits = iter(record)
    return [next(bits) if step.kind == MEASURE else None for step in steps]


class _Follower:
    """Takes the references through one run of the simulator, and compares each of its answers with theirs."""

    def __init__(self, subject: StreamSimulator, case: ProductCase) -> None:
        self._subject = subject
        self._num_qubits = case.num_qubits
        self._references = References(case)
        self.counts = ProductCounts()
        self.random_outcomes: list[int] = []  # of `measure_product`. The randomness check tests those of `measure`

    def first_difference(self, steps: list[Step], trace: _Trace) -> tuple[int, Difference | None]:
        """Return the place of the first wrong answer, and the difference. If none is wrong, the place is the end."""
        for place, (step, answer) in enumerate(zip(steps, trace.answers, strict=False)):
            if difference := self._follow(step, answer):
                return place, difference
        if trace.failure or not self._subject.abilities.stabilizers:
            return len(steps), trace.failure
        return len(steps), self._check_state(trace.answers[-1])

    def _follow(self, step: Step, answer: Any) -> Difference | None:
        if step.kind not in (GATE, MEASURE):
            state = self._references.kind_of_state(step)
            self.counts.product_uses[use_key(self._num_qubits, state, step.kind, step.name)] += 1
        if step.kind in (GATE, OWN):
            self._references.apply(step)
            return None
        if step.kind == EXPECTATION:
            return self._check_expectation(step, answer)
        return self._check_outcome(step, answer)

    def _check_expectation(self, step: Step, answer: Any) -> Difference | None:
        name = self._subject.name
        expected = self._references.expectation(step)
        if type(answer) is not int:
            returned = answer[0] if isinstance(answer, list) and answer else answer
            raise UsageError(f"{name}: expectation() returned {returned}: it must return +1, -1 or 0")
        return None if answer == expected else Difference(VALUE, name, [str(expected)], [str(answer)])

    def _check_outcome(self, step: Step, answer: Any) -> Difference | None:
        expectation = self._references.expectation(step)
        outcome = self._subject.read_bit(answer, f"{step.kind}()", "0 or 1")
        if expectation == 0:
            self._references.force(step, outcome)
            if step.kind == MEASURE_PRODUCT:
                self.random_outcomes.append(outcome)
            return None
        expected = 1 if expectation < 0 else 0
        return None if outcome == expected else Difference(OUTCOME, self._subject.name, [str(expected)], [str(outcome)])

    def _check_state(self, answer: Any) -> Difference | None:
        name = self._subject.name
        expected = self._references.stabilizers()
        generators = self._subject.read_generators(answer, self._num_qubits)
        try:
            actual = canonical(Tableau.from_strings(generators)).strings()
        except InvalidTableau as error:
            return Difference(STATE, name, expected, generators, str(error))
        return None if actual == expected else Difference(STATE, name, expected, actual)


class References:
    """The graph simulator and stim, in one state.

    Each question goes to both. If they differ, nothing can be said of the subject, and HarnessError is raised.
    """

    def __init__(self, case: ProductCase) -> None:
        self._case = case
        self._graph = GraphRegister(case.num_qubits, seed=0)
        self._stim = stim.TableauSimulator(seed=0)
        self._stim.set_num_qubits(case.num_qubits)

    def apply(self, step: Step) -> None:
        """Apply a gate, or the definition of an own gate."""
        assert step.kind in (GATE, OWN)
        circuit = stim.Circuit(text.as_text(self._case.in_stim(step)))
        self._stim.do(circuit)
        if step.kind == GATE:
            self._graph.apply(step.name, *step.qubits)
        else:
            self._graph.do(circuit)

    def expectation(self, step: Step) -> int:
        """Return the expectation of the Pauli that a step observes: +1, -1, or 0 if its outcome is random."""
        product = step.dense(self._case.num_qubits)
        # Force each outcome on a copy. A determined outcome comes both times, so their sum is 0 or 2, and else it is 1.
        by_graph = 1 - sum(self._graph.copy().measure_product(product, force) for force in (0, 1))
        if by_graph != self._stim.peek_observable_expectation(stim.PauliString(product)):
            raise _disagreement(product)
        return by_graph

    def kind_of_state(self, step: Step) -> int:
        """Return the richest kind of state that one of a step's qubits is in: BASIS, SUPERPOSED or ENTANGLED."""
        richest = coverage.BASIS
        for qubit in step.qubits:
            axis = self._stim.peek_bloch(qubit)[0]
            if axis == _STIM_I:
                return coverage.ENTANGLED
            if axis != _STIM_Z:
                richest = coverage.SUPERPOSED
        return richest

    def force(self, step: Step, outcome: int) -> None:
        """Collapse the state to this outcome of a step, which must be random."""
        product = step.dense(self._case.num_qubits)
        self._graph.measure_product(product, outcome)
        self._stim.postselect_observable(stim.PauliString(product), desired_value=bool(outcome))

    def stabilizers(self) -> list[str]:
        """Return the canonical generators of the state."""
        by_stim = list(map(str, self._stim.canonical_stabilizers()))
        if canonical(Tableau.from_strings(self._graph.stabilizers())).strings() != by_stim:
            raise _disagreement("the last state")
        return by_stim


def _disagreement(about: str) -> HarnessError:
    return HarnessError(f"an error in graphsim itself: graphsim and stim differ on {about[:80]}")
