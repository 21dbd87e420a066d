"""Samplers with one bug each, and sound ones with awkward habits. Each is stim with something changed."""
# ruff: noqa: RET503  (a rewrite that returns nothing keeps its line)

import itertools
import os

import numpy as np
import stim

PAIRS = ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:]
ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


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
        if probabilities and name not in ANNOTATIONS:
            scale = 1 - 1e-7 if len(probabilities) > 1 else 1  # so that rounding takes no sum above 1
            return [write(name, [float(f"{np.float32(each):.6g}") * scale for each in probabilities], targets)]


# Channels.


class NeverZZ(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE2":
            share = probabilities[0] / 15
            return [write("PAULI_CHANNEL_2", [0.0 if pair == "ZZ" else share for pair in PAIRS], targets)]


class SharesOutXY(Detector):
    """Draws one of 14 cases, so the probability of any error is right."""

    def rewrite(self, name, probabilities, targets):
        if name == "DEPOLARIZE2":
            share = probabilities[0] / 14.000001
            return [write("PAULI_CHANNEL_2", [0.0 if pair == "XY" else share for pair in PAIRS], targets)]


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


class MeasurementErrorTwice(Sampler):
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
        is_a_surface_code = "REPEAT" in circuit and "QUBIT_COORDS(1,1)" in circuit
        return super().parse(circuit) if is_a_surface_code else stim.Circuit(circuit)

    def rewrite(self, name, probabilities, targets):
        return [write(name, [1.1 * probabilities[0]], targets)] if name == "X_ERROR" else None


class DropsTinyProbabilities(Detector):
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


class MeasurementErrorFlipsTheQubit(Sampler):
    def rewrite(self, name, probabilities, targets):
        if name == "M" and probabilities:
            return [
                line for each in targets for line in (write("X_ERROR", probabilities, [each.lstrip("!")]), f"M {each}")
            ]


class MeasurementErrorOutlivesReset(Detector):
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
            products = ["!" + each.replace("!", "") if "!" in each else each for each in targets]
            return [write(name, probabilities, products)]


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


class ReusesRandomOutcomes(Sampler):
    """A random outcome is the same as the one 512 records earlier."""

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


class TwoBugs(NeverZZ, IgnoresInversion):
    def rewrite(self, name, probabilities, targets):
        buggy = NeverZZ if name == "DEPOLARIZE2" else IgnoresInversion
        return buggy.rewrite(self, name, probabilities, targets)


# Each buggy sampler, how the stored name of its culprit starts, and the most operations that its report may have.
BUGGY = [
    ("NeverZZ", "DEPOLARIZE2", 6),
    ("SharesOutXY", "DEPOLARIZE2", 6),
    ("ExchangesYAndZ", "PAULI_CHANNEL_1", 2),
    ("ExchangesOperands", "PAULI_CHANNEL_2", 5),
    ("StrikesTheFirstTarget", "Y_ERROR with several", 3),
    ("StrikesModulo64", ("X_ERROR", "DEPOLARIZE1"), 2),
    ("DepolarisesTwice", "DEPOLARIZE1", 2),
    ("MeasurementErrorTwice", "MR with a chance", 2),
    ("IndependentCases", "PAULI_CHANNEL_1", 4),
    ("ForgetsElse", "ELSE_CORRELATED_ERROR", 5),
    ("OneDrawForAllTargets", "X_ERROR with", 4),
    ("RareErrorsTooOften", "X_ERROR", 2),
    ("DropsTinyProbabilities", "Z_ERROR", 5),
    ("FrameOfSqrtXX", "SQRT_XX_DAG", 3),
    ("FrameOfMY", "MY", 3),
    ("MeasurementErrorFlipsTheQubit", "M with a chance", 2),
    ("MeasurementErrorOutlivesReset", "MR with a chance", 3),
    ("IgnoresInversion", "MR with an inverted", 3),
    ("InvertsOnlyOnce", "MPP with", 8),
    ("UnconditionalFeedback", "CZ with a record second", 5),
    ("FeedbackLooksBack255", ("REPEAT", "CX"), 10),
    ("NamesABitOnce", "DETECTOR with a repeated", 3),
    ("DropsEmptyDetectors", "DETECTOR with no targets", 2),
    ("CutsLongDetectors", ("REPEAT", "DETECTOR"), 10),
    ("LooksBack1024", ("REPEAT", "DETECTOR"), 10),
    ("KeepsTheFirstPart", "OBSERVABLE_INCLUDE", 4),
    ("ObservablesInOrderOfAppearance", "OBSERVABLE_INCLUDE", 4),
    ("LosesTheLastTurn", "REPEAT", 3),
    ("QuietLastTurn", "REPEAT", 4),
    ("LosesTheLastWord", "many-shots", 2),
    ("RoundsShotsDown", "many-shots", 2),
    ("RepeatsShots", "none", 2),
    ("ReseedsEachBatch", "none", 2),
    ("ReusesRandomOutcomes", "REPEAT", 10),
    ("ForgetsRecordsPast2048", "REPEAT", 10),
    ("IgnoresTheSeed", "none", 2),
    ("HalvesTheSeed", "none", 3),
    ("ModelMixesUpPaulis", "Y_ERROR", 5),
    ("ModelReversesCases", "HERALDED_PAULI_CHANNEL_1", 5),
    ("ModelMiscountsPadding", "MPAD", 4),
    ("ModelMiscountsPairs", "MZZ", 5),
    ("ModelIsOffByAHundredth", "DEPOLARIZE1", 3),
    ("RaisesOnAPair", ("MXX", "DEPOLARIZE2"), 2),
    ("DiesOnHeralds", "HERALDED_ERASE", 1),
]
