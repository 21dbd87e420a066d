"""Chooses the parities of a circuit that are worth counting, and gives the exact probability of each.

A shot of m columns has 2^m - 1 parities, and their probabilities fix its distribution. Up to 10 columns all are
counted, so any wrong distribution shows, given enough shots. In a longer shot we must choose, and a parity picked
at random would be of no use: it nearly always includes a random outcome or so much noise that it is 1 in half of the
shots, with or without a bug. So these are counted, as far as the length of the shot allows:

- each single column;
- every parity of each small independent part of the circuit. Most circuits are small experiments side by side, so
  each of those is still checked in full;
- pairs of columns that are neighbours or a word apart, which shows bits that are copied or packed wrongly;
- in a record: the circuit's own detectors, and a basis of the parities that are fixed when there is no noise. These
  show the noise. The XORs of neighbours in that basis show whether it hits them together;
- a basis of the parities that are fixed even with noise, so that an impossible shot shows at once.

The choice depends on the circuit alone, never on the shots. The bound on false alarms in `trial` relies on that.

The same analysis says which detectors are deterministic, so the functions that add and remove detectors are here too.
"""

import functools
import itertools
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text import DETECTOR, OBSERVABLE_INCLUDE, Circuit, Instruction, editing, gate, line, rec
from graphsim.ops import Array
from oracle.distribution import Distribution, Parities
from oracle.distribution.channels import Leeway

# Every parity is counted in a shot, or in an independent part of a longer shot, with at most this many columns.
_SMALL_SHOT = 10
_SMALL_PART = 5
# The distances at which pairs of columns are counted: neighbours, and the same place in the next word.
_PAIR_DISTANCES = (1, 2, 32, 64)

# The most columns for which each list of parities is made, since its cost grows faster than the columns do.
_MOST_FOR_ALL_DISTANCES = 600  # above this, the only pairs are neighbours
_MOST_FOR_SMALL_PARTS = 3000
_MOST_FOR_CERTAIN_BASIS = 3000
_MOST_FOR_NOISELESS_BASIS = 40_000
_MOST_SINGLES = 50_000  # above this, single columns are spread evenly over the shot, and no pair is counted

_LONG_PARITY = 64  # columns: a basis that is too expensive to count loses its members that are longer
_NAMES_SHOWN = 8  # columns that the name of a parity lists
_MOST_CHANNELS = 8  # that get a pool of parities, since each needs a distribution of its own
_WEAKER = 0.9  # a channel's probabilities are scaled by this, to see which parities depend on it


class Probabilities(NamedTuple):
    """For each of some parities, the probability that it is 1, and how far a sampler's rounding may move that."""

    value: Array
    slack: Array

    @property
    def is_certain(self) -> Array:
        """A mask of the parities that are the same in every shot: no noise and no random outcome reaches them."""
        return (self.slack == 0) & (self.value != 0.5)

    @property
    def of_the_rarer_value(self) -> Array:
        """For each parity, the probability of the less likely of 0 and 1."""
        return np.minimum(self.value, 1 - self.value)


class Screened(NamedTuple):
    """The parities that are counted in every call on a circuit, and their probabilities."""

    parities: Parities
    probabilities: Probabilities


class Expectation:
    """The exact distribution of a circuit's record, or if `detecting`, of its detectors and observables.

    With `independent_cases`, the slack also allows the cases of a channel to be taken as independent errors, as a
    detector error model does.
    """

    def __init__(self, circuit: Circuit, detecting: bool, independent_cases: bool = False) -> None:
        self.circuit = circuit
        self.detecting = detecting
        self.distribution = Distribution(text.as_text(circuit), Leeway(independent_cases=independent_cases))
        records = Parities.of_rows(np.arange(self.distribution.num_measurements)[:, None])
        # Each column of a shot, as a parity of the record.
        self.definitions = self.distribution.annotations if detecting else records
        self.num_columns = self.definitions.number

    def probabilities(self, parities: Parities) -> Probabilities:
        """Return the exact probabilities of these parities of the columns."""
        means = self.distribution.means(parities.through(self.definitions))
        # A detector reports a flip of its noiseless value, so the sign of that value does not count.
        mean = means.factor if self.detecting else means.value
        return Probabilities((1 - mean) / 2, means.slack / 2)

    @functools.cached_property
    def undetermined(self) -> Array:
        """The indices of the detectors and observables that are random even without noise."""
        return np.flatnonzero(self.distribution.means(self.distribution.annotations).sign == 0)

    @functools.cached_property
    def parts(self) -> editing.Parts:
        """The circuit's independent parts."""
        return editing.Parts(self.circuit)

    @functools.cached_property
    def screened(self) -> Screened:
        """The parities to count. Single columns come first, so an earlier parity is mostly simpler to report."""
        if self.num_columns <= _MOST_SINGLES:
            singles = np.arange(self.num_columns)
        else:
            singles = np.linspace(0, self.num_columns - 1, _MOST_SINGLES).astype(int)
        lists = [Parities.of_rows(singles[:, None])]
        if self.num_columns <= _SMALL_SHOT:
            lists.append(Parities.of(_subsets_of_two_or_more(range(self.num_columns))))
        else:
            lists += [*self._in_small_parts(), *self._pairs(), *self._fixed_without_noise(), *self._fixed_with_noise()]
        parities = Parities.join(lists)
        return Screened(parities, self.probabilities(parities))

    @property
    def is_certain(self) -> bool:
        """Whether each parity that is counted is the same in every shot."""
        return bool(self.screened.probabilities.is_certain.all())

    def _in_small_parts(self) -> Iterator[Parities]:
        """Yield every parity of each independent part that has few columns."""
        if self.num_columns > _MOST_FOR_SMALL_PARTS:
            return
        by_part = defaultdict(list)
        for column, part in enumerate(self.parts.of_columns(self.detecting)):
            by_part[part].append(column)
        small = [columns for columns in by_part.values() if len(columns) <= _SMALL_PART]
        yield Parities.of(subset for columns in small for subset in _subsets_of_two_or_more(columns))

    def _pairs(self) -> Iterator[Parities]:
        """Yield the pairs of columns at each distance that can be afforded."""
        if self.num_columns > _MOST_SINGLES:
            return
        distances = _PAIR_DISTANCES if self.num_columns <= _MOST_FOR_ALL_DISTANCES else (1,)
        for distance in distances:
            firsts = np.arange(max(0, self.num_columns - distance))
            yield Parities.of_rows(firsts[:, None] + [0, distance])

    def _fixed_without_noise(self) -> Iterator[Parities]:
        """Yield parities of a record that only noise can change. Each column of `detect` is such a parity already."""
        if self.detecting:
            return
        annotations = self.distribution.annotations
        if (annotations.columns < self.num_columns).all():  # an observable may include a Pauli, which is in no record
            yield annotations
        if self.num_columns > _MOST_FOR_NOISELESS_BASIS:
            return
        if basis := self.distribution.determined_parities(self.definitions, with_noise=False):
            basis = _affordable_members(basis, self.num_columns)
            yield basis
            yield _xors_of_neighbours(basis)

    def _fixed_with_noise(self) -> Iterator[Parities]:
        """Yield a basis of the parities that are the same in every shot."""
        if self.num_columns > _MOST_FOR_CERTAIN_BASIS:
            return
        if basis := self.distribution.determined_parities(self.definitions, with_noise=True):
            yield _affordable_members(basis, self.num_columns)

    @functools.cached_property
    def pools_by_channel(self) -> list[Array]:
        """For each noisy instruction's name, the screened parities whose sum shows best that its rate is a little off.

        Each pool is an array of indices into `screened`.
        """
        parities, probabilities = self.screened
        variance = probabilities.value * (1 - probabilities.value)
        names = list(dict.fromkeys(name for name, _ in noise_in(self.circuit)))
        pools = []
        for name in names[:_MOST_CHANNELS]:
            weaker = Expectation(_with_weaker(name, self.circuit), self.detecting)
            shift = abs(probabilities.value - weaker.probabilities(parities).value)
            moved = np.flatnonzero((shift > 0) & (variance > 0))
            if not len(moved):
                continue
            # Add parities, the most sensitive first, and stop where the signal-to-noise ratio of their sum peaks.
            ranked = moved[np.argsort(-shift[moved] / variance[moved], kind="stable")]
            signal_to_noise = shift[ranked].cumsum() ** 2 / variance[ranked].cumsum()
            pools.append(ranked[: 1 + np.argmax(signal_to_noise)])
        return pools

    def name(self, parity: tuple[int, ...], most: int = _NAMES_SHOWN) -> str:
        """Write a parity as a person would, such as "rec[0] ^ rec[3]", with up to `most` of its columns."""
        columns = uncancelled(parity)
        if self.detecting:
            names = [self.distribution.annotation_name(column) for column in columns[:most]]
        else:
            names = [f"rec[{column}]" for column in columns[:most]]
        if len(columns) > most:
            names.append(f"{len(columns) - most:,} more")
        return " ^ ".join(names)


def expectation_of(circuit: Circuit, detecting: bool, independent_cases: bool = False) -> Expectation:
    """Return the expectation of a circuit, from a cache if it is recent. Raise ValueError if it cannot be run."""
    # The cache would keep separate entries for arguments that are given by name and by position.
    return _cached_expectation(circuit, detecting, independent_cases)


_cached_expectation = functools.lru_cache(maxsize=8)(Expectation)


def uncancelled(parity: tuple[int, ...]) -> list[int]:
    """Return the columns that a parity lists an odd number of times, sorted."""
    return sorted(column for column in set(parity) if parity.count(column) % 2)


def noise_in(circuit: Circuit) -> list[tuple[str, tuple[float, ...]]]:
    """Return the name and the probabilities of each noisy instruction, without repeats."""
    noisy = (each for each in text.instructions(circuit) if any(each.arguments) and not gate(each.name).is_annotation)
    return list(dict.fromkeys((each.name, each.arguments) for each in noisy))


def _with_weaker(name: str, circuit: Circuit) -> Circuit:
    """Return the circuit with slightly lower probabilities in each instruction of this name."""

    def weaker(each: Instruction) -> Instruction:
        if each.name != name:
            return each
        return each._replace(arguments=tuple(_WEAKER * probability for probability in each.arguments))

    return text.mapped(circuit, weaker)


def _subsets_of_two_or_more(columns: Sequence[int]) -> list[tuple[int, ...]]:
    return [subset for size in range(2, len(columns) + 1) for subset in itertools.combinations(columns, size)]


def _affordable_members(basis: Parities, columns: int) -> Parities:
    """Drop the single columns, which are counted anyway, and the long members if all together would cost too much."""
    lengths = basis.lengths
    keep = lengths > 1
    if lengths.sum() > _LONG_PARITY * max(columns, _MOST_FOR_ALL_DISTANCES):
        keep &= lengths <= _LONG_PARITY
    return basis.take(np.flatnonzero(keep))


def _xors_of_neighbours(parities: Parities) -> Parities:
    """Return the XOR of the first two parities, that of the next two, and so on."""
    starts = parities.starts[::2]
    return Parities(starts, parities.columns[: starts[-1]])


def with_detectors(circuit: Circuit, name: str, at_the_end: bool = False) -> Circuit:
    """Add an annotation for each member of a basis of the parities that are fixed when there is no noise.

    `name` is DETECTOR or OBSERVABLE_INCLUDE. Each annotation comes right after its last record, unless `at_the_end`.
    """
    expectation = expectation_of(circuit, detecting=False)
    basis = expectation.distribution.determined_parities(expectation.definitions, with_noise=False) or Parities.of([])
    # The members come in the order of their last records, and each lists that record last.
    waiting = deque(basis.one(k) for k in range(basis.number))
    free_observables = itertools.count(expectation.distribution.num_observables)
    items: list[text.Item] = []
    records = 0
    for place, item in enumerate(circuit, 1):
        items.append(item)
        records += text.num_records((item,))
        if at_the_end and place < len(circuit):
            continue
        while waiting and waiting[0][-1] < records:
            targets = [rec(records - record) for record in reversed(waiting.popleft())]
            arguments = [] if name == DETECTOR else [next(free_observables)]
            items.append(line(name, *targets, p=arguments))
    return tuple(items)


def without_undetermined(circuit: Circuit) -> Circuit:
    """Remove the detectors and observables that are random without noise, since a subject is never asked for those.

    A loop with one such detector loses all of its detectors.
    """
    expectation = expectation_of(circuit, detecting=True)
    undetermined = expectation.undetermined
    if not len(undetermined):
        return circuit
    # Detectors and observables are numbered together, with the detectors first.
    random_detectors = set(undetermined.tolist())
    random_observables = set((undetermined - expectation.distribution.num_detectors).tolist())

    def is_unwanted(each: Instruction, _in_a_loop: bool, drop_detectors: bool) -> bool:
        if each.name == OBSERVABLE_INCLUDE:
            return each.arguments[0] in random_observables
        return drop_detectors and each.name == DETECTOR

    items: list[text.Item] = []
    first_detector = 0
    for item in circuit:
        detectors = range(first_detector, first_detector + editing.num_detectors(item))
        first_detector = detectors.stop
        if detectors or text.size((item,)):
            has_random_detector = not random_detectors.isdisjoint(detectors)
            items += editing.without_any((item,), functools.partial(is_unwanted, drop_detectors=has_random_detector))
        else:
            items.append(item)
    return tuple(items)
