"""What the law says of one circuit: the parities that are worth counting, and the exact chance of each."""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text import DETECTOR, OBSERVABLE_INCLUDE, Circuit, Instruction, editing, gate, line, rec
from graphsim.ops import Array
from oracle.distribution import Distribution, Parities
from oracle.distribution.channels import Leeway

_EVERY_PARITY = 10  # of a record with up to this many bits
_EVERY_PARITY_OF_A_PART = 5
_DISTANCES = (1, 2, 32, 64)  # of pairs of bits: neighbours, and the same place in the next word
# Limits on the columns for which each list is made, since the time for it grows faster than they do.
_MOST_FOR_PAIRS, _MOST_FOR_CERTAINTIES, _MOST_FOR_A_BASIS = 600, 3000, 40_000
_MOST_SINGLES = 50_000
_LONGEST_PARITY = 64  # of a basis, if its members would otherwise outnumber the columns this many times
_NAMES_SHOWN = 8
_MOST_CHANNELS = 8  # each costs a law of its own
_A_LITTLE_LESS = 0.9


class Probabilities(NamedTuple):
    """For each of some parities, the chance that it is odd, and how far rounding may move that."""

    value: Array
    slack: Array

    @property
    def is_certain(self) -> Array:
        """Which of them are the same in every shot."""
        return (self.slack == 0) & (self.value != 0.5)


class Expectation:
    """The law of a circuit's record, or if `detecting`, of its detectors and observables."""

    def __init__(self, circuit: Circuit, detecting: bool, independent_cases: bool = False) -> None:
        self.circuit, self.detecting = circuit, detecting
        self.distribution = Distribution(text.as_text(circuit), Leeway(independent_cases=independent_cases))
        records = Parities.of_rows(np.arange(self.distribution.num_measurements)[:, None])
        self.definitions = self.distribution.annotations if detecting else records
        self.columns = self.definitions.number

    def probabilities(self, parities: Parities) -> Probabilities:
        """Return the exact chances of these parities of the columns."""
        means = self.distribution.means(parities.through(self.definitions))
        # A detector reports a flip of its noiseless value.
        return Probabilities((1 - (means.factor if self.detecting else means.value)) / 2, means.slack / 2)

    @functools.cached_property
    def undetermined(self) -> Array:
        """The detectors and observables that are random even without noise."""
        return np.flatnonzero(self.distribution.means(self.distribution.annotations).sign == 0)

    @functools.cached_property
    def parts(self) -> editing.Parts:
        """The circuit's independent parts."""
        return editing.Parts(self.circuit)

    @functools.cached_property
    def screened(self) -> tuple[Parities, Probabilities]:
        """The parities to count, the shortest first, and their chances."""
        m = self.columns
        singles = np.arange(m) if m <= _MOST_SINGLES else np.linspace(0, m - 1, _MOST_SINGLES).astype(int)
        lists = [Parities.of_rows(singles[:, None])]
        if m <= _EVERY_PARITY:
            lists.append(Parities.of(_subsets(range(m))))
        else:
            lists += self._for_a_long_record()
        parities = Parities.join(lists)
        return parities, self.probabilities(parities)

    def _for_a_long_record(self) -> list[Parities]:
        m, distribution, lists = self.columns, self.distribution, []
        if m <= _MOST_FOR_CERTAINTIES:
            by_part = defaultdict(list)
            for column, part in enumerate(self.parts.of_columns(self.detecting)):
                by_part[part].append(column)
            small = [columns for columns in by_part.values() if len(columns) <= _EVERY_PARITY_OF_A_PART]
            lists.append(Parities.of(subset for columns in small for subset in _subsets(columns)))
        for distance in _DISTANCES if m <= _MOST_FOR_PAIRS else _DISTANCES[: int(m <= _MOST_SINGLES)]:
            lists.append(Parities.of_rows(np.arange(max(0, m - distance))[:, None] + [0, distance]))
        if not self.detecting:
            own = distribution.annotations  # the circuit's own detectors, where they name only records
            lists += [own] if (own.columns < m).all() else []
            if m <= _MOST_FOR_A_BASIS and (
                basis := distribution.determined_parities(self.definitions, with_noise=False)
            ):
                lists += [basis := _not_too_long(basis, m), _neighbours_joined(basis)]
        if m <= _MOST_FOR_CERTAINTIES and (
            certain := distribution.determined_parities(self.definitions, with_noise=True)
        ):
            lists.append(_not_too_long(certain, m))
        return lists

    @functools.cached_property
    def moved_by_each_channel(self) -> list[Array]:
        """For each sort of noise, the screened parities whose sum shows best that its rate is a little off."""
        parities, probabilities = self.screened
        pools = []
        for name in list(dict.fromkeys(name for name, _ in noise_in(self.circuit)))[:_MOST_CHANNELS]:
            weaker = Expectation(_with_less_of(name, self.circuit), self.detecting).probabilities(parities).value
            moved, variance = abs(probabilities.value - weaker), probabilities.value * (1 - probabilities.value)
            order = np.flatnonzero((moved > 0) & (variance > 0))
            order = order[np.argsort(-moved[order] / variance[order], kind="stable")]
            if len(order):
                pools.append(order[: 1 + np.argmax(moved[order].cumsum() ** 2 / variance[order].cumsum())])
        return pools

    def name(self, parity: tuple[int, ...], most: int = _NAMES_SHOWN) -> str:
        """Write a parity as a person would, with up to `most` of its bits."""
        columns = sorted(column for column in set(parity) if parity.count(column) % 2)
        names = [
            self.distribution.annotation_name(column) if self.detecting else f"rec[{column}]"
            for column in columns[:most]
        ]
        return " ^ ".join(names + [f"{len(columns) - most:,} more"] * (len(columns) > most))


@functools.lru_cache(maxsize=8)
def expectation_of(circuit: Circuit, detecting: bool, independent_cases: bool = False) -> Expectation:
    """Return the expectation of a circuit. Raise ValueError if it cannot be run."""
    return Expectation(circuit, detecting, independent_cases)


def noise_in(circuit: Circuit) -> list[tuple[str, tuple[float, ...]]]:
    """Return each noisy instruction's name and chances, once."""
    noisy = (each for each in text.instructions(circuit) if any(each.arguments) and not gate(each.name).is_annotation)
    return list(dict.fromkeys((each.name, each.arguments) for each in noisy))


def _with_less_of(name: str, circuit: Circuit) -> Circuit:
    def weaker(each: Instruction) -> Instruction:
        scale = _A_LITTLE_LESS if each.name == name else 1
        return each._replace(arguments=tuple(scale * probability for probability in each.arguments))

    return text.mapped(circuit, weaker)


def _subsets(columns: range | list[int]) -> list[tuple[int, ...]]:
    return [subset for size in range(2, len(columns) + 1) for subset in itertools.combinations(columns, size)]


def _not_too_long(basis: Parities, columns: int) -> Parities:
    lengths = np.diff(basis.starts)
    is_affordable = lengths.sum() <= _LONGEST_PARITY * max(columns, _MOST_FOR_PAIRS)
    return basis.take(np.flatnonzero((lengths > 1) & (is_affordable | (lengths <= _LONGEST_PARITY))))


def _neighbours_joined(parities: Parities) -> Parities:
    """Return the sums of the first two parities, of the next two, and so on."""
    return Parities(parities.starts[::2], parities.columns[: parities.starts[::2][-1]])


def with_detectors(circuit: Circuit, name: str, at_the_end: bool = False) -> Circuit:
    """Add a detector or an observable for each member of a basis of the parities that are free of coins."""
    expectation = expectation_of(circuit, False)
    basis = expectation.distribution.determined_parities(expectation.definitions, with_noise=False) or Parities.of([])
    waiting = [basis.one(k) for k in reversed(range(basis.number))]
    index = itertools.count(expectation.distribution.num_observables)
    items: list[text.Item] = []
    records = 0
    for place, item in enumerate(circuit, 1):
        items.append(item)
        records += text.num_records((item,))
        while waiting and waiting[-1][-1] < records and (not at_the_end or place == len(circuit)):
            targets = [rec(records - record) for record in reversed(waiting.pop())]
            items.append(line(name, *targets, p=[] if name == DETECTOR else [next(index)]))
    return tuple(items)


def without_undetermined(circuit: Circuit) -> Circuit:
    """Remove the detectors and observables that hold a coin, since a subject is never asked for those."""
    expectation = expectation_of(circuit, True)
    if not len(random := expectation.undetermined):
        return circuit
    detectors, observables = set(random.tolist()), set((random - expectation.distribution.num_detectors).tolist())
    items: list[text.Item] = []
    seen = 0
    for item in circuit:
        own = editing.num_detectors(item)
        has_random_detector = not detectors.isdisjoint(range(seen, seen + own))
        seen += own

        def is_unwanted(each: Instruction, _in_a_loop: bool, drop_detectors: bool = has_random_detector) -> bool:
            if each.name == OBSERVABLE_INCLUDE:
                return each.arguments[0] in observables
            return drop_detectors and each.name == DETECTOR

        items += editing.without_any((item,), is_unwanted) if own or text.size((item,)) else [item]
    return tuple(items)
