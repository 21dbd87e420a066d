import itertools

import pytest
import stim

from oracle.distribution import Distribution, Parities, paulis


@pytest.mark.parametrize("name", paulis.GATE_NUMBER)
def test_each_definition_of_a_gate_is_stims(name):
    tableau = stim.Tableau.from_named_gate(name)
    for letters in list(itertools.product("IXYZ", repeat=len(tableau)))[1:]:
        before, after = (
            "*".join(f"{'_XYZ'[pauli[q]]}{q}" for q in pauli.pauli_indices())
            for pauli in (stim.PauliString("".join(letters)), tableau(stim.PauliString("".join(letters))))
        )
        distribution = Distribution(f"MPP {before}\n{name} {'0 1'[: 2 * len(tableau) - 1]}\nMPP {after}")
        assert distribution.means(Parities.of([(0, 1)])).value[0] == tableau(stim.PauliString("".join(letters))).sign
