import numpy as np
import pytest

from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import InvalidTableau, canonical
from oracle.chp import Chp
from oracle.restriction import restricted
from tests.random_circuits import random_stream, run


@pytest.mark.parametrize(("n", "count"), [(5, 2), (130, 7), (200, 70)])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_state_is_restricted_only_if_all_other_qubits_are_zero(n, count, is_mixed):
    idle, *kept = np.random.default_rng(n).permutation(n)[: count + 1]
    kept, stream, part = np.sort(kept), random_stream(count, 40 * count, n), Chp(count, 1)
    results = run(part, stream)

    def whole(*last):
        simulator = Chp(n, 1)
        if is_mixed:  # on |0…0⟩ these gates change the generators, and not the state
            run(simulator, Stream.from_columns(ops.CODE["CX"], np.arange(n - 1), np.arange(1, n)))
        run(simulator, stream.relabel(np.arange(count), kept), results)
        run(simulator, Stream.of(last))
        return simulator.tableau()

    assert canonical(restricted(whole(), kept)).strings() == canonical(part.tableau()).strings()
    for last in ([("X", idle)], [("H", idle)], [("MX", kept[0]), ("CX", kept[0], idle)]):
        with pytest.raises(InvalidTableau):
            restricted(whole(*last), kept)
