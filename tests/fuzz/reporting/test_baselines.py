"""Reading and writing the file of --baseline."""

import pytest

from fuzz.core.errors import UsageError
from fuzz.reporting import baselines
from tests.support import adapter, evasive, summary_of

SAMPLER = evasive("Changeable")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("H 0\n", "not a baseline"),
        ("graphsim baseline, format 2\n", "format 2.*upgrade"),
        ("graphsim baseline, format 1\n", "lists nothing"),
        ("graphsim baseline, format 1\n<<<<<<< HEAD\n", "taken:2: '<<<<<<< HEAD'"),
        ("graphsim baseline, format 1\nadapter: sample: HADAMARD\n", "'HADAMARD' is no form"),
        ("graphsim baseline, format 1\nadapter: sample: 99999999 qubits\n", "at most 520 qubits"),
        ("graphsim baseline, format 1\nadapter: simple: H\n", "'simple' is none of"),
        ("graphsim baseline, format 1\nstim-sampler: sample: H\n", "about stim-sampler"),
    ],
)
def test_a_bad_file_is_refused(text, words, tmp_path, no_workers):
    (tmp_path / "taken").write_text(text)
    with pytest.raises(UsageError, match=words):
        summary_of(SAMPLER, 1, baseline=baselines.read(tmp_path / "taken"))


def test_updating_overwrites_no_other_file_and_needs_a_whole_first_pass(in_process, tmp_path):
    (tmp_path / "notes").write_text("mine")
    update = "check", "--seed", 1, "--update-baseline", "--baseline"
    assert "not overwritten" in in_process(*update, "notes", "--sim", SAMPLER).json["error"]
    stopped = in_process(*update, "taken", "--sim", adapter("IgnoresInversion", "samplers"))
    assert stopped.code == 1 and "taken was not written" in stopped.text
    assert (tmp_path / "notes").read_text() == "mine" and not (tmp_path / "taken").exists()
