"""The references against each other."""

import pytest

from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import canonical
from oracle.chp import Chp
from oracle.statevector import StateVector
from oracle.stim_adapter import Stim
from tests.random_circuits import random_stream, run


@pytest.mark.parametrize("name", ops.ONE_QUBIT_GATES + ops.TWO_QUBIT_GATES)
def test_each_definition_of_a_gate_is_stims(name):
    stream = Stream.of([("H", 0), ("H", 1), ("CX", 0, 2), ("CX", 1, 3), (name, 0, 1)[: 1 + ops.ARITY[ops.CODE[name]]]])
    chp, reference, vector = Chp(4, 0), Stim(4, 0), StateVector(4, 0)
    for simulator in (chp, reference, vector):
        run(simulator, stream)
    assert canonical(chp.tableau()).strings() == reference.canonical_strings()
    assert all(map(vector.is_stabilized_by, reference.canonical_strings()))


@pytest.mark.parametrize("n", [2, 5, 63, 64, 65, 130])
def test_the_tableau_and_canonical_form_agree_with_stim(n):
    stream, chp, reference = random_stream(n, 1500, n), Chp(n, 1), Stim(n, 1)
    results = run(chp, stream)
    assert run(reference, stream, results).tolist() == results.tolist()
    for simulator in (chp, reference):
        assert canonical(simulator.tableau()).strings() == reference.canonical_strings()
