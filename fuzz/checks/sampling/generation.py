"""The cases that the checks on samplers make, whichever method they are for."""

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from fuzz.checks.sampling.expectation import expectation_of, with_detectors, without_undetermined
from fuzz.checks.sampling.failure import SamplerCase, SamplerFailure
from fuzz.circuits import text
from fuzz.circuits.streams import plans
from fuzz.circuits.streams.building import choose_active, draw_seed
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.circuits.text import DETECTING, DETECTOR, Circuit, editing, experiments, large, line, rec
from fuzz.circuits.text.language import Language
from fuzz.circuits.text.mixtures import CERTAIN, DRAWN_QUBITS, LIKELY, Mixer, chooser, drawn_circuits
from fuzz.circuits.text.validity import unless_unrunnable
from fuzz.core.errors import CannotRun, UsageError
from fuzz.core.failure import SEED_LIMIT, Difference
from fuzz.core.settings import Search
from fuzz.core.turn import Turn
from fuzz.parts.text.check import PROBE_SHOTS, TextCheck
from fuzz.subjects.text import SAMPLE, TextSubject

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_PACK_WIDTH = 64  # qubits for the experiments of one call, which are then reset and used again
_FEW_SHOTS, _ENOUGH_FOR_A_RATE = 67, 4096
_MIXED_QUBITS, _MIXED_STEPS = (1, 2, 2, 3, 3, 4, 6), (2, 14)
_TOGETHER, _TOGETHER_IF_SLOW = (1, 2, 6, 12), 24  # random circuits in one call
_MIXED_SHOTS = (1, 2, 33, 256, 1000, 1000, 5000, 5000, 20_000)
_PROBED, _ALL_CERTAIN, _AS_OBSERVABLES = 0.6, 0.4, 0.15  # shares of the random circuits
_MIXED_SHARE, _WIDE_SHARE = 0.3, 0.1  # of a turn, before the large cases
_AT_THE_TOP = 5  # channels that are tried on the highest qubits
_WIDE_SHOTS, _LONG_SHOTS, _CODE_SHOTS = 300, 130, 20_000


class NoisyCases(TextCheck):
    """Makes noisy circuits in the subject's language, with detectors if its method reports those."""

    def __init__(self, subject: TextSubject, method: str, search: Search) -> None:
        self.detecting = method != SAMPLE
        declares_one = bool(set(DETECTING) & set(subject.declared or ()))
        super().__init__(subject, method, search, DETECTING[:1] if self.detecting and not declares_one else ())

    def within_contract(self, circuit: Circuit) -> Circuit:
        """Return a generated circuit with chances that the method must take."""
        return circuit

    def plain_case(self, circuit: Circuit, shots: int = PROBE_SHOTS) -> SamplerCase:
        """Return a case of one call."""
        return SamplerCase(circuit, self.method, shots=max(1, shots))

    def completed(self, circuit: Circuit) -> Circuit:
        """Add the reading of a qubit, one that the circuit leaves alone if there is room, and a detector on that."""
        used, language = set(text.qubits(circuit)), self.language
        spare = next((qubit for qubit in range(min(language.widest, len(used) + 1)) if qubit not in used), 0)
        circuit = *circuit, line(language.readout or "M", spare)
        if not self.detecting:
            return circuit
        name = self._detector_name()
        annotation = line(name, rec(1), p=[0] * (name != DETECTOR))
        return without_undetermined((*circuit, annotation))

    def _detector_name(self, prefer_observables: bool = False) -> str:
        return next(iter(self.language.among(DETECTING[::-1] if prefer_observables else DETECTING)), DETECTOR)

    def sound(self, circuit: Circuit) -> Circuit | None:
        """Remove random detectors. Return None if the circuit cannot be run, or would report nothing."""
        with unless_unrunnable(circuit):
            circuit = without_undetermined(circuit) if self.detecting else circuit
            if (
                expectation_of(circuit, self.detecting).columns
                and self.is_in_contract(circuit)
                and text.num_records(circuit)
            ):
                return circuit
        return None

    def is_in_contract(self, circuit: Circuit) -> bool:
        """Tell whether its probabilities need no change."""
        return self.within_contract(circuit) == circuit

    @property
    def reads_detectors(self) -> bool:
        """Whether the method reports them."""
        return self.detecting

    def failure(self, case: SamplerCase, difference: Difference) -> SamplerFailure:
        """Return the failure of a call that gave no answer."""
        return SamplerFailure(case, difference)

    def case(
        self, circuit: Circuit, shots: int, seed: int, as_observables: bool = False, at_the_end: bool = False
    ) -> Iterator[SamplerCase]:
        """Yield a circuit as a case, fitted to the subject, unless nothing is left of it."""
        circuit = self.within_contract(self.searched.fit(self.placed(circuit)))
        if self.detecting and not any(each.name in DETECTING for each in text.instructions(circuit)):
            with unless_unrunnable(circuit):  # a look-back from inside a loop may have lost its record
                circuit = with_detectors(circuit, self._detector_name(as_observables), at_the_end)
            circuit = self.searched.fit(circuit)
        if sound := self.sound(circuit):
            yield SamplerCase(sound, self.method, seed % SEED_LIMIT, shots=shots)

    def require_an_answer(self, circuit: Circuit) -> None:
        """Raise CannotRun if the method would have nothing to report on a user's circuit, or may not be asked."""
        expectation = expectation_of(circuit, self.detecting)
        if not expectation.columns:
            raise CannotRun(f"{'a detector' if self.detecting else 'a measurement'} for {self.method}() to report")
        if self.detecting and len(random := expectation.undetermined):
            raise CannotRun(f"{expectation.name((random[0],))} to be deterministic for {self.method}()")

    def narrowed(self, case: SamplerCase) -> Circuit | None:
        """Return the parts of the circuit that the columns of a failure come from."""
        parts = expectation_of(case.circuit, self.detecting).parts if case.focus else None
        if not parts:
            return None
        owners = parts.of_columns(self.detecting)
        return parts.only([owners[column] for column in case.focus if column < len(owners)])

    def packs(self, circuits: Iterable[Circuit], widest: int = _PACK_WIDTH) -> Iterator[Circuit]:
        """Put experiments together, each without what the subject has refused by then."""
        fitted = (self.language.fit(circuit) for circuit in circuits)
        widest = min(self.searched.widest, max(widest, self.narrowest))
        return editing.in_layers(fitted, widest, self.language.reset, lambda: self.batching.pack_length)

    # The first pass.

    def first_pass(self) -> Iterator[SamplerCase]:
        """Yield each form of each instruction, many to a call. What all others are built from comes first."""
        seeds = itertools.count(self.search.seed)
        for _ in range(2):  # again, if the subject has refused the reading that they used
            language = self.language
            for pack in self.packs(experiments.plainest(self.searched)):
                yield from self.case(pack, _FEW_SHOTS, next(seeds))
            if self.language.readout == language.readout:
                break
        self._require_a_language()
        exact = (
            *(experiments.of_measurements, experiments.of_certain_noise, experiments.of_gates),
            *(experiments.of_products, experiments.of_feedback, experiments.of_loops),
        )
        for pack in self.packs(circuit for make in exact for circuit in make(self.searched)):
            yield from self.case(pack, _FEW_SHOTS, next(seeds))
        for pack in self.packs([*experiments.of_rates(self.searched), *experiments.of_several_targets(self.searched)]):
            yield from map(self.measuring, self.case(pack, _ENOUGH_FOR_A_RATE, next(seeds)))
        for annotated in experiments.of_detectors(self.searched):
            yield from self.case(annotated, _FEW_SHOTS, next(seeds))
        if self.required_qubits > DRAWN_QUBITS:
            yield from self._at_the_top(min(self.required_qubits, self.language.widest), next(seeds))
        self._require_a_language()

    def measuring(self, case: SamplerCase) -> SamplerCase:
        """Mark a case in which each channel has an experiment to itself."""
        return case

    def _require_a_language(self) -> None:
        language = self.language
        if not language.readout or (self.detecting and not language.among(DETECTING)):
            what = "a detector" if language.readout else "a plain measurement such as `M 0`"
            raise UsageError(f"{self.subject.name}: nothing could be checked, as {self.method}() does not take {what}")
        if not language.gates and not language.among(experiments.CHANNELS):
            raise UsageError(
                f"{self.subject.name}: nothing could be checked, as {self.method}() takes no gate and no noise"
            )

    def _at_the_top(self, width: int, seed: int) -> Iterator[SamplerCase]:
        language = self.searched
        circuits = [*itertools.islice(experiments.of_rates(language), _AT_THE_TOP), *experiments.plainest(language)]
        circuit = next(self.packs(circuits[::-1]))
        yield from self.case(text.packed(circuit, max(0, width - len(text.qubits(circuit)))), _FEW_SHOTS, seed)

    # The search.

    def strategy(self) -> "SearchStrategy[SamplerCase | None] | None":
        """Return short circuits, unless calls are so slow that many must share one."""
        from hypothesis import strategies as st

        def case(circuit: Circuit, seed: int) -> SamplerCase | None:
            reading = self.searched.build(*(("M", qubit) for qubit in text.qubits(circuit)))
            return next(self.case((*circuit, *reading), _ENOUGH_FOR_A_RATE // 4, seed), None)

        drawn = st.builds(case, drawn_circuits(self.searched, LIKELY), st.integers(0, SEED_LIMIT - 1))
        return None if self.batching.is_slow_to_call else drawn

    def bulk(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield what this method needs most, then small random circuits, then large ones of each sort."""
        rng, quota = turn.rng, turn.quota
        yield from turn.take(self.aimed(turn))
        if turn.number == 0:
            yield from turn.take(self._at_the_top(self.searched.widest, draw_seed(rng)))
        yield from turn.mix([(self._mixed(rng), _MIXED_SHARE * quota), (self._at_boundaries(rng), _WIDE_SHARE * quota)])
        longest = [] if self.batching.is_costly else [large.COUNTS[-1]]
        for records in (pick(large.COUNTS, rng), *longest):
            yield from turn.take(self._long(turn.number, records, rng))
        for make in (self._code, self._wide):
            yield from turn.take(make(rng))
        yield from self.fill(turn, lambda: self._mixed(rng))

    @abstractmethod
    def aimed(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield the cases that are about this method in particular."""

    def _mixture(self, language: Language, rng: Rng) -> Circuit:
        qubits = min(language.widest, pick(_MIXED_QUBITS, rng))
        mixer = Mixer(language, chooser(rng), qubits, CERTAIN if rng.random() < _ALL_CERTAIN else LIKELY)
        circuit = tuple(item for _ in range(plans.between(_MIXED_STEPS, rng)) for item in mixer.step())
        if rng.random() < _PROBED:
            return experiments.probed(circuit, language)
        return *circuit, *editing.fused(language.build(*(("M", qubit) for qubit in range(qubits))))

    def _mixed(self, rng: Rng) -> Iterator[SamplerCase]:
        for _ in range(self.workload.fixed):  # a limit, in case the subject takes none of them
            together = _TOGETHER_IF_SLOW if self.batching.is_slow_to_call else pick(_TOGETHER, rng)
            for pack in self.packs([self._mixture(self.searched, rng) for _ in range(together)]):
                shots, as_observables, at_the_end = pick(_MIXED_SHOTS, rng), *(rng.random(2) < _AS_OBSERVABLES)
                yield from self.case(pack, shots, draw_seed(rng), bool(as_observables), bool(at_the_end))

    def _sizes(self) -> tuple[int, ...]:
        return plans.boundary_sizes(min(self.narrowest, self.searched.widest), self.searched.widest)

    def _at_boundaries(self, rng: Rng) -> Iterator[SamplerCase]:
        for _ in range(self.workload.fixed):
            circuit = text.packed(self._mixture(self.searched, rng))
            used = max(1, len(text.qubits(circuit)))
            active = choose_active(max(used, pick(self._sizes(), rng)), used, rng).tolist()
            yield from self.case(text.relabelled(circuit, active.__getitem__), _WIDE_SHOTS, draw_seed(rng))

    def _long(self, sort: int, records: int, rng: Rng) -> Iterator[SamplerCase]:
        # No detector can name a coin, so a method that reports those starts with the next sort.
        circuit = large.long_record(self.searched, sort + self.detecting, records, rng)
        if self.detecting and self.language.has(DETECTOR):
            circuit = large.with_long_detectors(circuit, rng)
        yield from self.case(circuit, _LONG_SHOTS, draw_seed(rng), at_the_end=True)

    def _code(self, rng: Rng) -> Iterator[SamplerCase]:
        if circuit := large.generated_code(self.searched.widest, rng):
            yield from self.case(circuit, _CODE_SHOTS, draw_seed(rng))

    def _wide(self, rng: Rng) -> Iterator[SamplerCase]:
        yield from self.case(
            large.wide_layers(self.searched, pick(self._sizes(), rng), rng), _WIDE_SHOTS, draw_seed(rng)
        )
