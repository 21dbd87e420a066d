"""The part of a state that lies on a few qubits, where all the others are still |0⟩.

A case may use ten qubits of a register of 500. The references then simulate only those ten, and the subject's tableau
is cut down to them before it is compared. The cut also checks that no other qubit has changed.
"""

import numpy as np

from graphsim.ops import Array, kernel, popcount
from oracle.canonical import InvalidTableau, Tableau, reduced

_ONE = np.uint64(1)


def restricted(tableau: Tableau, kept: Array) -> Tableau:
    """Return the generators on these qubits, which are in order. Raise InvalidTableau unless all others are |0⟩."""
    is_kept = np.zeros(tableau.x.shape[1], bool)
    is_kept[kept] = True
    others = np.zeros_like(tableau.signs)  # marks the generators of the idle qubits
    # Most simulators leave the generator of an idle qubit as it was, so elimination is seldom needed.
    if not _are_zero_outside(*tableau, is_kept, others):
        tableau = reduced(tableau)
        others[:] = 0
        if not _are_zero_outside(*tableau, is_kept, others):
            raise InvalidTableau("a qubit that no operation names has changed")
    part = Tableau.blank(len(kept))
    _gather(*tableau, kept.astype(np.int64), others, *part)
    return part


@kernel
def _are_zero_outside(x: Array, z: Array, signs: Array, is_kept: Array, others: Array) -> bool:
    """Tell whether each idle qubit has a generator +Z of its own, and is in no other. Mark those in `others`."""
    for q in range(len(is_kept)):
        if is_kept[q]:
            continue
        uses = 0
        for w in range(len(x)):
            if x[w, q] or z[w, q] & (signs[w] | others[w]):
                return False
            uses += popcount(z[w, q])
            others[w] |= z[w, q]
        if uses != 1:
            return False
    # The marked generators must have nothing on the kept qubits.
    for q in range(len(is_kept)):
        if not is_kept[q]:
            continue
        for w in range(len(x)):
            if (x[w, q] | z[w, q]) & others[w]:
                return False
    return True


@kernel
def _gather(
    x: Array, z: Array, signs: Array, kept: Array, others: Array, new_x: Array, new_z: Array, new_signs: Array
) -> None:
    """Copy the generators that `others` does not mark, on the kept qubits."""
    done = 0
    for row in range(x.shape[1]):
        w, bit = row >> 6, np.uint64(row & 63)
        new_w, new_bit = done >> 6, np.uint64(done & 63)
        if not others[w] >> bit & _ONE:
            new_signs[new_w] |= (signs[w] >> bit & _ONE) << new_bit
            for k in range(len(kept)):
                new_x[new_w, k] |= (x[w, kept[k]] >> bit & _ONE) << new_bit
                new_z[new_w, k] |= (z[w, kept[k]] >> bit & _ONE) << new_bit
            done += 1
