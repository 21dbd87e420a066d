"""Makes the cases for a transformer.

A rewrite rule fires only on the few operations that it looks for, so the circuits are built from *patterns*: each
instruction alone, each two that can meet, and random *motifs* such as runs and repeats. But a wrong rule is a bug only
if it changes what the transformer claims to preserve, and from |0…0⟩ most wrong rules change nothing. So each pattern
is made *observable*: it gets a state before it and measurements after it, as far as `preserves` needs them.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fuzz.checks.sampling.expectation import expectation_of, with_detectors, without_undetermined
from fuzz.circuits import text
from fuzz.circuits.streams import plans
from fuzz.circuits.streams.building import choose_active
from fuzz.circuits.streams.plans import Rng, pick
from fuzz.circuits.text import DETECTING, DETECTOR, Circuit, editing, experiments, large, line, patterns, rec
from fuzz.circuits.text.mixtures import DRAWN_QUBITS, LIKELY, drawn_circuits
from fuzz.circuits.text.source import Source
from fuzz.circuits.text.validity import unless_unrunnable
from fuzz.core.settings import DETECTORS, EVERYTHING, ON_ANY_INPUT, OPERATION, RECORD, STATE, CircuitFile, Search
from fuzz.core.turn import Turn, Workload
from fuzz.parts.text.case import TextCase
from fuzz.parts.text.check import TextCheck
from fuzz.subjects.text import TRANSFORM, RemoteTextSubject
from graphsim.ops import Operation

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

# Qubits for the patterns that share a call. Synthesis takes much longer on more, so that is only for slow calls.
_PACK_WIDTH = 16
_PACK_WIDTH_IF_SLOW = 128
_MOTIFS_IN_A_CALL = (1, 1, 4)  # one of these is picked
_MOTIFS_IN_A_SLOW_CALL = 16
_PATTERNS_SENT_ALONE = 3  # the first get a call of their own, for what fails on one qubit

# The shares of a turn that are spent before the large cases.
_TURN_FOR_PAIRS = 0.35
_TURN_FOR_MOTIFS = 0.15
_TURN_FOR_WIDE_MOTIFS = 0.02
# As many pairs as fit their share.
_PAIRS_IN_A_SHARD = {OPERATION: 2000, EVERYTHING: 1500, STATE: 700, RECORD: 220, DETECTORS: 180}

# The large cases.
_MOTIFS_IN_A_LONG_CIRCUIT = 60  # in a row, on the same few qubits
_WIDEST_CODE = 128
# Synthesis takes as long on the widest layers as on all the rest of a shard. So only one shard in this many tries all
# widths. The others try one, and more long circuits.
_SHARDS_FOR_ALL_WIDTHS = 4
_LONG_CIRCUITS = 4
_DENSE_WIDTHS = (5, 9, 17, 33, 65, 130, 260, 520, 1040, 2080)

# Making a pattern observable.
_SHARE_ON_PRODUCT_STATES = 0.5  # of random patterns. The others act on halves of Bell pairs
_SHARE_MEASURED_DIRECTLY = 0.5  # of those on product states. The others have their state undone first
_TRACING_PROBABILITIES = (0.01, 0.02, 0.04)  # of X, Y and Z: they differ, so that detectors see what a gate does


@text.remembered
def source_of(circuit: Circuit) -> Source:
    """Read an input for the comparison. Raise ValueError if it cannot be run."""
    return Source.of_our_own(CircuitFile("the input", text.as_text(circuit)))


class TransformerCases(TextCheck):
    """Makes circuits in the transformer's language."""

    workload = Workload(fixed=16_000)

    def __init__(self, subject: RemoteTextSubject, search: Search) -> None:
        self.preserves = subject.preserves
        super().__init__(subject, TRANSFORM, search, needed=[DETECTOR] if self.preserves == DETECTORS else [])

    @property
    def reads_detectors(self) -> bool:
        """Whether the transformer must preserve detectors and observables."""
        return self.preserves in (DETECTORS, EVERYTHING)

    def completed(self, circuit: Circuit) -> Circuit:
        """Add a measurement, and a detector on it, if the transformer preserves nothing but those."""
        if self.preserves in (*ON_ANY_INPUT, STATE):
            return circuit
        spare = min(text.width(circuit), self.language.widest - 1)
        measured = *circuit, experiments.measure(self.language, spare)
        if self.preserves == DETECTORS:
            return without_undetermined((*measured, line(DETECTOR, rec(1))))
        return measured

    def repaired(self, circuit: Circuit) -> Circuit | None:
        """Remove random detectors. Return None if the circuit cannot be run, or has nothing to preserve."""
        with unless_unrunnable(circuit):
            if self.preserves == DETECTORS:
                circuit = without_undetermined(circuit)
                return circuit if expectation_of(circuit, detecting=True).num_columns else None
            if self.preserves == EVERYTHING and text.num_records(circuit):
                circuit = without_undetermined(circuit)
            listing = source_of(circuit).listing
            if listing.num_measurements or (self.preserves != RECORD and listing.num_qubits):
                return circuit
        return None

    # Turning patterns into cases.

    def _made_observable(self, pattern: Circuit, rng: Rng | None = None) -> Circuit:
        """Put a state before a pattern, and measurements after it, as far as `preserves` needs them.

        Halves of Bell pairs show everything. With `rng`, product states are used too, which some rules look for.
        """
        language = self.search_language
        pattern = language.fit(pattern)
        if self.preserves in ON_ANY_INPUT or not pattern:
            return pattern
        width = text.width(pattern)
        chose_a_product_state = rng is not None and rng.random() < _SHARE_ON_PRODUCT_STATES
        if chose_a_product_state or 2 * width > language.widest:
            start = self._product_state(width, rng or np.random.default_rng(self.search.seed))
        else:
            start = self._bell_pairs(width)
        if self.preserves == STATE:
            return start + pattern
        if self.preserves == DETECTORS:
            tracing = tuple(line("PAULI_CHANNEL_1", qubit, p=_TRACING_PROBABILITIES) for qubit in range(width))
            start += language.fit(tracing)
        if rng and chose_a_product_state and rng.random() < _SHARE_MEASURED_DIRECTLY:
            return start + pattern + self._measurements(rng.permutation(width).tolist())
        return experiments.probed(start + pattern, language)

    def _product_state(self, width: int, rng: Rng) -> Circuit:
        """Return what puts each qubit into a random eigenstate of X, Y or Z. Half of them stay in |0⟩."""
        bases = rng.choice(list("ZZXY"), width)
        return experiments.prepared("".join(bases), self.search_language)

    def _bell_pairs(self, width: int) -> Circuit:
        """Return what entangles each of the first qubits with a partner above them."""
        operations: list[Operation] = []
        for qubit in range(width):
            partner = width + qubit
            operations += [("H", partner), ("CX", partner, qubit)]
        return self.search_language.build(*operations)

    def _measurements(self, qubits: Iterable[int]) -> Circuit:
        return self.search_language.build(*(("M", qubit) for qubit in qubits))

    def _as_case(self, circuit: Circuit) -> Iterator[TextCase]:
        """Yield a circuit as one case, fitted to the subject, or no case if nothing is left of it."""
        circuit = self.search_language.fit(self.moved_up(circuit))
        if self.reads_detectors and not any(each.name in DETECTING for each in text.instructions(circuit)):
            with unless_unrunnable(circuit):  # a look-back from inside a loop may have lost its record
                circuit = self._annotated(circuit)
        if repaired := self.repaired(circuit):
            yield TextCase(repaired, TRANSFORM)

    def _annotated(self, circuit: Circuit) -> Circuit:
        """Add a detector for each parity that is determined. For `everything`, some circuits get observables."""
        if self.preserves == DETECTORS:
            return with_detectors(circuit, DETECTOR)
        if not text.num_records(circuit):
            return circuit
        return self.search_language.fit(with_detectors(circuit, DETECTING[len(circuit) % len(DETECTING)]))

    def _side_by_side(self, circuits: Iterable[Circuit], rng: Rng | None = None) -> Iterator[TextCase]:
        """Make each pattern observable, and yield cases that have several on separate qubits."""
        width = _PACK_WIDTH_IF_SLOW if self.batching.is_slow_to_call else _PACK_WIDTH
        widest = min(width, self.search_language.widest)
        observable = filter(None, (self._made_observable(each, rng) for each in circuits))
        for pack in editing.in_layers(observable, widest, reset=None, longest=lambda: self.batching.pack_length):
            yield from self._as_case(pack)

    # The first pass.

    def first_pass(self) -> Iterator[TextCase]:
        """Yield each form of each instruction, and each beside itself."""
        for experiment in itertools.islice(experiments.of_building_blocks(self.search_language), _PATTERNS_SENT_ALONE):
            first_instruction = experiment[:1]
            yield from self._as_case(self._made_observable(first_instruction))
        yield from self._side_by_side(patterns.each_alone(self.search_language))
        # By now the language has lost all that the subject refuses.
        if not any(self._side_by_side(patterns.each_alone(self.search_language))):
            raise self.nothing_to_check("refuses too much")
        yield from self._side_by_side(patterns.each_beside_itself(self.search_language))
        yield from self._as_case(patterns.annotated(self.search_language))
        if self.required_qubits > DRAWN_QUBITS:
            rng = np.random.default_rng(self.search.seed)
            yield from self._on_the_highest_qubits(min(self.required_qubits, self.language.widest), rng)

    def _on_the_highest_qubits(self, width: int, rng: Rng) -> Iterator[TextCase]:
        """Yield one motif at the top of a register of this width."""
        for _ in range(self.workload.fixed):  # a limit, in case none keeps its highest qubit
            circuit = self._made_observable(self._motif(rng))
            lowest_qubit = max(0, width - len(text.qubits(circuit)))
            for case in self._as_case(text.packed(circuit, lowest_qubit)):
                if case.num_qubits == width:
                    yield case
                    return

    # The search.

    def strategy(self) -> "SearchStrategy[TextCase | None] | None":
        """Return short circuits for Hypothesis to draw, unless calls are so slow that many must share one."""

        def observable_case(circuit: Circuit) -> TextCase | None:
            return next(self._as_case(self._made_observable(circuit)), None)

        drawn = drawn_circuits(self.search_language, LIKELY).map(observable_case)
        return None if self.batching.is_slow_to_call else drawn

    def bulk(self, turn: Turn) -> Iterator[TextCase]:
        """Yield this shard's slice of all pairs of operations, random motifs, and then long and wide circuits."""
        rng = turn.rng
        yield from turn.mix(
            [
                (self._side_by_side(self._pairs_of_shard(turn.number)), _TURN_FOR_PAIRS * turn.quota),
                (self._motif_cases(rng), _TURN_FOR_MOTIFS * turn.quota),
                (self._wide_motif_cases(rng), _TURN_FOR_WIDE_MOTIFS * turn.quota),
            ]
        )
        yield from turn.take(self._large_cases(turn))
        yield from self.fill_turn(turn, lambda: self._motif_cases(rng))

    @functools.cached_property
    def _all_pairs(self) -> list[Circuit]:
        return patterns.all_meetings(self.search_language)

    def _pairs_of_shard(self, number: int) -> list[Circuit]:
        """Return the pairs that follow those of the shard before, going round to the first after the last."""
        pairs = self._all_pairs
        in_a_shard = _PAIRS_IN_A_SHARD[self.preserves]
        first = number * in_a_shard % max(1, len(pairs))
        return (pairs[first:] + pairs[:first])[:in_a_shard]

    def _motif(self, rng: Rng) -> Circuit:
        return patterns.Motifs(self.search_language, rng).circuit()

    def _motif_cases(self, rng: Rng) -> Iterator[TextCase]:
        for _ in range(self.workload.fixed):  # a limit, in case the subject takes none of them
            together = _MOTIFS_IN_A_SLOW_CALL if self.batching.is_slow_to_call else pick(_MOTIFS_IN_A_CALL, rng)
            yield from self._side_by_side([self._motif(rng) for _ in range(together)], rng)

    def _wide_motif_cases(self, rng: Rng) -> Iterator[TextCase]:
        """Yield motifs on a few qubits of a wide register, beside one qubit that is named and idle."""
        widest = self.search_language.widest
        for _ in range(self.workload.fixed):
            motif = text.packed(self._made_observable(self._motif(rng), rng))
            idle_qubit = len(text.qubits(motif))
            circuit = *motif, line("I", idle_qubit)
            used = idle_qubit + 1
            width = pick(plans.boundary_sizes(min(self.narrowest, widest), widest), rng)
            active = choose_active(max(used, width), used, rng).tolist()
            yield from self._as_case(text.relabelled(circuit, active.__getitem__))

    def _large_cases(self, turn: Turn) -> Iterator[TextCase]:
        """Yield long circuits on a few qubits, a generated code, and dense layers of gates."""
        language = self.search_language
        rng = turn.rng
        tries_all_widths = turn.number % _SHARDS_FOR_ALL_WIDTHS == 0
        for _ in range(1 if tries_all_widths else _LONG_CIRCUITS):
            motifs = patterns.Motifs(language, rng)
            long_circuit = tuple(item for _ in range(_MOTIFS_IN_A_LONG_CIRCUIT) for item in motifs.circuit())
            yield from self._as_case(self._made_observable(long_circuit))

        if code := large.generated_code(min(language.widest, _WIDEST_CODE), rng):
            yield from self._as_case(code)

        # Each width shows whether the next can be afforded.
        widths = [*(each for each in _DENSE_WIDTHS if each < language.widest), language.widest]
        if not tries_all_widths:
            widths = [pick(widths, rng)]
        for width in widths:
            circuit = patterns.dense(language, width, rng)
            if self.preserves in (RECORD, DETECTORS):
                circuit += language.build(*(("M", qubit) for qubit in range(width)))
            yield from self._as_case(circuit)
