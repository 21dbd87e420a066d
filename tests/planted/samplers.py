"""Samplers with one fault each, and sound ones with awkward habits. Each is stim with something changed."""
# ruff: noqa: RET503  (a rewrite that returns nothing keeps its line)

import itertools
import os
import time
from pathlib import Path

import numpy as np
import stim

PAIRS = ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:]


def write(name, probabilities, targets):
    return " ".join([f"{name}({','.join(map(repr, probabilities))})" if probabilities else name, *map(str, targets)])


class Rewriting:
    def rewrite(self, name, probabilities, targets):
        """Returns the lines that run in place of one, or None to keep it."""

    def parse(self, circuit):
        lines = []
        for line in circuit.splitlines():
            head, *targets = line.split()
            name, _, numbers = head.rstrip(")").partition("(")
            changed = self.rewrite(name, [float(each) for each in numbers.split(",") if each], targets)
            lines += [line] if changed is None else changed
        return stim.Circuit("\n".join(lines))


class Sampler(Rewriting):
    def sample(self, circuit, shots, seed):
        return self.parse(circuit).compile_sampler(seed=seed).sample(shots)


class Detector(Rewriting):
    def detect(self, circuit, shots, seed):
        return self.parse(circuit).compile_detector_sampler(seed=seed).sample(shots, append_observables=True)


class Model(Rewriting):
    def error_model(self, circuit):
        return str(self.parse(circuit).detector_error_model(approximate_disjoint_errors=True))


# Sound ones.


class Everything(Sampler, Detector, Model):
    pass


class Narrow(Sampler):
    gates = frozenset({"H", "S", "CX", "M", "X_ERROR", "DEPOLARIZE1"})
    max_qubits = 3

    def sample(self, circuit, shots, seed):
        assert stim.Circuit(circuit).num_qubits <= self.max_qubits
        assert {line.split()[0].partition("(")[0] for line in circuit.splitlines()} <= self.gates
        return super().sample(circuit, shots, seed).astype(int).tolist()


class Refusing(Sampler, Detector):
    def rewrite(self, name, probabilities, targets):
        written = " ".join(targets)
        if (
            (name == "CY" and "rec" in written)
            or (name == "MPP" and "!" in written)
            or name.startswith(("HERALD", "SPP"))
        ):
            raise NotImplementedError("not supported")
        if name == "DEPOLARIZE1" and probabilities[0] > 0.75:
            raise ValueError("over-mixing")
        if name != "REPEAT" and any(each.isdigit() and int(each) >= 100 for each in targets):
            raise IndexError("too wide")


class NoLoops(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "REPEAT":
            raise SyntaxError("unexpected token")


class SinglePrecision(Everything):
    def rewrite(self, name, probabilities, targets):
        return (
            [
                write(
                    name,
                    [
                        float(f"{np.float32(each):.6g}") * (1 - 1e-7 * (len(probabilities) > 1))
                        for each in probabilities
                    ],
                    targets,
                )
            ]
            if probabilities and name not in ANNOTATIONS
            else None
        )


ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


class SlowForEachShot(Sampler):
    def sample(self, circuit, shots, seed):
        time.sleep(shots * 0.002)
        return super().sample(circuit, shots, seed)


class SlowForEachCall(Sampler):
    def sample(self, circuit, shots, seed):
        with Path(os.environ.get("LOG_OF_CALLS", os.devnull)).open("a") as log:
            log.write(".")
        time.sleep(float(os.environ.get("SECONDS_FOR_A_CALL", "1")))
        return super().sample(circuit, shots, seed)


# Channels.


class NeverZZ(Sampler):
    missing = "ZZ"

    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE2":
            return [
                write("PAULI_CHANNEL_2", [probabilities[0] / 15 * (pair != self.missing) for pair in PAIRS], targets)
            ]


class SharesOutXY(Detector):
    """Draws one of 14 cases, so the chance of any error is right."""

    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE2":
            return [
                write("PAULI_CHANNEL_2", [probabilities[0] / 14.000001 * (pair != "XY") for pair in PAIRS], targets)
            ]


class ExchangesYAndZ(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "PAULI_CHANNEL_1":
            return [write(name, [probabilities[0], probabilities[2], probabilities[1]], targets)]


class ExchangesOperands(Detector):
    def rewrite(self, name, probabilities, targets):
        if name == "PAULI_CHANNEL_2":
            return [write(name, probabilities, targets[::-1])]


class StrikesTheFirstTarget(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "Y_ERROR":
            return [write(name, probabilities, targets[:1] * len(targets))]


class StrikesModulo64(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name in ("X_ERROR", "DEPOLARIZE1"):
            return [write(name, probabilities, [int(each) % 64 for each in targets])]


class DepolarisesTwice(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE1":
            return [write(name, probabilities, targets)] * 2


class MisreadsTwice(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "MRX" and probabilities:
            return [write(name, [2 * probabilities[0] * (1 - probabilities[0])], targets)]


class IndependentCases(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "PAULI_CHANNEL_1":
            return [
                write(f"{letter}_ERROR", [probability], targets)
                for letter, probability in zip("XYZ", probabilities, strict=True)
            ]


class ForgetsElse(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "ELSE_CORRELATED_ERROR":
            return [write("E", probabilities, targets)]


class RareErrorsTooOften(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "X_ERROR" and probabilities[0] < 0.003:
            return [write(name, [1.2 * probabilities[0]], targets)]


class OffByATenthInLongCircuits(Detector):
    def parse(self, circuit):
        return (
            super().parse(circuit) if "REPEAT" in circuit and "QUBIT_COORDS(1,1)" in circuit else stim.Circuit(circuit)
        )

    def rewrite(self, name, probabilities, targets):
        return [write(name, [1.1 * probabilities[0]], targets)] if name == "X_ERROR" else None


class DropsTinyChances(Detector):
    def rewrite(self, name, probabilities, targets):
        if name == "Z_ERROR" and probabilities[0] < 2e-4:
            return []


# Frames.


class WrongFrames(Sampler):
    """The noiseless shot is right. Only the frames go through the rewritten circuit."""

    def sample(self, circuit, shots, seed):
        flips = self.parse(circuit).compile_sampler(seed=seed, skip_reference_sample=True).sample(shots)
        return flips ^ stim.Circuit(circuit).reference_sample()


class FrameOfSqrtXX(WrongFrames):
    def rewrite(self, name, probabilities, targets):
        return [] if name == "SQRT_XX_DAG" else None


class FrameOfMY(WrongFrames):
    def rewrite(self, name, probabilities, targets):
        return [write("MX", probabilities, targets)] if name == "MY" else None


# Measurements and feedback.


class MisreadingFlipsTheQubit(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "M" and probabilities:
            return [
                line for each in targets for line in (write("X_ERROR", probabilities, [each.lstrip("!")]), f"M {each}")
            ]


class MisreadingOutlivesReset(Detector):
    def rewrite(self, name, probabilities, targets):
        if name == "MR" and probabilities:
            return [
                line
                for each in targets
                for line in (write("M", probabilities, [each.lstrip("!")]), f"CX rec[-1] {each.lstrip('!')}")
            ]


class IgnoresInversion(Sampler):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, [each.lstrip("!") for each in targets])] if name == "MRY" else None


class InvertsOnlyOnce(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "MPP":
            return [write(name, probabilities, ["!" * ("!" in each) + each.replace("!", "") for each in targets])]


class UnconditionalFeedback(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "CZ" and len(targets) == 2 and "rec" in targets[1]:
            return [f"Z {targets[0]}"]


class FeedbackLooksBack255(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "CX":
            return [
                write(name, [], [f"rec[-{min(255, int(each[5:-1]))}]" if "rec" in each else each for each in targets])
            ]


# Detectors and observables.


class NamesABitOnce(Detector):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, dict.fromkeys(targets))] if name == "DETECTOR" else None


class DropsEmptyDetectors(Detector):
    def rewrite(self, name, probabilities, targets):
        return [] if name == "DETECTOR" and not targets else None


class CutsLongDetectors(Detector):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, targets[:64])] if name == "DETECTOR" else None


class LooksBack1024(Detector):
    def rewrite(self, name, probabilities, targets):
        if name == "DETECTOR":
            return [write(name, probabilities, [f"rec[-{(int(each[5:-1]) - 1) % 1024 + 1}]" for each in targets])]


class KeepsTheFirstPart(Detector):
    def parse(self, circuit):
        self.seen = set()
        return super().parse(circuit)

    def rewrite(self, name, probabilities, targets):
        if name == "OBSERVABLE_INCLUDE":
            is_new = probabilities[0] not in self.seen
            self.seen.add(probabilities[0])
            return None if is_new else []


class ObservablesInOrderOfAppearance(Detector):
    def parse(self, circuit):
        named = [int(line.split("(")[1].split(")")[0]) for line in circuit.splitlines() if line.startswith("OBS")]
        self.place = dict(zip(dict.fromkeys(named), sorted(set(named)), strict=True))
        return super().parse(circuit)

    def rewrite(self, name, probabilities, targets):
        return [write(name, [self.place[probabilities[0]]], targets)] if name == "OBSERVABLE_INCLUDE" else None


# Loops.


class LosesTheLastTurn(Sampler):
    def rewrite(self, name, probabilities, targets):
        return [f"REPEAT {int(targets[0]) - 1} {{"] if name == "REPEAT" and int(targets[0]) >= 10 else None


class QuietLastTurn(Detector):
    def parse(self, circuit):
        out = stim.Circuit()
        for item in stim.Circuit(circuit):
            if isinstance(item, stim.CircuitRepeatBlock) and item.repeat_count > 1:
                out += item.body_copy() * (item.repeat_count - 1) + item.body_copy().without_noise()
            else:
                out.append(item)
        return out


# Counts past a word or a batch.


class LosesTheLastWord(Sampler):
    def sample(self, circuit, shots, seed):
        bits = super().sample(circuit, shots, seed)
        if shots > 64:
            bits[shots - shots % 64 :] = stim.Circuit(circuit).reference_sample()
        return bits


class RoundsShotsDown(Detector):
    def detect(self, circuit, shots, seed):
        return super().detect(circuit, shots if shots < 1024 else shots - shots % 1024, seed)


class RepeatsShots(Sampler):
    period = 5003

    def sample(self, circuit, shots, seed):
        return super().sample(circuit, min(shots, self.period), seed)[np.arange(shots) % self.period]


class ReseedsEachBatch(RepeatsShots):
    period = 1024


class ReusesCoins(Sampler):
    """A coin is the same as the one 512 records earlier."""

    def sample(self, circuit, shots, seed):
        bits = super().sample(circuit, shots, seed)
        if "H " in circuit and not any(word in circuit for word in ("ERROR", "DEPOL", "CHANNEL", "HERALD")):
            for column in range(512, bits.shape[1] - 5):
                bits[:, column] = bits[:, column - 512]
        return bits


class ForgetsRecordsPast2048(Sampler):
    def sample(self, circuit, shots, seed):
        bits = super().sample(circuit, shots, seed)
        bits[:, 2048:] = 0
        return bits


class IgnoresTheSeed(Sampler):
    def sample(self, circuit, shots, seed):
        return super().sample(circuit, shots, 7)


class HalvesTheSeed(Detector):
    def detect(self, circuit, shots, seed):
        return super().detect(circuit, shots, seed // 2)


class OneDrawForAllTargets(Sampler):
    def rewrite(self, name, probabilities, targets):
        return [write("E", probabilities, [f"X{each}" for each in targets])] if name == "X_ERROR" else None


# Error models.


class ModelMixesUpPaulis(Model):
    def rewrite(self, name, probabilities, targets):
        return [write("X_ERROR", probabilities, targets)] if name == "Y_ERROR" else None


class ModelReversesCases(Model):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities[::-1], targets)] if name == "HERALDED_PAULI_CHANNEL_1" else None


class ModelMiscountsPadding(Model):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, targets), "MPAD 0"] if name == "MPAD" else None


class ModelMiscountsPairs(Model):
    def rewrite(self, name, probabilities, targets):
        return [write(name, probabilities, targets), "MPAD 0"] if name == "MZZ" else None


class ModelIsOffByAHundredth(Model):
    def rewrite(self, name, probabilities, targets):
        return [write(name, [probabilities[0] * 1.01], targets)] if name == "DEPOLARIZE1" else None


# No answer.


class RaisesOnAPair(Sampler):
    def sample(self, circuit, shots, seed):
        if "MXX" in circuit and "DEPOLARIZE2" in circuit:
            raise RuntimeError("no plan for this circuit")
        return super().sample(circuit, shots, seed)


class DiesOnHeralds(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "HERALDED_ERASE":
            os.abort()


class SlowAndWrong(SlowForEachCall, ExchangesYAndZ):
    pass


class TwoFaults(Sampler):
    def rewrite(self, name, probabilities, targets):
        return NeverZZ().rewrite(name, probabilities, targets) or IgnoresInversion().rewrite(
            name, probabilities, targets
        )


class CubicInLength(Everything):
    detect = error_model = None

    def sample(self, circuit, shots, seed):
        time.sleep((stim.Circuit(circuit).num_measurements / 500) ** 3)
        return super().sample(circuit, shots, seed)


class HangsPast1000Records(CubicInLength):
    def sample(self, circuit, shots, seed):
        time.sleep(1000 * (stim.Circuit(circuit).num_measurements > 1000))
        return Everything.sample(self, circuit, shots, seed)
