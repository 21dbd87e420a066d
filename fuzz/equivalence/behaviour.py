"""What a circuit does, as the law of some columns: its record, and Paulis on its outputs and inputs."""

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

_LETTERS = "XZY"  # by a qubit's two columns, less one
_FACTORS_SHOWN = 2000


class Flow(NamedTuple):
    """A parity in its parts: factors such as "X3" on the input and on the output, and bits such as "rec[0]"."""

    before: list[str]
    after: list[str]
    bits: list[str]
    mean: float


class Behaviour:
    """`qubits` are those of the input. For an operation, each starts as half of a Bell pair.

    The columns are the record, and then X and Z of each of these qubits at the end, and of each other half.
    If only detectors are preserved, they are the columns.
    """

    def __init__(self, circuit: Circuit, qubits: list[int], preserves: str) -> None:
        self.preserves, self._qubits = preserves, [] if preserves in (RECORD, DETECTORS) else qubits
        spare = max(text.width(circuit), 1 + max(qubits, default=0))
        halves = range(spare, spare + len(qubits) * (preserves == OPERATION))
        pairs = [qubit for pair in zip(halves, qubits, strict=False) for qubit in pair]
        looks = [f"{letter}{qubit}" for qubit in (*self._qubits, *halves) for letter in _LETTERS]
        if preserves != DETECTORS:
            plain = text.mapped(circuit, lambda each: line("TICK") if each.name in DETECTING else each)
            circuit = line("H", *halves), line("CX", *pairs), *plain, line(OBSERVABLE_INCLUDE, *looks, p=0)
        self.distribution = Distribution(text.as_text(circuit), Leeway(single_precision=False))
        self.num_records = self.distribution.num_measurements
        columns = np.arange(self.num_records + len(looks))
        is_a_y = (columns >= self.num_records) & ((columns - self.num_records) % len(_LETTERS) == _LETTERS.index("Y"))
        self._definitions = (
            self.distribution.annotations if preserves == DETECTORS else Parities.of_rows(columns[~is_a_y, None])
        )
        self.num_columns = self._definitions.number

    @property
    def shape(self) -> str:
        """What it reports. Two circuits can be compared only if this is the same."""
        if self.preserves == DETECTORS:
            return f"{count(self.distribution.num_detectors, 'detector')} and {count(self.distribution.num_observables, 'observable')}"
        return count(self.num_records, "measurement")

    @functools.cached_property
    def basis(self) -> Parities:
        """A basis of the parities that hold no coin. All others have a mean of 0."""
        # The latest records make the shortest witnesses. Without any, the canonical form gives the image of each Pauli.
        basis = self.distribution.determined_parities(self._definitions, with_noise=False, local=bool(self.num_records))
        if basis is None:
            raise UsageError(
                f"a circuit with {self.shape} on {count(len(self._qubits), 'qubit')} is too large to compare"
            )
        return basis

    def in_the_distribution(self, parities: Parities) -> Parities:
        """Return parities of the columns as the law numbers those."""
        return parities.through(self._definitions)

    def means(self, parities: Parities) -> Means:
        """Return the means of parities. Where one has both X and Z of a qubit, its sign is only good for comparing."""
        means = self.distribution.means(self.in_the_distribution(parities))
        # A detector reports a flip of its noiseless value.
        return means._replace(sign=abs(means.sign)) if self.preserves == DETECTORS else means

    def _parts(self, parity: tuple[int, ...]) -> tuple[list[int], dict[int, int]]:
        """Return a parity's records, and its letter for each qubit and then each other half, by their places."""
        letters: dict[int, int] = {}
        for place, is_z in (divmod(column - self.num_records, 2) for column in parity if column >= self.num_records):
            letters[place] = letters.get(place, -1) + 1 + is_z
        return [column for column in parity if column < self.num_records], letters

    def inputs_of(self, parity: tuple[int, ...]) -> tuple[int, ...]:
        """Return the columns of a parity that stand for its input."""
        first = self.num_records + 2 * len(self._qubits)
        return tuple(sorted(column for column in parity if column >= first and self.preserves == OPERATION))

    def flow(self, parity: tuple[int, ...]) -> Flow:
        """Return what a parity is made of, and its mean."""
        if self.preserves == DETECTORS:
            mean = float(self.means(Parities.of([parity])).value[0])
            return Flow([], [], [self.distribution.annotation_name(column) for column in sorted(parity)], mean)
        records, letters = self._parts(parity)
        n, looks = len(self._qubits), [self.num_records + len(_LETTERS) * place + k for place, k in letters.items()]
        mean = float(self.distribution.means(Parities.of([records + looks])).value[0])
        factors = {place: f"{_LETTERS[k]}{self._qubits[place % n]}" for place, k in sorted(letters.items())}
        before = [factor for place, factor in factors.items() if place >= n]
        after = [factor for place, factor in factors.items() if place < n]
        # A Bell pair has YY = -1, and XX = ZZ = +1.
        mean *= (-1) ** sum(factor[0] == "Y" for factor in before)
        return Flow(before, after, [f"rec[{record}]" for record in sorted(records)], mean)

    def describe(self, parity: tuple[int, ...]) -> str:
        """Say what the circuit does to one parity, in words that follow its name."""
        flow = self.flow(parity)
        if not flow.before and not flow.after:
            return _as_a_probability(flow.bits, flow.mean)
        before, after, mean = _joined(flow.before, "·"), _joined(flow.after + flow.bits, "·"), flow.mean
        signed = f"{'-' if mean < 0 else '+'}{after}"
        surely = "" if abs(mean) == 1 else f", with a probability of {(1 - abs(mean)) / 2:.8g} of the other sign"
        if not flow.before:
            return f"leaves {signed}{surely}" if mean else f"leaves {after} random"
        return f"takes {before} to {signed}{surely}" if mean else f"does not take {before} to ±{after}"


def _joined(names: list[str], mark: str) -> str:
    more = [f"({len(names) - _FACTORS_SHOWN:,} more)"] * (len(names) > _FACTORS_SHOWN)
    return mark.join(names[:_FACTORS_SHOWN] + more) or "I"


def _as_a_probability(names: list[str], mean: float) -> str:
    name = _joined(names, " ^ ")
    if abs(mean) == 1:
        return f"always gives {name} = {int(mean < 0)}"
    return f"gives {name} = 1 with a probability of {(1 - mean) / 2:.8g}"
