import random

import pytest
import stim
from hypothesis import HealthCheck, Phase, find, given, settings
from hypothesis.errors import InvalidArgument

from fuzz import strategies
from tests.tables import long_except


@settings(max_examples=60, deadline=None, database=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow])
@given(strategies.circuits(min_qubits=2, max_qubits=70, max_length=30, gates=["H", "CZ", "MX"]))
def test_public_circuits_keep_to_their_arguments(circuit):
    assert 2 <= circuit.num_qubits <= 70
    assert {instruction.name for instruction in circuit[1:]} <= {"H", "CZ", "MX"}
    assert sum(len(instruction.target_groups()) for instruction in circuit[1:]) <= 30


def test_public_circuits_shrink():
    quiet = settings(database=None, derandomize=True)
    found = find(strategies.circuits(), lambda circuit: circuit.num_measurements > 0, settings=quiet)
    assert isinstance(found, stim.Circuit) and len(found) <= 4
    with pytest.raises(InvalidArgument, match="'T'"):
        strategies.circuits(gates=["T"])


@pytest.mark.parametrize("gates", long_except({"H S CX"}, ["H S CX", "H S X CX CZ M MPP"]))
@pytest.mark.parametrize("seed", long_except({0}, range(2)))
def test_a_failure_on_a_pattern_shrinks_to_just_that_pattern(gates, seed):
    def has_pattern(circuit):
        return " S CX S " in "".join(f"{instruction.name} " for instruction in circuit)

    quiet = settings(database=None, max_examples=1000, phases=[Phase.generate, Phase.shrink])
    found = find(strategies.circuits(gates=gates.split()), has_pattern, settings=quiet, random=random.Random(seed))
    assert [len(instruction.target_groups()) for instruction in found[1:]] == [1, 1, 1]
