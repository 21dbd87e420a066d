"""The shortest way to make a gate from other gates, by a breadth-first search of the Clifford group.

A mistake here could not raise a false alarm: the references are given the rewritten stream too.
"""

import functools
import itertools

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import Array

Step = tuple[int, int, int]  # an operation on slots 0 and 1

# A signed two-qubit Pauli is 16 * negated + 4 * (letter on slot 0) + (letter on slot 1), in the order I X Y Z.
# A Clifford is known by its images of X0, Z0, X1 and Z1.
_GENERATORS = np.array([4, 12, 1, 3])
_PLACES = 32 ** np.arange(4)


@functools.cache
def _action(code: int, a: int, b: int) -> Array:
    gate = stim.Tableau(2)
    gate.append(stim.Tableau.from_named_gate(ops.NAMES[code]), [a, b][: ops.ARITY[code]])
    images = [gate(stim.PauliString(letters)) for letters in itertools.product(range(4), repeat=2)]
    positive = np.array([16 * (image.sign == -1) + 4 * image[0] + image[1] for image in images])
    return np.concatenate([positive, positive ^ 16])


def image(code: int, basis: int) -> tuple[int, bool]:
    """(basis, negated) of a Pauli after a one-qubit gate."""
    pauli = int(_action(code, 0, 1)[4 * (basis + 1)])
    return (pauli >> 2 & 3) - 1, pauli >= 16


@functools.cache
def inverse(code: int) -> int:
    return ops.CODE[stim.gate_data(ops.NAMES[code]).inverse.name]


@functools.lru_cache(maxsize=4096)
def shortest(target: int, gates: frozenset[int]) -> tuple[Step, ...] | None:
    slots = [(0, 1), (1, 0)][: ops.ARITY[target]]
    steps = [(code, a, b) for code in sorted(gates) if ops.ARITY[code] <= len(slots) for a, b in slots]
    actions = np.array([_action(*step) for step in steps], int).reshape(-1, 32)
    goal = _action(target, 0, 1)[_GENERATORS] @ _PLACES
    frontier, seen = _GENERATORS[None], np.array([_GENERATORS @ _PLACES])
    keys, levels = seen, []
    while goal not in keys:
        reached = actions[:, frontier].reshape(-1, 4)
        keys, first = np.unique(reached @ _PLACES, return_index=True)
        new = ~np.isin(keys, seen)
        if not new.any():
            return None
        levels.append(divmod(first[new], len(frontier)))
        keys, frontier = keys[new], reached[first[new]]
        seen = np.append(seen, keys)
    place, word = int(np.argmax(keys == goal)), []
    for taken, parents in reversed(levels):
        word.append(steps[taken[place]])
        place = parents[place]
    return tuple(reversed(word))
