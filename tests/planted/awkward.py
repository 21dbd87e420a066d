"""Simulators that make a verdict hard to get right: slow ones, and ones that would like to pass."""

import itertools
import os
import signal
from pathlib import Path

from simulators import Batch, Full, Inspectable, InspectableBatch, Minimal
from sleeping import sleep


class Seen(Inspectable, Minimal):
    pass


class BlindWithCopy(Minimal):
    def copy(self):
        twin = BlindWithCopy(self.n, self.rng.getrandbits(32))
        twin.sim = self.sim.copy()
        return twin


class DoesNothing:
    gates = ("S", "CX")

    def __init__(self, num_qubits, seed):
        pass

    def apply(self, gate, *qubits):
        pass

    def measure(self, qubit, basis):
        return 0


class TooNarrowForItsGates(Minimal):
    max_qubits = 1


class SkipsS(Minimal):
    def apply(self, gate, *qubits):
        if gate != "S":
            self.do(gate, *qubits)


class SlowAndSkipsS(SkipsS):
    def apply(self, gate, *qubits):
        sleep(0.5)
        super().apply(gate, *qubits)


class Conjugated(Minimal):
    def apply(self, gate, *qubits):
        self.do("S_DAG" if gate == "S" else gate, *qubits)


class SlowStart(Seen):
    def __init__(self, num_qubits, seed):
        sleep(0.25)
        super().__init__(num_qubits, seed)


class SlowStartAndWrongWhenWide(SlowStart):
    def apply(self, gate, *qubits):
        if max(qubits) < 128:
            self.do(gate, *qubits)


class SlowStartAndHangsWhenWide(SlowStart):
    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        sleep(1000 * (num_qubits > 20))


class SlowWhenWide(Seen):
    def __init__(self, num_qubits, seed):
        sleep((num_qubits / 100) ** 2)
        super().__init__(num_qubits, seed)


class Bits:
    """The least that an adapter can be."""

    gates = ("X",)

    def __init__(self, num_qubits, seed):
        self.bits = [0] * num_qubits

    def apply(self, gate, qubit):
        self.bits[qubit] ^= 1

    def measure(self, qubit, basis):
        return self.bits[qubit]


class EverSlowerWhenWide(Bits):
    def measure(self, qubit, basis):
        sleep(len(self.bits) ** 2 / 4000)
        return super().measure(qubit, basis)


class HangsWhenWide(Bits):
    def measure(self, qubit, basis):
        sleep(99 * (len(self.bits) > 64))
        return super().measure(qubit, basis)


class StallsOnce(Bits):
    instances = itertools.count()

    def __init__(self, num_qubits, seed):
        if next(self.instances) == 1:  # the host makes the first, to read what the adapter declares
            sleep(0.4)
        super().__init__(num_qubits, seed)


class StallsAlways(Bits):
    def __init__(self, num_qubits, seed):
        sleep(0.4)
        super().__init__(num_qubits, seed)


class StallsWhenWide(Bits):
    def __init__(self, num_qubits, seed):
        if num_qubits > 16:
            sleep(0.4)
        super().__init__(num_qubits, seed)


class SkipsCXOntoQubit22(Minimal):
    def apply(self, gate, *qubits):
        if gate != "CX" or qubits[1] != 22:
            self.do(gate, *qubits)


class Tires(Seen):
    def apply(self, gate, *qubits):
        self.steps += 1
        if self.steps < 5000:
            self.do(gate, *qubits)


class SkipsQubit4(Full):
    """SECOND names another bug that it has as well."""

    def apply(self, gate, *qubits):
        second = os.environ.get("SECOND")
        if qubits != (4,) and not (second == "qubit 9" and qubits == (9,)):
            self.do(gate, *qubits)
        if second == "CZ" and gate == "CZ":
            self.do("Z", qubits[0])


class WarmsUp(Seen):
    compiled = set()  # noqa: RUF012  (it lasts as long as the process)

    def apply(self, gate, *qubits):
        if gate == "CX" and gate not in self.compiled:
            sleep(2)
            self.compiled.add(gate)
        self.do(gate, *qubits)


class NeverWarmsUp(Seen):
    def apply(self, gate, *qubits):
        sleep(0.7 * (gate == "S"))
        self.do(gate, *qubits)


class KilledOnce(Seen):
    def measure(self, qubit, basis):
        if not (flag := Path(os.environ["FLAG"])).exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return self.observe(qubit, basis)


class BothKinds(Minimal):
    def run(self, circuit):
        return []


class LazyAndRaises(Batch):
    """It runs nothing until there is a measurement, cannot take an empty circuit, and lacks two of its gates."""

    def run(self, circuit):
        if not circuit:
            raise KeyError("no instructions")
        return super().run(circuit) if any(name.startswith("M") for name, _ in circuit) else []

    def instruction(self, name, targets):
        if name in ("S", "CZ"):
            raise KeyError(name)
        super().instruction(name, targets)


class WrongS(InspectableBatch):
    def instruction(self, name, targets):
        super().instruction("S_DAG" if name == "S" else name, targets)


class WrongH(InspectableBatch):
    def instruction(self, name, targets):
        super().instruction("H_NXZ" if name == "H" else name, targets)
