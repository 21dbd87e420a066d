from types import SimpleNamespace

import numpy as np
import pytest

from fuzz.checks.sampling.expectation import with_detectors
from fuzz.checks.transforming.script import reproduction as reproduce_transform
from fuzz.circuits import text
from fuzz.circuits.text.language import Language
from fuzz.core.settings import PRESERVED
from fuzz.parts.text.case import TextCase
from fuzz.standalone.running import CannotTell, Wrong
from tests.random_circuits import random_circuit
from tests.reproductions import EVERY_TIME, experiment


@pytest.mark.parametrize("preserves", PRESERVED)
def test_the_scripts_reading_of_a_circuit_agrees_with_the_exact_distribution(preserves):
    rng, caught = np.random.default_rng(2), 0
    for _ in range(60):
        case = TextCase(with_detectors(random_circuit(Language(None, 3), rng, 3, 12), "DETECTOR"), "transform")
        reproduction = reproduce_transform(case, preserves, None, EVERY_TIME)
        assert experiment(reproduction, lambda: SimpleNamespace(transform=str))
        try:
            experiment(reproduction, lambda: SimpleNamespace(transform=lambda given: "Y_ERROR(0.1) 0 1\n" + given))
        except Wrong:
            caught += 1
    assert caught > 5


def run(first, reported, output, preserves):
    """Runs the script that reports one output of a circuit, on a transformer that gives another."""
    case = TextCase(text.from_lines(first.split(";")), "transform")
    reproduction = reproduce_transform(case, preserves, tuple(reported.split(";")), EVERY_TIME)
    return experiment(reproduction, lambda: SimpleNamespace(transform=lambda _: output.replace(";", "\n")))


@pytest.mark.parametrize(
    ("first", "wrong", "right", "preserves"),
    [
        ("CX sweep[0] 0", "I 0", "H 0;CZ 0 sweep[0];H 0", "operation"),
        ("M 0", "CX sweep[1] 0;M 0", "CZ sweep[1] 0;M 0", "record"),
        ("R 0", "I 0", "H 0;R 0", "operation"),
        ("H 0;R 1", "H 0;I 1", "R 1;H 0", "operation"),
        ("H 0", "H 0;R 1", "H 0;X 2 2", "everything"),
        ("M 0 0;DETECTOR rec[-1]", "M 0 0;DETECTOR rec[-2]", "M 0 0;DETECTOR rec[-1] rec[-2] rec[-2]", "everything"),
        ("H 0;OBSERVABLE_INCLUDE(0) X0", "OBSERVABLE_INCLUDE(0) X0;H 0", "OBSERVABLE_INCLUDE(0) Z0;H 0", "everything"),
        ("M 0", "M 0;DETECTOR rec[-2]", "M 0;DETECTOR rec[-1]", "operation"),
        ("X_ERROR(0.1) 0 1", "X_ERROR(0.1) 0 1;E(1e-9) X0 X1", "E(0.1) X1;E(0.1) X0", "operation"),
        ("X_ERROR(1e-13) 0", "I 0", "PAULI_CHANNEL_1(1e-13,0,0) 0", "state"),
        ("REPEAT 9000 {;PAULI_CHANNEL_1(0,0.5,0.5) 0;};M 0", "M 0", "REPEAT 9000 {;X_ERROR(0.5) 0;};M 0", "record"),
    ],
)
def test_the_script_fails_for_the_reported_output_and_passes_for_a_right_one(first, wrong, right, preserves):
    assert run(first, wrong, right, preserves)
    with pytest.raises(Wrong):
        run(first, wrong, wrong, preserves)


def test_a_script_that_cannot_show_the_error_does_not_call_it_fixed():
    with pytest.raises(CannotTell):
        run("X_ERROR(1e-20) 0", "I 0", "I 0", "operation")
