"""The writer, with the matrices that it takes and the text that record.py makes of it."""

import random

import numpy as np
import pytest
import stim

from fuzz.bridges import Unreadable
from fuzz.bridges.cliffords import IMAGES
from fuzz.bridges.errors import LINE
from fuzz.bridges.record import SCRATCH_COMMENT
from fuzz.bridges.writer import Reading, Writer
from tests.bridging import does_the_same, random_tableau


def matrix(name):
    return stim.Tableau.from_named_gate(name).to_unitary_matrix(endian="big")


def rz(angle):
    return np.diag([1, np.exp(1j * angle)])


def converted(writer, width=1, bits=(), outputs=None):
    return Reading(writer, {qubit: qubit for qubit in range(width)}, bits, outputs).converted()


def test_a_named_gate_is_one_line_whatever_its_global_phase():
    for name, images in IMAGES.items():
        writer, wires = Writer(LINE), range(len(images) // 2)
        writer.unitary(np.exp(0.3j) * matrix(name), wires, 7)
        text, places, _ = converted(writer, len(wires))
        assert text == " ".join([name, *map(str, wires)]) and places == [None if name == "I" else 7]


@pytest.mark.parametrize("width", [2, 3, 5])
def test_any_clifford_is_found_from_its_matrix(width):
    for seed in range(5):
        writer, tableau = Writer(LINE), random_tableau(width, seed)
        writer.unitary(tableau.to_unitary_matrix(endian="big"), range(width), 1)
        assert stim.Circuit(converted(writer, width).text).to_tableau() == tableau


def test_gates_need_only_be_clifford_together():
    writer = Writer(LINE)
    writer.unitary(rz(0.3), [0], 1)
    writer.unitary(matrix("CX"), [0, 1], 2)
    writer.unitary(rz(np.pi / 2 - 0.3), [0], 3)
    assert does_the_same(converted(writer, 2).text, "S 0\nCX 0 1")


@pytest.mark.parametrize("gate", [rz(np.pi / 4), rz(1e-5), np.diag([1, 0]), 2 * np.eye(2), np.full((2, 2), np.nan)])
def test_any_other_matrix_is_unreadable_at_its_place(gate):
    writer = Writer(LINE)
    writer.unitary(gate, [0], 3)
    writer.unitary(matrix("H"), [0], 4)
    with pytest.raises(Unreadable, match="line 3: a gate is not Clifford"):
        converted(writer)


def test_rounding_cannot_add_up_to_a_rotation():
    writer = Writer(LINE)
    for _ in range(1000):
        writer.unitary(rz(5e-7), [0], 1)
    with pytest.raises(Unreadable, match="add up"):
        converted(writer)


def test_scratch_qubits_are_used_only_where_they_are_needed():
    writer = Writer(LINE)
    writer.measure([1], "b", 1)
    writer.measure([0], "a", 2)
    assert converted(writer, 3, "ab")[:2] == ("I 2\nM 0\nM 1", [None, 2, 1])
    writer.unitary(matrix("H"), [1], 3)
    text, places, _ = converted(writer, 3, "ab")
    assert text == f"I 2\nCX 1 3\nM 0\nH 1\nM 3\n{SCRATCH_COMMENT}3" and len(places) == 6


@pytest.mark.parametrize("seed", range(60))
def test_bits_in_any_order_mean_what_they_would_if_each_were_a_qubit(seed):
    rng, writer = random.Random(seed), Writer(LINE)
    holder = {}  # the scratch qubit of each bit in the plain text, from 10 up
    plain = []
    for scratch in range(10, 26):
        a, b = rng.sample(range(3), 2)
        bit, bits, value = rng.choice("xyz"), rng.choices("xyz", k=rng.randint(1, 2)), rng.randint(0, 1)
        controls = [holder[each] for each in bits if each in holder]
        kind = rng.choice(["gate", "gate", "measure", "measure", "product", "if", "assign"])
        if kind == "gate":
            writer.unitary(matrix("XCY"), [a, b], 1)
            plain.append(f"XCY {a} {b}")
        elif kind == "if":
            with writer.when(bits, value, 1):
                writer.unitary(matrix("Y"), [a], 1)
            plain += [f"CY {control} {a}" for control in controls] + [f"{'YI'[value]} {a}"]
        else:
            if kind == "measure":
                writer.measure([a], bit, 1, inverted=bool(value))
                plain.append(f"CX {a} {scratch}")
            elif kind == "product":
                writer.measure([a, b], bit, 1, "XY", inverted=bool(value))
                plain += [f"XCX {a} {scratch}", f"YCX {b} {scratch}"]
            else:
                writer.assign(bit, bits, value, 1)
                plain += [f"CX {control} {scratch}" for control in controls]
            plain.append(f"{'IX'[value]} {scratch}")
            holder[bit] = scratch
    plain += [f"M {holder.get(bit, 9)}" for bit in "xyz"]
    outputs = rng.choice([{0: 0, 1: 1, 2: 2}, {0: 1, 1: 2, 2: 0}])
    plain += ["SWAP 0 1 0 2"] if outputs[0] else []
    assert does_the_same(converted(writer, 3, "xyz", outputs).text, "\n".join([*plain, f"{SCRATCH_COMMENT}3"]))


def test_what_stim_cannot_say_under_a_condition_is_unreadable():
    writer = Writer(LINE)
    writer.measure([0], "a", 1)
    writer.measure([1], "b", 2)
    with pytest.raises(Unreadable, match="line 3: a condition is no XOR"):
        writer.as_xor("ab", lambda values: values["a"] and values["b"], 3)
    with pytest.raises(Unreadable, match="line 4: a conditional gate is no Pauli"), writer.when("a", 1, 4):
        writer.unitary(matrix("H"), [0], 5)


def test_a_long_loop_is_refused_before_it_is_written_out():
    with pytest.raises(Unreadable, match="loops make over 1,000,000"):
        next(Writer(LINE).turns(10**12, 1))
