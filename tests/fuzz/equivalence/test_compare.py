"""Comparing two circuits, against stim's flows and against comparing every parity."""

import numpy as np
import pytest
import stim

from fuzz.circuits import text
from fuzz.circuits.text import editing
from fuzz.circuits.text.language import NAMES, Language
from fuzz.equivalence.compare import compare
from fuzz.equivalence.mechanisms import have_the_same_whole_sites
from tests.random_circuits import random_circuit


def circuit(written):
    return text.from_stim(stim.Circuit(written.replace(";", "\n")))


def said(first, second, preserves="operation"):
    found = compare(circuit(first), circuit(second), preserves)
    if found.witness:
        return "; ".join(found.witness)
    return "same" if found.is_proof else "sampled"


@pytest.mark.parametrize(
    ("first", "second", "preserves", "answer"),
    [
        ("H 0; CX 0 1; H 0", "H 0 1; CZ 0 1; H 0 1", "operation", "same"),
        ("S 0", "S_DAG 0", "operation", "takes X0 to +Y0; takes X0 to -Y0"),
        ("S 0", "", "operation", "takes X0 to +Y0; takes X0 to +X0"),
        ("S 0", "", "state", "same"),
        ("X 3", "", "state", "leaves -Z3; leaves +Z3"),
        ("M 0", "CX 0 7; M 7", "operation", "same"),
        ("I 0", "CX 0 7", "operation", "takes X0 to +X0; does not take X0 to ±X0"),
        ("Z_ERROR(0.5) 0", "CX 0 7", "operation", "same"),
        ("MR 0", "M 0; CX rec[-1] 0", "operation", "same"),
        ("MY 0", "MY !0", "record", "same"),
        ("X 0; M 0", "M 0", "record", "always gives rec[0] = 1; always gives rec[0] = 0"),
        ("X 0; M 0; DETECTOR rec[-1]", "M 1 0; DETECTOR rec[-1]", "detectors", "same"),
        ("M 0", "M 0 0", "record", "has 1 measurement; has 2 measurements"),
        ("M(0.1) 0", "X_ERROR(0.1) 0; M 0", "record", "same"),
        (
            "M(0.1) 0",
            "M(0.11) 0",
            "record",
            "gives rec[0] = 1 with a probability of 0.1; gives rec[0] = 1 with a probability of 0.11",
        ),
        ("M(0.1) 0", "M(0.100001) 0", "record", "same"),
        ("X_ERROR(0.9) 0", "X 0; X_ERROR(0.1) 0", "operation", "same"),
    ],
)
def test_answers(first, second, preserves, answer):
    assert said(first, second, preserves) == answer


@pytest.mark.parametrize(("first", "second"), [("M(0.1) 0", "X_ERROR(0.1) 0; M 0"), ("X_ERROR(1e-9) 0", "I 0")])
def test_small_differences_show(first, second):
    assert "probability" in said(first, second)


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
        both = text.from_stim(first), text.from_stim(second)
        witness = compare(*both, "operation").witness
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
    # The last step of a proof from mechanisms. Where it says no, every parity of so small a circuit is compared.
    last_step = "fuzz.equivalence.compare.have_the_same_whole_sites"
    proofs = []

    def note_a_proof(*mechanisms):
        proofs.append(have_the_same_whole_sites(*mechanisms))
        return proofs[-1]

    rng, language = np.random.default_rng(2), Language(None, 2)
    for _ in range(250):
        first = random_circuit(language, rng, 2, 4)
        order = rng.permutation(len(first)) if rng.random() < 0.5 else [*range(len(first) - 2), -1, -2]
        second = tuple(first[k] for k in order if k >= -len(first))
        if text.num_records(first) > 6 or "rec" in text.as_text(first) or "ELSE" in text.as_text(second[:1]):
            continue
        monkeypatch.setattr(last_step, lambda *_: False)
        by_every_parity = compare(first, second, "operation")
        monkeypatch.setattr(last_step, note_a_proof)
        by_mechanisms = compare(first, second, "operation")
        assert by_every_parity.is_proof
        assert bool(by_mechanisms.witness) == bool(by_every_parity.witness)
    assert proofs.count(True) > 20


def surface_code():
    noise = {"after_clifford_depolarization": 0.001, "before_measure_flip_probability": 0.002}
    return str(stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=5, **noise).flattened())


@pytest.mark.parametrize("preserves", ["operation", "detectors"])
def test_a_large_noisy_circuit_is_proved_the_same_and_one_site_shows(preserves):
    assert (
        said(surface_code(), surface_code().replace("X_ERROR(0.002)", "PAULI_CHANNEL_1(0.002,0,0)"), preserves)
        == "same"
    )
    assert "probability" in said(
        surface_code(), surface_code().replace("DEPOLARIZE2(0.001)", "DEPOLARIZE2(0.0011)", 1), preserves
    )


def test_a_correlation_shows_though_each_bit_has_the_same_probability():
    others = "X_ERROR(0.01) " + " ".join(map(str, range(40))) + ";M " + " ".join(map(str, range(40)))
    assert "rec[3] ^ rec[30]" in said("X_ERROR(0.1) 3 30;" + others, "E(0.1) X3 X30;" + others, "record")
