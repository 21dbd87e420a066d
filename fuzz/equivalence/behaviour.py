"""What a circuit does, as the exact distribution of some columns: its record, and Paulis on its outputs and inputs.

A quantum state is fixed by the expectations of all Pauli products. So the final state, together with the record, is
fixed by the means of all parities of these columns: the bits of the record, and X and Z of each qubit at the end.

An operation on unknown input is turned into a state in the usual way (Choi's). Each qubit starts as half of a Bell
pair, and X and Z of each other half become columns too. A parity of the columns is then a *flow*: it says that the
circuit takes one Pauli product on its input to another on its output, with a sign that depends on some bits of the
record.
"""

import functools
from typing import NamedTuple

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, OBSERVABLE_INCLUDE, Circuit, line
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, OPERATION, RECORD
from fuzz.core.words import count
from oracle.distribution import Distribution, Means, Parities
from oracle.distribution.channels import Leeway

# The distribution gets a column for each of these on each qubit. A parity uses only those of X and Z, and has both
# for Y. The column of Y gives the right sign where a parity is described.
_LETTERS = "XZY"
_MOST_FACTORS_SHOWN = 2000  # keeps the description of one parity to a few pages


class Flow(NamedTuple):
    """A parity in its parts: factors such as "X3" on the input and on the output, and bits such as "rec[0]"."""

    before: list[str]
    after: list[str]
    bits: list[str]
    mean: float


class Behaviour:
    """What one circuit does, as far as `preserves` asks. `qubits` are those whose state matters.

    The columns are the record, then X and Z of each of these qubits at the end, and then X and Z of the other half of
    each Bell pair. If only detectors are preserved, the detectors and observables are the columns.
    """

    def __init__(self, circuit: Circuit, qubits: list[int], preserves: str) -> None:
        self.preserves = preserves
        self._qubits = [] if preserves in (RECORD, DETECTORS) else qubits
        first_spare = max(text.width(circuit), 1 + max(qubits, default=0))
        halves = range(first_spare, first_spare + len(qubits)) if preserves == OPERATION else range(0)
        paulis = [f"{letter}{qubit}" for qubit in (*self._qubits, *halves) for letter in _LETTERS]
        if preserves != DETECTORS:
            pairs = [qubit for pair in zip(halves, qubits, strict=False) for qubit in pair]
            bell_pairs = line("H", *halves), line("CX", *pairs)
            without_detectors = text.mapped(circuit, lambda each: line("TICK") if each.name in DETECTING else each)
            circuit = *bell_pairs, *without_detectors, line(OBSERVABLE_INCLUDE, *paulis, p=0)
        self.distribution = Distribution(text.as_text(circuit), Leeway(single_precision=False))
        self.num_records = self.distribution.num_measurements
        # Each of our columns, as a parity of the distribution's.
        if preserves == DETECTORS:
            self._definitions = self.distribution.annotations
        else:
            x_and_z = [self.num_records + k for k, pauli in enumerate(paulis) if not pauli.startswith("Y")]
            columns = np.concatenate([np.arange(self.num_records), np.array(x_and_z, np.int64)])
            self._definitions = Parities.of_rows(columns[:, None])
        self.num_columns = self._definitions.number

    @property
    def shape(self) -> str:
        """What the circuit reports, in words. Two circuits can be compared only if this is the same."""
        if self.preserves == DETECTORS:
            detectors = count(self.distribution.num_detectors, "detector")
            observables = count(self.distribution.num_observables, "observable")
            return f"{detectors} and {observables}"
        return count(self.num_records, "measurement")

    @functools.cached_property
    def basis(self) -> Parities:
        """A basis of the parities that are determined but for noise. All others have a mean of 0."""
        # The latest records make the shortest witnesses. Without any, the canonical form gives the image of each Pauli.
        basis = self.distribution.determined_parities(self._definitions, with_noise=False, local=bool(self.num_records))
        if basis is None:
            raise UsageError(
                f"a circuit with {self.shape} on {count(len(self._qubits), 'qubit')} is too large to compare"
            )
        return basis

    def in_the_distribution(self, parities: Parities) -> Parities:
        """Translate parities of these columns into parities of the distribution's columns."""
        return parities.through(self._definitions)

    def means(self, parities: Parities) -> Means:
        """Return the means of parities. Where one has both X and Z of a qubit, its sign is only good for comparing."""
        means = self.distribution.means(self.in_the_distribution(parities))
        # A detector reports a flip of its noiseless value.
        return means._replace(sign=abs(means.sign)) if self.preserves == DETECTORS else means

    def _split(self, parity: tuple[int, ...]) -> tuple[list[int], dict[int, str]]:
        """Return a parity's records, and its letter at each place. The places are the qubits, then the other halves."""
        records = []
        letters: dict[int, str] = {}
        for column in parity:
            if column < self.num_records:
                records.append(column)
            else:
                place, x_or_z = divmod(column - self.num_records, 2)
                letters[place] = "Y" if place in letters else _LETTERS[x_or_z]
        return records, letters

    def inputs_of(self, parity: tuple[int, ...]) -> tuple[int, ...]:
        """Return the columns of a parity that stand for its input."""
        if self.preserves != OPERATION:
            return ()
        first = self.num_records + 2 * len(self._qubits)
        return tuple(sorted(column for column in parity if column >= first))

    def flow(self, parity: tuple[int, ...]) -> Flow:
        """Return what a parity is made of, and its mean."""
        if self.preserves == DETECTORS:
            mean = float(self.means(Parities.of([parity])).value[0])
            return Flow([], [], [self.distribution.annotation_name(column) for column in sorted(parity)], mean)
        records, letters = self._split(parity)
        paulis = [self.num_records + len(_LETTERS) * place + _LETTERS.index(each) for place, each in letters.items()]
        mean = float(self.distribution.means(Parities.of([records + paulis])).value[0])
        before = []
        after = []
        for place, letter in sorted(letters.items()):
            if place < len(self._qubits):
                after.append(f"{letter}{self._qubits[place]}")
            else:
                before.append(f"{letter}{self._qubits[place - len(self._qubits)]}")
                if letter == "Y":
                    mean = -mean  # a Bell pair has YY = -1, and XX = ZZ = +1
        return Flow(before, after, [f"rec[{record}]" for record in sorted(records)], mean)

    def describe(self, parity: tuple[int, ...]) -> str:
        """Say what the circuit does to one parity, in words that follow its name."""
        flow = self.flow(parity)
        if not flow.before and not flow.after:
            return _as_a_probability(flow.bits, flow.mean)
        before = _joined(flow.before, "·")
        after = _joined(flow.after + flow.bits, "·")
        mean = flow.mean
        signed = f"{'-' if mean < 0 else '+'}{after}"
        exceptions = "" if abs(mean) == 1 else f", with a probability of {(1 - abs(mean)) / 2:.8g} of the other sign"
        if not flow.before:
            return f"leaves {signed}{exceptions}" if mean else f"leaves {after} random"
        return f"takes {before} to {signed}{exceptions}" if mean else f"does not take {before} to ±{after}"


def _joined(names: list[str], mark: str) -> str:
    shown = names[:_MOST_FACTORS_SHOWN]
    if len(names) > len(shown):
        shown.append(f"({len(names) - len(shown):,} more)")
    return mark.join(shown) or "I"


def _as_a_probability(names: list[str], mean: float) -> str:
    name = _joined(names, " ^ ")
    if abs(mean) == 1:
        return f"always gives {name} = {int(mean < 0)}"
    return f"gives {name} = 1 with a probability of {(1 - mean) / 2:.8g}"
