"""Makes the noisy circuits for `sample`, `detect` and `error_model`.

An *experiment* is a small circuit that tries one thing, such as one channel on Bell pairs. Calls can be slow, so many
experiments are put side by side into one circuit, a *pack*. They share no qubit and no record, so a wrong column still
points to one of them. For a method that reports detectors, every deterministic parity of the record gets a detector.
"""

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
from fuzz.circuits.text import DETECTING, DETECTOR, OBSERVABLE_INCLUDE, Circuit, editing, experiments, large, line, rec
from fuzz.circuits.text.mixtures import CERTAIN, DRAWN_QUBITS, LIKELY, Mixer, chooser, drawn_circuits
from fuzz.circuits.text.validity import unless_unrunnable
from fuzz.core.errors import CannotRun
from fuzz.core.failure import SEED_LIMIT, Difference
from fuzz.core.settings import Search
from fuzz.core.turn import Turn
from fuzz.parts.text.check import SHOTS_TO_TRY, TextCheck
from fuzz.subjects.text import SAMPLE, TextSubject

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_PACK_WIDTH = 64  # qubits for the experiments of one call, which are then reset and used again
_CHANNELS_AT_THE_TOP = 5  # experiments on noise that are tried on the highest qubits

# The shots for each sort of circuit.
_FEW_SHOTS = 67  # where one wrong shot is a proof: a word of shots and a part of the next
_SHOTS_FOR_A_RATE = 4096
_DRAWN_SHOTS = 1024  # for the circuits that Hypothesis draws
_RANDOM_SHOTS = (1, 2, 33, 256, 1000, 1000, 5000, 5000, 20_000)  # one is picked for each pack of random circuits
_WIDE_SHOTS = 300
_LONG_SHOTS = 130
_CODE_SHOTS = 20_000

# Random circuits. A value that is listed twice is picked twice as often.
_RANDOM_QUBITS = (1, 2, 2, 3, 3, 4, 6)
_RANDOM_STEPS = (2, 14)  # the fewest and the most
_CIRCUITS_IN_A_CALL = (1, 2, 6, 12)
_CIRCUITS_IN_A_SLOW_CALL = 24
_SHARE_PROBED = 0.6  # end by undoing their state, and the others by measuring each qubit as it is
_SHARE_CERTAIN = 0.4  # have only errors that always or never happen
_SHARE_AS_OBSERVABLES = 0.15  # get observables in place of detectors
_SHARE_ANNOTATED_AT_THE_END = 0.15

# The shares of a turn that are spent before the large cases.
_TURN_FOR_RANDOM = 0.3
_TURN_FOR_BOUNDARIES = 0.1

# The first pass runs these experiments with few shots, as their bugs give impossible ones.
_EXACT_EXPERIMENTS = (
    experiments.of_measurements,
    experiments.of_certain_noise,
    experiments.of_gates,
    experiments.of_products,
    experiments.of_feedback,
    experiments.of_loops,
)


class NoisyCases(TextCheck):
    """Makes noisy circuits in the subject's language, with detectors if its method reports those."""

    def __init__(self, subject: TextSubject, method: str, search: Search) -> None:
        self.detecting = method != SAMPLE
        declares_an_annotation = any(name in DETECTING for name in subject.declared or ())
        needed = [DETECTOR] if self.detecting and not declares_an_annotation else []
        super().__init__(subject, method, search, needed)

    # What each check supplies.

    @abstractmethod
    def targeted_cases(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield the cases that are about this method in particular. They come first in each turn."""

    def scaled_into_contract(self, circuit: Circuit) -> Circuit:
        """Return a generated circuit with only probabilities that the method may be asked about."""
        return circuit

    def marked_as_measuring(self, case: SamplerCase) -> SamplerCase:
        """Mark a case in which each channel has an experiment to itself, if this check reports precisions."""
        return case

    # Turning circuits into cases.

    @property
    def reads_detectors(self) -> bool:
        """Whether the method reports detectors and observables."""
        return self.detecting

    def is_in_contract(self, circuit: Circuit) -> bool:
        """Tell whether the method may be asked about the circuit's probabilities as they are."""
        return self.scaled_into_contract(circuit) == circuit

    def cheapest_case(self, circuit: Circuit, shots: int = SHOTS_TO_TRY) -> SamplerCase:
        """Return a case of one call."""
        return SamplerCase(circuit, self.method, shots=max(1, shots))

    def completed(self, circuit: Circuit) -> Circuit:
        """Add a measurement, of an unused qubit if there is one, and a detector on it if the method reports those."""
        language = self.language
        used = set(text.qubits(circuit))
        unused = (qubit for qubit in range(min(language.widest, len(used) + 1)) if qubit not in used)
        circuit = *circuit, experiments.measure(language, next(unused, 0))
        if not self.detecting:
            return circuit
        name = self._annotation_name()
        annotation = line(DETECTOR, rec(1)) if name == DETECTOR else line(name, rec(1), p=0)
        return without_undetermined((*circuit, annotation))

    def _annotation_name(self, prefer_observables: bool = False) -> str:
        """Return DETECTOR or OBSERVABLE_INCLUDE: the preferred one, unless the subject takes only the other."""
        names = (OBSERVABLE_INCLUDE, DETECTOR) if prefer_observables else (DETECTOR, OBSERVABLE_INCLUDE)
        return next(iter(self.language.among(names)), DETECTOR)

    def repaired(self, circuit: Circuit) -> Circuit | None:
        """Remove random detectors. Return None if the circuit cannot be run, reports nothing or breaks the contract."""
        with unless_unrunnable(circuit):
            if self.detecting:
                circuit = without_undetermined(circuit)
            has_columns = expectation_of(circuit, self.detecting).num_columns > 0
            if has_columns and self.is_in_contract(circuit) and text.num_records(circuit):
                return circuit
        return None

    def failure(self, case: SamplerCase, difference: Difference) -> SamplerFailure:
        """Return the failure of a call that gave no answer."""
        return SamplerFailure(case, difference)

    def as_case(
        self, circuit: Circuit, shots: int, seed: int, *, as_observables: bool = False, at_the_end: bool = False
    ) -> Iterator[SamplerCase]:
        """Yield a circuit as one case, fitted to the subject, or no case if nothing is left of it.

        If the method reports detectors and the circuit has none, they are added: as observables if `as_observables`,
        and all after the last instruction if `at_the_end`.
        """
        circuit = self.scaled_into_contract(self.search_language.fit(self.moved_up(circuit)))
        if self.detecting and not any(each.name in DETECTING for each in text.instructions(circuit)):
            with unless_unrunnable(circuit):  # a look-back from inside a loop may have lost its record
                circuit = with_detectors(circuit, self._annotation_name(as_observables), at_the_end)
            circuit = self.search_language.fit(circuit)
        if repaired := self.repaired(circuit):
            yield SamplerCase(repaired, self.method, seed % SEED_LIMIT, shots=shots)

    def require_an_answer(self, circuit: Circuit) -> None:
        """Raise CannotRun if the method would have nothing to report on a user's circuit, or may not be asked."""
        expectation = expectation_of(circuit, self.detecting)
        if not expectation.num_columns:
            raise CannotRun(f"{'a detector' if self.detecting else 'a measurement'} for {self.method}() to report")
        if self.detecting and len(expectation.undetermined):
            first = expectation.name((expectation.undetermined[0],))
            raise CannotRun(f"{first} to be deterministic for {self.method}()")

    def failing_part(self, case: SamplerCase) -> Circuit | None:
        """Return the independent parts of the circuit that the columns of a failure come from."""
        if not case.focus:
            return None
        parts = expectation_of(case.circuit, self.detecting).parts
        part_of = parts.of_columns(self.detecting)
        return parts.only([part_of[column] for column in case.focus if column < len(part_of)])

    def packs(self, circuits: Iterable[Circuit]) -> Iterator[Circuit]:
        """Put experiments side by side, as many in each circuit as suit the subject's speed.

        This is lazy, so each experiment leaves out what the subject has refused in the packs before it.
        """
        fitted = (self.language.fit(circuit) for circuit in circuits)
        widest = min(self.search_language.widest, max(_PACK_WIDTH, self.narrowest))
        return editing.in_layers(fitted, widest, self.language.reset, lambda: self.batching.pack_length)

    # The first pass.

    def first_pass(self) -> Iterator[SamplerCase]:
        """Yield each form of each instruction, many to a call, starting with those that the others are built from."""
        seeds = itertools.count(self.search.seed)
        for _ in range(2):  # a second time if the subject refused the measurement by which the experiments were read
            readout = self.language.readout
            for pack in self.packs(experiments.of_building_blocks(self.search_language)):
                yield from self.as_case(pack, _FEW_SHOTS, next(seeds))
            if self.language.readout == readout:
                break
        self._require_something_to_check()

        exact = (circuit for make in _EXACT_EXPERIMENTS for circuit in make(self.search_language))
        for pack in self.packs(exact):
            yield from self.as_case(pack, _FEW_SHOTS, next(seeds))
        noisy = [*experiments.of_rates(self.search_language), *experiments.of_several_targets(self.search_language)]
        for pack in self.packs(noisy):
            yield from map(self.marked_as_measuring, self.as_case(pack, _SHOTS_FOR_A_RATE, next(seeds)))
        for annotated in experiments.of_detectors(self.search_language):
            yield from self.as_case(annotated, _FEW_SHOTS, next(seeds))
        if self.required_qubits > DRAWN_QUBITS:
            yield from self._on_the_highest_qubits(min(self.required_qubits, self.language.widest), next(seeds))
        self._require_something_to_check()

    def _require_something_to_check(self) -> None:
        """Raise UsageError if the subject has refused so much that no experiment can be built."""
        language = self.language
        if not language.readout:
            why = "does not take a plain measurement such as `M 0`"
        elif self.detecting and not language.among(DETECTING):
            why = "does not take a detector"
        elif not language.gates and not language.among(experiments.CHANNELS):
            why = "takes no gate and no noise"
        else:
            return
        raise self.nothing_to_check(why)

    def _on_the_highest_qubits(self, width: int, seed: int) -> Iterator[SamplerCase]:
        """Yield one pack of the plainest experiments and a few channels, at the top of a register of this width."""
        language = self.search_language
        channels = itertools.islice(experiments.of_rates(language), _CHANNELS_AT_THE_TOP)
        circuits = [*channels, *experiments.of_building_blocks(language)]
        pack = next(self.packs(reversed(circuits)))
        lowest_qubit = max(0, width - len(text.qubits(pack)))
        yield from self.as_case(text.packed(pack, lowest_qubit), _FEW_SHOTS, seed)

    # The search.

    def strategy(self) -> "SearchStrategy[SamplerCase | None] | None":
        """Return short circuits for Hypothesis to draw, unless calls are so slow that many must share one."""
        from hypothesis import strategies as st

        def measured_case(circuit: Circuit, seed: int) -> SamplerCase | None:
            readout = self.search_language.build(*(("M", qubit) for qubit in text.qubits(circuit)))
            return next(self.as_case((*circuit, *readout), _DRAWN_SHOTS, seed), None)

        drawn = st.builds(measured_case, drawn_circuits(self.search_language, LIKELY), st.integers(0, SEED_LIMIT - 1))
        return None if self.batching.is_slow_to_call else drawn

    def bulk(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield the method's targeted cases, then small random circuits, then large circuits of each sort."""
        rng = turn.rng
        yield from turn.take(self.targeted_cases(turn))
        if turn.number == 0:
            yield from turn.take(self._on_the_highest_qubits(self.search_language.widest, draw_seed(rng)))
        yield from turn.mix(
            [
                (self._random_packs(rng), _TURN_FOR_RANDOM * turn.quota),
                (self._at_boundaries(rng), _TURN_FOR_BOUNDARIES * turn.quota),
            ]
        )
        record_lengths = [pick(large.RECORD_COUNTS, rng)]
        if not self.batching.is_costly:
            record_lengths.append(max(large.RECORD_COUNTS))
        for records in record_lengths:
            yield from turn.take(self._long_record(turn.number, records, rng))
        yield from turn.take(self._generated_code(rng))
        yield from turn.take(self._wide_layers(rng))
        yield from self.fill_turn(turn, lambda: self._random_packs(rng))

    def _random_circuit(self, rng: Rng) -> Circuit:
        """Return a few random instructions on a few qubits, and then a measurement of each qubit."""
        language = self.search_language
        qubits = min(language.widest, pick(_RANDOM_QUBITS, rng))
        mixer = Mixer(language, chooser(rng), qubits, CERTAIN if rng.random() < _SHARE_CERTAIN else LIKELY)
        steps = plans.between(_RANDOM_STEPS, rng)
        circuit = tuple(item for _ in range(steps) for item in mixer.step())
        if rng.random() < _SHARE_PROBED:
            return experiments.probed(circuit, language)
        readout = language.build(*(("M", qubit) for qubit in range(qubits)))
        return *circuit, *editing.fused(readout)

    def _random_packs(self, rng: Rng) -> Iterator[SamplerCase]:
        for _ in range(self.workload.fixed):  # a limit, in case the subject takes none of them
            together = _CIRCUITS_IN_A_SLOW_CALL if self.batching.is_slow_to_call else pick(_CIRCUITS_IN_A_CALL, rng)
            for pack in self.packs([self._random_circuit(rng) for _ in range(together)]):
                shots = pick(_RANDOM_SHOTS, rng)
                as_observables = rng.random() < _SHARE_AS_OBSERVABLES
                at_the_end = rng.random() < _SHARE_ANNOTATED_AT_THE_END
                seed = draw_seed(rng)
                yield from self.as_case(pack, shots, seed, as_observables=as_observables, at_the_end=at_the_end)

    def _pick_a_width(self, rng: Rng) -> int:
        """Return the width of a register, beside a boundary such as the end of a word."""
        widest = self.search_language.widest
        return pick(plans.boundary_sizes(min(self.narrowest, widest), widest), rng)

    def _at_boundaries(self, rng: Rng) -> Iterator[SamplerCase]:
        """Yield small random circuits on a few qubits of a wide register."""
        for _ in range(self.workload.fixed):
            circuit = text.packed(self._random_circuit(rng))
            used = max(1, len(text.qubits(circuit)))
            width = max(used, self._pick_a_width(rng))
            active = choose_active(width, used, rng).tolist()
            yield from self.as_case(text.relabelled(circuit, active.__getitem__), _WIDE_SHOTS, draw_seed(rng))

    def _long_record(self, sort: int, records: int, rng: Rng) -> Iterator[SamplerCase]:
        if self.detecting:
            sort += 1  # the first sort has random outcomes, which no detector can name
        circuit = large.long_record(self.search_language, sort, records, rng)
        if self.detecting and self.language.has(DETECTOR):
            circuit = large.with_long_detectors(circuit, rng)
        yield from self.as_case(circuit, _LONG_SHOTS, draw_seed(rng), at_the_end=True)

    def _generated_code(self, rng: Rng) -> Iterator[SamplerCase]:
        if circuit := large.generated_code(self.search_language.widest, rng):
            yield from self.as_case(circuit, _CODE_SHOTS, draw_seed(rng))

    def _wide_layers(self, rng: Rng) -> Iterator[SamplerCase]:
        circuit = large.wide_layers(self.search_language, self._pick_a_width(rng), rng)
        yield from self.as_case(circuit, _WIDE_SHOTS, draw_seed(rng))
