"""Gate synthesis: the shortest way to make a gate from other gates. Also a few facts about what a gate does.

Up to a global phase, a two-qubit Clifford gate is fixed by what it conjugates X and Z on each qubit into, signs
included. There are only 32 signed Pauli products on two qubits. So a gate is stored as an array of 32 images, applying
it is an array look-up, and four images identify a whole sequence of gates. The group has 11,520 elements, which is few
enough for a breadth-first search from the identity. The search finds a shortest sequence, or proves that there is none.

The two qubits are called slots 0 and 1. A one-qubit gate is made from one-qubit gates on slot 0 alone.

The gates' meanings are taken from stim. A mistake here could not raise a false alarm, since the references are given
the rewritten stream too.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import stim

from graphsim import ops
from graphsim.ops import Array

SlotGate = tuple[int, int, int]  # a gate's code, and the slots of its first and second operand

# A signed Pauli product is the number 16 * negated + 4 * (letter on slot 0) + (letter on slot 1).
# The letters I, X, Y and Z are 0 to 3, so the letter of a basis is that basis plus 1.
_I, _X, _Y, _Z = range(4)
_NEGATED = 16
_NUM_PAULIS = 32
_GENERATORS = np.array([4 * _X, 4 * _Z, _X, _Z])  # X0, Z0, X1 and Z1
_Z_GENERATORS = np.array([4 * _Z, _Z])
# The images of the generators are the digits of one number in base 32, which is the key of a group element.
_DIGIT_VALUES = _NUM_PAULIS ** np.arange(len(_GENERATORS))


class SignedBasis(NamedTuple):
    """A one-qubit Pauli operator with its sign."""

    basis: int
    negated: bool


def _letters(pauli: int) -> tuple[int, int]:
    """Return the letters of a signed Pauli product on slots 0 and 1."""
    return divmod(pauli % _NEGATED, 4)


@functools.cache
def _action_on(code: int, first_slot: int, second_slot: int) -> Array:
    """Return the image of each of the 32 signed Pauli products under a gate on these slots."""
    gate = stim.Tableau(2)
    gate.append(stim.Tableau.from_named_gate(ops.NAMES[code]), [first_slot, second_slot][: ops.ARITY[code]])
    images = []
    for letters in itertools.product(range(4), repeat=2):
        conjugated = gate(stim.PauliString(letters))
        sign = _NEGATED if conjugated.sign == -1 else 0
        images.append(sign + 4 * conjugated[0] + conjugated[1])
    return np.array(images + [pauli ^ _NEGATED for pauli in images])


def _action(code: int) -> Array:
    return _action_on(code, 0, 1)


@functools.cache
def image(code: int, basis: int) -> SignedBasis:
    """Return what a one-qubit gate conjugates the Pauli operator of a basis into."""
    pauli = int(_action(code)[4 * (basis + 1)])
    letter, _ = _letters(pauli)
    return SignedBasis(basis=letter - 1, negated=pauli >= _NEGATED)


def _z_images(code: int) -> list[int]:
    return _action(code)[_Z_GENERATORS].tolist()


def keeps_basis_states(code: int) -> bool:
    """Tell whether a gate takes every basis state to a basis state, as X, S and CX do."""
    return all(letter in (_I, _Z) for pauli in _z_images(code) for letter in _letters(pauli))


def fixes_zero(code: int) -> bool:
    """Tell whether a gate leaves |00⟩ as it is."""
    return keeps_basis_states(code) and all(pauli < _NEGATED for pauli in _z_images(code))


def entangles(code: int) -> bool:
    """Tell whether a gate can entangle two qubits: whether it spreads some one-qubit Pauli operator over both."""
    return any(_I not in _letters(pauli) for pauli in _action(code)[_GENERATORS].tolist())


def mirror_image(code: int, basis: int) -> int:
    """Return the gate that this gate becomes if the Pauli operator of a basis is negated on every qubit.

    For Y that is complex conjugation, which turns S into S_DAG. If no named gate is the result, return `code`.
    """
    letter = basis + 1
    mirror = np.array(
        [pauli ^ _NEGATED if _letters(pauli).count(letter) == 1 else pauli for pauli in range(_NUM_PAULIS)]
    )
    wanted = mirror[_action(code)[mirror]]
    candidates = [code, *(ops.CODE[name] for name in ops.BY_KIND[ops.KIND[code]])]
    return next((candidate for candidate in candidates if (_action(candidate) == wanted).all()), code)


@functools.cache
def inverse(code: int) -> int:
    """Return the gate that undoes this gate."""
    return ops.CODE[stim.gate_data(ops.NAMES[code]).inverse.name]


@functools.lru_cache(maxsize=4096)
def shortest(target: int, gates: frozenset[int]) -> tuple[SlotGate, ...] | None:
    """Return a shortest sequence of these gates that makes the target gate, or None if there is no such sequence."""
    arity = ops.ARITY[target]
    slot_orders = [(0, 1), (1, 0)] if arity == 2 else [(0, 1)]
    usable = [code for code in sorted(gates) if ops.ARITY[code] <= arity]
    steps = [(code, first, second) for code in usable for first, second in slot_orders]
    actions = np.array([_action_on(*step) for step in steps], int).reshape(-1, _NUM_PAULIS)
    goal = _action(target)[_GENERATORS] @ _DIGIT_VALUES

    # The frontier has a row of four images for each group element that the latest level was the first to reach.
    frontier = _GENERATORS[None]
    frontier_keys = frontier @ _DIGIT_VALUES
    seen = frontier_keys
    # For each element of each level: the step that reached it, and its parent's place in the level before.
    levels = []
    while goal not in frontier_keys:
        reached = actions[:, frontier].reshape(-1, len(_GENERATORS))  # by step, and then by parent
        keys, first_rows = np.unique(reached @ _DIGIT_VALUES, return_index=True)
        is_new = ~np.isin(keys, seen)
        if not is_new.any():
            return None
        new_rows = first_rows[is_new]
        levels.append(divmod(new_rows, len(frontier)))
        frontier = reached[new_rows]
        frontier_keys = keys[is_new]
        seen = np.append(seen, frontier_keys)

    backwards = []
    place = int(np.argmax(frontier_keys == goal))
    for step_taken, parent in reversed(levels):
        backwards.append(steps[step_taken[place]])
        place = parent[place]
    return tuple(reversed(backwards))
