"""The lines that are named, when one of many differs and the rest has been respelled or reordered."""

import itertools
import random

import pytest
import stim

from graphsim import ops
from tests.comparing import answer, code, one_to_a_line, respelled
from tests.tables import long_except

QUBITS = 40
GATES = [name for name in (*ops.ONE_QUBIT_GATES, *ops.TWO_QUBIT_GATES) if name not in ("I", "II")]


def random_gate(rng, names=GATES, qubits=None):
    name = rng.choice(names)
    qubits = qubits or rng.sample(range(QUBITS), 2)
    return " ".join(map(str, [name, *qubits[: 1 + (name in ops.TWO_QUBIT_GATES)]]))


def with_a_mistake(lines, kind, rng):
    """Returns what stands in place of each line, and the place of the one that is wrong."""
    parts = [[line] for line in lines]
    place = rng.choice([k for k, line in enumerate(lines) if line.split()[0] in GATES])
    name, *qubits = lines[place].split()
    alike = ops.TWO_QUBIT_GATES if len(qubits) == 2 else ops.ONE_QUBIT_GATES
    parts[place] = {
        "changed": [random_gate(rng, [each for each in alike if each != name], qubits)],
        "lost": [],
        "added": [lines[place], random_gate(rng)],
        "a Pauli added": [lines[place], f"{rng.choice('XYZ')} {qubits[0]}"],
    }[kind]
    return parts, place


def named(found):
    assert found["verdict"] == "fail" and 0 < len(found["where"]) <= 4
    return {(each["file"], each["line"]) for each in found["where"]}


@pytest.mark.parametrize("preserves", ["operation", "state"])
@pytest.mark.parametrize("kind", ["changed", "lost", "added", "a Pauli added"])
@pytest.mark.parametrize("seed", long_except({0}, range(8)))
def test_a_mistake_is_located_though_every_other_line_is_respelled(seed, kind, preserves):
    rng = random.Random(f"{seed} {kind}")
    lines = [random_gate(rng) for _ in range(2000)]
    if seed % 2:
        lines[500::300] = [f"M {rng.randrange(QUBITS)}" for _ in lines[500::300]]
    parts, place = with_a_mistake(lines, kind, rng)
    parts = [[each for line in part for each in respelled(line)] for part in parts]
    starts = list(itertools.accumulate(map(len, parts), initial=1))
    found = answer(lines, [line for part in parts for line in part], preserves)
    if preserves == "state" and found["verdict"] == "pass":  # the gate met an eigenstate
        assert place < 200
        return
    right = {("A", place + 1)} | {("B", line) for line in range(starts[place], starts[place + 1])}
    assert right & named(found), (right, found["where"])


def reordered(parts, rng):
    """Returns the lines in another order that keeps that on each qubit, each with the place of its part."""
    depth, keyed = {}, []
    for place, part in enumerate(parts):
        for line in part:
            qubits = line.split()[1:]
            depth |= dict.fromkeys(qubits, 1 + max(depth.get(qubit, 0) for qubit in qubits))
            keyed.append((depth[qubits[0]], rng.random(), place, line))
    return [(place, line) for _, _, place, line in sorted(keyed)]


@pytest.mark.parametrize("kind", ["changed", "lost", "added", "a Pauli added"])
@pytest.mark.parametrize("seed", long_except({0}, range(8)))
def test_a_mistake_is_located_though_the_gates_are_in_another_order(seed, kind):
    rng = random.Random(f"{seed} {kind}")
    lines = [random_gate(rng) for _ in range(2000)]
    parts, place = with_a_mistake(lines, kind, rng)
    second = reordered(parts, rng)
    right = {("A", place + 1)} | {("B", line) for line, (origin, _) in enumerate(second, 1) if origin == place}
    found = answer(lines, [line for _, line in second])
    assert right & named(found), (right, found["where"])


def test_lines_are_those_of_the_file_whatever_shares_them():
    first = "# a comment;;h 0;REPEAT 2 { S 0;} repeat[tag] 3 {X 1;CX 0 1;}"
    assert named(answer(first, first.replace("CX", "CY"))) == {("A", 6), ("B", 6)}
    assert ("A", 5) in named(answer(first, "H 0;Z 0;" + "Y 1;H 1;CZ 0 1;H 1;" * 3))


def test_a_measurement_and_a_detector_are_named_by_line_and_coordinates():
    lines = one_to_a_line(code(distance=3, rounds=3).without_noise())
    place = [k for k, line in enumerate(lines) if line == "MR 13"][1]
    found = answer(lines, [*lines[:place], "MR !13", *lines[place + 1 :]], "record")
    assert f"is the measurement of qubit 13 at (6, 2) in line {place + 1} of A" in found["witness"]
    found = answer(lines, [*lines[:place], "MR(0.25) 13", *lines[place + 1 :]], "detectors")
    detector = next(k for k, line in enumerate(lines) if line.startswith("DETECTOR(6, 2, 1)"))
    assert f"is the detector at (6, 2, 1) in line {detector + 1} of A" in found["witness"]


@pytest.mark.parametrize("preserves", ["detectors", "everything"])
@pytest.mark.parametrize("change", ["a record less", "no detector"])
def test_a_changed_detector_is_located(change, preserves):
    lines = one_to_a_line(code(distance=3, rounds=3))
    place = next(k for k, line in enumerate(lines) if line.startswith("DETECTOR(2, 2, 1)"))
    parts = list(map(respelled, lines))
    parts[place] = [lines[place].rpartition(" ")[0]] if change == "a record less" else []
    assert ("A", place + 1) in named(answer(lines, [line for part in parts for line in part], preserves))


def test_a_lost_measurement_is_located():
    lines = [f"{name} {qubit}" for qubit in range(9) for name in ("SQRT_X", "M")]
    second = stim.Circuit("\n".join(line for line in lines if line != "M 4")).decomposed()
    assert ("A", 10) in named(answer(lines, second))
