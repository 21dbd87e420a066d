import numpy as np
import pytest

from fuzz.circuits.streams.bursts import distinct_pairs, on_qubits
from fuzz.circuits.streams.case import follow
from fuzz.circuits.streams.lowering import Lowering
from fuzz.subjects.declaration import read_abilities
from graphsim import ops
from graphsim.ops import Stream
from oracle.canonical import canonical
from oracle.chp import Chp


def lowering(gates, *methods, **more):
    return Lowering(read_abilities({"gates": gates.split(), "methods": list(methods), **more}))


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


@pytest.mark.parametrize("gates", ["H S CX", "SQRT_X SQRT_Y ISWAP", "H S_DAG CZ"])
def test_lowering_by_table_gives_what_lowering_row_by_row_does(gates):
    target, rng = lowering(gates, "peek"), np.random.default_rng(0)
    kinds = ops.GATE1, ops.GATE2, ops.MEASURE, ops.PEEK, ops.PAIR, ops.POSTSELECT
    codes = rng.choice([*ops.codes_of(*kinds), ops.SKIP], 2000)
    stream = on_qubits(codes, *distinct_pairs(5, len(codes), rng), 5, rng)
    assert target._prepare_table(stream)
    assert target.lower(stream)[0].operations() == target._rewrite_row_by_row(stream, set()).operations()
