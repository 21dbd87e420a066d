"""Says in words what a circuit does to one parity, and what its bits are."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.lightest import Parity, parity_at
from oracle.distribution import Parities
from oracle.distribution.paulis import LETTERS

_MOST_FACTORS_SHOWN = 12  # of a product or a parity: nobody checks a longer one by eye
_LEAST_DIGITS, _MOST_DIGITS = 8, 16  # of a probability
_NEAR_A_HALF = 1e-6  # a probability that is nearer is written as its distance from ½


class Flow(NamedTuple):
    """A parity in its parts: factors such as "X3" on the input and on the output, and bits such as "rec[0]"."""

    before: list[str]
    after: list[str]
    bits: list[str]
    mean: float  # 0 if the parity is random
    slack: float = 0.0  # how far rounding the probabilities can move the mean

    @property
    def factors(self) -> set[tuple[bool, str]]:
        """Each factor and bit, with whether it is on the input."""
        return {(True, each) for each in self.before} | {(False, each) for each in self.after + self.bits}


def bit_name(behaviour: Behaviour, column: int) -> str:
    """Name one of the bits that a circuit reports."""
    if column < behaviour.num_records:
        return f"rec[{column}]"
    return behaviour.listing.annotation_name(behaviour.first_annotation + column - behaviour.num_records)


def pauli_names(behaviour: Behaviour, rows: Sequence[int]) -> list[str]:
    """Name the factors of a product, from its rows among X and Z of each qubit of the scope."""
    paulis: dict[int, int] = {}
    for row in rows:
        qubit = int(behaviour.scope.qubits[row // 2])
        paulis[qubit] = paulis.get(qubit, 0) | 1 << row % 2
    return [f"{LETTERS[pauli]}{qubit}" for qubit, pauli in paulis.items()]


def flows_of(behaviour: Behaviour, parities: Sequence[Parity]) -> list[Flow]:
    """Return what each parity is made of, and its mean."""
    if not parities:
        return []
    table = Parities.of(parities).as_table(behaviour.num_columns)
    inputs = behaviour.walk(table).inputs
    means = behaviour.means(table, len(parities))
    num_bits = behaviour.bits.number
    first_sweep = len(inputs) - len(behaviour.scope.sweep_bits)
    flows = []
    for place, parity in enumerate(parities):
        rows = parity_at(inputs, place) if means.sign[place] else ()
        before = pauli_names(behaviour, [row for row in rows if row < first_sweep])
        after = pauli_names(behaviour, [column - num_bits for column in parity if column >= num_bits])
        bits = [bit_name(behaviour, column) for column in parity if column < num_bits]
        bits += [f"sweep[{behaviour.scope.sweep_bits[row - first_sweep]}]" for row in rows if row >= first_sweep]
        flows.append(Flow(before, after, bits, float(means.value[place]), float(means.slack[place])))
    return flows


def describe(flow: Flow, beside: Flow | None = None) -> str:
    """Say what a circuit does, in words that follow its name. What differs from the flow `beside` is never cut."""
    other = beside or flow
    differing = flow.factors ^ other.factors
    before = joined(flow.before, "·", {name for is_input, name in differing if is_input})
    kept = {name for is_input, name in differing if not is_input}
    mean = flow.mean
    if not flow.before and not flow.after:
        name = joined(flow.bits, " ^ ", kept)
        if abs(mean) == 1:
            return f"always gives {name} = {int(mean < 0)}"
        return f"gives {name} = 1 with a probability of {_probability(mean, other.mean)}"

    after = joined(flow.after + flow.bits, "·", kept)
    if not mean:
        return f"does not take {before} to ±{after}" if flow.before else f"leaves {after} random"
    signed = f"{'-' if mean < 0 else '+'}{after}"
    if abs(mean) < 1:
        signed += f", with a probability of {_probability(abs(mean), abs(other.mean))} of the other sign"
    return f"takes {before} to {signed}" if flow.before else f"leaves {signed}"


def joined(names: list[str], mark: str, kept: Collection[str] = ()) -> str:
    """Join names. Of too many, show those that are `kept` and then the first."""
    shown = set(sorted(names, key=lambda name: name not in kept)[:_MOST_FACTORS_SHOWN])
    parts = [name for name in names if name in shown]
    if len(names) > len(parts):
        parts.append(f"({len(names) - len(parts):,} more)")
    return mark.join(parts) or "I"


def _probability(mean: float, other_mean: float) -> str:
    """Write the probability of a 1, in enough digits to tell it from that of another mean."""
    if 0 < abs(mean) < _NEAR_A_HALF:
        return f"0.5 {'-' if mean > 0 else '+'} {abs(mean) / 2:.{_LEAST_DIGITS}g}"
    own, other = (1 - mean) / 2, (1 - other_mean) / 2
    telling = (digits for digits in range(_LEAST_DIGITS, _MOST_DIGITS) if f"{own:.{digits}g}" != f"{other:.{digits}g}")
    return f"{own:.{next(telling, _LEAST_DIGITS)}g}"


def introduce(behaviour: Behaviour, column: int, circuit_name: str) -> str:
    """Say where one of the reported bits comes from: its line, and its coordinates if the circuit gives any."""
    listing, source = behaviour.listing, behaviour.source
    coordinates: list[float] = []
    if column < behaviour.num_records:
        row = listing.rows_of_columns()[column]
        statement = listing.lines[row]
        _, first_term, num_terms, _ = listing.rows[row]
        what = "the measurement"
        if num_terms == 1 and (qubit := listing.qubits[listing.terms[first_term] >> 2]) in source.users_qubits:
            what += f" of qubit {qubit}"
            coordinates = source.as_stim.get_final_qubit_coordinates().get(qubit, [])
    else:
        index = behaviour.first_annotation + column - behaviour.num_records
        statement = listing.annotation_lines[index]
        what = "the observable"
        if index < listing.num_detectors:
            what = "the detector"
            coordinates = source.as_stim.get_detector_coordinates([index])[index]
    if coordinates:
        what += f" at ({', '.join(np.format_float_positional(each, trim='-') for each in coordinates)})"
    line = source.line(int(statement))
    return (
        f"{bit_name(behaviour, column)} is {what}{f' in {source.file.unit} {line} of {circuit_name}' if line else ''}"
    )
