import numpy as np

from fuzz.checks.lockstep.engine import Watch, lockstep
from fuzz.circuits.streams import situations
from fuzz.circuits.streams.case import StreamCase
from graphsim import GraphRegister, ops
from graphsim.algorithm import execute


def test_the_exhaustive_stage_has_every_graph_and_meets_every_situation():
    tally, graphs, total = np.zeros(execute.TALLY_SIZE, np.int64), set(), 0
    for number in range(situations.SLICES):
        for stream, count in situations.exhaustive_slice(number):
            register, total = GraphRegister(5 * count), total + count
            register._run(stream[:-count], np.full(len(stream), -1, np.int8))
            graphs.add(register.edges()[register.edges()[:, 0] < 5].tobytes())
            register._run(stream[-count:], stream.rows[-count:, ops.B].astype(np.int8), tally)
    assert (len(graphs), total, len(situations.unmet(tally))) == (1024, situations.EXHAUSTIVE_TOTAL, 0)
    assert not tally[: execute.DEGREE_AT][~situations.REACHABLE].any()


def test_steering_meets_what_it_aims_at():
    wanted, tally = np.flatnonzero(situations.REACHABLE)[::7], np.zeros(execute.TALLY_SIZE, np.int64)
    assert not lockstep(StreamCase(4 * len(wanted), situations.aimed_at(wanted), 0), watch=Watch(tally)).difference
    assert tally[wanted].all()
