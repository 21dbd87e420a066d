"""Subjects that would like to pass: they refuse, decline, hide one bug behind another, or need earlier calls."""

# ruff: noqa: RET503  (a rewrite that returns nothing keeps its line)

import os
from pathlib import Path

import numpy as np
import stim
from products import Sound, Whole
from samplers import ANNOTATIONS, Detector, Model, Sampler, write
from simulators import Full, Minimal


def has_second_bug():
    return bool(os.environ.get("SECOND"))


def is_noisy(name, probabilities):
    return bool(probabilities) and name not in ANNOTATIONS


def names_in(circuit):
    return {line.split()[0].partition("(")[0] for line in circuit.splitlines() if line.strip("} ")}


# Exceptions that refuse nothing.


class TypoInNoise(Sampler):
    def rewrite(self, name, probabilities, targets):
        if is_noisy(name, probabilities):
            return misspelt_name  # noqa: F821


class Underflow(FloatingPointError):
    pass


class OwnArithmeticError(Detector):
    def rewrite(self, name, probabilities, targets):
        if name == "SQRT_Y":
            raise Underflow("no such gate")


class RaisesWhenRare(Sampler):
    error = IndexError

    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE1" and 0 < probabilities[0] < 0.01:
            raise self.error("the other path")


class RaisesWhenCertain(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "Y_ERROR" and probabilities == [1]:
            raise ValueError("math domain error")


class RaisesBelowItsWidth(Sampler):
    gates, max_qubits = ("H", "S", "CX", "M", "X_ERROR"), 520

    def rewrite(self, name, probabilities, targets):
        if any(int(each.lstrip("!")) >= 64 for each in targets if "[" not in each):
            raise IndexError("past the first word")


class ModelMustDecompose(Model):
    def error_model(self, circuit):
        return str(stim.Circuit(circuit).detector_error_model(decompose_errors=True, approximate_disjoint_errors=True))


class RaisesUnlessRare(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE1" and probabilities[0] >= 0.005:
            raise IndexError("the dense path")


class OneTableFillsUp(Sampler):
    calls = 0

    def sample(self, circuit, shots, seed):
        self.calls += 1
        if self.calls > 40 and "DEPOLARIZE2" in circuit:
            raise IndexError("the table is full")
        return super().sample(circuit, shots, seed)


# Refusals, and declined cases.


class DeclinesSmallBatches(Sampler):
    def sample(self, circuit, shots, seed):
        return NotImplemented if shots < 8 else super().sample(circuit, shots, seed)


class TypoBehindDeclinedProbes(DeclinesSmallBatches, TypoInNoise):
    pass


class DeclinesOneQubit:
    """Sound. It has nothing to route on one qubit, and does not know the gates of period 3."""

    def transform(self, circuit):
        if stim.Circuit(circuit).num_qubits < 2:
            return NotImplemented
        for name in sorted(names_in(circuit)):
            if name.startswith("C_"):
                raise KeyError(name)
        return circuit


class TakesFewPairs(Sampler):
    gates = ("H", "S", "CX", "M", "X_ERROR")

    def rewrite(self, name, probabilities, targets):
        if name == "CX" and len(targets) > 6 and os.environ.get("LOSES"):
            raise ValueError("too many pairs")


class RefusesWhenRare(RaisesWhenRare):
    error = NotImplementedError


class TakesNoiseOnlyAtZero(Sampler):
    def rewrite(self, name, probabilities, targets):
        if is_noisy(name, probabilities) and any(probabilities):
            raise ValueError("this simulator has no noise")


class OnlyX(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name not in ("X", "M", "}"):
            raise KeyError(name)


class OnePairToALine(Sampler):
    gates = ("H", "S", "CX", "M", "X_ERROR")

    def rewrite(self, name, probabilities, targets):
        if name == "CX":
            _control, _target = targets


class PassForOneQubitGates:
    def transform(self, circuit):
        for gate in map(stim.gate_data, names_in(circuit)):
            if not (gate.is_unitary and gate.is_single_qubit_gate):
                raise AttributeError("'NoneType' object has no attribute 'qubits'")
        return circuit.replace("H 0\nH 0\n", "")


class NarrowDetect(Sampler, Detector):
    def detect(self, circuit, shots, seed):
        if stim.Circuit(circuit).num_qubits > 4:
            raise IndexError("list index out of range")
        return super().detect(circuit, shots, seed)


class ModelDeclines(ModelMustDecompose):
    def error_model(self, circuit):
        try:
            return super().error_model(circuit)
        except ValueError:
            return NotImplemented


class DeclinesProductsAndIsWrong(Sampler):
    """Its bug shows in the experiments that share a call with MPP."""

    def sample(self, circuit, shots, seed):
        return NotImplemented if "MPP" in circuit else super().sample(circuit, shots, seed)

    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, [each.lstrip("!") for each in targets])] if name == "MRX" else None


class DetectDeclinesAll(Sampler):
    def detect(self, circuit, shots, seed):
        return NotImplemented


class PassDeclinesAll:
    gates = ("H", "CX", "M")

    def transform(self, circuit):
        return NotImplemented


class Changeable(Sampler):
    """LOSES says what it no longer takes, and how."""

    def __init__(self):
        self.how, _, self.what = os.environ.get("LOSES", "").partition(" ")
        if self.how == "undeclares":
            self.gates = {alias for gate in stim.gate_data().values() for alias in gate.aliases} - {self.what}
        if self.how == "narrows":
            self.max_qubits = int(self.what)

    def sample(self, circuit, shots, seed):
        if self.how == "refuses" and self.what in circuit:
            raise NotImplementedError(self.what)
        if self.how == "declines" and self.what in circuit:
            return NotImplemented
        return super().sample(circuit, shots, seed)


# Each has one bug, and with SECOND another that needs the same instruction, loop or number of shots.


class WrongInSampleOnly(Sampler, Detector):
    gates = ("H", "S", "CX", "M", "X_ERROR", "Y_ERROR")

    def sample(self, circuit, shots, seed):
        return super().sample(circuit.replace("Y_ERROR", "X_ERROR"), shots, seed)

    def detect(self, circuit, shots, seed):
        return super().detect(circuit.replace("Y_ERROR", "Z_ERROR") if has_second_bug() else circuit, shots, seed)


class WrongInBothMethods(WrongInSampleOnly):
    def detect(self, circuit, shots, seed):
        return super().detect(circuit.replace("Y_ERROR", "X_ERROR"), shots, seed)


class QuietLastWord(Sampler):
    def sample(self, circuit, shots, seed):
        bits, rest = super().sample(circuit, shots, seed), shots % 64
        if shots > 256 and rest:
            bits[-rest:] = stim.Circuit(circuit).without_noise().compile_sampler(seed=seed ^ 1).sample(rest)
        return bits

    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE2" and has_second_bug():
            return [write(name, [0.9 * probabilities[0]], targets)]


class IgnoresInversionOfMR(Sampler):
    names = ("MR", "MRZ")

    def rewrite(self, name, probabilities, targets):
        inverted = [each[1:] for each in targets if each.startswith("!")]
        if name in self.names:
            return [write(name, probabilities, [each.lstrip("!") for each in targets])]
        if name == "MRY" and has_second_bug():
            return [write(name, probabilities, targets), write("X", [], inverted)]


class IgnoresInversionInEachBasis(IgnoresInversionOfMR):
    names = ("MR", "MRZ", "MRX", "MRY")


class Loops:
    """A subclass's `loop` returns the turns and the body that run in place of each loop's own."""

    def sample(self, circuit, shots, seed):
        return self.walk(stim.Circuit(circuit), 0).compile_sampler(seed=seed).sample(shots)

    def walk(self, circuit, depth):
        out = stim.Circuit()
        for item in circuit:
            if isinstance(item, stim.CircuitRepeatBlock):
                turns, body = self.loop(item.repeat_count, self.walk(item.body_copy(), depth + 1), depth)
                item = stim.CircuitRepeatBlock(turns, body)
            out.append(item)
        return out

    def inner_runs_once(self, turns, body, depth):
        return 1 if depth and not body.num_measurements else turns


class InnerLoopRunsOnce(Loops):
    def loop(self, turns, body, depth):
        return self.inner_runs_once(turns, body, depth), body.without_noise() if has_second_bug() else body


class LoopsLoseTheirGates(Loops):
    """The first bug needs any loop, so its trigger holds the second's."""

    def loop(self, turns, body, depth):
        body = stim.Circuit(str(body).replace("X_ERROR", "Z_ERROR")) if not depth else body
        return self.inner_runs_once(turns, body, depth) if has_second_bug() else turns, body


class LongLoopLosesATurn(Loops):
    def loop(self, turns, body, depth):
        if turns >= 10 and not body.num_measurements:
            turns -= 1
        return turns, body.without_noise() if has_second_bug() else body


class RareErrorsTwiceAsOften(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "X_ERROR" and probabilities[0] < 0.003:
            return [write(name, [2 * probabilities[0]], targets)]
        if name == "X_ERROR" and has_second_bug() and probabilities[0] == 0.5:
            return [write(name, [0.45], targets)]


class IgnoresSeeds(Sampler):
    def sample(self, circuit, shots, seed):
        return super().sample(circuit, shots, 7)

    def rewrite(self, name, probabilities, targets):
        if name == "Y_ERROR" and has_second_bug() and probabilities[0] < 1:
            return [write(name, [probabilities[0] / 2], targets)]


class SkipsGatesOnQubit4(Sound):
    gates = ("H", "S", "SQRT_X", "SQRT_Y", "X", "CX", "CZ")
    own_gates = {}  # noqa: RUF012

    def apply(self, gate, *qubits):
        if qubits != (4,):
            super().apply(gate, *qubits)

    def expectation(self, pauli):
        sign = (-1) ** pauli.count("Y") if has_second_bug() else 1
        return sign * super().expectation(pauli)


class CYInOneOrder(Full):
    def apply(self, gate, *qubits):
        self.do(gate, *qubits)
        if gate == "CY" and qubits[0] > qubits[1]:
            self.do("Z", qubits[0])
        elif gate == "CY" and has_second_bug() and qubits[1] >= 64:
            self.do("X", qubits[1])


class OneMessageForTwoBugs(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "SQRT_X" or (name == "MXX" and has_second_bug()):
            raise ZeroDivisionError("internal error")


class TwoAnglesOfOneGate(Whole):
    own_gates = {"ry(1)": "SQRT_Y 0", "ry(2)": "Y 0", "ry(3)": "SQRT_Y_DAG 0"}  # noqa: RUF012

    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        self.inner.real = {"ry(1)": "SQRT_Y_DAG 0", "ry(2)": "X 0" if has_second_bug() else "Y 0", "ry(3)": "SQRT_Y 0"}


class WrongThenRaises(Minimal):
    """With SECOND, the case of its report raises, and nothing else does."""

    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        self.is_the_report = os.environ.get("SECOND") == str(seed) and num_qubits == 1

    def apply(self, gate, *qubits):
        if self.is_the_report:
            raise OSError("only here")
        if gate != "S" or has_second_bug():
            self.do(gate, *qubits)


# Bugs that need earlier calls.


class CachesByLength(Sampler):
    def __init__(self):
        self.cache = {}

    def key(self, circuit):
        return len(circuit)

    def parse(self, circuit):
        return stim.Circuit(self.cache.setdefault(self.key(circuit), circuit))


class CachesWithoutProbabilities(CachesByLength):
    def key(self, circuit):
        return tuple((line.split()[0].partition("(")[0], *line.split()[1:]) for line in circuit.splitlines())


class PassCachesByLength(CachesByLength):
    sample = None

    def transform(self, circuit):
        return self.cache.setdefault(len(circuit), circuit)


class RunsOutOfHandles(Sampler):
    calls = 0

    def parse(self, circuit):
        self.calls += 1
        if self.calls > 60:
            raise RuntimeError("out of handles")
        return super().parse(circuit)


class CountsItsInstances(Minimal):
    made = 0

    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        CountsItsInstances.made += 1

    def apply(self, gate, *qubits):
        if gate != "S" or self.made < 100:
            self.do(gate, *qubits)


class WrongOnce(Sampler):
    def sample(self, circuit, shots, seed):
        bits = super().sample(circuit, shots, seed)
        if (flag := Path(os.environ["FLAG"])).exists():
            return bits
        flag.touch()
        return np.logical_not(bits)


# Crashes where no case is being judged.


class DiesOnALaterSeed(Minimal):
    """Only the randomness check runs one circuit many times."""

    last, repeats = None, 0

    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, seed)
        cls = DiesOnALaterSeed
        cls.repeats = cls.repeats + 1 if num_qubits == 1 == cls.last else 0
        cls.last = num_qubits
        if cls.repeats == 30:
            os.abort()


# Work that is not done.


class Respells:
    gates = ("H", "S", "CZ", "CX")

    def transform(self, circuit):
        return str(stim.Circuit(circuit).decomposed())


class DropsDetectors:
    def transform(self, circuit):
        return "".join(f"{line}\n" for line in circuit.splitlines() if not line.startswith(("DETECTOR", "OBSERVABLE")))


class PassWithOwnGates(Respells):
    own_gates = {"ry90": "SQRT_Y 0"}  # noqa: RUF012
