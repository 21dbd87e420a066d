"""What the checks on a simulator cover between them."""

from dataclasses import replace

import numpy as np

from fuzz.campaign.tasks import describe
from fuzz.checks import checks_for
from fuzz.checks.lockstep.stream_check import StreamCheck
from fuzz.checks.randomness.check import RandomnessCheck
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.turn import Turn
from graphsim import ops
from tests.support import adapter, job, outcomes


def bulk_cases(context, sim, shards):
    """Yields the streams of every check that has streams, except the randomness check."""
    (subject,) = context.subjects(SubjectOptions(sim))
    for number in range(shards):
        for check in checks_for(subject, Search(1)):
            if isinstance(check, StreamCheck) and not isinstance(check, RandomnessCheck):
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


def test_the_first_three_shards_of_a_minimal_simulator_hold_wide_dense_and_long_cases(context):
    drawn = list(bulk_cases(context, adapter("Minimal"), 3))
    assert np.median([case.size for case in drawn[:50]]) < 200 and max(case.num_qubits for case in drawn[:3]) == 520
    assert any(case.size >= 10_000 for case in drawn)
    assert any(len(case.stream.qubits()) > 64 and case.size > 1000 for case in drawn)
    assert {ops.NAMES[code] for case in drawn for code in case.stream.codes} == {"H", "S", "CX", "M", "COMPARE"}


def test_the_uniform_profile_still_tries_products_and_own_gates_once(context, stopwatch):
    run = job(adapter("IgnoresTheSign", "products"))
    run = replace(run, search=Search(1, "uniform"))
    assert next(outcomes(context, run)).findings
    assert "only in the first pass" in "\n".join(describe(context, run.options, run.search)[0].blind_spots)
