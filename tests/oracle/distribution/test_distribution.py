"""The exact distribution against plain enumeration with density matrices, and against stim."""

import random

import numpy as np
import pytest
import stim

from fuzz.circuits import text
from oracle.distribution import Distribution, Parities
from tests.density_matrices import enumerated, random_line
from tests.tables import long_except


@pytest.mark.parametrize("seed", long_except({0, 1}, range(8)))
def test_every_parity_of_tiny_circuits_has_the_mean_that_enumeration_gives(seed):
    rng, compared = random.Random(seed), 0
    while compared < 25:
        lines = [random_line(rng) for _ in range(8)]
        lines[2:4] = ["REPEAT 2 {", *lines[2:4], "}"]
        circuit = "\n".join(["H 0", "M(0.2) 0", *lines, f"M{rng.choice('XYZ')} 0 1 2"])
        try:
            distribution = Distribution(circuit)
        except ValueError as error:
            assert "Hermitian" in str(error)
            continue
        if (m := distribution.num_measurements) > 7:
            continue
        subsets = [[k for k in range(m) if mask >> k & 1] for mask in range(2**m)]
        means, outcomes = distribution.means(Parities.of(subsets)), enumerated(circuit)
        expected = [
            sum(probability * (-1) ** record[subset].sum() for record, probability in outcomes) for subset in subsets
        ]
        assert means.value == pytest.approx(expected, abs=1e-5), circuit
        # Its bases span just the parities that depend on no random outcome, and only such as are certain.
        singles = Parities.of([k] for k in range(m))
        determined = distribution.determined_parities(singles, with_noise=False)
        assert 2**determined.number == np.count_nonzero(means.sign), circuit
        certain = distribution.means(distribution.determined_parities(singles, with_noise=True))
        assert (abs(certain.value) == 1).all() and not certain.slack.any(), circuit
        compared += 1


def test_a_code_has_the_detector_probabilities_of_stims_error_model_and_its_local_parities_are_its_detectors():
    noise = dict.fromkeys(("after_clifford_depolarization", "before_measure_flip_probability"), 0.01)
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=15, rounds=40, **noise)
    circuit += stim.Circuit("OBSERVABLE_INCLUDE(2) Z1\nX_ERROR(0.25) 1\nOBSERVABLE_INCLUDE(2) Z1")
    distribution, expected = Distribution(text.as_text(text.from_stim(circuit))), np.ones(circuit.num_detectors + 3)
    for error in circuit.detector_error_model().flattened():
        for target in error.targets_copy() if error.type == "error" else ():
            column = circuit.num_detectors + target.val if target.is_logical_observable_id() else target.val
            expected[column] *= 1 - 2 * error.args_copy()[0]
    assert distribution.means(distribution.annotations).factor == pytest.approx(expected, rel=1e-9)
    singles = Parities.of([k] for k in range(distribution.num_measurements))
    local = distribution.determined_parities(singles, with_noise=False)
    assert local.number == distribution.num_detectors + 1
    assert distribution.means(local).sign.all()
    assert np.median(np.diff(local.starts)) <= 2
