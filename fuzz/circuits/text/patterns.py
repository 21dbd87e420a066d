"""What rewrite rules look for. Uniform random circuits seldom hold any of it."""

import functools
import itertools
from collections.abc import Iterator

import stim

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng, between, pick
from fuzz.circuits.text import Circuit, Instruction, Loop, editing, experiments, gate, line, rec
from fuzz.circuits.text.language import Language
from fuzz.circuits.text.mixtures import LIKELY, Mixer, chooser

_PROBABILITY = 0.125
_QUBITS, _KINDS, _LENGTHS = (1, 1, 2, 2, 2, 3, 3, 4, 6), (1, 2, 2, 3, 4, 6), (3, 12)
_REPEATS = (2, 3, 3, 4, 5, 6, 8)  # the orders of Clifford gates, and beside them
_MOTIFS = (1, 3)  # in one circuit
_COMMONEST = ("H", "S", "CX", "CZ", "X", "Z", "S_DAG", "SWAP", "SQRT_X", "Y")  # most rules are about these
_DENSE_LAYERS = 3
# Where a second operation can meet one on qubits 0 and 1, by how many qubits each has.
_PLACES: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (1, 1): [(0,)],
    (1, 2): [(0, 1), (1, 0)],
    (2, 1): [(0,), (1,)],
    (2, 2): [(0, 1), (1, 0), (0, 2), (2, 1), (1, 2), (2, 0)],
}


def _on(name: str, *qubits: int) -> Instruction:
    """Return an operation on the first of these qubits, with a chance if it needs one."""
    if name in experiments.CHANNELS:
        return experiments.channel(name, _PROBABILITY, *qubits[: gate(name).group])
    return line(name, *qubits[: gate(name).group])


def _barriers(language: Language) -> list[str]:
    """Return the measurements, resets and channels, which a gate may cross only in some ways."""
    names = (*experiments.MEASUREMENTS, *experiments.RESETS, *experiments.CHANNELS)
    return language.among(name for name in names if name not in ("MPP", "MPAD"))


def _without_aliases(names: list[str]) -> list[str]:
    return [name for name in names if gate(name).name == name or gate(name).name not in names]


def _inverse(operation: Instruction) -> Instruction:
    return operation._replace(name=stim.gate_data(operation.name).inverse.name)


def _mirrored(operation: Instruction) -> Instruction:
    return operation._replace(targets=operation.targets[::-1])


@functools.cache
def _commute(first: Instruction, second: Instruction) -> bool:
    one, other = (stim.Circuit(text.as_text(order)).to_tableau() for order in ((first, second), (second, first)))
    return one == other


def each_alone(language: Language) -> Iterator[Circuit]:
    """Yield each form of each instruction."""
    read = language.readout or "M"
    for name in (*language.gates, *_barriers(language)):
        yield from dict.fromkeys(
            [
                (_on(name, 0, 1),),
                (_mirrored(_on(name, 0, 1)),),
                (line(name, *range(2 * gate(name).group), p=_on(name).arguments),),
            ]
        )
    for name in language.among(experiments.MEASUREMENTS):
        targets = {"MPP": ["X0*Y1"], "MPAD": ["1"]}.get(name, ["0", "1"][: gate(name).group])
        yield line(name, *targets, p=_PROBABILITY), line(read, 0)
        yield (line(name, "!" * (name != "MPAD") + targets[0], *targets[1:]),)
    for name, product in itertools.product(("SPP", "SPP_DAG", "MPP"), ("Z0", "!Y0", "X0*Y1", "Y0*Y1*Z2")):
        yield (line(name, product),)
    for name, side in experiments.FEEDBACK:
        yield line(read, 0), line(read, 2), line(name, *((rec(2), 1) if side == 0 else (1, rec(2))))
    yield line("E", "X0", "Z1", p=_PROBABILITY), line(text.ELSE_CORRELATED_ERROR, "Y0", p=_PROBABILITY)
    for name in language.gates[:1] + language.among(("S", read)):
        yield (Loop(3, (_on(name, 0, 1),)),)


def each_beside_itself(language: Language) -> Iterator[Circuit]:
    """Yield each gate beside itself, its inverse and its mirror image, and each measurement or channel twice."""
    for name in _without_aliases([*language.gates, *_barriers(language)]):
        first = _on(name, 0, 1)
        others = [first, _inverse(first)] if gate(name).is_unitary else [first]
        yield from ((first, second) for second in dict.fromkeys([*others, *map(_mirrored, others)]))


def annotated(language: Language) -> Circuit:
    """Return a circuit with each annotation. It shows which are refused, and whether a pass loses its detectors."""
    return (
        line("QUBIT_COORDS", 0, p=(0, 1)),
        line("X_ERROR", 0, p=_PROBABILITY),
        line("TICK"),
        line(language.readout or "M", 0),
        line("SHIFT_COORDS", p=1),
        line("DETECTOR", rec(1)),
        line("DETECTOR", rec(1), p=(0, 1)),
        line("OBSERVABLE_INCLUDE", rec(1), p=0),
    )


def all_meetings(language: Language) -> list[Circuit]:
    """Return every two operations in every way that they can meet, and each between a common gate and its partner.

    The commonest come first.
    """
    names, meetings = _without_aliases([*language.gates, *_barriers(language)]), list[Circuit]()
    for a, b in sorted(itertools.product(names, repeat=2), key=lambda pair: sum(map(_rarity, pair))):
        first = _on(a, 0, 1)
        partners = dict.fromkeys([_inverse(first), first]) if a in _COMMONEST else {}
        for second in (_on(b, *qubits) for qubits in _PLACES[gate(a).group, gate(b).group]):
            meetings += [(first, second), *((first, second, partner) for partner in partners)]
    return meetings


def _rarity(name: str) -> int:
    return 0 if name in (*_COMMONEST, "M", "R") else gate(name).group


class Motifs:
    """Draws short circuits from a few kinds of operation, so that like ones meet often."""

    def __init__(self, language: Language, rng: Rng) -> None:
        self._language, self._rng, self._n = language, rng, min(language.widest, pick(_QUBITS, rng))
        fitting = [name for name in language.gates if gate(name).group <= self._n]
        common = [name for name in fitting if gate(name).name in _COMMONEST] or fitting
        self._gates = [pick(pick([common, fitting], rng), rng) for _ in range(pick(_KINDS, rng) * bool(fitting))]
        self._barriers = [name for name in _barriers(language) if gate(name).group <= self._n]
        self._mixer = Mixer(language, chooser(rng), self._n, LIKELY)

    def circuit(self) -> Circuit:
        """Draw a few motifs in a row, with like neighbours joined or not."""
        motifs = [self._word, self._word, self._repeated, self._conjugated, self._apart, self._around_a_barrier]
        circuit: Circuit = ()
        for _ in range(between(_MOTIFS, self._rng)):
            self._mixer.records = text.num_records(circuit)
            circuit += pick([*motifs * bool(self._gates), self._anything], self._rng)()
        return editing.fused(circuit) if self._rng.random() < 0.5 else circuit

    def _operation(self, names: list[str]) -> Instruction:
        return _on(pick(names, self._rng), *self._rng.permutation(self._n).tolist())

    def _some(self, least: int, most: int) -> tuple[Instruction, ...]:
        return tuple(self._operation(self._gates) for _ in range(between((least, most), self._rng)))

    def _anything(self) -> Circuit:
        return tuple(item for _ in range(between((1, 4), self._rng)) for item in self._mixer.step())

    def _word(self) -> Circuit:
        return self._some(*_LENGTHS)

    def _repeated(self) -> Circuit:
        unit, times = self._some(1, 2), pick(_REPEATS, self._rng)
        if len(unit) == 1 and self._rng.random() < 0.5:  # as three CX gates make a SWAP
            return ((*unit, _mirrored(unit[0])) * times)[:times]
        return pick([unit * times, unit * times, (Loop(times, unit),)], self._rng)

    def _conjugated(self) -> Circuit:
        """Put a gate between others and their inverses, or between a gate on each qubit and its inverse."""
        name = pick(self._gates, self._rng)
        on_each = tuple(line(name, qubit) for qubit in range(self._n) if gate(name).group == 1)
        outer = pick([self._some(1, 2), on_each], self._rng)
        middle = pick([self._some(1, 1), (self._operation(self._language_gates()),)], self._rng)
        return *outer, *middle, *pick([map(_inverse, outer[::-1]), outer], self._rng)

    def _language_gates(self) -> list[str]:
        return [name for name in self._language.gates if gate(name).group <= self._n]

    def _apart(self) -> Circuit:
        """Part a gate from its partner by a run that commutes with it, or that all but does."""
        (first,), candidates = self._some(1, 1), [self._operation(self._language_gates()) for _ in range(_LENGTHS[1])]
        run = [each for each in candidates if _commute(first, each)][: between((1, 4), self._rng)]
        run += pick([[], [line("TICK")], candidates[:1], list(self._some(1, 1))], self._rng)
        return first, *run, pick([first, _inverse(first), _mirrored(first)], self._rng)

    def _around_a_barrier(self) -> Circuit:
        before, barrier = self._some(0, 2), pick([self._barrier, self._barrier, self._anything], self._rng)()
        after = pick([self._some(0, 2), tuple(map(_inverse, before[::-1]))], self._rng)
        return *before, *barrier, *after, *pick([(), self._barrier()], self._rng)

    def _barrier(self) -> Circuit:
        plainest = [name for name in self._barriers if name in ("M", "R")] or self._barriers
        return (self._operation(pick([plainest, self._barriers], self._rng)),) if self._barriers else ()


def dense(language: Language, width: int, rng: Rng) -> Circuit:
    """Return layers of gates that act on every qubit of a register."""
    items = []
    for _, arity in itertools.product(range(_DENSE_LAYERS), (1, 2)):
        names, order = [name for name in language.gates if gate(name).group == arity], rng.permutation(width).tolist()
        items += [line(pick(names, rng), *order[k : k + arity]) for k in range(0, width - arity + 1, arity) if names]
    return tuple(items)
