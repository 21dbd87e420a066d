"""Taking circuits apart and putting them together, with every look-back kept on its record."""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from fuzz.circuits import text
from fuzz.circuits.text import (
    CHAIN,
    CORRELATED_ERROR,
    DETECTING,
    ELSE_CORRELATED_ERROR,
    Circuit,
    Instruction,
    Item,
    Loop,
    gate,
    look_back,
    rec,
)

_PLAIN_PROBABILITY = 0.01  # every method takes this much
_LONGEST_PATTERN = 8  # lines; and fewer turns than this are plainer when written out


def split(circuit: Circuit) -> Circuit:
    """Return the circuit with one operation to a line, outside its loops."""
    return tuple(
        part
        for item in circuit
        for part in ([item] if isinstance(item, Loop) else [item._replace(targets=group) for group in item.groups()])
    )


def fused(circuit: Circuit) -> Circuit:
    """Join neighbours that differ only in their targets, outside loops."""
    items: list[Item] = []
    for item in circuit:
        last = items[-1] if items else None
        if isinstance(item, Instruction) and isinstance(last, Instruction) and _can_join(last, item):
            items[-1] = last._replace(targets=last.targets + item.targets)
        else:
            items.append(item)
    return tuple(items)


def _can_join(first: Instruction, second: Instruction) -> bool:
    return (first.name, first.arguments) == (second.name, second.arguments) and gate(first.name).group > 0


def without(circuit: Circuit, dropped: Container[int]) -> Circuit:
    """Remove the items in these places. What looked back at one of their records goes too."""
    survives: list[bool] = []
    survivors_before = [0]
    kept: list[Item] = []

    def moved(target: str) -> str | None:
        if not (distance := look_back(target)):
            return target
        record = len(survives) - distance
        if record < 0:  # it lies before this block
            return rec(survivors_before[-1] - record)
        return rec(survivors_before[-1] - survivors_before[record]) if survives[record] else None

    for place, item in enumerate(circuit):
        if place not in dropped:
            kept += (
                [item]
                if isinstance(item, Loop) or survivors_before[-1] == len(survives)
                else _with_targets(item, moved)
            )
        for _ in range(text.num_records((item,))):
            survives.append(place not in dropped)
            survivors_before.append(survivors_before[-1] + survives[-1])
    return _whole_chains(kept)


def _with_targets(item: Instruction, moved: Callable[[str], str | None]) -> list[Instruction]:
    if item.name in DETECTING:
        return [item._replace(targets=tuple(filter(None, map(moved, item.targets))))]
    groups = [list(map(moved, group)) for group in item.groups()]
    targets = tuple(str(target) for group in groups if None not in group for target in group)
    return [item._replace(targets=targets)] if targets or not item.targets else []


def _whole_chains(items: Iterable[Item]) -> Circuit:
    """Let an ELSE_CORRELATED_ERROR that follows no chain start one."""
    whole: list[Item] = []
    for item in items:
        follows_one = whole and isinstance(whole[-1], Instruction) and gate(whole[-1].name).name in CHAIN
        if isinstance(item, Instruction) and item.name == ELSE_CORRELATED_ERROR and not follows_one:
            item = item._replace(name=CORRELATED_ERROR)
        whole.append(item)
    return tuple(whole)


def without_any(circuit: Circuit, is_unwanted: Callable[[Instruction, bool], bool], in_a_loop: bool = False) -> Circuit:
    """Remove instructions at any depth. `is_unwanted` is also told whether one lies in a loop."""
    items = tuple(
        item._replace(body=without_any(item.body, is_unwanted, True)) if isinstance(item, Loop) else item
        for item in circuit
    )
    dropped = {
        place
        for place, item in enumerate(items)
        if (not item.body if isinstance(item, Loop) else is_unwanted(item, in_a_loop))
    }
    return without(items, dropped) if dropped else items


def unrolled(circuit: Circuit, most: int) -> Circuit:
    """Write out each loop, for as many turns as keep it within `most` operations."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            body = unrolled(item.body, most)
            items += body * max(1, min(item.times, most // max(1, text.size(body))))
        else:
            items.append(item)
    return tuple(items)


def first_operations(circuit: Circuit, number: int) -> Circuit:
    """Return the start of what one shot runs, with loops written out."""
    # A loop that loses turns must still reach past the end, or what follows it would look back at the wrong records.
    return split(unrolled(circuit, 2 * number))[:number]


def split_everywhere(circuit: Circuit) -> Circuit:
    """Return the circuit with one operation to a line, in its loops too."""
    return split(
        tuple(item._replace(body=split_everywhere(item.body)) if isinstance(item, Loop) else item for item in circuit)
    )


def with_inner_loops_unrolled(circuit: Circuit, most: int) -> Circuit:
    """Write out the loops that lie in others."""
    return tuple(item._replace(body=unrolled(item.body, most)) if isinstance(item, Loop) else item for item in circuit)


def with_short_loops(circuit: Circuit, most_turns: int) -> Circuit:
    """Write each longer loop as several in a row."""
    items: list[Item] = []
    for item in circuit:
        if isinstance(item, Loop):
            body, (whole, rest) = with_short_loops(item.body, most_turns), divmod(item.times, most_turns)
            items += [Loop(most_turns, body)] * whole
            items += [Loop(rest, body)] if rest else []
        else:
            items.append(item)
    return tuple(items)


def rolled(circuit: Circuit) -> Iterator[Circuit]:
    """Yield the circuit with the first turns of a short pattern written as a loop."""
    for start, period in itertools.product(range(_LONGEST_PATTERN), range(1, _LONGEST_PATTERN)):
        body, times = circuit[start : start + period], 1
        while body and circuit[start + times * period : start + (times + 1) * period] == body:
            times += 1
        if times >= _LONGEST_PATTERN:
            yield *circuit[:start], Loop(times, body), *circuit[start + times * period :]


def side_by_side(circuits: Iterable[Circuit]) -> Circuit:
    """Put circuits one after the other, each on qubits of its own."""
    items: list[Item] = []
    start = 0
    for circuit in circuits:
        items += text.packed(circuit, start)
        start += len(text.qubits(circuit))
    return tuple(items)


def in_layers(
    circuits: Iterable[Circuit], widest: int, reset: str | None, longest: Callable[[], int]
) -> Iterator[Circuit]:
    """Pack circuits side by side on up to `widest` qubits, and with `reset` use those again, up to a length."""
    items: list[Item] = []
    start = size = 0
    for circuit in circuits:
        needed = len(text.qubits(circuit))
        if needed > widest:
            continue
        if items and (size >= longest() or (start + needed > widest and not reset)):
            yield tuple(items)
            items, start, size = [], 0, 0
        if reset and start + needed > widest:
            items += [text.line(reset, qubit) for qubit in range(start)]
            start = 0
        items += text.packed(circuit, start)
        start, size = start + needed, size + text.size(circuit)
    if items:
        yield tuple(items)


class Parts:
    """The parts of a circuit that share no qubit and no record. A plain reset starts a new one on its qubit."""

    def __init__(self, circuit: Circuit) -> None:
        self.items = split(circuit)
        self._parent = list(range(len(self.items)))
        self._owners: list[int] = []  # of the records
        self._detectors: list[int] = []
        self._observables: dict[int, int] = {}
        last_on: dict[int, int] = {}
        for place, item in enumerate(self.items):
            is_reset = isinstance(item, Instruction) and gate(item.name).name == "R"
            for qubit in text.qubits((item,)):
                self._join(place, place if is_reset else last_on.get(qubit, place))
                last_on[qubit] = place
            self._follow_look_backs(place, item)
            self._owners += [place] * text.num_records((item,))

    def _follow_look_backs(self, place: int, item: Item) -> None:
        inside = list(text.instructions((item,)))
        distances = [distance for each in inside for target in each.targets if (distance := look_back(target))]
        if isinstance(item, Loop):  # it may name any record that is near enough
            distances = list(range(1, max(distances, default=0) + 1))
        for distance in distances:
            if distance <= len(self._owners):
                self._join(place, self._owners[-distance])
        for each in inside:
            if each.name == "OBSERVABLE_INCLUDE":
                self._join(place, self._observables.setdefault(int(each.arguments[0]), place))
            elif each.name == ELSE_CORRELATED_ERROR and place:
                self._join(place, place - 1)
        self._detectors += [place] * num_detectors(item)

    def _root(self, place: int) -> int:
        while self._parent[place] != place:
            self._parent[place] = self._parent[self._parent[place]]
            place = self._parent[place]
        return place

    def _join(self, first: int, second: int) -> None:
        self._parent[self._root(first)] = self._root(second)

    def of_columns(self, detecting: bool) -> list[int]:
        """Return a part's number for each record, or for each detector and observable. -1 stands for none."""
        if not detecting:
            return list(map(self._root, self._owners))
        observables = [self._observables.get(k, -1) for k in range(1 + max(self._observables, default=-1))]
        return [self._root(place) if place >= 0 else -1 for place in (*self._detectors, *observables)]

    def all(self) -> list[int]:
        """Return each part's number, in the order in which they start."""
        return list(dict.fromkeys(map(self._root, range(len(self.items)))))

    def only(self, parts: Sequence[int]) -> Circuit:
        """Return the circuit with just these parts."""
        return without(self.items, {place for place in range(len(self.items)) if self._root(place) not in parts})


def num_detectors(item: Item) -> int:
    """Count the detectors that an instruction or a loop declares."""
    return item.times * sum(map(num_detectors, item.body)) if isinstance(item, Loop) else item.name == "DETECTOR"


def plainer_forms(instruction: Instruction) -> Iterator[Instruction]:
    """Yield the instruction as it is, and then with one thing less about it."""
    name, targets, arguments = instruction
    about = gate(name)
    yield instruction
    yield instruction._replace(targets=instruction.groups()[0] if targets else ())
    yield instruction._replace(targets=tuple(target.replace("!", "") for target in targets))
    if about.is_channel or name == "OBSERVABLE_INCLUDE":
        plain_probability = 0.0 if about.is_annotation else _PLAIN_PROBABILITY / max(1, len(arguments))
        yield instruction._replace(arguments=(plain_probability,) * len(arguments))
    elif name not in ("QUBIT_COORDS", "SHIFT_COORDS"):
        yield instruction._replace(arguments=())
        yield instruction._replace(arguments=(_PLAIN_PROBABILITY,) * len(arguments))
    for place, target in enumerate(targets):
        if not about.group:
            yield instruction._replace(targets=targets[:place] + targets[place + 1 :])
        factors = target.split("*")
        for gone in range(len(factors)) if len(factors) > 1 else ():
            shorter = "*".join(factors[:gone] + factors[gone + 1 :])
            if _is_hermitian(shorter):
                yield instruction._replace(targets=(*targets[:place], shorter, *targets[place + 1 :]))


def _is_hermitian(product: str) -> bool:
    factors = [(factor.lstrip("!")[0], factor.lstrip("!")[1:]) for factor in product.split("*")]
    clashes = sum(p != r and q == s for (p, q), (r, s) in itertools.combinations(factors, 2))
    return clashes % 2 == 0
