"""What the tests of OpenQASM share. Stim's own flows decide whether two circuits do the same."""

import random

import stim

from fuzz.bridges import of_qasm, of_qasm_parser
from fuzz.bridges.cliffords import IMAGES
from fuzz.bridges.of_qasm_meaning import meaning_of
from fuzz.bridges.writer import Reading
from fuzz.circuits.qasm import parsing

# Each is one line, so that a test's own lines count from 2.
VERSION_2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[2];\n'
VERSION_3 = 'OPENQASM 3.0; include "stdgates.inc"; qubit[3] q; bit[2] c;\n'
FRONT_ENDS = {"package": parsing.parse, "own": of_qasm_parser.parse}


def converted(text, parse=parsing.parse):
    return with_every_bit(meaning_of(parse(text)))


def with_every_bit(meaning):
    """Converts a program. Its record has the classical registers in the order of their names, written or not."""
    bits = [bit for _, register in sorted(meaning.classical_registers.items()) for bit in register]
    return Reading(meaning.writer, {qubit: qubit for qubit in meaning.qubits}, bits).converted()


def do_the_same(first, second, num_qubits):
    """Tells whether two stim texts are the same operation. Qubits from `num_qubits` up are scratch."""
    circuits = [stim.Circuit(first), stim.Circuit(second)]
    frame = stim.Circuit()
    frame.append("I", range(num_qubits))
    frame.append("R", range(num_qubits, max(each.num_qubits for each in circuits)))
    a, b = (frame + each + frame for each in circuits)
    if a.num_measurements != b.num_measurements:
        return False
    return a.has_all_flows(b.flow_generators()) and b.has_all_flows(a.flow_generators())


def random_text(seed, num_qubits=4, length=40, gates=of_qasm.GATES, has_feedback=True):
    """Returns stim text that the bridge takes, with a gate on every qubit."""
    rng = random.Random(seed)
    lines = [f"H {qubit}" for qubit in range(num_qubits)]
    measurements = 0
    for _ in range(length):
        name = rng.choice([*gates, *(each for each in ("M", "CX") if each in gates for _ in range(5))])
        a, b = rng.sample(range(num_qubits), 2)
        if has_feedback and measurements and rng.random() < 0.15:
            lines.append(f"C{rng.choice('XYZ')} rec[-{rng.randint(1, measurements)}] {a}")
        else:
            lines.append(f"{name} {a} {b}" if len(IMAGES.get(name, ())) == 4 else f"{name} {a}")
            measurements += name == "M"
    return "\n".join(lines)
