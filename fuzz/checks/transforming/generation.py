"""The cases for a transformer, each made so that a wrong rule would change what it must preserve."""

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
from fuzz.circuits.text.validity import unless_unrunnable
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, OPERATION, RECORD, STATE, Search
from fuzz.core.turn import Turn, Workload
from fuzz.parts.text.case import TextCase
from fuzz.parts.text.check import TextCheck
from fuzz.subjects.text import TRANSFORM, RemoteTextSubject

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

# Qubits for the patterns that share a call. Synthesis takes much longer on more, so that is only for slow calls.
_PACK_WIDTH, _PACK_WIDTH_IF_SLOW = 16, 128
_ALONE = 3  # of the first patterns get a call of their own, for what fails on one qubit
_PAIRS_IN_A_SHARD = {OPERATION: 2000, STATE: 700, RECORD: 220, DETECTORS: 180}  # as many as fit their share
_SHARES = (0.35, 0.15, 0.02)  # of a turn: for pairs, motifs, and motifs in a wide register
_WIDTHS = (5, 9, 17, 33, 65, 130, 260, 520, 1040, 2080)
_LONG_MOTIFS = 60  # in a row, on the same few qubits
_TRACING_PROBABILITIES = (0.01, 0.02, 0.04)  # of X, Y and Z, by which detectors can see what a gate does


class TransformerCases(TextCheck):
    """Makes circuits in the transformer's language."""

    workload = Workload(fixed=16_000)

    def __init__(self, subject: RemoteTextSubject, search: Search) -> None:
        self.preserves = subject.preserves
        super().__init__(subject, TRANSFORM, search, DETECTING[:1] if self.preserves == DETECTORS else ())

    def completed(self, circuit: Circuit) -> Circuit:
        """Add a record, and a detector, where the transformer is only about those."""
        if self.preserves in (OPERATION, STATE):
            return circuit
        spare = min(text.width(circuit), self.language.widest - 1)
        read = *circuit, line(self.language.readout or "M", spare)
        return without_undetermined((*read, line(DETECTOR, rec(1)))) if self.preserves == DETECTORS else read

    def sound(self, circuit: Circuit) -> Circuit | None:
        """Remove random detectors. Return None if the circuit cannot be run, or has nothing to preserve."""
        with unless_unrunnable(circuit):
            if self.preserves == DETECTORS:
                circuit = without_undetermined(circuit)
                return circuit if expectation_of(circuit, True).columns else None
            records = expectation_of(circuit, False).columns
            return circuit if records or (self.preserves != RECORD and text.qubits(circuit)) else None
        return None

    @property
    def reads_detectors(self) -> bool:
        """Whether the transformer must preserve them."""
        return self.preserves == DETECTORS

    def _revealing(self, pattern: Circuit, rng: Rng | None = None) -> Circuit:
        """Put a state before a pattern, and measurements after it, as far as `preserves` needs them.

        Halves of Bell pairs show everything. With `rng`, plainer states are used too, which some rules look for.
        """
        language, pattern = self.searched, self.searched.fit(pattern)
        if self.preserves == OPERATION or not pattern:
            return pattern
        n, is_plain = text.width(pattern), bool(rng and rng.random() < 0.5)
        if is_plain or 2 * n > language.widest:
            bases = (rng or np.random.default_rng(self.search.seed)).choice(list("ZZXY"), n)
            start = experiments.prepared("".join(bases), language)
        else:
            start = language.build(*(step for q in range(n) for step in (("H", n + q), ("CX", n + q, q))))
        if self.preserves == STATE:
            return start + pattern
        if self.preserves == DETECTORS:
            start += language.fit(tuple(line("PAULI_CHANNEL_1", q, p=_TRACING_PROBABILITIES) for q in range(n)))
        if is_plain and rng and rng.random() < 0.5:
            return start + pattern + language.build(*(("M", q) for q in rng.permutation(n).tolist()))
        return experiments.probed(start + pattern, language)

    def _case(self, circuit: Circuit) -> Iterator[TextCase]:
        circuit = self.searched.fit(self.placed(circuit))
        if self.preserves == DETECTORS and not any(each.name in DETECTING for each in text.instructions(circuit)):
            with unless_unrunnable(circuit):  # a look-back from inside a loop may have lost its record
                circuit = with_detectors(circuit, DETECTOR)
        if sound := self.sound(circuit):
            yield TextCase(sound, TRANSFORM)

    def _packed(self, circuits: Iterable[Circuit], rng: Rng | None = None) -> Iterator[TextCase]:
        width = _PACK_WIDTH_IF_SLOW if self.batching.is_slow_to_call else _PACK_WIDTH
        revealing = filter(None, (self._revealing(each, rng) for each in circuits))
        for pack in editing.in_layers(
            revealing, min(width, self.searched.widest), None, lambda: self.batching.pack_length
        ):
            yield from self._case(pack)

    def first_pass(self) -> Iterator[TextCase]:
        """Yield each form of each instruction, and each beside itself."""
        for pattern in itertools.islice(experiments.plainest(self.searched), _ALONE):
            yield from self._case(self._revealing(pattern[:1]))
        yield from self._packed(patterns.each_alone(self.searched))
        if not any(self._packed(patterns.each_alone(self.searched))):
            raise UsageError(f"{self.subject.name}: nothing could be checked, as transform() refuses too much")
        yield from self._packed(patterns.each_beside_itself(self.searched))
        yield from self._case(patterns.annotated(self.searched))
        if self.required_qubits > DRAWN_QUBITS:
            rng = np.random.default_rng(self.search.seed)
            yield from self._at_the_top(min(self.required_qubits, self.language.widest), rng)

    def _at_the_top(self, width: int, rng: Rng) -> Iterator[TextCase]:
        motifs = (self._revealing(patterns.Motifs(self.searched, rng).circuit()) for _ in range(self.workload.fixed))
        moved = (text.packed(each, max(0, width - len(text.qubits(each)))) for each in motifs)
        return itertools.islice((case for each in moved for case in self._case(each) if case.num_qubits == width), 1)

    def strategy(self) -> "SearchStrategy[TextCase | None] | None":
        """Return short circuits, unless calls are so slow that many must share one."""
        drawn = drawn_circuits(self.searched, LIKELY).map(lambda each: next(self._case(self._revealing(each)), None))
        return None if self.batching.is_slow_to_call else drawn

    def bulk(self, turn: Turn) -> Iterator[TextCase]:
        """Yield a slice of all pairs of operations, random motifs, and then long and wide circuits."""
        rng, quota = turn.rng, turn.quota
        pairs, in_a_shard = self._pairs, _PAIRS_IN_A_SHARD[self.preserves]
        first = turn.number * in_a_shard % max(1, len(pairs))
        sliced = self._packed((pairs[first:] + pairs[:first])[:in_a_shard])
        sources = sliced, self._motifs(rng), self._spread(rng)
        yield from turn.mix([(cases, share * quota) for cases, share in zip(sources, _SHARES, strict=True)])
        yield from turn.take(self._large(turn))
        yield from self.fill(turn, lambda: self._motifs(rng))

    @functools.cached_property
    def _pairs(self) -> list[Circuit]:
        return patterns.all_meetings(self.searched)

    def _motifs(self, rng: Rng) -> Iterator[TextCase]:
        for _ in range(self.workload.fixed):  # a limit, in case the subject takes none of them
            together = _PACK_WIDTH if self.batching.is_slow_to_call else pick((1, 1, 4), rng)
            yield from self._packed([patterns.Motifs(self.searched, rng).circuit() for _ in range(together)], rng)

    def _spread(self, rng: Rng) -> Iterator[TextCase]:
        """Yield motifs on a few qubits of a wide register, beside one that is named and idle."""
        widest = self.searched.widest
        for _ in range(self.workload.fixed):
            circuit = text.packed(self._revealing(patterns.Motifs(self.searched, rng).circuit(), rng))
            used = len(text.qubits(circuit))
            circuit, used = (*circuit, line("I", used)), used + 1
            size = pick(plans.boundary_sizes(min(self.narrowest, widest), widest), rng)
            yield from self._case(
                text.relabelled(circuit, choose_active(max(used, size), used, rng).tolist().__getitem__)
            )

    def _large(self, turn: Turn) -> Iterator[TextCase]:
        language, rng = self.searched, turn.rng
        motifs = patterns.Motifs(language, rng)
        yield from self._case(self._revealing(tuple(item for _ in range(_LONG_MOTIFS) for item in motifs.circuit())))
        if code := large.generated_code(min(language.widest, _PACK_WIDTH_IF_SLOW), rng):
            yield from self._case(code)
        # Each width shows whether the next can be afforded. The widest is dear, so it comes in every other shard.
        widths = [*(each for each in _WIDTHS if each < language.widest), language.widest]
        for width in widths if turn.number % 2 == 0 else [pick(widths, rng)]:
            reading = language.build(*(("M", q) for q in range(width))) * (self.preserves in (RECORD, DETECTORS))
            yield from self._case(patterns.dense(language, width, rng) + reading)
