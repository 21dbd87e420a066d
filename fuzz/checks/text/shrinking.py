"""Passes that make a circuit smaller."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

from fuzz.checks.text.case import TextCase
from fuzz.circuits import editing, text
from fuzz.circuits.language import ABOUT_CHANCES, Language, forms_in
from fuzz.circuits.text import DETECTING, Circuit, Instruction, Loop, gate
from fuzz.core.check import Reduction

_ALL_SUBSETS = 7  # of up to this many operations are tried
_SHORT = 40  # edits of single operations wait until the circuit is this short
_MOST_TOGETHER = 128  # candidates in one call
_MOST_UNROLLED = 200
_DIGITS = 12
_LONGEST_CORE = 3  # operations that a rewrite rule is likely to look at
_PLAINEST = ("M", "H", "X", "CX", "S", "X_ERROR", "Z_ERROR", "Z", "CZ", "R", "MX", "DETECTOR")
_PLAIN_CHANCES = {0.0: 0, 1.0: 0, 0.5: 1, 0.01: 2}


@functools.lru_cache(maxsize=16)
def complexity(circuit: Circuit) -> tuple[float, ...]:
    """Return what shrinking lowers: the operations, the qubits, and then how much there is to each instruction."""
    found = list(forms_in(circuit))
    instructions = [each for _, each in found if each]
    chances = [value for each in instructions if not gate(each.name).is_annotation for value in each.arguments]
    return (
        text.size(circuit),
        text.width(circuit),
        text.expanded_size(circuit),
        sum(len(form.features - ABOUT_CHANCES) for form, _ in found),
        sum(len(" ".join(each.targets).replace("*", " ").split()) for each in instructions),
        sum(
            _PLAINEST.index(each.name)
            if each.name in _PLAINEST
            else len(_PLAINEST) + (gate(each.name).name != each.name)
            for each in instructions
        ),
        sum(_PLAIN_CHANCES.get(value, len(_PLAIN_CHANCES)) for value in chances),
        -round(sum(chances), 2),
        sum(len(form.features) for form, _ in found),
        sum(each.arguments[0] for each in instructions if each.name == DETECTING[1]),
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
        any(self.attempt(_with_total_chance(self.circuit, chance)) for chance in (1.0, 0.5))

    def run(self) -> None:
        """Apply every other pass once."""
        self._fewer_qubits()
        any(map(self.attempt, editing.rolled(self.circuit)))
        self._shorter_detectors()
        self._fewer_turns()
        self._drop_chunks()
        while text.size(self.circuit) <= _SHORT and self.attempt_any(_edits(self.circuit, self.language)):
            pass

    def reframe(self) -> None:
        """Try a few neighbouring operations between one new preparation and one new measurement."""
        if text.size(self.circuit) <= _SHORT:
            self.attempt_any(_reframed(self.circuit))

    def _fewer_qubits(self) -> None:
        """Close the gaps between the qubits, or else find the lowest place for the highest of them."""
        used = text.qubits(self.circuit)
        if not used or used[-1] == len(used) - 1 or self.attempt(text.packed(self.circuit)):
            return
        if self.attempt(text.packed(self.circuit, used[-1] - len(used) + 1)) or used[-1] - used[0] < len(used):
            self._least(0, used[-1] - len(used) + 1, lambda start, circuit=self.circuit: text.packed(circuit, start))  # type: ignore[misc]

    def _least(self, low: int, high: int, build: Callable[[int], Circuit]) -> None:
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.attempt(build(middle)) else (middle + 1, high)

    def _drop_chunks(self) -> None:
        """Remove half of the operations, then a quarter, and so on, until the circuit is short."""
        chunk = text.size(self.circuit) // 2
        while chunk and text.size(self.circuit) > (_ALL_SUBSETS if not self._shares_calls else _SHORT):
            while self.attempt_any(_at_any_depth(self.circuit, lambda items, size=chunk: _without_chunks(items, size))):  # type: ignore[misc]
                chunk = min(chunk, max(1, text.size(self.circuit) // 2))
            chunk //= 2

    def _shorter_detectors(self) -> None:
        for place in range(len(self.circuit)):
            circuit = self.circuit
            if place < len(circuit) and isinstance(item := circuit[place], Instruction) and _is_long_detector(item):
                any(self.attempt(_put(circuit, place, item._replace(targets=each))) for each in _fewer_records(item))

    def _fewer_turns(self) -> None:
        for place in range(len(self.circuit)):
            circuit = self.circuit
            if place < len(circuit) and isinstance(loop := circuit[place], Loop):
                self._least(1, loop.times, lambda times: _put(circuit, place, loop._replace(times=times)))  # noqa: B023


def _put(items: Circuit, place: int, *new: text.Item) -> Circuit:
    return *items[:place], *new, *items[place + 1 :]


def _is_long_detector(instruction: Instruction) -> bool:
    return instruction.name in DETECTING and len(instruction.targets) > _ALL_SUBSETS


def _fewer_records(detector: Instruction) -> Iterator[tuple[str, ...]]:
    """Yield its farthest records alone, and then ever longer runs of the latest ones, so that earlier ones can go."""
    yield from ((target,) for target in sorted(detector.targets, key=text.look_back)[-_ALL_SUBSETS:])
    for power, more in itertools.product(range(len(detector.targets).bit_length()), range(1, _ALL_SUBSETS)):
        yield tuple(map(text.rec, range(1, 2**power + more + 1)))
    yield detector.targets[: len(detector.targets) // 2]


def _with_total_chance(circuit: Circuit, total: float) -> Circuit:
    def scaled(each: Instruction) -> Instruction:
        if gate(each.name).is_annotation or not (own := sum(each.arguments)):
            return each
        return each._replace(arguments=tuple(round(chance * total / own, _DIGITS) for chance in each.arguments))

    return text.mapped(circuit, scaled)


def _at_any_depth(circuit: Circuit, edits: Callable[[Circuit], Iterable[Circuit]]) -> Iterator[Circuit]:
    yield from edits(circuit)
    for place, item in enumerate(circuit):
        if isinstance(item, Loop):
            bodies = _at_any_depth(item.body, edits)
            yield from (_put(circuit, place, item._replace(body=body)) for body in bodies if body)


def _dropping(items: Circuit, choices: Callable[[int], Iterable[Iterable[int]]]) -> Iterator[Circuit]:
    """Yield the circuit without each choice of its single operations. Lines that had several keep those that stay."""
    single = editing.split(items)
    for dropped in choices(len(single)):
        rest = editing.without(single, set(dropped))
        yield rest if len(single) == len(items) else editing.fused(rest)


def _without_chunks(items: Circuit, size: int) -> Iterator[Circuit]:
    return _dropping(items, lambda count: (range(max(0, end - size), end) for end in range(count, 0, -size)))


def _without_some(items: Circuit) -> Iterator[Circuit]:
    def choices(count: int) -> Iterator[Iterable[int]]:
        sizes = range(count, 0, -1) if count <= _ALL_SUBSETS else (1, 2)
        for size in sizes:
            yield from (
                each for each in itertools.combinations(range(count), size) if count <= 2 * _ALL_SUBSETS or size == 1
            )

    return _dropping(items, choices)


def _edits(circuit: Circuit, language: Language) -> Iterator[Circuit]:
    yield from (
        map(text.packed, _at_any_depth(circuit, _without_some))
        if text.width(circuit) == len(text.qubits(circuit))
        else ()
    )
    yield from _at_any_depth(circuit, _without_some)
    yield from _at_any_depth(circuit, lambda items: _plainer_items(items, language))
    yield from _merged_qubits(circuit)
    yield _with_first_observables(circuit)


def _with_first_observables(circuit: Circuit) -> Circuit:
    """Close the gaps between the observables' indices."""
    used = sorted({each.arguments for each in text.instructions(circuit) if each.name == DETECTING[1]})

    def renumbered(each: Instruction) -> Instruction:
        return each._replace(arguments=(float(used.index(each.arguments)),)) if each.name == DETECTING[1] else each

    return text.mapped(circuit, renumbered)


def _plainer_items(items: Circuit, language: Language) -> Iterator[Circuit]:
    for place, item in enumerate(items):
        if isinstance(item, Instruction) and _is_long_detector(item):
            continue
        if isinstance(item, Loop):
            yield _put(items, place, *item.body)
            yield _put(items, place, *editing.unrolled((item,), _MOST_UNROLLED))
            continue
        yield _put(items, place, *editing.split((item,)))
        for other in itertools.chain(
            editing.plainer_forms(item), _plainer_chances(item), _plainer_names(item, language)
        ):
            if text.num_records((other,)) == text.num_records((item,)):
                yield _put(items, place, other)


def _plainer_chances(instruction: Instruction) -> Iterator[Instruction]:
    """Move a chance to 1, a half or 0, and among several, to one case alone."""
    chances = instruction.arguments
    if instruction.name == DETECTING[1] and chances[0]:
        yield instruction._replace(arguments=(chances[0] - 1,))
    for value, place in itertools.product(
        _PLAIN_CHANCES, range(len(chances) * (not gate(instruction.name).is_annotation))
    ):
        if value:
            yield instruction._replace(arguments=tuple(value * (k == place) for k in range(len(chances))))
        else:
            yield instruction._replace(arguments=(*chances[:place], 0.0, *chances[place + 1 :]))


def _plainer_names(instruction: Instruction, language: Language) -> Iterator[Instruction]:
    about, qubits = gate(instruction.name), tuple(map(str, dict.fromkeys(text.qubits_of(instruction))))
    yield instruction._replace(name=about.name)
    if not instruction.targets and not about.group:
        yield from (instruction._replace(targets=(each,)) for each in _stand_in_targets(about.name))
    if instruction.name in DETECTING:
        yield Instruction("DETECTOR", tuple(filter(text.look_back, instruction.targets)))
    elif about.records and not about.is_channel:
        yield from (Instruction(name, (qubit,)) for name in language.among(("M", "MX")) for qubit in qubits)
    elif not about.is_annotation:
        for name in language.among(("H", "X", "S", "Z", "R", "X_ERROR", "Z_ERROR")):
            chances = [(1.0,), (0.01,)] if name.endswith("ERROR") else [()]
            yield from (Instruction(name, (qubit,), chance) for qubit in qubits for chance in chances)
        for name, pair in itertools.product(language.among(("CX", "CZ")), itertools.permutations(qubits[:2], 2)):
            yield Instruction(name, pair)


def _reframed(circuit: Circuit) -> Iterator[Circuit]:
    single = [item for item in editing.split(circuit) if isinstance(item, Instruction) and item.name not in DETECTING]
    ending = (text.line(DETECTING[0], text.rec(1)),) * (len(single) < len(editing.split(circuit)))
    for length, start in itertools.product(range(1, _LONGEST_CORE + 1), range(len(single))):
        core = text.packed(tuple(single[start : start + length]))
        qubits = text.qubits(core)
        before = [(), *((text.line(name, qubit),) for name in ("H", "X") for qubit in qubits)]
        before += [(text.line("X_ERROR", qubit, p=1),) for qubit in qubits if ending]
        after = [(), *((text.line(name, qubit), *ending) for name in ("M", "MX", "MY") for qubit in qubits)]
        yield from (first + core + last for first, last in itertools.product(before, after))


def _stand_in_targets(name: str) -> tuple[str, ...]:
    """Return targets for an instruction that has lost all of its own, and would be blamed for that."""
    return (text.rec(1),) if name in DETECTING else ("X0", "Z0") if name in text.CHAIN else ()


def _merged_qubits(circuit: Circuit) -> Iterator[Circuit]:
    """Let one qubit do the work of two, without the operations in which they meet."""
    for pair in itertools.combinations(text.qubits(circuit)[:_ALL_SUBSETS], 2):
        yield _merged(editing.split(circuit), *pair)


def _merged(circuit: Circuit, keep: int, drop: int) -> Circuit:
    apart = editing.without_any(circuit, lambda each, _: {keep, drop} <= set(text.qubits_of(each)))
    return text.packed(text.relabelled(apart, lambda qubit: keep if qubit == drop else qubit))
