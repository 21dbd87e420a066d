import stim

from oracle.chp import Chp
from oracle.statevector import StateVector
from tests.random_circuits import random_stream, run


def test_the_state_vector_follows_the_tableau():
    stream, chp, vector = random_stream(5, 600, 1), Chp(5, 1), StateVector(5, 1)
    results = run(chp, stream)
    assert run(vector, stream, results).tolist() == results.tolist()
    first = chp.tableau().strings()[0]
    assert vector.is_stabilized_by(first) and not vector.is_stabilized_by(str(-stim.PauliString(first)))
