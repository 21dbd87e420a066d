from collections import Counter

import numpy as np
import pytest
import stim
from hypothesis import find, given, settings
from hypothesis.errors import InvalidArgument

from fuzz import strategies
from fuzz.adapters.abilities import OUR_ABILITIES, read_abilities
from fuzz.adapters.lowering import Lowering
from fuzz.campaign import schedule
from fuzz.campaign.settings import Search
from fuzz.engine.lockstep import follow
from fuzz.generation import cases
from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import canonical
from oracle.chp import Chp


def lowering(gates, *methods, **more):
    return Lowering(read_abilities({"gates": gates.split(), "methods": list(methods), **more}, "test"))


def shard_cases(number, lowering, quota):
    done = 0
    for case in schedule.Schedule(Search(1), lowering, np.random.default_rng(number), lambda: done).cases(
        number, quota, []
    ):
        yield case
        if (done := done + case.size) >= quota:
            return


def test_a_few_shards_reach_every_operation_and_every_word_boundary():
    drawn = [case for number in (0, 2, 3, 4, 5, 6) for case in shard_cases(number, Lowering(OUR_ABILITIES), 32_000)]
    assert {code for case in drawn for code in case.stream.codes.tolist()} == set(range(len(ops.NAMES))) - {ops.SKIP}
    sizes = {case.num_qubits for case in drawn}
    assert {1, 2} <= sizes and 10**6 in sizes
    assert all(sizes >= {edge - 1, edge, edge + 1} for edge in (8, 32, 64, 128, 256, 512))


def test_the_first_five_seconds_of_a_slow_simulator_hold_wide_dense_and_long_cases():
    drawn = [case for number in range(4) for case in shard_cases(number, lowering("H S CX"), 24_000)]
    assert all(case.size < 400 for case in drawn[:50])
    assert any(case.size >= 10_000 for case in drawn)
    assert any(len(case.stream.qubits()) > 64 and case.size > 1000 for case in drawn)
    assert {ops.NAMES[code] for case in drawn for code in case.stream.codes} == {"H", "S", "CX", "M", "COMPARE"}


def test_the_uniform_profile_is_the_stated_mix_compared_every_1000_steps():
    case = cases.uniform_case(20, 100_000, np.random.default_rng(1), Lowering(OUR_ABILITIES))
    shares = Counter(ops.NAMES[code] for code in case.stream.codes)
    assert (case.size, shares.pop("COMPARE")) == (100_000, 99)
    assert {name: round(count / 10_000) for name, count in shares.items()} == {"H": 3, "S": 2, "CZ": 2, "CX": 2, "M": 1}


@pytest.mark.parametrize(
    "rewriter", [lowering("H S CX"), lowering("SQRT_X S_DAG ISWAP", bases="Y"), lowering("H S CZ MX R", "run")]
)
def test_lowering_keeps_the_meaning_of_every_operation(rewriter):
    prefix = [("H", 0), ("SQRT_X", 1), ("CX", 0, 2), ("CY", 1, 3)]
    for code in np.flatnonzero((ops.ARITY > 0) & ~np.isin(ops.KIND, (ops.PEEK, ops.POSTSELECT))):
        stream, forms = Stream.of([*prefix, (ops.NAMES[code], 0, 1)[: 1 + ops.ARITY[code]]]), []
        lowered, missing = rewriter.lower(stream)
        assert not missing and set(lowered.codes.tolist()) <= rewriter.codes
        for version in (stream, lowered):
            *_, simulator = follow(Chp(4, 0), version, np.ones(len(version), np.int8))
            forms.append(canonical(simulator.tableau()).strings())
        assert forms[0] == forms[1], ops.NAMES[code]


@settings(max_examples=60, deadline=None, database=None)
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
