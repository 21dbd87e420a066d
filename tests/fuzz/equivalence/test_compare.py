"""The answers for small pairs: each way in which a proof could be wrong, or a right circuit be called different."""

import re

import numpy as np
import pytest
import stim

from fuzz.circuits import text
from fuzz.circuits.text import editing
from fuzz.circuits.text.language import NAMES, Language
from fuzz.circuits.text.source import Source
from fuzz.core.errors import UsageError
from fuzz.core.settings import PRESERVED, CircuitFile
from fuzz.equivalence.compare import _Attempt, _Comparer, compare
from tests.comparing import answer, code, said
from tests.random_circuits import random_circuit


def qubits(count):
    return " ".join(map(str, range(count)))


def repeated(times, body):
    return f"REPEAT {times} {{;{body};}}"


@pytest.mark.parametrize(
    ("first", "second", "preserves", "words"),
    [
        ("H 0; CX 0 1; H 0", "H 0 1; CZ 0 1; H 0 1", "operation", "same"),
        ("S 0", "S_DAG 0", "operation", "A takes X0 to +Y0; B takes it to -Y0"),
        ("S 0", "", "operation", "A takes X0 to +Y0; B takes it to +X0"),
        ("S 0", "", "state", "same"),
        ("X 3", "", "state", "A leaves -Z3; B leaves +Z3"),
        ("M 0", "CX 0 7; M 7", "operation", "same"),
        ("I 0", "CX 0 7", "operation", "A takes X0 to +X0; B does not take X0 to ±X0"),
        ("MR 0", "M 0; CX rec[-1] 0", "operation", "same"),
        ("MY 0", "MY !0", "record", "same"),
        ("X 0; M 0", "M 0", "record", "A always gives rec[0] = 1; B always gives rec[0] = 0"),
        ("X 0; M 0; DETECTOR rec[-1]", "M 1 0; DETECTOR rec[-1]", "detectors", "same"),
        ("M 0", "M 0 0", "record", "A has 1 measurement; B has 2 measurements"),
        # An annotation names no qubit, and a gate without effect does.
        ("H 0; OBSERVABLE_INCLUDE(0) Z1; QUBIT_COORDS(1) 2", "H 0; X 1 2", "operation", "same"),
        ("H 0; I_ERROR 1", "H 0; X 1", "operation", "A takes Z1 to +Z1; B takes it to -Z1"),
        # Everything.
        ("H 0", "H 0; CX 1 2 1 2", "everything", "same"),
        ("H 0", "H 0; X 1", "everything", "A takes Z1 to +Z1; B takes it to -Z1"),
        ("M 0; DETECTOR rec[-1]", "M 0; DETECTOR", "everything", "A has D0 = rec[0]; B has D0 = 0"),
        ("M 0; DETECTOR(1) rec[-1]; H 1", "H 1; M 0; DETECTOR rec[-1] rec[-1] rec[-1]", "everything", "same"),
        (
            "H 0; OBSERVABLE_INCLUDE(0) Z5",
            "H 0; OBSERVABLE_INCLUDE(0) Z6",
            "everything",
            "A takes Z5 to +L0; B takes it to +Z5",
        ),
        ("X 0; OBSERVABLE_INCLUDE(0) Z0", "OBSERVABLE_INCLUDE(0) Z0; X 0", "everything", "same"),
        (
            "OBSERVABLE_INCLUDE(0) Z0; H 0",
            "H 0; OBSERVABLE_INCLUDE(0) Z0",
            "everything",
            "A takes Z0 to +L0; B takes it to +X0",
        ),
    ],
)
def test_answers_without_noise(first, second, preserves, words):
    assert said(first, second, preserves) == words


@pytest.mark.parametrize("preserves", PRESERVED)
def test_sweep_bits_are_inputs(preserves):
    end = "; M 0 1; DETECTOR rec[-1]; DETECTOR rec[-2]"
    first = "CX sweep[0] 0 sweep[7] 1" + end
    assert "sweep[" in said(first, "CX sweep[7] 0 sweep[0] 1" + end, preserves)
    assert "sweep[" in said(first, "I 0 1" + end, preserves)
    assert said(first, "XCZ 1 sweep[7]; H 0; CZ 0 sweep[0]; H 0; CX sweep[3] 0 sweep[3] 0" + end, preserves) == "same"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("M(0.1) 0", "M(0.100001) 0"),
        ("X_ERROR(0.9) 0", "X 0; X_ERROR(0.1) 0"),
        ("X_ERROR(0.1) 0; Z_ERROR(0.2) 0", "PAULI_CHANNEL_1(0.08, 0.02, 0.18) 0"),
        ("E(0.1) X0; ELSE_CORRELATED_ERROR(0.5) Z0", "PAULI_CHANNEL_1(0.1, 0, 0.45) 0"),
        ("Y_ERROR(1) 0 0", "PAULI_CHANNEL_1(0, 0, 0) 0"),
        ("DEPOLARIZE1(1) 0 0", "DEPOLARIZE1(0.666667) 0"),
        (repeated(1000, "X_ERROR(1e-13) 0"), "X_ERROR(1e-10) 0"),
        # What six digits make of a number, also where they move what is left of 1 by much.
        ("X_ERROR(0.01) 0; X_ERROR(1e-9) 0", "X_ERROR(0.01) 0"),
        ("PAULI_CHANNEL_1(0.1, 0, 0.1) 0; X_ERROR(1e-9) 0", "PAULI_CHANNEL_1(0.1, 1e-10, 0.1) 0"),
        ("DEPOLARIZE1(1) 0", "PAULI_CHANNEL_1(0.333333, 0.333333, 0.333333) 0"),
        (
            "HERALDED_PAULI_CHANNEL_1(0.7000004, 0.1999994, 0, 0.1000002) 0",
            "HERALDED_PAULI_CHANNEL_1(0.7, 0.199999, 0, 0.1) 0",
        ),
        (
            "PAULI_CHANNEL_1(0.1234564, 1e-9, 0.1) 0; X_ERROR(0.1) 1",
            "PAULI_CHANNEL_2(0.0776544,0,0,0.111111,0.0123456,0,0,9e-10,1e-10,0,0,0.09,0.01,0,0) 0 1",
        ),
        ("X_ERROR(0.9987654321) 0", "X_ERROR(0.998765) 0"),
        ("X_ERROR(0.4999996) 0", "X_ERROR(0.5) 0"),
        ("Y_ERROR(0.3) 0; X_ERROR(1e-7) 0; X 0", "PAULI_CHANNEL_1(0.7, 3e-08, 0.3) 0"),
        ("PAULI_CHANNEL_1(1e-7, 0.3, 0) 0; X 0", "PAULI_CHANNEL_1(0.7, 0, 0.3) 0"),
        # Noise that is just a random bit on one side, and just none on the other.
        ("X_ERROR(0.49499) 0 0", "X_ERROR(0.49995) 0"),
        ("X_ERROR(0.49994) 0", "X_ERROR(0.49996) 0"),
        (repeated(700, "DEPOLARIZE1(0.01) 0"), "DEPOLARIZE1(0.749938) 0"),
        (repeated(1000, "DEPOLARIZE1(0.01) 0"), "DEPOLARIZE1(0.749999) 0"),
        # Noise of probability ½ is a random outcome.
        ("Z_ERROR(0.5) 0", "CX 0 7"),
        (f"Z_ERROR(0.5) {qubits(30)}", "; ".join(f"CX {qubit} 99; R 99" for qubit in range(30))),
        ("X_ERROR(0.5) 0; X_ERROR(0.2) 0", "X_ERROR(0.5) 0; X 0"),
        ("X_ERROR(0.5) 0; PAULI_CHANNEL_1(0, 0.2, 0.3) 0", "DEPOLARIZE1(0.75) 0"),
        (repeated(1000, "DEPOLARIZE1(0.1) 0"), "R 0; X_ERROR(0.5) 0"),
        # Factors of 0 that are no random outcome.
        (
            "PAULI_CHANNEL_1(0.25, 0, 0.25) 0; Y_ERROR(0.1) 0",
            "PAULI_CHANNEL_1(0.25, 0, 0.25) 0; X_ERROR(0.1) 0; Z_ERROR(0.1) 0",
        ),
        ("PAULI_CHANNEL_1(0.25, 0, 0.25) 0; X_ERROR(0.1) 0", "PAULI_CHANNEL_1(0.275, 0.025, 0.225) 0"),
        (
            "; ".join(f"PAULI_CHANNEL_1({each}) 0" for each in ("0.25,0,0.25", "0.25,0.25,0", "0,0.25,0.25")),
            "DEPOLARIZE1(0.75) 0",
        ),
    ],
)
def test_noise_that_is_the_same(first, second):
    assert said(first, second) == "same"


LONG_CHAIN = "E(0.01) X0; " + "; ".join(f"ELSE_CORRELATED_ERROR(0.01) X{qubit}" for qubit in range(1, 20))
MASKING = f"PAULI_CHANNEL_1(0.25, 0, 0.25) {qubits(20)}; "


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("M(0.1) 0", "M(0.11) 0", "B has an error of probability 0.11 that flips only rec[0]; A has that error with a"),
        ("X_ERROR(1e-30) 0", "I 0", "A has an error of probability 1e-30 that applies X0 to the output; B has none"),
        # The rounding of a likely error does not hide an unlikely one.
        ("PAULI_CHANNEL_1(0.1, 0, 0.1) 0", "PAULI_CHANNEL_1(0.1, 1e-9, 0.1) 0", "probability 1e-09 that applies Y0"),
        ("PAULI_CHANNEL_1(0.1, 0, 0.1) 0", "PAULI_CHANNEL_1(0.1, 1e-30, 0.1) 0", "probability 1e-30 that applies Y0"),
        ("PAULI_CHANNEL_1(0.1, 1e-9, 0.1) 0", "PAULI_CHANNEL_1(0.1, 1.001e-9, 0.1) 0", "probability 1.001e-09 that"),
        ("HERALDED_ERASE(0.1) 0", "HERALDED_ERASE(0.1) 0; X_ERROR(1e-12) 0", "probability 1e-12 that applies X0"),
        ("X_ERROR(0.1) 0 1", "X_ERROR(0.1) 0 1; E(1e-12) X0 X1", "probability 1e-12 that applies X0·X1"),
        ("X_ERROR(0.5) 0; I 1", "X_ERROR(0.5) 0; X_ERROR(1e-12) 1", "probability 1e-12 that applies X1"),
        (MASKING + "I 0", MASKING + "Y_ERROR(1e-9) 7", "probability 1e-09 that applies Y7"),
        (LONG_CHAIN, LONG_CHAIN + "; ELSE_CORRELATED_ERROR(1e-9) Z3", "that applies Z3"),
        (
            LONG_CHAIN + "; ELSE_CORRELATED_ERROR(1e-9) Z3",
            LONG_CHAIN + "; ELSE_CORRELATED_ERROR(1e-8) Z3",
            "that applies Z3",
        ),
        (MASKING + "Y_ERROR(1e-15) 7", MASKING + "Y_ERROR(4e-15) 7", "probability 4e-15 that applies Y7"),
        ("X_ERROR(0.2) 0", "X_ERROR(0.2) 0; X_ERROR(3e-6) 0", "an error of probability 0.200002 that"),
        ("X_ERROR(0.9999999) 0", "X 0", "probability"),
        ("X_ERROR(0.01) 0", "X_ERROR(0.01) 0; X_ERROR(1e-6) 0", "probability 0.010001 that applies X0"),
        # Errors that exclude each other are not independent ones.
        ("PAULI_CHANNEL_1(1e-5, 0, 1e-5) 0", "X_ERROR(1e-5) 0; Z_ERROR(1e-5) 0", "several errors at once"),
        ("X_ERROR(0.1) 3 30", "E(0.1) X3 X30", "probability 0.1"),
        ("DEPOLARIZE1(1) 0", "DEPOLARIZE1(0.5) 0", "to -X0, with a probability of 0.33333333"),
        ("X_ERROR(0.9) 0", "X_ERROR(0.8) 0", "with a probability of 0.2 of the other sign"),
        (LONG_CHAIN, LONG_CHAIN.replace("(0.01) X19", "(0.011) X19"), "probability"),
        (MASKING + "Y_ERROR(0.001) 7", MASKING + "Y_ERROR(0.00101) 7", "probability"),
        # Rounding does not add up.
        (repeated(9001, "X_ERROR(0.99995) 0"), "X 0", "probability"),
        (repeated(20_000, "X_ERROR(0.9999994) 0"), repeated(20_000, "X_ERROR(0.999999) 0"), "probability"),
    ],
)
def test_noise_that_differs(first, second, words):
    assert words in said(first, second)


def test_a_merge_whose_likeliest_choices_are_tied_is_not_called_different():
    first = f"X_ERROR(0.505761) 1; DEPOLARIZE1(0.999952) 0; {repeated(8, 'DEPOLARIZE2(2.02329e-09) 0 1')}"
    likely = "1.07909e-09, 1.07909e-09, 0.164738, 0.168579, " * 3
    assert said(first, f"PAULI_CHANNEL_2(2.42776e-05, {likely}1.07909e-09, 1.07909e-09) 0 1") in ("same", "undecided")


def test_certain_errors_do_not_add_up_to_a_tolerance():
    first = f"H 0; {repeated(9000, 'PAULI_CHANNEL_1(0,0.5,0.5) 0')}; MX 0"
    assert said(first, "H 0; Z 0; MX 0", "record") == "A always gives rec[0] = 0; B always gives rec[0] = 1"
    assert said(first, "H 0; MX 0", "record") == "same"


def test_an_error_that_lowers_a_codes_distance_is_the_witness():
    first = str(code("repetition_code:memory", distance=7, rounds=7, probability=0.01))
    second = first.replace("TICK", "E(1e-7) X0 X2 X4 X6 X8 X10 X12\nTICK", 1)
    assert said(first, second, "detectors") == "B has an error of probability 1e-07 that flips only L0; A has none"


def test_random_bits_are_reduced_exactly():
    first = f"H {qubits(24)}; M {qubits(24)}"
    correlated = "".join(f"E(0.5) X0 X{qubit}; " for qubit in range(1, 24))
    assert "B always gives" in said(first, f"{correlated}M {qubits(24)}", "record")
    assert said(first, f"{correlated}X_ERROR(0.5) 5; M {qubits(24)}", "record") == "same"


@pytest.mark.parametrize("seed", range(3))
def test_the_digits_that_stim_prints_are_the_same(seed):
    rng = np.random.default_rng(seed)
    exact = stim.Circuit()
    for each in code(distance=3, rounds=3).flattened():
        count = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 15}.get(each.name)
        if count:
            scale = 10 ** rng.uniform(-12, -1.3)
            exact.append(
                f"PAULI_CHANNEL_{each.name[-1]}",
                each.targets_copy(),
                scale * rng.random(count) * (rng.random(count) < 0.7),
            )
        else:
            exact.append(
                each.name, each.targets_copy(), [rng.random() ** 4] if each.name == "X_ERROR" else each.gate_args_copy()
            )
    for preserves in PRESERVED:
        assert said(text.as_text(text.from_stim(exact)), exact, preserves) == "same"


def test_without_noise_it_agrees_with_the_flows_of_stim_and_each_witness_is_one():
    rng, answers = np.random.default_rng(1), []
    language = Language([name for name in NAMES if not text.gate(name).is_channel and name != "MPAD"], 2)
    while len(answers) < 300:
        quiet = stim.Circuit(text.as_text(random_circuit(language, rng, 2, 3))).without_noise().flattened()
        # Stim 1.16 gives wrong flows for an instruction that measures and resets one qubit twice.
        first = stim.Circuit(text.as_text(editing.split(text.from_stim(quiet))).replace("\n", "\nTICK\n"))
        second = first + stim.Circuit("H 0\nSQRT_Y_DAG 0\nZ 0") if rng.random() < 0.3 else first[:4] + first[5:]
        if first.num_measurements != second.num_measurements:
            continue
        both = (Source.read(CircuitFile("", str(each))) for each in (first, second))
        difference = compare(*both, "operation").difference
        witness = difference.witness()[:2] if difference else None
        second += stim.Circuit("I 0 1")
        assert (not witness) == (
            second.has_all_flows(first.flow_generators()) and first.has_all_flows(second.flow_generators())
        )
        for each, words in zip((first, second), witness or (), strict=False):
            if words.startswith("takes"):
                _, before, _, after = words.split()
                paulis = [factor for factor in after[1:].split("·") if factor[0] != "r"] or ["I"]
                bits = [factor for factor in after[1:].split("·") if factor[0] == "r"]
                flow = " xor ".join([f"{before.replace('·', '*')} -> {after[0]}{'*'.join(paulis)}", *bits])
                assert each.has_flow(stim.Flow(flow)), words
        answers.append(not witness)
    assert 50 < sum(answers) < 250


def test_a_proof_from_mechanisms_agrees_with_comparing_every_parity(monkeypatch):
    proofs = []

    def note_a_proof(comparer, attempt=_Comparer._attempt):
        found = attempt(comparer)
        proofs.append(found.is_proof and comparer._is_noisy)
        return found

    rng, language = np.random.default_rng(2), Language(None, 2)
    for _ in range(250):
        first = random_circuit(language, rng, 2, 4)
        order = rng.permutation(len(first)) if rng.random() < 0.5 else [*range(len(first) - 2), -1, -2]
        second = tuple(first[k] for k in order if k >= -len(first))
        if text.num_records(first) > 6 or "rec" in text.as_text(first) or "ELSE" in text.as_text(second[:1]):
            continue
        both = [Source.read(CircuitFile("", text.as_text(each))) for each in (first, second)]
        # Where flows and mechanisms say nothing, every parity of so small a circuit is compared.
        monkeypatch.setattr(_Comparer, "_attempt", lambda _: _Attempt())
        by_every_parity = compare(*both, "operation")
        monkeypatch.setattr(_Comparer, "_attempt", note_a_proof)
        by_mechanisms = compare(*both, "operation")
        assert by_every_parity.is_proof
        assert bool(by_mechanisms.difference) == bool(by_every_parity.difference)
    assert proofs.count(True) > 20


def test_the_lightest_witness_is_chosen():
    layers = "; ".join(f"CX {qubit} {qubit + 1}; H {qubit}" for qubit in range(2000))
    assert said(layers + "; I 3000", layers + "; S 3000") == "A takes X3000 to +X3000; B takes it to +Y3000"
    rounds = repeated(3000, "CX 0 2 1 2; MR 2")
    found = said(f"H 0; {rounds}; MR 2; {rounds}", f"H 0; {rounds}; MR 2; X 0; {rounds}", "record")
    assert re.fullmatch(r"A always gives (rec\[29\d\d\] \^ rec\[30\d\d\]) = 0; B always gives \1 = 1", found)


@pytest.mark.parametrize(
    ("first", "change"),
    [
        (f"H {qubits(8400)}", "; M 8399"),
        (repeated(30_000, "MX 1; M 1"), ""),
        (str(code(distance=3, rounds=2000)), ""),
    ],
    ids=["wide", "random", "long"],
)
def test_long_and_wide_circuits_get_an_answer(first, change):
    assert said(first + change, f"Y 1 1; {first}{change}") == "same"
    assert said(first + change, f"{first}{change}; X 1").startswith("A ")


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (f"H {qubits(16_385)}", "16,385 qubits, and the limit is 16,384"),
        (repeated(10**18, "H 0"), "the limit is 10,000,000"),
        (repeated(4_000_000, "M 0; DETECTOR rec[-1]"), "the limit is 10,000,000"),
        (repeated(10**6, "SPP " + "*".join(f"Z{qubit}" for qubit in range(400))), "the limit is 10,000,000"),
        ("H 0; OBSERVABLE_INCLUDE(20000000)", "a.stim:2: it has observable 20000000"),
        (repeated(700_000, "DEPOLARIZE2(0.1) 0 1"), "10,500,000 possible errors, and the limit for comparing is"),
        (repeated(9, f"M {qubits(8192)}"), "the limit on their product is 536,870,912"),
    ],
    ids=["qubits", "operations", "annotations", "factors", "observables", "errors", "area"],
)
def test_what_cannot_fit_is_refused(circuit, message):
    with pytest.raises(UsageError, match=message):
        answer(circuit, f"{circuit}; H 0")
