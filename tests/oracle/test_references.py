import numpy as np
import pytest
import stim

from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import InvalidTableau, Tableau, canonical
from oracle.chp import Chp
from oracle.restriction import restricted
from oracle.statevector import StateVector
from oracle.stim_adapter import Stim


def run(simulator, stream, forced=None):
    results = np.full(len(stream), ops.FREE, np.int8) if forced is None else np.minimum(forced, forced & 1)
    simulator.run(stream, results)
    return results


def random_stream(n, length, seed):
    rng, weights = np.random.default_rng(seed), np.where(ops.KIND <= ops.GATE2, 4, 1) * (ops.ARITY > 0)
    a = rng.integers(n, size=length)
    codes = rng.choice(len(weights), length, p=weights / weights.sum())
    return Stream.from_columns(codes, a, (a + rng.integers(1, n, size=length)) % n)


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


def test_the_state_vector_follows_the_tableau():
    stream, chp, vector = random_stream(5, 600, 1), Chp(5, 1), StateVector(5, 1)
    results = run(chp, stream)
    assert run(vector, stream, results).tolist() == results.tolist()
    first = chp.tableau().strings()[0]
    assert vector.is_stabilized_by(first) and not vector.is_stabilized_by(str(-stim.PauliString(first)))


def test_ghz_in_canonical_form():
    assert canonical(Tableau.from_strings(["ZZI", "-YYX", "+_ZZ"])).strings() == ["+XXX", "+Z_Z", "+_ZZ"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [(["XX", "-XX"], "independent"), (["Z_", "__"], "independent"), (["X_", "ZZ"], "commute"), (["+iX"], "Hermitian")],
)
def test_rows_that_are_no_state_are_rejected(rows, words):
    with pytest.raises(InvalidTableau, match=words):
        canonical(Tableau.from_strings(rows))


@pytest.mark.parametrize(("n", "count"), [(5, 2), (130, 7), (200, 70)])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_state_is_restricted_only_if_all_other_qubits_are_zero(n, count, is_mixed):
    idle, *kept = np.random.default_rng(n).permutation(n)[: count + 1]
    kept, stream, part = np.sort(kept), random_stream(count, 40 * count, n), Chp(count, 1)
    results = run(part, stream)

    def whole(*last):
        simulator = Chp(n, 1)
        # On |0…0⟩ these change the generators, and not the state.
        run(simulator, Stream.from_columns(ops.CODE["CX"], np.arange(n - 1), np.arange(1, n))[: n * is_mixed])
        run(simulator, stream.relabel(np.arange(count), kept), results)
        run(simulator, Stream.of(last))
        return simulator.tableau()

    assert canonical(restricted(whole(), kept)).strings() == canonical(part.tableau()).strings()
    for last in ([("X", idle)], [("H", idle)], [("MX", kept[0]), ("CX", kept[0], idle)]):
        with pytest.raises(InvalidTableau):
            restricted(whole(*last), kept)
