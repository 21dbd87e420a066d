"""The engine, with bugs patched into the Python around the kernels."""

import pytest

from fuzz.checks.lockstep.engine import lockstep
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase
from graphsim import GraphRegister
from graphsim.ops import Stream
from oracle.chp import Chp
from oracle.stim_adapter import Stim
from tests.support import swap_s_for_its_inverse


def case(text, n=3, **options):
    operations = [[word if not word.isdigit() else int(word) for word in line.split()] for line in text.split(";")]
    return DrivenCase(n, Stream.of(operations), 1, **options)


@pytest.mark.parametrize("leader", REFERENCE_SIMULATORS)
def test_the_outvoted_simulator_is_named_whoever_leads(leader, monkeypatch):
    swap_s_for_its_inverse(monkeypatch, Chp)
    state = lockstep(case("H 0; S 0", leader=leader)).difference
    assert (state.kind, state.simulator, state.expected, state.actual) == ("state", "chp", ["+Y__"], ["-Y__"])
    outcome = lockstep(case("H 0; S 0; MY 0; H 1", n=70, leader=leader))
    assert (outcome.difference.kind, outcome.difference.simulator, outcome.row) == ("outcome", "chp", 2)


def test_the_state_vector_overrules_a_majority(monkeypatch):
    for simulator in (Chp, Stim):
        swap_s_for_its_inverse(monkeypatch, simulator)
    assert lockstep(case("H 0; S 0", leader="graphsim")).difference.simulator == "chp+stim"


def test_random_or_determined_is_compared(monkeypatch):
    monkeypatch.setattr(GraphRegister, "peek", lambda *_: None)
    found = lockstep(case("M 0", calls=True, leader="chp")).difference
    assert (found.kind, found.simulator, found.actual) == ("randomness", "graphsim", ["random"])


def test_an_idle_qubit_of_a_huge_register_must_stay_untouched(monkeypatch):
    assert not lockstep(case("H 70000", 10**5, calls=True)).difference
    monkeypatch.setattr(GraphRegister, "hadamard", lambda self, q: self.apply("H", [q, q & 65535]))
    assert "qubit 4464 has changed" in lockstep(case("H 70000", 10**5, calls=True)).difference.actual[0]
