import pytest
import stim

from fuzz.bridges import cliffords
from tests.bridging import random_tableau


def images_of(tableau):
    return tuple(str(image(qubit)) for qubit in range(len(tableau)) for image in (tableau.x_output, tableau.z_output))


def test_each_named_gate_has_the_images_that_stim_gives_it():
    for name, images in cliffords.IMAGES.items():
        assert images == images_of(stim.Tableau.from_named_gate(name)), name


@pytest.mark.parametrize("width", [1, 2, 3, 20])
def test_any_clifford_is_made_from_named_gates(width):
    for seed in range(20):
        tableau = random_tableau(width, seed)
        steps = cliffords.steps_for(images_of(tableau))
        text = "\n".join(" ".join([name, *map(str, qubits)]) for name, qubits in [("I", [width - 1]), *steps])
        assert stim.Circuit(text).to_tableau() == tableau
        assert width > 1 or len(steps) <= 1


@pytest.mark.parametrize("images", [("+X", "+X"), ("+X_", "+Z_", "+X_", "+Z_"), ("+X_", "+ZZ", "+_X", "+_Z")])
def test_images_of_no_clifford_are_refused(images):
    with pytest.raises(ValueError, match="not the images of a Clifford"):
        cliffords.steps_for(images)
