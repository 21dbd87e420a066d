"""The results that the paper prints."""

import runpy

import pytest

import graphsim
from graphsim import GraphRegister
from tests.support import ROOT, canonical_by_stim


def test_figure_1():
    register = GraphRegister.from_graph(4, [(0, 1), (0, 2), (1, 2), (2, 3)], ["H", "I", "S", "S"])
    register.hadamard(2)  # the third VOP is the product HS
    assert register.stabilizers() == ["+ZZX_", "+XXX_", "-XZYZ", "+__XY"]


@pytest.mark.parametrize("seed", range(5))
def test_listing_2_measures_a_steane_encoded_zero(seed, capsys):
    gr = graphsim.GraphRegister(8, seed)
    for qubit in (4, 5, 6):
        gr.hadamard(qubit)
    for control, target in [(6, 3), (6, 1), (6, 0), (5, 3), (5, 2), (5, 0), (4, 3), (4, 2), (4, 1)]:
        gr.cnot(control, target)
    for i in range(7):
        gr.cnot(i, 7)
    assert gr.peek(7) == gr.measure(7) == 0
    gr.print_stabilizer()
    checks = ["XX_X__X_", "X_XX_X__", "_XXXX___"]
    steane = [*checks, *(check.replace("X", "Z") for check in checks), "ZZZZZZZ_", "_______Z"]
    assert canonical_by_stim(capsys.readouterr().out.split()) == canonical_by_stim(steane)


@pytest.mark.parametrize("p", [0.01, 0.02, 0.05])
def test_purification_reaches_the_exact_fidelities(p):
    example = runpy.run_path(str(ROOT / "docs/examples/purification.py"))
    for (measured, copies), exact in zip(example["simulate"](200_000, p, seed=1), example["EXACT"][p], strict=True):
        assert abs(measured - exact) < 4 * example["standard_error"](exact, copies)
