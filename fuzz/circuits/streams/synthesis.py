"""The shortest way to make a gate from other gates, by a breadth-first search of the Clifford group.

A mistake here could not raise a false alarm: the references are given the rewritten stream too.
"""

import functools
import itertools

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import Array

SlotGate = tuple[int, int, int]  # a gate on slots 0 and 1

# A signed two-qubit Pauli is 16 * negated + 4 * (letter on slot 0) + (letter on slot 1), in the order I X Y Z.
# A Clifford is known by its images of X0, Z0, X1 and Z1.
_GENERATORS = np.array([4, 12, 1, 3])
_PLACES = 32 ** np.arange(4)


@functools.cache
def _action(code: int, a: int, b: int) -> Array:
    """Return what the gate on these slots makes of each of the 32 signed Paulis."""
    gate = stim.Tableau(2)
    gate.append(stim.Tableau.from_named_gate(ops.NAMES[code]), [a, b][: ops.ARITY[code]])
    images = [gate(stim.PauliString(letters)) for letters in itertools.product(range(4), repeat=2)]
    positive = np.array([16 * (image.sign == -1) + 4 * image[0] + image[1] for image in images])
    return np.concatenate([positive, positive ^ 16])


@functools.cache
def image(code: int, basis: int) -> tuple[int, bool]:
    """Return what a one-qubit gate makes of a Pauli, as (basis, negated)."""
    pauli = int(_action(code, 0, 1)[4 * (basis + 1)])
    return (pauli >> 2 & 3) - 1, pauli >= 16


def keeps_basis_states(code: int) -> bool:
    """Tell whether a gate takes every basis state to a basis state, as X, S and CX do."""
    return all(letter in (0, 3) for pauli in _z_images(code) for letter in divmod(pauli % 16, 4))


def fixes_zero(code: int) -> bool:
    """Tell whether a gate leaves |00⟩ as it is."""
    return keeps_basis_states(code) and all(pauli < 16 for pauli in _z_images(code))


def _z_images(code: int) -> list[int]:
    return _action(code, 0, 1)[_GENERATORS[1::2]].tolist()


def entangles(code: int) -> bool:
    """Tell whether a gate can entangle two qubits."""
    return any(all(divmod(pauli % 16, 4)) for pauli in _action(code, 0, 1)[_GENERATORS].tolist())


def mirror_image(code: int, basis: int) -> int:
    """Return the gate that this one becomes if that Pauli is negated on every qubit, as Y is by conjugation."""
    paulis = np.arange(32)
    negations = (paulis % 16 // 4 == basis + 1) ^ (paulis % 4 == basis + 1)
    mirror = paulis ^ 16 * negations
    wanted = mirror[_action(code, 0, 1)[mirror]]
    rivals = [code, *(ops.CODE[name] for name in ops.BY_KIND[ops.KIND[code]])]
    return next((rival for rival in rivals if (_action(rival, 0, 1) == wanted).all()), code)


@functools.cache
def inverse(code: int) -> int:
    """Return the gate that undoes this one."""
    return ops.CODE[stim.gate_data(ops.NAMES[code]).inverse.name]


@functools.lru_cache(maxsize=4096)
def shortest(target: int, gates: frozenset[int]) -> tuple[SlotGate, ...] | None:
    """Return the fewest of these gates that make the target, or None if none do."""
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
