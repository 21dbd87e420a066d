"""Circuits that give a transformer's rewrite rules something to rewrite.

A rule looks for a pattern: a gate beside its inverse, three CX gates that make a SWAP, a gate that can be moved across
a measurement. It goes wrong on that pattern, or on one that only resembles it. Uniformly random circuits seldom hold
either, so these are built on purpose. `each_alone`, `each_beside_itself` and `all_meetings` list the shortest patterns,
and `Motifs` draws longer ones.

A *barrier* is a measurement, a reset or a noise channel: an operation that a gate may cross only in some ways.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import stim

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Range, Rng, between, pick
from fuzz.circuits.text import (
    CORRELATED_ERROR,
    DETECTOR,
    ELSE_CORRELATED_ERROR,
    OBSERVABLE_INCLUDE,
    Circuit,
    Instruction,
    Loop,
    editing,
    experiments,
    gate,
    line,
    rec,
)
from fuzz.circuits.text.experiments import measure
from fuzz.circuits.text.language import Language
from fuzz.circuits.text.mixtures import LIKELY, Mixer, chooser

_PROBABILITY = 0.125  # of each channel and measurement error in a fixed pattern
_COMMONEST_GATES = ("H", "S", "CX", "CZ", "X", "Z", "S_DAG", "SWAP", "SQRT_X", "Y")  # most rules are about these
_COMMONEST_BARRIERS = ("M", "R")
# The qubits on which a second operation can meet a first that is on qubits 0 and 1, by the arities of the two.
_MEETING_PLACES: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (1, 1): [(0,)],
    (1, 2): [(0, 1), (1, 0)],
    (2, 1): [(0,), (1,)],
    (2, 2): [(0, 1), (1, 0), (0, 2), (2, 1), (1, 2), (2, 0)],
}

# A `Motifs` draws on few qubits and from few gates, so that equal operations meet often.
_NUM_QUBITS = (1, 1, 2, 2, 2, 3, 3, 4, 6)
_NUM_GATES = (1, 2, 2, 3, 4, 6)
# The fewest and the most of each.
_MOTIFS_PER_CIRCUIT = (1, 3)
_GATES_PER_RUN = (3, 12)
_STEPS_PER_MIXTURE = (1, 4)
_GATES_BETWEEN_PARTNERS = (1, 4)
# The random gates among which those between two partners are sought.
_CANDIDATES_TO_COMMUTE = 12
# How often a unit is repeated: the orders of Clifford gates, and numbers beside those.
_REPEATS = (2, 3, 3, 4, 5, 6, 8)
_DENSE_LAYERS = 3


def _operation(name: str, *qubits: int) -> Instruction:
    """Return one operation on as many of these qubits as it takes, with a probability if it is a channel."""
    return _operation_on(name, qubits[: gate(name).group])


@functools.cache
def _operation_on(name: str, operands: tuple[int, ...]) -> Instruction:
    if name in experiments.CHANNELS:
        return experiments.channel(name, _PROBABILITY, *operands)
    return line(name, *operands)


@functools.cache
def _orders(num_qubits: int) -> list[tuple[int, ...]]:
    """Return the ways to choose the operands of an operation."""
    return list(itertools.permutations(range(num_qubits), min(2, num_qubits)))


def _barriers(language: Language) -> list[str]:
    """Return the barriers that the subject has, and whose targets are plain qubits."""
    names = (*experiments.MEASUREMENTS, *experiments.RESETS, *experiments.CHANNELS)
    return language.among(name for name in names if name not in ("MPP", "MPAD"))


def _distinct_operations(language: Language) -> list[str]:
    """Return the subject's gates and barriers. An alias is listed only if the subject lacks the main name."""
    names = [*language.gates, *_barriers(language)]
    return [name for name in names if gate(name).name == name or gate(name).name not in names]


@functools.cache
def _inverse(operation: Instruction) -> Instruction:
    return operation._replace(name=stim.gate_data(operation.name).inverse.name)


def _undoing(gates: tuple[Instruction, ...]) -> tuple[Instruction, ...]:
    return tuple(map(_inverse, reversed(gates)))


def _swapped(operation: Instruction) -> Instruction:
    """Return an operation with its operands in the other order."""
    return operation._replace(targets=operation.targets[::-1])


@functools.cache
def _commute(first: Instruction, second: Instruction) -> bool:
    if set(first.targets).isdisjoint(second.targets):
        return True
    forwards = stim.Circuit(text.as_text((first, second))).to_tableau()
    backwards = stim.Circuit(text.as_text((second, first))).to_tableau()
    return forwards == backwards


def each_alone(language: Language) -> Iterator[Circuit]:
    """Yield each instruction by itself, in each of its main forms."""
    # Each gate and barrier: once, with its operands swapped, and as two operations in one line.
    for name in (*language.gates, *_barriers(language)):
        single = _operation(name, 0, 1)
        double = line(name, *range(2 * gate(name).group), p=single.arguments)
        for instruction in dict.fromkeys([single, _swapped(single), double]):
            yield (instruction,)

    # Each measurement: with an error, and with an inverted target.
    for name in language.among(experiments.MEASUREMENTS):
        first, *others = {"MPP": ["X0*Y1"], "MPAD": ["1"]}.get(name, ["0", "1"][: gate(name).group])
        yield line(name, first, *others, p=_PROBABILITY), measure(language, 0)
        inverted = first if name == "MPAD" else f"!{first}"
        yield (line(name, inverted, *others),)

    # Products, feedback, a chain, and loops.
    for name, product in itertools.product(("SPP", "SPP_DAG", "MPP"), ("Z0", "!Y0", "X0*Y1", "Y0*Y1*Z2")):
        yield (line(name, product),)
    for feedback in experiments.FEEDBACK:
        yield measure(language, 0), measure(language, 2), feedback.on(rec(2), 1)
    yield line(CORRELATED_ERROR, "X0", "Z1", p=_PROBABILITY), line(ELSE_CORRELATED_ERROR, "Y0", p=_PROBABILITY)
    for name in language.gates[:1] + language.among(("S", language.readout or "M")):
        yield (Loop(3, (_operation(name, 0, 1),)),)


def each_beside_itself(language: Language) -> Iterator[Circuit]:
    """Yield each gate and barrier twice in a row, and each gate before its inverse, in both operand orders."""
    for name in _distinct_operations(language):
        first = _operation(name, 0, 1)
        partners = [first]
        if gate(name).is_unitary:
            partners.append(_inverse(first))
        for second in dict.fromkeys([*partners, *map(_swapped, partners)]):
            yield first, second


def annotated(language: Language) -> Circuit:
    """Return a circuit with each annotation. It shows which are refused, and whether a pass loses its detectors."""
    return (
        line("QUBIT_COORDS", 0, p=(0, 1)),
        line("X_ERROR", 0, p=_PROBABILITY),
        line("TICK"),
        measure(language, 0),
        line("SHIFT_COORDS", p=1),
        line(DETECTOR, rec(1)),
        line(DETECTOR, rec(1), p=(0, 1)),
        line(OBSERVABLE_INCLUDE, rec(1), p=0),
    )


def all_meetings(language: Language) -> list[Circuit]:
    """Return every two operations in every way that they can share a qubit, the commonest first.

    If the first is a common gate, the pair also comes with a third operation: that gate again, or its inverse. A rule
    may then be tempted to cancel the two across the operation between them.
    """
    pairs = list(itertools.product(_distinct_operations(language), repeat=2))
    pairs.sort(key=lambda names: sum(map(_rarity, names)))
    meetings: list[Circuit] = []
    for first_name, second_name in pairs:
        first = _operation(first_name, 0, 1)
        partners = list(dict.fromkeys([_inverse(first), first])) if first_name in _COMMONEST_GATES else []
        for qubits in _MEETING_PLACES[gate(first_name).group, gate(second_name).group]:
            second = _operation(second_name, *qubits)
            meetings.append((first, second))
            meetings += [(first, second, partner) for partner in partners]
    return meetings


def _rarity(name: str) -> int:
    """Return 0 for a common operation, and the number of its operands for any other."""
    return 0 if name in _COMMONEST_GATES or name in _COMMONEST_BARRIERS else gate(name).group


@functools.lru_cache(maxsize=len(_NUM_QUBITS))
def _names_on(language: Language, num_qubits: int) -> tuple[list[str], list[str], list[str]]:
    """Return the gates that fit on so many qubits, the commonest of them, and the barriers."""
    gates, barriers = (
        [name for name in each if gate(name).group <= num_qubits] for each in (language.gates, _barriers(language))
    )
    return gates, [name for name in gates if gate(name).name in _COMMONEST_GATES] or gates, barriers


class Motifs:
    """Draws short circuits of a few motifs: random patterns of the sorts that rewrite rules look for.

    Each instance chooses a few qubits and a few gates of its own, and mostly keeps to those.
    """

    def __init__(self, language: Language, rng: Rng) -> None:
        self._rng = rng
        self._num_qubits = min(language.widest, pick(_NUM_QUBITS, rng))
        self._all_gates, self._common_gates, self._barriers = _names_on(language, self._num_qubits)
        self._own_gates = self._choose_gates()
        self._mixer = Mixer(language, chooser(rng), self._num_qubits, LIKELY)

    def _choose_gates(self) -> list[str]:
        """Choose a few gates, each as likely from the commonest as from all."""
        count = pick(_NUM_GATES, self._rng)
        if not self._all_gates:
            return []
        return [pick(pick([self._common_gates, self._all_gates], self._rng), self._rng) for _ in range(count)]

    def circuit(self) -> Circuit:
        """Draw a few motifs in a row. Half of the time, neighbours with the same name are joined into one line."""
        motifs: list[Callable[[], Circuit]] = []
        if self._own_gates:
            motifs += [self._run, self._run, self._repeated, self._conjugated, self._parted, self._around_a_barrier]
        motifs.append(self._mixture)
        circuit: Circuit = ()
        for _ in range(between(_MOTIFS_PER_CIRCUIT, self._rng)):
            self._mixer.records = text.num_records(circuit)
            draw_motif = pick(motifs, self._rng)
            circuit += draw_motif()
        return editing.fused(circuit) if self._rng.random() < 0.5 else circuit

    def _one_of(self, names: list[str]) -> Instruction:
        """Draw one of these operations, on random qubits."""
        return _operation(pick(names, self._rng), *pick(_orders(self._num_qubits), self._rng))

    def _some_gates(self, count: Range) -> tuple[Instruction, ...]:
        """Draw a number of this instance's own gates."""
        return tuple(self._one_of(self._own_gates) for _ in range(between(count, self._rng)))

    def _mixture(self) -> Circuit:
        """Draw a few instructions from the whole language."""
        return tuple(item for _ in range(between(_STEPS_PER_MIXTURE, self._rng)) for item in self._mixer.step())

    def _run(self) -> Circuit:
        """Draw a run of gates with no further structure."""
        return self._some_gates(_GATES_PER_RUN)

    def _repeated(self) -> Circuit:
        """Repeat one or two gates several times, written out or as a loop."""
        unit = self._some_gates((1, 2))
        times = pick(_REPEATS, self._rng)
        if len(unit) == 1 and self._rng.random() < 0.5:
            # Swap the operands each time, as in the three CX gates that make a SWAP.
            (only,) = unit
            return ((only, _swapped(only)) * times)[:times]
        written_out = unit * times
        return pick([written_out, written_out, (Loop(times, unit),)], self._rng)

    def _conjugated(self) -> Circuit:
        """Put a gate between some others and their inverses, or between those others and the same again.

        The others are one or two random gates, or one gate on each qubit.
        """
        name = pick(self._own_gates, self._rng)
        on_each_qubit = tuple(line(name, qubit) for qubit in range(self._num_qubits)) if gate(name).group == 1 else ()
        before = pick([self._some_gates((1, 2)), on_each_qubit], self._rng)
        middle = pick([self._some_gates((1, 1)), (self._one_of(self._all_gates),)], self._rng)
        after = pick([_undoing(before), before], self._rng)
        return *before, *middle, *after

    def _parted(self) -> Circuit:
        """Part a gate from its partner by gates that commute with it, and perhaps by one thing more that may not.

        The partner is the same gate, its inverse, or the gate with its operands swapped.
        """
        (first,) = self._some_gates((1, 1))
        candidates = [self._one_of(self._all_gates) for _ in range(_CANDIDATES_TO_COMMUTE)]
        commuting = [candidate for candidate in candidates if _commute(first, candidate)]
        middle = commuting[: between(_GATES_BETWEEN_PARTNERS, self._rng)]
        middle += pick([[], [line("TICK")], candidates[:1], list(self._some_gates((1, 1)))], self._rng)
        partner = pick([first, _inverse(first), _swapped(first)], self._rng)
        return first, *middle, partner

    def _around_a_barrier(self) -> Circuit:
        """Put a barrier, or a mixture, between gates that may undo each other. Another barrier may follow."""
        before = self._some_gates((0, 2))
        draw_middle = pick([self._barrier, self._barrier, self._mixture], self._rng)
        middle = draw_middle()
        after = pick([self._some_gates((0, 2)), _undoing(before)], self._rng)
        ending = pick([(), self._barrier()], self._rng)
        return *before, *middle, *after, *ending

    def _barrier(self) -> Circuit:
        """Draw a barrier, as likely from the commonest as from all. The result is empty if the subject has none."""
        if not self._barriers:
            return ()
        common = [name for name in self._barriers if name in _COMMONEST_BARRIERS] or self._barriers
        return (self._one_of(pick([common, self._barriers], self._rng)),)


def dense(language: Language, width: int, rng: Rng) -> Circuit:
    """Return layers of random gates across a whole register: one-qubit gates and two-qubit gates by turns."""
    items = []
    for _ in range(_DENSE_LAYERS):
        for arity in (1, 2):
            names = [name for name in language.gates if gate(name).group == arity]
            order = rng.permutation(width).tolist()
            if names:
                for start in range(0, width - arity + 1, arity):
                    items.append(line(pick(names, rng), *order[start : start + arity]))
    return tuple(items)
