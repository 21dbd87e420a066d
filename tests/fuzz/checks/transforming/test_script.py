from types import SimpleNamespace

import numpy as np
import pytest

from fuzz.checks.sampling.expectation import with_detectors
from fuzz.checks.transforming.script import reproduction as reproduce_transform
from fuzz.circuits.text.language import Language
from fuzz.core.settings import PRESERVED
from fuzz.parts.text.case import TextCase
from fuzz.standalone.running import Wrong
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
