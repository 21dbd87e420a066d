"""Sound simulators with few and with all methods, and buggy ones of every kind. Stim does their algebra."""

import os
import random
import sys
import time

import stim

UNITARIES = {name for name, gate in stim.gate_data().items() if gate.is_unitary and not gate.takes_pauli_targets}


class Minimal:
    gates = frozenset({"H", "S", "CX"})

    def __init__(self, num_qubits, seed):
        self.n, self.steps = num_qubits, 0
        self.rng = random.Random(seed)
        self.sim = stim.TableauSimulator()
        self.sim.set_num_qubits(num_qubits)

    def do(self, gate, *qubits):
        self.sim.do(stim.CircuitInstruction(gate, qubits))

    def apply(self, gate, *qubits):
        self.do(gate, *qubits)

    def random_bit(self, qubit, basis):
        return self.rng.getrandbits(1)

    def known(self, qubit, basis):
        return {1: 0, -1: 1, 0: None}[getattr(self.sim, "peek_" + basis.lower())(qubit)]

    def collapse(self, qubit, basis, outcome):
        getattr(self.sim, "postselect_" + basis.lower())(qubit, desired_value=bool(outcome))

    def observe(self, qubit, basis):
        outcome = self.known(qubit, basis)
        if outcome is None:
            self.collapse(qubit, basis, outcome := self.random_bit(qubit, basis))
        return outcome

    def measure(self, qubit, basis):
        return self.observe(qubit, basis)


class Blind(Minimal):
    """Many gates, but it can be neither forced nor inspected."""

    gates = frozenset({"H", "S", "S_DAG", "X", "Y", "Z", "SQRT_X", "SQRT_Y", "CX", "CY", "CZ", "SWAP"})
    bases = "XYZ"


class BlindResets(Blind):
    def reset(self, qubit):
        if self.observe(qubit, "Z"):
            self.do("X", qubit)


class Inspectable:
    def stabilizers(self):
        return [str(row) for row in self.sim.current_inverse_tableau().inverse().to_stabilizers()]


class Full(Inspectable, BlindResets):
    gates = UNITARIES | {"CNOT"}

    def peek(self, qubit, basis):
        return self.known(qubit, basis)

    def postselect(self, qubit, basis, outcome):
        self.collapse(qubit, basis, outcome)

    def copy(self):
        twin = type(self)(self.n, self.rng.getrandbits(32))
        twin.sim = self.sim.copy()
        return twin


class Batch:
    gates = frozenset({"H", "S", "X", "CX", "CZ", "M", "MX", "MXX", "MZZ", "R", "MR"})

    def __init__(self, num_qubits, seed):
        self.n, self.sim = num_qubits, stim.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def instruction(self, name, targets):
        self.sim.do(stim.CircuitInstruction(name, targets))

    def run(self, circuit):
        for name, targets in circuit:
            self.instruction(name, targets)
        return self.sim.current_measurement_record()


class InspectableBatch(Inspectable, Batch):
    pass


class MeasuresLast(Batch):
    gates = frozenset({"H", "S", "CZ", "M", "R"})
    measures_last = True
    max_qubits = 20

    def run(self, circuit):
        measured = [q for name, targets in circuit if name == "M" for q in targets]
        tail = [name for name, _ in circuit if name == "M"]
        assert self.n <= 20 and len(set(measured)) == len(measured)
        assert [name for name, _ in circuit[len(circuit) - len(tail) :]] == tail
        return super().run(circuit)


class Odd(Minimal):
    """No H, no Z basis, an entangler that also swaps, and a seed that it ignores."""

    gates = frozenset({"SQRT_X", "S_DAG", "ISWAP"})
    bases = "Y"
    max_qubits = 9

    def apply(self, gate, *qubits):
        assert gate in self.gates
        self.do(gate, *qubits)

    def random_bit(self, qubit, basis):
        assert basis == "Y"
        return os.urandom(1)[0] & 1


class Classical(Minimal):
    gates = frozenset({"X", "CX"})


class Chatty(Minimal):
    def apply(self, gate, *qubits):
        print("@graphsim [1]", gate, end="")
        os.write(1, b"@graphsim [0]\n")
        print("more", file=sys.stderr)
        self.do(gate, *qubits)


SOUND = [Minimal, Blind, BlindResets, Full, Batch, InspectableBatch, MeasuresLast, Odd, Classical, Chatty]


# Gates with a wrong sign, or swapped with their inverse.


class SwappedRoot(Full):
    def apply(self, gate, *qubits):
        self.do("SQRT_YY_DAG" if gate == "SQRT_YY" else gate, *qubits)


class BlindSwappedRoot(Blind):
    def apply(self, gate, *qubits):
        self.do("SQRT_X_DAG" if gate == "SQRT_X" else gate, *qubits)


class OneOperandOrder(Full):
    def apply(self, gate, *qubits):
        self.do(gate, *qubits)
        if gate == "CY" and qubits[0] > qubits[1]:
            self.do("Z", qubits[0])


class SignOnY(Minimal):
    def apply(self, gate, *qubits):
        if gate == "H" and self.known(qubits[0], "Y") is not None:
            self.do("Z", *qubits)
        self.do(gate, *qubits)


# A wrong determined outcome while the stabilizers are right.


class NeedsOneGenerator(Full):
    """Right only if Z is a generator, not a product of several."""

    def measure(self, qubit, basis):
        mixed = (
            basis == "Z"
            and self.known(qubit, basis) == 1
            and self.sim.current_inverse_tableau().z_output(qubit).weight > 2
        )
        return self.observe(qubit, basis) ^ mixed


class BlindNeedsOneGenerator(Minimal):
    def measure(self, qubit, basis):
        mixed = self.known(qubit, basis) == 0 and self.sim.current_inverse_tableau().z_output(qubit).weight > 3
        return self.observe(qubit, basis) ^ mixed


# Word boundaries.


class LosesQubit64(Blind):
    def apply(self, gate, *qubits):
        self.do(gate, *(q % 64 if gate == "X" else q for q in qubits))


class ExactlyFullWords(Full):
    def apply(self, gate, *qubits):
        if not (self.n == 256 and gate == "H" and qubits[0] == 255):
            self.do(gate, *qubits)


class NeedleAt64(Blind):
    needle = ("CY", 64, 63)

    def apply(self, gate, *qubits):
        self.do(gate, *qubits)
        if (gate, *qubits) == self.needle:
            self.do("Z", qubits[0])


class NeedleAt192(NeedleAt64):
    needle = ("SWAP", 191, 192)


class DenseOnly(Full):
    def apply(self, gate, *qubits):
        self.do(gate, *qubits)
        if gate == "CX" and self.n > 64 and self.sim.current_inverse_tableau().z_output(qubits[0]).weight > 40:
            self.do("X", qubits[0])


class ShortRecord(Batch):
    def instruction(self, name, targets):
        super().instruction(name, targets[:64] + [targets[0]] * len(targets[64:]) if name == "M" else targets)


# Targets of one instruction that share a qubit.


class ReversedPairs(Batch):
    def instruction(self, name, targets):
        pairs = [targets[k : k + 2] for k in range(0, len(targets), 2)]
        super().instruction(name, [q for pair in pairs[::-1] for q in pair] if name == "CX" else targets)


class TargetsAsASet(InspectableBatch):
    def instruction(self, name, targets):
        super().instruction(name, sorted(set(targets)) if name == "S" else targets)


# Forcing, and the simulator's own random path.


class IgnoresForcing(Full):
    def postselect(self, qubit, basis, outcome):
        self.observe(qubit, basis)


class OwnPathWrong(Full):
    def measure(self, qubit, basis):
        random_outcome = self.known(qubit, basis) is None
        return self.observe(qubit, basis) ^ random_outcome


class NoCollapse(Minimal):
    def measure(self, qubit, basis):
        outcome = self.known(qubit, basis)
        return self.random_bit(qubit, basis) if outcome is None else outcome


# Resets, copies, caches and long streams.


class ResetForgetsPartners(BlindResets):
    def reset(self, qubit):
        if self.known(qubit, "Z") is None:
            self.collapse(qubit, "Z", 0)
            self.do("X", (qubit + 1) % self.n)
        super().reset(qubit)


class ResetOnlyMeasures(Full):
    def reset(self, qubit):
        entangled = all(self.known(qubit, basis) is None for basis in "XYZ")
        self.observe(qubit, "Z") if entangled else super().reset(qubit)


class SharedCopy(Full):
    def copy(self):
        twin = super().copy()
        twin.sim = self.sim
        return twin


class BlindForgetfulCopy(Blind):
    def copy(self):
        twin = type(self)(self.n, 0)
        twin.sim = self.sim.copy()
        twin.do("Z", self.n - 1)
        return twin


class StalePeek(Full):
    cached = None

    def apply(self, gate, *qubits):
        self.cached = self.cached if gate == "H" else None
        self.do(gate, *qubits)

    def collapse(self, qubit, basis, outcome):
        self.cached = None
        super().collapse(qubit, basis, outcome)

    def reset(self, qubit):
        super().reset(qubit)
        self.cached = None

    def peek(self, qubit, basis):
        if not self.cached or self.cached[0] != (qubit, basis):
            self.cached = (qubit, basis), self.known(qubit, basis)
        return self.cached[1]


class StaleOutcome(Blind):
    last = None

    def apply(self, gate, *qubits):
        self.last = self.last if gate == "SWAP" else None
        self.do(gate, *qubits)

    def measure(self, qubit, basis):
        if not self.last or self.last[0] != (qubit, basis):
            self.last = (qubit, basis), self.observe(qubit, basis)
        return self.last[1]


class WearsOut(Full):
    def apply(self, gate, *qubits):
        self.steps += 1
        self.do(gate, *qubits)
        if self.steps == 4096:
            self.do("X", qubits[0])


class BlindWearsOut(Minimal):
    def apply(self, gate, *qubits):
        self.steps += 1
        if self.steps < 8000 or self.steps % 100:
            self.do(gate, *qubits)


class Flaky(Full):
    def apply(self, gate, *qubits):
        self.do("S_DAG" if gate == "S" and os.urandom(1)[0] < 32 else gate, *qubits)


# Random number generators.


class SlightBias(Minimal):
    def random_bit(self, qubit, basis):
        return int(self.rng.random() < 0.55)


class StuckGenerator(Minimal):
    def random_bit(self, qubit, basis):
        return 0


class BiasOnOneQubit(Full):
    def random_bit(self, qubit, basis):
        return int(self.rng.random() < (0.7 if (qubit, basis) == (2, "Y") else 0.5))


class StickyOutcomes(Minimal):
    last = 0

    def random_bit(self, qubit, basis):
        self.last ^= self.rng.random() < 0.4
        return self.last


class ShortPeriod(Minimal):
    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        self.bits = self.rng.sample([0, 1] * 50, 100)

    def random_bit(self, qubit, basis):
        self.steps += 1
        return self.bits[self.steps % 100]


class FixedSeed(Minimal):
    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, 7)


class ShortSeed(Batch):
    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed & 0xFFFF)


# Exceptions, aborts and hangs.


class Raises(Minimal):
    def apply(self, gate, *qubits):
        if gate == "CX" and qubits[1] == 2:
            raise IndexError("row <2> is `missing`")
        self.do(gate, *qubits)


class RaisesWhenWide(Batch):
    def __init__(self, num_qubits, seed):
        if num_qubits > 128:
            raise OverflowError("too wide")
        super().__init__(num_qubits, seed)


class Aborts(Blind):
    def apply(self, gate, *qubits):
        if gate == "CZ" and self.known(qubits[0], "Z") == 1:
            os.abort()
        self.do(gate, *qubits)


class Exits(Batch):
    def instruction(self, name, targets):
        if name == "MZZ":
            os._exit(0)
        super().instruction(name, targets)


class Spins(Minimal):
    def measure(self, qubit, basis):
        while self.known(qubit, basis) == 1:
            pass
        return self.observe(qubit, basis)


class Sleeps(Batch):
    def instruction(self, name, targets):
        if name == "MXX":
            time.sleep(1000)
        super().instruction(name, targets)


class ThreeBugs(Full):
    """One in nearly every case, one rare, and one of another kind."""

    def apply(self, gate, *qubits):
        if gate == "SWAP" and qubits[0] > qubits[1]:
            raise ValueError("</pre><script>alert(1)</script>")
        self.do("H_NXZ" if gate == "H" else gate, *qubits)
        if gate == "ISWAP" and qubits[0] > qubits[1] + 1:
            self.do("Z", qubits[0])


WRONG = {"state", "outcome", "randomness"}
# Each with the kinds of finding that are right for it, and the most operations that its report may have.
BUGGY = [
    *((simulator, WRONG, 5) for simulator in (SwappedRoot, BlindSwappedRoot, OneOperandOrder)),
    (SignOnY, WRONG, 8),
    *((simulator, {"outcome"}, 8) for simulator in (NeedsOneGenerator, BlindNeedsOneGenerator)),
    *((simulator, WRONG, 3) for simulator in (LosesQubit64, ExactlyFullWords)),
    (DenseOnly, WRONG, 90),
    *((simulator, {"outcome"}, 12) for simulator in (NeedleAt64, NeedleAt192)),
    (ShortRecord, WRONG, 70),
    *((simulator, WRONG, 5) for simulator in (ReversedPairs, TargetsAsASet)),
    *((simulator, WRONG, 4) for simulator in (IgnoresForcing, OwnPathWrong, NoCollapse)),
    *((simulator, WRONG, 6) for simulator in (ResetForgetsPartners, ResetOnlyMeasures)),
    *((simulator, WRONG, 5) for simulator in (SharedCopy, BlindForgetfulCopy, StalePeek, StaleOutcome, Flaky)),
    *((simulator, WRONG, 12_000) for simulator in (WearsOut, BlindWearsOut)),
    *((simulator, {"bias"}, 4) for simulator in (SlightBias, BiasOnOneQubit)),
    (StickyOutcomes, {"correlation"}, 6),
    (ShortPeriod, {"correlation"}, 2000),
    *((simulator, {"seeding"}, 2) for simulator in (FixedSeed, ShortSeed)),
    *((simulator, {"exception"}, 1) for simulator in (Raises, RaisesWhenWide)),
    *((simulator, {"crash"}, 4) for simulator in (Aborts, Exits)),
    *((simulator, {"hang"}, 5) for simulator in (Spins, Sleeps)),
]
