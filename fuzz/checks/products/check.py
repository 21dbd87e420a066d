"""The check on `measure_product`, `expectation` and `own_gates`."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fuzz.checks.lockstep.coverage import richest_state
from fuzz.checks.products import shrinking, trial
from fuzz.checks.products.case import GATE, MEASURE, OWN, ProductCase, Step
from fuzz.checks.products.failure import ProductCounts, ProductFailure, use_key
from fuzz.checks.products.generation import Maker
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
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.simulators import EXPECTATION, MEASURE_PRODUCT, StreamSimulator
from graphsim import ops

_ACTIVE = (1, 2, 2, 3, 3, 4, 5, 6, 9)
_DENSE_WIDTHS = (17, 34, 67, 131)  # every qubit takes part, so that a product has many factors in each word
_TOSSES = (160, 0, 1000, 0)  # by the shard. The first shows a stuck coin, and the other one of 62 to 38
_WIDE_SHARE = 0.3  # of the other cases
_SEEDS_FOR_A_CANDIDATE = 4  # a wrong collapse may show after one of the outcomes only


class Products(Check[ProductCase]):
    """Each answer must be that of the graph simulator and stim, and so must the state that is left."""

    method = "products and own gates"

    def __init__(self, subject: StreamSimulator, search: Search) -> None:
        self._subject, self._seed = subject, search.seed
        self._widest = min(search.sizes[1], subject.abilities.max_qubits)
        self.narrowest = min(search.sizes[0], self._widest)
        self._maker = Maker(subject, self._widest)
        self.max_qubits = subject.abilities.max_qubits
        self.speed = subject.speed(self.method)
        if search.profile == "full" and not search.files:  # the paper's method has none of this
            self.workload, self.aim = Workload(fixed=3000), Reach(search.sizes[1])

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Products]":
        """Return the check for a simulator that has any of the three."""
        has_any = isinstance(subject, StreamSimulator) and (subject.product_methods or subject.own_gates)
        return [Products(subject, search)] if has_any and isinstance(subject, StreamSimulator) else []

    def blind_spots(self) -> list[str]:
        """Say so if only the first pass is run."""
        note = "products and own gates ran only in the first pass: they are searched by --profile full, without files"
        return [] if self.workload.fixed else [note]

    def warm_up(self) -> None:
        """Compile the graph simulator's calls."""
        references = References(self._case(1, [], 0))
        references.apply(Step(GATE, "H", (0,)))
        references.expectation(Step(EXPECTATION, "+Z", (0,)))

    def _case(self, num_qubits: int, steps: Sequence[Step], seed: int) -> ProductCase:
        return ProductCase(max(num_qubits, self.narrowest), tuple(steps), self._maker.definitions, seed % SEED_LIMIT)

    def first_pass(self) -> Iterator[ProductCase]:
        """Yield each own gate, and each product on one or two qubits."""
        for seed, (n, steps) in enumerate(self._maker.of_each(), self._seed):
            yield self._case(n, steps, seed)

    def bulk(self, turn: Turn) -> Iterator[ProductCase]:
        """Yield small cases and some at word boundaries, a test of the coin, and dense ones."""
        rng = turn.rng
        if not self.workload.fixed:
            return
        self._note_what_can_be_reached(turn.evidence.detail(ProductCounts))
        yield from turn.take(self._random(rng), turn.quota / 3)
        if tosses := self._maker.tosses(_TOSSES[turn.number % len(_TOSSES)]):
            yield from turn.take([self._case(min(2, self._widest), tosses, draw_seed(rng))])
        for n in (each for each in _DENSE_WIDTHS if each <= self._widest):
            yield from turn.take([self._case(n, self._maker.random(list(range(n)), rng), draw_seed(rng))])
        while not turn.is_over():
            yield from turn.take(self._random(rng))

    def _note_what_can_be_reached(self, counts: ProductCounts) -> None:
        subject = self._subject
        steps = [*((method, "") for method in subject.product_methods), *((OWN, name) for name in subject.own_gates)]
        states = range(richest_state(subject.abilities, self._widest) + 1)
        for size, state, step in itertools.product(plans.boundary_sizes(self.narrowest, self._widest), states, steps):
            counts.product_uses[use_key(size, state, *step)] += 0

    def _random(self, rng: Rng) -> Iterator[ProductCase]:
        arities = [circuit.num_qubits for circuit in self._subject.own_gates.values()]
        while True:
            used = max(min(self._widest, pick(_ACTIVE, rng)), pick([1, *arities], rng))
            wide = pick(plans.boundary_sizes(self.narrowest, self._widest), rng) * (rng.random() < _WIDE_SHARE)
            n = max(used, self.narrowest, wide)
            if steps := self._maker.random(choose_active(n, used, rng).tolist(), rng):
                yield self._case(n, steps, draw_seed(rng))

    def judge(self, case: ProductCase, budget: Budget) -> Judgement:
        """Put the case to the simulator."""
        return trial.judge(self._subject, case, budget)

    def cost(self, case: ProductCase) -> Cost:
        """Count the steps too, as such a case is never stopped midway."""
        return Cost(case.num_qubits, max(1, case.size))

    def reduced(self, case: ProductCase, cost: Cost) -> ProductCase:
        """Return the first steps that fit a narrower register."""
        narrowed = shrinking.within(case, cost.qubits)
        return replace(narrowed, steps=narrowed.steps[: cost.operations])

    def handles(self, failure: Failure[Any]) -> bool:
        """Take its own failures."""
        return isinstance(failure, ProductFailure)

    def replay_cases(self, finding: Finding) -> list[ProductCase]:
        """Return the reported case, with this simulator's definitions."""
        case, abilities = replace(finding.failure.case, definitions=self._maker.definitions), self._subject.abilities
        labels = {ops.NAMES[code] for code in abilities.codes} | {f"{OWN} {name}" for name in case.definitions}
        if lacking := sorted({step.label for step in case.steps} - labels - set(self._subject.product_methods)):
            raise CannotRun(f"lacks {', '.join(lacking)}")
        own = [step for step in case.steps if step.kind == OWN]
        if any(len(step.qubits) != self._subject.own_gates[step.name].num_qubits for step in own):
            raise CannotRun("has an own gate of that name on another number of qubits")
        if case.num_qubits > abilities.max_qubits:
            raise CannotRun(f"lacks {case.num_qubits:,} qubits")
        return [case]

    # Shrinking.

    def complexity(self, case: ProductCase) -> tuple[float, ...]:
        """Count the steps, the qubits, the factors, and the signs and Ys."""
        names = "".join(step.name for step in case.steps if step.kind in (MEASURE_PRODUCT, EXPECTATION))
        return case.size, case.num_qubits, len(names), names.count("-") + names.count("Y")

    def fingerprint(self, case: ProductCase) -> Hashable:
        """Return the size and the steps."""
        return case.num_qubits, case.steps

    def seeds_to_try(self, case: ProductCase, rate: Rate) -> int:
        """Return a few, as the outcomes change with each step that is removed."""
        return _SEEDS_FOR_A_CANDIDATE

    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[ProductCase]]:
        """Return passes that remove steps, qubits and factors."""
        return shrinking.PASSES

    # Telling faults apart.

    def blame(
        self,
        failure: Failure[ProductCase],
        rate: Rate,
        fails: Callable[[ProductCase], bool],
        avoided: Sequence[Trigger],
    ) -> Blame:
        """Blame what the other checks do not try. An expectation is often only what shows a wrong gate or collapse."""
        case, order = failure.case, (MEASURE, GATE, EXPECTATION, MEASURE_PRODUCT, OWN)
        steps = list(case.steps)
        suspects = sorted(dict.fromkeys(steps), key=lambda step: order.index(step.kind))
        if steps and steps[-1].kind == EXPECTATION and not fails(replace(case, steps=case.steps[:-1])):
            suspects.append(steps[-1])
        return Blame(suspects[-1].label, width_class(case.num_qubits)) if suspects else Blame()

    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return the culprit. With an own gate go those of its name that fail too, as ry(pi) does with ry(pi/2)."""
        trigger, parts = shrinking.trigger_of(finding, shows, self._subject.lowering), set[str]()
        name, bracket, _ = finding.bug.culprit.partition("(")
        for case in self.first_pass() if bracket else ():
            label = case.steps[-1].label
            if label.startswith(name + bracket) and label not in parts and shows(case):
                parts.add(label)
        return replace(trigger, parts=trigger.parts | parts)

    def features(self, case: ProductCase) -> Features:
        """List its methods and gates, and its size."""
        return shrinking.features(case)

    def without(self, case: ProductCase, known: Sequence[Trigger]) -> ProductCase | None:
        """Return the case with each trigger rebuilt or removed."""
        return shrinking.without(case, known, self._subject.abilities)
