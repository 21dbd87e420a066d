"""What the tests of the bridges share: random circuits, and stim's own word on whether two circuits do the same."""

import random
import re

import stim

from fuzz.bridges import bridge_for, program, read_pair
from fuzz.bridges.cliffords import IMAGES
from fuzz.bridges.record import SCRATCH_COMMENT


def does_the_same(first, second):
    """Tells whether two texts have the same flows. Scratch qubits start in |0⟩, and are discarded."""
    width = max(stim.Circuit(text).num_qubits for text in (first, second))
    first_scratch = min(map(int, re.findall(rf"{SCRATCH_COMMENT}(\d+)", f"{first}\n{second}")), default=width)
    resets = " ".join(["R", *map(str, range(first_scratch, width))])
    a, b = (stim.Circuit(f"I {max(0, width - 1)}\n{resets}\n{text}\n{resets}") for text in (first, second))
    if a.num_measurements != b.num_measurements:
        return False
    return a.has_all_flows(b.flow_generators()) and b.has_all_flows(a.flow_generators())


def random_text(format_name, seed, unitary=False, qubits=(0, 1, 2, 3), length=30):
    """Returns a circuit with all that the format's bridge can build, or only its gates."""
    bridge, rng = bridge_for(format_name), random.Random(seed)
    gates = sorted(set(bridge.GATES) & set(IMAGES))

    def gate():
        name = rng.choice(gates)
        return " ".join([name, *map(str, rng.sample(qubits, len(IMAGES[name]) // 2))])

    lines = [f"H {qubit}" for qubit in qubits]
    records = 0
    for _ in range(length):
        kind, qubit = "gate" if unitary else rng.choice(["gate"] * 4 + ["M", "R", "if", "loop"]), rng.choice(qubits)
        if kind == "M":
            lines.append(f"M {rng.choice(['', '!']) if program.INVERTED in bridge.FEATURES else ''}{qubit}")
            records += 1
        elif kind == "R":
            lines.append(f"R {qubit}")
        elif kind == "if" and records:
            record = f"rec[-{rng.randint(1, records)}]"
            lines.append(rng.choice([f"CX {record} {qubit}", f"CY {record} {qubit}", f"CZ {qubit} {record}"]))
        elif kind == "loop" and program.LOOPS in bridge.FEATURES:
            lines += [f"REPEAT {rng.randint(1, 3)} {{", gate(), gate(), "}"]
        else:
            lines.append(gate())
    return "\n".join(lines) + "\n"


def is_the_unitary(text, matrix, endian="big"):
    """Tells whether a text's gates have this matrix, up to a global phase."""
    return stim.Circuit(text).to_tableau() == stim.Tableau.from_unitary_matrix(matrix, endian=endian)


def read(circuit):
    """Returns the stim text of a package's circuit."""
    return read_pair(circuit, circuit)[0].text


def random_tableau(width, seed):
    """Returns a Clifford that is made of many random gates. Stim's own random ones take no seed."""
    rng, tableau = random.Random(seed), stim.Tableau(width)
    names = [name for name, images in IMAGES.items() if len(images) <= 2 * width]
    for name in rng.choices(names, k=20 * width):
        tableau.append(stim.Tableau.from_named_gate(name), rng.sample(range(width), len(IMAGES[name]) // 2))
    return tableau
