import numpy as np
import pytest

from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.circuits.streams.plans import SMALL
from fuzz.core.budget import Budget
from fuzz.core.settings import SubjectOptions
from tests.planted import simulators
from tests.reproductions import EVERY_TIME, NO_DIFFERENCE, experiment
from tests.support import adapter, main_check
from tests.tables import long_except


@pytest.mark.parametrize("name", long_except({"BlindResets"}, ["Full", "BlindResets", "InspectableBatch"]))
def test_a_sound_simulator_passes_the_script_of_any_case(name, context, stopwatch):
    check, rng = main_check(context, SubjectOptions(adapter(name))), np.random.default_rng(1)
    description = context.subjects(SubjectOptions(adapter(name)))[0].remote.description
    for _ in range(60):
        case = check.draw(SMALL, rng)
        case = case.with_feedback_decided(check.run(case, Budget())[1].results)
        reproduction = StreamFailure(case, NO_DIFFERENCE, np.zeros(0), 0).reproduction(description, EVERY_TIME)
        assert experiment(reproduction, getattr(simulators, name))
