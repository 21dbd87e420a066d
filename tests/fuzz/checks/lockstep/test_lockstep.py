"""The check on random adapters, with any subset of methods, gates, bases and limits."""

import os
import random

import pytest
import stim

from fuzz.core.errors import HarnessError, UsageError
from graphsim import ops
from tests.support import ROOT, job, long, outcomes

SOURCE = """
import sys
sys.path.insert(0, {tests!r})
import simulators

class Sim(simulators.{base}):
    gates, bases, max_qubits, measures_last = {gates!r}, {bases!r}, {max_qubits!r}, {measures_last!r}

    def __init__(self, num_qubits, seed):
        assert num_qubits <= (self.max_qubits or num_qubits)
        super().__init__(num_qubits, seed)

    def apply(self, gate, *qubits):
        assert gate in self.gates
        self.do({wrong!r}.get(gate, gate), *qubits)

    def random_bit(self, qubit, basis):
        assert basis in self.bases or self.reset
        return super().random_bit(qubit, basis)

    def instruction(self, name, targets):
        assert name in self.gates
        super().instruction({wrong!r}.get(name, name), targets)

for name in {lacks!r}:
    setattr(Sim, name, None)
"""


ADAPTERS = int(os.environ.get("ADAPTERS", "24"))  # set it higher for a longer search

QUICK_ADAPTERS = 4  # which `make test` runs, unless ADAPTERS is set

MEASURING = ["M", "MX", "MY", "MR", "MRX", "MRY", "R", "RX", "RY", "MXX", "MYY", "MZZ"]


def draw_adapter(rng):
    is_whole = rng.random() < 0.4
    max_qubits = rng.choice([None, None, 1, 2, 3, 9, 70])
    unitaries = ops.ONE_QUBIT_GATES + ops.TWO_QUBIT_GATES * (max_qubits != 1)
    gates = rng.sample(unitaries, rng.choice([1, 2, 3, 3, 5, 12]))
    methods = ["stabilizers"] if is_whole else ["stabilizers", "peek", "postselect", "reset", "copy"]
    return {
        "base": "InspectableBatch" if is_whole else "Full",
        "gates": gates + (rng.sample(MEASURING[: 9 if max_qubits == 1 else None], rng.randint(1, 4)) * is_whole),
        "bases": "".join(rng.sample("XYZ", rng.randint(1, 3))),
        "max_qubits": max_qubits,
        "measures_last": is_whole and rng.random() < 0.3,
        "lacks": [name for name in methods if rng.random() < 0.6] + ["apply"] * is_whole,
        "wrong": {},
    }


def can_be_seen(adapter, rng):
    """Whether stim finds a circuit of the adapter's own operations whose determined outcomes show the wrong gate."""
    n = min(adapter["max_qubits"] or 3, 3)
    unitaries = [name for name in adapter["gates"] if name not in MEASURING]
    is_whole = "apply" in adapter["lacks"]
    bases = [name[-1] if name[-1] in "XY" else "Z" for name in adapter["gates"] if name in MEASURING[:6]]
    bases = "XYZ" if "stabilizers" not in adapter["lacks"] else bases if is_whole else adapter["bases"]
    for _ in range(300):
        right, wrong = stim.TableauSimulator(), stim.TableauSimulator()
        for name in rng.choices(unitaries, k=rng.randint(1, 4)):
            qubits = rng.sample(range(n), ops.ARITY[ops.CODE[name]])
            right.do(stim.CircuitInstruction(name, qubits))
            wrong.do(stim.CircuitInstruction(adapter["wrong"].get(name, name), qubits))
        for basis in bases:
            expected, actual = (getattr(each, f"peek_{basis.lower()}")(0) for each in (right, wrong))
            if expected and actual != expected:
                return True
    return False


def search(context, folder, adapter, seed, quota):
    (path := folder / f"sim{len(adapter['wrong'])}.py").write_text(
        SOURCE.format(tests=str(ROOT / "tests/planted"), **adapter)
    )
    for outcome in outcomes(context, job(f"{path}:Sim", seed, shrink_time=0.2), quota, 1):
        assert outcome.findings or not outcome.unfinished
        if outcome.findings:
            return outcome.findings
    assert outcome.evidence.operations == quota
    return []


@pytest.mark.parametrize(
    "seed", [seed if seed < QUICK_ADAPTERS or "ADAPTERS" in os.environ else long(seed) for seed in range(ADAPTERS)]
)
def test_a_sound_adapter_passes_and_the_same_with_one_wrong_gate_fails(seed, context, tmp_path, stopwatch):
    rng = random.Random(seed)
    while True:
        adapter = draw_adapter(rng)
        gate = adapter["gates"][0]
        others = ops.BY_KIND[ops.KIND[ops.CODE[gate]]]
        buggy = {**adapter, "wrong": {gate: rng.choice([name for name in others if name != gate])}}
        if not can_be_seen(buggy, rng):
            continue
        try:
            assert not search(context, tmp_path, adapter, seed, 1500)
            break
        except UsageError as error:
            assert not isinstance(error, HarnessError) and "nothing could be checked" in str(error)
    assert search(context, tmp_path, buggy, seed, 3000)
