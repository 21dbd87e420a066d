"""The ways in which two circuits can differ. Each can say so in words, and say where."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fuzz.core.settings import DETECTORS
from fuzz.equivalence import lightest, where
from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.flow_words import Flow, bit_name, describe, flows_of, joined, pauli_names
from fuzz.equivalence.lightest import Parity, parity_at
from fuzz.equivalence.mechanisms import Mechanisms, Suspect
from fuzz.equivalence.where import Pair, Statements
from graphsim.ops import Array
from oracle.distribution import Parities, forward
from oracle.distribution.channels import RELATIVE_ROUNDING

# Up to this many qubits, flows are reduced so that each has the simplest input. That takes their number cubed.
MOST_REDUCED = 4096
_LEAST_DIGITS = 6  # of a probability


class Witness(NamedTuple):
    """What each circuit does, in words that follow its name."""

    first: str
    second: str
    bits: list[int]  # the reported bits that it names
    is_second_first: bool = False  # the words on the first circuit refer to those on the second


class Difference(ABC):
    """A difference between two circuits."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair

    @abstractmethod
    def witness(self) -> Witness:
        """Say what differs."""

    @abstractmethod
    def _statements(self) -> Statements: ...

    def parity(self) -> Parity | None:
        """Return a parity whose means differ, if one is known."""
        return None

    def statements(self) -> Statements:
        """Return where the circuits part."""
        found = where.in_the_texts(self.pair) or self._statements()
        return found if any(found) else where.in_the_texts(self.pair, longest=math.inf) or found

    def _with_detectors(self, found: Statements) -> Statements:
        """Put detectors first, if they are compared and just a few are made of other records."""
        first, second = (each.listing for each in self.pair)
        if self.pair[0].scope.preserves != DETECTORS or first.num_measurements != second.num_measurements:
            return found
        differing = where.differing_annotations(self.pair)
        named = {statement for index in differing for statement in where.of_annotation(self.pair, index)[1]}
        if not 0 < len(named) <= where.MOST_STATEMENTS:
            return found
        ours, theirs = where.of_annotation(self.pair, differing[0])
        return ours + found[0], theirs + found[1]


class OtherShape(Difference):
    """They report different numbers of bits."""

    def witness(self) -> Witness:
        """Give the numbers."""
        return Witness(f"has {self.pair[0].shape}", f"has {self.pair[1].shape}", [])

    def _statements(self) -> Statements:
        first, second = (each.listing for each in self.pair)
        if first.num_measurements != second.num_measurements:
            return where.of_measurements(self.pair)
        fewest = min(first.annotations.number, second.annotations.number)
        return where.of_annotation(self.pair, min([*where.differing_annotations(self.pair), fewest]))


class OtherAnnotation(Difference):
    """A detector or an observable is another parity of the record."""

    def __init__(self, pair: Pair, index: int) -> None:
        super().__init__(pair)
        self._index = index

    def witness(self) -> Witness:
        """Give its records in each circuit."""
        records = [[f"rec[{record}]" for record in records_of(each, self._index)] for each in self.pair]
        name = self.pair[0].listing.annotation_name(self._index)
        differing = set(records[0]) ^ set(records[1])
        first, second = (f"has {name} = {joined(each, ' ^ ', differing) if each else 0}" for each in records)
        return Witness(first, second, sorted(int(each[len("rec[") : -1]) for each in differing))

    def _statements(self) -> Statements:
        return where.of_annotation(self.pair, self._index)


def records_of(behaviour: Behaviour, annotation: int) -> list[int]:
    """Return the records that a detector or an observable has an odd number of times."""
    columns, times = np.unique(behaviour.listing.annotations.one(annotation), return_counts=True)
    return columns[(times % 2 == 1) & (columns < behaviour.listing.num_measurements)].tolist()


class OtherFlow(Difference):
    """A parity is a flow of one circuit and not of the other, or has another mean there."""

    def __init__(self, pair: Pair, parity: Parity, locate: Callable[[], Statements]) -> None:
        super().__init__(pair)
        self._parity = parity
        self._locate = locate

    def parity(self) -> Parity:
        """Return that parity."""
        return self._parity

    def witness(self) -> Witness:
        """Say where each circuit takes the flow's input, or failing that, what each makes of the parity."""
        flows = [flows_of(each, [self._parity])[0] for each in self.pair]
        owner = 0 if flows[0].mean else 1
        flow, other = flows[owner], flows[1 - owner]
        if flow.before and (other.before != flow.before or not other.mean):
            other = self._with_the_same_input(owner) or (other if other.mean else flow._replace(mean=0.0))
        words = describe(flow, other), describe(other, flow)
        bits = [column for column in self._parity if column < self.pair[0].bits.number]
        return Witness(words[owner], words[1 - owner], bits)

    def _with_the_same_input(self, owner: int) -> Flow | None:
        """Return a flow of the other circuit that starts from the same Pauli product, if it has one."""
        own, other = self.pair[owner], self.pair[1 - owner]
        if len(own.outputs) > MOST_REDUCED:
            return None
        inputs = own.walk(Parities.of([self._parity]).as_table(own.num_columns)).inputs
        rows = np.array(parity_at(inputs[: 2 * len(own.outputs)], 0))
        basis = other.basis(is_reduced=True)
        is_needed = np.isin(basis.pivots, 2 * other.outputs[rows // 2] + rows % 2)
        (flow,) = flows_of(other, [parity_at(basis.sums(is_needed.astype(np.uint64)[:, None]), 0)])
        return flow if flow.mean and flow.before == pauli_names(own, rows.tolist()) else None

    def _statements(self) -> Statements:
        return self._with_detectors(self._locate())


class OtherError(Difference):
    """An error mechanism has another probability, or only one circuit has it."""

    def __init__(self, pair: Pair, mechanisms: Mechanisms, find_parity: Callable[[], Parity | None]) -> None:
        super().__init__(pair)
        self._mechanisms = mechanisms
        self._find_parity = find_parity

    def parity(self) -> Parity | None:
        """Search for a parity that the mechanism flips."""
        return self._find_parity()

    @functools.cached_property
    def _lightest(self) -> tuple[Suspect, list[int], list[int]]:
        """The suspect that does least, with the bits that it flips and the rows of the Pauli that it leaves."""
        suspects = self._mechanisms.suspects()
        side = suspects[0].side
        suspects = [each for each in suspects if each.side == side]
        behaviour = self.pair[side]
        errors = self._mechanisms.errors(side, [each.deviations for each in suspects])
        bits, frames = forward.effects_of(errors, behaviour.listing, *behaviour.bits)
        paulis: Array = frames.reshape(-1, 2)[behaviour.outputs]
        sizes = lightest.counts(np.concatenate([bits, paulis[:, 0] | paulis[:, 1]])[:, None])
        place = int(sizes[: len(suspects)].argmin())
        return suspects[place], list(parity_at(bits[:, None], place)), list(parity_at(paulis.reshape(-1, 1), place))

    def witness(self) -> Witness:
        """Say what the error does, and how likely it is in each circuit."""
        suspect, bits, paulis = self._lightest
        behaviour = self.pair[suspect.side]
        own, other = suspect.probabilities[suspect.side], suspect.probabilities[1 - suspect.side]
        effects = []
        if bits:
            effects.append(f"flips only {joined([bit_name(behaviour, column) for column in bits], ', ')}")
        if paulis:
            effects.append(f"applies {joined(pauli_names(behaviour, paulis), '·')} to the output")
        effect = " and ".join(effects)

        # The errors that have the symptom by themselves are to blame if they differ plainly, or by much of the gap.
        least_blamed = min(RELATIVE_ROUNDING * max(own, other), abs(suspect.gap) * (1 - 2 * max(own, other)) / 4)
        if len(suspect.deviations) == 1 and abs(own - other) > least_blamed:
            digits = next(
                digits for digits in itertools.count(_LEAST_DIGITS) if f"{own:.{digits}g}" != f"{other:.{digits}g}"
            )
            has = f"has an error of probability {own:.{digits}g} that {effect}"
            lacks = f"has that error with a probability of {other:.{digits}g}" if other else "has none"
        else:
            is_likelier_there = (suspect.gap > 0) == (suspect.side == 0)
            has = f"can make several errors at once, whose sum {effect}"
            lacks = f"does that with a probability that is {abs(suspect.gap) / 2:.3g} "
            lacks += "higher" if is_likelier_there else "lower"
        return Witness(lacks, has, bits, is_second_first=True) if suspect.side else Witness(has, lacks, bits)

    def _statements(self) -> Statements:
        return self._with_detectors(where.of_errors(self.pair, self._mechanisms, self._lightest[0]))
