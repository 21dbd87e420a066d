"""Passes that make a circuit smaller."""

import functools
from collections.abc import Callable, Iterable

from fuzz.circuits import text
from fuzz.circuits.text import OBSERVABLE_INCLUDE, Circuit, Instruction, Loop, editing, gate
from fuzz.circuits.text.language import ABOUT_PROBABILITIES, Language, forms_in
from fuzz.core import sequences
from fuzz.core.check import Reduction
from fuzz.parts.text import simplifications
from fuzz.parts.text.case import TextCase

_SHORT = 40  # edits of single operations wait until the circuit is this short
_MOST_TOGETHER = 128  # candidates in one call
_PLAINEST = ("M", "H", "X", "CX", "S", "X_ERROR", "Z_ERROR", "Z", "CZ", "R", "MX", "DETECTOR")


@functools.lru_cache(maxsize=16)
def complexity(circuit: Circuit) -> tuple[float, ...]:
    """Return what shrinking lowers: the operations, the qubits, and then how much there is to each instruction."""
    found = list(forms_in(circuit))
    instructions = [each for _, each in found if each]
    probabilities = [value for each in instructions if not gate(each.name).is_annotation for value in each.arguments]
    return (
        text.size(circuit),
        text.width(circuit),
        text.expanded_size(circuit),
        sum(len(form.features - ABOUT_PROBABILITIES) for form, _ in found),
        sum(len(" ".join(each.targets).replace("*", " ").split()) for each in instructions),
        sum(
            _PLAINEST.index(each.name)
            if each.name in _PLAINEST
            else len(_PLAINEST) + (gate(each.name).name != each.name)
            for each in instructions
        ),
        sum(
            simplifications.PLAIN_PROBABILITIES.get(value, len(simplifications.PLAIN_PROBABILITIES))
            for value in probabilities
        ),
        -round(sum(probabilities), 2),
        sum(len(form.features) for form, _ in found),
        sum(each.arguments[0] for each in instructions if each.name == OBSERVABLE_INCLUDE),
        sum(map(len, text.as_lines(circuit))),
    )


class Shrinking:
    """A reduction of a circuit. `narrowed` gives the part of a failing case in which its failure showed."""

    def __init__(
        self,
        reduction: Reduction[TextCase],
        language: Language,
        fitted: Callable[[TextCase, Circuit], TextCase | None],
        narrowed: Callable[[TextCase], Circuit | None],
        shares_calls: bool,
    ) -> None:
        self.reduction, self.language = reduction, language
        self._fitted, self._narrowed, self._shares_calls = fitted, narrowed, shares_calls
        self._tried: set[Circuit] = set()

    @property
    def circuit(self) -> Circuit:
        """The smallest circuit so far."""
        return self.reduction.case.circuit

    def attempt(self, circuit: Circuit) -> bool:
        """Keep a circuit if it can be run, is simpler, and still fails."""
        if circuit in self._tried:
            return False
        self._tried.add(circuit)
        is_simpler = complexity(circuit) < complexity(self.circuit)
        case = self._fitted(self.reduction.case, circuit) if is_simpler else None
        return case is not None and self.reduction.attempt(case)

    def attempt_any(self, circuits: Iterable[Circuit]) -> bool:
        """Keep the first of these that will do. Where calls are slow, many go side by side into one."""
        case = self.reduction.case
        has_observables = any(each.name == "OBSERVABLE_INCLUDE" for each in text.instructions(case.circuit))
        is_movable = case.num_qubits == len(text.qubits(case.circuit)) and not has_observables
        room = min(_MOST_TOGETHER, self.language.widest // case.num_qubits)
        if not (self._shares_calls and case.focus and is_movable and room > 2):
            return any(map(self.attempt, circuits))
        fitted = (self._fitted(case, circuit) for circuit in dict.fromkeys(circuits))
        simpler = [each.circuit for each in fitted if each and complexity(each.circuit) < complexity(case.circuit)]
        simpler.sort(key=complexity)
        for start in range(0, len(simpler), room):
            failed = self.reduction.fails(case.with_circuit(editing.side_by_side(simpler[start : start + room])))
            if failed and (part := self._narrowed(failed)) and self.attempt(text.packed(part)):
                return True
        return False

    def focus(self) -> None:
        """Keep the part in which the failure showed, and make its errors likely, so that all else costs less."""
        if part := self._narrowed(self.reduction.case):
            any(map(self.attempt, (text.packed(part), part)))
        any(
            self.attempt(simplifications.with_total_probability(self.circuit, probability))
            for probability in (1.0, 0.5)
        )
        any(map(self.attempt, simplifications.noise_alone(self.circuit)))

    def run(self) -> None:
        """Apply every other pass once."""
        self._fewer_qubits()
        self.attempt(simplifications.with_one_filler(self.circuit))
        any(map(self.attempt, editing.rolled(self.circuit)))
        self._shorter_detectors()
        self._fewer_turns()
        self._drop_chunks()
        self._thinner_loops()
        while text.size(self.circuit) <= _SHORT and self.attempt_any(
            simplifications.small_changes(self.circuit, self.language)
        ):
            pass

    def reframe(self) -> None:
        """Try a few neighbouring operations between one new preparation and one new measurement."""
        if text.size(self.circuit) <= _SHORT:
            self.attempt_any(simplifications.reframed(self.circuit))

    def _fewer_qubits(self) -> None:
        """Close the gaps between the qubits, or else find the lowest place for the highest of them."""
        used = text.qubits(self.circuit)
        if not used or used[-1] == len(used) - 1 or self.attempt(text.packed(self.circuit)):
            return
        if self.attempt(text.packed(self.circuit, used[-1] - len(used) + 1)) or used[-1] - used[0] < len(used):
            self._least(0, used[-1] - len(used) + 1, functools.partial(text.packed, self.circuit))

    def _least(self, low: int, high: int, build: Callable[[int], Circuit]) -> None:
        sequences.least(low, high, lambda value: self.attempt(build(value)))

    def _drop_chunks(self) -> None:
        """Remove half of the operations, then a quarter, and so on, until the circuit is short."""
        short = _SHORT if self._shares_calls else simplifications.ALL_SUBSETS
        for size in sequences.chunk_sizes(lambda: text.size(self.circuit)):
            if text.size(self.circuit) <= short:
                return
            without_one = functools.partial(simplifications.without_chunks, size=size)
            while self.attempt_any(simplifications.at_any_depth(self.circuit, without_one)) and 2 * size <= text.size(
                self.circuit
            ):
                pass

    def _shorter_detectors(self) -> None:
        for place in range(len(self.circuit)):
            circuit = self.circuit
            if (
                place < len(circuit)
                and isinstance(item := circuit[place], Instruction)
                and simplifications.is_long_detector(item)
            ):
                any(
                    self.attempt(simplifications.put(circuit, place, item._replace(targets=each)))
                    for each in simplifications.fewer_records(item)
                )

    def _fewer_turns(self) -> None:
        for place in range(len(self.circuit)):
            circuit = self.circuit
            if place < len(circuit) and isinstance(loop := circuit[place], Loop):
                self._least(1, loop.times, functools.partial(simplifications.with_turns, circuit, place, loop))

    def _thinner_loops(self) -> None:
        for place, item in enumerate(circuit := self.circuit):
            if isinstance(item, Loop) and any(
                map(self.attempt, simplifications.with_thinner_loop(circuit, place, item))
            ):
                return
