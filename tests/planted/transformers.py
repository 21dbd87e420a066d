"""Transformers with one wrong rule each, and sound ones."""

import re
from typing import NamedTuple

import stim


class Step(NamedTuple):
    name: str
    targets: list
    probabilities: list


def operations(circuit):
    """Returns a step for each single operation, with loops written out."""
    return [
        Step(each.name, group, each.gate_args_copy())
        for each in stim.Circuit(circuit).flattened()
        for group in (each.target_groups() if each.name not in ("DETECTOR", "OBSERVABLE_INCLUDE") else [])
        or [each.targets_copy()]
    ]


def written(steps):
    out = stim.Circuit()
    for name, targets, probabilities in steps:
        is_product = name in ("MPP", "SPP", "SPP_DAG")
        out.append(
            name,
            [part for each in targets for part in (each, stim.target_combiner())][:-1] if is_product else targets,
            probabilities,
        )
    return str(out)


def qubits(step):
    return [] if step.name == "MPAD" else [each.qubit_value for each in step.targets if each.qubit_value is not None]


class Peephole:
    """Looks at each operation and the next one that shares a qubit with it. It cancels a gate and its inverse."""

    def rule(self, first, second):
        """Returns what stands in place of the first, if both are to go."""

    def may_pass(self, first, other):
        return set(qubits(first)).isdisjoint(qubits(other))

    def transform(self, circuit):
        steps, out = operations(circuit), []
        for step in steps:
            place = next((k for k in reversed(range(len(out))) if not self.may_pass(step, out[k])), None)
            new = None if place is None else self.rewritten(out[place], step)
            if new is None:
                out.append(step)
            else:
                out[place : place + 1] = new
        return written(out)

    def rewritten(self, first, second):
        if not all(
            each.is_qubit_target and not each.is_inverted_result_target for each in first.targets + second.targets
        ):
            return None
        data = stim.gate_data(first.name)
        if data.is_unitary and first.targets == second.targets and data.inverse.name == second.name:
            return []
        return self.rule(first, second)


def is_pair(first, second, *names):
    return (first.name, second.name) == names and first.targets == second.targets


# Sound ones.


class Identity:
    def transform(self, circuit):
        return circuit


class Synthesis:
    max_qubits = 40

    def transform(self, circuit):
        return str(stim.Circuit(circuit).to_tableau().to_circuit())


class ThroughAnAncilla:
    """Measures a copy of each qubit."""

    def transform(self, circuit):
        spare, out = [stim.GateTarget(stim.Circuit(circuit).num_qubits + 2)], []
        for name, targets, probabilities in operations(circuit):
            if name == "M" and targets and not targets[0].is_inverted_result_target:
                out += [("R", spare, []), ("CX", targets + spare, []), ("M", spare, probabilities)]
            else:
                out.append((name, targets, probabilities))
        return written(out)


class MergesErrors(Peephole):
    def rule(self, first, second):
        if is_pair(first, second, "X_ERROR", "X_ERROR"):
            (p,), (q,) = first.probabilities, second.probabilities
            return [Step("X_ERROR", first.targets, [p + q - 2 * p * q])]
        return None


class DropsFirstPhases:
    preserves = "state"

    def transform(self, circuit):
        touched, out = set(), []
        for step in operations(circuit):
            if step.name not in ("Z", "S", "R") or not touched.isdisjoint(qubits(step)):
                out.append(step)
                touched.update(qubits(step))
        return written(out)


class DropsLastGates:
    preserves = "record"

    def transform(self, circuit):
        steps = operations(circuit)
        while steps and stim.gate_data(steps[-1].name).is_unitary:
            steps.pop()
        return written(steps)


class DropsPaulis:
    preserves = "detectors"

    def transform(self, circuit):
        return written(step for step in operations(circuit) if step.name not in ("X", "Y", "Z"))


# Buggy ones.


class CancelsTwoS(Peephole):
    def rule(self, first, second):
        return [] if is_pair(first, second, "S", "S") else None


class CancelsTwoSFromZero(CancelsTwoS):
    preserves = "state"


class CancelsTwoSInTheRecord(CancelsTwoS):
    preserves = "record"


class CancelsMirroredCX(Peephole):
    def rule(self, first, second):
        return [] if first.name == second.name == "CX" and first.targets == second.targets[::-1] else None


class CancelsMirroredCXInDetectors(CancelsMirroredCX):
    preserves = "detectors"


class MergesRareGates(Peephole):
    def rule(self, first, second):
        return [Step("SQRT_X", first.targets, [])] if is_pair(first, second, "C_ZYX", "H_XY") else None


class CommutesSWithATarget(Peephole):
    def may_pass(self, first, other):
        return super().may_pass(first, other) or (first.name.startswith("S_D") and other.name == "CX")


class CommutesPastAMeasurement(Peephole):
    def may_pass(self, first, other):
        return super().may_pass(first, other) or (first.name, other.name) == ("X", "M")


class ConjugatesYWithoutItsSign:
    def transform(self, circuit):
        steps = operations(circuit)
        for k in range(len(steps) - 2):
            before, middle, after = steps[k : k + 3]
            if is_pair(before, middle, "H", "SQRT_Y") and is_pair(middle, after, "SQRT_Y", "H"):
                return written([*steps[:k], middle, *steps[k + 3 :]])
        return circuit


class DropsXBeforeMeasuring(Peephole):
    def rule(self, first, second):
        return [second] if is_pair(first, second, "X", "MX") or is_pair(first, second, "Z", "MY") else None


class AddsErrors(Peephole):
    def rule(self, first, second):
        if is_pair(first, second, "Z_ERROR", "Z_ERROR"):
            return [Step("Z_ERROR", first.targets, [min(1, first.probabilities[0] + second.probabilities[0])])]
        return None


class LosesMeasurementErrors:
    def transform(self, circuit):
        return written(
            (name, targets, [] if name == "MYY" else probabilities)
            for name, targets, probabilities in operations(circuit)
        )


class TakesQubitsForZero(DropsFirstPhases):
    preserves = "operation"


class DropsTheLastGate(DropsLastGates):
    preserves = "state"


class Dephases:
    """Leaves a copy of a qubit behind in a spare one."""

    def transform(self, circuit):
        spare = stim.Circuit(circuit).num_qubits
        return circuit + "".join(
            f"CX {qubits(step)[0]} {spare}\n" for step in operations(circuit) if step.name == "ISWAP"
        )


class DephasesPairs:
    """Does to the state what measuring both qubits of an MZZ would."""

    def transform(self, circuit):
        out = []
        for step in operations(circuit):
            out.append(step)
            if step.name == "MZZ":
                out.append(("Z_ERROR", qubits(step)[:1], [0.5]))
        return written(out)


class SortsMeasurements(Peephole):
    def transform(self, circuit):
        steps = operations(circuit)
        for k in range(len(steps) - 1):
            if steps[k].name == steps[k + 1].name == "M" and qubits(steps[k]) > qubits(steps[k + 1]):
                steps[k], steps[k + 1] = steps[k + 1], steps[k]
        return written(steps)


class ForgetsAPermutation:
    def transform(self, circuit):
        steps = operations(circuit)
        return written(steps[:-1] if steps and steps[-1].name == "SWAP" else steps)


class WrongOver500Qubits:
    def transform(self, circuit):
        return circuit + "Z 0\n" if stim.Circuit(circuit).num_qubits > 500 else circuit


class WritesAT:
    def transform(self, circuit):
        return circuit.replace("SQRT_ZZ_DAG", "T")


class AbortsOnAReset(Peephole):
    def rule(self, first, second):
        assert not is_pair(first, second, "H", "R")


# Each buggy transformer's name, and the most operations that its report may have.
class KeepsEverything(Peephole):
    preserves = "everything"


class LeavesAnAncillaDirty(KeepsEverything):
    """It is right but for a qubit that the input does not name."""

    def transform(self, circuit):
        return super().transform(circuit) + f"\nH {stim.Circuit(circuit).num_qubits}"


class EmptiesDetectors(KeepsEverything):
    """Without noise, each detector is still 0."""

    def transform(self, circuit):
        lines = super().transform(circuit).splitlines()
        return "\n".join(
            "DETECTOR" if line.startswith("DETECTOR") and " rec" in line.partition("]")[2] else line for line in lines
        )


class LosesLaterObservables(KeepsEverything):
    def transform(self, circuit):
        return re.sub(r"OBSERVABLE_INCLUDE\(\d+\)", "OBSERVABLE_INCLUDE(0)", super().transform(circuit))


BUGGY = {
    "LeavesAnAncillaDirty": 1,
    "EmptiesDetectors": 4,
    "LosesLaterObservables": 2,
    "CancelsTwoS": 2,
    "CancelsTwoSFromZero": 3,
    "CancelsTwoSInTheRecord": 4,
    "CancelsMirroredCX": 2,
    "CancelsMirroredCXInDetectors": 5,
    "MergesRareGates": 2,
    "CommutesSWithATarget": 3,
    "CommutesPastAMeasurement": 3,
    "ConjugatesYWithoutItsSign": 3,
    "DropsXBeforeMeasuring": 2,
    "AddsErrors": 2,
    "LosesMeasurementErrors": 1,
    "TakesQubitsForZero": 1,
    "DropsTheLastGate": 1,
    "Dephases": 1,
    "DephasesPairs": 1,
    "SortsMeasurements": 2,
    "ForgetsAPermutation": 1,
    "WrongOver500Qubits": 2,
    "WritesAT": 1,
    "AbortsOnAReset": 2,
}
SOUND = [
    "KeepsEverything",
    "Peephole",
    "Synthesis",
    "ThroughAnAncilla",
    "MergesErrors",
    "DropsFirstPhases",
    "DropsLastGates",
    "DropsPaulis",
]
