"""Makes a failing circuit smaller.

An edit is kept only if it lowers `complexity` and the circuit still fails, so shrinking always ends. Each attempt
costs a call, so the edits that can remove most come first, and the many small ones wait until the circuit is short.
`simplifications` makes the edited circuits, and this module decides which to try, and in what order.
"""

import functools
from collections.abc import Callable, Iterable, Iterator

from fuzz.circuits import text
from fuzz.circuits.text import OBSERVABLE_INCLUDE, Circuit, Instruction, Loop, editing, gate
from fuzz.circuits.text.language import ABOUT_PROBABILITIES, Language, forms_in
from fuzz.core import sequences
from fuzz.core.check import Reduction
from fuzz.parts.text import simplifications
from fuzz.parts.text.case import TextCase

_SHORT = 40  # operations: edits of single operations wait until the circuit is this short
_MOST_IN_A_CALL = 128  # candidates that are put side by side
_FEWEST_IN_A_CALL = 3  # sharing takes a second call to confirm the candidate, so fewer gain nothing
# The names that a reader takes in most easily, the simplest first.
_PLAINEST_NAMES = ("M", "H", "X", "CX", "S", "X_ERROR", "Z_ERROR", "Z", "CZ", "R", "MX", "DETECTOR")


@functools.lru_cache(maxsize=16)
def complexity(circuit: Circuit) -> tuple[float, ...]:
    """Return what shrinking lowers, the most important first: the circuit's sizes, and then how plain it is."""
    found = list(forms_in(circuit))
    forms = [form for form, _ in found]
    instructions = [each for _, each in found if each]
    probabilities = [value for each in instructions if not gate(each.name).is_annotation for value in each.arguments]
    return (
        text.size(circuit),
        text.width(circuit),
        text.expanded_size(circuit),
        sum(len(form.features - ABOUT_PROBABILITIES) for form in forms),
        sum(map(_count_targets, instructions)),
        sum(_rank_of_name(each.name) for each in instructions),
        sum(map(_rank_of_probability, probabilities)),
        -round(sum(probabilities), 2),  # likelier errors need fewer shots
        sum(len(form.features) for form in forms),
        sum(each.arguments[0] for each in instructions if each.name == OBSERVABLE_INCLUDE),  # their indices
        sum(map(len, text.as_lines(circuit))),
    )


def _count_targets(instruction: Instruction) -> int:
    """Count the targets, with each factor of a Pauli product as one."""
    return len(" ".join(instruction.targets).replace("*", " ").split())


def _rank_of_name(name: str) -> int:
    """Rank the plainest names first, then all other main names, and then aliases."""
    if name in _PLAINEST_NAMES:
        return _PLAINEST_NAMES.index(name)
    is_an_alias = gate(name).name != name
    return len(_PLAINEST_NAMES) + 1 if is_an_alias else len(_PLAINEST_NAMES)


def _rank_of_probability(probability: float) -> int:
    ranks = simplifications.PLAIN_PROBABILITY_RANKS
    return ranks.get(probability, len(ranks))


class Shrinking:
    """The passes that shrink the circuit of one failing case.

    `case_with` gives a case with another circuit, or None if that circuit may not be sent. `failing_part` gives the
    part of a failing case in which its failure showed. `shares_calls` says that calls are so slow that candidates
    should share them.
    """

    def __init__(
        self,
        reduction: Reduction[TextCase],
        language: Language,
        case_with: Callable[[TextCase, Circuit], TextCase | None],
        failing_part: Callable[[TextCase], Circuit | None],
        shares_calls: bool,
    ) -> None:
        self._reduction = reduction
        self._language = language
        self._case_with = case_with
        self._failing_part = failing_part
        self._shares_calls = shares_calls
        self._tried: set[Circuit] = set()

    @property
    def circuit(self) -> Circuit:
        """The smallest failing circuit so far."""
        return self._reduction.case.circuit

    # The passes.

    def focus(self) -> None:
        """Keep the part in which the failure showed, and make its errors likely, so that later attempts cost less."""
        if part := self._failing_part(self._reduction.case):
            self._attempt_in_turn([text.packed(part), part])
        self._attempt_in_turn(simplifications.with_total_probability(self.circuit, total) for total in (1.0, 0.5))
        self._attempt_in_turn(simplifications.noise_alone(self.circuit))

    def try_all_edits(self) -> None:
        """Try each sort of large edit once, and then small edits for as long as one helps."""
        self._lower_qubits()
        self._attempt(simplifications.with_one_filler(self.circuit))
        self._attempt_in_turn(editing.rolled(self.circuit))
        self._shorten_detectors()
        self._shorten_loops()
        self._drop_chunks()
        self._thin_a_loop()
        while text.size(self.circuit) <= _SHORT:
            if not self._attempt_many(simplifications.small_changes(self.circuit, self._language)):
                break

    def reframe(self) -> None:
        """Try a few neighbouring operations between one new preparation and one new measurement."""
        if text.size(self.circuit) <= _SHORT:
            self._attempt_many(simplifications.reframed(self.circuit))

    # Attempts. Each tells whether it has kept a circuit.

    def _attempt(self, circuit: Circuit) -> bool:
        """Keep a circuit if it is simpler, may be sent, and still fails."""
        if circuit in self._tried:
            return False
        self._tried.add(circuit)
        if complexity(circuit) >= complexity(self.circuit):
            return False
        case = self._case_with(self._reduction.case, circuit)
        return case is not None and self._reduction.attempt(case)

    def _attempt_in_turn(self, circuits: Iterable[Circuit]) -> bool:
        """Attempt circuits one at a time, until one is kept."""
        return any(map(self._attempt, circuits))

    def _attempt_many(self, circuits: Iterable[Circuit]) -> bool:
        """Attempt circuits until one is kept. Where calls are slow, many go side by side into one call."""
        case = self._reduction.case
        in_a_call = min(_MOST_IN_A_CALL, self._language.widest // case.num_qubits)
        if not self._shares_calls or in_a_call < _FEWEST_IN_A_CALL or not _can_share_a_call(case):
            return self._attempt_in_turn(circuits)
        candidates = (self._case_with(case, circuit) for circuit in dict.fromkeys(circuits))
        simpler = [each.circuit for each in candidates if each and complexity(each.circuit) < complexity(case.circuit)]
        simpler.sort(key=complexity)
        for start in range(0, len(simpler), in_a_call):
            together = editing.side_by_side(simpler[start : start + in_a_call])
            failed = self._reduction.fails(case.with_circuit(together))
            part = self._failing_part(failed) if failed else None
            if part and self._attempt(text.packed(part)):
                return True
        return False

    def _attempt_least(self, low: int, high: int, build: Callable[[int], Circuit]) -> None:
        """Bisect for the least value from which `build` makes a circuit that is kept."""
        sequences.least(low, high, lambda value: self._attempt(build(value)))

    # The large edits.

    def _lower_qubits(self) -> None:
        """Move the circuit to the first qubits, or if the bug needs higher ones, to the lowest that still fail."""
        used = text.qubits(self.circuit)
        if not used:
            return
        lowest, highest = used[0], used[-1]
        # Where the qubits would start if they were neighbours, and the highest stayed in its place.
        top_start = highest - len(used) + 1
        if top_start == 0 or self._attempt(text.packed(self.circuit)):
            return
        if self._attempt(text.packed(self.circuit, top_start)) or lowest == top_start:
            self._attempt_least(0, top_start, functools.partial(text.packed, self.circuit))

    def _shorten_detectors(self) -> None:
        for place, item in self._items_as_they_change():
            if isinstance(item, Instruction) and simplifications.is_long_detector(item):
                circuit = self.circuit
                shorter = (item._replace(targets=targets) for targets in simplifications.fewer_records(item))
                self._attempt_in_turn(simplifications.replaced(circuit, place, each) for each in shorter)

    def _shorten_loops(self) -> None:
        for place, item in self._items_as_they_change():
            if isinstance(item, Loop):
                with_turns = functools.partial(simplifications.with_turns, self.circuit, place, item)
                self._attempt_least(1, item.times, with_turns)

    def _items_as_they_change(self) -> Iterator[tuple[int, text.Item]]:
        """Yield each place, with the item that is there by then. An attempt in between may shorten the circuit."""
        for place in range(len(self.circuit)):
            if place < len(self.circuit):
                yield place, self.circuit[place]

    def _drop_chunks(self) -> None:
        """Remove half of the operations, then a quarter, and so on, until the small edits can take over."""
        short_enough = _SHORT if self._shares_calls else simplifications.FEW
        for size in sequences.chunk_sizes(lambda: text.size(self.circuit)):
            if text.size(self.circuit) <= short_enough:
                return
            without_a_chunk = functools.partial(simplifications.without_chunks, size=size)
            while self._attempt_many(simplifications.at_any_depth(self.circuit, without_a_chunk)):
                if text.size(self.circuit) < 2 * size:
                    break

    def _thin_a_loop(self) -> None:
        circuit = self.circuit
        for place, item in enumerate(circuit):
            if not isinstance(item, Loop):
                continue
            if self._attempt_in_turn(simplifications.with_thinner_loop(circuit, place, item)):
                return


def _can_share_a_call(case: TextCase) -> bool:
    """Tell whether variations of a case would still fail side by side, and show which of them did."""
    shows_where = bool(case.focus)
    needs_its_qubits = case.num_qubits != len(text.qubits(case.circuit))
    # Circuits side by side would add to the same observables.
    has_observables = any(each.name == OBSERVABLE_INCLUDE for each in text.instructions(case.circuit))
    return shows_where and not needs_its_qubits and not has_observables
