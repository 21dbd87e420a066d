import random
from collections import Counter

import numpy as np
import pytest
import stim
from hypothesis import Phase, find, given, settings
from hypothesis.errors import InvalidArgument

from fuzz import strategies
from fuzz.checks import checks_for
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.randomness.check import RandomnessCheck
from fuzz.circuits.streams import building
from fuzz.circuits.streams.abilities import EVERYTHING
from fuzz.circuits.streams.bursts import distinct_pairs, on_qubits
from fuzz.circuits.streams.case import follow
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.turn import Turn
from fuzz.subjects.declaration import read_abilities
from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import canonical
from oracle.chp import Chp
from tests.support import adapter


def lowering(gates, *methods, **more):
    return Lowering(read_abilities({"gates": gates.split(), "methods": list(methods), **more}))


def bulk_cases(context, sim, shards):
    """The streams of every check but the randomness check."""
    for number in range(shards):
        for check in checks_for(context.subjects(SubjectOptions(sim))[0], Search(1)):
            if isinstance(check, RandomnessCheck) or not isinstance(check, StreamCheck):
                continue
            turn = Turn(number, np.random.default_rng(number), check.workload.in_shard(number))
            for case in check.bulk(turn):
                turn.evidence.operations += case.size
                yield case


def test_a_few_shards_reach_every_operation_and_every_word_boundary(context):
    drawn = list(bulk_cases(context, "graphsim", 3))
    assert {code for case in drawn for code in case.stream.codes.tolist()} == set(range(len(ops.NAMES))) - {ops.SKIP}
    sizes = {case.num_qubits for case in drawn}
    assert {1, 2} <= sizes and 10**6 in sizes
    assert all(sizes >= {edge - 1, edge, edge + 1} for edge in (8, 32, 64, 128, 256, 512))


def test_the_first_five_seconds_of_a_slow_simulator_hold_wide_dense_and_long_cases(context):
    drawn = list(bulk_cases(context, adapter("Minimal"), 3))
    assert np.median([case.size for case in drawn[:50]]) < 200 and max(case.num_qubits for case in drawn[:3]) == 520
    assert any(case.size >= 10_000 for case in drawn)
    assert any(len(case.stream.qubits()) > 64 and case.size > 1000 for case in drawn)
    assert {ops.NAMES[code] for case in drawn for code in case.stream.codes} == {"H", "S", "CX", "M", "COMPARE"}


def test_the_uniform_profile_is_the_stated_mix_compared_every_1000_steps():
    case = building.uniform_case(20, 100_000, np.random.default_rng(1), Lowering(EVERYTHING))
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


@pytest.mark.parametrize("gates", [["H", "S", "CX"], ["H", "S", "X", "CX", "CZ", "M", "MPP"]])
@pytest.mark.parametrize("seed", range(2))
def test_a_failure_on_a_pattern_shrinks_to_just_that_pattern(gates, seed):
    def has_pattern(circuit):
        return " S CX S " in "".join(f"{instruction.name} " for instruction in circuit)

    quiet = settings(database=None, max_examples=1000, phases=[Phase.generate, Phase.shrink])
    found = find(strategies.circuits(gates=gates), has_pattern, settings=quiet, random=random.Random(seed))
    assert [len(instruction.target_groups()) for instruction in found[1:]] == [1, 1, 1]


@pytest.mark.parametrize("gates", ["H S CX", "SQRT_X SQRT_Y ISWAP", "H S_DAG CZ"])
def test_lowering_by_table_gives_what_lowering_row_by_row_does(gates):
    target, rng = lowering(gates, "peek"), np.random.default_rng(0)
    kinds = ops.GATE1, ops.GATE2, ops.MEASURE, ops.PEEK, ops.PAIR, ops.POSTSELECT
    codes = rng.choice([*ops.codes_of(*kinds), ops.SKIP], 2000)
    stream = on_qubits(codes, *distinct_pairs(5, len(codes), rng), 5, rng)
    assert target._prepare_table(stream)
    assert target.lower(stream)[0].operations() == target._rewrite_row_by_row(stream, set()).operations()
