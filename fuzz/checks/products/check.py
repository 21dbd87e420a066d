"""The check on a simulator's `measure_product`, `expectation` and `own_gates`."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fuzz.checks.lockstep.coverage import richest_state
from fuzz.checks.products import shrinking, trial, triggers
from fuzz.checks.products.case import GATE, MEASURE, OWN, ProductCase, Step
from fuzz.checks.products.failure import ProductCounts, ProductFailure, use_key
from fuzz.checks.products.generation import StepMaker
from fuzz.checks.products.trial import References
from fuzz.circuits.streams import plans
from fuzz.circuits.streams.building import choose_active, draw_seed
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.core.budget import Budget
from fuzz.core.check import Check, Pass
from fuzz.core.errors import CannotRun
from fuzz.core.failure import SEED_LIMIT, Failure, Rate
from fuzz.core.finding import Blame, Finding, width_class
from fuzz.core.judgement import Judgement
from fuzz.core.ledger import Reach
from fuzz.core.settings import Search
from fuzz.core.speed import Cost
from fuzz.core.trigger import Features, Rerun, Shows, Trigger
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import ops

_OPERATIONS_PER_SHARD = 3000

# A sparse case has a few active qubits. A number that is listed twice is drawn twice as often.
_ACTIVE_QUBITS = (1, 2, 2, 3, 3, 4, 5, 6, 9)
# A turn opens with this share of sparse cases, before its few long and dense ones.
_OPENING_SHARE = 1 / 3
# This share of the sparse cases are in a register whose size is at a word boundary.
_WIDE_SHARE = 0.3
# In a dense case every qubit is active, so that a product has many factors in each word.
_DENSE_WIDTHS = (17, 34, 67, 131)
# How many random outcomes each shard tests, in rotation. 160 show a stuck generator, and 1000 a bias of 62 to 38.
_RANDOM_OUTCOMES_BY_SHARD = (160, 0, 1000, 0)

# A wrong collapse may show after only one of the outcomes, so shrinking tries each case on several seeds.
_SEEDS_WHILE_SHRINKING = 4
# The likeliest culprit comes last. The lockstep check has tried stim's gates and measurements already.
_KINDS_FROM_LEAST_SUSPECT = (MEASURE, GATE, EXPECTATION, MEASURE_PRODUCT, OWN)


class Products(Check[ProductCase]):
    """Checks that each answer, and the state that is left, agree with the graph simulator and stim."""

    method = "products and own gates"

    def __init__(self, subject: StreamSimulator, search: Search) -> None:
        self._subject = subject
        self._seed = search.seed
        narrowest_asked_for, widest_asked_for = search.sizes
        self._widest = min(widest_asked_for, subject.abilities.max_qubits)
        self.narrowest = min(narrowest_asked_for, self._widest)
        self._maker = StepMaker(subject, self._widest)
        self.max_qubits = subject.abilities.max_qubits
        self.speed = subject.speed(self.method)
        if search.profile == "full" and not search.files:  # neither the uniform profile nor a file has such steps
            self.workload = Workload(fixed=_OPERATIONS_PER_SHARD)
            self.aim = Reach(widest_asked_for)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Products]":
        """Return the check, if the subject is a simulator with a product method or an own gate."""
        if isinstance(subject, StreamSimulator) and (subject.product_methods or subject.own_gates):
            return [Products(subject, search)]
        return []

    def blind_spots(self) -> list[str]:
        """Say so if only the first pass is run."""
        if self.workload.fixed:
            return []
        return ["products and own gates ran only in the first pass: they are searched by --profile full, without files"]

    def warm_up(self) -> None:
        """Compile the graph simulator's kernels that this check calls."""
        references = References(self._case(num_qubits=1, steps=[], seed=0))
        references.apply(Step(GATE, "H", (0,)))
        references.expectation(Step(EXPECTATION, "+Z", (0,)))

    def _case(self, num_qubits: int, steps: Sequence[Step], seed: int) -> ProductCase:
        return ProductCase(max(num_qubits, self.narrowest), tuple(steps), self._maker.definitions, seed % SEED_LIMIT)

    def first_pass(self) -> Iterator[ProductCase]:
        """Yield each own gate, and each product on one or two qubits, on the states that determine it."""
        for number, (num_qubits, steps) in enumerate(self._maker.first_pass()):
            yield self._case(num_qubits, steps, self._seed + number)

    def bulk(self, turn: Turn) -> Iterator[ProductCase]:
        """Yield sparse cases, one that tests random outcomes, a few dense ones, and sparse ones to fill the quota."""
        if not self.workload.fixed:
            return
        rng = turn.rng
        self._note_what_can_be_reached(turn.evidence.detail(ProductCounts))
        yield from turn.take(self._sparse(rng), _OPENING_SHARE * turn.quota)
        num_outcomes = _RANDOM_OUTCOMES_BY_SHARD[turn.number % len(_RANDOM_OUTCOMES_BY_SHARD)]
        if steps := self._maker.random_outcomes(num_outcomes):
            yield from turn.take([self._case(min(2, self._widest), steps, draw_seed(rng))])
        for width in _DENSE_WIDTHS:
            if width <= self._widest:
                steps = self._maker.draw(list(range(width)), rng)
                yield from turn.take([self._case(width, steps, draw_seed(rng))])
        while not turn.is_over():
            yield from turn.take(self._sparse(rng))

    def _note_what_can_be_reached(self, counts: ProductCounts) -> None:
        """Give each use that could be reached a key, so that the summary lists it even if its count stays 0."""
        subject = self._subject
        sizes = plans.boundary_sizes(self.narrowest, self._widest)
        states = range(richest_state(subject.abilities, self._widest) + 1)
        for size, state in itertools.product(sizes, states):
            for method in subject.product_methods:
                counts.product_uses[use_key(size, state, method)] += 0
            for name in subject.own_gates:
                counts.product_uses[use_key(size, state, OWN, name)] += 0

    def _sparse(self, rng: Rng) -> Iterator[ProductCase]:
        """Yield cases on a few active qubits. Some have enough for each own gate, and some a wide register."""
        arities = [circuit.num_qubits for circuit in self._subject.own_gates.values()]
        while True:
            num_active = min(self._widest, pick(_ACTIVE_QUBITS, rng))
            num_active = max(num_active, pick([1, *arities], rng))
            num_qubits = max(num_active, self.narrowest)
            boundary_size = pick(plans.boundary_sizes(self.narrowest, self._widest), rng)
            if rng.random() < _WIDE_SHARE:
                num_qubits = max(num_qubits, boundary_size)
            if steps := self._maker.draw(choose_active(num_qubits, num_active, rng).tolist(), rng):
                yield self._case(num_qubits, steps, draw_seed(rng))

    def judge(self, case: ProductCase, budget: Budget) -> Judgement:
        """Run the case on the simulator, and check its answers."""
        return trial.judge(self._subject, case, budget)

    def cost(self, case: ProductCase) -> Cost:
        """Return the width, and the length too, since such a case is never stopped midway."""
        return Cost(case.num_qubits, max(1, case.size))

    def reduced(self, case: ProductCase, cost: Cost) -> ProductCase:
        """Return the first steps that fit a narrower register."""
        narrowed = shrinking.narrowed(case, cost.qubits)
        return replace(narrowed, steps=narrowed.steps[: cost.operations])

    def handles(self, failure: Failure[Any]) -> bool:
        """Take the failures of this check."""
        return isinstance(failure, ProductFailure)

    def replay_cases(self, finding: Finding) -> list[ProductCase]:
        """Return the reported case, with this simulator's definitions of its own gates."""
        subject = self._subject
        case = replace(finding.failure.case, definitions=self._maker.definitions)
        available = {ops.NAMES[code] for code in subject.abilities.codes}
        available.update(f"{OWN} {name}" for name in case.definitions)
        available.update(subject.product_methods)
        if lacking := sorted({step.label for step in case.steps} - available):
            raise CannotRun(f"lacks {', '.join(lacking)}")
        own_steps = [step for step in case.steps if step.kind == OWN]
        if any(len(step.qubits) != subject.own_gates[step.name].num_qubits for step in own_steps):
            raise CannotRun("has an own gate of that name on another number of qubits")
        if case.num_qubits > subject.abilities.max_qubits:
            raise CannotRun(f"lacks {case.num_qubits:,} qubits")
        return [case]

    def complexity(self, case: ProductCase) -> tuple[float, ...]:
        """Count the steps, then the qubits, then the factors of products, and then their minus signs and Ys."""
        products = "".join(step.name for step in case.steps if step.is_product)
        return case.size, case.num_qubits, len(products), products.count("-") + products.count("Y")

    def fingerprint(self, case: ProductCase) -> Hashable:
        """Return the width and the steps."""
        return case.num_qubits, case.steps

    def seeds_to_try(self, case: ProductCase, rate: Rate) -> int:
        """Return a few, as the outcomes change with each step that is removed."""
        return _SEEDS_WHILE_SHRINKING

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[ProductCase]]:
        """Return passes that remove steps, qubits and factors."""
        return shrinking.PASSES

    def blame(
        self,
        failure: Failure[ProductCase],
        rate: Rate,
        fails: Callable[[ProductCase], bool],
        avoided: Sequence[Trigger],
    ) -> Blame:
        """Blame a step of the likeliest kind, or a final expectation if the case passes without that.

        An expectation is otherwise an unlikely culprit, since it often only shows that a gate or a collapse was wrong.
        """
        case = failure.case
        if not case.steps:
            return Blame()
        culprit = case.steps[-1]
        if culprit.kind != EXPECTATION or fails(replace(case, steps=case.steps[:-1])):
            distinct_steps = dict.fromkeys(case.steps)
            *_, culprit = sorted(distinct_steps, key=lambda step: _KINDS_FROM_LEAST_SUSPECT.index(step.kind))
        return Blame(culprit.label, width_class(case.num_qubits))

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the culprit. For an own gate such as ry(pi/2), add those of its family that fail too, as ry(pi)."""
        trigger = triggers.trigger_of(finding, shows, self._subject.lowering)
        family, bracket, _ = finding.bug.culprit.partition("(")
        if not bracket:
            return trigger
        also_failing: set[str] = set()
        for case in self.first_pass():
            label = case.steps[-1].label
            if label.startswith(f"{family}(") and label not in also_failing and shows(case) is Rerun.SHOWS_THE_BUG:
                also_failing.add(label)
        return replace(trigger, parts=trigger.parts | also_failing)

    def features(self, case: ProductCase) -> Features:
        """List a case's methods and gates, qubits, width and length."""
        return triggers.features(case)

    def without(self, case: ProductCase, known: Sequence[Trigger]) -> ProductCase | None:
        """Return the case with each trigger rebuilt or removed."""
        return triggers.without(case, known, self._subject.abilities)
