import numpy as np

from graphsim.algorithm import clifford
from graphsim.ops import ONE_QUBIT_GATES


def test_the_two_qubit_table_keeps_constraint_1():
    diagonal = [ONE_QUBIT_GATES.index(name) for name in ("I", "Z", "S", "S_DAG")]
    assert np.isin(clifford.CZ_TABLE[:, diagonal, :, 1], diagonal).all()
    assert np.isin(clifford.CZ_TABLE[:, :, diagonal, 2], diagonal).all()
