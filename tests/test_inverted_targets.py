"""Each of our readers takes `!` as stim does, on every instruction that allows one."""

import contextlib

import pytest
import stim

from fuzz.cli import main
from fuzz.standalone import flows
from oracle.distribution import Distribution, Parities

# Each has only one possible record.
CIRCUITS = [
    "HERALDED_PAULI_CHANNEL_1(0, 1, 0, 0) 1 !0 2\nM 0 1 2",
    "HERALDED_PAULI_CHANNEL_1(1, 0, 0, 0) !0\nCX rec[-1] 1\nM 0 1",
    "HERALDED_ERASE(0) !0 1",
    "HERALDED_ERASE(1) 0 !1",
    "E(1) !X0 !Y1*X2\nM 0 1 2",
    "E(0) !X0\nELSE_CORRELATED_ERROR(1) !X1\nM 0 1",
    "OBSERVABLE_INCLUDE(0) !Z0\nM 0",
    *(f"R{basis} 0\nM{basis} !0 0\nMR{basis}(1) !0 0\nMR{basis} !0 !0" for basis in "XYZ"),
    *(f"R{basis} 0 1\nM{basis}{basis} !0 1 0 !1 !0 !1" for basis in "XYZ"),
    "MPP !Z0 !Z0*!Z1 Z0*!Z1 !X0*X0",
    *(f"RX 0 1\n{name} !Z0 !Z1*!Z2\nMY 0 1" for name in ("SPP", "SPP_DAG")),
]


def stims_record(text):
    (record,) = {tuple(shot) for shot in stim.Circuit(text).compile_sampler(seed=1).sample(64).astype(int).tolist()}
    return record


def test_every_instruction_that_allows_an_inverted_target_is_here():
    allowing = set()
    for name, gate in stim.gate_data().items():
        for targets in ("!0 1", "!X0"):
            zeros = ",".join("0" * gate.num_parens_arguments_range.start)
            with contextlib.suppress(ValueError):
                stim.Circuit(f"{name}({zeros}) {targets}" if zeros else f"{name} {targets}")
                allowing.add(name)
    assert allowing == {each.name for text in CIRCUITS for each in stim.Circuit(text) if "!" in str(each)}


@pytest.mark.parametrize("how", [[], ["--full"]], ids=["frames", "full"])
@pytest.mark.parametrize("text", CIRCUITS)
def test_run_gives_stims_record(text, how, tmp_path, capfd):
    (path := tmp_path / "circuit.stim").write_text(text)
    assert main(["run", str(path), "--shots", "8", *how]) == 0
    assert capfd.readouterr().out.split() == ["".join(map(str, stims_record(text)))] * 8


@pytest.mark.parametrize("text", CIRCUITS)
def test_the_exact_distribution_gives_stims_record(text):
    record = stims_record(text)
    means = Distribution(text).means(Parities.of([k] for k in range(len(record))))
    assert means.value.tolist() == [(-1) ** bit for bit in record]


@pytest.mark.parametrize("text", CIRCUITS)
def test_a_reproducer_gives_stims_record(text):
    circuit = flows.Circuit(text, {"CX": ["+XX", "+Z_", "+_X", "+ZZ"]}, inputs=[])
    for k, bit in enumerate(stims_record(text)):
        circuit.expect("", "", [f"rec[{k}]"], (-1) ** bit, slack=0)
