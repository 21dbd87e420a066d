"""Takes text circuits apart and puts them together, with each look-back kept on its record.

A look-back names a record by its distance, so removing one measurement changes the meaning of every later look-back
that reaches across it. All removal therefore goes through `without`. It notes which records survive, and gives each
look-back the distance to the same record as before. If that record is gone, a detector or an observable loses the
target, and a gate that the record controlled is dropped.

That is exact among the items of one block. `without` does not adjust the look-backs inside a loop, since one target
there names another record in each iteration. So if a removal crosses the edge of a loop, a look-back may come to name
another record, or none. The edited circuit is judged afresh, and `validity` recognises one that cannot be run.

Splitting, joining and relabelling keep the order of the records, so they leave all look-backs as they are.
"""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from fuzz.circuits import text
from fuzz.circuits.text import (
    CHAIN,
    CORRELATED_ERROR,
    DETECTING,
    DETECTOR,
    ELSE_CORRELATED_ERROR,
    OBSERVABLE_INCLUDE,
    Circuit,
    Instruction,
    Item,
    Loop,
    gate,
    look_back,
    rec,
)

PLAIN_PROBABILITY = 0.01  # a probability that every method takes
# `rolled` looks for patterns that are shorter than this many lines, and start within as many.
_PATTERN_LIMIT = 8
# Fewer repeats than this are plainer when they are written out.
_LEAST_REPEATS_ROLLED = 8
_NO_PART = -1


def split(circuit: Circuit) -> Circuit:
    """Return a circuit with one operation to a line, outside its loops."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            items.append(item)
        else:
            items += [item._replace(targets=group) for group in item.groups()]
    return tuple(items)


def split_everywhere(circuit: Circuit) -> Circuit:
    """Return a circuit with one operation to a line, in its loops too."""
    return split(_with_loop_bodies(circuit, split_everywhere))


def _with_loop_bodies(circuit: Circuit, change: Callable[[Circuit], Circuit]) -> Circuit:
    """Return a circuit with `change` applied to the body of each outermost loop."""
    return tuple(item._replace(body=change(item.body)) if isinstance(item, Loop) else item for item in circuit)


def fused(circuit: Circuit) -> Circuit:
    """Join neighbouring instructions that differ only in their targets, outside loops."""
    items: list[Item] = []
    for item in circuit:
        last = items[-1] if items else None
        if isinstance(item, Instruction) and isinstance(last, Instruction) and _can_join(last, item):
            items[-1] = Instruction(last.name, last.targets + item.targets, last.arguments)
        else:
            items.append(item)
    return tuple(items)


def _can_join(first: Instruction, second: Instruction) -> bool:
    return first.name == second.name and first.arguments == second.arguments and gate(first.name).group > 0


def without(circuit: Circuit, dropped: Container[int]) -> Circuit:
    """Remove the items at these places. Each look-back stays on its record, or goes if that record does."""
    # Both lists are by record, for the records so far. The second has one entry more: the number that survive in all.
    survives: list[bool] = []
    survivors_before = [0]

    def retargeted(target: str) -> str | None:
        distance = look_back(target)
        if not distance:
            return target
        record = len(survives) - distance
        if record < 0:  # the record lies before this block, where nothing is removed
            return rec(survivors_before[-1] - record)
        if not survives[record]:
            return None
        return rec(survivors_before[-1] - survivors_before[record])

    kept: list[Item] = []
    for place, item in enumerate(circuit):
        is_kept = place not in dropped
        if is_kept:
            no_record_is_lost = survivors_before[-1] == len(survives)
            if no_record_is_lost or isinstance(item, Loop):
                kept.append(item)
            elif (changed := _with_new_targets(item, retargeted)) is not None:
                kept.append(changed)
        for _ in range(text.num_records((item,))):
            survives.append(is_kept)
            survivors_before.append(survivors_before[-1] + 1 if is_kept else survivors_before[-1])
    return _with_chains_started(kept)


def _with_new_targets(instruction: Instruction, new: Callable[[str], str | None]) -> Instruction | None:
    """Return an instruction with each target replaced by `new(target)`, where None stands for a target that is gone.

    A detector or an observable loses only that target. Any other instruction loses the whole operation, and the result
    is None if it has thereby lost all its operations.
    """
    if instruction.name in DETECTING:
        return instruction._replace(targets=tuple(filter(None, map(new, instruction.targets))))
    targets: list[str] = []
    for group in instruction.groups():
        new_group = [target for target in map(new, group) if target is not None]
        if len(new_group) == len(group):
            targets += new_group
    if instruction.targets and not targets:
        return None
    return instruction._replace(targets=tuple(targets))


def _with_chains_started(items: Iterable[Item]) -> Circuit:
    """Turn each ELSE_CORRELATED_ERROR that follows no chain into an E, which starts a chain."""
    repaired: list[Item] = []
    for item in items:
        if isinstance(item, Instruction) and item.name == ELSE_CORRELATED_ERROR:
            previous = repaired[-1] if repaired else None
            follows_a_chain = isinstance(previous, Instruction) and gate(previous.name).name in CHAIN
            if not follows_a_chain:
                item = item._replace(name=CORRELATED_ERROR)
        repaired.append(item)
    return tuple(repaired)


def without_any(circuit: Circuit, is_unwanted: Callable[[Instruction, bool], bool], in_a_loop: bool = False) -> Circuit:
    """Remove the instructions at any depth for which `is_unwanted(instruction, in_a_loop)` holds, and empty loops."""
    items = _with_loop_bodies(circuit, lambda body: without_any(body, is_unwanted, in_a_loop=True))
    dropped = set()
    for place, item in enumerate(items):
        is_dropped = not item.body if isinstance(item, Loop) else is_unwanted(item, in_a_loop)
        if is_dropped:
            dropped.add(place)
    return without(items, dropped) if dropped else items


def unrolled(circuit: Circuit, most: int) -> Circuit:
    """Write out each loop. One that would exceed `most` operations loses iterations, but keeps at least one."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            body = unrolled(item.body, most)
            iterations_that_fit = most // max(1, text.size(body))
            items += body * max(1, min(item.times, iterations_that_fit))
        else:
            items.append(item)
    return tuple(items)


def first_operations(circuit: Circuit, number: int) -> Circuit:
    """Return the first `number` operations that one shot runs, one to a line, with loops written out."""
    # A loop that loses iterations must still reach past the cut, or what follows it would look back at wrong records.
    return split(unrolled(circuit, 2 * number))[:number]


def with_inner_loops_unrolled(circuit: Circuit, most: int) -> Circuit:
    """Write out the loops that lie in other loops, as `unrolled` does."""
    return _with_loop_bodies(circuit, lambda body: unrolled(body, most))


def with_short_loops(circuit: Circuit, most_turns: int) -> Circuit:
    """Write each loop with a repeat count above `most_turns` as several loops in a row."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            body = with_short_loops(item.body, most_turns)
            full_loops, rest = divmod(item.times, most_turns)
            items += [Loop(most_turns, body)] * full_loops
            if rest:
                items.append(Loop(rest, body))
        else:
            items.append(item)
    return tuple(items)


def rolled(circuit: Circuit) -> Iterator[Circuit]:
    """Yield the ways to write a short pattern as a loop, where it starts near the top and is repeated many times."""
    for start, period in itertools.product(range(_PATTERN_LIMIT), range(1, _PATTERN_LIMIT)):
        end = start + period
        body = circuit[start:end]
        times = 1
        while body and circuit[end : end + period] == body:
            times += 1
            end += period
        if times >= _LEAST_REPEATS_ROLLED:
            yield *circuit[:start], Loop(times, body), *circuit[end:]


def side_by_side(circuits: Iterable[Circuit]) -> Circuit:
    """Put circuits one after the other, each on qubits of its own."""
    items: list[Item] = []
    next_qubit = 0
    for circuit in circuits:
        items += text.packed(circuit, next_qubit)
        next_qubit += len(text.qubits(circuit))
    return tuple(items)


def in_layers(
    circuits: Iterable[Circuit], widest: int, reset: str | None, longest: Callable[[], int]
) -> Iterator[Circuit]:
    """Pack many small circuits side by side into few large ones, so that one call runs many.

    A pack has up to `widest` qubits, and a circuit that needs more is skipped. When the qubits are used up, the pack
    ends, unless `reset` names an instruction that frees them for another layer. A pack also ends once it has
    `longest()` operations. That is asked anew each time, since the caller learns the subject's speed as it goes.
    """
    pack: list[Item] = []
    size = 0
    next_qubit = 0
    for circuit in circuits:
        needed = len(text.qubits(circuit))
        if needed > widest:
            continue
        is_layer_full = next_qubit + needed > widest
        if pack and (size >= longest() or (is_layer_full and not reset)):
            yield tuple(pack)
            pack = []
            size = 0
            next_qubit = 0
        elif is_layer_full and reset:
            pack += [text.line(reset, qubit) for qubit in range(next_qubit)]
            next_qubit = 0
        pack += text.packed(circuit, next_qubit)
        next_qubit += needed
        size += text.size(circuit)
    if pack:
        yield tuple(pack)


class Parts:
    """The independent parts of a circuit, such as the small circuits that `in_layers` has packed together.

    Two operations are in one part if they share a qubit, if one looks back at the other's record, if they add to the
    same observable, or if they are in one chain. A reset in the Z basis starts a new part on its qubit. A loop is
    never divided. The parts are found by union-find over the places in `items`, and the root's place numbers a part.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.items = split(circuit)
        self._parent = list(range(len(self.items)))
        # The place of the item that makes each record and each detector, and of the first that adds to each observable.
        self._record_places: list[int] = []
        self._detector_places: list[int] = []
        self._observable_places: dict[int, int] = {}

        last_place_on: dict[int, int] = {}  # by qubit
        for place, item in enumerate(self.items):
            is_reset = isinstance(item, Instruction) and gate(item.name).name == "R"
            for qubit in text.qubits((item,)):
                if qubit in last_place_on and not is_reset:
                    self._join(place, last_place_on[qubit])
                last_place_on[qubit] = place
            instructions = list(text.instructions((item,)))
            self._join_by_look_backs(place, instructions, is_loop=isinstance(item, Loop))
            self._join_by_observables_and_chains(place, instructions)
            self._detector_places += [place] * num_detectors(item)
            self._record_places += [place] * text.num_records((item,))

    def _join_by_look_backs(self, place: int, instructions: list[Instruction], is_loop: bool) -> None:
        distances = [look_back(target) for instruction in instructions for target in instruction.targets]
        if is_loop:  # over its iterations, a loop may name any record that is near enough
            distances = list(range(1, max(distances, default=0) + 1))
        for distance in distances:
            if 0 < distance <= len(self._record_places):
                self._join(place, self._record_places[-distance])

    def _join_by_observables_and_chains(self, place: int, instructions: list[Instruction]) -> None:
        for instruction in instructions:
            if instruction.name == OBSERVABLE_INCLUDE:
                index = int(instruction.arguments[0])
                self._join(place, self._observable_places.setdefault(index, place))
            elif instruction.name == ELSE_CORRELATED_ERROR and place > 0:
                self._join(place, place - 1)

    def _root(self, place: int) -> int:
        while self._parent[place] != place:
            self._parent[place] = self._parent[self._parent[place]]
            place = self._parent[place]
        return place

    def _join(self, first: int, second: int) -> None:
        self._parent[self._root(first)] = self._root(second)

    def of_columns(self, detecting: bool) -> list[int]:
        """Return the part that each column of a sampler's answer belongs to.

        The columns are the records, or with `detecting` the detectors and then the observables. An observable that
        nothing adds to gets -1.
        """
        if not detecting:
            return list(map(self._root, self._record_places))
        parts = list(map(self._root, self._detector_places))
        for index in range(1 + max(self._observable_places, default=-1)):
            place = self._observable_places.get(index)
            parts.append(_NO_PART if place is None else self._root(place))
        return parts

    def all(self) -> list[int]:
        """Return each part's number, in the order in which the parts start."""
        return list(dict.fromkeys(map(self._root, range(len(self.items)))))

    def only(self, parts: Sequence[int]) -> Circuit:
        """Return the circuit with just these parts."""
        return without(self.items, {place for place in range(len(self.items)) if self._root(place) not in parts})


def num_detectors(item: Item) -> int:
    """Count the detectors that an instruction or a loop declares."""
    if isinstance(item, Loop):
        return item.times * sum(map(num_detectors, item.body))
    return 1 if item.name == DETECTOR else 0


def simpler_versions(instruction: Instruction) -> Iterator[Instruction]:
    """Yield an instruction as it is, and then versions that are each simpler in one way. Some may be the same.

    The ways are: only its first operation, no inverted target, plain arguments, and one target or factor fewer.
    """
    targets = instruction.targets
    yield instruction
    yield instruction._replace(targets=instruction.groups()[0] if targets else ())
    yield instruction._replace(targets=tuple(target.replace("!", "") for target in targets))
    for arguments in _plainer_arguments(instruction):
        yield instruction._replace(arguments=arguments)
    for place, target in enumerate(targets):
        before, after = targets[:place], targets[place + 1 :]
        if not gate(instruction.name).group:
            yield instruction._replace(targets=before + after)
        for shorter in _shorter_products(target):
            yield instruction._replace(targets=(*before, shorter, *after))


def _plainer_arguments(instruction: Instruction) -> Iterator[tuple[float, ...]]:
    count = len(instruction.arguments)
    if instruction.name == OBSERVABLE_INCLUDE:
        yield (0.0,) * count
    elif gate(instruction.name).is_channel:
        yield (PLAIN_PROBABILITY / max(1, count),) * count
    elif instruction.name not in ("QUBIT_COORDS", "SHIFT_COORDS"):
        yield ()
        yield (PLAIN_PROBABILITY,) * count


def _shorter_products(target: str) -> Iterator[str]:
    """Yield a product such as "X0*Z1" without each of its factors in turn, where stim would accept the rest."""
    factors = target.split("*")
    if len(factors) > 1:
        for dropped in range(len(factors)):
            rest = factors[:dropped] + factors[dropped + 1 :]
            if _is_hermitian(rest):
                yield "*".join(rest)


def _is_hermitian(factors: list[str]) -> bool:
    """Tell whether a product of factors such as "!X0" is Hermitian: whether an even number of pairs anticommute."""
    unsigned = [factor.lstrip("!") for factor in factors]
    paulis = [(factor[0], factor[1:]) for factor in unsigned]
    anticommuting = sum(
        qubit == other_qubit and letter != other_letter
        for (letter, qubit), (other_letter, other_qubit) in itertools.combinations(paulis, 2)
    )
    return anticommuting % 2 == 0
