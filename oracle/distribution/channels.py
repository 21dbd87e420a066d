"""The law's own definition of each noise channel, and what one does to the mean of a parity."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.paulis import LETTERS, anticommute

# An effect is five bits: a Pauli on each of two qubits, and whether the site's own record bit is flipped.
FLIPS_RECORD = 16
EFFECTS, EFFECT_BITS = 32, 5

# Chances count as equal within this share, since stim prints six digits.
RELATIVE_ROUNDING = 1e-4
# A uniform number in single precision comes in steps of 2^-24.
ABSOLUTE_ROUNDING = 2.0**-23

_I, _X, _Y, _Z = (LETTERS.index(letter) for letter in "_XYZ")
_PAIRS = [first + 4 * second for first, second in itertools.product((_I, _X, _Y, _Z), repeat=2)][1:]
_HERALDED = [FLIPS_RECORD + pauli for pauli in (_I, _X, _Y, _Z)]
MEASUREMENT_ERROR = "misreading"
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
# [what a parity is sensitive to, an effect]: whether the effect flips the parity.
FLIPS = np.array(
    [
        [anticommute(sensed & 15, effect & 15) != bool(sensed & effect & FLIPS_RECORD) for effect in range(EFFECTS)]
        for sensed in range(EFFECTS)
    ]
)


class Leeway(NamedTuple):
    """What may move a mean without making it wrong, besides the rounding of each chance."""

    single_precision: bool = True  # errors may be drawn with uniform numbers of that precision
    independent_cases: bool = False  # the cases of each channel may be taken as independent

    def of(self, probabilities: Array) -> Array:
        """Return how far each chance may be off."""
        return RELATIVE_ROUNDING * probabilities + ABSOLUTE_ROUNDING * self.single_precision


def probabilities_of(name: str, arguments: tuple[float, ...]) -> dict[int, float]:
    """Return each effect that a channel can have, with its chance."""
    cases = CASES[name]
    probabilities = arguments if len(arguments) > 1 else (arguments[0] / len(cases),) * len(cases)
    return {effect: probability for effect, probability in zip(cases, probabilities, strict=True) if probability > 0}


@functools.lru_cache(maxsize=4096)
def site_table(name: str, arguments: tuple[float, ...], leeway: Leeway) -> tuple[Array, Array]:
    """Return what one site does to a parity, and the effects that chance decides.

    The first has, for each of the 32 things that a parity can be sensitive to, the factor on its mean
    and that factor's slack. The second is a basis of the differences between the site's choices.
    """
    probabilities = probabilities_of(name, arguments)
    effects, weights = list(probabilities), np.array(list(probabilities.values()))
    flip_probability = FLIPS[:, effects] @ weights
    table = np.stack([1 - 2 * flip_probability, np.zeros(EFFECTS)])
    basis: list[int] = []
    if list(probabilities.values()) != [1.0]:
        table[1] = 2 * FLIPS[:, effects] @ leeway.of(weights)
        if leeway.independent_cases and len(effects) > 1:
            table[1] += 2 * flip_probability * weights.sum()
        for effect in effects:
            for other in basis:
                effect = min(effect, effect ^ other)
            basis += [effect] if effect else []
    return table, np.array(basis + [0] * (EFFECT_BITS - len(basis)), np.int64)
