"""The distribution's own definition of each noise channel, and what a channel does to the mean of a parity.

A *site* is one use of a channel, on one or two qubits. It has at most one *effect* in a shot. An effect is five bits:
a Pauli on each of two qubits, and whether the site's own bit of the record is flipped. What a parity *senses* at a site
is five bits too: its observable on the two qubits, and whether it has that bit of the record.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.paulis import LETTERS, anticommute

EFFECT_BITS = 5
EFFECTS = 2**EFFECT_BITS
FLIPS_RECORD = 0b10000
_PAULI_BITS = 0b01111

# The rows of a site's table.
FACTOR, SLACK = range(2)

# Probabilities count as equal within this fraction, since stim prints six digits.
RELATIVE_ROUNDING = 1e-4
# A uniform number in single precision comes in steps of 2^-24.
ABSOLUTE_ROUNDING = 2.0**-23

_I, _X, _Y, _Z = (LETTERS.index(letter) for letter in "_XYZ")
_PAIRS = [first + 4 * second for first, second in itertools.product((_I, _X, _Y, _Z), repeat=2)][1:]
_HERALDED = [FLIPS_RECORD + pauli for pauli in (_I, _X, _Y, _Z)]
MEASUREMENT_ERROR = "measurement error"  # a channel that has no instruction of its own
# The effect of each argument. One argument for several effects is shared evenly among them.
CASES = {
    "X_ERROR": [_X],
    "Y_ERROR": [_Y],
    "Z_ERROR": [_Z],
    "DEPOLARIZE1": [_X, _Y, _Z],
    "PAULI_CHANNEL_1": [_X, _Y, _Z],
    "DEPOLARIZE2": _PAIRS,
    "PAULI_CHANNEL_2": _PAIRS,
    "HERALDED_ERASE": _HERALDED,
    "HERALDED_PAULI_CHANNEL_1": _HERALDED,
    MEASUREMENT_ERROR: [FLIPS_RECORD],
}


def _flips(sensed: int, effect: int) -> bool:
    flips_observable = anticommute(sensed & _PAULI_BITS, effect & _PAULI_BITS)
    flips_record = bool(sensed & effect & FLIPS_RECORD)
    return flips_observable != flips_record


# [what a parity senses, an effect]: whether the effect flips the parity.
FLIPS = np.array([[_flips(sensed, effect) for effect in range(EFFECTS)] for sensed in range(EFFECTS)])


class Leeway(NamedTuple):
    """What may move a mean without making it wrong, besides the rounding of each probability."""

    single_precision: bool = True  # errors may be drawn with uniform numbers of that precision
    independent_cases: bool = False  # the cases of each channel may be taken as independent

    def of(self, probabilities: Any) -> Any:
        """Return how far each probability may be off."""
        absolute = ABSOLUTE_ROUNDING if self.single_precision else 0.0
        return RELATIVE_ROUNDING * probabilities + absolute


def probabilities_of(name: str, arguments: tuple[float, ...]) -> dict[int, float]:
    """Return each effect that a channel can have, with its probability."""
    cases = CASES[name]
    probabilities = arguments if len(arguments) > 1 else (arguments[0] / len(cases),) * len(cases)
    return {effect: probability for effect, probability in zip(cases, probabilities, strict=True) if probability > 0}


class SiteTable(NamedTuple):
    """What one site does to a parity."""

    factors: Array  # [FACTOR or SLACK, what the parity senses]: the factor on its mean, and how far that may be off
    uncertain: Array  # a basis of the effects that differ from shot to shot, filled up with 0 to EFFECT_BITS entries


@functools.lru_cache(maxsize=4096)
def site_table(name: str, arguments: tuple[float, ...], leeway: Leeway) -> SiteTable:
    """Return the table of a channel with these arguments."""
    by_effect = probabilities_of(name, arguments)
    effects = list(by_effect)
    probabilities = np.array(list(by_effect.values()))
    flip_probability = FLIPS[:, effects] @ probabilities
    factors = np.zeros((2, EFFECTS))
    factors[FACTOR] = 1 - 2 * flip_probability
    if probabilities.tolist() == [1.0]:  # a certain error is a gate, and is held to that exactly
        return SiteTable(factors, _basis_of([]))
    factors[SLACK] = 2 * FLIPS[:, effects] @ leeway.of(probabilities)
    if leeway.independent_cases and len(effects) > 1:
        factors[SLACK] += 2 * flip_probability * probabilities.sum()  # two cases may then happen together
    return SiteTable(factors, _basis_of(effects))


def _basis_of(effects: list[int]) -> Array:
    basis: list[int] = []
    for effect in effects:
        for member in basis:
            effect = min(effect, effect ^ member)  # clears the member's highest bit
        if effect:
            basis.append(effect)
    return np.array(basis + [0] * (EFFECT_BITS - len(basis)), np.int64)
